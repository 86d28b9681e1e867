//! What an engine must be able to do. How a runner uses it is the sandbox's business, and the same for all engines.

use std::fmt;
use std::rc::Rc;
use std::time::Duration;

use super::dialect::Dialect;
use super::schema::{Inspector, Schema};
use crate::base::error::{Error, Result};
use crate::runner::Execution;
pub use crate::syntax::sql::identifier as quoted;

pub trait Engine {
    fn dialect(&self) -> Dialect;

    /// Why this machine cannot run it, and what to install.
    fn absence(&self) -> Result<Option<Error>> {
        Ok(None)
    }

    /// A new, empty database.
    fn open(&self, options: &EngineOptions) -> Result<Box<dyn Connection>>;
}

/// One scratch database, from which SQL can reach no file and no program.
pub trait Connection {
    /// Another database in the same state. No transaction may be open.
    fn duplicate(&self) -> Result<Box<dyn Connection>>;

    /// Gives all that is executed from now on the time limit, together.
    fn start_clock(&self);

    /// Runs a statement. If it fails, an open transaction stays usable.
    fn execute(&self, sql: &str) -> Result<(), Fault>;

    fn is_in_transaction(&self) -> bool;

    /// The rows of a query of our own, which has the time limit to itself.
    fn query(&self, sql: &str) -> Result<Vec<Vec<Value>>, Fault>;

    fn schema(&self, inspector: &Inspector) -> Result<Schema>;

    /// What is wrong with the database: damage, rows that break a foreign key, and objects that refer to nothing.
    fn problems(&self, schema: &Schema) -> Vec<String>;
}

#[derive(Clone)]
pub struct EngineOptions {
    pub engine: Rc<dyn Engine>,
    /// For each migration.
    pub time: Duration,
    pub execution: Execution,
    /// Whether making what is there already is no failure.
    pub ignores_existing: bool,
}

/// Why the engine did not run a statement.
#[derive(Debug, Clone)]
pub struct Fault {
    pub message: String,
    pub cause: Cause,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    /// It would fail on any database.
    Syntax,
    /// It does not fit this database.
    State,
    /// It needs what the app or its server supplies: a function, a collation, an extension, a role.
    Unavailable,
    Forbidden,
    OverLimit,
}

/// A cell of a row. An engine may give any value but NULL as text.
#[derive(Debug, Clone, PartialEq)]
pub enum Value {
    Null,
    Integer(i64),
    Real(f64),
    Text(String),
    Blob(Vec<u8>),
}

/// NULL is empty.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => Ok(()),
            Self::Integer(number) => number.fmt(f),
            Self::Real(number) => number.fmt(f),
            Self::Text(text) => f.write_str(text),
            Self::Blob(bytes) => f.write_str(&String::from_utf8_lossy(bytes)),
        }
    }
}
