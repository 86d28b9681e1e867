//! The SQL that a migration runs, as far as its text shows, and what its text does not show.

mod code;
mod control;
mod effect;
mod flow;
pub mod migrator;
mod outline;
mod value;

use std::ops::Range;

pub use code::{HANDS_OVER, is_handed_database, read as read_code};
pub use control::{Attempt, Condition, Control, Question};
pub use effect::Effect;
pub use outline::{Comparison, Outline};
pub use value::constant_text;

use crate::base::paths::Place;
use crate::base::text::{excerpt, line_of, mentions_any};
use crate::syntax::{Source, sql};

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Script {
    pub statements: Vec<Statement>,
    pub gaps: Vec<Gap>,
    /// What the code hands to a call that runs only the statement before it.
    pub dropped: Vec<Statement>,
    /// Whether its text tells the runner to open none.
    pub without_transaction: bool,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Statement {
    pub sql: String,
    pub place: Place,
    /// Whether code decides at run time if it runs.
    pub guarded: bool,
    pub control: Box<Control>,
}

/// Something that the migration does and that cannot be run here.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Gap {
    pub reason: String,
    pub may_change_schema: bool,
}

impl Script {
    /// The first statement that a second run would stop at.
    pub fn failing_again(&self) -> Option<&Statement> {
        let mut dropped: Vec<String> = Vec::new();
        self.statements.iter().filter(|statement| !statement.guarded).find(|statement| {
            let Some(sql) = statement.parsed() else { return false };
            let name = sql.object().unwrap_or_default().to_owned();
            match sql.word(0) {
                "drop" if sql.has(&["if", "exists"]) => {
                    dropped.push(name);
                    false
                }
                "create" => {
                    !sql.has(&["if", "not", "exists"]) && !sql.has(&["or", "replace"]) && !dropped.contains(&name)
                }
                "drop" => true,
                "alter" => !sql.has(&["exists"]) && ["add", "drop", "rename"].iter().any(|verb| sql.has(&[verb])),
                _ => false,
            }
        })
    }

    pub fn of_sql(text: &str, path: &str) -> Self {
        let mut script = Self::default();
        script.add_sql(text, 0..text.len(), path);
        script
    }

    /// Stands for a schema that cannot be built here.
    pub fn unknown(reason: impl Into<String>) -> Self {
        Self { gaps: vec![Gap { reason: reason.into(), may_change_schema: true }], ..Self::default() }
    }

    pub fn of_call(call: migrator::Call, place: Place) -> Self {
        let control = Box::new(Control { call: Some(call), ..Control::default() });
        Self { statements: vec![Statement { sql: String::new(), place, guarded: false, control }], ..Self::default() }
    }

    /// Whether a framework has yet to write some of its SQL.
    pub fn has_calls(&self) -> bool {
        self.statements.iter().any(|statement| statement.control.call.is_some())
    }

    /// For running on a database, which settles the conditions that are about its schema.
    pub fn decided(mut self) -> Self {
        for statement in &mut self.statements {
            statement.guarded &= statement.control.condition == Condition::Unknown;
        }
        self
    }

    pub fn of_code(source: &Source, path: &str, tokens: Range<usize>) -> Self {
        let mut script = Self::default();
        code::read(source, path, tokens, "", &mut script);
        script.load_files(|_| None);
        script
    }

    /// What the function that creates a database runs: the named one, or else the likeliest.
    pub fn creation(source: &Source, path: &str, function: Option<&str>) -> Option<Self> {
        let scripts = source
            .functions()
            .filter(|(name, _)| function.is_none_or(|function| source.word(*name) == function))
            .map(|(name, tokens)| {
                let mut script = Self::default();
                code::read(source, path, tokens, source.word(name), &mut script);
                script.load_files(|_| None);
                let creates =
                    |statement: &&Statement| !statement.guarded && mentions_any(&statement.sql, &["create table"]);
                let tables = script.statements.iter().filter(creates).count();
                (
                    (
                        tables > 0 && source.word(name) == "onCreate",
                        tables,
                        std::cmp::Reverse(script.gaps.len()),
                        script.statements.len(),
                    ),
                    script,
                )
            });
        scripts.max_by_key(|(score, _)| *score).filter(|((_, tables, ..), _)| *tables > 0).map(|(_, script)| script)
    }

    /// Puts each SQL file that the code loads in its place. `script_of` gives a file's script by its name.
    pub fn load_files(&mut self, mut script_of: impl FnMut(&str) -> Option<Script>) {
        for statement in std::mem::take(&mut self.statements) {
            let Some(name) = statement.sql.strip_prefix(code::LOADS) else {
                self.statements.push(statement);
                continue;
            };
            match script_of(name) {
                Some(file) => self
                    .statements
                    .extend(file.statements.into_iter().map(|own| Statement { guarded: statement.guarded, ..own })),
                None => self.add_gap(format!("it loads {name}, which was not found"), true),
            }
        }
    }

    pub fn add_gap(&mut self, reason: impl Into<String>, may_change_schema: bool) {
        let gap = Gap { reason: reason.into(), may_change_schema };
        if !self.gaps.contains(&gap) {
            self.gaps.push(gap);
        }
    }

    pub fn add_sql(&mut self, text: &str, part: Range<usize>, path: &str) {
        let (mut line, mut counted) = (line_of(text, part.start), 0);
        let text = &text[part];
        for statement in sql::statements(text) {
            line += text[counted..statement.offset].matches('\n').count();
            counted = statement.offset;
            self.statements.push(Statement {
                sql: statement.text.to_owned(),
                place: Place { path: path.to_owned(), line },
                guarded: false,
                control: Box::default(),
            });
        }
    }
}

impl Statement {
    pub fn parsed(&self) -> Option<sql::Statement<'_>> {
        sql::statements(&self.sql).into_iter().next()
    }

    /// Its beginning, on one line.
    pub fn brief(&self) -> String {
        excerpt(&self.sql, 60)
    }
}
