//! Release lines: backports in a line's own room, and output for many lines.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::support::App::{self, GolangMigrate, Kotlin};
use crate::support::{Repo, Run, list, text};

const FLYWAY: &str = "src/main/resources/db/migration";

fn cut(repo: &Repo, line: &str) {
    repo.git(&format!("branch release/{line}"));
    repo.git(&format!("tag v{line}.0"));
}

/// Counts in tens, and has once patched a line in the gap. 1.1 is at 30, 1.2 at 40, and main at 60.
fn in_tens(app: App) -> Repo {
    let repo = Repo::new();
    repo.set(app, "10a 20b").git("tag v1.0.0");
    repo.set(app, "10a 20b 21c").git("tag v1.0.1");
    cut(repo.set(app, "10a 20b 21c 30d"), "1.1");
    cut(repo.set(app, "10a 20b 21c 30d 40e"), "1.2");
    repo.set(app, "10a 20b 21c 30d 40e 50f").set(app, "10a 20b 21c 30d 40e 50f 60g");
    repo
}

fn add(repo: &Repo, version: &str, label: &str, statement: &str) {
    let line = version.rsplit_once('.').unwrap().0;
    repo.write(
        &format!("{FLYWAY}/{line}/V{}__{label}.sql", version.replace('.', "_")),
        format!("{statement} {label} (id);\n"),
    );
    repo.commit(label);
}

/// Each line has a prefix and a folder, and Flyway is told to accept what it does not know.
fn with_prefixes(lines: usize) -> Repo {
    let repo = Repo::new();
    repo.write("flyway.conf", "flyway.ignoreMigrationPatterns=*:missing\n");
    for line in 1..=lines {
        add(&repo, &format!("1.{line}.1"), &format!("table{line}"), "CREATE TABLE");
        cut(&repo, &format!("1.{line}"));
        repo.advance_days(60);
    }
    add(&repo, &format!("1.{}.1", lines + 1), "notes", "CREATE TABLE");
    add(&repo, &format!("1.{}.2", lines + 1), "fix", "CREATE TABLE IF NOT EXISTS");
    repo
}

/// Each branch passes `check` before any is merged, and again in the order of the plan. Then nothing is wrong.
#[track_caller]
fn apply_and_check(repo: &Repo, flags: &str) {
    let applied = repo.json(&format!("apply {flags}"));
    let branches = list(&applied["branches"]).iter().rev().map(|it| (text(&it["channel"]), text(&it["branch"])));
    for merges in [false, true] {
        for (channel, branch) in branches.clone() {
            repo.uplift(&format!("check --base {channel} --head {branch}")).ok();
            if merges {
                repo.switch(&channel).git(&format!("merge -q --ff-only {branch}"));
            }
        }
    }
    repo.switch("main").uplift("audit").ok();
}

#[test]
fn newer_channels_take_the_lines_number_while_nothing_higher_has_shipped() {
    let repo = in_tens(GolangMigrate);
    assert_eq!(repo.sequences("--target release/1.2 --migration 60", 40.0)[2..], ["40 41<60", "40 41<60 50"]);
    repo.uplift("plan --target release/1.2 --migration 60")
        .ok()
        .says("as this stream has always numbered")
        .says("`--numbering top`: 70");
    assert_eq!(repo.sequences("--target release/1.2 --migration 60 --numbering top", 40.0)[2], "40 70<60");
    apply_and_check(&repo, "--target release/1.2 --migration 60");
    repo.assert_is(GolangMigrate, "10a 20b 21c 30d 40e 41g 50f");
}

#[test]
fn lines_that_are_past_the_number_get_a_copy_and_what_their_runner_needs() {
    let repo = in_tens(GolangMigrate);
    assert_eq!(repo.sequences("--target release/1.1", 30.0)[1..], ["30 31", "30 31 40 41", "30 31 40 41 50 60"]);
    let plan = repo.json("plan --target release/1.1");
    assert_eq!(plan["channels"][2]["sequence"][4]["reason"], "placeholder");
    repo.uplift("plan --target release/1.1 --migration 50")
        .ok()
        .says("Users of release/1.1 run 31 (f) twice")
        .says("would fail");
    apply_and_check(&repo, "--target release/1.1 --migration 50");
    assert_eq!(repo.findings("audit"), "warning unsafe-repeat 41");
}

#[test]
fn keep_brings_what_is_below_and_moves_nothing() {
    let repo = Repo::train(Kotlin, "2a", "2a", "2a 3b");
    repo.set(Kotlin, "2a 3b 4c").set(Kotlin, "2a 3b 4c 5d");
    assert_eq!(repo.sequences("--target beta --migration 4 --numbering keep", 2.0), ["2", "2 3 4", "2 3 4 5"]);
    repo.uplift("plan --target beta --migration 4")
        .ok()
        .says("`--numbering keep`: 4; moves nothing, carries 3, repeats nothing");
    repo.uplift("plan --target beta --numbering keep").exits(2).says("needs a hotfix that has a number");
    repo.uplift("plan --target beta --migration 4 --numbering line").exits(1).says("no number of its own left after 2");
    apply_and_check(&repo, "--target beta --migration 4 --numbering keep");
}

#[test]
fn one_run_backports_to_several_lines_each_in_its_folder() {
    let repo = with_prefixes(3);
    let flags = "--target release/1.3 --target release/1.1 --migration 1.4.2";
    assert_eq!(repo.json(&format!("plan {flags}"))["targets"][1]["hotfix"][0], "1.3.2");
    apply_and_check(&repo, flags);
    for line in 1..=3 {
        assert!(repo.switch(&format!("release/1.{line}")).has(&format!("{FLYWAY}/1.{line}/V1_{line}_2__fix.sql")));
        repo.git(&format!("tag v1.{line}.1"));
    }
    assert_eq!(repo.findings("audit"), "");
    let backports = &repo.json("status")["streams"][0]["backports"];
    assert_eq!(backports[0]["on"], serde_json::json!(["1.1.2", "1.2.2", "1.3.2", "1.4.2"]));
}

#[test]
fn a_backport_that_a_newer_line_would_never_get_fails() {
    let repo = with_prefixes(2);
    repo.switch("-c backport release/1.1");
    add(&repo, "1.1.2", "fix", "CREATE TABLE IF NOT EXISTS");
    assert_eq!(repo.findings("check --base release/1.1"), "error missing-upstream 1.1.2");
    repo.git("branch -f release/1.1");
    repo.uplift("status").ok().says("1.1.2 fix is on release/1.1, and not on release/1.2");
    apply_and_check(&repo, "--target release/1.1 --migration release/1.1:1.1.2");
}

#[test]
fn new_and_renumber_stay_in_the_lines_room() {
    let repo = with_prefixes(2);
    repo.switch("-c mine release/1.1").uplift("new pins").ok();
    assert!(repo.commit("Pins").has(&format!("{FLYWAY}/1.1/V1_1_2__pins.sql")));
    add(repo.switch("release/1.1"), "1.1.2", "theirs", "CREATE TABLE");
    repo.switch("mine").uplift("renumber").ok().says("git rebase release/1.1");
    assert!(repo.has(&format!("{FLYWAY}/1.1/V1_1_3__pins.sql")));
}

#[test]
fn a_plan_saved_without_a_numbering_means_top() {
    let repo = in_tens(GolangMigrate);
    let mut plan = repo.json("plan --target release/1.2 --migration 60 --numbering top");
    assert_eq!(plan["format"], 1);
    plan["request"].as_object_mut().unwrap().remove("numbering");
    repo.write("../plan.json", plan.to_string()).uplift("apply ../plan.json").ok().says("uplift/app-70/main");
}

#[test]
fn output_fits_eighty_columns_for_any_number_of_channels() {
    for channels in [2, 3, 30] {
        let repo = with_prefixes(channels - 1);
        let plan = format!("plan --target release/1.{} --migration 1.{channels}.2", if channels < 30 { 1 } else { 27 });
        for (name, command) in [("status", "status"), ("plan", &plan)] {
            insta::assert_snapshot!(format!("{name}_of_{channels}"), repo.uplift(command).ok().stdout);
            let all = repo.uplift(&format!("{command} --all")).ok().says("release/1.1 ").stdout;
            assert_eq!(all.lines().find(|line| line.chars().count() > 80 && !line.contains("uplift ")), None);
        }
    }
}

#[test]
fn the_backport_guide_runs() {
    let repo = Repo::new();
    let page = include_str!("../../docs/backport.md");
    let commands: String = page.split("```").skip(1).step_by(2).filter_map(|block| block.strip_prefix("sh")).collect();
    // The clock is pinned, so waiting means setting it.
    let sleep = "sleep() { export GIT_COMMITTER_DATE='@1760000000 +0000'; }";
    let script = format!("uplift() {{ \"$UPLIFT\" \"$@\"; }}\n{sleep}\n{commands}");
    let run =
        Run::of(repo.at("..").command("sh").args(["-ec", &script]).env("UPLIFT", repo.binary().get_program())).ok();
    for shown in page.split("```").skip(1).step_by(2).filter_map(|block| block.strip_prefix("text")) {
        assert!(run.stdout.contains(shown.trim()), "{}", run.stdout);
    }
}

#[test]
fn whatever_apply_writes_passes_check() {
    let config = Config {
        cases: 24,
        rng_seed: RngSeed::Fixed(13),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Config::default()
    };
    let apps = prop::sample::select(vec![
        Kotlin,
        App::SqlPairs,
        GolangMigrate,
        App::Sqlx,
        App::Goose,
        App::Flyway,
        App::DriftInline,
        App::Room,
    ]);
    let numberings = prop::sample::select(vec!["top", "keep", "line", "line"]);
    let hotfixes = prop::sample::select(vec!["", "--migration 40", "--migration 50", "--migration 60"]);
    let applied = std::cell::Cell::new(0);
    let result =
        TestRunner::new(config).run(&(apps, 1..3_u8, numberings, hotfixes), |(app, line, numbering, hotfix)| {
            let (repo, flags) = (in_tens(app), format!("--target release/1.{line} --numbering {numbering} {hotfix}"));
            if repo.uplift(&format!("plan {flags} --format json")).code == 0 {
                apply_and_check(&repo, &flags);
                applied.set(applied.get() + 1);
            }
            Ok(())
        });
    result.unwrap();
    assert!(applied.get() > 10, "only {} plans passed", applied.get());
}

#[test]
fn a_dotted_number_is_offered_only_to_a_runner_that_reads_it() {
    let offers_dotted = |app, manifest: &str| {
        let repo = Repo::train(app, "1a", "1a", "1a 2b 3c");
        repo.write("Cargo.toml", manifest).commit("Add a manifest");
        repo.uplift("plan --target release --migration 3 --numbering line").stdout.contains("the hotfix is 1.1")
    };
    let empty = "[dependencies]\n";
    assert!(!offers_dotted(App::SqlPairs, empty));
    assert!(!offers_dotted(App::Flyway, "[dependencies]\nrefinery = \"0.8\"\n"));
    assert!(offers_dotted(App::Flyway, empty));
}

#[test]
fn a_plan_for_leftover_tags_names_the_line_of_the_newest_release() {
    let repo = in_tens(App::Flyway);
    repo.uplift("plan --target release").says("the newest release, v1.2.0; for that, use `--target release/1.2`");
}
