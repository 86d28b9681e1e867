//! Numbered upgrades are read or named, and code that is still there is not called removed.

use crate::support::{Repo, list, text};

fn sql(code: &str) -> String {
    let statement = |column: &str| format!("\"ALTER TABLE notes ADD COLUMN {column} TEXT NOT NULL DEFAULT {column}\"");
    code.replace("$A", &statement("tag")).replace("$B", &statement("size")).replace("$C", &statement("owner"))
}

fn with(files: &[(&str, &str)]) -> Repo {
    let texts: Vec<String> = files.iter().map(|(_, code)| sql(code)).collect();
    Repo::released(&files.iter().zip(&texts).map(|((path, _), code)| (*path, code.as_str())).collect::<Vec<_>>())
}

/// Each stream, like `guards 3`, with `?` where a part is unread.
fn streams(repo: &Repo) -> String {
    let line = |stream: &serde_json::Value| {
        let version = text(&list(&stream["channels"]).last().unwrap()["version"]);
        format!("{} {version}{}", text(&stream["layout"]), if stream["complete"] == true { "" } else { "?" })
    };
    list(&repo.json("status")["streams"]).iter().map(line).collect::<Vec<_>>().join(", ")
}

fn scripts(names: [&str; 3]) -> Repo {
    let texts = ["CREATE TABLE notes (id);", "ALTER TABLE notes ADD tag;", "ALTER TABLE notes ADD size;"];
    with(&names.into_iter().zip(texts).collect::<Vec<_>>())
}

const CHECK: &str = "check --base HEAD^ --head HEAD";
const PEEWEE: &str = "def run_migrations(schema, database):\n    if schema.version < 4:\n        apply(schema, 4, migrator.add_column('notes', 'tag'))\n    if schema.version < 5:\n        apply(schema, 5, migrator.add_column('notes', 'size'))\n    if schema.version < 6:\n        apply(schema, 6, migrator.add_column('notes', 'owner'))\n";
const IN_CONDITION: &str = "static int migrate_to_v2(void);\nstatic int migrate_to_v3(void);\n\nint init(int db_version) {\n    if (db_version < 2 && (!has_room() || !migrate_to_v2())) {\n        return 0;\n    }\n    if (db_version < 3 && (!has_room() || !migrate_to_v3())) {\n        return 0;\n    }\n    return 1;\n}\n\nstatic int\nmigrate_to_v2(void)\n{\n    return run($A);\n}\n\nstatic int\nmigrate_to_v3(void)\n{\n    return run($B);\n}\n";
const GUARDS: &str = "class Helper {\n  static final int DB_VERSION = 3;\n  void onUpgrade(SQLiteDatabase db, int oldVersion, int newVersion) {\n    if (oldVersion < 2) {\n      db.execSQL($A);\n    }\n    if (oldVersion < 3) {\n      db.execSQL($B);\n    }\n  }\n}\n";

#[test]
fn upgrades_in_code_are_read() {
    for (path, code, found) in [
        ("store/migrations.py", PEEWEE, "guards 6"),
        ("src/database.c", IN_CONDITION, "guards 3"),
        (
            "redis/Redis.go",
            "package redis\n\nfunc Upgrade(currentDbVersion int) {\n\tif currentDbVersion < 6 {\n\t\tgrant()\n\t}\n\tif currentDbVersion < 7 {\n\t\tpurge()\n\t}\n}\n",
            "guards 7",
        ),
        (
            "Backend.java",
            "class Backend {\n  static final int DATABASE_VERSION = 5;\n  void onUpgrade(SQLiteDatabase db, int oldVersion, int newVersion) {\n    if (oldVersion < 4 && newVersion >= 4) {\n      db.execSQL($A);\n    }\n    if (oldVersion < 5 && newVersion >= 5) {\n      db.execSQL($B);\n    }\n  }\n}\n",
            "guards 5",
        ),
        (
            "db.c",
            "static const struct step migrations[] = {\n  {7, $A},\n  {8, $B},\n};\nconst char *get = \"PRAGMA user_version\";\n",
            "list 8?",
        ),
        (
            "db.py",
            "def tags(db):\n    db.execute($A)\n\n\ndef sizes(db):\n    db.execute($B)\n\n\nMIGRATIONS = {\n    4: tags,\n    5: sizes,\n}\nschema_version = max(MIGRATIONS)\n",
            "list 5",
        ),
    ] {
        assert_eq!(streams(&with(&[(path, code)])), found, "{path}");
    }
}

#[test]
fn new_does_not_repeat_the_work_of_its_model() {
    let repo = with(&[("store/migrations.py", PEEWEE)]);
    repo.uplift("new add-pin").ok();
    assert_eq!(repo.read("store/migrations.py").matches("add_column").count(), 3);
    with(&[("src/database.c", IN_CONDITION)]).uplift("new add-pin").exits(2).says("add 4 by hand");
}

#[test]
fn a_function_that_a_condition_calls_is_the_migration() {
    let repo = with(&[("src/database.c", IN_CONDITION)]);
    repo.replace("src/database.c", "COLUMN size", "COLUMN bytes").commit("Edit");
    assert_eq!(repo.findings(CHECK), "error shipped-edited 3");
}

#[test]
fn a_list_takes_its_numbers_from_constants() {
    let items = "import { FIRST, TAGS } from './constants.js'\n\nfunction first (db) {\n  db.createObjectStore('notes')\n}\n\nfunction tags (db) {\n  db.createObjectStore('tags')\n}\n\nexport const migrations = [\n  { version: FIRST, migration: first },\n  { version: TAGS, migration: tags }\n]\n";
    let constants = "export const FIRST = 9\nexport const TAGS = 12\nexport const DB_VERSION = { version: 12 }\n";
    let repo = with(&[("db/migrations.js", items), ("db/constants.js", constants)]);
    assert_eq!(streams(&repo), "list 12");
    repo.uplift("new add-pin").ok();
    assert!(repo.read("db/constants.js").contains("{ version: 13 }"));
    assert_eq!(streams(repo.commit("New")), "list 13");
    with(&[("db/migrations.js", items)]).uplift("status").exits(2).says("defines `FIRST`");
}

#[test]
fn upgrades_that_are_not_read_are_named() {
    for (path, code, said) in [
        (
            "app/migrations.py",
            "@migration(1)\ndef a(db): pass\n@migration(2)\ndef b(db): pass\n@migration(3)\ndef c(db): pass\n",
            "`migration` looks like numbered migrations",
        ),
        (
            "App/Migrator.swift",
            "func make() {\n  m.registerMigration(\"v1\") { a() }\n  m.registerMigration(\"v2\") { b() }\n  m.registerMigration(\"v3\") { c() }\n}\n",
            "`registerMigration` looks like",
        ),
        (
            "app/upgrade.py",
            "def upgrade_to_2(db): pass\ndef upgrade_to_3(db): pass\ndef upgrade_to_4(db): pass\n",
            "`upgrade_to_2` looks like",
        ),
        (
            "app/upgrade.go",
            "package app\n\nfunc Upgrade(version int) {\n\tif version < 2 {\n\t\ta()\n\t}\n\tif version < 3 {\n\t\tb()\n\t}\n}\n",
            "{layout: guards, registry: \"app/upgrade.go\"}",
        ),
    ] {
        with(&[(path, code)]).uplift("status").exits(2).says(said);
        let beside = with(&[(path, code), ("Helper.java", GUARDS)]);
        beside.uplift("status").ok().says(said);
        assert_eq!(streams(&beside), "guards 3");
    }
}

#[test]
fn where_nothing_is_found_every_file_is_searched() {
    let code = "fn migrate(version: u32) {\n    if version >= 2 { return; }\n    a();\n    if version >= 3 { return; }\n    b();\n}\n";
    let repo = with(&[("README", "x")]);
    repo.write("README", "y").commit("Old");
    repo.advance_days(1);
    repo.write("src/main.rs", code).commit("New");
    repo.uplift("status").exits(2).says("src/main.rs:1: `migrate` looks like");
    repo.uplift("check --base HEAD~2 --head HEAD~1").exits(2).says("src/main.rs:1: `migrate` looks like");
}

#[test]
fn a_check_from_before_the_first_migration_says_where_they_are_today() {
    let repo = with(&[("README", "x")]);
    repo.write("README", "y").commit("Old").advance_days(1);
    repo.write("Helper.java", sql(GUARDS)).commit("New");
    repo.uplift("check --base HEAD~2 --head HEAD~1").exits(2).says("today they are in Helper.java");
}

#[test]
fn numbered_scripts_are_read_or_named() {
    for (names, found) in [
        (["Scripts/Install.v3.sql", "Scripts/Install.v4.sql", "Scripts/Install.v5.sql"], "prefixed-sql 5"),
        (["sql/patch-26-27.sql", "sql/patch-27-28.sql", "sql/patch-28-29.sql"], "sql-steps 29"),
        (["sql/db_update_102_103.sql", "sql/db_update_103_104.sql", "sql/db_update_104_105.sql"], "sql-steps 105"),
    ] {
        assert_eq!(streams(&scripts(names)), found);
    }
    let repo = scripts(["data/app1.sql", "data/app2.sql", "data/app3.sql"]);
    repo.uplift("status").exits(2).says("{dir: \"data\", layout: prefixed-sql}");
    assert_eq!(streams(repo.policy("streams: [{dir: data, layout: prefixed-sql}]")), "prefixed-sql 3");
    scripts(["queries/q1.sql", "queries/q2.sql", "queries/q3.sql"]).uplift("status").says("no numbered migrations");
}

#[test]
fn numbered_source_files_are_named() {
    for names in [["upgrades/db44.py", "upgrades/db45.py"], ["migrations/m47.rs", "migrations/m48.rs"]] {
        with(&names.map(|name| (name, "run($A)\n"))).uplift("status").exits(2).says("layout: source-files");
    }
}

#[test]
fn scripts_beside_a_tool_may_be_frozen() {
    let repo = scripts(["setup/sql/upgrade-1.sql", "setup/sql/upgrade-2.sql", "setup/sql/upgrade-3.sql"]);
    repo.write("setup/knex/migrations/20200101_a.js", "exports.up = knex => {}").commit("Knex");
    repo.uplift("status").ok().says("may have taken over from setup/sql");
}

#[test]
fn whole_schemas_beside_code_are_not_unread() {
    let schema = "CREATE TABLE a (id); CREATE TABLE b (id);";
    let index = "mod v0_to_v1;\nmod v1_to_v2;\nconst ALL: [F; 2] = [v0_to_v1::run, v1_to_v2::run];\n";
    let repo = with(&[
        ("upgrade/mod.rs", index),
        ("upgrade/v0_to_v1.rs", "pub fn run() { exec($A); }\n"),
        ("upgrade/v1_to_v2.rs", "pub fn run() { exec($B); }\n"),
        ("upgrade/v0.sql", schema),
        ("upgrade/v1.sql", schema),
    ]);
    assert_eq!(streams(&repo), "source-files 2");
    assert_eq!(streams(repo.write("upgrade/v3.sql", schema).commit("Ahead")), "source-files 2?");
}

#[test]
fn a_stream_that_goes_out_of_sight_is_not_removed() {
    let repo = with(&[("db/Helper.java", GUARDS)]);
    repo.git("rm -q db/Helper.java");
    let moved = "class Steps {\n  void tag() { db.execSQL($A); }\n  void size() { db.execSQL($B); }\n}\n";
    repo.write("db/Steps.java", sql(moved)).commit("Reflect");
    assert_eq!(repo.findings(CHECK), "warning unreadable -");

    let repo = with(&[("db/Helper.java", GUARDS), ("README", "x")]);
    repo.git("rm -q db/Helper.java");
    assert_eq!(repo.commit("Remove").findings(CHECK), "warning shipped-removed -");
}

#[test]
fn a_guard_that_is_raised_into_another_is_renumbered() {
    let repo = with(&[("Helper.java", GUARDS)]);
    let more = sql(
        "< 4) {\n      db.execSQL($C);\n      db.execSQL(\"DROP INDEX by_age\");\n    }\n    if (oldVersion < 4) {",
    );
    repo.replace("Helper.java", "< 3) {", &more).replace("Helper.java", "= 3", "= 4").commit("Raise");
    let findings = repo.findings(CHECK);
    assert!(findings.starts_with("error shipped-renumbered 3") && !findings.contains("removed"), "{findings}");
}

#[test]
fn guards_that_another_stream_calls_are_no_stream() {
    let caller = GUARDS.replace("    }\n  }\n", "    }\n    Search.onUpgrade(db, oldVersion);\n  }\n");
    let search = "class Search {\n  static void onUpgrade(SQLiteDatabase db, int oldVersion) {\n    if (oldVersion < 2) {\n      db.execSQL($C);\n    }\n  }\n}\n";
    let repo = with(&[("Helper.java", &caller), ("Search.java", search)]);
    assert_eq!(streams(&repo), "guards 3");
    repo.uplift("status").says("the steps in Search.java count the version of Helper.java");
}

#[test]
fn an_arm_that_only_says_all_is_current_is_no_migration() {
    let code = "fn upgrade(db: &Db) {\n    let mut version = user_version(db);\n    if version == 1 {\n        db.run($A);\n        version = 2;\n    }\n    if version == 2 {\n        db.run($B);\n        version = 3;\n    } else if version == 3 {\n        debug!(\"already current\");\n    }\n}\n";
    assert_eq!(streams(&with(&[("db.rs", code)])), "guards 3");
}

#[test]
fn a_function_named_from_a_version_starts_there() {
    let code = "void open() {\n    int dbVersion = read(\"PRAGMA user_version\");\n    if (dbVersion == 1)\n        updateDBFromVersion1();\n}\n\nvoid updateDBFromVersion1() {\n    run($A);\n}\n";
    assert_eq!(streams(&with(&[("db.cpp", code)])), "guards 2");
}
