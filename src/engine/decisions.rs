//! Does what the code around the statements would do: asks about the schema, skips, and catches.

use rustc_hash::FxHashMap;

use super::connection::{Cause, Connection, Fault, Value};
use crate::syntax::script::{Attempt, Condition, Question, Script, Statement};
use crate::syntax::sql::literal;

/// One run of a script.
pub struct Decisions<'a> {
    connection: &'a dyn Connection,
    /// The latest first.
    unasked: Vec<&'a Question>,
    answers: FxHashMap<&'a Question, Result<bool, Fault>>,
    failed: Vec<Attempt>,
}

impl<'a> Decisions<'a> {
    pub fn new(connection: &'a dyn Connection, script: &'a Script) -> Self {
        let mut unasked: Vec<_> =
            script.statements.iter().flat_map(|statement| statement.control.condition.questions()).collect();
        unasked.sort_by_key(|question| std::cmp::Reverse(question.position));
        Self { connection, unasked, answers: FxHashMap::default(), failed: Vec::new() }
    }

    /// Runs the statement if the code would get to it, and says whether it would.
    pub fn execute(&mut self, statement: &Statement) -> Result<bool, Fault> {
        let control = &statement.control;
        self.ask_up_to(control.position);
        if !self.holds(&control.condition)? {
            return Ok(false);
        }
        let result = match &control.rebuilds {
            Some(table) => self.rebuild(table, &statement.sql),
            None => self.connection.execute(&statement.sql),
        };
        match (result, control.caught_by) {
            (Err(Fault { cause: Cause::Syntax | Cause::State, .. }), Some(attempt)) if !statement.guarded => {
                self.failed.push(attempt);
                Ok(false)
            }
            (result, _) => result.map(|()| true),
        }
    }

    fn ask_up_to(&mut self, position: usize) {
        while let Some(question) = self.unasked.pop_if(|question| question.position <= position) {
            let ask =
                || self.connection.query(&format!("SELECT 1 WHERE {}", question.sql)).map(|rows| !rows.is_empty());
            self.answers.entry(question).or_insert_with(ask);
        }
    }

    /// What is not known is taken to hold, so that the statement is at least tried.
    fn holds(&self, condition: &Condition) -> Result<bool, Fault> {
        Ok(match condition {
            Condition::Unknown => true,
            Condition::Is(value) => *value,
            Condition::Failed(attempt) => self.failed.contains(attempt),
            Condition::Not(inner) => !self.holds(inner)?,
            Condition::All(all) => {
                all.iter().try_fold(true, |so_far, next| Ok::<_, Fault>(so_far && self.holds(next)?))?
            }
            Condition::Holds(question) => match self.answers.get(question) {
                Some(Ok(answer)) => *answer,
                _ => {
                    let message = "a condition in its code could not be evaluated".to_owned();
                    return Err(Fault { message, cause: Cause::Unavailable });
                }
            },
        })
    }

    /// As Drift's `alterTable`: with foreign keys off and references left alone, and keeping what hangs on the table.
    fn rebuild(&self, table: &str, sql: &str) -> Result<(), Fault> {
        let texts = |query: &str| {
            Ok::<Vec<_>, Fault>(self.connection.query(query)?.concat().iter().map(Value::to_string).collect())
        };
        let attached = texts(&format!(
            "SELECT sql FROM sqlite_master WHERE tbl_name = {} AND type <> 'table' AND sql NOTNULL",
            literal(table)
        ))?;
        let (keys, legacy) = (texts("PRAGMA foreign_keys")?.concat(), texts("PRAGMA legacy_alter_table")?.concat());
        self.connection.execute("PRAGMA foreign_keys = OFF; PRAGMA legacy_alter_table = ON; SAVEPOINT rebuild")?;
        let result = [sql]
            .into_iter()
            .chain(attached.iter().map(String::as_str))
            .try_for_each(|sql| self.connection.execute(sql));
        if result.is_err() {
            _ = self.connection.execute("ROLLBACK TO rebuild");
        }
        let restore = format!("RELEASE rebuild; PRAGMA foreign_keys = {keys}; PRAGMA legacy_alter_table = {legacy}");
        result.and(self.connection.execute(&restore))
    }
}
