//! Tests against the highest version that are in no step, such as the one that turns newer databases away.

use std::ops::Range;

use super::chain::Chain;
use super::step::{has_part, is_version_like};
use crate::base::text::mentions_any;
use crate::layout::entries::Host;
use crate::layout::{Meaning, Snapshot};
use crate::model::Version;
use crate::syntax::{Construct, Kind, Source};

const STOPS: &[&str] = &["throw", "raise", "panic", "bail", "abort", "err", "error", "fatal", "critical", "exit"];

/// A number that something like a version is compared with.
pub struct Comparison {
    pub number: usize,
    operand: usize,
    /// Whether it picks out the versions above the number.
    is_above: bool,
}

impl Comparison {
    fn at(source: &Source, number: usize) -> Option<Self> {
        let compares = |word: &str| matches!(word, "<" | "<=" | ">" | ">=" | "==" | "===" | "!=" | "!==");
        let computes = |word: &str| matches!(word, "+" | "-" | "*" | "/");
        let (before, after) = (source.before(number), source.word(number + 1));
        let found = if compares(before) && !computes(after) {
            let last = number.checked_sub(2)?;
            let is_call = source.word(last) == ")" && source.before(last) == "(";
            Self { number, operand: if is_call { last.checked_sub(2)? } else { last }, is_above: before == ">" }
        } else if compares(after) && !computes(before) {
            Self { number, operand: number + 2, is_above: after == "<" }
        } else {
            return None;
        };
        source.is(found.operand, Kind::Name).then_some(found)
    }

    /// Whether its number can only mean the latest version: it holds the last step, or says that there is no more to do.
    fn is_ceiling(&self, source: &Source, chain: &Chain, latest: Version) -> bool {
        let is_chains = chain.variable.as_deref() == Some(source.word(self.operand))
            && chain.scopes.iter().any(|scope| scope.contains(&self.number));
        let around = [Construct::If, Construct::Loop].into_iter().filter_map(|it| source.around(it, self.number));
        let (Some(statement), true) = (around.min_by_key(|bytes| bytes.len()), is_chains) else { return false };
        let statement = source.within(statement);
        let refuses = self.is_above
            && statement.clone().any(|at| {
                has_part(source.word(at), STOPS) || mentions_any(source.word(at), &["newer", "downgrad", "support"])
            });
        let value = source.integer(self.number).map(Version::new);
        // A refusal is one still where the last step forgot to raise it.
        if value != Some(latest) {
            return refuses && value == Some(latest.minus(1));
        }
        let last = chain.steps.iter().max_by_key(|step| step.version());
        let first_word = statement.clone().filter(|&at| at > self.number).find(|&at| source.is(at, Kind::Name));
        refuses
            || last.is_some_and(|last| statement.contains(&last.tokens.start))
            || first_word.is_some_and(|at| source.word(at) == "return")
    }
}

fn outside_steps(host: &Host, snapshot: &Snapshot) -> Vec<Comparison> {
    let source = &host.source;
    let near = [latest(snapshot), latest(snapshot).minus(1)];
    let is_near = |&at: &usize| {
        source.is(at, Kind::Number) && source.integer(at).is_some_and(|it| it > 0 && near.contains(&Version::new(it)))
    };
    let is_outside =
        |it: &Comparison| !snapshot.read_in(&host.path).any(|bytes| bytes.contains(&source.range(it.number).start));
    source.all().filter(is_near).filter_map(|at| Comparison::at(source, at)).filter(is_outside).collect()
}

fn latest(snapshot: &Snapshot) -> Version {
    snapshot.constant.as_ref().map_or(snapshot.top(), |constant| constant.value.max(snapshot.top()))
}

/// The digits that must follow the latest version.
pub fn all(host: &Host, chain: &Chain, snapshot: &Snapshot) -> Vec<Range<usize>> {
    let found = outside_steps(host, snapshot).into_iter();
    let sure = found.filter(|it| it.is_ceiling(&host.source, chain, latest(snapshot)));
    sure.map(|it| host.number(it.number, Meaning::Version).digits).collect()
}

/// The tests that may mean the latest version, or just as well that very number.
pub fn doubtful(host: &Host, chain: &Chain, snapshot: &Snapshot) -> Vec<Comparison> {
    let (source, latest) = (&host.source, latest(snapshot));
    let mut found = outside_steps(host, snapshot);
    found.retain(|it| {
        source.integer(it.number).map(Version::new) == Some(latest)
            && is_version_like(source.word(it.operand))
            && !it.is_ceiling(source, chain, latest)
    });
    found
}
