//! Which runner has a folder, with which settings, and which folders are the app's at all.

use crate::support::{App, Repo, list, text};

fn dirs(repo: &Repo) -> Vec<String> {
    list(&repo.json("status")["streams"]).iter().map(|stream| text(&stream["dir"])).collect()
}

#[test]
fn each_tree_is_read_by_its_own_runner() {
    let cases = [
        (App::GolangMigrate, App::Goose),
        (App::Goose, App::GolangMigrate),
        (App::SqlPairs, App::Flyway),
        (App::Sqlx, App::Goose),
    ];
    for (old, new) in cases {
        let repo = Repo::new();
        repo.set(old, "1a 2b").git("tag v1.0.0");
        repo.switch("-c topic").set(new, "1a 2b 3c");
        let findings = repo.findings("check --base main");
        // sqlx would notice the marks, and the base's runner judges a change.
        assert!(findings.is_empty() || (old == App::Sqlx && !findings.contains("misnamed")), "{old:?}: {findings}");
        repo.switch("main").git("merge -q topic");
        assert_eq!(repo.versions(""), "release 2/2, main 3/-, next 4");
        if new != App::Flyway {
            assert_eq!(repo.findings("audit"), "", "{old:?}");
        }
        if old != App::Sqlx {
            repo.uplift("status").says("passes from one to the other is not checked");
        }
    }
}

#[test]
fn names_that_a_listed_runner_skips_stay_mistakes() {
    let repo = Repo::new();
    repo.set(App::GolangMigrate, "1a").switch("-c topic");
    for name in ["2_b", "3_c", "4_d"] {
        repo.write(&format!("app/migrations/{name}.sql"), "SELECT 1;");
    }
    assert_eq!(repo.findings("check --base main"), "error misnamed 2, error misnamed 3, error misnamed 4");
}

#[test]
fn a_folder_that_only_tests_embed_is_no_stream_where_the_app_embeds_its_own() {
    let embed = "package x\n\n//go:embed migration/*/*.sql\nvar files embed.FS\n";
    let repo = Repo::released(&[
        ("driver/migration/main/001_a.up.sql", "CREATE TABLE a (id);"),
        ("runner/migration/other/001_b.up.sql", "CREATE TABLE b (id);"),
        ("runner/run_test.go", embed),
    ]);
    assert_eq!(dirs(&repo).len(), 2);
    repo.write("driver/driver.go", embed).commit("Embed");
    assert_eq!(dirs(&repo), ["driver/migration/main"]);
    repo.uplift("status").says("only tests embed the files: runner/migration/other");
    repo.write("runner/run.go", embed).commit("Embed that too");
    assert_eq!(dirs(&repo).len(), 2);
}

#[test]
fn examples_templates_and_copies_are_streams_only_where_there_is_no_other() {
    for home in ["_examples/blog", "cli/templates/api", "spring-demo", "third-party/queue", "{{name}}"] {
        let dir = format!("{home}/migrations");
        let repo = Repo::released(&[(&format!("{dir}/001_a.up.sql"), "CREATE TABLE a (id);")]);
        assert_eq!(dirs(&repo), [dir.as_str()]);
        repo.write("db/migrations/001_b.up.sql", "CREATE TABLE b (id);").commit("The app's own");
        assert_eq!(dirs(&repo), ["db/migrations"]);
        repo.uplift("status").says(&format!("a copy: {dir}"));
    }
}

#[test]
fn a_large_project_is_searched_in_full_before_a_default_makes_an_error() {
    let repo = Repo::new();
    (0..1001).for_each(|index| _ = repo.write(&format!("web/Page{index}.java"), "class Page {}"));
    repo.write("ops/wiring/Beans.java", "class Beans { void run() { Flyway.configure().outOfOrder(true); } }");
    repo.set(App::Flyway, "1a 3c").git("tag v1.0.0");
    repo.switch("-c topic").set(App::Flyway, "1a 2b 3c");
    repo.uplift("check --base main").ok().says("ops/wiring/Beans.java:1: Flyway's `outOfOrder` is on");
    repo.switch("main").git("merge -q topic");
    assert_eq!(repo.findings("audit"), "");
}

#[test]
fn scripts_named_by_a_time_are_read_and_those_named_by_a_day_are_said_not_to_be() {
    let repo = Repo::released(&[
        ("db/changes/2024-01-02-1530-a.sql", "CREATE TABLE a (id);"),
        ("db/changes/2024-01-02-1600-b.sql", "CREATE TABLE b (id);"),
        ("stats/sql/2024-01-02-a.sql", "CREATE TABLE a (id);"),
        ("stats/sql/2024-01-02-b.sql", "CREATE TABLE b (id);"),
    ]);
    repo.uplift("status")
        .ok()
        .says("2024-01-02-1600 (v1.0.0)")
        .says("stats/sql looks like migrations, and they are not read");
    repo.switch("-c topic").write("db/changes/2024-01-02-1545-c.sql", "CREATE TABLE c (id);");
    assert_eq!(repo.findings("check"), "error out-of-order 2024-01-02-1545");
    repo.commit("Add").uplift("renumber").ok();
    assert_eq!(repo.findings("check"), "");
}

#[test]
fn a_collision_quotes_a_migration_without_a_label_that_the_change_has_moved() {
    let repo =
        Repo::released(&[("db/migrations/1.sql", "CREATE TABLE a (id);"), ("db/migrations/2.sql", "DROP TABLE a;")]);
    repo.switch("-c topic").git("mv db/migrations/2.sql db/migrations/3.sql");
    repo.write("db/migrations/2.sql", "CREATE INDEX by_id ON a (id);");
    repo.uplift("check").exits(1).says("has `DROP TABLE a;` at 2");
}

#[test]
fn an_old_build_is_not_held_to_the_conduct_of_a_later_runner() {
    let repo = Repo::new();
    repo.set(App::Sqlx, "1a 3c").git("tag v1.0.0");
    repo.write("app/migrations/2_b.sql", "CREATE TABLE b (id INTEGER PRIMARY KEY);\n").commit("Late").git("tag v1.1.0");
    repo.set(App::Flyway, "1a 2b 3c");
    // Only the upgrade to Flyway's tree is refused.
    repo.uplift("audit").says("install v1.0.0 (at 3) -> main").says("No build has the fault yet");
}

#[test]
fn schemas_for_sqlc_are_no_stream() {
    let repo = Repo::new();
    repo.write("sql/schema/v0.sql", "CREATE TABLE a (id);").write("sql/schema/v1-core.sql", "CREATE TABLE b (id);");
    repo.set(App::Goose, "1a 2b");
    assert_eq!(dirs(&repo).len(), 2);
    repo.write("store/sqlc.yaml", "schema:\n  - ../sql/schema/v0.sql\n  - ../sql/schema/v1-core.sql\n").commit("sqlc");
    assert_eq!(dirs(&repo), ["app/migrations"]);
}

#[test]
fn every_folder_of_an_unsupported_tool_is_named_and_the_fullest_first() {
    let knex = "exports.up = knex => knex.schema;";
    let repo = Repo::with_files(&[
        ("a/migrations/1_a.js", knex),
        ("server/migrations/1_a.js", knex),
        ("server/migrations/2_b.js", knex),
    ]);
    repo.uplift("status").exits(2).says("server/migrations and a/migrations look like Knex");
}

#[test]
fn a_new_runners_mark_for_transactions_is_no_proof_of_an_edit() {
    let repo = Repo::released(&[
        ("migrations/001_a.up.sql", "CREATE TABLE a (id);\n"),
        ("migrations/001_a.down.sql", "DROP TABLE a;\n"),
    ]);
    repo.git("rm -rq migrations");
    let joined = "-- +goose NO TRANSACTION\n-- +goose Up\nCREATE TABLE a (id);\n-- +goose Down\nDROP TABLE a;\n";
    repo.write("migrations/001_a.sql", joined).commit("goose");
    assert_eq!(repo.findings("audit"), "warning shipped-refactored 1");
    repo.replace("migrations/001_a.sql", "(id)", "(id, name)").commit("Edit");
    assert_eq!(repo.findings("audit"), "error shipped-edited 1");
}

#[test]
fn an_old_builds_label_in_another_case_is_the_same_migration() {
    let repo = Repo::released(&[("migrations/001_AddUsers.up.sql", "CREATE TABLE people (name);\n")]);
    repo.git("rm -rq migrations");
    repo.write("migrations/001_addusers.up.sql", "CREATE TABLE users (id);\n").commit("Rewrite").git("tag v1.1.0");
    assert_eq!(repo.findings("audit"), "error shipped-edited 1");
}
