//! Finds the statements that run only for databases below some version.

use std::collections::BTreeSet;
use std::ops::Range;

use super::entries::Host;
use super::{Entry, Flaw, FlawKind, Meaning, Number, Slot};
use crate::base::paths::Place;
use crate::base::text::mentions_any;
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
    /// Whether it holds for one version only, as `from == 8` does.
    pub is_exact: bool,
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
            is_exact: meaning == Meaning::From,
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

/// Whether the code at `index` sees `variable` only once in an upgrade, so that a test for one version skips older ones.
/// A loop around it or around a call of its function, or an assignment to the variable, lets it see each version.
pub fn is_passed_once(source: &Source, index: usize, variable: &str) -> bool {
    let is_in_loop = |index: usize| {
        let mut brackets = std::iter::successors(source.enclosing(index), |&open| source.enclosing(open));
        source.around(Construct::Loop, index).is_some() || brackets.any(|open| source.before(open) == "forEach")
    };
    let function = source.functions().filter(|(_, tokens)| tokens.contains(&index)).last();
    let mut scope = function.as_ref().map_or(source.all(), |(_, tokens)| tokens.clone());
    let is_stepped = |at: usize| {
        let is_declared = matches!(source.before(at), "val" | "var" | "final" | "int");
        source.word(at) == variable
            && (source.before(at) == "++" || (!is_declared && matches!(source.word(at + 1), "=" | "++" | "+=")))
    };
    let is_called_again = |(name, tokens): &(usize, Range<usize>)| {
        let is_call = |at: &usize| at != name && source.word(*at) == source.word(*name) && source.word(at + 1) == "(";
        source.all().filter(is_call).any(|at| is_in_loop(at) || (tokens.contains(&at) && source.before(at) != "."))
    };
    // Under another name, it may be a loop in another file that hands over each version.
    let is_stored_version = mentions_any(variable, &["old", "from", "previous", "installed"]);
    is_stored_version && !is_in_loop(index) && !scope.any(is_stepped) && !function.iter().any(is_called_again)
}

/// The flaw of a migration that only databases at the version before it run.
pub fn skips_older(version: Version, place: Place) -> Flaw {
    let message =
        format!("{version} runs only for databases at the version just before it, so older ones never run it");
    Flaw { kind: FlawKind::SkipsOlder, version: Some(version), place, message }
}

/// The flaws of the guards that test for one version where older databases need them too. `guards` are in written order.
pub fn exact_guard_flaws(host: &Host, guards: &[Guard]) -> Vec<Flaw> {
    let source = &host.source;
    let names_in = |guard: &Guard| -> BTreeSet<&str> {
        guard
            .body
            .clone()
            .filter(|&index| source.is(index, Kind::Name) || source.is(index, Kind::Text))
            .map(|index| source.word(index))
            .collect()
    };
    // An earlier block can do this one's work too, or create the table whole.
    let covers = |earlier: &Guard, guard: &Guard| {
        let (theirs, ours) = (names_in(earlier), names_in(guard));
        let creates = |index: usize| {
            source.word(index) == "createTable"
                && ours.contains(source.word(index + 2))
                && !ours.contains("createTable")
        };
        ours.is_subset(&theirs) || theirs.contains("createAll") || earlier.body.clone().any(creates)
    };
    let skips = |guard: &&Guard| {
        let mut earlier = guards.iter().filter(|other| other.version < guard.version).peekable();
        guard.is_exact
            && guards.iter().all(|other| other.version != guard.version || other.is_exact)
            && earlier.peek().is_some()
            && !earlier.any(|other| covers(other, guard))
            && is_passed_once(source, guard.tokens.start, &guard.variable)
    };
    guards.iter().filter(skips).map(|guard| skips_older(guard.version, guard.entry(host).place())).collect()
}
