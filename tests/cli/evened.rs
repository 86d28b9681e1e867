//! Edits and numbers that later history makes up for, and findings that point at an export.

use crate::alarms::{STORE, guard, guards, store};
use crate::support::Repo;

const EDITED: &str = "error shipped-edited 3";
const REWRITTEN: &str = "warning shipped-refactored 3";

/// The findings on step 3 where `old` becomes `new`, and step 4 arrives with `later`. A `;` parts statements.
fn findings(old: &str, new: &str, later: &str) -> String {
    let step = |version, sql: &str| guard(version, &sql.replace("; ", "\");\n      db.execSQL(\""));
    let first = guard(2, "ALTER TABLE notes ADD title TEXT");
    let repo = Repo::released(&[(STORE, &store("3", &format!("{first}{}", step(3, old)), ""))]);
    repo.switch("-c topic").write(STORE, store("4", &format!("{first}{}{}", step(3, new), step(4, later)), ""));
    repo.findings("check").split(", ").filter(|it| it.contains("shipped-")).collect::<Vec<_>>().join(", ")
}

#[test]
fn a_table_that_the_next_step_rebuilds_may_get_its_new_definition() {
    let (old, new) = ("CREATE TABLE pins (id TEXT, x INT)", "CREATE TABLE pins (id TEXT PRIMARY KEY, x INT)");
    let rebuild = "CREATE TABLE copy (id TEXT PRIMARY KEY, x INT); INSERT INTO copy SELECT * FROM pins; \
        DROP TABLE pins; ALTER TABLE copy RENAME TO pins";
    assert_eq!(findings(old, new, rebuild), REWRITTEN);
    assert_eq!(findings(old, new, &format!("DROP TABLE pins; {new}")), REWRITTEN);
    assert_eq!(findings(old, new, &rebuild.replace("x INT", "x TEXT")), EDITED);
    assert_eq!(findings(old, &format!("{new}; DELETE FROM notes"), rebuild), EDITED);
    let lenient = |sql: &str| sql.replace("TABLE", "TABLE IF NOT EXISTS");
    assert_eq!(findings(&lenient(old), &lenient(new), &lenient(new)), EDITED);
}

#[test]
fn work_that_the_next_step_repeats_must_bear_a_second_run() {
    let table = "CREATE TABLE pins (id TEXT, x INT)";
    let (index, column) = ("CREATE INDEX IF NOT EXISTS by_x ON pins (x)", "ALTER TABLE pins ADD y INT");
    assert_eq!(findings(table, &format!("{table}; {index}"), index), REWRITTEN);
    assert_eq!(findings(&format!("{table}; {index}"), table, index), REWRITTEN);
    assert_eq!(findings(table, &format!("{table}; {column}"), column), EDITED);
    assert_eq!(findings(&format!("{table}; {column}"), table, column), EDITED);
}

#[test]
fn a_number_from_before_a_return_to_version_1_is_only_doubted() {
    let repo = Repo::released(&[(STORE, &store("4", &guards("old"), ""))]);
    repo.write(STORE, store("1", "", "")).commit("Start over").git("tag v2.0.0");
    let second = guard(2, "CREATE TABLE pins (x)");
    repo.write(STORE, store("2", &second, "")).commit("Pins").git("tag v2.1.0");
    repo.switch("-c topic").write(STORE, store("3", &(second + &guard(3, "CREATE TABLE tags (y)")), ""));
    let found = repo.findings("check");
    assert!(!found.contains("error out-of-order"), "{found}");
}

#[test]
fn a_release_whose_upgrade_only_logs_has_its_version() {
    let versions = |upgrade: &str| {
        let repo = Repo::released(&[(STORE, &store("2", upgrade, ""))]);
        repo.write(STORE, store("3", &guard(3, "ALTER TABLE pins ADD y INT"), "")).commit("Add y");
        repo.versions("")
    };
    let read = "release 2/2, main 3/-, next 4";
    assert_eq!(versions("    Log.d(TAG, \"From \" + oldVersion);\n"), read);
    assert_eq!(versions(""), read);
    assert_ne!(versions("    Steps.run(db, oldVersion);\n"), read);
}

#[test]
fn an_overwritten_export_is_named_with_what_changed() {
    const DATABASE: &str = "app/src/AppDatabase.kt";
    let database = |version: u32, steps: &str| {
        format!(
            "package app\nimport androidx.room.Database\n\
            @Database(entities = [Card::class], version = {version}, autoMigrations = [{steps}])\n\
            abstract class AppDatabase : RoomDatabase()\n"
        )
    };
    let path = |version: u32| format!("app/schemas/app.AppDatabase/{version}.json");
    let export = |version: u32, names: &[&str]| {
        let each = |form: &str| names.iter().map(|name| form.replace('@', name)).collect::<Vec<_>>().join(", ");
        let (hash, columns, fields) = (names.concat(), each("`@` TEXT"), each(r#"{"columnName": "@"}"#));
        format!(
            "{{\"database\": {{\"version\": {version}, \"identityHash\": \"{hash}\", \"entities\": [{{\"tableName\": \"cards\",\n\
            \"createSql\": \"CREATE TABLE `${{TABLE_NAME}}` ({columns})\",\n\"fields\": [{fields}]}}]}}}}"
        )
    };
    let repo = Repo::released(&[
        (DATABASE, &database(2, "AutoMigration(1, 2)")),
        (&path(1), &export(1, &["id"])),
        (&path(2), &export(2, &["id", "front"])),
    ]);
    repo.switch("-c topic").write(DATABASE, database(3, "AutoMigration(1, 2), AutoMigration(2, 3)"));
    repo.write(&path(2), export(2, &["id", "front", "back"])).write(&path(3), export(3, &["id", "front", "back"]));
    repo.uplift("check").exits(1).says("2.json:2").says("gains cards.back").says("put back the export");
}
