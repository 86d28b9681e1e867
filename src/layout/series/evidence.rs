//! What the texts of numbered files show about them.

use crate::base::text::{mentions_any, words};

const SCHEMA_CHANGES: [&str; 12] = [
    "alter table",
    "create table",
    "create index",
    "create unique index",
    "drop table",
    "user_version",
    "createtable",
    "create_table",
    "altertable",
    "addcolumn",
    "add_column",
    "createobjectstore",
];

/// What code that changes stored data is written with, where it has no SQL.
const STORE_WORDS: [&str; 8] = ["txn", "cursor", "realm", "lmdb", "rocksdb", "leveldb", "bolt.tx", "sqlite"];

pub fn works_on_a_store(text: &str) -> bool {
    mentions_any(text, &STORE_WORDS)
}

pub fn is_rails(text: &str) -> bool {
    text.contains("ActiveRecord::Migration") || text.contains("Migration[")
}

pub fn changes_a_schema(text: &str) -> bool {
    mentions_any(text, &SCHEMA_CHANGES)
}

/// The name after each `first second`, as in `CREATE TABLE IF NOT EXISTS notes`.
fn names_after(sql: &str, first: &str, second: &str) -> Vec<String> {
    let lower = sql.to_lowercase();
    let all: Vec<&str> =
        words(&lower).filter(|word| !matches!(*word, "if" | "not" | "exists" | "public" | "main")).collect();
    all.windows(3).filter(|three| three[..2] == [first, second]).map(|three| three[2].to_owned()).collect()
}

/// The tables and columns that `sql` adds. A script that rebuilds a table shows nothing.
pub fn additions(sql: &str) -> Vec<String> {
    let tables = if is_rebuild(sql) { Vec::new() } else { names_after(sql, "create", "table") };
    [tables, names_after(sql, "add", "column")].concat()
}

fn is_rebuild(sql: &str) -> bool {
    mentions_any(sql, &["rename to"])
}

/// Whether `later` makes again most tables that `earlier` makes: each is then a whole schema, and no step.
pub fn are_snapshots(earlier: &str, later: &str) -> bool {
    let (old, new) = (names_after(earlier, "create", "table"), names_after(later, "create", "table"));
    !is_rebuild(later) && old.iter().filter(|table| new.contains(table)).count() * 3 > old.len() * 2
}
