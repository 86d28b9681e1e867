//! Folders, files and tags that lie beside a stream, and may or may not be of it.

use crate::support::{Repo, list, text};

fn table(name: impl std::fmt::Display) -> String {
    format!("CREATE TABLE t{name} (id INT);\n")
}

fn with_scripts(paths: &[&str]) -> Repo {
    let repo = Repo::new();
    for (index, path) in paths.iter().enumerate() {
        repo.write(path, table(index));
    }
    repo.commit("Scripts");
    repo
}

/// The layout and version of each stream.
fn streams(repo: &Repo) -> Vec<String> {
    let line = |stream: &serde_json::Value| {
        format!("{} {}", text(&stream["layout"]), text(&list(&stream["channels"]).last().unwrap()["version"]))
    };
    let mut lines: Vec<_> = list(&repo.json("status")["streams"]).iter().map(line).collect();
    lines.sort();
    lines
}

const CLASS: &str = "class V2_1__Fill extends BaseJavaMigration { public void migrate(Context c) { fill(c); } }\n";

#[test]
fn script_folders_that_share_one_number_stay_apart() {
    let paths = ["a1/V1__a", "a1/V2__b", "a1/V3__c", "b2/V1__all", "b2/V4__d", "b2/V5__e"];
    let paths = paths.map(|path| format!("resources/db/migration_{path}.sql"));
    assert_eq!(streams(&with_scripts(&paths.each_ref().map(String::as_str))), ["flyway 3", "flyway 5"]);
}

#[test]
fn shared_classes_count_for_each_engine_from_when_it_is_supported() {
    let repo = with_scripts(&["resources/db/migration_h2/V1__a.sql", "resources/db/migration_h2/V2__b.sql"]);
    repo.write("src/app/migration/V2_1__Fill.java", CLASS).commit("Fill").git("tag v1.0.0");
    repo.write("resources/db/migration_sqlite/V1__all.sql", table("all")).commit("SQLite").git("tag v1.1.0");
    assert_eq!(streams(&repo), ["flyway 2.1", "flyway 2.1"]);
    assert_eq!(repo.findings("audit"), "");
}

#[test]
fn a_duplicate_across_folders_is_an_error_only_where_the_policy_joins_them() {
    let repo =
        with_scripts(&["db/migration/core/V1__a.sql", "db/migration/core/V2__b.sql", "db/migration/more/V3__c.sql"]);
    repo.switch("-c topic").write("db/migration/core/V4__d.sql", table("d"));
    repo.write("db/migration/more/V4__e.sql", table("e")).commit("Two");
    assert!(!repo.findings("check").contains("error duplicate"));
    repo.switch("main").policy("streams: [{dir: db/migration/core, layout: flyway, more_dirs: [db/migration/more]}]");
    repo.commit("Policy").switch("topic").git("rebase main");
    assert!(repo.findings("check").contains("error duplicate 4"));
}

#[test]
fn scripts_that_migrations_load_are_no_stream() {
    let repo = with_scripts(&["App.Migrations/Sql/S01_a.sql", "App.Migrations/Sql/S02_b.sql"]);
    let class = |body: &str| {
        format!("using FluentMigrator;\n[Migration(1)]\nclass M1_A : Migration {{ void Up() {{ {body} }} }}\n")
    };
    repo.write("App.Migrations/Migrations/M1_A.cs", class("")).commit("Class");
    assert_eq!(streams(&repo), ["fluent-migrator 1", "prefixed-sql 2"]);
    repo.write("App.Migrations/Migrations/M1_A.cs", class("Execute.EmbeddedScript(\"S01_a.sql\");")).commit("Load");
    assert_eq!(streams(&repo), ["fluent-migrator 1"]);
}

fn with_run(path: &str, body: &str) -> Repo {
    let repo = Repo::new();
    for number in 20..=25 {
        repo.write(&path.replace('#', &number.to_string()), body.replace('#', &number.to_string()));
    }
    repo.commit("Steps");
    repo
}

#[test]
fn files_that_differ_only_in_a_number_are_read_with_their_constant() {
    let repo = with_run("app/upgrades/db#.py", "def do_upgrade(cursor):\n    cursor.execute('DELETE FROM t#')\n");
    assert_eq!(streams(&repo), ["source-files 25"]);
    repo.write("app/db_default.py", "db_version = 24\nPACKAGE = 'app.upgrades'\n").commit("Constant");
    repo.git("tag v1.0.0");
    repo.uplift("status").ok().says("with db_version in app/db_default.py").says("24 (v1.0.0)");

    let repo = with_run("src/migrations/m#.rs", "pub fn run(txn: &mut Txn) { txn.clear(\"t#\"); }\n");
    repo.write("src/migrations/mod.rs", "const MAX_MIGRATION_LEVEL: u32 = 25;\n").commit("Constant");
    repo.uplift("status").ok().says("MAX_MIGRATION_LEVEL");
}

#[test]
fn a_run_that_touches_no_database_and_a_lone_file_are_only_named() {
    let repo = with_run("src/migrations/v#.ts", "export default (settings) => ({ ...settings, theme: 'dark' });\n");
    repo.uplift("status").exits(2).says("src/migrations looks like migrations");
    let repo = Repo::with_files(&[("App/Migrations/MigrationToBuild60.swift", "class MigrationToBuild60 {}\n")]);
    repo.uplift("status").exits(2).says("App/Migrations looks like migrations");
}

#[test]
fn a_dialects_script_moves_with_the_one_that_it_includes() {
    let repo = Repo::new();
    let step = |from: u32, name: &str| {
        let shared = format!("db_update_{from}_{}.sql", from + 1);
        repo.write(&format!("sql/db_update_mysql_{from}_{}.sql", from + 1), format!("!! {shared}\n"));
        repo.write(&format!("sql/{shared}"), table(name)).commit(name);
    };
    step(1, "a");
    step(2, "b");
    repo.git("branch topic");
    step(3, "theirs");
    repo.switch("topic");
    step(3, "mine");
    repo.uplift("renumber").ok().says("sql/db_update_mysql_4_5.sql:1");
    assert!(repo.has("sql/db_update_mysql_4_5.sql") && repo.has("sql/db_update_4_5.sql"));
}

#[test]
fn a_relative_that_got_its_migrations_by_itself_is_left_out() {
    let repo = Repo::with_files(&[("README", "An app\n")]);
    repo.git("branch relative");
    repo.write("migrations/1_a.sql", table("a")).write("migrations/2_b.sql", table("b")).commit("Ours");
    repo.git("tag v1.0.0");
    repo.advance_days(800);
    repo.switch("relative").write("migrations/1_x.sql", table("x")).commit("Theirs").git("tag v0.17.0");
    repo.switch("main").git("branch -D relative");
    repo.write("migrations/3_c.sql", table("c")).commit("More").git("tag v1.1.0");
    repo.uplift("audit").ok().says("the last being v0.17.0");
}
