//! Whether the code that runs a chain asks for each number in turn, and fails where one is missing.

use std::ops::Range;

use super::chain::{self, Chain};
use super::dispatch::{self, Arm};
use super::position;
use super::step::{Form, Key, Step, starts_line, top_level};
use crate::base::error::Result;
use crate::layout::entries::Host;
use crate::layout::{Reading, search};
use crate::syntax::{Construct, Kind, Language, Source};

/// The methods that fetch one item.
const GETTERS: &str = "get getValue getOrElse at find Find first First firstOrNull FirstOrDefault firstWhere \
    TryGetValue GetValueOrDefault";

/// The words that end an upgrade with an error.
const FAILURES: &str =
    "throw raise panic error fatalError preconditionFailure unreachable bail abort Err Errorf errors Fatal Fatalf";

/// Whether a database finds no step when a number is left out. A chain that has gaps already lives with them.
pub fn needs_every_number(at: Reading<'_>, host: &Host, chain: &Chain) -> Result<bool> {
    let source = &host.source;
    let has_gaps = chain.versions().windows(2).any(|pair| pair[0].plus(1) != pair[1]);
    Ok(match chain.steps.last() {
        _ if chain.is_positional() => true,
        _ if has_gaps => false,
        Some(last) if last.is_item() => is_looked_up(at, host, &chain.name)?,
        Some(last) if last.is_exact => {
            let stays_behind = !chain::is_looped(source, last) || only_steps_advance(source, chain, last);
            (last.key == Key::OneBelow && stays_behind) || fails_otherwise(source, last)
        }
        _ => false,
    })
}

/// True of `while (v < LATEST)` around steps that each raise `v`. It never ends on a number without a step.
fn only_steps_advance(source: &Source, chain: &Chain, last: &Step) -> bool {
    let Some(tokens) = source.around(Construct::Loop, last.tokens.start) else { return false };
    let advances = |&at: &usize| {
        Some(source.word(at)) == last.variable.as_deref()
            && (matches!(source.word(at + 1), "=" | ":=" | "+=" | "++" | "in") || source.before(at) == "++")
    };
    let is_in_step = |at: usize| chain.steps.iter().any(|step| step.body.contains(&at));
    let places: Vec<usize> = source.within(tokens).filter(advances).collect();
    !places.is_empty() && places.into_iter().all(is_in_step)
}

/// Whether the `default` or the closing `else` is an error.
fn fails_otherwise(source: &Source, last: &Step) -> bool {
    if last.form != Form::Arm {
        let next = last.tokens.end;
        return source.word(next) == "else" && fails(source, next..next + 6);
    }
    let is_default = |arm: &&Arm| matches!(source.word(arm.label.start), "_" | "else") || arm.label.is_empty();
    let switches = dispatch::switches(source);
    let ours = switches.iter().rfind(|switch| switch.arms.iter().any(|arm| arm.tokens.contains(&last.body.start)));
    ours.is_some_and(|switch| switch.arms.iter().filter(is_default).any(|arm| fails(source, arm.tokens.clone())))
}

fn fails(source: &Source, mut tokens: Range<usize>) -> bool {
    tokens.any(|at| {
        let word = source.word(at);
        let is_logged = word == "error" && (source.before(at) == "." || source.word(at + 1) == "!");
        let returns_failure = source.before(at) == "return" && (word == "false" || word.starts_with("Err"));
        (FAILURES.split_whitespace().any(|failure| failure == word) && !is_logged) || returns_failure
    })
}

/// The loop is in the list's own file, or else in its folder.
fn is_looked_up(at: Reading<'_>, host: &Host, list: &str) -> Result<bool> {
    let demands = |source: &Source| source.all().any(|at| source.word(at) == list && demands_item(source, at));
    if host.source.all().filter(|&at| host.source.word(at) == list).count() > 1 {
        return Ok(demands(&host.source));
    }
    for (path, node) in search(at.tree, position::neighbours(at.tree, host)?, |text| text.contains(list))? {
        if demands(&*at.sources.get(node.id, &path)?) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether a loop that counts fetches one item from the list at `name`, and cannot go on without it.
fn demands_item(source: &Source, name: usize) -> bool {
    let is_getter = source.word(name + 1) == "." && GETTERS.split_whitespace().any(|it| it == source.word(name + 2));
    let open = if is_getter { name + 3 } else { name + 1 };
    let Some(tokens) = source.around(Construct::Loop, name).map(|bytes| source.within(bytes)) else { return false };
    let is_fetch = (is_getter || source.word(open) == "[") && source.closing(open) > open + 1;
    let head = tokens.start..(tokens.start + 1..tokens.end).find(|&at| starts_line(source, at)).unwrap_or(name);
    let speaks_of_list = |at: usize| at != name && source.word(at) == source.word(name);
    let walks_keys = head.clone().any(|at| matches!(source.word(at), "in" | "of" | "range" | ":"))
        && !head.clone().any(|at| matches!(source.word(at), ".." | "..=" | "..<" | "..." | "until" | "+" | ";"))
        && !head.clone().any(|at| source.word(at) == "range" && source.before(at) == "in");
    // `steps[i].version` takes an item by its place, and then asks for its number.
    let after = source.closing(open) + 1;
    let is_by_place =
        !is_getter && head.clone().any(speaks_of_list) && !head.clone().any(|at| source.word(at) == "max");
    if !is_fetch || walks_keys || is_by_place {
        return false;
    }
    let line = (tokens.start..=name).rfind(|&at| starts_line(source, at)).unwrap_or(name);
    let holders: Vec<&str> = (line..name).filter(|&at| source.is(at, Kind::Name)).map(|at| source.word(at)).collect();
    let is_item = |at: usize| source.word(at) == source.word(name) || holders.contains(&source.word(at));
    let mut tests = (head.end..tokens.end).filter(|&at| is_item(at) && is_tested(source, at)).peekable();
    let has_fallback = matches!(source.word(after), "?." | "?:" | "??" | "||" | "or" | "{")
        || (source.word(after) == "?" && source.language != Language::Rust)
        || (source.language == Language::Python && source.items(open).len() > 1);
    if tests.peek().is_none() && !has_fallback {
        return true;
    }
    let is_failure_next = |at: usize| fails(source, at..at + 5);
    let otherwise = (after..tokens.end).filter(|&at| matches!(source.word(at), "else" | "None"));
    (matches!(source.word(after), "?:" | "??") && is_failure_next(after))
        || otherwise.chain(tests.filter_map(|at| after_miss(source, at))).any(is_failure_next)
}

/// Whether the name at `at` is asked if it is there.
fn is_tested(source: &Source, at: usize) -> bool {
    let before = if source.before(at) == "(" { source.before(at - 1) } else { source.before(at) };
    let is_asked = matches!(before, "if" | "!" | "not" | "in" | "match") && source.word(at + 1) != "(";
    let is_guarded = matches!(source.word(at + 1), "?." | "?" | "==" | "===" | "!=" | "!==" | "is" | "&&");
    let is_counted = matches!(source.word(at + 2), "has" | "contains" | "containsKey" | "ContainsKey" | "count");
    (is_asked || is_guarded || is_counted || (before == ";" && source.word(at + 1) == "{")) && source.word(at) != "err"
}

/// Where the code for a missing item starts, if the test at `at` is for a missing one.
fn after_miss(source: &Source, at: usize) -> Option<usize> {
    let is_negated = (at.saturating_sub(2)..at).any(|word| matches!(source.word(word), "!" | "not"));
    let is_nothing = matches!(source.word(at + 1), "==" | "===" | "is") && source.word(at + 2) != "not";
    let condition = at..(at + 12).min(source.tokens.len());
    let end = top_level(source, condition).find(|&word| matches!(source.word(word), "{" | ":" | ")"));
    end.filter(|_| is_negated || is_nothing)
}
