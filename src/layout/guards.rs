//! Finds the statements that run only for databases below some version.

use std::ops::Range;

use super::entries::Host;
use super::{Entry, Meaning, Number, Slot};
use crate::model::Version;
use crate::syntax::{Construct, Kind, Source};

/// `if (oldVersion < 9) ...`, in any of its spellings.
pub struct Guard {
    pub variable: String,
    pub version: Version,
    pub numbers: Vec<Number>,
    pub tokens: Range<usize>,
    /// The tokens after the condition.
    pub body: Range<usize>,
    pub chained: bool,
    /// Whether the condition has more to it than the bound, so that some older databases pass it by.
    pub is_narrowed: bool,
}

impl Guard {
    pub fn entry(&self, host: &Host) -> Entry {
        Entry {
            movable: !self.chained,
            ..host.entry(Slot::Guard, self.tokens.clone(), self.version, self.numbers.clone())
        }
    }
}

/// A comparison of a variable with a number, turned so that the variable is on the left.
struct Comparison {
    variable: String,
    operator: String,
    value: u64,
    /// The number's token, unless it was a named constant.
    literal: Option<usize>,
}

/// Every `if` that bounds a variable from above, outer ones first.
pub fn ifs(host: &Host) -> Vec<Guard> {
    let source = &host.source;
    let guard = |bytes: &Range<usize>| {
        let mut tokens = source.within(bytes);
        let open = Some(tokens.start + 1).filter(|&open| source.word(open) == "(")?;
        let close = source.closing(open);
        let terms: Vec<_> =
            source.split(open + 1..close, "&&").into_iter().filter_map(|term| comparison(source, term)).collect();
        let (bound, meaning) = terms.iter().find_map(|term| match term.operator.as_str() {
            "<" => Some((term, Meaning::Version)),
            "<=" => Some((term, Meaning::OneBelow)),
            "==" => Some((term, Meaning::From)),
            _ => None,
        })?;
        let version = Version::new(bound.value).plus(u64::from(meaning != Meaning::Version));
        // In `from < 9 && to >= 9` the second 9 is the version too.
        let echoes = terms.iter().filter(|term| term.variable != bound.variable && Version::new(term.value) == version);
        let echoes = echoes.filter_map(|term| Some(host.number(term.literal?, Meaning::Version)));
        let is_narrowed = source.split(open + 1..close, "&&").len() > 1 + echoes.clone().count();
        let numbers = bound.literal.map(|index| host.number(index, meaning)).into_iter().chain(echoes).collect();

        let otherwise = source.split(close + 1..tokens.end, "else").first().map_or(tokens.end, |first| first.end);
        let continues = otherwise < tokens.end && source.word(otherwise + 1) == "if";
        if continues {
            tokens.end = otherwise;
        }
        let chained = continues || source.before(tokens.start) == "else" || bound.literal.is_none();
        Some(Guard {
            variable: bound.variable.clone(),
            version,
            numbers,
            body: close + 1..tokens.end,
            tokens,
            chained,
            is_narrowed,
        })
    };
    source.all_of(Construct::If).filter_map(guard).collect()
}

/// Drops the guards that lie inside another of them.
pub fn outermost(mut guards: Vec<Guard>) -> Vec<Guard> {
    let mut reached = 0;
    guards.retain(|guard| {
        let outside = guard.tokens.start >= reached;
        reached = reached.max(guard.tokens.end);
        outside
    });
    guards
}

fn comparison(source: &Source, mut term: Range<usize>) -> Option<Comparison> {
    while term.len() > 2 && source.word(term.start) == "(" && source.closing(term.start) == term.end - 1 {
        term = term.start + 1..term.end - 1;
    }
    let is_operator = |&index: &usize| matches!(source.word(index), "<" | "<=" | ">" | ">=" | "==");
    let at = term.clone().find(is_operator)?;
    let (left, right) = (term.start..at, at + 1..term.end);
    let operator = source.word(at);
    let (variable, number, operator) = match value(source, &right) {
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
    let plain = variable
        .into_iter()
        .all(|index| !source.is(index, Kind::Symbol) || matches!(source.word(index), "." | "(" | ")" | "!" | "!!"));
    let literal = Some(number.start).filter(|&index| source.is(index, Kind::Number));
    plain.then_some(Comparison {
        variable: source.word(name).to_owned(),
        operator,
        value: value(source, &number)?,
        literal,
    })
}

/// A literal, or an upper-case constant that this file defines as one.
pub fn value(source: &Source, tokens: &Range<usize>) -> Option<u64> {
    let name = source.word(tokens.start);
    let named = || {
        let is_constant = source.is(tokens.start, Kind::Name) && !name.contains(char::is_lowercase);
        let defines = |&index: &usize| source.word(index) == name && source.word(index + 1) == "=";
        source.integer(is_constant.then(|| source.all().find(defines))?? + 2)
    };
    (tokens.len() == 1).then(|| source.integer(tokens.start).or_else(named))?
}
