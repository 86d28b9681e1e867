//! Reads SQLite's catalogue as facts.

use super::Session;
use crate::base::error::{Context, Result};
use crate::base::text::{join, mentions_any};
use crate::engine::schema::{Fact, FactKind, Inspector, Schema, is_bookkeeping};
use crate::syntax::sql;

/// The user's objects in order of creation. Virtual tables' shadows and automatic indexes follow from the others.
const OBJECTS: &str = "SELECT type, name, tbl_name, sql FROM sqlite_master WHERE sql IS NOT NULL AND name NOT LIKE 'sqlite\\_%' ESCAPE '\\' \
    AND (type <> 'table' OR sql NOT LIKE 'CREATE TABLE ''%' OR name NOT IN (SELECT name FROM pragma_table_list WHERE type = 'shadow')) ORDER BY rowid";

pub(super) fn read(database: &Session, inspector: &Inspector) -> Result<Schema> {
    let mut schema = Schema::default();
    for row in database.rows(OBJECTS, &[]).context("read a schema")? {
        let [kind, name, table, text] = &row[..] else { continue };
        if !is_bookkeeping(table) {
            let examine = || facts(database, [kind, name, table, text], inspector.by_affinity).context("read a schema");
            inspector.add(&mut schema, text, examine)?;
        }
    }
    Ok(schema)
}

fn facts(database: &Session, [kind, name, table, text]: [&str; 4], by_affinity: bool) -> rusqlite::Result<Vec<Fact>> {
    let (table, lower) = (table.to_lowercase(), name.to_lowercase());
    let fact = |kind, name: &str, text| Fact::new(&table, kind, name, text);
    let plain =
        [(" if not exists ", " "), (" for each row ", " "), (" asc ", " "), ("[ ", ""), (" ]", ""), (" main . ", " ")];
    let plain = plain.iter().fold(sql::normalised(text), |text, (noise, rest)| text.replace(noise, rest));
    let whole = |kind| Ok(vec![fact(kind, name, plain.trim_start_matches("create ").to_owned())]);
    match kind {
        "index" if by_affinity => return Ok(vec![fact(FactKind::Index, "", declared_index(database, name, &table)?)]),
        "index" => return whole(FactKind::Index),
        "trigger" => return whole(FactKind::Trigger),
        "view" => return whole(FactKind::View),
        _ if plain.starts_with("create virtual") => return whole(FactKind::Table),
        _ => {}
    }
    let options = plain.rsplit(')').next().unwrap_or_default();
    let mut facts = vec![fact(
        FactKind::Table,
        name,
        format!("table {lower}{options}{}", if plain.contains(" autoincrement") { " AUTOINCREMENT" } else { "" }),
    )];
    facts.extend(column_facts(database, name, by_affinity)?);
    facts.extend(key_facts(database, name)?);
    facts.extend(checks(&plain).into_iter().map(|check| fact(FactKind::Constraint, "", format!("{lower} {check}"))));
    Ok(facts)
}

fn column_facts(database: &Session, name: &str, by_affinity: bool) -> rusqlite::Result<Vec<Fact>> {
    let lower = name.to_lowercase();
    let fact = |kind, name: &str, text| Fact::new(&lower, kind, name, text);
    let mut facts = Vec::new();
    for row in
        database.rows("SELECT name, type, \"notnull\", dflt_value, pk, hidden FROM pragma_table_xinfo(?)", &[name])?
    {
        let [column, declared, not_null, default, key, hidden] = &row[..] else { continue };
        let column = if by_affinity { column.clone() } else { column.to_lowercase() };
        let traits = [
            Some(if by_affinity { affinity(declared).into() } else { declared.to_uppercase().replace(' ', "") })
                .filter(|declared| !declared.is_empty()),
            (not_null == "1").then(|| "NOT NULL".into()),
            (hidden != "0").then(|| "GENERATED".into()),
            (key != "0").then(|| {
                if key == "1" || by_affinity { "PRIMARY KEY".into() } else { format!("PRIMARY KEY part {key}") }
            }),
        ];
        facts.push(fact(
            FactKind::Column,
            &column,
            format!("column {lower}.{column} {}", join(traits.into_iter().flatten(), " ")).trim_end().to_owned(),
        ));
        facts.extend(default_value(default).map(|value| {
            fact(FactKind::Default, &column, format!("default {lower}.{} = {value}", column.to_lowercase()))
        }));
    }
    Ok(facts)
}

/// The unique constraints and foreign keys of a table.
fn key_facts(database: &Session, name: &str) -> rusqlite::Result<Vec<Fact>> {
    let lower = name.to_lowercase();
    let fact = |kind, name: &str, text| Fact::new(&lower, kind, name, text);
    let mut facts = Vec::new();
    let unique = "SELECT group_concat(lower(part.name), ', ') FROM pragma_index_list(?) AS list, pragma_index_info(list.name) AS part WHERE list.origin = 'u' GROUP BY list.name";
    facts.extend(
        database
            .rows(unique, &[name])?
            .iter()
            .map(|row| fact(FactKind::Constraint, "", format!("unique {lower} ({})", row[0]))),
    );
    let keys = "SELECT \"table\", group_concat(lower(\"from\"), ', '), group_concat(lower(coalesce(\"to\", 'id')), ', '), on_update, on_delete FROM pragma_foreign_key_list(?) GROUP BY id";
    for row in database.rows(keys, &[name])? {
        let [parent, from, to, on_update, on_delete] = &row[..] else { continue };
        let actions =
            [("UPDATE", on_update), ("DELETE", on_delete)].into_iter().filter(|(_, action)| *action != "NO ACTION");
        let actions: String = actions.map(|(event, action)| format!(" ON {event} {action}")).collect();
        facts.push(fact(
            FactKind::ForeignKey,
            parent,
            format!("foreign key {lower} ({from}) -> {} ({to}){actions}", parent.to_lowercase()),
        ));
    }
    Ok(facts)
}

/// To Room, any two names that start with `index_` are the same, and a condition or a collation is nothing.
fn declared_index(database: &Session, name: &str, table: &str) -> rusqlite::Result<String> {
    let parts =
        "SELECT coalesce(name, '?') || iif(\"desc\", ' DESC', '') FROM pragma_index_xinfo(?) WHERE key ORDER BY seqno";
    let columns = join(database.rows(parts, &[name])?.concat(), ", ");
    let is_unique =
        !database.rows("SELECT 1 FROM pragma_index_list(?) WHERE name = ? AND \"unique\"", &[table, name])?.is_empty();
    let name = if name.starts_with("index_") { "index_*" } else { name };
    Ok(format!("{}index {name} on {table} ({columns})", if is_unique { "unique " } else { "" }))
}

fn affinity(declared: &str) -> &'static str {
    let kinds = [
        (&["int"][..], "INTEGER"),
        (&["char", "clob", "text"], "TEXT"),
        (&["blob"], "BLOB"),
        (&["real", "floa", "doub"], "REAL"),
    ];
    kinds.into_iter().find(|(parts, _)| mentions_any(declared, parts)).map_or("", |(_, affinity)| affinity)
}

/// None for NULL, which is the default anyway. SQLite takes `"x"` for a string here.
fn default_value(written: &str) -> Option<String> {
    let value = match written.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(text) => format!("'{text}'"),
        None => sql::normalised(written),
    };
    Some(value).filter(|value| !value.is_empty() && value != "null")
}

/// Each `check ( ... )` of a normalised CREATE TABLE.
fn checks(plain: &str) -> Vec<String> {
    let tokens = sql::tokenize(plain).0;
    let word = |index: usize| tokens.get(index).map_or("", |token| &plain[token.range()]);
    let check = |start: usize| {
        let mut depth = 0;
        let end = (start + 1..tokens.len()).find(|&index| {
            depth += i32::from(word(index) == "(") - i32::from(word(index) == ")");
            depth == 0
        })?;
        Some(plain[tokens[start].range().start..tokens[end].range().end].to_owned())
    };
    (0..tokens.len()).filter(|&index| word(index) == "check" && word(index + 1) == "(").filter_map(check).collect()
}
