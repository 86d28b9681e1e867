//! Goes through code in the order in which it runs, into the helpers and constants of its file.

use std::ops::Range;

use rustc_hash::FxHashSet;

use super::guards::{self, Test};
use super::{Act, Atom, AtomKind, Outline, vocabulary};
use crate::syntax::languages::go;
use crate::syntax::script::effect::entry;
use crate::syntax::script::value::{Arguments, Evaluator};
use crate::syntax::{Construct, Kind, Language, Source};

const DEEPEST: usize = 12;
/// Tokens that say nothing about what is done.
const PUNCTUATION: &[&str] =
    &[";", ",", "{", "}", "new", "val", "var", "let", "final", "const", "!!", "await", "async", "&", "mut"];

/// The function, or the part of the migration, that is being read.
#[derive(Clone, Default)]
pub struct Frame {
    pub tokens: Range<usize>,
    /// Whether it is all of a block or a file, and so may start with the test of the version.
    pub is_part: bool,
    pub arguments: Arguments,
    /// What holds where it is called.
    pub guards: Vec<Test>,
    pub is_repeated: bool,
    /// The functions that lead to it, by their names' tokens.
    pub callers: Vec<usize>,
}

pub struct Walker<'s> {
    pub source: &'s Source,
    pub evaluator: Evaluator<'s>,
    pub parts: &'s [Range<usize>],
    /// The names that the file gives a value.
    pub assigned: FxHashSet<&'s str>,
    /// What the file calls the database.
    pub databases: FxHashSet<&'s str>,
    /// The functions and constants that have been read, by their names' tokens.
    visited: FxHashSet<usize>,
    /// The latest call that writes, with what is chained to it.
    pub write: Range<usize>,
    /// Whether this is inside a message, of which only the calls count.
    pub is_in_message: bool,
    /// How many texts with SQL have been passed.
    pub sql_seen: usize,
    /// How deep the walk is in brackets and helpers.
    nesting: usize,
    pub outline: Outline,
}

impl<'s> Walker<'s> {
    pub fn outline(source: &'s Source, parts: &'s [Range<usize>]) -> Option<Outline> {
        let mut walker = Self::new(source, parts);
        let is_whole_go_file = source.language == Language::Go && parts == [source.all()];
        if is_whole_go_file && let Some(registration) = go::registration(source) {
            walker.outline.without_transaction = registration.without_transaction;
            walker.enter(Frame { tokens: registration.up, ..Frame::default() });
        } else {
            parts
                .iter()
                .for_each(|part| walker.enter(Frame { tokens: part.clone(), is_part: true, ..Frame::default() }));
            walker.enter_uncalled();
        }
        (walker.evaluator.fuel.get() > 0).then_some(walker.outline)
    }

    fn new(source: &'s Source, parts: &'s [Range<usize>]) -> Self {
        let names = || source.all().filter(|&at| source.is(at, Kind::Name));
        let is_assigned = |&at: &usize| match source.word(at + 1) {
            ":" => (at + 3..at + 7).any(|sign| source.word(sign) == "="),
            next => matches!(next, "=" | ":=" | "["),
        };
        let is_database = |&at: &usize| {
            let declared = if source.word(at + 1) == ":" { source.word(at + 2) } else { source.before(at) };
            vocabulary::DATABASE_TYPES.contains(&declared)
        };
        let typed = names().filter(is_database).map(|at| source.word(at));
        Self {
            source,
            evaluator: Evaluator::new(source),
            parts,
            assigned: names().filter(is_assigned).map(|at| source.word(at)).collect(),
            databases: typed.chain(vocabulary::DATABASES.iter().copied()).collect(),
            visited: FxHashSet::default(),
            write: 0..0,
            is_in_message: false,
            sql_seen: 0,
            nesting: 0,
            outline: Outline::default(),
        }
    }

    pub fn is_own(&self, at: usize) -> bool {
        self.parts.iter().any(|part| part.contains(&at))
    }

    /// The migration's functions that only the runner calls.
    fn enter_uncalled(&mut self) {
        let source = self.source;
        let mentions = |name: usize| {
            let tokens = self.parts.iter().cloned().flatten();
            tokens.filter(|&at| source.word(at) == source.word(name) && source.before(at) != ".").count()
        };
        let mut own: Vec<_> = self.evaluator.functions.iter().filter(|(name, _)| self.is_own(*name)).cloned().collect();
        own.sort_by_cached_key(|(name, _)| mentions(*name) > 1);
        for (name, tokens) in own {
            if !self.visited.contains(&name) && !vocabulary::is_way_down(source.word(name)) {
                self.enter_function(name, &tokens, Frame::default());
            }
        }
    }

    pub fn enter_function(&mut self, name: usize, function: &Range<usize>, mut frame: Frame) {
        if frame.callers.contains(&name) || frame.callers.len() > DEEPEST {
            return;
        }
        self.visited.insert(name);
        frame.callers.push(name);
        frame.tokens = self.source.closing(name + 1) + 1..function.end;
        self.enter(frame);
    }

    fn enter(&mut self, frame: Frame) {
        self.walk(frame.tokens.clone(), &frame);
    }

    /// The frame for code that is called at `at`.
    pub fn frame_at(&self, at: usize, outer: &Frame) -> Frame {
        let is_repeated = outer.is_repeated || guards::is_in_loop(self.source, outer.tokens.start, at);
        let guards = [outer.guards.clone(), guards::around(self.source, outer, at)].concat();
        Frame { guards, is_repeated, callers: outer.callers.clone(), ..Frame::default() }
    }

    pub fn walk(&mut self, tokens: Range<usize>, frame: &Frame) {
        self.nesting += 1;
        if self.nesting > 100 {
            self.evaluator.fuel.set(0);
        }
        let mut at = tokens.start;
        while at < tokens.end && self.evaluator.spend() {
            let next = self
                .passed_over(at, frame)
                .or_else(|| self.text(at..tokens.end, frame))
                .or_else(|| self.call(at, frame))
                .unwrap_or_else(|| self.token(at, frame));
            at = next.max(at + 1);
        }
        self.nesting -= 1;
    }

    /// The end of what starts at `at` and does not run there, or is no part of the work.
    fn passed_over(&self, at: usize, frame: &Frame) -> Option<usize> {
        let source = self.source;
        let describes_work = || ["Auto", "Delete", "Rename"].iter().any(|start| source.word(at + 1).starts_with(start));
        if let Some((_, function)) = self.evaluator.functions.iter().find(|(_, function)| function.start == at) {
            Some(function.end)
        } else if source.word(at) == "@" && source.before(at) != "return" && !describes_work() {
            Some(source.annotation_end(at))
        } else if source.word(at + 1) == ":" && vocabulary::is_way_down(source.word(at)) {
            let end = source.enclosing(at).map_or(frame.tokens.end, |open| source.closing(open));
            source.split(at..end, ",").first().map(|item| item.end)
        } else {
            guards::end_of_own_test(source, frame, at)
        }
    }

    fn token(&mut self, at: usize, frame: &Frame) -> usize {
        let (source, word) = (self.source, self.source.word(at));
        self.outline.hidden_tests += usize::from(vocabulary::HIDDEN_TESTS.contains(&word));
        let asserts_presence = word == "!" && (source.is(at.wrapping_sub(1), Kind::Name) || source.before(at) == ")");
        if source.is(at, Kind::Number) || matches!(word, "true" | "false" | "True" | "False") {
            self.push(AtomKind::Scalar, scalar(word), at);
        } else if source.is(at, Kind::Name) {
            self.name(at);
            self.follow(at, frame);
        } else if !PUNCTUATION.contains(&word) && !asserts_presence {
            self.push(AtomKind::Symbol, word.to_owned(), at);
        }
        at + 1
    }

    pub fn name(&mut self, at: usize) {
        let word = self.source.word(at);
        if self.is_in_builder(at) && vocabulary::is_column_trait(word) {
            self.push(AtomKind::Scalar, word.to_owned(), at);
        } else if self.databases.contains(word) {
            self.push(AtomKind::Symbol, "database".to_owned(), at);
        } else {
            self.push(AtomKind::Name, word.to_owned(), at);
        }
    }

    fn is_in_builder(&self, at: usize) -> bool {
        let source = self.source;
        let start = self.write.start;
        self.write.contains(&at)
            && vocabulary::builds_schema(source.before(start.saturating_sub(1)), source.word(start))
    }

    /// Reads a function that is handed over by its name, or a value that the file defines outside the migration.
    fn follow(&mut self, at: usize, frame: &Frame) {
        let (source, word) = (self.source, self.source.word(at));
        if self.is_in_message || source.before(at) == "." {
            return;
        }
        if let Some((name, function)) = self.evaluator.function(word).cloned() {
            if self.is_own(name) || source.before(at) == "::" {
                self.enter_function(name, &function, self.frame_at(at, frame));
            }
        } else if self.assigned.contains(word)
            && let Some((name, value)) = self.outer_value(word)
            && self.visited.insert(name)
        {
            self.enter(Frame { tokens: value, ..self.frame_at(at, frame) });
        }
    }

    fn outer_value(&self, word: &str) -> Option<(usize, Range<usize>)> {
        let source = self.source;
        source.all_of(Construct::Declaration).map(|bytes| source.within(bytes)).find_map(|tokens| {
            let name = entry::declared_name(source, &tokens)?;
            if source.word(name) != word || source.around(Construct::Function, name).is_some() {
                return None;
            }
            let overlaps = |part: &Range<usize>| part.start < tokens.end && tokens.start < part.end;
            let is_value = !matches!(source.before(name), "class" | "object") && !self.parts.iter().any(overlaps);
            is_value.then_some((name, name + 1..tokens.end))
        })
    }

    pub fn push(&mut self, kind: AtomKind, text: String, at: usize) {
        if !self.is_in_message {
            self.outline.atoms.push(Atom { kind, text, is_data: self.write.contains(&at) });
        }
    }

    pub fn add(&mut self, act: Act, at: usize, frame: &Frame) {
        let Frame { guards, is_repeated, .. } = self.frame_at(at, frame);
        let is_in_place = act.is_in_place && !self.is_in_stored_lambda(at, frame);
        let is_unchecked = guards::is_error_dropped(self.source, at, frame.tokens.end);
        self.outline.acts.push(Act { guards, is_repeated, is_in_place, is_unchecked, ..act });
    }

    fn is_in_stored_lambda(&self, at: usize, frame: &Frame) -> bool {
        let source = self.source;
        let Some(declaration) = source.around(Construct::Declaration, at) else { return false };
        let start = source.within(declaration).start;
        start > frame.tokens.start
            && (start..at).any(|index| matches!(source.word(index), "{" | "=>" | "->" | "lambda"))
    }
}

/// `1L`, `0x1` and `true` are all stored as 1.
pub fn scalar(word: &str) -> String {
    let word = word.to_lowercase().replace('_', "");
    let number = match (word.as_str(), word.strip_prefix("0x")) {
        ("true", _) => Some(1),
        ("false", _) => Some(0),
        (_, Some(digits)) => u64::from_str_radix(digits.trim_end_matches(['l', 'u']), 16).ok(),
        _ => word.trim_end_matches(['l', 'u', 'f', 'd']).trim_end_matches(".0").parse().ok(),
    };
    number.map_or(word, |number| number.to_string())
}
