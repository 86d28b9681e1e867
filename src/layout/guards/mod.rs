//! Finds the statements that run only for databases below some version.

mod comparison;

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::ops::Range;

use comparison::{comparison, deciding};
pub use comparison::{definition, unbracketed, value};

use super::entries::Host;
use super::{Entry, Flaw, FlawKind, Meaning, Number, Slot};
use crate::base::paths::Place;
use crate::base::text::{line_around, mentions_any};
use crate::model::Version;
use crate::syntax::{Construct, Kind, Language, Source};

/// `if (oldVersion < 9) ...`, in any of its spellings.
pub struct Guard {
    pub variable: String,
    pub version: Version,
    /// The number as it is written, and its token: a literal or a constant's name.
    pub value: u64,
    pub bound: usize,
    pub numbers: Vec<Number>,
    pub tokens: Range<usize>,
    /// The tokens after the condition.
    pub body: Range<usize>,
    /// Where its `else` stands, or else its end.
    pub then_end: usize,
    pub chained: bool,
    /// Whether the condition has more to it than the bound, so that some older databases pass it by.
    pub is_narrowed: bool,
    /// Whether it holds for one version only, as `from == 8` does.
    pub is_exact: bool,
    /// The lowest version that it holds for.
    pub lowest: u64,
    /// Whether the condition has an `||`, so that it is no model for a new guard.
    pub is_joined: bool,
}

impl Guard {
    pub fn entry(&self, host: &Host) -> Entry {
        Entry {
            movable: !self.chained,
            ..host.entry(Slot::Guard, self.tokens.clone(), self.version, self.numbers.clone())
        }
    }
}

/// Every `if` that bounds a variable from above, outer ones first.
pub fn ifs(host: &Host) -> Vec<Guard> {
    let source = &host.source;
    let with_links = |bytes: &Range<usize>| {
        let tokens = source.within(bytes);
        let next_link = move |link: &Range<usize>| {
            let next = otherwise(source, link.clone(), link.start + 1);
            (next < link.end && source.word(next) == "elif").then_some(next..link.end)
        };
        std::iter::successors(Some(tokens), next_link)
    };
    let mut guards: Vec<_> =
        source.all_of(Construct::If).flat_map(with_links).filter_map(|it| guard(host, it)).collect();
    guards.sort_by_key(|guard| guard.tokens.start);
    guards
}

fn guard(host: &Host, mut tokens: Range<usize>) -> Option<Guard> {
    let source = &host.source;
    let (test, body) = condition(source, tokens.clone())?;
    let alternatives = split_at_any(source, test.clone(), &["||", "or"]);
    let is_joined = alternatives.len() > 1;
    let (test, lowest) = if is_joined { deciding(host, &alternatives)? } else { (test, None) };
    let parts = split_at_any(source, test, &["&&", "and", ","]);
    let terms: Vec<_> = parts.iter().filter_map(|term| comparison(host, term.clone())).collect();
    let (bound, meaning) = terms.iter().find_map(|term| match term.operator.as_str() {
        "<" => Some((term, Meaning::Version)),
        "<=" => Some((term, Meaning::OneBelow)),
        "==" | "===" => Some((term, Meaning::From)),
        _ => None,
    })?;
    let version = Version::new(bound.value).plus(u64::from(meaning != Meaning::Version));
    // In `from < 9 && to >= 9` the second 9 is the version too.
    let echoes = terms.iter().filter(|term| term.variable != bound.variable && Version::new(term.value) == version);
    let echoes = echoes.filter_map(|term| Some(host.number(term.literal?, Meaning::Version)));
    let is_narrowed = parts.len() > 1 + echoes.clone().count();
    // A guard for a run of versions has no one number to rewrite.
    let literal = if lowest.is_some() { None } else { bound.literal };
    let numbers = literal.map(|index| host.number(index, meaning)).into_iter().chain(echoes).collect();

    let then_end = otherwise(source, tokens.clone(), body);
    let continues = then_end < tokens.end && (source.word(then_end) == "elif" || source.word(then_end + 1) == "if");
    if continues {
        tokens.end = then_end;
    }
    let follows = source.before(tokens.start) == "else" || source.word(tokens.start) == "elif";
    Some(Guard {
        variable: bound.variable.clone(),
        version,
        value: bound.value,
        bound: bound.token,
        numbers,
        body: body..tokens.end,
        tokens,
        then_end,
        chained: continues || follows || literal.is_none(),
        is_narrowed,
        is_exact: meaning == Meaning::From,
        lowest: lowest.unwrap_or(if meaning == Meaning::From { bound.value } else { 0 }),
        is_joined,
    })
}

fn split_at_any(source: &Source, tokens: Range<usize>, marks: &[&str]) -> Vec<Range<usize>> {
    marks.iter().fold(vec![tokens], |parts, mark| parts.into_iter().flat_map(|part| source.split(part, mark)).collect())
}

/// The condition of the `if` at `tokens`, and the first token after it.
pub fn condition(source: &Source, tokens: Range<usize>) -> Option<(Range<usize>, usize)> {
    let first = tokens.start + 1;
    let opener = match source.language {
        Language::Python => ":",
        Language::Rust | Language::Go | Language::Swift => "{",
        _ => return (source.word(first) == "(").then(|| (first + 1..source.closing(first), source.closing(first) + 1)),
    };
    let mut outside = std::iter::successors(Some(first), |&at| Some(source.closing(at) + 1));
    let end = outside.find(|&at| at >= tokens.end || source.word(at) == opener).filter(|&at| at < tokens.end)?;
    let start = source.split(first..end, ";").last()?.start;
    Some((start..end, end + usize::from(opener == ":")))
}

/// The `else` or `elif` of the `if` at `tokens`, or its end. In Python it is the one that stands right below it.
fn otherwise(source: &Source, tokens: Range<usize>, body: usize) -> usize {
    if source.language != Language::Python {
        return source.split(body..tokens.end, "else").first().map_or(tokens.end, |first| first.end);
    }
    let column = |at: usize| source.range(at).start - line_around(source.content(), source.range(at).start).start;
    let is_its_own = |&at: &usize| matches!(source.word(at), "else" | "elif") && column(at) == column(tokens.start);
    (body..tokens.end).find(is_its_own).unwrap_or(tokens.end)
}

/// Drops those that lie inside another of them.
pub fn outermost<T>(mut all: Vec<T>, tokens_of: impl Fn(&T) -> &Range<usize>) -> Vec<T> {
    all.sort_by_key(|it| (tokens_of(it).start, Reverse(tokens_of(it).end)));
    let mut reached = 0;
    all.retain(|it| {
        let is_outside = tokens_of(it).start >= reached;
        reached = reached.max(tokens_of(it).end);
        is_outside
    });
    all
}

/// How the message of [`out_of_order`] ends.
pub const WRONG_ORDER: &str = "so they run in the wrong order";

/// The flaw of a block that stands after that of a higher version.
pub fn out_of_order(version: Version, above: Version, place: Place) -> Flaw {
    let message = format!("the block for {version} stands after that for {above}, {WRONG_ORDER}");
    Flaw { kind: FlawKind::BadRegistration, version: Some(version), place, message }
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
        let mut earlier = guards.iter().filter(|other| other.version <= Version::new(guard.lowest)).peekable();
        guard.is_exact
            && guards.iter().all(|other| other.version != guard.version || other.is_exact)
            && earlier.peek().is_some()
            && !earlier.any(|other| covers(other, guard))
            && is_passed_once(source, guard.tokens.start, &guard.variable)
    };
    guards.iter().filter(skips).map(|guard| skips_older(guard.version, guard.entry(host).place())).collect()
}
