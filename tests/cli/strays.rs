//! Migrations in a shape that no reader knows are named, and a dead stream does not stand in for them.

use crate::support::Repo;

const SCRIPTS: [(&str, &str); 2] =
    [("db/migrations/1_a.up.sql", "CREATE TABLE a (id);"), ("db/migrations/2_b.up.sql", "CREATE TABLE b (id);")];
const VERSION: &str = "package app\n\nconst latestDbSchema = 24\n";

#[test]
fn the_traces_of_an_unknown_runner_are_named() {
    for (path, code, said) in [
        ("app/boot.go", VERSION, "app/boot.go:3: a database version of 24 is kept here"),
        ("Boot.swift", "import RealmSwift\nlet SCHEMA_VERSION = UInt64(69)\n", "version of 69"),
        (
            "lib/a.dart",
            "f() async {\n  await openDatabase(\n name,\n version: 20,\n onUpgrade: plan);\n}\n",
            "version of 20",
        ),
        (
            "boot.lua",
            "try('ALTER TABLE a ADD b')\ntry('ALTER TABLE a ADD c')\ntry('ALTER TABLE a DROP d')\n",
            "3 statements alter tables",
        ),
        ("boot.ex", "# database\nrun [:upgrade_4, :upgrade_5, :upgrade_6, :upgrade_7]\n", "numbered 4 to 7"),
        (
            "Boot.swift",
            "m.registerMigration(\"tags\") { a() }\nm.registerMigration(\"size\") { b() }\n",
            "registered by name",
        ),
    ] {
        Repo::released(&[(path, code)]).uplift("status").exits(2).says(said);
    }
}

#[test]
fn other_versions_and_constraints_are_no_traces() {
    for code in [
        "SCHEMA_VERSION = 4\n",
        "DB_VERSION = 1\n",
        "MIN_DB_VERSION = 12\n",
        "DB_VERSION = '5.7'\n",
        "# DB_VERSION = 7\n",
        &"run('ALTER TABLE a ADD CONSTRAINT b')\n".repeat(3),
    ] {
        Repo::released(&[("app.py", code)]).uplift("status").exits(2).says("no numbered migrations");
    }
}

#[test]
fn a_second_database_is_named_beside_a_stream() {
    let repo = Repo::released(&[SCRIPTS[0], SCRIPTS[1], ("cache/cache.go", "package cache\n\nconst dbVersion = 9\n")]);
    repo.uplift("status").ok().says("cache/cache.go:3: a database version of 9");
}

#[test]
fn an_older_channel_does_not_stand_in_for_an_unread_trunk() {
    let repo = Repo::released(&[SCRIPTS[0], SCRIPTS[1], ("README", "x")]);
    repo.git("rm -rq db");
    repo.commit("Drop the scripts").uplift("status").ok().says("so those of");
    repo.write("app/boot.go", VERSION).commit("Migrate by hand");
    repo.uplift("status").exits(2).says("a database version of 24");
}
