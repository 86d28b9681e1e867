//! Reads PostgreSQL's catalogue as facts. The server writes out each definition, so formatting is already gone.

use crate::base::error::{Context, Result};
use crate::engine::connection::{Connection, Value};
use crate::engine::schema::{Fact, FactKind, Inspector, Schema, is_bookkeeping};
use crate::syntax::sql;

/// Gives each fact's table, kind, name and text, and the source of a function.
const FACTS: &str = include_str!("catalogue.sql");

pub fn read(database: &dyn Connection, inspector: &Inspector) -> Result<Schema> {
    let mut schema = Schema::default();
    for row in database.query(FACTS).context("read a schema")? {
        let row: Vec<String> = row.iter().map(Value::to_string).collect();
        let [table, kind, name, text, source] = &row[..] else { continue };
        if is_bookkeeping(table.rsplit('.').next().unwrap_or(table)) {
            continue;
        }
        inspector.add(&mut schema, &format!("{text}{source}"), || {
            let (text, source) = (without_list_casts(text), without_list_casts(source));
            let text = if source.is_empty() { text } else { format!("{text} as {}", sql::normalised(&source)) };
            Ok(vec![Fact::new(table, kind_named(kind), name, text)])
        })?;
    }
    Ok(schema)
}

/// `varchar IN (...)` is written out with one cast of the list, but once dumped and restored with a cast of each item.
fn without_list_casts(definition: &str) -> String {
    definition.replace("::character varying::text", "::character varying").replace("]::text[]", "]")
}

fn kind_named(name: &str) -> FactKind {
    match name {
        "table" => FactKind::Table,
        "column" => FactKind::Column,
        "default" => FactKind::Default,
        "constraint" => FactKind::Constraint,
        "foreign key" => FactKind::ForeignKey,
        "index" => FactKind::Index,
        "trigger" => FactKind::Trigger,
        "view" => FactKind::View,
        _ => FactKind::Other,
    }
}

/// The server itself keeps keys and views sound. What it does leave behind is an index whose building failed.
pub fn problems(database: &dyn Connection) -> Vec<String> {
    let invalid = "SELECT indexrelid::regclass FROM pg_catalog.pg_index JOIN pg_catalog.pg_class ON oid = indexrelid \
        WHERE NOT indisvalid AND relkind = 'i' ORDER BY relname";
    match database.query(invalid) {
        Ok(rows) => rows.concat().iter().map(|index| format!("the index {index} is invalid")).collect(),
        Err(fault) => vec![format!("the indexes cannot be checked: {fault}")],
    }
}
