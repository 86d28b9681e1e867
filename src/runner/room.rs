//! Room 2. Files are named as in `room/room-runtime` of androidx/androidx.
//!
//! It takes the longest edge that does not overshoot, and never goes back (MigrationUtil.kt).

use std::collections::BTreeSet;

use serde_json::Value;

use super::open_helper::ANDROID;
use super::{Comparison, Config, Execution, Runner, Settings, Signs};
use crate::base::text::{listed, mentions_any, words};
use crate::model::{Checksum, Conduct, Gaps, Version};
use crate::syntax::script::Script;

const FALLBACK: &str = "fallbackToDestructiveMigration";

pub static RUNNER: Runner = Runner {
    id: "room",
    title: "Room",
    conduct: Conduct { gaps: Gaps::Edges, checksum: Checksum::Schema, ..Conduct::COUNTER },
    signs: Signs {
        code: &["kt", "java"],
        configuration: &[],
        words: &[FALLBACK, "RoomDatabase", "@Database", "addMigrations", "migration.Migration", " Migration("],
    },
    configure,
    repair: Some("raise the version, with a migration that brings either schema up to date"),
    // RoomConnectionManager.kt and TableInfo.kt
    execution: Execution { own_tables: &["room_master_table"], comparison: Comparison::Declared, ..ANDROID },
    ..Runner::PLAIN
};

pub fn declares_database(code: &str) -> bool {
    (code.contains("@Database") || code.contains(".Database("))
        && mentions_any(code, &["room"])
        && code.contains("version")
}

/// Whether a file registers migrations, or uses Room's `Migration` and not some other class of that name.
pub fn handles_migrations(code: &str) -> bool {
    let mut imports =
        code.lines().filter(|line| line.starts_with("import ") && words(line).last() == Some("Migration"));
    let is_rooms = match imports.next() {
        Some(import) => import.contains("room"),
        None => {
            words(code).any(|word| word == "Migration")
                && ["SupportSQLiteDatabase", "execSQL", "room.migration"].iter().any(|sign| code.contains(sign))
        }
    };
    is_rooms || code.contains("addMigrations")
}

/// The fallbacks of `RoomDatabase.Builder`. They apply only where no path is found (RoomConnectionManager.kt).
fn configure(config: &Config<'_>, settings: &mut Settings) {
    // Telling code from comments is the costly part, and most files build another database.
    if !config.text.contains(config.database) {
        return;
    }
    for at in config.mentions(FALLBACK).into_iter().filter(|&at| builds_ours_for_users(config, at)) {
        let (variant, arguments) = config.text[at + FALLBACK.len()..].split_once('(').unwrap_or_default();
        let place = config.place(at);
        match variant {
            "" => {
                let options = settings.adopt(place, "Room wipes a database that no migration leads on from");
                (options.wipes_older, options.wipes_newer) = (true, true);
            }
            // Called after the plain one, it takes that back for older databases (RoomDatabase.android.kt).
            "OnDowngrade" => (settings.options.wipes_older, settings.options.wipes_newer) = (false, true),
            "From" => {
                let versions: Vec<Version> =
                    words(arguments.split(')').next().unwrap_or_default()).filter_map(Version::parse).collect();
                if !versions.is_empty() {
                    settings
                        .adopt(place, format!("Room wipes databases at {}", listed(&versions)))
                        .wipes_at
                        .extend(versions);
                }
            }
            _ => {}
        }
    }
}

/// Whether the call at `offset` is on this database's builder, and not only in debug builds.
fn builds_ours_for_users(config: &Config<'_>, offset: usize) -> bool {
    let before = &config.text[..offset];
    let names_ours = |text: &str| text.contains(config.database) && words(text).any(|word| word == config.database);
    let chain = before.rfind("atabaseBuilder").map(|start| &before[start..]);
    let names_another =
        |chain: &str| chain.contains("::class") || chain.contains(".class") || chain.starts_with("atabaseBuilder<");
    let is_ours = match chain {
        Some(chain) if names_another(chain) => names_ours(chain),
        _ => names_ours(config.text),
    };
    let is_for_debugging =
        before.lines().rev().take(3).any(|line| line.contains("if") && mentions_any(line, &["debug"]));
    is_ours && !is_for_debugging
}

/// The hash covers the schema, not a migration's code. It is checked at each start, from version 1 on.
pub fn objection(old_export: &str, new_export: &str) -> Option<&'static str> {
    (identity_hash(old_export)? != identity_hash(new_export)?)
        .then_some("The schema's identity hash changed, so databases at this version fail to open.")
}

fn identity_hash(export: &str) -> Option<&str> {
    export.split_once("\"identityHash\"")?.1.split('"').nth(1)
}

fn items<'a>(parent: &'a Value, key: &str) -> impl Iterator<Item = &'a Value> + use<'a> {
    parent[key].as_array().into_iter().flatten()
}

fn string<'a>(parent: &'a Value, key: &str) -> &'a str {
    parent[key].as_str().unwrap_or_default()
}

/// Each column, index and view of an exported schema, as a line of text.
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

/// The keys of an export's tables and the SQL of its views, which [`facts`] passes over.
pub fn finer_facts(export: &str) -> BTreeSet<String> {
    let document: Value = serde_json::from_str(export).unwrap_or_default();
    let mut facts: BTreeSet<String> =
        items(&document["database"], "views").map(|view| string(view, "createSql").to_owned()).collect();
    for table in items(&document["database"], "entities") {
        let keys = items(table, "foreignKeys").chain([&table["primaryKey"]["columnNames"]]);
        facts.extend(keys.map(|key| format!("{} {key}", string(table, "tableName"))));
    }
    facts
}

/// The hash of the whole schema, as a fact.
pub fn hash_fact(export: &str) -> BTreeSet<String> {
    let document: Value = serde_json::from_str(export).unwrap_or_default();
    [string(&document["database"], "identityHash").to_owned()].into()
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runner::tests::configured;

    #[test]
    fn a_fallback_counts_for_its_own_database_in_release_builds() {
        let cases = [
            ("Room.databaseBuilder(c, Store::class.java, n)\n.fallbackToDestructiveMigration(true)", (true, 0)),
            (
                "Room.databaseBuilder(c, Cache::class.java, n).fallbackToDestructiveMigration()\nval s: Store",
                (false, 0),
            ),
            ("databaseBuilder<Store>(n).apply { if (BuildConfig.DEBUG) fallbackToDestructiveMigration() }", (false, 0)),
            ("databaseBuilder(c, Store.class, n).fallbackToDestructiveMigrationOnDowngrade()", (false, 0)),
            ("databaseBuilder(c, Store.class, n).fallbackToDestructiveMigrationFrom(true, 1, 2)", (false, 2)),
        ];
        for (code, expected) in cases {
            let options = configured(&RUNNER, "Di.kt", code).options;
            assert_eq!((options.wipes_older, options.wipes_at.len()), expected, "{code}");
        }
    }
}
