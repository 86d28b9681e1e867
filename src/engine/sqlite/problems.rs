//! What SQLite lets a migration leave behind without complaint.

use std::collections::BTreeSet;

use super::Session;
use crate::engine::connection::quoted;
use crate::engine::schema::{FactKind, Schema};

pub(super) fn find(database: &Session, schema: &Schema) -> Vec<String> {
    let mut problems = BTreeSet::new();
    let mut ask = |query: &str, what: &str, describe: &dyn Fn(&[String]) -> Option<String>| match database
        .rows(query, &[])
    {
        Ok(rows) => problems.extend(rows.iter().filter_map(|row| describe(row))),
        Err(error)
            if error.to_string().contains("no such function") || error.to_string().contains("no such collation") => {}
        Err(error) => drop(
            problems.insert(format!("{what}: {}", error.to_string().split(" in SELECT").next().unwrap_or_default())),
        ),
    };
    ask("PRAGMA integrity_check(5)", "the integrity check fails", &|row| {
        (row[0] != "ok").then(|| format!("the integrity check says: {}", row[0]))
    });
    ask("PRAGMA foreign_key_check", "the foreign key check fails", &|row| {
        Some(format!("rows of {} refer to rows of {} that do not exist", row[0], row[2]))
    });
    for view in schema.facts().filter(|fact| fact.kind == FactKind::View) {
        ask(
            &format!("SELECT * FROM {} LIMIT 0", quoted(&view.table)),
            &format!("the view {} is broken", view.table),
            &|_| None,
        );
    }
    let tables: BTreeSet<&str> =
        schema.facts().filter(|fact| fact.kind == FactKind::Table).map(|fact| fact.table.as_str()).collect();
    let dangling =
        schema.facts().filter(|fact| fact.kind == FactKind::ForeignKey && !tables.contains(fact.name.as_str()));
    problems
        .extend(dangling.map(|key| format!("{} has a foreign key to {}, which does not exist", key.table, key.name)));
    problems.into_iter().collect()
}
