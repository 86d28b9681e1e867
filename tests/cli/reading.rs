//! Channels, builds, moved folders, identity, and the `classes` layout.

use crate::support::App::Kotlin;
use crate::support::{App, Repo};

#[test]
fn a_public_branch_without_tags_counts_as_shipped_and_says_so() {
    let repo = Repo::train(Kotlin, "2a", "2a 3b", "2a 3b 4c");
    repo.git("tag -d v1.1.0-beta.1");
    assert_eq!(repo.versions(""), "release 2/2, beta 3/3, main 4/-, next 5");
    repo.uplift("status").says("beta has no tags, so its tip counts as shipped");
    assert_eq!(repo.versions("--shipped beta=release"), "release 2/2, beta 3/2, main 4/-, next 5");
}

#[test]
fn a_trunk_only_project_has_channels_of_tags() {
    let repo = Repo::train(Kotlin, "2a", "2a 3b", "2a 3b 4c");
    repo.git("branch -D beta release");
    assert_eq!(repo.versions(""), "release 2/2, beta 3/3, main 4/-, next 5");
    assert_eq!(repo.sequences("--target release --migration 4", 0.0), ["2 3 5<4", "2 3", "2 3 5<4"]);
}

#[test]
fn release_lines_are_ordered_by_version() {
    let repo = Repo::new();
    for (migrations, line) in [("2a", "1.9"), ("2a 3b", "1.10")] {
        repo.set(Kotlin, migrations).git(&format!("tag v{line}.0"));
        repo.git(&format!("branch release/{line}.x"));
    }
    repo.git("branch release/1.11-notes");
    repo.set(Kotlin, "2a 3b 4c 5d");
    assert_eq!(repo.versions(""), "release/1.9.x 2/2, release/1.10.x 3/3, main 5/-, next 6");
    assert_eq!(repo.sequences("--target release/1.9.x --migration 5", 0.0), ["2 3 6<5", "2 3 6<5", "2 3 6<5 7<4"]);
}

#[test]
fn channels_can_have_any_names_and_tags() {
    let repo = Repo::train(Kotlin, "2a", "2a 3b", "2a 3b 4c");
    repo.git("tag field-trial release");
    repo.policy("channels:\n- {name: nightly, branch: main}\n- {name: testers, branch: beta, tags: [field-*]}\n- {name: store, branch: release}");
    assert_eq!(repo.versions(""), "store 2/2, testers 3/2, nightly 4/-, next 5");
}

#[test]
fn a_build_counts_even_when_its_branch_has_gone_back() {
    let repo = Repo::train(Kotlin, "2a", "2a 9b", "2a 3c");
    repo.git("branch -f beta release");
    assert_eq!(repo.versions(""), "release 2/2, beta 9/9, main 3/-, next 10");
}

#[test]
fn a_stream_is_followed_through_a_folder_move() {
    let repo = Repo::train(Kotlin, "2a", "2a 3b", "2a 3b 4c");
    repo.git("mv app legacy");
    repo.commit("Move");
    assert_eq!(repo.sequences("--target release --migration 4", 0.0), ["2 3 5<4", "2 3 5<4", "2 3 5<4"]);
}

#[test]
fn an_adapted_backport_is_the_same_migration() {
    let repo = Repo::train(Kotlin, "2a", "2a", "2a 3fix");
    repo.switch("beta")
        .set(Kotlin, "2a 3fix")
        .replace("app/store/migrations/StepTo3.kt", "db.execSQL", "db.raw.exec")
        .commit("Adapt");
    repo.uplift("plan --target beta --migration 3").exits(2).says("beta already has 3");
}

#[test]
fn only_registrations_that_are_code_count() {
    let repo = Repo::train(Kotlin, "2a", "2a", "2a 3b 4c 5d 6e");
    repo.replace(App::REGISTRY, "if (old < 3) StepTo3(db).add_b()", "if (old < 3) {\n StepTo3(db)\n .add_b()\n }");
    repo.replace(App::REGISTRY, "if (old < 4)", "// if (old < 4)").replace(
        App::REGISTRY,
        "if (old < 5)",
        "if (old <= 4)",
    );
    repo.replace(App::REGISTRY, "if (old < 6) StepTo6(db).add_e()", "log(\"if (old < 6) StepTo6(db).add_e()\")");
    repo.replace(App::CONSTANT, "const val", "/*\nconst val STORE_VERSION = 40\n*/\nconst val").commit("Vary");
    assert_eq!(repo.json("plan --target beta")["channels"][2]["before"], serde_json::json!(["2", "3", "5"]));
    assert_eq!(repo.versions(""), "release 2/2, beta 2/2, main 6/-, next 7");
}

#[test]
fn a_switch_that_falls_through_is_a_registry() {
    let repo = Repo::train(Kotlin, "2a", "2a", "2a 3b");
    repo.git(&format!("rm -q {}", App::REGISTRY));
    let steps = "class Steps { static void upgrade(Db db, int v) {\n switch (v) {\n  case 1:\n   StepTo2.add_a(db);\n  case 2:\n   StepTo3.add_b(db);\n }\n} }\n";
    repo.write("app/store/migrations/Steps.java", steps).commit("Switch");
    assert_eq!(repo.sequences("--target beta --migration 3", 0.0), ["2", "2 4<3", "2 4<3"]);
}

#[test]
fn a_step_of_ten_is_followed() {
    let repo = Repo::train(Kotlin, "10a", "10a 20b", "10a 20b 30c 40d");
    assert_eq!(repo.sequences("--target beta --migration 40", 20.0), ["", "20 50<40", "20 50<40 60<30"]);
}

#[test]
fn of_two_streams_the_one_with_the_migration_is_meant() {
    let repo = Repo::train(Kotlin, "2a", "2a", "2a 3b 4c");
    for (path, content) in Kotlin.files("2x 3y") {
        repo.write(
            &path.replace("app/store", "app/prefs").replace("StepTo", "PrefsTo"),
            content.replace("StepTo", "PrefsTo"),
        );
    }
    repo.commit("Add preferences");
    assert_eq!(repo.json("plan --target beta --migration 4")["stream"], "store");
    repo.uplift("plan --target beta --migration 3")
        .exits(2)
        .says("ambiguous")
        .says("--stream prefs")
        .says("--stream store");
    repo.uplift("plan --target beta --format json").exits(2).says("ambiguous");
    repo.uplift("plan --target beta").ok().says("in prefs: the hotfix is 4").says("in store: the hotfix is 5");
    assert_eq!(repo.json("plan --target beta --stream app/prefs/migrations")["hotfix"][0], "4");
}

#[test]
fn a_root_policy_counts_only_with_its_key() {
    let repo = Repo::textbook();
    repo.write("policy.yaml", "retention: 30\n").uplift("status").ok().says("detected the train");
    repo.write("policy.yaml", "uplift: 1\nchanels: []\n")
        .uplift("status")
        .exits(2)
        .says("policy.yaml:2: unknown key `chanels` (did you mean `channels`?)");
}

/// Large folders are read into reused memory, which once made equal object ids hash differently.
#[test]
fn a_long_stream_keeps_its_identities_through_many_builds() {
    let repo = Repo::new();
    for build in 0..12 {
        for number in build * 40 + 1..=build * 40 + 40 {
            repo.write(&format!("migrations/{number}.sql"), "SELECT 1;\n");
        }
        repo.commit("More").git(&format!("tag v1.{build}.0"));
    }
    assert_eq!(
        (repo.versions("").as_str(), repo.all_findings("audit").as_str()),
        ("release 480/480, main 480/-, next 481", "")
    );
}

#[test]
fn a_policy_that_would_be_misread_or_ignored_is_refused() {
    let repo = Repo::textbook();
    repo.write(".uplift/policy.yml", "uplift: 1\n").uplift("status").exits(2).says("rename it to .uplift/policy.yaml");
    repo.write(".uplift/policy.yaml", b"uplift: 1 # caf\xe9\nstreams: [{dir: caf\xe9}]\n");
    repo.uplift("status").exits(2).says("policy.yaml:2: this line is not UTF-8");
}

#[test]
fn code_that_calls_the_migrations_is_no_second_stream() {
    let repo = Repo::train(Kotlin, "7a", "7a", "7a 8b");
    let caller = "package store\n\nconst val STORE_VERSION = 8\n\nclass Store : SQLiteOpenHelper(context, \"db\", null, STORE_VERSION) {\n    \
        override fun onUpgrade(db: SQLiteDatabase, oldVersion: Int, newVersion: Int) {\n        \
        if (oldVersion < 6) {\n            db.execSQL(\"DROP TABLE a\")\n        } else {\n            \
        Steps.upgrade(db, oldVersion)\n        }\n        db.setVersion(STORE_VERSION)\n    }\n}\n";
    repo.write(App::CONSTANT, caller).commit("Start old databases from scratch");
    let status = repo.json("status");
    assert_eq!(status["streams"].as_array().unwrap().len(), 1, "{status:#}");
    assert_eq!(status["streams"][0]["layout"], "classes");
}

#[test]
fn timestamps_that_were_left_for_counting_set_no_number() {
    let repo = Repo::new();
    repo.set(App::Prisma, "20210320112717init").git("tag v1.0.0");
    repo.set(App::Prisma, "1a 2b").git("tag v2.0.0");
    assert_eq!(repo.versions(""), "release 2/2, main 2/-, next 3");
}

#[test]
fn migrations_are_followed_into_a_folder_that_was_there_already() {
    let repo = Repo::released(&[
        ("shared/migrations/001_a.sql", "CREATE TABLE a (x);"),
        ("shared/migrations/002_b.sql", "CREATE TABLE b (x);"),
        ("app/migrations/README.md", "To come."),
    ]);
    repo.switch("-c topic").git("mv shared/migrations/001_a.sql shared/migrations/002_b.sql app/migrations");
    repo.commit("Move the migrations");
    assert_eq!(repo.findings("check --base main"), "");
}
