//! Stores without a fixed schema to alter, where most raises of the version need no block.

use super::step::has_part;
use super::{detect, evidence, foreign, indexed_db};
use crate::base::error::Result;
use crate::layout::Reading;
use crate::syntax::{Construct, Kind, Source};

const LOGS: &[&str] = &["log", "debug", "info", "verbose", "warn", "trace", "print", "println"];

/// Whether the stream is Realm's or IndexedDB's, and its version goes nowhere that could hold further steps.
pub fn needs_no_steps(at: Reading<'_>) -> Result<bool> {
    let Some(host) = foreign::open(at)? else { return Ok(false) };
    let Some(chain) = detect::pick(&host, at.site).filter(|chain| !chain.is_list()) else { return Ok(false) };
    let source = &host.source;
    let is_automatic = evidence::is_realms(source.content(), &chain) || indexed_db::is_upgrade(source, &chain);
    let is_version = |&token: &usize| chain.variable.as_deref() == Some(source.word(token));
    let mut uses = chain.scopes.iter().cloned().flatten().filter(is_version);
    Ok(is_automatic && !uses.any(|token| is_handed_on(source, token)))
}

/// Whether the variable at `token` starts a loop, or is an index or an argument.
fn is_handed_on(source: &Source, token: usize) -> bool {
    let is_passed = |open: usize| {
        let is_call = source.word(open) != "{" && source.is(open.wrapping_sub(1), Kind::Name);
        let is_header = matches!(source.word(source.closing(open) + 1), "{" | ":");
        is_call && !is_header && !has_part(source.before(open), LOGS)
    };
    let is_compared = matches!(source.word(token + 1), "<" | "<=" | "==" | "===");
    !is_compared && (source.around(Construct::Loop, token).is_some() || source.enclosing(token).is_some_and(is_passed))
}
