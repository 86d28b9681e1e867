//! One change in several streams: dialect twins, related folders, and strangers.

use crate::support::{Repo, list, text};

fn add(repo: &Repo, dialect: &str, names: &str) {
    for name in names.split(' ') {
        let table = name.split_once('_').unwrap().1;
        let sql =
            format!("-- +goose Up\nCREATE TABLE {table} (id {dialect}_int);\n\n-- +goose Down\nDROP TABLE {table};\n");
        repo.write(&format!("migrations/{dialect}/{name}.sql"), sql);
    }
}

fn add_both(repo: &Repo, names: &str) {
    add(repo, "mysql", names);
    add(repo, "postgres", names);
}

fn released(mysql: &str, postgres: &str) -> Repo {
    let repo = Repo::new();
    add(&repo, "mysql", mysql);
    add(&repo, "postgres", postgres);
    repo.write("app.txt", "old\n").commit("Begin").git("tag v1.0.0");
    repo.git("branch release");
    repo
}

/// Main has a feature as 3, and then the fix as 4 with app code, in both dialects.
fn twins() -> Repo {
    let repo = released("001_users 002_posts", "001_users 002_posts");
    add_both(&repo, "003_feature");
    repo.commit("Feature");
    add_both(&repo, "004_fix");
    repo.write("app.txt", "fixed\n").commit("Fix");
    repo
}

/// The files of a revision that the first release lacks.
fn added(repo: &Repo, revision: &str) -> String {
    let files = repo.git(&format!("diff --name-only --no-renames v1.0.0 {revision} -- migrations"));
    files.replace("migrations/", "").replace(".sql", "").replace('\n', " ")
}

fn branch(repo: &Repo, channel: &str) -> String {
    repo.git(&format!("branch --format=%(refname:short) --list uplift/*/{channel}"))
}

#[test]
fn twins_are_uplifted_on_one_branch_per_channel() {
    for flags in ["--from main", "--migration 4", "--migration fix --migration-only"] {
        let repo = twins();
        let report = repo.json(&format!("apply --target release {flags}"));
        assert_eq!(list(&report["branches"]).len(), 2);
        assert_eq!(list(&report["branches"][0]["streams"]).len(), 2);
        assert_eq!(list(&report["branches"][0]["picked"]).len(), usize::from(!flags.ends_with("only")));
        assert_eq!(added(&repo, &branch(&repo, "release")), "mysql/005_fix postgres/005_fix");
        assert_eq!(
            added(&repo, &branch(&repo, "main")),
            "mysql/005_fix mysql/006_feature postgres/005_fix postgres/006_feature"
        );
    }
}

#[test]
fn a_twin_from_another_commit_comes_along_and_both_take_the_higher_number() {
    let repo = released("001_users 002_posts", "001_users 002_posts");
    for (dialect, name) in [("mysql", "003_fix"), ("postgres", "003_fix"), ("postgres", "004_extension")] {
        add(&repo, dialect, name);
        repo.commit(name);
    }
    repo.uplift("plan --target release --migration 3 --out ../plan.json").ok().says("in step with its twin");
    repo.uplift("apply ../plan.json").ok();
    assert_eq!(added(&repo, &branch(&repo, "release")), "mysql/005_fix postgres/005_fix");
}

#[test]
fn folders_that_are_not_in_step_keep_their_own_numbers() {
    let repo = released("001_users 002_collation 003_posts", "001_users 002_posts");
    add(&repo, "mysql", "004_fix");
    add(&repo, "postgres", "003_fix");
    repo.commit("Fix");
    repo.uplift("plan --target release --from main --as 9").exits(2).says("ambiguous");
    repo.uplift("apply --target release --from main").ok().says("at version 5 in");
    assert_eq!(added(&repo, &branch(&repo, "release")), "mysql/005_fix postgres/004_fix");
    repo.uplift("new pins").exits(2).says("ambiguous");
}

#[test]
fn one_number_for_two_different_changes_is_ambiguous() {
    let repo = released("001_users", "001_orders");
    for (dialect, name) in [("mysql", "002_mail"), ("postgres", "002_tax")] {
        add(&repo, dialect, name);
        repo.commit(name);
    }
    repo.uplift("plan --target release --migration 2").exits(2).says("ambiguous");
    let plan = repo.json("plan --target release --migration tax");
    assert!(plan["format"] == 1 && plan.get("others").is_none(), "{plan}");
}

#[test]
fn keeping_to_one_stream_leaves_the_other_out_and_says_so() {
    let repo = twins();
    repo.uplift("plan --target release --from main --stream mysql").ok().says("is left out");
    let run = repo.uplift("apply --target release --from main --stream mysql").ok();
    assert_eq!(run.says("postgres belongs to the same change").stdout.matches("belongs").count(), 1);
    assert_eq!(added(&repo, &branch(&repo, "release")), "mysql/005_fix");
}

#[test]
fn only_one_stream_has_something_to_defer() {
    let repo = released("001_users 002_posts 003_tags", "001_users 002_posts 003_tags");
    add(&repo, "mysql", "004_pending");
    repo.commit("Pending").git("branch -f release");
    add_both(&repo, "005_fix");
    repo.commit("Fix");
    let written = &repo.json("apply --target release --from main --pending defer")["branches"][0];
    assert_eq!(added(&repo, &text(&written["ship"])), "mysql/006_fix postgres/006_fix");
    assert_eq!(added(&repo, &text(&written["commit"])), "mysql/006_fix mysql/007_pending postgres/006_fix");
}

/// Stops in `app.txt` on release.
fn stopped(flags: &str) -> (Repo, Repo) {
    let repo = twins();
    repo.switch("release").write("app.txt", "patched\n").commit("Patch").switch("main");
    assert_eq!(
        repo.json(&format!("plan --target release --from main --out ../plan.json {flags}"))["target"],
        "release"
    );
    let stop = repo.uplift("apply ../plan.json --format json").exits(1).json();
    let worktree = repo.at(text(&stop["conflict"]["worktree"]));
    worktree.write("app.txt", "resolved\n").git("add -A");
    (repo, worktree)
}

#[test]
fn a_saved_plan_for_twins_stops_once_and_continues() {
    let (repo, _worktree) = stopped("");
    assert!(repo.read("../plan.json").contains("\"format\": 2"));
    repo.uplift("apply --continue").ok();
    assert_eq!(added(&repo, &branch(&repo, "release")), "mysql/005_fix postgres/005_fix");
    assert_eq!(repo.git(&format!("show {}:app.txt", branch(&repo, "release"))), "resolved");
}

#[test]
fn a_resolution_that_brings_in_an_unplanned_migration_is_refused() {
    for flags in ["", "--stream mysql"] {
        let (repo, worktree) = stopped(flags);
        add(&worktree, "postgres", "004_fix");
        worktree.git("add -A");
        repo.uplift("apply --continue").exits(1).says("does not match the plan in").says("postgres");
        assert_eq!(branch(&repo, "release"), "");
    }
}

#[test]
fn a_stopped_apply_of_format_1_continues_though_its_channels_had_other_indices() {
    let (repo, _worktree) = stopped("--stream mysql");
    let mut state: serde_json::Value = serde_json::from_str(&repo.read(".git/uplift/apply.json")).unwrap();
    let plan = state["plan"].as_object_mut().unwrap();
    plan.remove("others");
    plan["inputs"]["builds"] = "a digest of other builds".into();
    let retired = serde_json::json!({"name": "0.9", "commit": repo.git("rev-parse v1.0.0"), "sequence": []});
    plan["channels"].as_array_mut().unwrap().insert(0, retired);
    (state["format"], state["waiting"]) = (1.into(), "1/3/0".into());
    repo.write(".git/uplift/apply.json", state.to_string()).uplift("apply --continue").ok();
    assert_eq!(repo.git(&format!("show {}:app.txt", branch(&repo, "release"))), "resolved");
}

#[test]
fn a_saved_plan_holds_when_a_tag_has_only_ceased_to_count_as_a_build() {
    let repo = twins();
    repo.git("tag v1.0.1-internal release");
    repo.policy("channels: [{name: main}, {name: release, tags: ['v*']}]");
    repo.uplift("plan --target release --from main --out ../plan.json").ok();
    std::fs::remove_dir_all(repo.dir.join(".uplift")).unwrap();
    repo.uplift("apply ../plan.json --dry-run").ok();
    repo.git("tag v1.0.2 release");
    repo.uplift("apply ../plan.json").exits(1).says("the tags have changed");
}

#[test]
fn the_worktree_of_a_conflict_is_as_sparse_as_the_checkout() {
    for patterns in ["--cone migrations", "--cone --sparse-index migrations", "--no-cone /migrations/"] {
        let repo = released("001_users 002_posts", "001_users 002_posts");
        repo.write("art/logo.txt", "logo\n").commit("Art").git("branch -f release");
        repo.switch("release").write("code/app.txt", "patched\n").commit("Patch").switch("main");
        add_both(&repo, "003_fix");
        repo.write("code/app.txt", "fixed\n").commit("Fix").git(&format!("sparse-checkout set {patterns}"));
        let stop = repo.uplift("apply --target release --from main --format json").exits(1).json();
        let worktree = repo.at(text(&stop["conflict"]["worktree"]));
        assert!(worktree.read("code/app.txt").contains("<<<<<<<") && !worktree.has("art"), "{patterns}");
        worktree.write("code/app.txt", "resolved\n").git("add code/app.txt");
        repo.uplift("apply --continue").ok();
        assert_eq!(repo.git(&format!("show {}:art/logo.txt", branch(&repo, "release"))), "logo");
        assert!(!repo.git("sparse-checkout list").contains("code"));
    }
}

#[test]
fn new_starts_every_twin_and_check_misses_one_that_is_left_out() {
    let repo = twins();
    repo.switch("-c pins").uplift("new pins --stream mysql").ok().says("Start it there too");
    repo.commit("Pins");
    repo.uplift("check --base main --fail-on warning").exits(1).says("twin-missing").says("migrations/postgres");

    let started = repo.switch("-c both main").json("new pins");
    assert_eq!(
        started["files"],
        serde_json::json!(["migrations/mysql/005_pins.sql", "migrations/postgres/005_pins.sql"])
    );
    assert_eq!(started["twins"][0]["version"], "5");
    assert!(!repo.commit("Pins").findings("check --base main").contains("twin-missing"));
}
