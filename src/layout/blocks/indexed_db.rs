//! IndexedDB, by its own interface or through the `idb` package.

use super::chain::Chain;
use crate::base::text::mentions_any;
use crate::syntax::{Language, Source};

/// Calls that IndexedDB allows only during an upgrade.
const SCHEMA_CALLS: &[&str] = &["createObjectStore", "deleteObjectStore", "createIndex", "deleteIndex"];

/// Whether the chain tests the `oldVersion` that an upgrade is given, and a step changes the stores. A numbered list
/// leaves the test to its user.
pub fn is_upgrade(source: &Source, chain: &Chain) -> bool {
    let changes_stores = |at: usize| SCHEMA_CALLS.contains(&source.word(at)) && source.word(at + 1) == "(";
    if source.language == Language::TypeScript && chain.is_list() && !chain.is_positional() {
        return source.content().contains("createObjectStore");
    }
    source.language == Language::TypeScript
        && chain.variable.is_some()
        && source.content().contains("oldVersion")
        && mentions_any(source.content(), &["objectstore"])
        && chain.steps.iter().any(|step| step.body.clone().any(changes_stores))
}

/// Whether the bracket at `open` is that of `indexedDB.open(`, `openDB(` or `openDB<Schema>(`.
pub fn opens(source: &Source, open: usize) -> bool {
    let callee = open.wrapping_sub(if source.before(open) == ">" { 4 } else { 1 });
    let is_native =
        source.word(callee) == "open" && source.word(callee.wrapping_sub(2)).eq_ignore_ascii_case("indexedDB");
    let is_idbs =
        source.word(callee) == "openDB" && source.items(open).len() == 3 && source.before(callee) != "function";
    source.language == Language::TypeScript && (is_native || is_idbs)
}
