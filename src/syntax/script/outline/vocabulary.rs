//! What the name of a call says that it does.

use crate::base::text::name_parts;

pub const DATABASES: &[&str] =
    &["db", "database", "connection", "conn", "con", "m", "migrator", "driver", "tx", "txn", "transaction", "pool"];
pub const DATABASE_TYPES: &[&str] = &["SupportSQLiteDatabase", "SQLiteDatabase", "SQLiteConnection", "Connection"];
pub const LIST_MAKERS: &[&str] = &["listOf", "arrayOf", "setOf", "mutableListOf", "sequenceOf", "asList", "of", "vec"];
/// Calls that put a text together from parts.
pub const BUILDERS: &[&str] =
    &["append", "appendLine", "Append", "StringBuilder", "StringBuffer", "push_str", "WriteString", "write", "writeln"];
/// Words with which code can leave something out without an `if`.
pub const HIDDEN_TESTS: &[&str] = &[
    "?.",
    "?:",
    "??",
    "?",
    "filter",
    "filterNot",
    "mapNotNull",
    "takeIf",
    "takeUnless",
    "where",
    "Where",
    "guard",
    "catch",
    "except",
    "when",
    "switch",
    "match",
    "while",
];

const WRITES: &[&str] = &[
    "insert", "update", "delete", "remove", "drop", "wipe", "truncate", "upsert", "save", "rename", "put", "alter",
    "purge",
];
const SCHEMA_PARTS: &[&str] =
    &["table", "tables", "column", "columns", "index", "view", "trigger", "constraint", "foreign", "all"];
const LOGGERS: &[&str] =
    &["log", "logg", "logger", "logging", "timber", "console", "slog", "logrus", "napier", "toast"];
const MESSAGES: &[&str] = &[
    "print", "println", "printf", "eprintln", "fprintf", "debug", "info", "warn", "warning", "error", "errorf",
    "trace", "panic", "assert", "expect", "bail", "fatal",
];
/// A call with one of these in its name reads, or looks after a connection, a transaction or a statement.
const HARMLESS: &[&str] = &[
    "get",
    "has",
    "is",
    "exists",
    "exist",
    "read",
    "query",
    "select",
    "count",
    "find",
    "fetch",
    "cursor",
    "next",
    "move",
    "transaction",
    "begin",
    "commit",
    "rollback",
    "savepoint",
    "close",
    "dbclose",
    "open",
    "dbopen",
    "use",
    "bind",
    "step",
    "reset",
    "finalize",
    "statement",
    "command",
    "scan",
    "unwrap",
    "ok",
    "err",
    "clone",
    "await",
];
const COLUMN_TRAITS: &[&str] = &["nullable", "unique", "optional", "indexed", "primary", "defaults"];
const COLUMN_TYPES: &[&str] = &[
    "string",
    "text",
    "integer",
    "bigInteger",
    "boolean",
    "float",
    "double",
    "decimal",
    "binary",
    "blob",
    "timestamp",
];

fn has_any(name: &str, wanted: &[&str]) -> bool {
    name_parts(name).iter().any(|part| wanted.contains(&part.as_str()))
}

fn starts_with_any(name: &str, wanted: &[&str]) -> bool {
    name_parts(name).first().is_some_and(|part| wanted.contains(&part.as_str()))
}

pub fn writes(receiver: &str, name: &str) -> bool {
    // FluentMigrator has the verb first: `Delete.Column("a")`.
    let is_fluent = matches!(receiver, "Create" | "Alter" | "Delete" | "Insert" | "Update" | "Rename");
    let changes_schema = starts_with_any(name, &["create", "add", "clear"]) && has_any(name, SCHEMA_PARTS);
    let is_on_store = DATABASES.contains(&receiver) && matches!(name, "replace" | "create");
    let sets_preference = has_any(receiver, &["prefs", "preferences"]) && starts_with_any(name, &["set", "clear"]);
    is_fluent || is_on_store || sets_preference || starts_with_any(name, WRITES) || (changes_schema && name != "addAll")
}

/// Whether it describes tables and columns in calls, and not in SQL.
pub fn builds_schema(receiver: &str, name: &str) -> bool {
    matches!(receiver, "Create" | "Alter") || starts_with_any(name, &["create", "alter", "add"])
}

/// Whether it logs, or makes an error.
pub fn only_talks(receiver: &str, name: &str) -> bool {
    let is_error = ["Exception", "Error"].iter().any(|ending| name.ends_with(ending)) && name != "catchError";
    is_error
        || has_any(receiver, LOGGERS)
        || starts_with_any(name, LOGGERS)
        || starts_with_any(name, MESSAGES)
        || matches!(name, "qDebug" | "qWarning" | "NSLog" | "WriteLine")
}

pub fn reports_progress(receiver: &str, name: &str) -> bool {
    has_any(receiver, &["progress"]) || has_any(name, &["progress"])
}

pub fn is_harmless(name: &str) -> bool {
    has_any(name, HARMLESS) || BUILDERS.contains(&name) || name == "super"
}

/// A word of a schema builder that says something about a column.
pub fn is_column_trait(name: &str) -> bool {
    let is_type = COLUMN_TYPES.contains(&name) || (name.starts_with("As") && starts_with_any(name, &["as"]));
    is_type || has_any(name, COLUMN_TRAITS) || matches!(name, "notNull" | "defaultTo" | "WithDefaultValue")
}

pub fn is_way_down(name: &str) -> bool {
    starts_with_any(name, &["down", "downgrade", "revert"])
}

pub fn tells_of_failure(name: &str) -> bool {
    has_any(name, &["err", "error", "ok", "rc", "success", "failed"])
}

pub fn is_version(name: &str) -> bool {
    let is_variable = name.contains(char::is_lowercase);
    is_variable && (name.to_lowercase().contains("version") || matches!(name, "from" | "to" | "old" | "current"))
}
