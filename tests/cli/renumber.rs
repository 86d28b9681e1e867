//! `renumber` and `new`.

use crate::support::App::Kotlin;
use crate::support::{App, Repo};

const TEST: &str = "app/test/StepTo3Test.kt";

/// Main and the checked-out `topic` have each added a 3 with a test.
pub fn colliding() -> Repo {
    let repo = Repo::train(Kotlin, "2a", "2a", "2a");
    repo.git("branch topic");
    add(&repo, "2a 3theirs", "theirs").switch("topic");
    add(&repo, "2a 3mine", "mine");
    repo
}

fn add<'a>(repo: &'a Repo, migrations: &str, name: &str) -> &'a Repo {
    Kotlin.files(migrations).iter().for_each(|(path, content)| _ = repo.write(path, content));
    repo.write(TEST, format!("class StepTo3Test {{ fun {name}() = StepTo3(db).add_{name}() }}\n")).commit(migrations)
}

/// Rebases onto main, and renumbers either the commits beforehand or where git stops.
#[track_caller]
fn rebase_renumbering(repo: &Repo, beforehand: bool) {
    if beforehand {
        repo.uplift("renumber --commits").ok();
        repo.git("rebase main");
    } else {
        repo.try_git("rebase main").exits(1);
        repo.uplift("renumber").ok();
        repo.git("rebase --continue");
    }
}

#[track_caller]
fn assert_both_survive(repo: &Repo) {
    repo.assert_is(Kotlin, "2a 3theirs 4mine");
    assert_eq!(repo.read(TEST), "class StepTo3Test { fun theirs() = StepTo3(db).add_theirs() }\n");
    assert_eq!(repo.read("app/test/StepTo4Test.kt"), "class StepTo4Test { fun mine() = StepTo4(db).add_mine() }\n");
    assert_eq!(repo.git("status --porcelain"), "");
}

#[test]
fn a_stopped_operation_is_resolved_and_can_continue() {
    for (on, start, operation) in [
        ("topic", "main", "rebase"),
        ("topic", "main", "merge"),
        ("main", "topic", "merge"),
        ("main", "topic", "cherry-pick"),
    ] {
        let repo = colliding();
        repo.switch(on).try_git(&format!("{operation} {start}")).exits(1);
        repo.uplift("renumber").ok().says("3 -> 4 add_mine").says("3 (add_theirs) now runs before 4");
        repo.uplift("renumber").ok().says("Nothing to renumber");
        repo.git(&format!("{operation} --continue"));
        assert_both_survive(&repo);
    }
}

#[test]
fn before_a_rebase_the_working_tree_is_renumbered() {
    let repo = colliding();
    repo.uplift("renumber --dry-run").ok().says("+++ b/app/store/migrations/StepTo4.kt");
    assert_eq!(repo.git("status --porcelain"), "");
    repo.uplift("renumber").ok();
    repo.assert_is(Kotlin, "2a 4mine");
    repo.git("commit -qam Renumber");
    repo.uplift("renumber").ok().says("Nothing to renumber");
    repo.try_git("rebase main").exits(1);
    repo.uplift("renumber").ok();
    repo.git("rebase --continue");
    assert_both_survive(&repo);
}

/// Adds commits that edit the branch's 3, in a line that main's 3 has too, and add a 4.
fn with_later_commits(repo: &Repo) {
    repo.replace("app/store/migrations/StepTo3.kt", "package store.migrations", "package store.migrations // edited")
        .commit("Edit");
    let files = Kotlin.files("2a 3mine 4more");
    files
        .iter()
        .filter(|(path, _)| !path.ends_with("StepTo3.kt"))
        .for_each(|(path, content)| _ = repo.write(path, content));
    repo.commit("More");
}

#[track_caller]
fn assert_later_commits_followed(repo: &Repo) {
    assert_eq!(repo.git("log --format=%s main.."), "More\nEdit\n2a 3mine");
    repo.replace("app/store/migrations/StepTo4.kt", " // edited", "").assert_is(Kotlin, "2a 3theirs 4mine 5more");
}

#[test]
fn later_commits_reach_the_renumbered_file() {
    let repo = colliding();
    with_later_commits(&repo);
    repo.try_git("rebase main").exits(1);
    repo.uplift("renumber").ok().says("2 commits still to be picked");
    repo.git("rebase --continue");
    assert_later_commits_followed(&repo);
}

#[test]
fn after_renumbering_the_commits_a_rebase_has_no_conflict() {
    let repo = colliding();
    with_later_commits(&repo);
    let before = repo.git("rev-parse HEAD");
    repo.uplift("renumber --commits").ok();
    repo.uplift("undo").ok();
    assert_eq!((repo.git("rev-parse HEAD"), repo.git("status --porcelain")), (before, String::new()));
    repo.uplift("renumber --commits").ok();
    repo.git("rebase main");
    assert_later_commits_followed(&repo);
}

#[test]
fn a_branch_from_before_an_uplift_moves_above_it() {
    for commits_first in [false, true] {
        let repo = Repo::train(Kotlin, "2a", "2a", "2a 3b 4fix");
        repo.switch("-c topic")
            .set(Kotlin, "2a 3b 4fix 5mine")
            .switch("main")
            .apply_and_merge("--target beta --migration 4");
        repo.switch("topic");
        rebase_renumbering(&repo, commits_first);
        repo.assert_is(Kotlin, "2a 5fix 6b 7mine");
    }
}

#[test]
fn true_conflicts_are_named_and_left() {
    let repo = colliding();
    for (branch, line) in [("main", "// theirs"), ("topic", "// mine")] {
        repo.switch(branch)
            .write(App::CONSTANT, format!("{}{line}\n", repo.read(App::CONSTANT)))
            .write("notes.txt", line)
            .git("add -A");
        repo.git("commit -q --amend --no-edit");
    }
    repo.try_git("rebase main").exits(1);
    let report = repo.uplift("renumber --format json").exits(1).json();
    assert_eq!(report["conflicts"], serde_json::json!([App::CONSTANT, "notes.txt"]));
    let store = repo.read(App::CONSTANT);
    assert!(store.contains("STORE_VERSION = 4\n") && store.matches("<<<<<<<").count() == 1, "{store}");
    repo.write(App::CONSTANT, &store[..store.find("<<<<<<<").unwrap()]).git("add -A");
    repo.uplift("renumber").ok();
}

#[test]
fn a_half_made_resolution_is_not_overwritten() {
    let repo = colliding();
    repo.try_git("rebase main").exits(1);
    repo.write(App::REGISTRY, "my careful work").uplift("renumber").exits(1).says("has been edited since git stopped");
    assert_eq!(repo.read(App::REGISTRY), "my careful work");
}

#[test]
fn what_has_shipped_never_moves() {
    let repo = colliding();
    repo.git("tag v1.1.0-beta.2");
    repo.uplift("renumber").ok().says("Nothing to renumber").says("two migrations share 3");
    repo.try_git("rebase main").exits(1);
    repo.uplift("renumber").exits(1).says("neither is a branch's own to move");
}

#[test]
fn channels_that_collide_are_not_renumbered_on_merge_day() {
    let repo = colliding();
    repo.git("branch -f beta topic");
    repo.switch("beta").try_git("merge main").exits(1);
    repo.uplift("renumber").exits(1).says("reconcile the channels first");
}

#[test]
fn every_other_byte_stays() {
    let repo = colliding();
    let class = b"\xef\xbb\xbfpackage p\r\nconst val TAG = \"StepTo3\"\r\nclass StepTo3(val db: Db) {\r\n\tfun add_mine() = db.execSQL(\"ALTER TABLE t ADD c DEFAULT 3\" + StepTo30.X + PrefsStepTo3.Y)\r\n}";
    let utf16 =
        |text: &str| -> Vec<u8> { format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect() };
    repo.write("app/store/migrations/StepTo3.kt", class).write(TEST, b"// caf\xe9\nclass StepTo3Test");
    let registry = repo.read(App::REGISTRY);
    repo.write(App::REGISTRY, utf16(&registry)).git("add -A");
    repo.git(&format!("update-index --chmod=+x {TEST}"));
    repo.git("commit -q --amend --no-edit");
    repo.git("checkout -q -- .");
    repo.uplift("renumber").ok();
    let bytes = |path: &str| std::fs::read(repo.dir.join(path)).unwrap();
    let expected = String::from_utf8(class.to_vec())
        .unwrap()
        .replace("\"StepTo3\"", "\"StepTo4\"")
        .replace("class StepTo3", "class StepTo4");
    assert_eq!(bytes("app/store/migrations/StepTo4.kt"), expected.as_bytes());
    assert_eq!(bytes("app/test/StepTo4Test.kt"), b"// caf\xe9\nclass StepTo4Test");
    assert_eq!(bytes(App::REGISTRY), utf16(&registry.replace('3', "4")));
    assert!(repo.git("ls-files -s app/test").starts_with("100755"));
}

#[test]
fn doubtful_mentions_are_listed_and_not_changed() {
    let repo = colliding();
    repo.write("app/Sync.kt", "// needs migration 3\nval minimumVersion = 3\nval retries = 3\n").commit("Sync");
    repo.uplift("renumber").ok().says("app/Sync.kt:2: val minimumVersion = 3");
    assert_eq!(repo.read("app/Sync.kt"), "// needs migration 4\nval minimumVersion = 3\nval retries = 3\n");
}

#[test]
fn new_follows_the_streams_style_or_the_template() {
    let repo = Repo::train(Kotlin, "2a", "2a", "2a 3b");
    assert_eq!(repo.json("new add-size")["version"], "4");
    let expected = "package store.migrations\n\n/** Migration to version 4: add size. */\nclass StepTo4(private val db: Db) {\n    fun addSize() {\n        // TODO: write the migration.\n    }\n}\n";
    assert_eq!(repo.read("app/store/migrations/StepTo4.kt"), expected);
    assert!(repo.read(App::REGISTRY).contains("add_b()\n        if (old < 4) StepTo4(db).addSize()\n    }"));
    assert!(repo.read(App::CONSTANT).contains("= 4"));

    repo.policy("streams:\n- dir: app/store/migrations\n  template: \"package {package}\\nclass {class} { fun {method}() {} } // {label}, {author}, {date}\"");
    repo.uplift("new ../../$(Evil)").ok();
    assert_eq!(
        repo.read("app/store/migrations/StepTo5.kt"),
        "package store.migrations\nclass StepTo5 { fun evil() {} } // evil, test author, 2025-06-15"
    );
    repo.uplift("new ...").exits(2).says("a label needs");
}

#[test]
fn a_rebase_that_is_aborted_and_started_again_is_resolved_again() {
    let repo = colliding();
    for ending in ["--abort", "--continue"] {
        repo.try_git("rebase main").exits(1);
        repo.uplift("renumber").ok().says("3 -> 4");
        repo.git(&format!("rebase {ending}"));
    }
    assert_both_survive(&repo);
}

#[test]
fn an_edit_to_a_migration_that_the_base_has_moved_follows_it() {
    for before_the_rebase in [false, true] {
        let repo = Repo::train(Kotlin, "2a", "2a", "2a 3b");
        repo.switch("-c topic").set(Kotlin, "2a 3b 4mine");
        repo.replace(
            "app/store/migrations/StepTo3.kt",
            "package store.migrations",
            "package store.migrations // edited",
        )
        .commit("Edit");
        repo.switch("main").set(Kotlin, "2a 4fix 5b").switch("topic");
        rebase_renumbering(&repo, before_the_rebase);
        assert_eq!(repo.git("grep -l edited"), "app/store/migrations/StepTo5.kt");
        repo.replace("app/store/migrations/StepTo5.kt", " // edited", "").assert_is(Kotlin, "2a 4fix 5b 6mine");
    }
}

#[test]
fn a_stashed_edit_is_kept_out_of_the_bases_migration() {
    let repo = colliding();
    repo.replace(
        "app/store/migrations/StepTo3.kt",
        "package store.migrations",
        "package store.migrations // unfinished",
    );
    repo.try_git("rebase --autostash main").exits(1);
    repo.uplift("renumber").exits(1).says("stashed your uncommitted edit to 3 (add_mine)").says("git rebase --abort");
    repo.git("rebase --abort");
    repo.git("stash");
    repo.try_git("rebase main").exits(1);
    repo.uplift("renumber").ok().says("Your latest stash edits 3 (add_mine)");
}

#[test]
fn in_any_layout_an_edit_or_a_deletion_reaches_what_the_base_has_moved() {
    for (app, deletes) in
        [Kotlin, App::SqlPairs, App::DriftInline, App::Room].into_iter().flat_map(|app| [(app, false), (app, true)])
    {
        let repo = Repo::train(app, "2a", "2a", "2a 3b");
        repo.switch("-c topic").set(app, "2a 3b 4mine");
        if deletes {
            repo.set(app, "2a 4mine");
        } else {
            repo.replace(&repo.git("grep -l TABLE.b.(id"), "TABLE b (id", "TABLE b (extra, id").commit("Edit");
        }
        repo.switch("main").set(app, "2a 4fix 5b").switch("topic");
        // With SQL files, git follows the move by itself and may not stop.
        let stopped = repo.try_git("rebase main").code != 0;
        repo.uplift("renumber").ok();
        repo.git(if stopped { "rebase --continue" } else { "commit -qm Renumber" });
        let tables: Vec<String> = app.tables(&repo).iter().map(|(version, name)| format!("{version}{name}")).collect();
        assert_eq!(tables.join(" "), if deletes { "2a 4fix 6mine" } else { "2a 4fix 5b 6mine" }, "{app:?}");
        assert_eq!(
            repo.try_git("grep -h extra,").stdout.matches("TABLE b (extra, id").count(),
            usize::from(!deletes),
            "{app:?}"
        );
    }
}

#[test]
fn two_scaffolds_that_nobody_has_filled_in_are_two_migrations() {
    let repo = Repo::train(App::Room, "2a", "2a", "2a");
    repo.git("branch topic");
    repo.uplift("new theirs").ok();
    repo.commit("Theirs").switch("topic").uplift("new mine").ok();
    repo.commit("Mine");
    assert!(repo.findings("check --base main --head HEAD").contains("error collision 3"));
}
