//! Tells a faulty migration from one that needs what only its real server has.

use std::error::Error as _;

use postgres::error::{Severity, SqlState};

use super::session::Session;
use crate::base::text::mentions_any;
use crate::engine::connection::{Cause, Fault};
use crate::engine::schema::is_bookkeeping;

/// In a refusal, these show that the statement was after files or programs.
const OUTSIDE: [&str; 9] = [
    "to copy",
    "pg_read_",
    "pg_write_server",
    "pg_execute_server",
    "pg_ls_",
    "pg_stat_file",
    "lo_import",
    "lo_export",
    "language c",
];

/// How the message begins when what is missing is set up outside migrations, or comes with a common extension.
const SUPPLIED: [&str; 24] = [
    "role ",
    "tablespace ",
    "collation ",
    "publication ",
    "language ",
    "text search ",
    "unrecognized configuration parameter",
    "function uuid_generate_",
    "function uuidv",
    "function gen_random_",
    "function gen_salt(",
    "function crypt(",
    "function digest(",
    "function unaccent(",
    "function st_",
    "function create_hypertable(",
    "type \"citext\"",
    "type \"hstore\"",
    "type \"ltree\"",
    "type \"vector\"",
    "type \"geometry\"",
    "type \"geography\"",
    "operator class \"gin_trgm_ops\"",
    "operator class \"gist_trgm_ops\"",
];

pub fn describe(error: &postgres::Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(said), _) => said.message().to_owned(),
        (None, Some(source)) => format!("{error}: {source}"),
        (None, None) => error.to_string(),
    }
}

pub fn ends_session(error: &postgres::Error) -> bool {
    error.as_db_error().is_none_or(|said| matches!(said.parsed_severity(), Some(Severity::Fatal | Severity::Panic)))
}

pub fn explain(error: &postgres::Error) -> Fault {
    let said = describe(error);
    let Some(code) = error.code() else { return lost(&said) };
    let is_among = |codes: &[SqlState]| codes.contains(code);
    let is_refused = *code == SqlState::INSUFFICIENT_PRIVILEGE;
    let is_undefined = is_among(&[SqlState::UNDEFINED_OBJECT, SqlState::UNDEFINED_FUNCTION]);
    let is_out_of_resources = code.code().starts_with("53");
    let (cause, message) = if ends_session(error) {
        return lost(&said);
    } else if *code == SqlState::SYNTAX_ERROR {
        (Cause::Syntax, said)
    } else if is_out_of_resources {
        (Cause::OverLimit, said)
    } else if is_refused && mentions_any(&said, &OUTSIDE) {
        (Cause::Forbidden, "it would reach outside the database".to_owned())
    } else if is_refused && said.contains("create extension") {
        (Cause::Unavailable, format!("{said}; create it in template1 of a server, and pass `--database-url`"))
    } else if is_among(&[SqlState::FEATURE_NOT_SUPPORTED, SqlState::UNDEFINED_FILE]) && said.contains("extension ") {
        (Cause::Unavailable, format!("{said}; install the package that has it, such as postgresql-contrib"))
    } else if is_refused
        || is_among(&[SqlState::INVALID_SCHEMA_NAME, SqlState::INVALID_CATALOG_NAME])
        || (is_undefined && SUPPLIED.iter().any(|start| said.starts_with(start)))
    {
        (Cause::Unavailable, format!("it needs what its real server may have: {said}"))
    } else {
        (Cause::State, said)
    };
    Fault { message, cause }
}

fn lost(said: &str) -> Fault {
    Fault { message: format!("the connection to PostgreSQL was lost: {said}"), cause: Cause::Unavailable }
}

/// A missing table is no fault if its whole schema is missing, or if some runner would have made it.
pub fn in_context(session: &Session, fault: Fault) -> Fault {
    let table = fault.message.strip_prefix("relation \"").and_then(|rest| rest.strip_suffix("\" does not exist"));
    let is_supplied = |table: &str| match table.split_once('.') {
        Some((schema, name)) => is_bookkeeping(name) || !session.has_schema(schema),
        None => is_bookkeeping(table),
    };
    if !table.is_some_and(is_supplied) {
        return fault;
    }
    Fault { message: format!("it needs what its real server may have: {}", fault.message), cause: Cause::Unavailable }
}
