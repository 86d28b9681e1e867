//! What can be seen of a migration's work, for finding evidence that two texts of it differ.
//!
//! An [`Effect`](super::Effect) keeps every token, so equal effects prove sameness. An outline keeps only what a
//! refactoring cannot change, so it can show a difference. Equal outlines prove nothing.

mod calls;
mod compare;
mod guards;
mod redone;
mod spelling;
#[cfg(test)]
mod tests;
mod texts;
mod values;
mod vocabulary;
mod walk;

use std::collections::BTreeSet;
use std::ops::Range;

pub use compare::Comparison;
use guards::Test;
use walk::Walker;

use crate::base::text::excerpt;
use crate::syntax::{Language, Source, sql};

#[derive(Debug, Clone, Default)]
pub struct Outline {
    /// In the order in which the code gets to them.
    acts: Vec<Act>,
    /// The code without its messages and punctuation, with helpers and constants in place.
    atoms: Vec<Atom>,
    /// What it calls that its file does not define.
    calls: BTreeSet<String>,
    /// Those of them that are called for no result, and so may do anything.
    commands: BTreeSet<String>,
    /// How often it may decide something without an `if`.
    hidden_tests: usize,
    without_transaction: bool,
}

/// One thing that a migration does to stored data.
#[derive(Debug, Clone)]
struct Act {
    kind: ActKind,
    /// Equal for two spellings of it.
    key: String,
    /// As it is written, for messages.
    shown: String,
    guards: Vec<Test>,
    /// False for SQL that is run from somewhere else than where it stands, such as an item of a list.
    is_in_place: bool,
    is_repeated: bool,
    /// Whether Go code takes its error and never looks at it.
    is_unchecked: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum ActKind {
    Sql,
    /// A call of Drift's Migrator on a table or column that it names.
    Schema,
    /// A call whose name says that it writes.
    Write,
    /// It runs SQL that is out of sight, or hands the database to code that is.
    Unseen,
}

#[derive(Debug, Clone)]
struct Atom {
    kind: AtomKind,
    text: String,
    /// Whether it is part of a query, a list, or a call that writes.
    is_data: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum AtomKind {
    Name,
    Text,
    /// A number, a truth value, or a word of a schema builder such as `notNullable`.
    Scalar,
    Statement,
    Symbol,
}

impl Outline {
    /// Of a migration that consists of these tokens. None where its helpers are too intricate to follow.
    pub fn of(parts: &[(&Source, Range<usize>)]) -> Option<Self> {
        let mut outline = Self::default();
        for of_one_file in parts.chunk_by(|(one, _), (next, _)| std::ptr::eq(*one, *next)) {
            let source = of_one_file[0].0;
            let ranges: Vec<_> = of_one_file.iter().map(|(_, tokens)| tokens.clone()).collect();
            if source.language == Language::Sql {
                ranges.into_iter().for_each(|tokens| outline.append(&Self::of_sql(source.code(tokens))));
            } else {
                outline.append(&Walker::outline(source, &ranges)?);
            }
        }
        Some(outline)
    }

    pub fn of_sql(text: &str) -> Self {
        let statements = sql::statements(text).into_iter().filter(|statement| !spelling::is_transaction(statement));
        let act = |statement: sql::Statement<'_>| Act {
            is_in_place: false,
            ..Act::new(ActKind::Sql, spelling::of_statement(statement.text), statement.text)
        };
        Self { acts: statements.map(act).collect(), ..Self::default() }
    }

    pub fn append(&mut self, other: &Self) {
        self.acts.extend_from_slice(&other.acts);
        self.atoms.extend_from_slice(&other.atoms);
        self.calls.extend(other.calls.iter().cloned());
        self.commands.extend(other.commands.iter().cloned());
        self.hidden_tests += other.hidden_tests;
        self.without_transaction |= other.without_transaction;
    }

    fn texts(&self, kind: AtomKind) -> impl Iterator<Item = &str> {
        self.atoms.iter().filter(move |atom| atom.kind == kind).map(|atom| atom.text.as_str())
    }

    /// The names that `other` does not use.
    fn names_beyond<'o>(&'o self, other: &'o Self) -> impl Iterator<Item = &'o str> {
        let theirs: BTreeSet<_> = other.texts(AtomKind::Name).collect();
        self.texts(AtomKind::Name).filter(move |name| !theirs.contains(name))
    }
}

impl Act {
    fn new(kind: ActKind, key: String, shown: &str) -> Self {
        let shown = shown.to_owned();
        Self { kind, key, shown, guards: Vec::new(), is_in_place: true, is_repeated: false, is_unchecked: false }
    }

    fn quoted(&self) -> String {
        quoted(&self.shown)
    }
}

/// Code as part of a sentence.
fn quoted(code: &str) -> String {
    format!("`{}`", excerpt(&code.replace(spelling::HOLE, "…"), 70))
}
