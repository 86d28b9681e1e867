//! How Flyway turns a SQL file into what it runs: placeholders, and the choice of a transaction.

use crate::runner::placeholders::Placeholders;
use crate::runner::{Config, Options, Prepared, SqlFile};
use crate::syntax::script::Statement;

const MIXED: &str = "Flyway refuses to mix this statement with ones that run in a transaction, unless `mixed` is set";

/// A switch that is decided at run time is taken to be set in the way that refuses less.
pub(super) fn configure(config: &Config<'_>, options: &mut Options) {
    if config.path.ends_with(".sql.conf") {
        return;
    }
    let may_be = |key, value: bool| config.assignments(key).iter().any(|found| found.boolean() != Some(!value));
    options.allows_mixed |= may_be("mixed", true);
    options.without_transactions |= may_be("executeInTransaction", false);
    options.keeps_placeholders |=
        config.assignments("placeholderReplacement").iter().any(|found| found.boolean() == Some(false));
    if !super::RUNNER.signs.is_code(config.path) {
        options.placeholders.extend(config.mentions("placeholders.").into_iter().filter_map(|at| {
            let (name, value) = config.text[at + "placeholders.".len()..].lines().next()?.split_once('=')?;
            let value = value.trim().trim_matches('"');
            let is_literal = !value.contains(['$', '\\', '"']);
            is_literal.then(|| (name.trim().to_owned(), value.to_owned()))
        }));
    }
}

/// PlaceholderReplacingReader and ParserSqlScript. A script's own settings have the last word (SqlScriptMetadata).
pub(super) fn prepare(file: &SqlFile<'_>) -> Prepared {
    let own = Config { path: "", text: file.own_settings, dir: "", database: "" };
    let own_switch = |key| own.assignments(key).first().and_then(|found| found.boolean());
    let mut script = file.script();
    if own_switch("placeholderReplacement").unwrap_or(!file.options.keeps_placeholders) {
        let value_of = |name: &str| {
            let mut values = file.options.placeholders.iter();
            values.find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, value)| value.clone())
        };
        Placeholders { without_braces: false, applies_to: &|_| true, value_of: &value_of }.fill(&mut script);
    }
    if let Some(is_wrapped) = own_switch("executeInTransaction") {
        script.without_transaction = !is_wrapped;
        return script.into();
    }
    let is_outside = |statement: &&Statement| needs_no_transaction(statement, file.on_sqlite);
    let outside: Vec<Statement> = script.statements.iter().filter(is_outside).cloned().collect();
    script.without_transaction = !outside.is_empty();
    let may_mix = file.options.allows_mixed || file.options.without_transactions;
    let is_refused = !may_mix && outside.len() < script.statements.len();
    let refusal = if is_refused { outside.into_iter().next().map(|statement| (statement, MIXED)) } else { None };
    Prepared { script, refusal }
}

/// SQLiteParser and PostgreSQLParser
fn needs_no_transaction(statement: &Statement, on_sqlite: bool) -> bool {
    let Some(sql) = statement.parsed() else { return false };
    match (sql.word(0), sql.word(1)) {
        first_words if on_sqlite => first_words == ("pragma", "foreign_keys"),
        ("create" | "drop", "database" | "tablespace" | "subscription") => true,
        ("create" | "drop", _) => sql.has(&["index", "concurrently"]),
        ("alter", "system") | ("reindex", "schema" | "database" | "system") | ("vacuum", _) | ("discard", "all") => true,
        _ => false,
    }
}
