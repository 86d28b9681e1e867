//! What shows that blocks are a stream, that two chains are one, and that nothing is missing.

use crate::support::{Repo, list, text};

const A: &str = "\"ALTER TABLE t ADD COLUMN a TEXT\"";
const B: &str = "\"ALTER TABLE t ADD COLUMN b TEXT\"";
const C: &str = "\"ALTER TABLE t ADD COLUMN c TEXT\"";

/// Each stream's version, with `?` where a part is unread.
fn versions(repo: &Repo) -> String {
    let line = |stream: &serde_json::Value| {
        let version = text(&list(&stream["channels"]).last().unwrap()["version"]);
        format!("{version}{}", if stream["complete"] == true { "" } else { "?" })
    };
    list(&repo.json("status")["streams"]).iter().map(line).collect::<Vec<_>>().join(", ")
}

#[test]
fn a_guard_that_calls_older_guards_is_one_stream_with_them() {
    let code = format!(
        "def migrate(db, user_version):\n    if user_version < 3:\n        early(db, user_version)\n    if user_version < 4:\n        db.execute({C})\n    if user_version < 5:\n        db.execute(\"DROP TABLE u\")\n    if user_version < 6:\n        db.execute(\"DROP TABLE w\")\n\n\ndef early(db, user_version):\n    if user_version < 2:\n        db.execute({A})\n    if user_version < 3:\n        db.execute({B})\n"
    );
    let repo = Repo::released(&[("db/steps.py", &code)]);
    assert_eq!(versions(&repo), "6");
    repo.uplift("new size").ok();
    let written = repo.read("db/steps.py");
    assert!(written.find("user_version < 7").unwrap() < written.find("def early").unwrap(), "{written}");
}

#[test]
fn a_constant_in_another_file_makes_two_chains_one() {
    let code = format!(
        "def run(db, user_version):\n    tables(db, user_version)\n    views(db, user_version)\n\n\ndef tables(db, user_version):\n    if user_version < 2:\n        db.execute({A})\n    if user_version < 4:\n        db.execute({B})\n\n\ndef views(db, user_version):\n    if user_version < 3:\n        db.execute(\"DROP VIEW u\")\n    if user_version < 5:\n        db.execute(\"DROP VIEW w\")\n"
    );
    let repo = Repo::released(&[("db/steps.py", &code), ("db/open.py", "import steps\n\nDB_VERSION = 5\n")]);
    assert_eq!(versions(&repo), "5");
}

#[test]
fn a_large_project_is_searched_in_full_where_it_has_no_other_stream() {
    let code = format!(
        "#define SCHEMA_VERSION 3\n\nstatic void migrate(sqlite3 *db, int version)\n{{\n\tswitch (version) {{\n\tcase 1:\n\t\trun(db, {A});\n\tcase 2:\n\t\trun(db, {B});\n\t}}\n}}\n"
    );
    let others: Vec<String> = (0..1001).map(|index| format!("src/part{index}.c")).collect();
    let mut files: Vec<(&str, &str)> = others.iter().map(|path| (path.as_str(), "int x;\n")).collect();
    files.push(("src/journal.c", &code));
    assert_eq!(versions(&Repo::released(&files)), "3");
}

#[test]
fn functions_that_return_lists_are_lists() {
    let code = format!(
        "pub fn main_migrations() -> Vec<&'static str> {{\n    vec![\n        {A},\n        {B},\n        {C},\n    ]\n}}\n\npub fn sync_migrations() -> Vec<&'static str> {{\n    vec![\n        {A},\n        {B},\n    ]\n}}\n"
    );
    let runner = "use rusqlite_migration::{Migrations, M};\n\nfn open() {\n    let a = Migrations::new(main_migrations().into_iter().map(M::up).collect());\n    let b = Migrations::new(sync_migrations().into_iter().map(M::up).collect());\n}\n";
    assert_eq!(versions(&Repo::released(&[("src/lists.rs", &code), ("src/open.rs", runner)])), "3, 2");
}

#[test]
fn a_returned_list_is_read_in_each_language() {
    for (path, code) in [
        (
            "db.py",
            format!(
                "def migrations() -> list[str]:\n    return [\n        {A},\n        {B},\n    ]\n\n\ndef run(db, user_version):\n    all = migrations()\n    db.run(all[user_version:])\n"
            ),
        ),
        (
            "db.go",
            format!(
                "package db\n\nfunc migrations() []string {{\n\treturn []string{{\n\t\t{A},\n\t\t{B},\n\t}}\n}}\n\nfunc run(userVersion int) {{\n\texec(migrations()[userVersion:])\n}}\n"
            ),
        ),
        (
            "Db.kt",
            format!(
                "fun migrations(): List<String> = listOf(\n    {A},\n    {B},\n)\n\nfun run(userVersion: Int) {{\n    exec(migrations()[userVersion])\n}}\n"
            ),
        ),
    ] {
        assert_eq!(versions(&Repo::released(&[(path, &code)])), "2", "{path}");
    }
}

#[test]
fn realm_may_be_raised_far_above_its_blocks() {
    let with = |last: &str| {
        let code = format!(
            "func open() {{\n    let config = Realm.Configuration(\n        schemaVersion: 20,\n        migrationBlock: {{ migration, oldVersion in\n            if oldVersion < 2 {{\n                migration.deleteData(forType: \"A\")\n            }}\n            if oldVersion < 3 {{\n                migration.deleteData(forType: \"B\")\n            }}\n            {last}\n        }}\n    )\n}}\n"
        );
        versions(&Repo::released(&[("Store.swift", &code)]))
    };
    assert_eq!(with("print(oldVersion)"), "20");
    assert_eq!(with("Later.run(migration, oldVersion)"), "20?");
}
