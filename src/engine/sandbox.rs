//! A SQLite database that a stranger's SQL can run in: no files, bounded time, bounded memory.

use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rusqlite::config::DbConfig;
use rusqlite::hooks::{AuthAction, AuthContext, Authorization};
use rusqlite::limits::Limit;
use rusqlite::{Connection, ErrorCode};

use crate::base::error::{Context, Result};
use crate::base::limits;
use crate::base::text::words;
use crate::runner::{Execution, Transactions};
use crate::syntax::script::{Script, Statement};

const FORBIDDEN_PRAGMAS: [&str; 6] = [
    "temp_store_directory",
    "data_store_directory",
    "hard_heap_limit",
    "soft_heap_limit",
    "max_page_count",
    "lock_proxy_file",
];
const FORBIDDEN_FUNCTIONS: [&str; 5] = ["load_extension", "readfile", "writefile", "edit", "fts3_tokenizer"];
const LARGEST_VALUE: i32 = 64 << 20;

#[derive(Debug, Clone, Copy)]
pub struct EngineOptions {
    /// For each migration.
    pub time: Duration,
    pub execution: Execution,
    /// Whether making what is there already is no failure.
    pub ignores_existing: bool,
}

#[derive(Debug, Clone)]
pub struct Failure {
    pub statement: Statement,
    pub message: String,
    pub cause: Cause,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    /// It would fail on any database.
    Syntax,
    /// It does not fit this database.
    State,
    /// It needs a function, collation or module that the app supplies.
    Unavailable,
    Forbidden,
    OverLimit,
}

pub struct Sandbox {
    connection: Connection,
    options: EngineOptions,
    deadline: Arc<Mutex<Instant>>,
}

impl Sandbox {
    pub fn empty(options: EngineOptions) -> Result<Self> {
        Self::confine(Connection::open_in_memory(), options, "PRAGMA temp_store = MEMORY").context("start SQLite")
    }

    /// Opens a scratch copy of a real database. It may grow, but not without bound.
    pub fn of_copy(path: &Path, options: EngineOptions) -> Result<Self, rusqlite::Error> {
        let pages = Connection::open(path)?.query_row(
            "SELECT page_count * 4 + (1 << 30) / page_size FROM pragma_page_count, pragma_page_size",
            [],
            |row| row.get::<_, i64>(0),
        )?;
        Self::confine(Connection::open(path), options, &format!("PRAGMA max_page_count = {pages}"))
    }

    fn confine(
        connection: rusqlite::Result<Connection>,
        options: EngineOptions,
        settings: &str,
    ) -> rusqlite::Result<Self> {
        let mut connection = connection?;
        let (heap, keys) = (limits::SQL_MEMORY_BYTES, options.execution.enforces_foreign_keys);
        connection
            .execute_batch(&format!("{settings}; PRAGMA hard_heap_limit = {heap}; PRAGMA foreign_keys = {keys}"))?;
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_DEFENSIVE, true)?;
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_LEGACY_ALTER_TABLE, options.execution.legacy_alter_table)?;
        for quirk in [DbConfig::SQLITE_DBCONFIG_DQS_DDL, DbConfig::SQLITE_DBCONFIG_DQS_DML] {
            connection.set_db_config(quirk, options.execution.double_quoted_strings)?;
        }
        connection.set_limit(Limit::SQLITE_LIMIT_LENGTH, LARGEST_VALUE)?;
        connection.authorizer(Some(authorize))?;
        let deadline = Arc::new(Mutex::new(Instant::now() + options.time));
        let watched = deadline.clone();
        connection
            .progress_handler(1000, Some(move || watched.lock().is_ok_and(|deadline| Instant::now() > *deadline)))?;
        Ok(Self { connection, options, deadline })
    }

    pub fn duplicate(&self) -> Result<Self> {
        let mut copy = Self::empty(self.options)?;
        rusqlite::backup::Backup::new(&self.connection, &mut copy.connection)
            .and_then(|backup| backup.step(-1))
            .context("copy a database")?;
        Ok(copy)
    }

    fn start_clock(&self) {
        if let Ok(mut deadline) = self.deadline.lock() {
            *deadline = Instant::now() + self.options.time;
        }
    }

    /// Runs a script, in a transaction if the runner opens one. Returns the failures that `tolerates` let pass.
    pub fn run(&self, script: &Script, tolerates: &dyn Fn(&Failure) -> bool) -> Result<Vec<Failure>, Failure> {
        let manages_its_own = |statement: &Statement| {
            let verb = words(&statement.sql).next().unwrap_or_default();
            ["begin", "commit", "end", "vacuum"].iter().any(|known| verb.eq_ignore_ascii_case(known))
        };
        let is_wrapped = match self.options.execution.transactions {
            Transactions::Unknown => !script.statements.iter().any(manages_its_own),
            Transactions::Never => false,
            Transactions::EachMigration | Transactions::WholeUpgrade => !script.without_transaction,
        };
        self.start_clock();
        if is_wrapped {
            _ = self.connection.execute_batch("BEGIN");
        }
        let mut passed_over = Vec::new();
        let mut result = script.statements.iter().try_for_each(|statement| {
            match self.execute(&statement.sql).map_err(|error| self.explain(statement, &error)) {
                Err(failure)
                    if self.options.ignores_existing
                        && ["already exists", "duplicate column"]
                            .iter()
                            .any(|cause| failure.message.contains(cause)) =>
                {
                    Ok(())
                }
                Err(failure) if tolerates(&failure) => {
                    passed_over.push(failure);
                    Ok(())
                }
                other => other,
            }
        });
        // Deferred constraints fail here.
        let must_commit = result.is_ok() && !self.connection.is_autocommit();
        if must_commit && let Some(last) = script.statements.last() {
            result = self.connection.execute_batch("COMMIT").map_err(|error| self.explain(last, &error));
        }
        self.start_clock();
        if !self.connection.is_autocommit() {
            _ = self.connection.execute_batch("ROLLBACK");
        }
        result.map(|()| passed_over)
    }

    /// Parameters stay unbound, which SQLite reads as NULL.
    fn execute(&self, sql: &str) -> rusqlite::Result<()> {
        let mut batch = rusqlite::Batch::new(&self.connection, sql);
        while let Some(mut statement) = rusqlite::fallible_iterator::FallibleIterator::next(&mut batch)? {
            let mut rows = statement.raw_query();
            while rows.next()?.is_some() {}
        }
        Ok(())
    }

    fn explain(&self, statement: &Statement, error: &rusqlite::Error) -> Failure {
        let (code, said) = match error {
            rusqlite::Error::SqlInputError { error, msg, .. } => (Some(error.code), msg.clone()),
            other => (other.sqlite_error_code(), other.to_string()),
        };
        let says = |phrases: &[&str]| phrases.iter().any(|phrase| said.contains(phrase));
        let (cause, message) = match code {
            Some(ErrorCode::OperationInterrupted) => {
                (Cause::OverLimit, format!("it ran for more than {} s", self.options.time.as_secs()))
            }
            Some(ErrorCode::OutOfMemory | ErrorCode::TooBig | ErrorCode::DiskFull) => (
                Cause::OverLimit,
                format!(
                    "it went over the memory limit of {} MiB, or {} MiB for one value",
                    limits::SQL_MEMORY_BYTES >> 20,
                    LARGEST_VALUE >> 20
                ),
            ),
            _ if code == Some(ErrorCode::AuthorizationForStatementDenied) || says(&["not authorized"]) => {
                (Cause::Forbidden, "it would reach outside the database".into())
            }
            _ if says(&[
                "no such function",
                "no such collation",
                "no such module",
                "no such tokenizer",
                "may not be modified",
            ]) =>
            {
                (Cause::Unavailable, said)
            }
            _ if says(&["syntax error", "unrecognized token", "incomplete input"]) => (Cause::Syntax, said),
            _ => (Cause::State, said),
        };
        Failure { statement: statement.clone(), message, cause }
    }

    /// Each row of a query of our own, as text. NULL is empty.
    pub fn rows(&self, sql: &str, parameters: &[&str]) -> rusqlite::Result<Vec<Vec<String>>> {
        use rusqlite::types::ValueRef;
        self.start_clock();
        let mut statement = self.connection.prepare(sql)?;
        let columns = statement.column_count();
        let cell = |value: ValueRef<'_>| match value {
            ValueRef::Null => String::new(),
            ValueRef::Integer(number) => number.to_string(),
            ValueRef::Real(number) => number.to_string(),
            ValueRef::Text(bytes) | ValueRef::Blob(bytes) => String::from_utf8_lossy(bytes).into_owned(),
        };
        statement
            .query_map(rusqlite::params_from_iter(parameters), |row| {
                (0..columns).map(|index| row.get_ref(index).map(cell)).collect()
            })?
            .collect()
    }
}

fn authorize(context: AuthContext<'_>) -> Authorization {
    let is_among = |name: &str, known: &[&str]| known.iter().any(|known| name.eq_ignore_ascii_case(known));
    match context.action {
        // A plain VACUUM attaches a nameless temporary database. VACUUM INTO attaches its file.
        AuthAction::Attach { filename: "" } => Authorization::Allow,
        // An ATTACH whose name is an expression arrives without one, as an unknown action.
        AuthAction::Attach { .. } | AuthAction::Unknown { .. } => Authorization::Deny,
        AuthAction::Pragma { pragma_name, .. } if is_among(pragma_name, &FORBIDDEN_PRAGMAS) => Authorization::Deny,
        AuthAction::Pragma { pragma_name, .. } if is_among(pragma_name, &["temp_store", "mmap_size", "threads"]) => {
            Authorization::Ignore
        }
        AuthAction::Function { function_name } if is_among(function_name, &FORBIDDEN_FUNCTIONS) => Authorization::Deny,
        _ => Authorization::Allow,
    }
}

pub fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}
