//! Works out when code gets to a statement, in Dart, Kotlin and Java: the `if`s, loops and `try`s around it.

mod expression;
mod meaning;
mod shapes;

use std::ops::Range;

use meaning::Meaning;
use rustc_hash::FxHashMap;
pub use shapes::{is_exit, is_narrowed, is_nested, outer};

use super::control::{Attempt, Condition};
use super::migrator;
use super::value::{Arguments, Evaluator, UNKNOWN};
use crate::syntax::{Construct, Kind, Language, Source};

const LONGEST_LOOP: usize = 200;
/// What catches any failure of a statement.
const BROAD_CATCHES: &[&str] =
    &["Exception", "Throwable", "RuntimeException", "SQLException", "SQLiteException", "SqliteException", "Object"];

/// For each call and `try` that has been passed, how many statements had been read by then.
pub type Moments = FxHashMap<usize, usize>;

/// The names that code sees.
#[derive(Clone)]
pub struct Scope<'a> {
    source: &'a Source,
    evaluator: &'a Evaluator<'a>,
    arguments: &'a Arguments,
    moments: &'a Moments,
    /// Inside a helper whose result is wanted: the position at which it was called.
    called_at: Option<usize>,
    /// The parameters of lambdas and loops.
    locals: Vec<(&'a str, Meaning)>,
    depth: usize,
}

/// A loop over a list that is written out.
pub struct Unrolled {
    pub body: Range<usize>,
    pub rounds: Vec<Arguments>,
}

impl<'a> Scope<'a> {
    pub fn new(evaluator: &'a Evaluator<'a>, arguments: &'a Arguments, moments: &'a Moments) -> Self {
        Self { source: evaluator.source, evaluator, arguments, moments, called_at: None, locals: Vec::new(), depth: 0 }
    }

    /// When code that starts at the token `start` gets to the token `at`, early exits aside.
    pub fn path(&self, start: usize, at: usize) -> Condition {
        if !is_understood(self.source) {
            return Condition::Unknown;
        }
        self.through(&shapes::around(self.source, start, at), at)
    }

    /// The innermost `try` since `start` that swallows a failure at `at`.
    pub fn catcher(&self, start: usize, at: usize) -> Option<Attempt> {
        let swallows = |tokens: &Range<usize>| {
            shapes::try_body(self.source, tokens)
                .is_some_and(|body| body.contains(&at) && self.swallows(body.end..tokens.end) == Some(true))
        };
        let (_, tokens) = shapes::around(self.source, start, at).into_iter().rfind(|(_, tokens)| swallows(tokens))?;
        self.attempt(tokens.start)
    }

    fn through(&self, constructs: &[(Construct, Range<usize>)], at: usize) -> Condition {
        let Some(((construct, tokens), inner)) = constructs.split_first() else { return Condition::Is(true) };
        let own = match construct {
            Construct::Loop => return self.for_some_row(tokens, inner, at).unwrap_or_default(),
            Construct::If => self.branch(tokens, at),
            _ => self.part_of_try(tokens, at).unwrap_or_default(),
        };
        own.and(self.through(inner, at))
    }

    fn branch(&self, tokens: &Range<usize>, at: usize) -> Condition {
        let close = self.source.closing(tokens.start + 1);
        if at < close {
            return Condition::Is(true);
        }
        let test = self.meaning(tokens.start + 2..close).truth();
        if shapes::own_else(self.source, tokens).is_some_and(|word| word < at) { test.negated() } else { test }
    }

    /// In a loop over the rows of a query about the schema, the code is reached if one of them leads there.
    fn for_some_row(&self, tokens: &Range<usize>, inner: &[(Construct, Range<usize>)], at: usize) -> Option<Condition> {
        let source = self.source;
        if (tokens.start..at).any(|index| matches!(source.word(index), "continue" | "break")) {
            return None;
        }
        let (name, rows) = match shapes::for_each(source, tokens.start) {
            Some((name, list)) => (name, self.meaning(list)),
            None => {
                let cursor = tokens.clone().find(|&index| source.word(index + 2) == "moveToNext")?;
                (source.word(cursor), self.meaning(cursor..cursor + 1))
            }
        };
        let Meaning::Rows(rows) = rows else { return None };
        Some(rows.filtered(&self.with(name, rows.item()).through(inner, at))?.exist())
    }

    fn part_of_try(&self, tokens: &Range<usize>, at: usize) -> Option<Condition> {
        let source = self.source;
        let body = shapes::try_body(source, tokens)?;
        let finally = shapes::outer(source, body.end..tokens.end).find(|&index| source.word(index) == "finally");
        if at < body.start || finally.is_some_and(|word| word < at) || (self.called_at.is_some() && at < body.end) {
            return Some(Condition::Is(true));
        }
        if !self.swallows(body.end..tokens.end)? {
            return Some(Condition::Is(at < body.end));
        }
        let failed = Condition::Failed(self.attempt(tokens.start)?);
        if at < body.end {
            return Some(failed.negated());
        }
        // Only statements are run here, so nothing else in the block can be seen to throw.
        let is_seen = |name: &str| {
            source.language.sql_call(name).is_some() || migrator::is_call(name) || name.starts_with("trim")
        };
        let mut calls = body.filter(|&index| source.is(index, Kind::Name) && source.word(index + 1) == "(");
        calls.all(|call| is_seen(source.word(call))).then_some(failed)
    }

    /// Whether the clauses after a `try` block go on after a statement fails. None if that depends on the failure.
    fn swallows(&self, clauses: Range<usize>) -> Option<bool> {
        let source = self.source;
        let has = |words: &[&str]| clauses.clone().any(|index| words.contains(&source.word(index)));
        if !has(&["catch", "on"]) {
            return Some(false);
        }
        if has(&["throw", "rethrow"]) {
            return (!has(&["if", "when"])).then_some(false);
        }
        let takes_all = source.language == Language::Dart && source.word(clauses.start) == "catch";
        (takes_all || has(BROAD_CATCHES)).then_some(true)
    }

    fn attempt(&self, token: usize) -> Option<Attempt> {
        Some(Attempt { token, position: *self.moments.get(&token)? })
    }

    fn with(&self, name: &'a str, meaning: Meaning) -> Self {
        let mut scope = self.clone();
        scope.locals.push((name, meaning));
        scope
    }

    /// The rounds of the `for` at `at`, if it goes through strings, or a map of them, that are written out.
    pub fn unroll(&self, at: usize) -> Option<Unrolled> {
        let source = self.source;
        let (name, mut list) = shapes::for_each(source, at)?;
        let open = source.closing(at + 1) + 1;
        let body = open..source.closing(open) + 1;
        let leaves_early = body.clone().any(|index| matches!(source.word(index), "break" | "return"));
        if !is_understood(source) || source.word(open) != "{" || leaves_early {
            return None;
        }
        if source.before(list.end) == "entries" {
            list.end -= 2;
        }
        let round = |item: Range<usize>| {
            let mut arguments = self.arguments.clone();
            match &source.split(item.clone(), ":")[..] {
                [key, value] => arguments.extend([
                    (format!("{name}.key"), self.text(key.clone())?),
                    (format!("{name}.value"), self.text(value.clone())?),
                ]),
                _ => arguments.extend([(name.to_owned(), self.text(item)?)]),
            }
            Some(arguments)
        };
        let rounds: Vec<_> = self.list(list)?.into_iter().map(round).collect::<Option<_>>()?;
        (1..=LONGEST_LOOP).contains(&rounds.len()).then_some(Unrolled { body, rounds })
    }

    fn list(&self, tokens: Range<usize>) -> Option<Vec<Range<usize>>> {
        if tokens.len() != 1 {
            return shapes::list_items(self.source, tokens);
        }
        let [(_, only)] = &shapes::assignments(self.source, tokens.start)?[..] else { return None };
        shapes::list_items(self.source, only.clone())
    }

    fn text(&self, tokens: Range<usize>) -> Option<String> {
        Some(self.evaluator.text(tokens, self.arguments, 0)).filter(|text| !text.contains(UNKNOWN))
    }
}

fn is_understood(source: &Source) -> bool {
    matches!(source.language, Language::Dart | Language::Kotlin | Language::Java)
}
