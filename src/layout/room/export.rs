//! Room's exported schema, `schemas/<class>/70.json`.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::syntax::script::Script;

pub fn identity_hash(export: &str) -> Option<&str> {
    export.split_once("\"identityHash\"")?.1.split('"').nth(1)
}

fn items<'a>(parent: &'a Value, key: &str) -> impl Iterator<Item = &'a Value> + use<'a> {
    parent[key].as_array().into_iter().flatten()
}

fn string<'a>(parent: &'a Value, key: &str) -> &'a str {
    parent[key].as_str().unwrap_or_default()
}

/// Each column, index and view, as a line of text.
pub fn facts(export: &str) -> BTreeSet<String> {
    let document: Value = serde_json::from_str(export).unwrap_or_default();
    let mut facts: BTreeSet<String> =
        items(&document["database"], "views").map(|view| string(view, "viewName").to_owned()).collect();
    for table in items(&document["database"], "entities") {
        let name = string(table, "tableName");
        let column = |field: &Value| {
            let not_null = if field["notNull"] == true { "NOT NULL" } else { "" };
            format!(
                "{name} {} {} {not_null} {}",
                string(field, "columnName"),
                string(field, "affinity"),
                string(field, "defaultValue")
            )
        };
        facts.extend(
            items(table, "fields")
                .map(column)
                .chain(items(table, "indices").map(|index| string(index, "name").to_owned())),
        );
    }
    facts
}

/// What Room runs to create the database. None if the file is no export.
pub fn creation(export: &str, path: &str) -> Option<Script> {
    let document: Value = serde_json::from_str(export).ok()?;
    let mut statements = Vec::new();
    for table in items(document.get("database")?, "entities") {
        let own = std::iter::once(table).chain(items(table, "indices"));
        statements
            .extend(own.map(|object| string(object, "createSql").replace("${TABLE_NAME}", string(table, "tableName"))));
    }
    statements.extend(
        items(&document["database"], "views")
            .map(|view| string(view, "createSql").replace("${VIEW_NAME}", string(view, "viewName"))),
    );
    Some(Script::of_sql(&statements.join("; "), path))
}
