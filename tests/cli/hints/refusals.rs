//! The hints of a command that declines to plan or to write.

use super::{after, code, follow, hint, passes, refusal, shell, topic};
use crate::support::App::{Flyway, Kotlin};
use crate::support::{App, Repo};

#[test]
fn a_refused_plan_names_one_that_works() {
    let repo = Repo::train(Kotlin, "2a", "2a 3b", "2a 3b 4fix");
    let advice = refusal(&repo, "plan --target main --migration 4");
    repo.uplift(&format!("plan --target {} --migration 4", after(&advice, "channels are "))).ok();
    let advice = refusal(&repo, "plan --target beta --migration 9");
    repo.uplift(&format!(
        "plan --target beta --migration {}",
        after(&advice, "candidates are ").split(' ').next().unwrap()
    ))
    .ok();
    assert!(refusal(&repo, "plan --target beta --migration 4 --as 3").contains("leave out `--as`"));

    repo.uplift("plan --target beta --migration 4 --out ../plan.json").ok();
    repo.set(Kotlin, "2a 3b 4fix 5more");
    follow(&repo, &refusal(&repo, "apply ../plan.json"));
    passes(&repo, "audit");

    let repo = Repo::train(Flyway, "1a", "1a 2b", "1a 2b 3fix");
    let advice = refusal(&repo, "plan --target release --migration 3 --jumped replay");
    repo.apply_and_merge(&format!("--target release --migration 3 {}", after(&advice, "use `")));
    passes(&repo, "audit");
}

#[test]
fn a_merge_of_channels_that_collide_is_sent_through_audit_to_a_plan() {
    let repo = Repo::train(Kotlin, "2a", "2a", "2a 3b");
    repo.switch("beta").set(Kotlin, "2a 3fix").git("tag v1.1.0-beta.2");
    repo.try_git("merge main").exits(1);
    let advice = refusal(&repo, "renumber");
    repo.git("merge --abort");
    follow(&repo, &hint(&repo, after(&advice, "uplift "), "collision"));
    passes(&repo, "audit");
    passes(&repo, "check --base beta --head main");
}

#[test]
fn a_refused_rewrite_of_commits_says_what_lets_it_run() {
    let repo = topic(Kotlin, "2a", "2a 3mine");
    repo.switch("main").set(Kotlin, "2a 3theirs").switch("--detach topic");
    assert!(refusal(&repo, "renumber --commits").starts_with("switch to the branch"));
    repo.switch("topic").replace(App::CONSTANT, "package", "// Note.\npackage");
    assert!(refusal(&repo, "renumber --commits").starts_with("commit or stash"));
    repo.git("stash -q");
    repo.uplift("renumber --commits").ok();
    passes(&repo, "check");
}

#[test]
fn a_flag_that_a_refusal_names_gives_a_plan() {
    // The train, the flags that stay, those that the hint replaces or drops, and what it says.
    let cases = [
        (["2a", "2a", "2a 3b 4fix"], "--target beta --migration 4", "--numbering line", "use `--numbering top`"),
        (["2a", "2a 3b", "2a 3b 4fix"], "--target beta --migration 4", "--pending defer --numbering line", "add `"),
        (["2a", "2a 3fix", "2a 3fix"], "--target release --migration 3", "--as 9", "leave out `--as`"),
        (["2a 4c", "2a 3fix 4c", "2a 3fix 4c"], "--target release --migration 3", "", "`--jumped replay` gives"),
    ];
    for ([release, beta, main], kept, refused, words) in cases {
        let repo = Repo::train(Kotlin, release, beta, main);
        let advice = refusal(&repo, &format!("plan {kept} {refused}"));
        assert!(advice.contains(words), "{advice}");
        let flags = match advice.split(' ').next().unwrap() {
            "leave" => String::new(),
            "add" => format!("--pending defer {}", code(&advice, "--")),
            _ => code(&advice, "--").to_owned(),
        };
        repo.uplift(&format!("apply {kept} {flags}")).ok();
    }
}

#[test]
fn a_hotfix_that_is_not_found_is_named_as_the_hint_says() {
    let repo = Repo::train(Flyway, "1a", "1a", "1a 2b 2c");
    let advice = refusal(&repo, "plan --target beta --migration 2");
    let name = after(&advice, "by its label: ").split(' ').next().unwrap();
    repo.uplift(&format!("plan --target beta --migration {name}")).ok();

    let repo = topic(Kotlin, "2a", "2a 3fix");
    let advice = refusal(&repo, "plan --target beta --migration 3");
    let from = after(&advice, "not merged: ").replace("BRANCH", "topic");
    let advice = refusal(&repo, &format!("plan --target beta --migration 7 {from}"));
    repo.apply_and_merge(&format!("--target beta --migration {} {from}", after(&advice, "it adds ")));
    passes(&repo, "audit");
}

#[test]
fn branches_of_an_earlier_apply_are_cleared_either_way() {
    let (repo, apply) = (Repo::train(Kotlin, "2a", "2a", "2a 3b 4fix"), "apply --target beta --migration 4");
    repo.uplift(apply).ok();
    for marker in ["with `", "or: "] {
        shell(&repo, after(&refusal(&repo, apply), marker)).ok();
        repo.uplift(apply).ok();
    }
}

#[test]
fn a_half_merged_uplift_is_finished() {
    for first in ["main", "beta"] {
        let repo = Repo::train(Kotlin, "2a", "2a", "2a");
        repo.set(Kotlin, "2a 3b").git("branch -f beta");
        repo.set(Kotlin, "2a 3b 4fix").uplift("apply --target release --migration 4").ok();
        let merge = |channel: &str| repo.switch(channel).git(&format!("merge -q uplift/store-5/{channel}"));
        merge("main");
        if first == "beta" {
            merge("beta");
            passes(&repo, "audit");
        } else {
            merge(after(&hint(&repo, "audit", "missing-upstream"), "branch for ").split(' ').next().unwrap());
        }
        merge("release");
        passes(&repo, "audit");
    }
}

#[test]
fn commits_that_cannot_be_rewritten_are_renumbered_another_way() {
    let repo = topic(Flyway, "1a", "1a 2mine");
    repo.switch("main").commit("Other work").switch("topic").git("merge -q main");
    repo.switch("main").set(Flyway, "1a 2theirs").switch("topic");
    shell(&repo, &refusal(&repo, "renumber --commits")).ok();
    passes(repo.commit("Renumber"), "check");

    let repo = Repo::train(Flyway, "1a", "1a", "1a 2b");
    assert_eq!(refusal(repo.set(Flyway, "1a 2b 2c"), "renumber --commits"), "leave out `--commits`");
    repo.uplift("renumber").ok();
    passes(repo.commit("Renumber"), "audit");
}

#[test]
fn a_stale_draft_of_the_bases_migration_is_removed() {
    let repo = topic(Flyway, "1a", "1a 2b");
    let columns = "id INTEGER PRIMARY KEY, name TEXT, size INTEGER, owner TEXT, made DATE";
    repo.write("app/migrations/V2__b.sql", format!("CREATE TABLE b ({columns});\n")).commit("Draft");
    repo.switch("main").set(Flyway, "1a 2other 3b");
    repo.write("app/migrations/V3__b.sql", format!("CREATE TABLE b ({columns}, seen DATE);\n")).commit("Final");
    repo.switch("topic").git("merge -q main");
    repo.git(&format!("rm -q {}", after(&refusal(&repo, "renumber"), "remove ")));
    repo.commit("Drop the draft").uplift("renumber").ok();
    passes(&repo, "check");
}

#[test]
fn new_is_given_a_label_and_room_to_write() {
    let repo = Repo::train(Flyway, "1a", "1a", "1a");
    let (advice, path) = (refusal(&repo, "new ..."), "app/migrations/V2__add_size_column.sql");
    let command = after(&advice, "uplift ");
    repo.write(".gitignore", "V2*\n").write(path, "mine");
    assert_eq!(refusal(&repo, command), "move it first");
    std::fs::rename(repo.dir.join(path), repo.dir.join("mine")).unwrap();
    repo.uplift(command).ok();
}
