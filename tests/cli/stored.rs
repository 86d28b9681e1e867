//! Files that released versions wrote still open. Those in `tests/stored` are never edited.

use crate::support::Repo;

#[test]
fn a_policy_of_format_1() {
    let repo = Repo::textbook();
    repo.write(".uplift/policy.yaml", include_str!("../stored/policy-1.yaml"));
    assert_eq!(repo.versions("--stream store"), "store 5/5, preview 7/6, main 10/-, next 20");
}

#[test]
fn a_saved_plan_of_format_1() {
    let repo = Repo::textbook();
    repo.write("../plan.json", include_str!("../stored/plan-1.json")).uplift("apply ../plan.json").ok();
    let copy = repo.git("show uplift/notes-11/main:src/notes/migrations/MigrationTo12.java");
    assert!(copy.contains("uplift: replay of 6"), "{copy}");
}

#[test]
fn a_journal_of_format_1() {
    let repo = Repo::textbook();
    let entry = include_str!("../stored/journal-1.json").replace("@REPO@", repo.dir.to_str().unwrap());
    let parsed: serde_json::Value = serde_json::from_str(&entry).unwrap();
    for (path, change) in parsed["files"].as_object().unwrap() {
        repo.write(path, change["after"]["bytes"].as_str().unwrap());
    }
    repo.git("add -A");
    repo.write(".git/uplift/journal/00000001.json", entry).uplift("undo").ok();
    assert_eq!(repo.git("status --porcelain"), "");
}

#[test]
fn a_stopped_apply_of_format_1() {
    let repo = Repo::textbook();
    repo.switch("beta").write("src/notes/Search.java", "class Search {}\n").commit("Search, too").switch("main");
    repo.uplift("apply --target beta --migration 9").exits(1);
    let state = include_str!("../stored/apply-1.json").replace("@REPO@", repo.dir.to_str().unwrap());
    repo.write(".git/uplift/apply.json", state);
    repo.at(repo.dir.join(".git/uplift/conflict")).write("src/notes/Search.java", "resolved\n").git("add -A");
    repo.uplift("apply --continue").ok();
    assert_eq!(repo.git("show uplift/notes-11/beta:src/notes/Search.java"), "resolved");
}
