//! Tells SQL for another engine from faulty SQL for SQLite.

use super::route::Leg;
use crate::base::text::mentions_any;
use crate::syntax::sql;

/// The SQL of an engine that uplift can run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Sqlite,
    Postgres,
}

type Words = &'static [&'static str];

/// For each engine: words in its folder's name, and phrases that SQL for SQLite has no use for.
const ENGINES: [(&str, Words, &[Words]); 2] = [
    (
        "PostgreSQL",
        &["postgres", "pgsql"],
        &[
            &["serial", "primary"],
            &["bigserial"],
            &["timestamptz"],
            &["with", "time", "zone"],
            &[":", ":"],
            &["$", "$"],
            &["create", "extension"],
            &["create", "type"],
            &["create", "sequence"],
            &["gen_random_uuid"],
            &["default", "now", "("],
            &["using", "gin"],
            &["comment", "on"],
            &["as", "identity"],
            &["plpgsql"],
            &["bytea"],
            &["index", "concurrently"],
        ],
    ),
    (
        "MySQL",
        &["mysql", "mariadb"],
        &[
            &["auto_increment"],
            &["engine", "="],
            &["charset", "="],
            &["character", "set"],
            &["longtext"],
            &["modify", "column"],
        ],
    ),
];

/// The engine that the migrations are written for, if it is not SQLite.
/// One stray statement late in a stream is a mistake, and must be reported as one.
pub fn other_engine(dir: &str, legs: &[Leg]) -> Option<&'static str> {
    let parsed: Vec<Vec<_>> = legs
        .iter()
        .map(|leg| leg.script.statements.iter().filter_map(|statement| statement.parsed()).collect())
        .collect();
    let count = |phrases: &[&[&str]], migrations: &[Vec<sql::Statement<'_>>]| {
        migrations
            .iter()
            .filter(|statements| statements.iter().any(|sql| phrases.iter().any(|phrase| sql.has(phrase))))
            .count()
    };
    let for_sqlite = count(&[&["autoincrement"], &["pragma"], &["without", "rowid"], &["strftime"]], &parsed);
    let speaks = |(_, folders, phrases): &&(&str, &[&str], &[&[&str]])| {
        let marked = count(phrases, &parsed);
        mentions_any(dir, folders)
            || (marked > for_sqlite && (marked > 1 || count(phrases, &parsed[..parsed.len().min(1)]) > 0))
    };
    if mentions_any(dir, &["sqlite"]) {
        return None;
    }
    ENGINES.iter().find(speaks).map(|(name, ..)| *name)
}
