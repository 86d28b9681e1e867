//! Reads a `drift_schema_vN.json`.

use serde_json::Value;

use super::{Catalogue, Column, EntityKind, Table, expression, index_sql};
use crate::syntax::sql::identifier;

impl Catalogue {
    /// None if the text is no snapshot that can be read.
    pub fn of_snapshot(text: &str) -> Option<Self> {
        let snapshot: Value = serde_json::from_str(text).ok()?;
        let mut catalogue = Self::new(snapshot["options"]["store_date_time_values_as_text"] == true);
        let entities = snapshot["entities"].as_array()?;
        for entity in entities {
            let data = &entity["data"];
            let name = data["name"].as_str().unwrap_or_default();
            let kind = EntityKind::named(entity["type"].as_str()?).unwrap_or(EntityKind::Query);
            match (data["sql"].as_str().or(data["create_virtual_stmt"].as_str()), kind) {
                (Some(sql), _) => catalogue.add_sql(kind, name, sql.to_owned()),
                (None, EntityKind::Table) => catalogue.add_table(name, name, catalogue.table(data)?, None),
                (None, EntityKind::Index) => {
                    let table = entities.iter().find(|table| table["id"] == data["on"])?["data"]["name"].as_str()?;
                    let columns: Vec<_> = list(&data["columns"]).iter().map(indexed).collect::<Option<_>>()?;
                    catalogue.add_sql(kind, name, index_sql(name, table, data["unique"] == true, &columns));
                }
                (None, _) => catalogue.doubt = Some(format!("the snapshot has no SQL for {name}")),
            }
        }
        Some(catalogue)
    }

    fn table(&self, data: &Value) -> Option<Table> {
        let columns = list(&data["columns"]).iter().map(|column| self.column(column)).collect::<Option<_>>()?;
        let mut table = Table { columns, ..Table::default() };
        // A table from a `.drift` file has its keys among its constraints.
        if data["was_declared_in_moor"] != true {
            let has_key = table.columns.iter().any(|column| column.constraints.contains("PRIMARY KEY"));
            if data["explicit_pk"].is_array() && !has_key {
                table.add_key("PRIMARY KEY", texts(&data["explicit_pk"]));
            }
            list(&data["unique_keys"]).iter().for_each(|key| table.add_key("UNIQUE", texts(key)));
        }
        table.constraints.extend(texts(&data["constraints"]).map(str::to_owned));
        table.options.extend((data["without_rowid"] == true).then_some("WITHOUT ROWID"));
        table.options.extend((data["strict"] == true).then_some("STRICT"));
        Some(table)
    }

    fn column(&self, data: &Value) -> Option<Column> {
        let (name, kind) = (data["name"].as_str()?, data["moor_type"].as_str()?);
        let getter = data["getter_name"].as_str().unwrap_or(name).to_owned();
        let mut column = Column { getter, name: name.to_owned(), sql_type: self.sql_type(kind)?, ..Column::default() };
        if let Some(custom) = data["customConstraints"].as_str() {
            return Some(Column { constraints: custom.to_owned(), ..column });
        }
        column.constraints = if data["nullable"] == true { "NULL" } else { "NOT NULL" }.into();
        if let Some(code) = data["default_dart"].as_str() {
            column.constraints += &expression::default_clause(code, column.sql_type).unwrap_or_else(|stand_in| {
                column.doubt = Some(format!("the default of {name}"));
                stand_in
            });
        }
        let features = list(&data["dsl_features"]);
        if features.iter().any(|feature| feature.get("check").or(feature.get("generated_as")).is_some()) {
            column.doubt = Some(format!("the expression of {name}"));
        }
        // Early snapshots leave out what follows from the column's kind.
        column.constraints += &match data["defaultConstraints"].as_str() {
            Some(written) => format!(" {written}"),
            None if features.iter().any(|feature| feature == "auto-increment") => " PRIMARY KEY AUTOINCREMENT".into(),
            None if kind.contains("bool") => format!(" CHECK ({} IN (0, 1))", identifier(name)),
            None => String::new(),
        };
        Some(column)
    }
}

fn indexed(column: &Value) -> Option<String> {
    let name = identifier(column.as_str().or(column["column"].as_str())?);
    Some(if column["order_by"].as_str().is_some_and(|order| order.starts_with("desc")) { name + " DESC" } else { name })
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn texts(value: &Value) -> impl Iterator<Item = &str> {
    list(value).iter().filter_map(Value::as_str)
}
