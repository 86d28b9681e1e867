//! Old migrations that give way to a baseline.

use crate::support::{App, Repo};

const TABLES: &str = "CREATE TABLE a (id);\nCREATE TABLE b (id);\nCREATE TABLE c (id);\n";

/// v1.0.0 has two migrations and v1.1.0 three. A topic branch has removed them all.
fn emptied(app: App) -> Repo {
    let repo = Repo::new();
    repo.set(app, "1a 2b").git("tag v1.0.0");
    repo.set(app, "1a 2b 3c").git("tag v1.1.0");
    repo.switch("-c topic").git("rm -rq app/migrations");
    repo
}

/// The topic branch has these findings, and so has the history once it has shipped.
#[track_caller]
fn assert_judged(repo: &Repo, expected: &str, phrase: &str) {
    assert_eq!(repo.commit("Squash").findings("check --base main"), expected);
    repo.switch("main").git("merge -q topic");
    repo.git("tag v2.0.0");
    assert_eq!(repo.findings("audit"), expected);
    repo.uplift("audit").says("v2.0.0 squashes 3 migrations up to 3").says(phrase);
}

#[test]
fn a_flyway_baseline_gives_the_version_and_strands_databases_unless_missing_ones_are_ignored() {
    let repo = emptied(App::Flyway);
    repo.write("app/migrations/B5__all.sql", TABLES);
    assert_judged(&repo, "error shipped-removed 1", "Even a database that has run them all is refused");
    assert_eq!(repo.versions(""), "release 5/5, main 5/-, next 6");
    repo.uplift("status").says("the baseline app/migrations/B5__all.sql stands for them");
    repo.write("flyway.conf", "flyway.ignoreMigrationPatterns=*:missing\n").commit("Ignore");
    assert_eq!(repo.findings("audit"), "warning shipped-removed 1");
    repo.uplift("audit").says("such as one of v1.0.0, must be upgraded with v1.1.0 first");
    repo.uplift("new more").ok();
    assert!(repo.has("app/migrations/V6__more.sql"));
}

#[test]
fn a_baseline_under_the_last_number_only_asks_for_an_earlier_build_first() {
    let repo = emptied(App::GolangMigrate);
    repo.write("app/migrations/0003_all.up.sql", TABLES);
    assert_judged(&repo, "warning shipped-removed 1", "must be upgraded with v1.1.0 first");
}

#[test]
fn a_baseline_that_up_to_date_databases_cannot_pass_is_one_error() {
    let cases = [
        (App::SqlPairs, "0004_all.up.sql", "runs the baseline too"),
        (App::SqlPairs, "0001_all.up.sql", "is at 3, above the 1"),
        (App::GolangMigrate, "0004_all.up.sql", "the runner looks for 3"),
        (App::Sqlx, "3_all.sql", "the runner looks for 1"),
    ];
    for (app, name, phrase) in cases {
        let repo = emptied(app);
        repo.write(&format!("app/migrations/{name}"), TABLES);
        assert_judged(&repo, "error shipped-removed 1", phrase);
    }
}

#[test]
fn a_squash_of_what_has_not_shipped_strands_the_last_release() {
    let repo = emptied(App::GolangMigrate);
    repo.git("tag -d v1.1.0");
    repo.write("app/migrations/0003_all.up.sql", TABLES).commit("Squash");
    repo.uplift("check --base main").exits(1).says("No build has them all");
}

#[test]
fn a_new_migration_without_the_old_tables_is_no_baseline() {
    let repo = emptied(App::SqlPairs);
    repo.write("app/migrations/0004_d.up.sql", "CREATE TABLE d (id);\n").commit("Remove");
    let expected = "error shipped-removed 1, error shipped-removed 2, error shipped-removed 3";
    assert_eq!(repo.findings("check --base main"), expected);
}

#[test]
fn rails_may_leave_old_migrations_to_its_schema() {
    let repo = Repo::new();
    repo.set(App::Rails, "1a 2b 3c").git("tag v1.0.0");
    repo.switch("-c topic").set(App::Rails, "3c");
    assert_eq!(repo.all_findings("check --base main"), "note shipped-removed 1");
}

#[test]
fn an_empty_migration_may_go_where_the_runner_does_not_mind() {
    let sql = "CREATE TABLE note (id INTEGER);\n";
    let delight = ["0.sqm", "1.sqm", "2.sqm"].map(|name| format!("app/src/main/sqldelight/migrations/{name}"));
    let flyway = ["V1__a.sql", "V2__b.sql", "V3__c.sql"].map(|name| format!("src/main/resources/db/migration/{name}"));
    let cases = [
        (&delight, 0, "-- none\n", 0),
        (&delight, 0, sql, 1),
        (&delight, 1, "", 1),
        (&delight, 2, "", 1),
        (&flyway, 0, "", 1),
    ];
    for (paths, gone, text, code) in cases {
        let texts = ["DROP TABLE a;\n", "DROP TABLE b;\n", "DROP TABLE c;\n"];
        let mut files: Vec<_> = paths.iter().map(String::as_str).zip(texts).collect();
        files[gone].1 = text;
        let repo = Repo::released(&files);
        repo.switch("-c tidy").git(&format!("rm {}", paths[gone]));
        repo.commit("Tidy").uplift("check --base main").exits(code);
    }
}
