//! One file for each language: its grammar, its node kinds, its strings, and the calls that run SQL.

pub mod c_sharp;
pub mod cpp;
pub mod dart;
pub mod go;
pub mod java;
pub mod kotlin;
mod language;
pub mod python;
pub mod rust;
pub mod swift;
pub mod typescript;

pub use language::Language;

use super::Construct;

pub struct Profile {
    pub grammar: fn() -> tree_sitter::Language,
    /// The node kinds of string and character literals.
    pub string_nodes: &'static [&'static str],
    pub constructs: &'static [(Construct, &'static [&'static str])],
    /// A longer opening comes before any that it starts with.
    pub strings: &'static [StringForm],
    pub sql_calls: &'static [SqlCall],
}

impl Profile {
    pub fn construct_of(&self, node: &str) -> Option<Construct> {
        self.constructs.iter().find(|(_, nodes)| nodes.contains(&node)).map(|(construct, _)| *construct)
    }

    pub fn sql_call(&self, name: &str) -> Option<&'static SqlCall> {
        self.sql_calls.iter().find(|call| call.name == name)
    }
}

pub struct StringForm {
    pub prefix: &'static str,
    pub quote: &'static str,
    pub closing: &'static str,
    pub has_escapes: bool,
    /// Whether a quote that is written twice stands for one.
    pub doubles_quotes: bool,
    /// What opens and closes an inserted expression.
    pub insertion: Option<(&'static str, char)>,
    /// Whether `$name` inserts a value too.
    pub inserts_names: bool,
}

impl StringForm {
    const fn raw(quote: &'static str) -> Self {
        Self {
            prefix: "",
            quote,
            closing: quote,
            has_escapes: false,
            doubles_quotes: false,
            insertion: None,
            inserts_names: false,
        }
    }

    const fn escaped(quote: &'static str) -> Self {
        Self { has_escapes: true, ..Self::raw(quote) }
    }

    const fn inserting(self) -> Self {
        Self { inserts_names: true, ..self.inserting_in("${", '}') }
    }

    const fn inserting_in(self, open: &'static str, close: char) -> Self {
        Self { insertion: Some((open, close)), ..self }
    }

    const fn closed_by(self, closing: &'static str) -> Self {
        Self { closing, ..self }
    }

    const fn doubling(self) -> Self {
        Self { doubles_quotes: true, ..self }
    }

    const fn after(self, prefix: &'static str) -> Self {
        Self { prefix, ..self }
    }
}

pub struct SqlCall {
    pub name: &'static str,
    /// Which argument is the SQL.
    pub argument: usize,
    /// Whether other things go by the same name.
    pub is_ambiguous: bool,
    /// Whether it runs every statement of its text. Android's `execSQL` stops after the first.
    pub runs_all: bool,
}

impl SqlCall {
    const fn named(name: &'static str) -> Self {
        Self { name, argument: 0, is_ambiguous: false, runs_all: false }
    }

    const fn ambiguous(name: &'static str) -> Self {
        Self { is_ambiguous: true, ..Self::named(name) }
    }

    const fn running_all(self) -> Self {
        Self { runs_all: true, ..self }
    }
}
