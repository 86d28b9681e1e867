//! The places inside a step that repeat its number: `set_version(7)`, `version = 7`, `PRAGMA user_version = 7`.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::LazyLock;

use regex::Regex;

use super::step::{Step, has_part, is_version_like};
use crate::base::text::mentions_any;
use crate::layout::entries::Host;
use crate::layout::{Meaning, Number};
use crate::syntax::{Kind, Source};

/// SQL that stores a version.
static STORES: LazyLock<Option<Regex>> = LazyLock::new(|| storing("([0-9]+)"));

/// SQL that stores the version that it is handed.
static AWAITS: LazyLock<Option<Regex>> = LazyLock::new(|| storing("[?$%:@{]"));

fn storing(value: &str) -> Option<Regex> {
    let assigned = r"(?:user_version|update\s+\w*(?:version|meta|schema|migration|setting|config|info)\w*\s+set\s+\w*(?:version|value)\w*)\s*=\s*'?";
    let inserted = r"into\s+`?\w*(?:version|migration)\w*`?\s*(?:\([\w\s,`]*\))?\s*values\s*\(\s*'?";
    Regex::new(&format!(r"(?i-u:{assigned}|{inserted}){value}")).ok()
}

/// A call or assignment that takes the number in this many steps takes the version, whatever it is called.
const HABIT: usize = 3;

pub fn attach(host: &Host, steps: &mut [Step]) {
    let source = &host.source;
    let mut habits: BTreeMap<&str, Vec<u64>> = BTreeMap::new();
    for step in steps.iter() {
        for (_, taker) in literals(source, step, step.body.clone(), step.version().plain().unwrap_or_default()) {
            habits.entry(taker).or_default().push(step.number);
        }
    }
    habits.values_mut().for_each(Vec::dedup);
    let usual = HABIT.max(steps.len() / 4);
    for step in steps {
        let Some(version) = step.version().plain() else { continue };
        let is_echo = |&(at, taker): &(usize, &str)| is_stamp(source, step, at, taker) || habits[taker].len() >= usual;
        let in_code = literals(source, step, step.body.clone(), version)
            .filter(is_echo)
            .map(|(at, _)| host.number(at, Meaning::Version));
        let in_sql = stored(source, step.body.clone()).filter(|(value, _)| *value == version);
        let mut found: Vec<_> =
            in_code.chain(in_sql.map(|(_, digits)| Number { digits, meaning: Meaning::Version })).collect();
        found.extend(start_of_pair(host, step, version));
        step.echoes.extend(found);
    }
}

/// The places among `tokens`, which are the step's own function or constant, that store its version.
pub fn in_code(host: &Host, step: &Step, tokens: Range<usize>) -> Vec<Number> {
    let (source, Some(version)) = (&host.source, step.version().plain()) else { return Vec::new() };
    let stamps =
        literals(source, step, tokens.clone(), version).filter(|&(at, taker)| is_stamp(source, step, at, taker));
    let in_sql = stored(source, tokens).filter(|(value, _)| *value == version);
    let in_sql = in_sql.map(|(_, digits)| Number { digits, meaning: Meaning::Version });
    stamps.map(|(at, _)| host.number(at, Meaning::Version)).chain(in_sql).collect()
}

/// The 6 of an item such as `Step(6, 7, ...)` or `{ from: 6, to: 7 }`.
fn start_of_pair(host: &Host, step: &Step, version: u64) -> Option<Number> {
    let (source, key) = (&host.source, step.written?);
    let is_start =
        |&at: &usize| source.integer(at) == version.checked_sub(1) && source.enclosing(at) == source.enclosing(key);
    let start = (step.tokens.start..key).find(is_start)?;
    step.is_item().then(|| host.number(start, Meaning::OneBelow))
}

/// Whether the step stores `version` as the database's.
pub fn records(source: &Source, step: &Step, version: u64) -> bool {
    literals(source, step, step.body.clone(), version).any(|(at, taker)| is_stamp(source, step, at, taker))
        || stored(source, step.body.clone()).any(|(value, _)| value == version)
}

/// Each version that the strings among `tokens` store, with its digits.
pub fn stored(source: &Source, tokens: Range<usize>) -> impl Iterator<Item = (u64, Range<usize>)> + '_ {
    tokens.filter(|&at| source.is(at, Kind::Text)).flat_map(move |at| {
        let start = source.range(at).start;
        let numbers = STORES.iter().flat_map(move |pattern| pattern.captures_iter(source.word(at)));
        numbers.filter_map(move |groups| {
            let digits = groups.get(1)?;
            Some((digits.as_str().parse().ok()?, start + digits.start()..start + digits.end()))
        })
    })
}

/// Whether the literal at `at` goes to something that stores the version, or to a call beside SQL that does.
fn is_stamp(source: &Source, step: &Step, at: usize, taker: &str) -> bool {
    let beside = call_around(source, at).filter(|_| source.before(at) != "=").map_or(0..0, |open| open + 1..at);
    takes_version(step, taker) || beside.into_iter().any(|argument| awaits_version(source, argument))
}

/// Whether the token is SQL that stores the version that it is handed, or a name for such SQL.
pub fn awaits_version(source: &Source, token: usize) -> bool {
    let is_such_sql =
        |at: usize| source.is(at, Kind::Text) && AWAITS.as_ref().is_some_and(|sql| sql.is_match(source.word(at)));
    if !source.is(token, Kind::Name) {
        return is_such_sql(token);
    }
    let name = source.word(token);
    let says_so = has_part(name, &["version"]) && has_part(name, &["update", "set", "insert", "store", "write"]);
    let defines = |at: usize| source.word(at) == name && source.word(at + 1) == "=" && is_such_sql(at + 2);
    (says_so && is_version_like(name)) || source.all().any(defines)
}

/// The bracket of the call that takes `at`, by itself or in a list of parameters such as `[7]` or `(7,)`.
fn call_around(source: &Source, at: usize) -> Option<usize> {
    let open = source.enclosing(at)?;
    let is_list = matches!(source.before(open), "," | "!" | "arrayOf" | "listOf");
    source.enclosing(open).filter(|&outer| is_list && source.word(outer) == "(").or(Some(open))
}

fn takes_version(step: &Step, taker: &str) -> bool {
    step.variable.as_deref() == Some(taker)
        || (mentions_any(taker, &["version"]) && is_version_like(taker))
        || mentions_any(taker, &["migrat", "upgrad", "pragma"])
}

/// Each literal `version` among `tokens` that is assigned or passed whole, with the name of what takes it.
fn literals<'s>(
    source: &'s Source,
    step: &Step,
    tokens: Range<usize>,
    version: u64,
) -> impl Iterator<Item = (usize, &'s str)> + use<'s> {
    let written = step.written;
    let taker = move |at: usize| {
        let is_argument =
            matches!(source.before(at), "(" | "[" | "," | ":") && matches!(source.word(at + 1), ")" | "]" | ",");
        let is_index = source.before(at) == "[" && !matches!(source.before(at - 1), "," | "!");
        let name = match source.before(at) {
            "=" => at.checked_sub(2)?,
            _ if is_argument && !is_index => call_around(source, at)?.checked_sub(1)?,
            _ => return None,
        };
        source.is(name, Kind::Name).then(|| (at, source.word(name)))
    };
    tokens.filter(move |&at| Some(at) != written && source.integer(at) == Some(version)).filter_map(taker)
}
