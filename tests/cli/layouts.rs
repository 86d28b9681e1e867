//! Every layout through every command, and what each runner changes about the answer.

use crate::support::App::{self, *};
use crate::support::{Repo, list, text};

const ALL: [(App, &str); 11] = [
    (Kotlin, "classes"),
    (UpDown, "up-down"),
    (SqlPairs, "sql-pairs"),
    (GolangMigrate, "golang-migrate"),
    (Sqlx, "sqlx"),
    (Goose, "goose"),
    (Flyway, "flyway"),
    (Sqldelight, "sqldelight"),
    (DriftInline, "drift-inline"),
    (DriftSteps, "drift-steps"),
    (Room, "room"),
];

/// `rest` after the migrations that an app of this layout has up to 3.
fn after_three(app: App, rest: &str) -> String {
    format!("{} 2a 3b {rest}", if app.first_version() == 1 { "1base" } else { "" })
}

/// A train at 3 everywhere, with `topic` checked out.
fn at_three(app: App) -> Repo {
    let migrations = after_three(app, "");
    let repo = Repo::train(app, &migrations, &migrations, &migrations);
    repo.switch("-c topic");
    repo
}

#[test]
fn each_is_detected_and_init_says_the_same() {
    for (app, name) in ALL {
        let repo = at_three(app);
        let status = repo.json("status");
        assert_eq!((list(&status["streams"]).len(), text(&status["streams"][0]["layout"]).as_str()), (1, name));
        assert_eq!(repo.versions(""), "release 3/3, beta 3/3, main 3/-, next 4");
        repo.uplift("init").ok();
        assert_eq!(repo.json("status"), status, "{name}");
    }
}

#[test]
fn each_starts_a_migration_that_passes_check() {
    for (app, name) in ALL {
        let repo = at_three(app);
        assert_eq!(repo.json("new add-size")["version"], "4", "{name}");
        assert_eq!(repo.findings("check"), "", "{name}");
        insta::assert_snapshot!(
            format!("new_{name}"),
            repo.git("diff HEAD -U1").lines().filter(|line| !line.starts_with("index ")).collect::<Vec<_>>().join("\n")
        );
    }
}

#[test]
fn each_collides_and_is_renumbered_to_what_a_person_would_write() {
    for (app, name) in ALL {
        let repo = at_three(app);
        repo.set(app, &after_three(app, "4mine 5more"))
            .switch("main")
            .set(app, &after_three(app, "4theirs"))
            .switch("topic");
        assert!(repo.findings("check").starts_with("error collision 4"), "{name}");
        let stopped = repo.try_git("rebase main").code != 0;
        if !stopped {
            assert_eq!(repo.findings("check"), "error duplicate 4", "{name}");
        }
        repo.uplift("renumber").ok();
        repo.git(if stopped { "rebase --continue" } else { "commit -qm Renumber" });
        repo.assert_is(app, &after_three(app, "4theirs 5mine 6more"));
        assert_eq!(repo.findings("check"), "", "{name}");
    }
}

#[test]
fn each_is_renumbered_across_commits() {
    for (app, name) in ALL {
        let repo = at_three(app);
        repo.set(app, &after_three(app, "4mine")).set(app, &after_three(app, "4mine 5more"));
        repo.switch("main").set(app, &after_three(app, "4theirs")).switch("topic").uplift("renumber --commits").ok();
        repo.git("rebase main");
        repo.assert_is(app, &after_three(app, "4theirs 5mine 6more"));
        assert_eq!(repo.git("rev-list --count main.."), "2", "{name}");
    }
}

#[test]
fn each_guards_what_has_shipped() {
    for (app, name) in ALL {
        let repo = at_three(app);
        assert!(
            repo.set(app, &after_three(app, "4c").replace("3b", ""))
                .findings("check")
                .contains("error shipped-removed 3"),
            "{name}"
        );
        for (path, content) in app.files(&after_three(app, "")) {
            repo.write(&path, content.replace("TABLE b (id", "TABLE b (other"));
        }
        repo.git("add -A");
        assert!(repo.findings("check").contains("error shipped-edited 3"), "{name}");
    }
}

#[test]
fn where_gaps_are_refused_an_uplift_gets_placeholders() {
    let repo = Repo::train(UpDown, "1a", "1a", "1a 2b 3fix");
    assert_eq!(repo.sequences("--target beta --migration 3", 0.0), ["1", "1 2 3 4<3", "1 2 3 4<3 5<2"]);
    repo.uplift("plan --target beta --migration 3").says("--as 2` avoids them");
    assert_eq!(repo.sequences("--target beta --migration 3 --as 2", 0.0), ["1", "1 2<3", "1 2<3 3<2"]);
    repo.apply_and_merge("--target beta --migration 3");
    assert!(
        ["2_up", "2_down", "3_up", "3_down"]
            .iter()
            .all(|name| repo.read(&format!("app/migrations/{name}-placeholder.sql")).contains("SELECT 1;"))
    );
    assert_eq!(repo.findings("audit"), "");
}

#[test]
fn a_cherry_pick_that_leaves_a_gap_is_an_error_only_where_gaps_are_refused() {
    for (app, policy, expected) in [
        (UpDown, "", true),
        (SqlPairs, "", false),
        (SqlPairs, "streams: [{dir: app/migrations, runner: {gaps: refused}}]", true),
    ] {
        let repo = Repo::train(app, "1a", "1a", "1a 2b 3c");
        repo.switch("-c pick beta").set(app, "1a 3c").policy(policy);
        assert_eq!(repo.findings("check --base beta").contains("error gap 2"), expected);
    }
}

#[test]
fn missing_halves_and_misspelt_names() {
    let cases = [
        (UpDown, "4_up-c.sql", "SELECT 1;", "error missing-half 4"),
        (UpDown, "4_up_c.sql", "SELECT 1;", "error misnamed 4"),
        (UpDown, "4_up-c.sql", "", "error misnamed 4"),
        (SqlPairs, "0004_c.down.sql", "SELECT 1;", "error missing-half 4"),
        (SqlPairs, "0004_c.SQL", "SELECT 1;", ""),
        (SqlPairs, "template.sql", "SELECT 1;", ""),
        (SqlPairs, "README.md", "0004", ""),
        (Sqlx, "4_c.SQL", "SELECT 1;", "error misnamed 4"),
        (GolangMigrate, "0004_c.sql", "SELECT 1;", "error misnamed 4"),
        (Flyway, "V4_c.sql", "SELECT 1;", "error misnamed 4"),
        (Flyway, "R__views.sql", "SELECT 1;", ""),
    ];
    for (app, name, content, expected) in cases {
        assert_eq!(
            at_three(app).write(&format!("app/migrations/{name}"), content).findings("check"),
            expected,
            "{name}"
        );
    }
}

#[test]
fn policy_can_require_down_files_and_header_fields() {
    let repo = at_three(SqlPairs);
    repo.policy("streams: [{dir: app/migrations, require_down: true, header: [Author, Date, Purpose, Rollback]}]")
        .uplift("new add-size")
        .ok();
    let up = "app/migrations/0004_add_size.up.sql";
    assert!(
        repo.read(up)
            .starts_with("-- Author: test author\n-- Date: 2025-06-15\n-- Purpose: add size\n-- Rollback: TODO\n")
    );
    assert_eq!(repo.findings("check"), "error missing-header 4");
    assert_eq!(repo.replace(up, "Rollback: TODO", "Rollback: drop it").findings("check"), "");
    repo.git("rm -qf app/migrations/0004_add_size.down.sql");
    assert_eq!(repo.findings("check"), "error missing-half 4");
}

#[test]
fn references_by_name_and_a_constant_in_any_language_follow_a_move() {
    let repo = Repo::train(SqlPairs, "1a", "1a", "1a 2b 3fix");
    let code = |latest: u64, b: &str, fix: &str| {
        format!(
            "// LATEST = 9\npub const LATEST: u32 = {latest};\nconst B: &str = include_str!(\"{b}_b.up.sql\");\nconst FIX: &str = include_str!(\"{fix}_fix.down.sql\");\n"
        )
    };
    repo.write("src/db.rs", code(3, "0002", "0003"))
        .policy("streams: [{dir: app/migrations, constant: {file: src/db.rs, name: LATEST}}]")
        .commit("Embed");
    repo.apply_and_merge("--target beta --migration 3");
    assert_eq!(repo.read("src/db.rs"), code(5, "0005", "0004"));
    assert_eq!(
        repo.switch("-c topic").write("app/migrations/0006_c.sql", "SELECT 1;").findings("check"),
        "error version-mismatch 6"
    );
}

#[test]
fn equal_bytes_do_not_make_two_migrations_one() {
    let repo = Repo::new();
    repo.write("migrations/1_a.sql", "-- in code\n")
        .write("migrations/2_b.sql", "-- in code\n")
        .commit("Two")
        .git("tag v1.0");
    repo.switch("-c topic").write("migrations/3_mine.sql", "-- in code\n").commit("Mine");
    repo.switch("main").write("migrations/3_theirs.sql", "-- in code\n").commit("Theirs");
    assert_eq!(repo.findings("check --head topic"), "error collision 3");
}

#[test]
fn two_deployed_files_with_one_number_can_be_waived() {
    let repo = Repo::train(SqlPairs, "1a 2b 2c", "1a 2b 2c", "1a 2b 2c 3d");
    let finding = &repo.uplift("audit --format json").exits(1).json()["findings"][0];
    assert_eq!(repo.findings("audit"), "error duplicate 2");
    repo.policy(&format!(
        "waivers: [{{rule: duplicate, stream: app/migrations, version: 0002, content: {}, reason: Both are deployed}}]",
        text(&finding["content"])
    ));
    assert_eq!(repo.findings("audit"), "");
}

#[test]
fn with_sqlx_a_backport_keeps_its_number_and_a_lower_number_is_fine() {
    let repo = Repo::train(Sqlx, "1a", "1a 2b", "1a 2b 3c 4fix");
    assert_eq!(repo.sequences("--target release --migration 4", 0.0), ["1 4", "1 2 4", "1 2 3 4"]);
    repo.apply_and_merge("--target release --migration 4");
    assert_eq!(
        repo.git("rev-parse release:app/migrations/4_fix.sql"),
        repo.git("rev-parse main:app/migrations/4_fix.sql")
    );
    for (app, expected) in [(Sqlx, ""), (Goose, "error out-of-order 4"), (Flyway, "error out-of-order 4")] {
        let repo = Repo::train(app, "1a 5b", "1a 5b", "1a 5b");
        assert_eq!(repo.switch("-c topic").set(app, "1a 4late 5b").findings("check"), expected);
    }
}

#[test]
fn each_runner_notices_its_own_kind_of_edit() {
    let (sqlx, flyway) = ("app/migrations/2_a.sql", "app/migrations/V2__a.sql");
    assert_eq!(at_three(Sqlx).replace(sqlx, "\n", "\r\n").findings("check"), "error shipped-edited 2");
    assert_eq!(
        at_three(Flyway).replace(flyway, "\n", "\r\n").replace(flyway, "CREATE", "\u{feff}CREATE").findings("check"),
        ""
    );
    assert_eq!(at_three(Flyway).replace(flyway, ";", "; -- why").findings("check"), "error shipped-edited 2");
    assert_eq!(at_three(SqlPairs).replace("app/migrations/0002_a.up.sql", ";", "; -- why").findings("check"), "");
    for (app, old, new, expected) in
        [(Flyway, flyway, "V2__better.sql", "error shipped-edited 2"), (Sqlx, sqlx, "2_better.sql", "")]
    {
        let repo = at_three(app);
        repo.git(&format!("mv {old} app/migrations/{new}"));
        assert_eq!(repo.findings("check"), expected);
    }
}

#[test]
fn a_runner_that_refuses_lower_numbers_cannot_replay() {
    let repo = Repo::train(Flyway, "1a", "1a 2b", "1a 2b 3fix");
    repo.uplift("plan --target release --migration 3 --jumped replay")
        .exits(1)
        .says("the runner stops, because 2 (b) is unapplied");
}

#[test]
fn flyway_has_dotted_versions_and_java_in_one_sequence() {
    let repo = Repo::new();
    let java = |version: &str| {
        (
            format!("api/src/main/java/db/migration/v44/V{version}__Fill.java"),
            format!("class V{version}__Fill {{ void migrate() {{ s.execute(\"DELETE FROM t WHERE x\"); }} }}\n"),
        )
    };
    repo.write("api/src/main/resources/db/migration/2.43/V2_43_9__Old.sql", "CREATE TABLE t (x);")
        .write("api/src/main/resources/db/migration/2.44/V2_44_9__A.sql", "CREATE TABLE a (x);");
    repo.write(&java("2_44_8").0.replace("Fill", "Early"), "class V2_44_8__Early {}")
        .commit("Start")
        .switch("-c topic");
    repo.write(&java("2_44_10").0, java("2_44_10").1).commit("Mine");
    repo.switch("main")
        .write("api/src/main/resources/db/migration/2.44/V2_44_10__B.sql", "CREATE TABLE b (x);")
        .commit("Theirs");
    assert_eq!(repo.versions(""), "main 2.44.10/-, next 2.44.11");
    assert_eq!(repo.switch("topic").findings("check"), "error collision 2.44.10");
    repo.uplift("renumber").ok();
    assert_eq!(repo.read(&java("2_44_11").0), java("2_44_11").1);
}

#[test]
fn a_stream_of_timestamps_gets_the_time() {
    let repo = Repo::train(Sqlx, "20240101120000a", "20240101120000a", "20240101120000a 20240301120000b");
    assert!(text(&repo.switch("-c topic").json("new c")["version"]).starts_with("20250615"));
    assert_eq!(repo.findings("check"), "");
}

#[test]
fn two_branches_blocks_for_one_number_stay_apart() {
    let repo = at_three(DriftInline);
    repo.switch("main").set(DriftInline, "2a 3b 4theirs").switch("-C topic").set(DriftInline, "2a 3b 4mine 4theirs");
    repo.write(
        "app/test/migration_v4_mine_test.dart",
        "// pre-v4\nvoid main() { expect(AppDatabase.migrationVersions, contains(4)); }\n",
    )
    .commit("Test");
    assert_eq!(repo.findings("check"), "error duplicate 4");
    repo.git("branch -f beta");
    assert!(repo.findings("audit").contains("error duplicate 4"));
    repo.git("branch -f beta main");
    repo.uplift("renumber").ok();
    repo.assert_is(DriftInline, "2a 3b 4theirs 5mine");
    assert_eq!(
        repo.read("app/test/migration_v5_mine_test.dart"),
        "// pre-v5\nvoid main() { expect(AppDatabase.migrationVersions, contains(5)); }\n"
    );
}

#[test]
fn several_blocks_for_one_version_move_together() {
    let repo = at_three(DriftInline);
    let more = |version: u64| {
        format!(
            "      if (from >= 2 && from < {version}) {{\n        await m.addColumn(a, a.x);\n      }}\n      if (from < {version}) {{\n        await fill();\n      }}\n    }},"
        )
    };
    repo.set(DriftInline, "2a 3b 4mine")
        .replace(App::DART, "    },", &more(4))
        .write("app/lib/sync.dart", "void fullResync() {}")
        .commit("More");
    assert_eq!(repo.findings("check"), "");
    assert!(repo.all_findings("check").contains("note full-resync 4"));
    repo.switch("main").set(DriftInline, "2a 3b 4theirs").switch("topic").try_git("merge main").exits(1);
    repo.uplift("renumber").ok().says("dart run build_runner build");
    repo.replace(App::DART, &more(5), "    },").git("rm -qf app/lib/sync.dart");
    repo.assert_is(DriftInline, "2a 3b 4theirs 5mine");
}

fn with_an_empty_list() -> Repo {
    let repo = Repo::train(Room, "2a", "2a", "2a");
    repo.replace(App::ROOM, "version = 2", "version = 2, autoMigrations = [\n]").commit("List");
    repo
}

/// Room with an automatic migration from 2 to 4 that adds `column`, and the exports of both.
fn add_automatic(repo: &Repo, column: &str) {
    let export = |version: u64, columns: &[&str]| {
        let fields: Vec<_> =
            columns.iter().map(|name| serde_json::json!({"columnName": name, "affinity": "TEXT"})).collect();
        let table = serde_json::json!({"tableName": "a", "createSql": format!("CREATE TABLE `${{TABLE_NAME}}` ({})", columns.join(", ")), "fields": fields});
        let document = serde_json::json!({"database": {"version": version, "identityHash": columns.concat(), "entities": [table]}});
        repo.write(&format!("app/schemas/store.NotesDatabase/{version}.json"), format!("{document:#}"));
    };
    export(2, &["id"]);
    export(4, &["id", column]);
    repo.replace(
        App::ROOM,
        "2, autoMigrations = [\n]",
        "4, autoMigrations = [\n    AutoMigration(from = 2, to = 4),\n]",
    )
    .commit(column);
}

#[test]
fn room_collides_in_its_exports_and_no_export_is_forged() {
    let repo = with_an_empty_list();
    repo.git("branch topic");
    add_automatic(&repo, "theirs");
    add_automatic(repo.switch("topic"), "mine");
    assert_eq!(
        repo.policy("streams: [{dir: app/schemas/store.NotesDatabase, step: 2}]").findings("check"),
        "error collision 4"
    );
    repo.try_git("rebase main").exits(1);
    repo.uplift("renumber").ok().says("were left out: 4.json").says("./gradlew");
    assert!(repo.read(App::ROOM).contains(
        "version = 6, autoMigrations = [\n    AutoMigration(from = 2, to = 4),\n    AutoMigration(from = 4, to = 6),\n]"
    ));
    assert!(
        repo.read("app/schemas/store.NotesDatabase/4.json").contains("theirs")
            && !repo.has("app/schemas/store.NotesDatabase/6.json")
    );
}

#[test]
fn room_needs_a_path_and_an_unchanged_hash() {
    let repo = at_three(Room);
    assert!(repo.replace(App::ROOM, "version = 3", "version = 4").findings("check").starts_with("error gap 3"));
    assert_eq!(repo.set(Room, "2a 3b 4c").replace(App::ROOM, "(3, 4)", "(2, 4)").findings("check"), "error gap 3");
    assert!(
        repo.set(Room, "2a 3b 4c")
            .replace("app/src/main/java/store/di/StorageModule.kt", ", MIGRATION_3_4", "")
            .findings("check")
            .contains("error unregistered 4")
    );

    let repo = with_an_empty_list();
    add_automatic(&repo, "x");
    repo.git("tag v1.2.0-beta.1");
    assert_eq!(
        repo.switch("-c topic").replace("app/schemas/store.NotesDatabase/4.json", "idx", "other").findings("check"),
        "error shipped-edited 4"
    );
}

#[test]
fn history_can_begin_after_the_numbering_restarted() {
    let repo = Repo::new();
    repo.set(Sqldelight, "2old 3older 4oldest").git("tag v0.15.0");
    repo.set(Sqldelight, "2new").git("tag v0.16.0");
    assert_eq!(repo.versions(""), "release 4/4, main 2/-, next 5");
    assert_eq!(repo.policy("history_begins: v0.16.0").versions(""), "release 2/2, main 2/-, next 3");
    assert_eq!(repo.findings("audit"), "");
}

#[test]
fn a_stream_that_a_change_starts_is_checked_too() {
    let repo = at_three(SqlPairs);
    repo.write("cache/migrations/1_a.sql", "SELECT 1;").write("cache/migrations/1_b.sql", "SELECT 2;");
    assert_eq!(repo.findings("check"), "error duplicate 1");
}

#[test]
fn an_unsupported_layout_is_named() {
    for (path, text, tool) in [
        ("shop/migrations/0001_initial.py", "from django.db import migrations", "Django"),
        ("alembic/versions/ab12_x.py", "from alembic import op", "Alembic"),
    ] {
        let repo = Repo::new();
        repo.write(path, text).commit("Start");
        ["status", "check", "audit"]
            .iter()
            .for_each(|command| _ = repo.uplift(command).exits(2).says(&format!("looks like {tool}")));
        repo.set(SqlPairs, "1a").uplift("status").ok().says("does not support");
    }
}

#[test]
fn a_room_test_follows_both_ends_of_its_edge() {
    let test = |from: u64, to: u64| {
        let text = format!(
            "// From version {from} to {to}.\nclass Migration{from}To{to}Test {{\n  fun migrate{from}To{to}() {{\n    helper.createDatabase(DB, {from})\n    helper.runMigrationsAndValidate(DB, {to}, true, MIGRATION_{from}_{to})\n  }}\n}}\n"
        );
        (format!("src/androidTest/Migration{from}To{to}Test.kt"), text)
    };
    let repo = at_three(Room);
    repo.switch("main").write(&test(3, 4).0, test(3, 4).1).set(Room, "2a 3b 4c");
    repo.write(&test(4, 5).0, test(4, 5).1).set(Room, "2a 3b 4c 5fix");
    repo.apply_and_merge("--target beta --migration 5");
    for (path, text) in [test(3, 6), test(6, 7)] {
        assert_eq!(repo.read(&path), text);
    }
    assert_eq!(repo.git("ls-tree --name-only beta src/androidTest/"), test(3, 6).0);
    assert_eq!(repo.switch("beta").read(&test(3, 6).0), test(3, 6).1);
}

#[test]
fn a_flyway_class_that_states_its_version_is_no_duplicate() {
    let repo = Repo::new();
    repo.write("src/main/resources/db/migration/V1__a.sql", "CREATE TABLE a (x);");
    repo.write("src/main/resources/db/migration/V2__b.sql", "CREATE TABLE b (x);");
    repo.write(
        "src/main/resources/db/migration/V2__Fill.java",
        "class V2__Fill { Version getVersion() { return of(\"2.1\"); } }",
    );
    assert_eq!(repo.commit("Start").findings("audit"), "warning unreadable 2");
}
