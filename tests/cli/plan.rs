//! `plan`, `status`, `init` and `demo`.

use crate::support::App::Kotlin;
use crate::support::{App, Repo, list};

#[test]
fn the_textbook_table() {
    let repo = Repo::textbook();
    let rows = [
        ("--target beta", ["5", "5 6 7 11", "5 6 7 11 12<8 13<9 14<10"]),
        ("--target beta --migration 9", ["5", "5 6 7 11<9", "5 6 7 11<9 12<8 13<10"]),
        ("--target beta --migration 9 --pending defer", ["5", "5 6 11<9 12<7", "5 6 11<9 12<7 13<8 14<10"]),
        ("--target release --migration 9", ["5 6 11<9", "5 6 11<9 12<7", "5 6 11<9 12<7 13<8 14<10"]),
        (
            "--target release --migration 9 --jumped replay",
            ["5 11<9", "5 6 11<9 12<6 13<7", "5 6 11<9 12<6 13<7 14<8 15<10"],
        ),
        ("--target release --migration 6", ["5 6", "5 6 7", "5 6 7 8 9 10"]),
        ("--target beta --count 2", ["5", "5 6 7 11 12", "5 6 7 11 12 13<8 14<9 15<10"]),
        ("--target beta --migration 10 --migration addFolders", ["5", "5 6 7 11<8 12<10", "5 6 7 11<8 12<10 13<9"]),
        ("--target beta --migration 9 --as 9", ["5", "5 6 7 9", "5 6 7 9 10<8 11<10"]),
        ("--target beta --migration 9 --as 8", ["5", "5 6 7 8<9", "5 6 7 8<9 9<8 10"]),
    ];
    for (flags, expected) in rows {
        assert_eq!(repo.sequences(flags, 5.0), expected, "{flags}");
    }
    assert_eq!(repo.json("plan --target beta --migration 9 --pending defer")["channels"][1]["ships"], "11");
    assert_eq!(repo.git("status --porcelain"), "");
}

#[test]
fn text_and_markdown_say_the_whole_plan() {
    let repo = Repo::textbook();
    insta::assert_snapshot!("status", repo.uplift("status").ok().stdout);
    insta::assert_snapshot!(
        "plan_replay",
        repo.uplift("plan --target release --migration 9 --jumped replay").ok().stdout
    );
    insta::assert_snapshot!("plan_markdown", repo.uplift("plan --target beta --format markdown").ok().stdout);
}

#[test]
fn a_hotfix_is_taken_from_an_unmerged_branch() {
    let repo = Repo::train(Kotlin, "2a", "2a", "2a 3b");
    repo.switch("-c fix").write("notes.txt", "first").commit("Prepare").set(Kotlin, "2a 3b 4fix").switch("main");
    for from in ["fix", "main..fix", &repo.git("rev-parse fix")] {
        assert_eq!(repo.sequences(&format!("--target beta --from {from}"), 0.0), ["2", "2 4", "2 4 5<3"]);
    }
    repo.uplift("plan --target beta --from fix~1").exits(2).says("adds no migration");
}

#[test]
fn a_backport_that_shipped_under_mains_number_makes_mains_move() {
    let repo = Repo::train(Kotlin, "2a", "2a", "2a 3b 4fix");
    repo.switch("release").set(Kotlin, "2a 3fix").git("tag v1.0.1");
    assert_eq!(repo.sequences("--target release --migration release:3", 0.0), ["2 3", "2 3", "2 3<4 4<3"]);
}

#[test]
fn a_hotfix_that_shipped_above_a_beta_migration_is_mended_by_a_replay() {
    let repo = Repo::train(Kotlin, "2a", "2a 3b", "2a 3b");
    repo.switch("release").set(Kotlin, "2a 4fix").git("tag v1.0.1");
    assert_eq!(repo.sequences("--target release --migration 4", 0.0), ["2 4", "2 3 4 5<3", "2 3 4 5<3"]);
}

#[test]
fn old_faults_are_reported_and_do_not_block() {
    let repo = Repo::train(Kotlin, "2a 4c", "2a 3b 4c", "2a 3b 4c 5d");
    repo.uplift("plan --target beta --migration 5")
        .ok()
        .says("Faults already in the history")
        .says("3 (add_b) is skipped");
}

#[test]
fn a_number_that_would_harm_users_is_refused() {
    let repo = Repo::train(Kotlin, "2a", "2a 5b", "2a 5b 6c");
    repo.uplift("plan --target beta --migration 6 --as 4")
        .exits(1)
        .says("install v1.1.0-beta.1 (at 5) -> planned beta")
        .says("4 (add_c) is skipped");
    repo.uplift("plan --target beta --migration 6 --as 5").exits(1).says("taken by 5 (add_b)").says("leave out `--as`");
}

#[test]
fn what_shipped_elsewhere_cannot_be_deferred() {
    let repo = Repo::train(Kotlin, "2a", "2a 3b", "2a 3b 4c");
    repo.git("branch -f release beta");
    repo.uplift("plan --target release --migration 4 --pending defer").exits(1).says("3 (add_b) cannot be deferred");
}

#[test]
fn bad_input_gets_the_cause_and_the_next_step() {
    let repo = Repo::textbook();
    let cases = [
        ("plan --target bta", "did you mean `beta`", "the channels are main, beta, release"),
        ("plan --target main", "main is not public", "release, beta"),
        ("plan --target beta --migration 77", "no channel has a migration 77", "the candidates are 8, 9, 10"),
        ("plan --target beta --migration 6", "beta already has 6", "uplift status"),
        ("plan --target beta --migration 7", "beta already has 7", "uplift status"),
        ("plan --target beta --from nowhere", "`nowhere` is no branch", "git fetch"),
        ("plan --target beta --count 0", "1 to 100 hotfixes", "--count"),
        ("status --stream mail", "no stream `mail`", "--stream notes"),
        ("status --format sarif", "only for check", "--format text"),
        ("-C .. status", "is not a git repository", "-C DIR"),
    ];
    for (args, cause, step) in cases {
        assert_eq!(repo.uplift(args).exits(2).says(cause).says(step).stdout, "");
    }
    repo.policy("channels:\n  - name: main\n  - name: stable")
        .uplift("status")
        .exits(2)
        .says("policy.yaml:4: the branch `stable`");
}

#[test]
fn an_unreadable_constant_is_an_error_and_no_guess() {
    let repo = Repo::train(Kotlin, "2a", "2a", "2a 3b");
    repo.replace(App::CONSTANT, "= 3", "= BASE + 1").commit("Compute it");
    repo.uplift("status").exits(2).says("Store.kt:3: `STORE_VERSION` is `BASE + 1`, not a number");
}

#[test]
fn init_writes_a_policy_that_gives_the_same_answers() {
    let repo = Repo::textbook();
    let detected = repo.json("status");
    repo.uplift("init").ok();
    insta::assert_snapshot!("init", repo.read(".uplift/policy.yaml"));
    let run = repo.uplift("status --format json").ok();
    assert_eq!((run.json(), run.stderr.as_str()), (detected, ""));
    repo.uplift("init").exits(2).says("there is a policy already");
}

#[test]
fn a_saved_plan_holds_its_commits() {
    let repo = Repo::textbook();
    repo.uplift("plan --target beta --migration 9 --out ../plan.json").ok().says("uplift apply ../plan.json");
    let saved: serde_json::Value = serde_json::from_str(&repo.read("../plan.json")).unwrap();
    assert_eq!(saved["format"], 1);
    assert_eq!(list(&saved["channels"])[2]["commit"], repo.git("rev-parse main").as_str());
}

#[test]
fn the_demo_builds_a_real_repository_and_overwrites_nothing() {
    let repo = Repo::new();
    repo.uplift("demo train").ok().says("H = max(5, 7, 10) + 1 = 11").says("cd train");
    assert_eq!(repo.at("train").versions(""), "release 5/5, beta 7/6, main 10/-, next 11");
    repo.uplift("demo train").exits(2).says("is not empty");
}
