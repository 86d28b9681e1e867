//! One database whose parts are in several functions or files, or were elsewhere in the release.

use crate::support::{Repo, list, text};

fn unread(repo: &Repo) -> Vec<String> {
    list(&repo.json("status")["streams"][0]["unread"]).iter().map(|part| text(&part["path"])).collect()
}

fn upgrader(top: u32) -> String {
    let guard = |n| format!("    if version < {n}:\n        db.execute('ALTER TABLE a ADD c{n}')\n");
    let guards: String = (2..=top).map(guard).collect();
    format!("SCHEMA_VERSION = {top}\n\ndef upgrade(db):\n    version = db.get('PRAGMA user_version')\n{guards}")
}

/// A release with `old` as its journal, and a trunk that has the steps in a file of their own.
fn moved_out_of(old: &str) -> Repo {
    let repo = Repo::released(&[("app/journal.py", old)]);
    repo.write("app/journal.py", "import steps\n").write("app/db/steps/upgrader.py", upgrader(6)).commit("Move");
    repo
}

#[test]
fn steps_are_found_in_the_file_that_they_have_left() {
    assert_eq!(moved_out_of(&upgrader(4)).versions(""), "release 4/4, main 6/-, next 7");
}

#[test]
fn a_release_with_an_unread_database_is_not_taken_for_empty() {
    let repo = moved_out_of("DB_VERSION = 4\nrun_all(DB_VERSION)\n");
    assert_eq!(unread(&repo), ["app/journal.py"]);
    repo.uplift("plan --target release").exits(2).says("could not be read in v1.0.0");
    repo.policy("streams: [{dir: app/db/steps, ignore: [app/journal.py]}]");
    repo.uplift("plan --target release").ok();
}

#[test]
fn a_release_from_before_the_database_is_empty() {
    let repo = moved_out_of("print('hello')\n");
    assert!(unread(&repo).is_empty());
    repo.uplift("plan --target release").ok();
}

#[test]
fn guards_in_a_file_for_each_table_are_one_stream_and_are_listed() {
    let table = |name: &str, versions: &[u32]| {
        let guard = |n| format!("    if (oldVersion < {n}) {{ db.execSQL(\"ALTER TABLE {name} ADD c{n}\") }}\n");
        let guards: String = versions.iter().map(guard).collect();
        format!("object {name} {{\n  fun upgradeTable(db: SQLiteDatabase, oldVersion: Int) {{\n{guards}  }}\n}}\n")
    };
    let helper = "const val DB_VERSION = 7\nclass Helper(c: Context) : SQLiteOpenHelper(c, \"a\", null, DB_VERSION) {\n  \
        override fun onUpgrade(db: SQLiteDatabase, oldVersion: Int, newVersion: Int) {\n    \
        for (table in listOf(Notes, Tags, Links)) table.upgradeTable(db, oldVersion)\n  }\n}\n";
    let repo = Repo::released(&[
        ("app/Helper.kt", helper),
        ("app/Notes.kt", &table("Notes", &[2, 4, 7])),
        ("app/Tags.kt", &table("Tags", &[3, 6])),
        ("app/Links.kt", &table("Links", &[5])),
    ]);
    assert_eq!(list(&repo.json("status")["streams"]).len(), 1);
    assert_eq!(unread(&repo), ["app/Links.kt", "app/Tags.kt"]);
    assert_eq!(repo.versions(""), "release 7/7, main 7/-, next 8");
}

#[test]
fn two_functions_that_get_one_version_are_one_stream() {
    let code = "const LATEST_DB_VERSION = 4;\n\
        function open(db) {\n  const stored = db.version();\n  migrateTables(db, stored);\n  finish(stored, db);\n}\n\
        function migrateTables(db, dbVersion) {\n  if (dbVersion < 2) { db.run('ALTER TABLE a ADD b'); }\n  \
        if (dbVersion < 3) { db.run('ALTER TABLE a ADD c'); }\n  if (dbVersion < 4) { db.run('ALTER TABLE a ADD d'); }\n}\n\
        function finish(from, db) {\n  migrateIndexes(db, from);\n}\n\
        function migrateIndexes(db, version) {\n  if (version < 2) { db.run('CREATE INDEX b ON a (b)'); }\n  \
        if (version < 4) { db.run('CREATE INDEX d ON a (d)'); }\n}\n";
    let repo = Repo::released(&[("src/db.js", code)]);
    assert_eq!(list(&repo.json("status")["streams"]).len(), 1);
    repo.switch("-c edit").replace("src/db.js", "INDEX d ON a (d)", "INDEX d ON a (c)").commit("Edit");
    assert_eq!(repo.findings("check --base main"), "error shipped-edited 4");
}

fn updater(top: u32, use_of_constant: &str) -> String {
    let step = |n| format!("def step_{n}(db):\n    db.add_column('a', 'c{n}')\n    Meta.update(version={n})\n\n");
    let guard = |n| format!("    if version < {n}:\n        step_{n}(db)\n");
    let (steps, guards): (String, String) = (2..=top).map(|n| (step(n), guard(n))).unzip();
    format!(
        "from sqlite_tools import migrator\n{use_of_constant}\n\n{steps}def update(db):\n    version = Meta.get().version\n{guards}"
    )
}

#[test]
fn steps_that_only_call_a_migrator_are_detected() {
    assert_eq!(Repo::released(&[("app/boot.py", &updater(4, ""))]).versions(""), "release 4/4, main 4/-, next 5");
}

#[test]
fn only_a_constant_that_gates_the_upgrade_must_keep_up() {
    for (used, found) in [
        ("DB_VERSION = 4\nfield = Integer(default=DB_VERSION)", "warning unreadable -"),
        ("DB_VERSION = 4\nif stored() < DB_VERSION:\n    start()", "error version-mismatch 5"),
    ] {
        let repo = Repo::released(&[("app/db.py", &updater(4, used))]);
        repo.switch("-c more").write("app/db.py", updater(5, used)).commit("Add 5");
        assert_eq!(repo.findings("check --base main"), found);
    }
}

#[test]
fn the_version_may_be_passed_by_a_superclass() {
    let base = "class DaoMaster {\n  static final int SCHEMA_VERSION = 4;\n  static class Opener extends Base {\n    \
        Opener(Context c) { super(c, \"a\", null, SCHEMA_VERSION); }\n  }\n}\n";
    let helper = "class Helper extends DaoMaster.Opener {\n  void onUpgrade(SQLiteDatabase db, int oldVersion, int newVersion) {\n    \
        if (oldVersion < 3) { db.execSQL(\"ALTER TABLE a ADD b\"); }\n  }\n}\n";
    for home in [("app/data/dao/DaoMaster.java", base), ("app/build.gradle", "greendao {\n  schemaVersion 4\n}\n")] {
        let repo = Repo::released(&[home, ("app/data/Helper.java", helper)]);
        assert_eq!(repo.versions(""), "release 4/4, main 4/-, next 5");
        assert!(unread(&repo).is_empty());
    }
}

#[test]
fn tests_comments_and_protocols_keep_no_databases_version() {
    for (path, code) in [
        ("src/database/tests.rs", "const DB_VERSION: u32 = 12;\n"),
        ("src/store.rs", "fn a() {}\n#[cfg(test)]\nmod tests {\n    const DB_VERSION: u32 = 12;\n}\n"),
        ("src/database.cpp", "const int UDP_SCHEMA_VERSION = 3;\n"),
        ("src/database.cpp", "int a = 1; // DB_VERSION 3\n"),
    ] {
        Repo::released(&[(path, code)]).uplift("status").exits(2).says("no numbered migrations");
    }
}
