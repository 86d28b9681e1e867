//! A SQLite database that a stranger's SQL can run in: no files, bounded time, bounded memory.

mod facts;
mod problems;

use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use rusqlite::ErrorCode;
use rusqlite::config::DbConfig;
use rusqlite::fallible_iterator::FallibleIterator;
use rusqlite::hooks::{AuthAction, AuthContext, Authorization};
use rusqlite::limits::Limit;
use rusqlite::types::ValueRef;

use super::connection::{Cause, Connection, Engine, EngineOptions, Fault, Value};
use super::dialect::Dialect;
use super::sandbox::Sandbox;
use super::schema::{Inspector, Schema};
use crate::base::error::{Context, Result};
use crate::base::limits;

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

/// The SQLite that is built in.
pub struct Sqlite;

impl Sqlite {
    /// Opens a scratch copy of a real database.
    pub fn open_copy(path: &Path, options: EngineOptions) -> Result<Sandbox, Fault> {
        let session = Session::of_copy(path, &options)
            .map_err(|error| Fault { message: error.to_string(), cause: Cause::State })?;
        Ok(Sandbox { connection: Box::new(session), options })
    }
}

impl Engine for Sqlite {
    fn dialect(&self) -> Dialect {
        Dialect::Sqlite
    }

    fn open(&self, options: &EngineOptions) -> Result<Box<dyn Connection>> {
        Ok(Box::new(Session::empty(options)?))
    }
}

struct Session {
    connection: rusqlite::Connection,
    options: EngineOptions,
    deadline: Arc<Mutex<Instant>>,
}

impl Connection for Session {
    fn duplicate(&self) -> Result<Box<dyn Connection>> {
        let mut copy = Self::empty(&self.options)?;
        rusqlite::backup::Backup::new(&self.connection, &mut copy.connection)
            .and_then(|backup| backup.step(-1))
            .context("copy a database")?;
        Ok(Box::new(copy))
    }

    fn start_clock(&self) {
        if let Ok(mut deadline) = self.deadline.lock() {
            *deadline = Instant::now() + self.options.time;
        }
    }

    fn execute(&self, sql: &str) -> Result<(), Fault> {
        self.execute_all(sql).map_err(|error| self.explain(&error))
    }

    fn is_in_transaction(&self) -> bool {
        !self.connection.is_autocommit()
    }

    fn query(&self, sql: &str) -> Result<Vec<Vec<Value>>, Fault> {
        self.values(sql, &[]).map_err(|error| self.explain(&error))
    }

    fn schema(&self, inspector: &Inspector) -> Result<Schema> {
        facts::read(self, inspector)
    }

    fn problems(&self, schema: &Schema) -> Vec<String> {
        problems::find(self, schema)
    }
}

impl Session {
    fn empty(options: &EngineOptions) -> Result<Self> {
        Self::confine(rusqlite::Connection::open_in_memory(), options, "PRAGMA temp_store = MEMORY")
            .context("start SQLite")
    }

    /// The copy may grow, but not without bound.
    fn of_copy(path: &Path, options: &EngineOptions) -> rusqlite::Result<Self> {
        let pages = rusqlite::Connection::open(path)?.query_row(
            "SELECT page_count * 4 + (1 << 30) / page_size FROM pragma_page_count, pragma_page_size",
            [],
            |row| row.get::<_, i64>(0),
        )?;
        Self::confine(rusqlite::Connection::open(path), options, &format!("PRAGMA max_page_count = {pages}"))
    }

    fn confine(
        connection: rusqlite::Result<rusqlite::Connection>,
        options: &EngineOptions,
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
        Ok(Self { connection, options: options.clone(), deadline })
    }

    /// Parameters stay unbound, which SQLite reads as NULL.
    fn execute_all(&self, sql: &str) -> rusqlite::Result<()> {
        let mut batch = rusqlite::Batch::new(&self.connection, sql);
        while let Some(mut statement) = batch.next()? {
            let mut rows = statement.raw_query();
            while rows.next()?.is_some() {}
        }
        Ok(())
    }

    fn explain(&self, error: &rusqlite::Error) -> Fault {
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
        Fault { message, cause }
    }

    fn values(&self, sql: &str, parameters: &[&str]) -> rusqlite::Result<Vec<Vec<Value>>> {
        self.start_clock();
        let mut statement = self.connection.prepare(sql)?;
        let columns = statement.column_count();
        let cell = |value: ValueRef<'_>| match value {
            ValueRef::Null => Value::Null,
            ValueRef::Integer(number) => Value::Integer(number),
            ValueRef::Real(number) => Value::Real(number),
            ValueRef::Text(bytes) => Value::Text(String::from_utf8_lossy(bytes).into_owned()),
            ValueRef::Blob(bytes) => Value::Blob(bytes.to_vec()),
        };
        statement
            .query_map(rusqlite::params_from_iter(parameters), |row| {
                (0..columns).map(|index| row.get_ref(index).map(cell)).collect()
            })?
            .collect()
    }

    /// Each row as text. NULL is empty.
    fn rows(&self, sql: &str, parameters: &[&str]) -> rusqlite::Result<Vec<Vec<String>>> {
        Ok(self.values(sql, parameters)?.iter().map(|row| row.iter().map(Value::to_string).collect()).collect())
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
