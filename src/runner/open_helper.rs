//! Android's `SQLiteOpenHelper`. Files are named as in the platform's `android.database.sqlite`.
//!
//! It calls `onUpgrade` once, with the database's version, and throws on a downgrade (SQLiteOpenHelper.java).

use super::{Execution, Runner, Transactions};
use crate::syntax::sql::Statement;

/// One transaction holds the whole upgrade and the new version (SQLiteOpenHelper.java).
pub(super) const ANDROID: Execution =
    Execution { transactions: Transactions::WholeUpgrade, own_tables: &["android_metadata"], ..Execution::UNKNOWN }
        .on_android();

pub static RUNNER: Runner =
    Runner { id: "open-helper", title: "SQLiteOpenHelper", execution: ANDROID, ..Runner::PLAIN };

/// Whether a file that registers migrations shows that they run on Android.
pub fn is_shown_by(registry: &str) -> bool {
    ["SQLiteOpenHelper", "android.database", "SupportSQLiteDatabase"].iter().any(|sign| registry.contains(sign))
}

/// SQL that older versions of SQLite do not know.
pub struct Feature {
    pub name: &'static str,
    pub sqlite: &'static str,
    /// The first API level that has it.
    pub level: u32,
    is_in: fn(&Statement<'_>) -> bool,
}

/// Newest first. The versions are from SQLite's release history, and the levels from the package's documentation.
static FEATURES: [Feature; 13] = [
    feature("a RIGHT or FULL JOIN", "3.39", 34, |sql| {
        ["right", "full"].iter().any(|side| sql.has(&[side, "join"]) || sql.has(&[side, "outer", "join"]))
    }),
    feature("unixepoch()", "3.38", 34, |sql| sql.has(&["unixepoch", "("])),
    feature("a STRICT table", "3.37", 34, |sql| sql.word(1) == "table" && sql.has(&[")", "strict"])),
    feature("DROP COLUMN", "3.35", 34, |sql| alteration(sql).first().is_some_and(|verb| verb == "drop")),
    feature("RETURNING", "3.35", 34, |sql| !sql.is_structural() && sql.has(&["returning"])),
    feature("UPDATE FROM", "3.33", 34, updates_from),
    feature("iif()", "3.32", 31, |sql| sql.has(&["iif", "("])),
    feature("a generated column", "3.31", 31, |sql| sql.has(&["generated", "always"])),
    feature("NULLS FIRST or LAST", "3.30", 31, |sql| sql.has(&["nulls", "first"]) || sql.has(&["nulls", "last"])),
    feature(
        "RENAME COLUMN",
        "3.25",
        30,
        |sql| matches!(alteration(sql), [verb, next, ..] if verb == "rename" && next != "to"),
    ),
    feature("a window function", "3.25", 30, |sql| sql.has(&[")", "over", "("])),
    feature("ON CONFLICT DO", "3.24", 30, |sql| sql.has(&["do", "update"]) || sql.has(&["do", "nothing"])),
    // As a default, the bare word has always passed for a string.
    feature("TRUE or FALSE", "3.23", 30, |sql| {
        let is_bare = |word: &&str| sql.has(&[word]) && !sql.text.to_ascii_lowercase().contains(&format!("\"{word}\""));
        !sql.is_structural() && sql.word(0) != "pragma" && ["true", "false"].iter().any(is_bare)
    }),
];

const fn feature(name: &'static str, sqlite: &'static str, level: u32, is_in: fn(&Statement<'_>) -> bool) -> Feature {
    Feature { name, sqlite, level, is_in }
}

/// The newest thing in the statement that a device at this API level lacks.
pub fn feature_beyond(sql: &Statement<'_>, level: u32) -> Option<&'static Feature> {
    FEATURES.iter().find(|feature| feature.level > level && (feature.is_in)(sql))
}

/// What follows the table's name in an ALTER TABLE.
fn alteration<'s>(sql: &'s Statement<'_>) -> &'s [String] {
    let start = if sql.word(3) == "." || sql.word(2) == "[" { 5 } else { 3 };
    if sql.word(0) == "alter" { sql.words.get(start..).unwrap_or_default() } else { &[] }
}

fn updates_from(sql: &Statement<'_>) -> bool {
    let mut depth = 0;
    let is_own_from = |word: &String| {
        depth += i32::from(word == "(") - i32::from(word == ")");
        depth == 0 && word == "from"
    };
    sql.word(0) == "update" && !sql.has(&["distinct", "from"]) && sql.words.iter().any(is_own_from)
}
