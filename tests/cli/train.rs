//! Detecting the trunk, dormant channels, builds and lines.

use crate::support::App::{Kotlin, Sqlx};
use crate::support::Repo;

/// Commits these migrations, and gives the commit tags and, after a `+`, branches.
fn step(repo: &Repo, migrations: &str, refs: &str) {
    repo.set(Kotlin, migrations);
    for name in refs.split_whitespace() {
        repo.git(&name.strip_prefix('+').map_or(format!("tag {name}"), |branch| format!("branch {branch}")));
    }
}

fn history(steps: &[(&str, &str)]) -> Repo {
    let repo = Repo::new();
    steps.iter().for_each(|(migrations, refs)| step(&repo, migrations, refs));
    repo
}

/// The train is this, both as detected and from the policy that `init` writes.
#[track_caller]
fn assert_train(repo: &Repo, expected: &str) {
    assert_eq!(repo.versions(""), expected);
    let detected = repo.json("status");
    repo.uplift("init").ok();
    assert_eq!(repo.json("status"), detected);
    std::fs::remove_dir_all(repo.dir.join(".uplift")).unwrap();
}

#[test]
fn the_trunk_is_where_work_lands_before_and_after_a_release() {
    for name in ["dev", "develop", "next", "v5-develop"] {
        let repo = history(&[("2a", "v1.0.0")]);
        repo.switch(&format!("-c {name}")).set(Kotlin, "2a 3b");
        assert_train(&repo, &format!("main 2/2, {name} 3/-, next 4"));
        repo.switch("main").git(&format!("merge -q --no-ff {name}"));
        assert_train(&repo, &format!("main 3/2, {name} 3/-, next 4"));
    }
}

#[test]
fn a_dev_branch_that_fell_behind_is_not_the_trunk_and_is_mentioned() {
    let repo = history(&[("2a", "v1.0.0 +dev"), ("2a 3b", ""), ("2a 3b 4c", "")]);
    repo.switch("dev").set(Kotlin, "2a 3x").switch("main");
    assert_train(&repo, "release 2/2, main 4/-, next 5");
    repo.uplift("status").says("the numbers on dev are not counted");
}

#[test]
fn main_counts_between_develop_and_a_release_branch() {
    let repo = history(&[("2a", "v1.0.0 +release +develop"), ("2a 3b", "")]);
    assert_train(&repo, "release 2/2, main 3/-, develop 2/-, next 4");
}

#[test]
fn a_stale_main_gives_way_to_the_default_branch() {
    let repo = history(&[("2a", "v1.0.0")]);
    repo.advance_days(200);
    repo.switch("-c edge").set(Kotlin, "2a 3b").git("update-ref refs/remotes/origin/edge HEAD");
    repo.git("symbolic-ref refs/remotes/origin/HEAD refs/remotes/origin/edge");
    assert_train(&repo, "release 2/2, edge 3/-, next 4");
}

#[test]
fn tags_that_outlive_their_branch_are_the_channel() {
    let repo = history(&[("2a", "+beta +rel_20141030 r/2.0-r-2014-10-30")]);
    repo.advance_days(800);
    step(&repo, "2a 3b", "r/50600-r-2026-07-28");
    step(&repo, "2a 3b 4c", "beta/50602-beta-2026-08-19");
    assert_train(&repo, "release 3/3, beta 4/4, main 4/-, next 5");
    repo.uplift("status").says("beta (1 tag, no branch)");
}

#[test]
fn a_plan_changes_a_dormant_channel_only_as_its_target() {
    let repo = history(&[("2a", "v1.0.0-beta.1 +beta")]);
    repo.advance_days(800);
    step(&repo, "2a", "v2.0.0 +release");
    step(&repo, "2a 3b 4c", "");
    repo.uplift("status").says("beta (1 tag, dormant)");
    assert_eq!(repo.all_findings("audit"), "");
    let planned = ["2 5<4", "2", "2 5<4 6<3"];
    assert_eq!(repo.sequences("--target release --migration 4", 0.0), planned);
    assert_eq!(repo.sequences("--target beta --migration 4", 0.0)[1], "2 5<4");
    repo.uplift("init").ok();
    assert_eq!(repo.sequences("--target release --migration 4", 0.0), planned);
    repo.policy("channels: [{name: main}, {name: beta}, {name: release}]");
    assert_eq!(repo.sequences("--target release --migration 4", 0.0)[1], "2 5<4");
}

#[test]
fn internal_builds_and_components_are_not_public() {
    let repo = history(&[("2a", "v1.0.0"), ("2a 3b", "api/v3.0 cli-0.1.0 dev-1.1.0 1.1.0-SNAPSHOT daily/1.1")]);
    (0..10).for_each(|build| _ = repo.git(&format!("tag 1.0.0.{build}-internal")));
    assert_train(&repo, "release 2/2, main 3/-, next 4");
    repo.uplift("status").says("the tags `*internal*` (10) are not taken for public builds");
}

#[test]
fn a_changed_tag_scheme_is_followed() {
    for [a, b, c] in [
        ["v1.0", "v1.1", "APP_2_0"],
        ["app-1.0", "app-1.1", "v2.0"],
        ["2024-01-05", "2024-03-01", "v1.0.0"],
        ["build-9", "build-10", "build-11"],
    ] {
        let repo = history(&[("2a", a), ("2a 3b", b), ("2a 3b 4c", c), ("2a 3b 4c 5d", "")]);
        assert_train(&repo, "release 4/4, main 5/-, next 6");
        assert_eq!(repo.json("status")["streams"][0]["channels"][0]["commit"], repo.git("rev-parse main~").trim());
    }
}

#[test]
fn lines_of_any_spelling_and_unclaimed_tags_are_in_order_of_version() {
    let repo = history(&[
        ("2a", "v0.19.1 +0-19-1-branch +1234 +v1.14.1-1"),
        ("2a 3b", "v1.0.0"),
        ("2a 3b 4c", "v1.9.0 +release-v1.9"),
        ("2a 3b 4c 5d", "v5.2.0 +v5_2_x"),
        ("2a 3b 4c 5d 6e", "v6.0.0"),
    ]);
    let lines = "0-19-1-branch 2/2, release@v1.0.0 3/3, release-v1.9 4/4, v5_2_x 5/5";
    assert_train(&repo, &format!("{lines}, release 6/6, main 6/-, next 7"));
    repo.uplift("status").says("main -> release (1 tag, no branch) -> 4 older lines");
}

#[test]
fn a_line_called_after_its_first_release_builds_the_patches() {
    let repo = history(&[("2a", "v2.14.0"), ("2a 3b", "v2.14.1 +release-2.14.0 +2.14.1")]);
    assert_train(&repo, "release-2.14.0 3/3, 2.14.1 3/-, main 3/-, next 4");
    assert_eq!(repo.json("status")["streams"][0]["channels"][0]["pending"], serde_json::json!([]));
}

#[test]
fn a_stable_branch_stands_among_its_lines() {
    let repo = history(&[("2a", "v1.0.0 +support/1.x"), ("2a 3b", "v2.0.0 +release/2.0 +stable")]);
    step(&repo, "2a 3b 4c", "+release/3.0");
    repo.switch("support/1.x").commit("Fix").switch("main");
    assert_train(&repo, "support/1.x 2/2, stable 3/3, release/3.0 4/-, main 4/-, next 5");
}

#[test]
fn one_streams_refusal_does_not_hide_the_others_plans() {
    let repo = Repo::train(Kotlin, "2a", "2a 3b", "2a 3b 4c");
    repo.git("branch -f release beta");
    repo.write("db/migrations/1_a.sql", "SELECT 1;\n").write("db/migrations/2_b.sql", "SELECT 2;\n").commit("More");
    repo.uplift("plan --target release --pending defer").exits(1).says("in store: no plan").says("the hotfix is 3");
}

#[test]
fn a_higher_tag_of_an_earlier_scheme_is_not_the_newest_release() {
    let repo = history(&[("2a", "64"), ("2a", "65")]);
    for (migrations, tag) in [("2a 3b", "1.0.0"), ("2a 3b", "1.1.0"), ("2a 3b 4c", "1.2.0"), ("2a 3b 4c 5d", "1.3.0")] {
        repo.advance_days(100);
        step(&repo, migrations, tag);
    }
    assert_train(&repo, "release 5/5, main 5/-, next 6");
    assert_eq!(repo.sequences("--target release", 4.0), ["4 5 6", "4 5 6"]);
}

#[test]
fn a_beta_that_no_line_builds_is_no_release() {
    let repo = history(&[("2a", "v1.0.0 +release/1.0"), ("2a 3b", "v1.1.0-beta.1")]);
    assert_train(&repo, "release/1.0 2/2, beta 3/3, main 3/-, next 4");
}

#[test]
fn years_of_nothing_but_pre_releases_are_the_releases() {
    let repo = history(&[("2a", "v1.0.0")]);
    for milestone in 1..=4 {
        repo.advance_days(200);
        step(&repo, "2a 3b", &format!("v2.0-M{milestone}"));
    }
    assert_train(&repo, "release 2/2, beta 3/3, main 3/-, next 4");
    repo.advance_days(200);
    step(&repo, "2a 3b 4c", "v2.0-M5");
    assert_train(&repo, "release 4/4, main 4/-, next 5");
    repo.uplift("status").says("from v2.0-M1 to v2.0-M5 there are only pre-releases");
}

#[test]
fn a_line_that_was_left_behind_builds_no_later_tag_of_the_trunk() {
    for (branch, days) in [("3.x", 1), ("release/3.1", 40)] {
        let repo = history(&[("2a", &format!("v3.1.0 +{branch}"))]);
        repo.advance_days(days);
        step(&repo, "2a 3b", "v3.1.1");
        assert_train(&repo, &format!("{branch} 2/2, release 3/3, main 3/-, next 4"));
        assert_eq!(repo.findings("audit"), "");
    }
}

#[test]
fn branches_with_the_products_name_are_lines_if_they_hold_its_releases() {
    let repo = history(&[("2a", "+app-1_2 +topic-1_2"), ("2a 3b", "+app-1_4 +topic-1_4")]);
    for minor in [2, 4] {
        repo.switch(&format!("app-1_{minor}")).commit("Release").git(&format!("tag v1.{minor}.0"));
    }
    assert_train(repo.switch("main"), "app-1_2 2/2, app-1_4 3/3, main 3/-, next 4");
}

#[test]
fn one_commit_on_dev_does_not_outrank_the_default_branch() {
    let repo = history(&[("2a", "v1.0.0")]);
    repo.git("update-ref refs/remotes/origin/main HEAD");
    repo.git("symbolic-ref refs/remotes/origin/HEAD refs/remotes/origin/main");
    repo.switch("-c dev").set(Kotlin, "2a 3b").git("update-ref refs/remotes/origin/dev HEAD");
    assert_eq!(repo.versions(""), "release 2/2, main 2/-, next 3");
    repo.uplift("status").says("the numbers on dev are not counted");
    repo.commit("More").commit("And more").git("update-ref refs/remotes/origin/dev HEAD");
    assert_eq!(repo.versions(""), "main 2/2, dev 3/-, next 4");
}

#[test]
fn a_low_tag_that_was_made_late_is_no_build() {
    let repo = history(&[("2a", "v1.0.0")]);
    (1..10).for_each(|minor| _ = repo.commit("Release").git(&format!("tag v1.{minor}.0")));
    repo.advance_days(200);
    repo.switch("--detach");
    step(&repo, "2a 3trial", "v0.0.1");
    step(repo.switch("main"), "2a", "v1.10.0");
    assert_train(&repo, "release 2/2, main 2/-, next 3");
    repo.uplift("status").says("the tag v0.0.1 is below releases that it descends from");
}

#[test]
fn builds_above_everything_that_has_long_shipped_since_are_left_out() {
    for is_on_trunk in [false, true] {
        let repo = history(&[("2a", "v1.0.0")]);
        if !is_on_trunk {
            repo.switch("--detach");
        }
        step(&repo, "2a 3x 4y 5z", "v1.1.0");
        repo.switch("main");
        for minor in 0..5 {
            assert!(repo.versions("").ends_with("next 6"));
            repo.advance_days(50);
            step(&repo, "2a 3b", &format!("v2.{minor}.0"));
        }
        assert_train(&repo, "release 3/3, main 3/-, next 4");
        let builds = if is_on_trunk { "2 builds" } else { "1 build" };
        repo.uplift("status").says(&format!("leaves out {builds}, the last being v1.1.0 at 5"));
        assert_eq!(repo.findings("audit"), "");
    }
}

#[test]
fn the_timestamps_of_a_dormant_line_bind_nobody_where_lower_numbers_are_applied() {
    let repo = Repo::new();
    repo.set(Sqlx, "20230405185602a").git("tag v0.2.0");
    repo.git("branch release/0.2");
    repo.advance_days(800);
    repo.set(Sqlx, "1b 2c").git("tag v0.7.0");
    assert!(repo.versions("").ends_with("next 3"));
    repo.uplift("status").says("the dormant release/0.2 is at 20230405185602");
}

fn make_default(repo: &Repo, name: &str) {
    repo.git(&format!("update-ref refs/remotes/origin/{name} {name}"));
    repo.git(&format!("symbolic-ref refs/remotes/origin/HEAD refs/remotes/origin/{name}"));
}

#[test]
fn a_default_branch_of_any_name_is_the_trunk_or_is_mentioned() {
    for usual in ["dev", "main"] {
        let repo = history(&[("2a", "v1.0.0 +slim"), ("2a 3x", "")]);
        repo.git(&format!("branch -M {usual}"));
        repo.advance_days(40);
        make_default(repo.switch("slim").set(Kotlin, "2a 3b 4c"), "slim");
        repo.uplift("status").says("the numbers on the default branch slim are not counted");
        (0..10).for_each(|_| _ = repo.commit("Work"));
        assert_eq!(repo.versions(""), "release 2/2, slim 4/-, next 5");
        repo.uplift("status").says(&format!("the numbers on {usual} are not counted"));
    }
}

#[test]
fn a_merged_develop_is_left_once_main_takes_the_work() {
    let repo = history(&[("2a", "v1.0.0 +develop")]);
    repo.advance_days(40);
    make_default(repo.set(Kotlin, "2a 3b"), "main");
    assert_eq!(repo.versions(""), "main 3/2, develop 2/-, next 4");
    (0..3).for_each(|_| _ = repo.commit("Work"));
    assert_train(&repo, "release 2/2, main 3/-, next 4");
}

#[test]
fn a_pre_release_long_after_its_line_stopped_is_no_release() {
    let repo = history(&[("2a", "v1.0.0 +release/1.0.x")]);
    repo.advance_days(60);
    step(&repo, "2a 3b", "pre_rel-1.0.1-b1");
    assert_train(&repo, "release/1.0.x 2/2, beta 3/3, main 3/-, next 4");
}

#[test]
fn dated_tags_and_a_mistyped_one_do_not_outrank_the_releases() {
    for dated in ["v2#-03-25_1742000000", "2#.03.2025"] {
        let repo = history(&[("2a", "v1.0.0")]);
        for minor in 1..=4 {
            repo.commit("Build").git(&format!("tag {}", dated.replace('#', &minor.to_string())));
            repo.commit("Release").git(&format!("tag v1.{minor}.0"));
        }
        step(&repo, "2a 3b", "v1.5.0");
        assert_train(&repo, "release 3/3, main 3/-, next 4");
    }
    let repo = history(&[("2a", "v1.11"), ("2a 3b", "v1.1.1"), ("2a 3b 4c", "v1.2.0"), ("2a 3b 4c 5d", "v1.3.0")]);
    assert_train(&repo, "release 5/5, main 5/-, next 6");
    repo.uplift("status").says("the tag v1.11 is above releases");
}

#[test]
fn a_build_from_before_the_numbering_went_back_refuses_no_plan() {
    for app in [crate::support::App::Room, Kotlin] {
        let repo = Repo::new();
        repo.set(app, "2w 3x 4y 5z").git("tag v1.0.0");
        repo.set(app, "2a 3b").git("tag v2.0.0");
        assert_eq!(repo.json("plan --target release")["hotfix"][0], "6");
    }
}

#[test]
fn an_unknown_suffix_above_the_plain_releases_marks_a_pre_release() {
    let with = |tags| history(&[("2a", "v1.0.0"), ("2a", "v1.1.0"), ("2a 3b", "v1.2.0"), ("2a 3b 4c", tags)]);
    let repo = with("v2.0.0-zip1");
    assert_train(&repo, "release 3/3, beta 4/4, main 4/-, next 5");
    repo.uplift("status").says("the tag v2.0.0-zip1 has a suffix that releases lack");
    for tags in ["v1.2.1-hotfix", "v1.2.1f", "v2.0.0-zip1 v2.0.0", "v1.3.0-oss v1.4.0-oss v1.5.0-oss"] {
        assert_eq!(with(tags).versions(""), "release 4/4, main 4/-, next 5", "{tags}");
    }
}

#[test]
fn a_default_staging_that_main_follows_is_the_trunk() {
    let repo = history(&[("2a", "v1.0.0 +staging")]);
    repo.switch("staging").set(Kotlin, "2a 3b");
    assert_eq!(repo.versions(""), "release 2/2, main 2/-, next 3");
    make_default(&repo, "staging");
    assert_train(&repo, "main 2/2, staging 3/-, next 4");
}
