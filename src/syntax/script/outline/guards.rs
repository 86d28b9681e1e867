//! The conditions under which code gets to a token, in a form that survives their rearranging.

use std::ops::Range;

use super::vocabulary;
use super::walk::Frame;
use crate::syntax::script::flow::outer;
use crate::syntax::{Construct, Kind, Language, Source};

const CURSOR_MOVES: &[&str] = &["moveToFirst", "moveToNext", "isAfterLast", "hasNext", "next", "step"];
const EMPTINESS: &[&str] = &["isEmpty", "isNotEmpty", "is_empty", "count", "getCount", "size", "length", "null", "nil"];
/// The key of a test that stands for any arm of a `switch`.
const ARM: &str = "an arm";
const DEEPEST: usize = 20;

/// One operand of `&&` or `||` in a condition.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Test {
    /// Its tokens, without any negation.
    pub key: String,
    /// Whether the code is reached when that is true.
    pub holds: bool,
    pub shown: String,
}

impl Test {
    /// Whether code behind this and code behind `other` may be alternatives.
    pub fn excludes(&self, other: &Self) -> bool {
        self.key == other.key && (self.holds != other.holds || self.key == ARM)
    }
}

struct Conditional {
    tokens: Range<usize>,
    test: Range<usize>,
    then: Range<usize>,
}

impl Conditional {
    fn of(source: &Source, tokens: Range<usize>) -> Option<Self> {
        let first = tokens.start + 1;
        let until = |opener: &str| outer(source, first..tokens.end).find(|&at| source.word(at) == opener);
        let (test, body) = match source.language {
            Language::Python => until(":").map(|colon| (first..colon, colon + 1))?,
            Language::Rust | Language::Go | Language::Swift => {
                until("{").and_then(|brace| Some((source.split(first..brace, ";").pop()?, brace)))?
            }
            _ => (first + 1..source.closing(first), source.closing(first) + 1),
        };
        let is_own_else = |&at: &usize| {
            let is_else = match source.word(at) {
                "else" => source.language != Language::Python || source.word(at + 1) == ":",
                word => word == "elif",
            };
            is_else && source.around(Construct::If, at).is_some_and(|bytes| source.within(bytes).start == tokens.start)
        };
        let end = outer(source, body..tokens.end).find(is_own_else).unwrap_or(tokens.end);
        Some(Self { tokens, test, then: body..end })
    }

    /// Whether `at`, which comes after this, is passed over when the test holds.
    fn skips(&self, source: &Source, at: usize) -> bool {
        let is_braced = source.word(self.then.start) == "{";
        let inside = self.then.start + usize::from(is_braced)..self.then.end;
        let is_exit = |&index: &usize| matches!(source.word(index), "return" | "return@" | "continue" | "break");
        let Some(exit) = outer(source, inside).find(is_exit) else { return false };
        let offset = source.range(at).start;
        let mut brackets = std::iter::successors(source.enclosing(self.tokens.start), |&open| source.enclosing(open));
        match (source.word(exit), source.word(exit + 1)) {
            ("return@", _) | ("return", "@") => brackets.next().is_none_or(|open| at < source.closing(open)),
            // A function that gives up has failed.
            ("return", result) if matches!(result, "false" | "-" | "fmt") || vocabulary::tells_of_failure(result) => {
                result == "Ok"
            }
            ("return", _) => {
                brackets.find(|&open| source.word(open) == "(").is_none_or(|open| at < source.closing(open))
            }
            _ => source.around(Construct::Loop, exit).is_some_and(|bytes| bytes.contains(&offset)),
        }
    }

    /// Whether it asks how a write went, as an exception would.
    fn handles_failure(&self, source: &Source) -> bool {
        self.test.clone().filter(|&at| source.is(at, Kind::Name)).any(|at| {
            let is_write = source.word(at + 1) == "(" && vocabulary::writes("", source.word(at));
            is_write || vocabulary::tells_of_failure(source.word(at))
        })
    }
}

/// The tests between the start of the frame and `at`.
pub fn around(source: &Source, frame: &Frame, at: usize) -> Vec<Test> {
    let mut tests = Vec::new();
    for (construct, tokens) in since(source, frame.tokens.start, at) {
        if construct == Construct::Branch && is_in_arm(source, &tokens, at) {
            let shown = source.word(tokens.start).to_owned();
            tests.push(Test { key: ARM.to_owned(), holds: true, shown });
        } else if construct == Construct::If
            && let Some(conditional) = Conditional::of(source, tokens)
        {
            tests.extend(tests_of(source, &conditional, frame, at));
        }
    }
    tests
}

/// The constructs that start from the token `start` to the token `at`.
fn since(source: &Source, start: usize, at: usize) -> impl Iterator<Item = (Construct, Range<usize>)> + '_ {
    let (from, to) = (source.range(start).start, source.range(at).start);
    let later = &source.constructs[source.constructs.partition_point(|(_, bytes)| bytes.start < from)..];
    later.iter().take_while(move |(_, bytes)| bytes.start <= to).map(|(kind, bytes)| (*kind, source.within(bytes)))
}

fn is_in_arm(source: &Source, tokens: &Range<usize>, at: usize) -> bool {
    let is_choice = matches!(source.word(tokens.start), "when" | "switch" | "match") && tokens.contains(&at);
    let Some(open) = outer(source, tokens.clone()).find(|&index| source.word(index) == "{") else { return false };
    is_choice && open < at && !matches!(source.word(open + 1), "Ok" | "Err" | "Some" | "None")
}

fn tests_of(source: &Source, conditional: &Conditional, frame: &Frame, at: usize) -> Vec<Test> {
    let is_inside = conditional.tokens.contains(&at);
    let decides = if is_inside { at >= conditional.then.start } else { conditional.skips(source, at) };
    if !decides || conditional.handles_failure(source) {
        return Vec::new();
    }
    let is_own = is_own_test(source, frame, conditional.tokens.start);
    let is_repeated = is_in_loop(source, frame.tokens.start, at);
    let precedes_loop = is_repeated && !is_in_loop(source, frame.tokens.start, conditional.tokens.start);
    let matters = |(tokens, _): &(Range<usize>, bool)| {
        let has = |words: &[&str]| tokens.clone().any(|index| words.contains(&source.word(index)));
        let drives_loop = (is_repeated && has(CURSOR_MOVES)) || (precedes_loop && has(EMPTINESS));
        !drives_loop && !picks_migration(source, tokens, is_own)
    };
    let operands = operands(source, conditional.test.clone(), conditional.then.contains(&at), 0);
    operands.into_iter().filter(matters).map(|(tokens, holds)| test(source, tokens, holds)).collect()
}

/// Whether the `if` at `at` is the one that makes a block a migration.
fn is_own_test(source: &Source, frame: &Frame, at: usize) -> bool {
    let first = frame.tokens.start + usize::from(source.word(frame.tokens.start) == "else");
    frame.is_part && at == first && source.word(at) == "if"
}

/// The token after the block's own test, if that starts at `at`. Its numbers are for the rules on numbers to judge.
pub fn end_of_own_test(source: &Source, frame: &Frame, at: usize) -> Option<usize> {
    if !is_own_test(source, frame, at) {
        return None;
    }
    Some(Conditional::of(source, source.within(source.around(Construct::If, at)?))?.then.start)
}

/// Whether an operand only says which migration this is. `old >= 3` does more: it leaves older databases out.
fn picks_migration(source: &Source, tokens: &Range<usize>, is_own: bool) -> bool {
    let has_number = tokens.clone().any(|at| source.is(at, Kind::Number));
    let is_about_version = tokens.len() > 2 && tokens.clone().any(|at| vocabulary::is_version(source.word(at)));
    let name = source.word(tokens.start).to_lowercase();
    let is_target = name == "to" || name.starts_with("new") || name.starts_with("target");
    let lowest = match (source.word(tokens.start + 1), source.integer(tokens.start + 2)) {
        (">=", Some(bound)) => bound,
        (">", Some(bound)) => bound + 1,
        _ => 0,
    };
    let narrows = lowest > 1 && !is_target;
    if is_own { (has_number || is_about_version) && !narrows } else { is_about_version && !has_number }
}

/// The operands of `&&` and `||`, each with the value that counts towards the whole being `holds`.
fn operands(source: &Source, tokens: Range<usize>, holds: bool, depth: usize) -> Vec<(Range<usize>, bool)> {
    if tokens.is_empty() || depth > DEEPEST {
        return Vec::new();
    }
    for sign in ["||", "or", "&&", "and"] {
        let parts = source.split(tokens.clone(), sign);
        if parts.len() > 1 {
            return parts.into_iter().flat_map(|part| operands(source, part, holds, depth + 1)).collect();
        }
    }
    let (first, last) = (tokens.start, tokens.end - 1);
    match source.word(first) {
        "!" | "not" => operands(source, first + 1..tokens.end, !holds, depth + 1),
        "(" if source.closing(first) == last => operands(source, first + 1..last, holds, depth + 1),
        _ if matches!(source.word(last), "true" | "false") && matches!(source.before(last), "==" | "!=") => {
            let agrees = (source.word(last) == "true") == (source.before(last) == "==");
            operands(source, first..last - 1, holds == agrees, depth + 1)
        }
        _ => vec![(tokens, holds)],
    }
}

fn test(source: &Source, tokens: Range<usize>, mut holds: bool) -> Test {
    let mut key = String::new();
    for word in tokens.clone().map(|at| source.word(at)) {
        let opposite = match word {
            "!=" => Some("=="),
            "!==" => Some("==="),
            ">=" => Some("<"),
            "<=" => Some(">"),
            "!in" => Some("in"),
            "!is" => Some("is"),
            "not" => Some(""),
            "isNotEmpty" => Some("isEmpty"),
            _ => None,
        };
        holds ^= opposite.is_some();
        key += opposite.unwrap_or(word);
    }
    Test { key, holds, shown: source.code(tokens).to_owned() }
}

pub fn is_in_loop(source: &Source, start: usize, at: usize) -> bool {
    let brackets = std::iter::successors(source.enclosing(at), |&open| source.enclosing(open));
    let repeats = |open: usize| matches!(source.before(open), "forEach" | "forEachIndexed" | "for_each" | "map");
    brackets.take_while(|&open| open >= start).any(repeats)
        || since(source, start, at).any(|(construct, tokens)| construct == Construct::Loop && tokens.contains(&at))
}

/// Whether Go code assigns the error of the call around `at`, and does not look at it before the token `end`.
pub fn is_error_dropped(source: &Source, at: usize, end: usize) -> bool {
    let Some(open) = source.enclosing(at) else { return false };
    let is_assigned = |index: usize| source.word(index) == "err" && matches!(source.word(index + 1), "=" | ":=");
    if source.language != Language::Go || !(open.saturating_sub(5)..open).any(is_assigned) {
        return false;
    }
    let is_bare_return = |index: usize| source.word(index) == "return" && source.word(index + 1) == "}";
    (source.closing(open)..end)
        .find(|&index| source.word(index) == "err" || is_bare_return(index))
        .is_none_or(is_assigned)
}
