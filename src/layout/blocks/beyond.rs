//! Signs in a file that its database goes higher than what was read, in whatever way the rest is written.

use std::ops::Range;

use super::chain::{self, Chain};
use super::echoes;
use super::step::{has_part, is_version_like};
use super::version::is_name_of_latest;
use crate::base::paths::Place;
use crate::base::text::{digit_runs, excerpt, line_around, mentions_any};
use crate::layout::entries::Host;
use crate::layout::{Flaw, FlawKind, Snapshot};
use crate::model::Version;
use crate::syntax::{Kind, Source};

/// A number further above the highest step than this counts something else.
const FARTHEST: u64 = 30;

/// A flaw for the highest such sign. Those in the file's other chains are theirs.
pub fn flaw(host: &Host, chain: &Chain, snapshot: &Snapshot) -> Option<Flaw> {
    let source = &host.source;
    let reached = snapshot.constant.as_ref().map_or(snapshot.top(), |constant| constant.value.max(snapshot.top()));
    let is_above =
        |&(number, _): &(u64, usize)| (reached.plus(1)..=reached.plus(FARTHEST)).contains(&Version::new(number));
    let stored = echoes::stored(source, source.all())
        .filter_map(|(number, digits)| Some((number, source.token_at(digits.start)?)));
    let is_unheld = snapshot.constant.is_none() && !chain.is_positional();
    let number_at = |at: usize| {
        let declared = if is_unheld { declared(source, at) } else { None };
        named(source, at).or(declared).or_else(|| written(source, chain, at))
    };
    let in_code = source.all().filter_map(|at| Some((number_at(at)?, at)));
    let mut signs: Vec<(u64, usize)> = stored.chain(in_code).filter(is_above).collect();
    if signs.is_empty() {
        return None;
    }
    let others = chain::all(host, &snapshot.site).into_iter().filter(|other| other.scopes != chain.scopes);
    let foreign: Vec<Range<usize>> =
        others.flat_map(|other| other.scopes).chain([chain::test_module(source)]).collect();
    let is_anothers = |at: usize| {
        let function =
            source.functions().filter(|(_, tokens)| tokens.contains(&at)).last().map(|(name, _)| source.word(name));
        let calls_it = |scope: &Range<usize>| scope.clone().any(|word| Some(source.word(word)) == function);
        foreign.iter().any(|scope| scope.contains(&at) || calls_it(scope))
    };
    signs.retain(|&(_, at)| !is_anothers(at));
    let (number, at) = signs.into_iter().max()?;
    if snapshot.flaws_of(FlawKind::Unread).any(|flaw| flaw.version >= Some(Version::new(number))) {
        return None;
    }
    let line = excerpt(&source.content()[line_around(source.content(), source.range(at).start)], 60);
    Some(Flaw {
        kind: FlawKind::Unread,
        version: Some(Version::new(number)),
        place: Place { path: host.path.clone(), line: source.line(at) },
        message: format!("`{line}` speaks of version {number}, which is above all that was read"),
    })
}

/// The 9 of `schemaVersion = 9`, at the name.
fn declared(source: &Source, at: usize) -> Option<u64> {
    let equals = [at + 1, at + 3].into_iter().find(|&next| source.word(next) == "=")?;
    let is_latest =
        || is_name_of_latest(source.word(at)) && mentions_any(source.word(at), &["db", "database", "schema"]);
    source.integer(equals + 1).filter(|&number| number > 0 && is_latest())
}

/// The 9 of a function called `migrateTo9` or `upgrade_8_9`.
fn named(source: &Source, at: usize) -> Option<u64> {
    let name = source.word(at);
    if source.word(at + 1) != "(" || !source.is(at, Kind::Name) {
        return None;
    }
    let last = digit_runs(name).last().filter(|run| run.end == name.len())?;
    let is_step = mentions_any(name, &["migrat", "upgrad"]) && !has_part(name, &["down", "downgrade", "test"]);
    if is_step { name[last].parse().ok() } else { None }
}

/// The number at `at`, where it is handed to a setter of the version, or the chain's variable is compared with it.
fn written(source: &Source, chain: &Chain, at: usize) -> Option<u64> {
    if !source.is(at, Kind::Number) {
        return None;
    }
    let is_variable = |token: usize| chain.variable.as_deref() == Some(source.word(token));
    let is_operator =
        |token: usize| matches!(source.word(token), "<" | "<=" | ">" | ">=" | "==" | "===" | "!=" | "!==" | "=");
    let is_compared = (is_operator(at.wrapping_sub(1)) && is_variable(at.wrapping_sub(2)))
        || (is_operator(at + 1) && is_variable(at + 2));
    let is_in_chain = chain.scopes.iter().any(|scope| scope.contains(&at));
    let is_set = source.word(at + 1) == ")"
        && matches!(source.before(at), "(" | ",")
        && source.enclosing(at).is_some_and(|open| {
            let callee = source.before(open);
            has_part(callee, &["set", "update", "bump"])
                && mentions_any(callee, &["version"])
                && is_version_like(callee)
        });
    if (is_compared && is_in_chain) || is_set { source.integer(at) } else { None }
}
