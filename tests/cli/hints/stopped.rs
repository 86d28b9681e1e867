//! The hints that are given while git or `apply` is stopped.

use super::{after, code, passes, refusal, shell, topic};
use crate::renumber::colliding;
use crate::support::App::{Flyway, Kotlin, SqlPairs};
use crate::support::{App, Repo, list, text};

const THREE: &str = "app/store/migrations/StepTo3.kt";

/// Renumbers, and takes the step that is printed next.
#[track_caller]
fn finish(repo: &Repo, migrations: &str) {
    shell(repo, &text(&repo.json("renumber")["next"])).ok();
    assert_eq!(repo.git("branch --show-current"), "topic");
    let tables: Vec<_> = Kotlin.tables(repo).iter().map(|(version, name)| format!("{version}{name}")).collect();
    assert_eq!(tables.join(" "), migrations);
    passes(repo, "check");
}

#[test]
fn other_commands_send_a_stopped_rebase_to_renumber() {
    let cases =
        [("check", "`uplift renumber`"), ("new more", "`uplift renumber`"), ("renumber --commits", "leave out")];
    let repo = colliding();
    repo.try_git("rebase main").exits(1);
    for (command, words) in cases {
        assert!(refusal(&repo, command).contains(words), "{command}");
    }
    finish(&repo, "2a 3theirs 4mine");
    repo.uplift("new more").ok();
}

#[test]
fn an_edited_conflict_is_put_back() {
    let repo = colliding();
    repo.try_git("rebase main").exits(1);
    shell(&repo, code(&refusal(repo.write(App::REGISTRY, "half done"), "renumber"), "git show")).ok();
    finish(&repo, "2a 3theirs 4mine");
}

#[test]
fn a_stashed_edit_is_committed_first() {
    let repo = colliding();
    repo.replace(THREE, "store.migrations", "store.migrations // unfinished")
        .try_git("rebase --autostash main")
        .exits(1);
    shell(&repo, code(&refusal(&repo, "renumber"), "git ")).ok();
    repo.commit("Finish").try_git("rebase --autostash main").exits(1);
    finish(&repo, "2a 3theirs 4mine");
    assert_eq!(repo.git("grep -l unfinished"), THREE.replace('3', "4"));
}

#[test]
fn a_rebase_of_patches_is_started_again_after_renumbering() {
    let repo = colliding();
    repo.replace(THREE, "store.migrations", "store.migrations // edited").commit("Edit");
    repo.try_git("rebase --apply main").exits(1);
    shell(&repo, &refusal(&repo, "renumber").replace("...", "--apply main")).ok();
    assert_eq!(repo.git("grep -l edited"), THREE.replace('3', "4"));
    passes(&repo, "check");
}

#[test]
fn a_side_that_was_resolved_away_is_brought_back() {
    let repo = colliding();
    repo.try_git("merge main").exits(1);
    repo.git("checkout -q --ours app");
    repo.git("add -A");
    shell(&repo, code(&refusal(&repo, "renumber"), "git restore")).ok();
    finish(&repo, "2a 3theirs 4mine");
}

#[test]
fn a_duplicate_that_is_mended_only_in_the_files_is_staged() {
    let repo = Repo::train(Flyway, "1a", "1a", "1a 2b");
    repo.switch("-c topic").write("app/migrations/V2__c.sql", "CREATE TABLE c (x);").git("add -A");
    std::fs::rename(repo.dir.join("app/migrations/V2__c.sql"), repo.dir.join("app/migrations/V3__c.sql")).unwrap();
    shell(&repo, &text(&repo.uplift("renumber --format json").exits(1).json()["problems"][0]["hint"])).ok();
    repo.uplift("renumber").ok();
    repo.git("commit -qm Add");
    passes(&repo, "check --head topic");
}

#[test]
fn a_stopped_apply_is_finished_dropped_or_made_without_app_code() {
    let apply = "apply --target beta --migration 9";
    let repo = Repo::textbook();
    repo.switch("beta").write("src/notes/Search.java", "class Search {}\n").commit("Search, too").switch("main");
    let stopped = repo.uplift(apply).exits(1).stdout;
    shell(&repo, code(&refusal(&repo, apply), "uplift apply --abort")).ok();
    repo.uplift(&format!("{apply} {}", code(&stopped.replace('\n', " "), "--migration-only"))).ok();
    shell(&repo, code(&refusal(&repo, "apply --continue"), "uplift undo")).ok();

    let worktree = repo.at(text(&repo.uplift(&format!("{apply} --format json")).json()["conflict"]["worktree"]));
    let resume = refusal(&repo, apply);
    let resume = after(&resume, "uplift ");
    worktree.write("src/notes/Search.java", "resolved\n");
    shell(&repo, after(&refusal(&repo, resume), "then: ")).ok();
    repo.uplift(resume).ok();
    repo.uplift("check --base main --head uplift/notes-11/main").ok();
}

#[test]
fn a_migration_in_the_old_folder_is_moved_and_renumbered() {
    let repo = topic(SqlPairs, "1a", "1a 2mine");
    repo.switch("main").set(SqlPairs, "1a 2theirs").git("mv app core");
    repo.commit("Move").switch("topic").git("-c merge.directoryRenames=false rebase main");
    for problem in list(&repo.uplift("renumber --format json").exits(1).json()["problems"]) {
        shell(&repo, code(&text(&problem["hint"]), "git mv")).ok();
    }
    repo.uplift("renumber").ok().says("2 -> 3");
    passes(&repo, "check");
}
