//! Steps whose test is made by a helper: `if needs(7)`, `migrate(db, from, 6, ...)`, or `advance(&mut v, 7)` above an `if`.

use std::collections::BTreeMap;
use std::ops::Range;

use super::step::{Form, Key, Step, has_part, is_version_like, starts_line};
use crate::base::text::mentions_any;
use crate::layout::guards;
use crate::syntax::{Construct, Kind, Source};

/// A call with exactly one argument that is a number.
struct Call {
    name: usize,
    number: usize,
    /// The arguments that may be the database's version.
    versions: Vec<usize>,
}

pub fn steps(source: &Source) -> Vec<Step> {
    let mut by_helper: BTreeMap<&str, Vec<Call>> = BTreeMap::new();
    for call in source.all().filter_map(|name| call(source, name)) {
        by_helper.entry(source.word(call.name)).or_default().push(call);
    }
    by_helper.into_iter().flat_map(|(helper, calls)| steps_of(source, helper, &calls)).collect()
}

fn call(source: &Source, name: usize) -> Option<Call> {
    if source.word(name + 1) != "(" || !source.is(name, Kind::Name) {
        return None;
    }
    let is_plain = |item: &Range<usize>| item.len() == 1 || (item.len() == 3 && source.word(item.start + 1) == ":");
    let items = source.items(name + 1);
    let mut numbers = items.iter().filter(|item| is_plain(item) && source.integer(item.end - 1).is_some());
    let (Some(number), None) = (numbers.next(), numbers.next()) else { return None };
    let names = items.iter().filter(|item| item.len() <= 3).map(|item| item.end - 1);
    let versions = names.filter(|&at| source.is(at, Kind::Name) && is_version_like(source.word(at))).collect();
    Some(Call { name, number: number.end - 1, versions })
}

fn steps_of(source: &Source, helper: &str, calls: &[Call]) -> Vec<Step> {
    let is_counter = calls.iter().any(|call| guard_after(source, call).is_some());
    let is_telling =
        mentions_any(helper, &["migrat", "upgrad"]) || has_part(helper, &["needs", "step", "below", "older"]);
    let is_given_version = calls.iter().all(|call| !call.versions.is_empty());
    let records = has_part(helper, &["set", "log", "assert", "record", "mark", "write"]);
    if !is_counter && (records || !(is_telling || is_given_version)) {
        return Vec::new();
    }
    let test = if is_counter { Some((Key::Version, false)) } else { test_in(source, helper) };
    let step = |call: &Call| {
        let (form, tokens, body) = match (conditioned_on(source, call), guard_after(source, call)) {
            (Some((tokens, body)), _) => (Form::If, tokens, body),
            (None, Some((tokens, body))) => (Form::If, statement(source, call)?.start..tokens.end, body),
            (None, None) => statement(source, call).map(|tokens| (Form::Call, tokens.clone(), tokens))?,
        };
        // Of a helper in another file, only the name and the arguments tell.
        let is_evident = is_telling && (is_given_version || form == Form::If);
        let (key, is_exact) = test.or(is_evident.then_some((Key::Version, false)))?;
        let step = Step::new(form, tokens, source.integer(call.number)?, key);
        Some(Step { body, is_exact, written: Some(call.number), ..step })
    };
    calls.iter().filter_map(step).collect()
}

/// How the helper compares the version with its number, if this file defines it.
fn test_in(source: &Source, helper: &str) -> Option<(Key, bool)> {
    let (_, tokens) = source.functions().find(|(name, _)| source.word(*name) == helper)?;
    let is_stored = |at: usize| has_part(source.word(at), &["old", "from", "cur", "current", "db", "stored"]);
    let compares = |at: usize| {
        let (left, right) = (at.checked_sub(1)?, at + 1);
        let are_names = source.is(left, Kind::Name) && source.is(right, Kind::Name);
        if !are_names || ![left, right].iter().any(|&side| is_version_like(source.word(side))) {
            return None;
        }
        // `old >= n` leaves early where `old < n` would go on.
        match (source.word(at), is_stored(right) && !is_stored(left)) {
            ("==" | "===" | "!=" | "!==", _) => Some((Key::Open, true)),
            ("<" | ">=", false) | (">" | "<=", true) => Some((Key::Version, false)),
            ("<=" | ">", false) | (">=" | "<", true) => Some((Key::OneBelow, false)),
            _ => None,
        }
    };
    tokens.into_iter().find_map(compares)
}

type Guarded = (Range<usize>, Range<usize>);

/// The `if` whose whole condition is the call, and its body.
fn conditioned_on(source: &Source, call: &Call) -> Option<Guarded> {
    let tokens = source.within(source.around(Construct::If, call.name)?);
    let (condition, body) = guards::condition(source, tokens.clone())?;
    let is_plain = |at: usize| source.is(at, Kind::Name) || matches!(source.word(at), "." | "self" | "this" | "await");
    let is_whole = condition.contains(&call.name)
        && (condition.start..call.name).all(is_plain)
        && (source.closing(call.name + 1) + 1..condition.end).all(|at| matches!(source.word(at), "?" | "." | "await"));
    is_whole.then_some((tokens.clone(), body..tokens.end))
}

/// The `if old < counter` that directly follows a call that is given `counter`, and its body.
fn guard_after(source: &Source, call: &Call) -> Option<Guarded> {
    let counter = source.word(*call.versions.first()?);
    let next = statement(source, call)?.end;
    if source.word(next) != "if" {
        return None;
    }
    let tokens = source.within(source.around(Construct::If, next)?);
    let (condition, body) = guards::condition(source, tokens.clone())?;
    let is_bound = source.word(condition.end - 1) == counter && source.before(condition.end - 1) == "<";
    is_bound.then_some((tokens.clone(), body..tokens.end))
}

/// The statement that is nothing but the call.
fn statement(source: &Source, call: &Call) -> Option<Range<usize>> {
    let start = (0..=call.name).rev().take(6).find(|&at| starts_line(source, at))?;
    let is_lead =
        |at: usize| source.is(at, Kind::Name) || matches!(source.word(at), "." | "self" | "this" | "await" | "try");
    let mut end = source.closing(call.name + 1) + 1;
    if source.word(end) == "{" && !starts_line(source, end) {
        end = source.closing(end) + 1;
    }
    while source.word(end) == "?" || (source.word(end) == "." && source.word(end + 1) == "await") {
        end += if source.word(end) == "?" { 1 } else { 2 };
    }
    end += usize::from(source.word(end) == ";");
    let is_in_block = source.enclosing(start).is_none_or(|open| source.word(open) == "{");
    let is_over = end >= source.tokens.len() || starts_line(source, end);
    ((start..call.name).all(is_lead) && is_in_block && is_over).then_some(start..end)
}
