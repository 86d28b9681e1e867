//! Runs scripts as their runner does, on a scratch database of any engine.

use super::connection::{Cause, Connection, EngineOptions, Fault, Value};
use super::decisions::Decisions;
use super::dialect::Dialect;
use crate::base::error::Result;
use crate::base::text::words;
use crate::runner::{Concurrently, Transactions};
use crate::syntax::script::{Script, Statement};

#[derive(Debug, Clone)]
pub struct Failure {
    pub statement: Statement,
    pub message: String,
    pub cause: Cause,
}

impl Failure {
    fn of(statement: &Statement, Fault { message, cause }: Fault) -> Self {
        Self { statement: statement.clone(), message, cause }
    }
}

pub struct Sandbox {
    pub connection: Box<dyn Connection>,
    pub options: EngineOptions,
}

impl Sandbox {
    pub fn empty(options: EngineOptions) -> Result<Self> {
        Ok(Self { connection: options.engine.open(&options)?, options })
    }

    pub fn duplicate(&self) -> Result<Self> {
        Ok(Self { connection: self.connection.duplicate()?, options: self.options.clone() })
    }

    /// Runs a script, in a transaction if the runner opens one. Returns the failures that `tolerates` let pass.
    pub fn run(&self, script: &Script, tolerates: &dyn Fn(&Failure) -> bool) -> Result<Vec<Failure>, Failure> {
        let is_wrapped = self.wraps(script);
        self.connection.start_clock();
        if is_wrapped && !self.is_let_out(script) {
            _ = self.connection.execute("BEGIN");
        }
        let is_nested = |statement: &Statement| {
            is_wrapped
                && self.options.execution.nests_transactions
                && starts_with(statement, &["begin", "commit", "end"])
        };
        let (mut passed_over, mut decisions) = (Vec::new(), Decisions::new(&*self.connection, script));
        let mut result = script.statements.iter().filter(|statement| !is_nested(statement)).try_for_each(|statement| {
            match decisions.execute(statement).map_err(|fault| Failure::of(statement, fault)) {
                Ok(true) => Ok(()),
                // Where the schema is in doubt, so is what code decides by it.
                Ok(false) => {
                    let skipped =
                        Failure::of(statement, Fault { message: "its code skips it".into(), cause: Cause::State });
                    passed_over.extend(tolerates(&skipped).then_some(skipped));
                    Ok(())
                }
                Err(failure) if self.ignores(&failure) => Ok(()),
                Err(failure) if tolerates(&failure) => {
                    passed_over.push(failure);
                    Ok(())
                }
                Err(failure) => Err(failure),
            }
        });
        // Deferred constraints fail here, and so does a runner whose transaction the script has ended.
        let is_awaited = is_wrapped && passed_over.is_empty();
        let must_commit = result.is_ok() && (is_awaited || self.connection.is_in_transaction());
        if must_commit && let Some(last) = script.statements.last() {
            result = self.connection.execute("COMMIT").map_err(|fault| Failure::of(last, fault));
        }
        self.connection.start_clock();
        if self.connection.is_in_transaction() {
            _ = self.connection.execute("ROLLBACK");
        }
        result.map(|()| passed_over)
    }

    /// Whether the runner opens no transaction because the engine would refuse a statement in one.
    fn is_let_out(&self, script: &Script) -> bool {
        let dialect = self.options.engine.dialect();
        let must_be =
            || script.statements.iter().filter_map(Statement::parsed).any(|sql| dialect.refuses_in_transaction(&sql));
        match self.options.execution.postgres.concurrently {
            Concurrently::OnRequest => false,
            Concurrently::WhenAlone => dialect == Dialect::Postgres && script.statements.len() == 1,
            Concurrently::Always => dialect == Dialect::Postgres && must_be(),
        }
    }

    fn wraps(&self, script: &Script) -> bool {
        let manages_its_own = |statement| starts_with(statement, &["begin", "commit", "end", "rollback", "vacuum"]);
        match self.options.execution.transactions {
            Transactions::Unknown => !script.statements.iter().any(manages_its_own),
            Transactions::Never => false,
            Transactions::EachMigration | Transactions::WholeUpgrade => !script.without_transaction,
        }
    }

    fn ignores(&self, failure: &Failure) -> bool {
        let says = |cause: &&str| failure.message.contains(cause);
        self.options.ignores_existing && ["already exists", "duplicate column"].iter().any(says)
    }

    /// Each row of a query of our own, as text. NULL is empty.
    pub fn rows(&self, sql: &str) -> Result<Vec<Vec<String>>, Fault> {
        Ok(self.connection.query(sql)?.iter().map(|row| row.iter().map(Value::to_string).collect()).collect())
    }
}

fn starts_with(statement: &Statement, verbs: &[&str]) -> bool {
    words(&statement.sql).next().is_some_and(|verb| verbs.iter().any(|known| verb.eq_ignore_ascii_case(known)))
}
