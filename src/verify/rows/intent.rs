//! What a migration's statements say that it does to rows.

use std::collections::BTreeSet;

use crate::base::text::{mentions_any, words};
use crate::engine::route::Leg;
use crate::engine::sandbox::Failure;
use crate::syntax::sql::{self, Statement};

/// Words by which a copy leaves rows behind on purpose.
const FILTERS: &[&str] = &["where", "join", "group", "distinct", "ignore", "replace", "conflict", "limit"];

/// What an engine holds against the rows. Any other complaint may be about a made-up value, such as text that is no date.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Complaint {
    /// SQLite cannot give the rows a new column's value.
    NewColumn,
    Null,
    Repeat,
    Orphan,
}

impl Complaint {
    pub fn of(failure: &Failure) -> Option<Self> {
        let known: [(Self, &[&str]); 4] = [
            (Self::NewColumn, &["cannot add a"]),
            (Self::Null, &["not null constraint failed", "contains null values", "violates not-null"]),
            (Self::Repeat, &["unique constraint", "could not create unique index"]),
            (Self::Orphan, &["foreign key constraint"]),
        ];
        known.into_iter().find(|(_, phrases)| mentions_any(&failure.message, phrases)).map(|(complaint, _)| complaint)
    }
}

pub struct Intent<'l> {
    statements: Vec<Statement<'l>>,
    /// Whether code may change rows in ways that are not run here.
    pub is_partial: bool,
}

impl<'l> Intent<'l> {
    pub fn of(leg: &'l Leg) -> Self {
        let script = &leg.script;
        let statements: Vec<_> =
            script.statements.iter().flat_map(|statement| sql::statements(&statement.sql)).collect();
        let is_partial = !script.gaps.is_empty()
            || script.statements.iter().any(|statement| statement.guarded)
            || statements.iter().any(|sql| sql.has(&["?"]));
        Self { statements, is_partial }
    }

    pub fn names(&self) -> BTreeSet<String> {
        self.statements.iter().flat_map(|sql| &sql.words).map(|word| word.trim_matches('\'').to_owned()).collect()
    }

    /// False if it does the same with rows as without.
    pub fn meets_rows(&self) -> bool {
        self.statements.iter().any(|sql| match sql.word(0) {
            "create" => sql.word(1) == "unique" || (sql.word(1) == "table" && sql.has(&["select"])),
            "alter" => says(sql, &["not", "unique", "primary", "default", "stored"]),
            "drop" => sql.word(1) == "table",
            "pragma" | "comment" => false,
            _ => true,
        })
    }

    pub fn may_lose_rows(&self) -> bool {
        self.statements.iter().any(|sql| sql.has(&["drop", "table"]) || says(sql, &["replace"]))
    }

    /// Whether no value in a row could have kept the statement from failing.
    pub fn fails_on_any_row(&self, failure: &Failure) -> bool {
        let failed = sql::statements(&failure.statement.sql);
        let column = null_column(&failure.message);
        let is_left_out = |sql: &Statement<'_>| {
            let lists_columns = sql.words.iter().take_while(|word| *word != "select").any(|word| word == "(");
            sql.word(0) == "insert" && lists_columns && !says(sql, FILTERS) && !says(sql, &[&column])
        };
        let is_never_filled = || {
            let mut naming = self.statements.iter().filter(|sql| says(sql, &[&column]));
            naming.clone().any(|sql| sql.has(&["add", &column]) || sql.has(&["column", &column]) && says(sql, &["add"]))
                && naming.all(|sql| sql.is_structural() && !says(sql, &["using"]))
        };
        match Complaint::of(failure) {
            Some(Complaint::NewColumn) => true,
            Some(Complaint::Null) => {
                failed.iter().any(is_left_out) || (failed.iter().all(|sql| sql.word(0) == "alter") && is_never_filled())
            }
            _ => false,
        }
    }

    /// Whether it fails on rows with no NULL and no repeat, for a reason other than their values.
    pub fn fails_on_plain_rows(&self, failure: &Failure) -> bool {
        let Some(failed) = failure.statement.parsed() else { return false };
        let computes_values = self.statements.iter().any(|sql| !sql.is_structural() && sql.word(0) != "pragma");
        match Complaint::of(failure) {
            Some(Complaint::Repeat) => !computes_values,
            Some(Complaint::Orphan) => failed.word(0) == "drop",
            _ => false,
        }
    }

    pub fn deletes_from(&self, table: &str) -> bool {
        let deletes = |sql: &Statement<'_>| sql.has(&["delete", "from"]) || sql.word(0) == "truncate";
        self.statements.iter().any(|sql| deletes(sql) && says(sql, &[table]))
    }

    /// Whether it drops the table or renames it.
    pub fn replaces(&self, table: &str) -> bool {
        let drops = |sql: &Statement<'_>| sql.word(0) == "drop" && sql.word(1) == "table" && says(sql, &[table]);
        self.statements.iter().any(drops) || self.new_name(table).is_some()
    }

    /// Whether it asks for rows of the table to go.
    pub fn thins(&self, table: &str) -> bool {
        let overwrites = |sql: &Statement<'_>| !sql.is_structural() && says(sql, &["replace"]) && says(sql, &[table]);
        self.deletes_from(table)
            || self.statements.iter().any(overwrites)
            || (self.replaces(table) && !self.copies_all_of(table))
    }

    fn copies_all_of(&self, table: &str) -> bool {
        let sources = [Some(table), self.new_name(table)];
        let reads = |sql: &&Statement<'_>| sources.iter().flatten().any(|source| sql.has(&["from", source]));
        let is_refilled = self.statements.iter().any(|sql| sql.has(&["to", table]) || sql.has(&["into", table]));
        let is_filtered_on_return = self.statements.iter().any(|sql| sql.has(&["into", table]) && says(sql, FILTERS));
        let mut copies = self.statements.iter().filter(reads).peekable();
        is_refilled && !is_filtered_on_return && copies.peek().is_some() && copies.all(|sql| !says(sql, FILTERS))
    }

    fn new_name(&self, table: &str) -> Option<&str> {
        let renames = |sql: &&Statement<'_>| sql.object() == Some(table) && sql.has(&["rename", "to"]);
        self.statements.iter().find(renames)?.words.last().map(String::as_str)
    }
}

fn says(sql: &Statement<'_>, any: &[&str]) -> bool {
    sql.words.iter().any(|word| any.contains(&word.trim_matches('\'')))
}

/// PostgreSQL quotes the column first; SQLite ends with it.
fn null_column(message: &str) -> String {
    message.split('"').nth(1).or(words(message).last()).unwrap_or_default().to_lowercase()
}
