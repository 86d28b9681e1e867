//! Reads a comparison of a variable with a number, however the number is written.

use std::ops::Range;

use memchr::memmem;

use crate::layout::entries::Host;
use crate::syntax::{Kind, Source};

/// A comparison of a variable with a number, turned so that the variable is on the left.
pub struct Comparison {
    pub variable: String,
    pub operator: String,
    pub value: u64,
    pub token: usize,
    /// The number's token, unless it was a named constant.
    pub literal: Option<usize>,
}

/// `tokens` without the parentheses around them all.
pub fn unbracketed(source: &Source, mut tokens: Range<usize>) -> Range<usize> {
    while tokens.len() > 2 && source.word(tokens.start) == "(" && source.closing(tokens.start) == tokens.end - 1 {
        tokens = tokens.start + 1..tokens.end - 1;
    }
    tokens
}

pub fn comparison(host: &Host, term: Range<usize>) -> Option<Comparison> {
    let source = &host.source;
    let term = unbracketed(source, term);
    let is_operator = |&index: &usize| matches!(source.word(index), "<" | "<=" | ">" | ">=" | "==" | "===");
    let at = term.clone().find(is_operator)?;
    let (left, right) = (term.start..at, at + 1..term.end);
    let operator = source.word(at);
    let (variable, number, operator) = match value(host, &right) {
        Some(_) => (left, right, operator.to_owned()),
        None => (
            right,
            left,
            operator
                .chars()
                .map(|c| match c {
                    '<' => '>',
                    '>' => '<',
                    same => same,
                })
                .collect(),
        ),
    };
    let name = variable.clone().rev().find(|&index| source.is(index, Kind::Name) || source.is(index, Kind::Keyword))?;
    let first = variable.start;
    let is_dereference = |index: usize| index == first && source.word(index) == "*";
    let plain = variable.into_iter().all(|index| {
        !source.is(index, Kind::Symbol)
            || matches!(source.word(index), "." | "(" | ")" | "!" | "!!" | "->")
            || is_dereference(index)
    });
    let literal = Some(number.start).filter(|&index| source.is(index, Kind::Number));
    plain.then_some(Comparison {
        variable: source.word(name).to_owned(),
        operator,
        value: value(host, &number)?,
        token: number.end - 1,
        literal,
    })
}

/// A literal, or a constant that is known to be one: `7`, `V7`, `Versions.TAGS`.
pub fn value(host: &Host, tokens: &Range<usize>) -> Option<u64> {
    let (source, last) = (&host.source, tokens.clone().last()?);
    if let Some(literal) = source.integer(last) {
        return (tokens.len() == 1).then_some(literal);
    }
    let name = source.word(last);
    let is_path = tokens.clone().all(|at| source.is(at, Kind::Name) || matches!(source.word(at), "." | "::"));
    let is_constant = name.strip_prefix('k').unwrap_or(name).starts_with(char::is_uppercase);
    if !is_path || !is_constant {
        return None;
    }
    host.foreign.get(name).copied().or_else(|| source.integer(definition(source, name)?))
}

/// The token of the number that `name` is defined as, with or without a type.
pub fn definition(source: &Source, name: &str) -> Option<usize> {
    let literal = |at: usize| {
        let equals = (at + 1..at + 4).find(|&next| source.word(next) == "=");
        let literal = if source.before(at) == "#define" { at + 1 } else { equals? + 1 };
        let is_whole = !matches!(source.word(literal + 1), "+" | "-" | "*" | "<<" | "|");
        (source.integer(literal).is_some() && is_whole).then_some(literal)
    };
    let places = memmem::find_iter(source.content().as_bytes(), name).filter_map(|offset| source.token_at(offset));
    places.filter(|&at| source.word(at) == name).find_map(literal)
}

/// The alternative that gives the version: the only one that tests it, as in `old < 7 || force`, or the last of a run
/// such as `old == 5 || old == 6`. A run comes with the lowest version that it holds for.
pub fn deciding(host: &Host, alternatives: &[Range<usize>]) -> Option<(Range<usize>, Option<u64>)> {
    let mut tests: Vec<_> = alternatives.iter().filter_map(|it| Some((it, comparison(host, it.clone())?))).collect();
    let variable = tests.first()?.1.variable.clone();
    tests.retain(|(_, test)| test.variable == variable);
    tests.sort_by_key(|(_, test)| test.value);
    let mentions = |tokens: &&Range<usize>| (*tokens).clone().any(|at| host.source.word(at) == variable);
    if alternatives.iter().filter(mentions).count() != tests.len() {
        return None;
    }
    let ((_, first), later) = tests.split_first()?;
    let Some((last, _)) = later.last() else { return Some((tests[0].0.clone(), None)) };
    let (lowest, next) = match first.operator.as_str() {
        "<" => (0, first.value),
        "<=" => (0, first.value + 1),
        "==" | "===" => (first.value, first.value + 1),
        _ => return None,
    };
    let is_run =
        later.iter().zip(next..).all(|((_, test), value)| test.operator.starts_with("==") && test.value == value);
    is_run.then(|| ((*last).clone(), Some(lowest)))
}
