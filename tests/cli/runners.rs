//! What each runner really does, as the commands see it.

use crate::support::{App, Repo};

/// A shipped app at `migrations`, with a topic branch checked out.
fn shipped(app: App, migrations: &str) -> Repo {
    let repo = Repo::new();
    repo.set(app, migrations).git("tag v1.0.0");
    repo.switch("-c topic");
    repo
}

#[test]
fn a_name_that_the_runner_skips_or_refuses_is_an_error_and_no_other_is() {
    let cases = [
        (App::GolangMigrate, "0003_c.UP.sql", "error misnamed 3"),
        (App::GolangMigrate, "0002_b.up.sql.orig", "error duplicate 2"),
        (App::GolangMigrate, "0003_c.up..sql", ""),
        (App::Goose, "seed.sql", "error misnamed 0"),
        (App::Goose, "00003_c.up.sql", ""),
        (App::Sqlx, "3_c.SQL", "error misnamed 3"),
        (App::Sqlx, "notes.sql", ""),
        (App::Flyway, "V2__other.sh", "error duplicate 2"),
        (App::Flyway, ".attic/V2__other.sql", ""),
    ];
    for (app, name, expected) in cases {
        let repo = shipped(app, "1a 2b");
        repo.write(&format!("app/migrations/{name}"), "-- +goose Up\nCREATE TABLE c (id);\n");
        assert_eq!(repo.findings("check"), expected, "{name}");
    }
}

#[test]
fn sqldelight_joins_the_digits_of_a_name() {
    let repo = shipped(App::Sqldelight, "2a");
    repo.write("app/sqldelight/migrations/2.1.sqm", "CREATE TABLE c (id);\n")
        .uplift("check")
        .exits(1)
        .says("2 is followed by 22");
    repo.write("app/build.gradle.kts", "sqldelight { deriveSchemaFromMigrations.set(true) }\n").commit("derived");
    repo.git("branch -f main");
    assert_eq!(repo.findings("audit"), "");
}

#[test]
fn goose_comments_are_orders() {
    let repo = shipped(App::Goose, "1a 2b");
    repo.write("app/migrations/00003_c.sql", "CREATE TABLE c (id);\n");
    assert_eq!(repo.findings("check"), "error misnamed 3");
    repo.git("clean -qf");
    repo.replace("app/migrations/00002_b.sql", "-- +goose Up", "-- +goose NO TRANSACTION\n-- +goose Up");
    assert_eq!(repo.findings("check"), "error shipped-edited 2");
}

#[test]
fn a_runner_is_recognised_from_afar() {
    let layout = |files: &[(&str, &str)]| {
        let repo = Repo::new();
        files.iter().for_each(|(path, text)| _ = repo.write(path, text));
        repo.commit("app").json("status")["streams"][0]["layout"].clone()
    };
    let sql = ("db/migrations/1_a.up.sql", "CREATE TABLE a (id);");
    let workspace = ("Cargo.toml", "[workspace]\nmembers = [\"api\"]\n");
    assert_eq!(layout(&[sql, workspace, ("api/src/lib.rs", "sqlx::migrate!(\"../db/migrations\")")]), "sqlx");
    assert_eq!(layout(&[sql, workspace, ("api/src/lib.rs", "sqlx::migrate!(\"./other\")")]), "sql-pairs");
    assert_eq!(
        layout(&[sql, ("Makefile", "up:\n\tmigrate -path db/migrations -database $(URL) up\n")]),
        "golang-migrate"
    );
    assert_eq!(layout(&[("store/00001_a.go", "package store\nimport \"github.com/pressly/goose/v3\"\n")]), "goose");
    let renamed = ("flyway.conf", "flyway.sqlMigrationPrefix=M\n");
    assert_eq!(layout(&[("db/migrations/M1__a.sql", "CREATE TABLE a (id);"), renamed]), "flyway");
}

#[test]
fn a_setting_in_the_repository_counts_and_the_policy_wins() {
    let cases = [
        (App::Flyway, "app/application.yml", "spring:\n  flyway:\n    out-of-order: true\n"),
        (App::Goose, "Makefile", "up:\n\tgoose -allow-missing up\n"),
    ];
    for (app, path, text) in cases {
        let repo = shipped(app, "1a 3c");
        repo.set(app, "1a 2b 3c");
        assert_eq!(repo.findings("check"), "error out-of-order 2");
        repo.switch("main").write(path, text).commit("allow").switch("topic");
        assert_eq!(repo.findings("check"), "");
        repo.uplift("check").says(path);
        repo.switch("main")
            .policy("streams: [{dir: app/migrations, runner: {lower: refused}}]")
            .commit("policy")
            .switch("topic");
        assert_eq!(repo.findings("check"), "error out-of-order 2");
    }
}

#[test]
fn sqlx_can_leave_characters_out_of_its_checksum() {
    let repo = Repo::new();
    repo.set(App::Sqlx, "1a")
        .write("app/sqlx.toml", "[migrate]\nignored-chars = [\"\\r\"]\n")
        .commit("toml")
        .git("tag v1.0.0");
    assert_eq!(repo.replace("app/migrations/1_a.sql", "\n", "\r\n").findings("check"), "");
    assert_eq!(repo.replace("app/migrations/1_a.sql", "\r\n", " \n").findings("check"), "error shipped-edited 1");
}

#[test]
fn a_goose_hotfix_takes_a_count_where_timestamps_never_ship() {
    let repo = Repo::train(App::Goose, "1a 2b", "1a 2b", "1a 2b 20250301120000c 20250302120000d");
    repo.apply_and_merge("--target release --migration 20250302120000");
    repo.assert_is(App::Goose, "1a 2b 3d 20250301120000c");
    repo.switch("release").assert_is(App::Goose, "1a 2b 3d");
}

#[test]
fn what_is_tied_to_a_number_moves_with_it() {
    let repo = shipped(App::Flyway, "1a");
    repo.set(App::Flyway, "1a 2mine")
        .write("app/migrations/V2__mine.sql.conf", "executeInTransaction=false\n")
        .commit("conf");
    repo.switch("main").set(App::Flyway, "1a 2theirs").switch("topic").uplift("renumber").ok();
    assert_eq!(repo.git("ls-files app/migrations/*.conf"), "app/migrations/V3__mine.sql.conf");

    let repo = shipped(App::Sqldelight, "2a");
    let callbacks = |number| {
        format!("val all = listOf(AfterVersion(1) {{}}, AfterVersion({number}L) {{}}, AfterVersion(20) {{}})\n")
    };
    repo.set(App::Sqldelight, "2a 3mine").write("Driver.kt", callbacks(2)).commit("callback");
    repo.switch("main").set(App::Sqldelight, "2a 3theirs").switch("topic").uplift("renumber").ok();
    assert_eq!(repo.read("Driver.kt"), callbacks(3));
}

#[test]
fn nothing_moves_across_a_baseline() {
    let repo = Repo::train(App::Flyway, "1a", "1a", "1a 2b 3c");
    repo.write("app/migrations/B3__all.sql", "CREATE TABLE a (id);\n").commit("baseline");
    repo.uplift("plan --target release --migration 3").exits(1).says("the baseline B3__all.sql");
    repo.git("rm -q app/migrations/B3__all.sql");
    repo.commit("as the hint says").uplift("plan --target release --migration 3").ok();
}

#[test]
fn a_test_for_one_version_skips_older_databases_unless_it_is_repeated() {
    let exact = |repo: &Repo| {
        repo.replace(App::REGISTRY, "old < 2", "old == 1")
            .replace(App::REGISTRY, "old < 3", "old == 2")
            .findings("check")
    };
    let repo = shipped(App::Kotlin, "2a");
    assert_eq!(exact(repo.set(App::Kotlin, "2a 3b")), "warning skipped 3");
    repo.replace(App::REGISTRY, "old: Int) {", "first: Int) { for (old in first..9) {").replace(
        App::REGISTRY,
        "    }\n}",
        "    }}\n}",
    );
    assert_eq!(repo.findings("check"), "");
}

#[test]
fn room_steps_for_old_versions_can_be_filled_in() {
    let repo = shipped(App::Room, "5e");
    repo.set(App::Room, "3c 4d 5e");
    assert_eq!(repo.findings("check"), "");
    repo.uplift("renumber").ok().says("Nothing to renumber");
    repo.git("branch -f main");
    assert_eq!(repo.findings("audit"), "");
}

#[test]
fn rooms_fallback_makes_a_missing_step_a_wipe() {
    for (fallback, expected) in [
        ("", "error gap 2"),
        (".fallbackToDestructiveMigration()", "warning gap 2"),
        (".fallbackToDestructiveMigrationFrom(2)", ""),
    ] {
        let repo = Repo::new();
        repo.set(App::Room, "2a").replace(
            "app/src/main/java/store/di/StorageModule.kt",
            ".build()",
            &format!("{fallback}.build()"),
        );
        repo.commit("fallback").git("tag v1.0.0");
        let findings = repo.replace(App::ROOM, "version = 2", "version = 3").findings("check");
        assert_eq!(findings.split(", ").find(|finding| finding.contains("gap")).unwrap_or_default(), expected);
    }
}

#[test]
fn rooms_hash_counts_from_version_1() {
    let export = |hash: &str| format!(r#"{{"database": {{"version": 1, "identityHash": "{hash}", "entities": []}}}}"#);
    let (repo, path) = (Repo::new(), "app/schemas/store.NotesDatabase/1.json");
    repo.set(App::Room, "").write(path, export("aa")).commit("export").git("tag v1.0.0");
    assert_eq!(repo.write(path, export("bb")).findings("check"), "error shipped-edited 1");
}

#[test]
fn without_tags_a_checksum_makes_an_edit_to_what_is_merged_a_warning() {
    for (app, expected) in
        [(App::Sqlx, "warning shipped-edited 1"), (App::Flyway, "warning shipped-edited 1"), (App::Goose, "")]
    {
        let repo = Repo::new();
        let path = repo.set(app, "1a").git("ls-files app/migrations");
        assert_eq!(repo.replace(&path, "CREATE", "-- Why.\nCREATE").findings("check"), expected);
    }
}

#[test]
fn no_hint_advises_a_migration_that_the_runner_would_never_reach() {
    let repo = shipped(App::Sqlx, "1a");
    repo.switch("main").replace("app/migrations/1_a.sql", "CREATE", "-- Why.\nCREATE").commit("edit").git("tag v1.1.0");
    assert!(!repo.uplift("audit").exits(1).says("_sqlx_migrations").stdout.contains("later migration"));
}

#[test]
fn a_test_folder_is_no_stream_and_a_path_in_a_comment_names_no_runner() {
    let repo = Repo::released(&[
        ("migrations/001_a.up.sql", "CREATE TABLE a (x);"),
        ("test_old_migrations/001_b.up.sql", "CREATE TABLE b (x);"),
        ("open.go", "package app\n\n// The files in migrations are run by ourmigrate/migrate.\n"),
    ]);
    let streams = &repo.json("status")["streams"];
    assert_eq!((streams.as_array().unwrap().len(), streams[0]["layout"].as_str()), (1, Some("sql-pairs")));
}

#[test]
fn a_large_project_has_its_settings_read() {
    let repo = Repo::new();
    (0..1100).for_each(|index| _ = repo.write(&format!("web/Page{index}x.java"), "class Page {}\n"));
    repo.write(
        "web/setup/AppConfiguration.java",
        "class AppConfiguration { Object f = Flyway.configure().outOfOrder(true); }\n",
    );
    repo.set(App::Flyway, "1a 3c").git("tag v1.0.0");
    repo.switch("-c topic").set(App::Flyway, "1a 2b 3c");
    assert_eq!(repo.findings("check --base main"), "");
}

#[test]
fn builds_with_only_a_baseline_hide_no_older_build() {
    let repo = Repo::released(&[
        ("db/migration/V1__a.sql", "CREATE TABLE a (x);"),
        ("db/migration/V2__b.sql", "CREATE TABLE b (x);"),
    ]);
    repo.git("rm -rq db");
    repo.write("db/migration/B3__all.sql", "CREATE TABLE a (x); CREATE TABLE b (x);");
    for minor in 0..4 {
        repo.commit("Release").git(&format!("tag v2.{minor}.0"));
    }
    repo.write("db/migration/V4__c.sql", "CREATE TABLE c (x);").write("db/migration/V5__d.sql", "CREATE TABLE d (x);");
    assert_eq!(repo.commit("Go on").versions(""), "release 3/3, main 5/-, next 6");
}

#[test]
fn an_overwritten_room_export_is_an_error_only_at_the_current_version() {
    let export = |version: u64, hash: &str| {
        let text = format!(r#"{{"database": {{"version": {version}, "identityHash": "{hash}", "entities": []}}}}"#);
        (format!("schemas/store.NotesDatabase/{version}.json"), text)
    };
    let repo = Repo::new();
    let write = |(path, text): (String, String)| _ = repo.write(&path, text);
    write(export(1, "a"));
    write(export(2, "b"));
    repo.set(App::Room, "2a").git("tag v1.0.0");
    repo.switch("-c topic");
    write(export(2, "c"));
    assert!(repo.findings("check --base main").starts_with("error shipped-edited 2"));
    write(export(3, "c"));
    assert_eq!(repo.set(App::Room, "2a 3b").findings("check --base main"), "warning shipped-edited 2");
}

#[test]
fn an_engine_with_a_digit_in_its_name_is_no_release_folder() {
    let repo = Repo::released(&[
        ("db/migration/H2/V1__a.sql", "CREATE TABLE a (x);"),
        ("db/migration/MYSQL/V1__a.sql", "CREATE TABLE a (y);"),
    ]);
    repo.uplift("status").ok().says("H2 (flyway)").says("MYSQL (flyway)");
}
