//! The hints for faults that old builds have, where no plan can start from a branch's tip.

use super::{after, builds, code, follow, follow_to_green, hint, passes, waive};
use crate::support::App::{Flyway, Kotlin, Sqldelight, UpDown};
use crate::support::{App, Repo};

/// Release 1.0 got a patch with `patched`. Then 1.1 came from main with `next`, and release moved on to it.
fn patched(app: App, first: &str, patched: &str, next: &str) -> Repo {
    let repo = builds(app, &[first]);
    repo.switch("-c patch").set(app, patched).git("tag v1.0.1");
    repo.switch("main").set(app, next).git("tag v1.1.0");
    repo.git("branch -D patch");
    repo.git("branch release");
    repo
}

#[test]
fn a_patch_that_no_branch_has_any_more_is_waived() {
    let repo = patched(Kotlin, "2a", "2a 3fix", "2a 4b");
    assert!(!hint(&repo, "audit", "missing-upstream").contains("uplift plan"));
    waive(&repo, "missing-upstream");
}

#[test]
fn a_backport_that_newer_builds_have_after_all_is_a_note() {
    let repo = patched(Kotlin, "2a", "2a 3fix", "2a 4b");
    assert_eq!(repo.findings("audit"), "error missing-upstream 3");

    let backported = |next: &str| {
        let repo = patched(Flyway, "1a", "1a 2add_fixes", next);
        repo.write("flyway.conf", "flyway.ignoreMigrationPatterns=*:missing\nflyway.outOfOrder=true\n");
        repo.commit("Configure");
        repo
    };
    let late = backported("1a 3b");
    late.write("app/migrations/V2__add_fixes.sql", late.git("show v1.0.1:app/migrations/V2__add_fixes.sql") + "\n");
    late.commit("Take the fix").git("branch -f release");
    assert_eq!(late.all_findings("audit"), "note missing-upstream 2");

    let renamed = backported("1a 3Add_fixes");
    renamed.uplift("audit").ok().says("main seems to have it as 3 (Add_fixes)");
    renamed.git("rm -q flyway.conf");
    assert_eq!(renamed.commit("Be strict").findings("audit"), "error missing-upstream 2");
}

#[test]
fn what_old_builds_jumped_is_copied_once_their_channel_has_it() {
    let repo = Repo::train(Kotlin, "2a", "2a 3b", "2a 3b");
    repo.switch("release").set(Kotlin, "2a 4fix").git("tag v1.0.1");
    repo.switch("beta").set(Kotlin, "2a 3b 4fix").git("tag v1.1.0-beta.2");
    repo.switch("release").set(Kotlin, "2a 3b 4fix").switch("main").set(Kotlin, "2a 3b 4fix");
    let advice = hint(&repo, "audit", "skipped");
    let number = after(&advice, "copy at ");
    for channel in ["main", "beta", "release"] {
        repo.switch(channel).set(Kotlin, &format!("2a 3b 4fix {number}b"));
        let comment = format!("// {}\nclass", after(&advice, "the comment `"));
        repo.replace(&format!("app/store/migrations/StepTo{number}.kt"), "class", &comment).commit("Mark");
    }
    follow_to_green(&repo);
}

#[test]
fn a_number_that_only_an_old_build_has_used_is_left() {
    let repo = patched(Kotlin, "2a", "2a 3fix", "2a");
    repo.uplift("audit --accept").ok();
    repo.commit("Accept").switch("-c topic").set(Kotlin, "2a 3mine");
    let advice = hint(&repo, "check", "collision");
    repo.switch("main").set(Kotlin, "2a 3mine");
    let number = after(&hint(&repo, "audit", "collision"), "shipped to ").to_owned();
    assert!(!repo.set(Kotlin, &format!("2a {number}mine")).findings("audit").contains("collision"));

    repo.git("reset -q --hard HEAD~2");
    follow(repo.switch("topic"), &advice);
    passes(&repo, "check");
}

#[test]
fn a_gap_that_has_shipped_is_filled_with_a_placeholder() {
    let repo = builds(UpDown, &["1a 2b", "1a 2b 4d"]);
    let advice = hint(&repo, "audit", "gap");
    let label = after(&advice, "the label `");
    repo.switch("-c topic").write(&format!("app/migrations/3_up-{label}.sql"), code(&advice, "SELECT"));
    passes(repo.write(&format!("app/migrations/3_down-{label}.sql"), code(&advice, "SELECT")).commit("Fill"), "check");
    repo.git("branch -f main");
    follow_to_green(&repo);
}

#[test]
fn sqldelight_passes_over_a_gap_that_its_verify_task_refuses() {
    let repo = builds(Sqldelight, &["2a 3b"]);
    assert_eq!(repo.set(Sqldelight, "2a 3b 5d").findings("audit"), "error gap 4");
    repo.git("tag v1.1.0");
    assert_eq!(repo.findings("audit"), "warning gap 4");
    let mark = format!("-- {}\n", code(&hint(&repo, "audit", "gap"), "uplift:"));
    passes(repo.switch("-c topic").write("app/sqldelight/migrations/3.sqm", mark).commit("Fill"), "check");
    repo.git("branch -f main");
    follow_to_green(&repo);
}

#[test]
fn an_edit_is_taken_back_or_waived() {
    let repo = builds(Kotlin, &["2a 3b"]);
    let file = "app/store/migrations/StepTo3.kt";
    repo.switch("-c topic").replace(file, "INTEGER", "TEXT").commit("Edit");
    let advice = hint(&repo, "check", "shipped-edited");
    repo.git(&format!("checkout v1.0.0 -- {file}"));
    repo.uplift(&format!("{} retype", after(&advice, "uplift "))).ok();
    passes(&repo, "check");
    repo.git("reset -q --hard");
    repo.git("branch -f main");
    waive(&repo, "shipped-edited");
}

#[test]
fn a_merged_migration_is_put_back_and_reversed() {
    let repo = builds(Flyway, &["1a"]);
    repo.policy("freeze: merged").set(Flyway, "1a 2b").switch("-c topic").set(Flyway, "1a");
    let advice = hint(&repo, "check", "shipped-removed");
    repo.set(Flyway, "1a 2b").uplift(&format!("{} drop-b", after(&advice, "uplift "))).ok();
    passes(&repo, "check");
}

#[test]
fn a_backport_under_its_lines_number_is_sent_to_a_plan() {
    let repo = builds(Flyway, &["10a"]);
    repo.git("branch release/1.0");
    repo.set(Flyway, "10a 20b").git("tag v1.1.0");
    repo.set(Flyway, "10a 20b 30fix").switch("release/1.0").set(Flyway, "10a 11fix");
    repo.switch("main").write("flyway.conf", "flyway.outOfOrder=true\n").commit("Configure");
    follow(&repo, &hint(&repo, "audit", "missing-upstream"));
    passes(&repo, "audit");
}

#[test]
fn a_backport_that_runs_twice_is_made_safe_to_repeat() {
    let repo = builds(Kotlin, &["10a"]);
    repo.git("branch release/1.0");
    repo.set(Kotlin, "10a 20b").git("tag v1.1.0");
    repo.set(Kotlin, "10a 20b 30fix").switch("release/1.0").set(Kotlin, "10a 11fix").switch("main");
    assert!(hint(&repo, "audit", "unsafe-repeat").starts_with("add IF NOT EXISTS"));
    passes(repo.replace("app/store/migrations/StepTo30.kt", "TABLE", "TABLE IF NOT EXISTS").commit("Guard"), "audit");
}

#[test]
fn a_patch_whose_number_a_later_build_has_taken_is_not_sent_to_a_plan() {
    let repo = builds(Flyway, &["1a"]);
    repo.switch("-c release/1.0").set(Flyway, "1a 2fix").git("tag v1.0.1");
    repo.switch("main").commit("Next").git("tag v1.1.0");
    repo.set(Flyway, "1a 2b").git("tag v1.2.0");
    assert!(hint(&repo, "audit", "missing-upstream").starts_with("another migration has shipped under its number"));
    follow_to_green(&repo);
}

#[test]
fn a_dead_end_gets_its_edge_or_is_left_below_the_floor() {
    let repo = builds(App::Room, &["2a", "4c"]);
    assert!(hint(&repo, "audit", "gap").starts_with("add a migration from 2, or set `recreate_below`"));
    assert!(hint(repo.set(App::Room, "3b 4c"), "audit", "gap").starts_with("it cannot be unshipped"));
    passes(repo.policy("streams: [{dir: app/src/main/java/store, recreate_below: 3}]"), "audit");
}
