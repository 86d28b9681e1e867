//! `check` and `audit`: each rule failing and passing, and the changes that must raise nothing.

use crate::support::App::Kotlin;
use crate::support::{App, Repo, list, text};

const TWO: &str = "app/store/migrations/StepTo2.kt";
const THREE: &str = "app/store/migrations/StepTo3.kt";
const FOUR: &str = "app/store/migrations/StepTo4.kt";

/// 2 is on release, 3 has shipped in beta, and `topic` is checked out at main.
fn topic() -> Repo {
    let repo = Repo::train(Kotlin, "2a", "2a 3b", "2a 3b");
    repo.switch("-c topic");
    repo
}

#[test]
fn a_change_that_leaves_migrations_alone_raises_nothing_even_in_a_faulty_history() {
    let repo = Repo::train(Kotlin, "2a 4c", "2a 3b 4c", "2a 3x 4c");
    assert_ne!(repo.findings("audit"), "");
    repo.switch("-c topic").write("README", "hello").uplift("check").ok().says("leaves the migrations alone");
    repo.replace(App::REGISTRY, "object", "// The registry.\nobject");
    assert_eq!(repo.all_findings("check"), "");
}

#[test]
fn a_good_migration_passes_every_rule() {
    let repo = topic();
    repo.set(Kotlin, "2a 3b 4c")
        .replace(FOUR, "TABLE", "TABLE IF NOT EXISTS")
        .write("app/test/StepTo4Test.kt", "class StepTo4Test");
    assert_eq!(repo.all_findings("check"), "");
    assert_eq!(repo.commit("Test").all_findings("audit"), "");
}

#[test]
fn two_green_pull_requests_claim_and_then_collide() {
    let repo = topic();
    repo.set(Kotlin, "2a 3b 4mine")
        .switch("-c other main")
        .set(Kotlin, "2a 3b 4theirs 5more")
        .git("update-ref refs/pull/7/head HEAD");
    repo.git("update-ref refs/pull/8/head topic");
    let args = "check --head topic --against refs/pull/*/head";
    assert_eq!(repo.findings(args), "warning claimed 4");
    repo.uplift(args).ok().says("refs/pull/7/head (add_theirs)").says("6 is free");
    repo.uplift(&format!("{args} --fail-on warning")).exits(1);

    repo.git("branch -f main other");
    assert_eq!(repo.findings(args), "error collision 4");
    insta::assert_snapshot!("collision", repo.uplift(args).exits(1).stdout);
}

#[test]
fn a_stale_ref_claims_nothing() {
    let repo = topic();
    repo.switch("-c old").set(Kotlin, "2a 3b 4theirs").advance_days(91);
    repo.switch("topic").set(Kotlin, "2a 3b 4mine");
    assert_eq!(repo.findings("check --against *"), "");
    assert_eq!(repo.policy("stale_after_days: 100").findings("check --against *"), "warning claimed 4");
}

#[test]
fn faults_within_one_tree() {
    let cases = [
        (App::CONSTANT, "= 4", "= 3", "error version-mismatch 4"),
        (App::CONSTANT, "= 4", "= 6", "warning version-step 6"),
        (App::REGISTRY, "if (old < 4)", "// if (old < 4)", "error unregistered 4"),
        (App::REGISTRY, "old < 4", "old < 3", "error bad-registration 4"),
        (App::REGISTRY, "old < 4", "isOld()", "warning unreadable 4"),
        (
            App::REGISTRY,
            "        if (old < 3) StepTo3(db).add_b()\n        if (old < 4) StepTo4(db).add_c()",
            "        if (old < 4) StepTo4(db).add_c()\n        if (old < 3) StepTo3(db).add_b()",
            "error bad-registration 3",
        ),
    ];
    for (path, old, new, expected) in cases {
        assert_eq!(topic().set(Kotlin, "2a 3b 4c").replace(path, old, new).findings("check"), expected, "{new}");
    }
    let repo = topic();
    repo.set(Kotlin, "2a 3b 4c").git(&format!("rm -q {FOUR}"));
    assert_eq!(repo.findings("check"), "error bad-registration 4");
    assert_eq!(topic().set(Kotlin, "2a 3b 6c").findings("check"), "warning version-step 6");
}

#[test]
fn two_blocks_for_one_number_are_a_duplicate() {
    let repo = topic();
    repo.set(Kotlin, "2a 3b 4c").replace(
        App::REGISTRY,
        "add_c()",
        "add_c()\n        if (old < 4) db.execSQL(\"VACUUM\")",
    );
    assert_eq!(repo.findings("check"), "error duplicate 4");
}

#[test]
fn a_merge_that_keeps_the_hotfix_under_both_numbers_is_a_duplicate() {
    let repo = Repo::train(Kotlin, "2a", "2a", "2a 3fix");
    repo.switch("beta").set(Kotlin, "2a 4fix").switch("-c topic main").set(Kotlin, "2a 3fix 4fix");
    assert_eq!(repo.findings("check"), "error duplicate 4");
}

#[test]
fn a_number_below_one_that_has_shipped_is_out_of_order() {
    let repo = Repo::train(Kotlin, "2a", "2a 5c", "2a 5c");
    repo.switch("-c topic").set(Kotlin, "2a 4late 5c");
    assert_eq!(repo.findings("check"), "error out-of-order 4");
    repo.uplift("check").says("`uplift renumber` moves it to 6");
    repo.git("branch -f main topic");
    assert_eq!(repo.findings("audit"), "error out-of-order 4");
}

#[test]
fn a_backport_that_takes_mains_number_collides_across_channels() {
    let repo = Repo::train(Kotlin, "2a", "2a", "2a 3b 4fix");
    repo.switch("-c backport release").set(Kotlin, "2a 3fix");
    assert_eq!(repo.findings("check --base release"), "error collision 3");
    repo.uplift("check --base release").says("`uplift plan --target release --from HEAD`");
    repo.git("tag v1.0.1");
    repo.git("branch -f release");
    repo.uplift("audit").exits(1).says("error[collision]").says("`uplift plan --target release --migration release:3`");
    repo.apply_and_merge("--target release --migration release:3");
    assert_eq!(repo.findings("audit"), "");
}

#[test]
fn a_hotfix_above_what_beta_has_shipped_is_a_skip() {
    let repo = topic();
    repo.switch("-c hotfix release").set(Kotlin, "2a 4fix");
    assert!(repo.findings("check --base release").starts_with("error skipped 3"));
    repo.uplift("check --base release").says("Path: install release (at 4) -> beta once it has 4 (at 4)");
}

#[test]
fn a_hotfix_before_main_is_reconciled_is_a_warning_until_it_ships() {
    let repo = Repo::train(Kotlin, "2a", "2a", "2a 3b");
    repo.switch("-c hotfix beta").set(Kotlin, "2a 4fix");
    assert_eq!(
        repo.all_findings("check --base beta"),
        "warning missing-upstream 4, note no-test 4, note not-idempotent 4, note public-migration 4"
    );
    repo.git("branch -f beta");
    repo.git("tag v1.1.0-beta.2");
    assert_eq!(repo.findings("audit"), "error skipped 3, error downgrade 3, error missing-upstream 4");
}

#[test]
fn a_hotfix_that_keeps_mains_number_is_a_warning_and_a_half_reconciliation_an_error() {
    let repo = Repo::train(Kotlin, "2a", "2a", "2a 3b 4fix");
    assert_eq!(repo.switch("-c hotfix beta").set(Kotlin, "2a 4fix").findings("check --base beta"), "warning skipped 3");
    repo.set(Kotlin, "2a 5fix").git("branch -f beta");
    assert_eq!(repo.switch("-c half main").set(Kotlin, "2a 3b 5fix").findings("check"), "error skipped 3");
}

#[test]
fn a_release_line_has_what_the_next_major_lacks() {
    let repo = Repo::new();
    repo.set(Kotlin, "2a").git("branch release/1.x");
    repo.switch("release/1.x").set(Kotlin, "2a 11fix").git("tag v1.0.1");
    repo.switch("main").set(Kotlin, "2a 12b").git("tag v2.0.0");
    assert_eq!(repo.findings("audit"), "error missing-upstream 11");
}

#[test]
fn uplifts_and_merge_day_raise_nothing() {
    for flags in [
        "--target beta --migration 9",
        "--target beta --migration 9 --pending defer",
        "--target release --migration 9",
        "--target release --migration 9 --jumped replay",
    ] {
        let repo = Repo::textbook();
        for written in list(&repo.json(&format!("apply {flags}"))["branches"]).iter().rev() {
            let (channel, branch) = (text(&written["channel"]), text(&written["branch"]));
            assert_eq!(repo.findings(&format!("check --base {channel} --head {branch}")), "", "{flags} on {channel}");
            repo.switch(&channel).git(&format!("merge -q {branch}"));
        }
        assert_eq!(repo.all_findings("audit"), "", "{flags}");
        assert_eq!(repo.all_findings("check --base beta --head main"), "", "{flags}");
        assert_eq!(repo.all_findings("check --base release --head beta"), "", "{flags}");
    }
}

#[test]
fn shipped_migrations_stay_and_keep_their_numbers() {
    assert_eq!(topic().set(Kotlin, "2a").findings("check"), "error downgrade 2, error shipped-removed 3");
    assert_eq!(topic().set(Kotlin, "2a 4b").findings("check"), "error shipped-renumbered 3");
    let repo = Repo::train(Kotlin, "2a", "2a", "2a 3b 4c");
    assert_eq!(repo.switch("-c topic").set(Kotlin, "2a 3c").findings("check"), "");
}

#[test]
fn edits_to_shipped_code_are_graded() {
    let cases = [
        ("package store.migrations", "package store.migrations\n\nimport other.Db\n// A remark.", ""),
        ("{\n        db.execSQL(", "{ db\n.execSQL(\n", ""),
        (": Db", ": Database", "warning shipped-refactored 3"),
        ("INTEGER", "TEXT", "error shipped-edited 3"),
        ("db.execSQL", "if (db.isOpen) db.execSQL", "error shipped-edited 3"),
    ];
    for (old, new, expected) in cases {
        let repo = topic();
        assert_eq!(repo.replace(THREE, old, new).findings("check"), expected, "{new}");
        repo.commit("Edit").git("branch -f main");
        assert_eq!(repo.findings("audit"), expected, "{new}");
        assert_eq!(repo.findings("check --base beta"), "", "merge day");
        repo.git(&format!("checkout beta -- {THREE}"));
        assert_eq!(repo.findings("check"), "", "going back");
    }
    let repo = topic();
    repo.git("mv app legacy");
    assert_eq!(repo.all_findings("check"), "");
}

#[test]
fn policy_can_freeze_migrations_when_they_are_merged() {
    let repo = Repo::train(Kotlin, "2a", "2a", "2a 3b");
    repo.switch("-c topic").replace(THREE, "INTEGER", "TEXT");
    assert_eq!(repo.findings("check"), "");
    assert_eq!(repo.policy("freeze: merged").findings("check"), "error shipped-edited 3");
}

#[test]
fn the_review_checklist() {
    let sql = "db.execSQL(\"CREATE TABLE IF NOT EXISTS c (id INTEGER PRIMARY KEY)\")";
    let cases = [
        (sql, "val store = ImapStore(account)", "warning network-call 4"),
        (sql, "val prefix = imapPrefix(HttpUrl.parse(url)) // no ImapStore()", ""),
        (sql, "db.execSQL(\"DROP TABLE IF EXISTS b\")", "warning destructive 4"),
        (sql, "db.execSQL(\"ALTER TABLE b DROP COLUMN x\")", "warning destructive 4, note not-idempotent 4"),
        (sql, "db.execSQL(\"INSERT INTO new SELECT * FROM b; DROP TABLE IF EXISTS b\")", ""),
        (sql, "if (!has(\"x\")) db.execSQL(\"ALTER TABLE b ADD x\")", ""),
        ("/** Migration to version 4. */", "// TODO: say why", "note no-comment 4"),
        ("\n\n/**", "\nimport store.accounts.Account\nimport java.util.UUID\n/**", "note app-dependency 4"),
    ];
    let repo = topic();
    repo.set(Kotlin, "2a 3b 4c")
        .replace(FOUR, "TABLE", "TABLE IF NOT EXISTS")
        .write("app/test/StepTo4Test.kt", "")
        .commit("Good");
    for (old, new, expected) in cases {
        assert_eq!(repo.replace(FOUR, old, new).all_findings("check"), expected, "{new}");
        repo.git("checkout -q .");
    }
}

#[test]
fn a_schema_change_must_reach_fresh_installs() {
    let repo = Repo::textbook();
    repo.switch("-c topic").uplift("new pin").ok();
    repo.replace(
        "src/notes/migrations/MigrationTo11.java",
        "// TODO: write the migration.",
        "db.execSQL(\"ALTER TABLE notes ADD pinned INTEGER\");",
    );
    assert_eq!(repo.findings("check"), "warning schema-not-updated 11");
    insta::assert_snapshot!("comment", repo.uplift("check --format markdown").ok().stdout);
    assert_eq!(repo.replace("src/notes/Schema.java", "title TEXT", "title TEXT, pinned INTEGER").findings("check"), "");
}

#[test]
fn a_change_cannot_turn_rules_off_but_can_add_a_waiver() {
    for base_has_policy in [true, false] {
        let repo = Repo::train(Kotlin, "2a", "2a", "2a");
        if base_has_policy {
            repo.policy("").commit("Policy");
        }
        repo.switch("-c topic").replace(TWO, "INTEGER", "TEXT");
        repo.policy("rules: {shipped-edited: off}\nchannels: [{name: main}]\nstreams: [{dir: app/store/migrations, recreate_below: 9}]").commit("Sneak");
        assert_eq!(repo.findings("check --head topic"), "error shipped-edited 2");

        let content = text(&repo.uplift("check --format json").json()["findings"][0]["content"]);
        repo.policy(&format!(
            "waivers: [{{rule: shipped-edited, stream: store, version: 2, content: {content}, reason: It crashed}}]"
        ))
        .commit("Waive");
        assert_eq!(repo.findings("check"), "warning waiver-added 2");
        repo.git("branch -f main");
        assert_eq!(repo.findings("audit"), "");
        repo.replace(TWO, "TEXT", "BLOB").uplift("check").exits(1).says("does not apply");
    }
}

#[test]
fn the_bases_policy_sets_severities() {
    let repo = Repo::train(Kotlin, "2a", "2a", "2a");
    repo.policy("rules: {no-test: error, not-idempotent: off}")
        .commit("Policy")
        .switch("-c topic")
        .set(Kotlin, "2a 3b");
    assert_eq!(repo.all_findings("check"), "error no-test 3");
    repo.policy("rules: {colision: off}")
        .uplift("check")
        .exits(2)
        .says("policy.yaml:2: there is no rule `colision` (did you mean `collision`?)");
    repo.policy("waivers: [{rule: gap, stream: a, version: 1, content: x, reason: ''}]")
        .uplift("audit")
        .exits(2)
        .says("needs a reason");
}

#[test]
fn audit_names_the_first_build_and_groups_repeats() {
    let repo = Repo::train(Kotlin, "2a", "2a", "2a 3b");
    repo.replace(App::CONSTANT, "= 3", "= 2").commit("Forget the constant").git("tag v1.2.0-beta.1");
    repo.commit("More").git("tag v1.2.0");
    repo.set(Kotlin, "2a 3b").git("tag v1.2.1");
    repo.git("branch -f beta");
    repo.git("branch -f release");
    assert_eq!(repo.findings("audit"), "error version-mismatch 3");
    repo.uplift("audit").says(
        "first shipped in v1.2.0-beta.1, and has reached release and beta users in 2 builds. No branch has it now.",
    );
    assert_eq!(repo.policy("history_begins: v1.2.1").findings("audit"), "");
}

#[test]
fn migrations_below_the_recreation_floor_may_go() {
    let repo = Repo::train(Kotlin, "2a", "2a 3b", "3b 4c");
    assert_eq!(repo.findings("audit"), "error shipped-removed 2");
    assert_eq!(repo.policy("streams: [{dir: app/store/migrations, recreate_below: 2}]").findings("audit"), "");
    let floor = "{\n    if (db.version < 2) recreate(db) else Steps.upgrade(db, db.version)\n}";
    repo.policy("").replace(App::CONSTANT, "= Steps.upgrade(db, db.version)", floor).commit("Recreate");
    assert_eq!(repo.findings("audit"), "");
}

#[test]
fn every_rule_is_explained() {
    let repo = Repo::new();
    for rule in list(&repo.json("explain")) {
        assert!(repo.uplift(&format!("explain {}", text(&rule["id"]))).ok().stdout.len() > 120);
    }
    repo.uplift("explain skiped").exits(2).says("did you mean `skipped`");
}

#[test]
fn an_uplift_to_release_is_no_error_before_the_other_channels_have_it() {
    let repo = Repo::train(Kotlin, "2a", "2a 3b", "2a 3b 4c");
    repo.set(Kotlin, "2a 3b 4c 5fix").uplift("apply --target release --migration 5").ok();
    let found = repo.findings("check --base release --head uplift/store-6/release");
    assert!(found.contains("warning missing-upstream") && !found.contains("error"), "{found}");
}

#[test]
fn a_guard_that_may_not_run_for_every_older_database_is_reported() {
    let train = || Repo::train(Kotlin, "2a 3b", "2a 3b", "2a 3b");
    let guard = "if (old < 3)";
    for edit in ["if (old < 3 && old > 1)", "if (old > 1) return\n        if (old < 3)"] {
        assert_eq!(
            train().switch("-c topic").replace(App::REGISTRY, guard, edit).findings("check"),
            "warning unreadable 3"
        );
    }
}

#[test]
fn the_latest_migration_may_be_rewritten_until_it_ships() {
    let repo = Repo::train(App::SqlPairs, "1a", "1a", "1a 2b");
    repo.switch("-c topic").set(App::SqlPairs, "1a 2other");
    assert_eq!(repo.findings("check --base main"), "");
}

#[test]
fn a_stream_that_starts_in_one_unnumbered_file_is_checked() {
    let repo = Repo::released(&[("db/V1__a.sql", "CREATE TABLE a (x);"), ("db/V2__b.sql", "CREATE TABLE b (x);")]);
    let report = repo.switch("-c topic").set(App::GoList, "1c 2d").json("check");
    assert_eq!(report["added"].as_array().unwrap().len(), 2, "{report:#}");
}
