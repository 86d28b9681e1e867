//! The tags of a monorepo's parts, variants of a release, and lines that are not what their number suggests.

use crate::support::App::{Kotlin, Sqlx};
use crate::support::{Repo, list};

/// Commits each set of migrations under `app/`, with its tags and, after a `+`, branches.
fn history(steps: &[(&str, &str)]) -> Repo {
    let repo = Repo::new();
    for (migrations, refs) in steps {
        repo.advance_days(1);
        repo.set(Kotlin, migrations);
        for name in refs.split_whitespace() {
            repo.git(&name.strip_prefix('+').map_or(format!("tag {name}"), |branch| format!("branch {branch}")));
        }
    }
    repo
}

fn latest_builds(repo: &Repo) -> Vec<String> {
    let status = repo.json("status");
    let channels = list(&status["streams"][0]["channels"]).iter();
    channels.filter_map(|channel| channel["latest_build"].as_str().map(str::to_owned)).collect()
}

#[test]
fn the_part_that_holds_the_migrations_takes_over_from_plain_tags() {
    let repo = history(&[
        ("2a", "v2.0.0 +2.x"),
        ("2a 3b", "app/v1.0.1 worker/v1.0.1"),
        ("2a 3b 4c", "worker/v1.0.2"),
        ("2a 3b 4c 5d", "worker/v1.0.3"),
    ]);
    repo.uplift("status").says("`app/v*` are builds").says("`worker/v*` (3) are not taken for public builds, though");
    for _ in ["detected", "from the policy"] {
        assert_eq!(repo.versions(""), "2.x 2/2, release 3/3, main 5/-, next 6");
        assert_eq!(repo.findings("audit"), "");
        repo.uplift("init");
    }
}

#[test]
fn among_parts_alone_the_holder_counts_or_the_doubt_is_named() {
    let repo = history(&[("2a", "@shop/app@1.0.0 @shop/web@3.0.0"), ("2a 3b", "@shop/web@3.1.0")]);
    assert_eq!(latest_builds(&repo), ["@shop/app@1.0.0"]);
    let repo = history(&[("2a", "server/v1.0.0 web/v3.0.0"), ("2a 3b", "web/v3.1.0")]);
    repo.uplift("status").says("`server/v*` and `web/v*` are all taken for builds");
}

#[test]
fn a_module_that_is_tagged_beside_the_app_is_no_build_and_is_named_while_it_is_newer() {
    let repo = history(&[("2a", "v1.0.0 app/v0.1.0"), ("2a 3b", "v1.1.0"), ("2a 3b 4c", "app/v0.2.0")]);
    assert_eq!(latest_builds(&repo), ["v1.1.0"]);
    repo.uplift("status").says("`app/v*` (2) are not taken for public builds, though they go on after the last build");
    repo.set(Kotlin, "2a 3b 4c 5d").git("tag v1.2.0");
    repo.advance_days(1);
    repo.git("tag -a -m Module app/v0.3.0");
    assert!(!repo.uplift("status").stderr.contains("app/v*"));
}

#[test]
fn a_variant_is_named_as_the_latest_build_only_where_it_ships_more() {
    let repo = history(&[("2a", "v0.3.0-beta")]);
    repo.write("go.mod", "lib v0.8.1").commit("Another library").git("tag v0.3.0-beta-v0.8.1-lib");
    assert_eq!(latest_builds(&repo), ["v0.3.0-beta"]);
    repo.set(Kotlin, "2a 3b").git("tag v0.3.0-beta-lib0.9");
    assert_eq!(latest_builds(&repo), ["v0.3.0-beta-lib0.9"]);
    assert_eq!(repo.versions(""), "beta 3/3, main 3/-, next 4");
}

#[test]
fn a_release_in_the_making_has_no_builds_and_is_dormant_once_overtaken() {
    let repo = history(&[("2a", "v0.18.0.0"), ("2a 3b", "v0.18.1.0")]);
    repo.switch("-c 0.18.2.0").write("VERSION", "0.18.2.0").commit("Bump").switch("main");
    let is_dormant = || repo.json("status")["streams"][0]["channels"][1]["dormant"] == true;
    assert_eq!(repo.versions(""), "release 3/3, 0.18.2.0 3/-, main 3/-, next 4");
    assert!(!is_dormant());
    repo.set(Kotlin, "2a 3b 4c").git("tag v0.18.1.1");
    assert!(is_dormant());
    assert_eq!(repo.findings("audit"), "");
}

#[test]
fn nobody_upgrades_between_lines_that_start_anew_as_a_habit() {
    let repo = Repo::new();
    let line = |migrations: &str, schema: &str, minor: u32| {
        repo.set(Sqlx, migrations);
        let first = repo.git("ls-files app/migrations").lines().next().unwrap().to_owned();
        repo.write(&first, format!("CREATE TABLE a (id, {schema});")).commit("The schema");
        repo.git(&format!("tag v0.{minor}.0"));
        repo.git(&format!("branch release/0.{minor}"));
    };
    line("1a 2b 3c", "x", 1);
    line("1a 2d", "y", 2);
    assert!(repo.findings("audit").contains("shipped-removed"));
    line("1a", "z", 3);
    let findings = repo.findings("audit");
    assert!(!findings.contains("shipped-removed") && !findings.contains("missing-upstream"), "{findings}");
    repo.uplift("audit").says("release/0.2 and release/0.3 each start");
}

#[test]
fn a_counter_beside_the_versions_is_no_release() {
    for name in ["v", "shop-"] {
        let tags = [0, 1, 2, 3].map(|minor| format!("{name}1.{minor}.0"));
        let mut steps = vec![("2a", tags[0].as_str()), ("2a 3b", "r810"), ("2a 3b 4c", &tags[1])];
        steps.extend([("2a 3b 4c 5d", "r850"), ("2a 3b 4c 5d 6e", &tags[2]), ("2a 3b 4c 5d 6e 7f", &tags[3])]);
        steps.push(("2a 3b 4c 5d 6e 7f 8g", "r912"));
        let repo = history(&steps);
        assert_eq!(repo.versions(""), "release 7/7, main 8/-, next 9");
        repo.uplift("status").says("`r*` (3) are not taken for public builds");
    }
}

/// One commit for each tag, all with the same migration.
fn tagged(refs: &str) -> Repo {
    let repo = history(&[("2a", "")]);
    for name in refs.split_whitespace() {
        if let Some(branch) = name.strip_prefix('+') {
            repo.git(&format!("branch {branch}"));
        } else {
            repo.advance_days(1);
            repo.write("notes.txt", name).commit("Work").git(&format!("tag {name}"));
        }
    }
    repo
}

#[test]
fn a_family_that_the_release_branch_does_not_hold_is_not_its_builds() {
    let repo = tagged("v1.0.0 2024.01.05 v1.1.0 2024.01.09 v1.2.0 v1.3.0 +stable 2024.02.01");
    for _ in ["detected", "from the policy"] {
        assert_eq!(latest_builds(&repo), ["v1.3.0"]);
        repo.uplift("init");
    }
}

#[test]
fn a_stage_before_the_version_makes_a_pre_release() {
    for stage in ["pre-v", "prerelease-", "preview-v", "beta-", "rc-v"] {
        let repo = tagged(&format!("v1.0 {stage}1.1 v1.1 {stage}1.2"));
        assert_eq!(latest_builds(&repo), ["v1.1".to_owned(), format!("{stage}1.2")]);
    }
}

#[test]
fn a_spelling_that_fills_in_the_count_is_the_apps() {
    let repo = tagged("1.0 shop-1.1 1.2 shop-1.3 1.4 shop-1.5 1.6 1.7");
    repo.uplift("status").says("release (8 tags");
    let repo = tagged("1.0 shop-0.1 1.2 shop-0.2 1.4 shop-0.3 1.6 1.7");
    repo.uplift("status").says("release (5 tags");
}

#[test]
fn high_patch_numbers_lead_up_to_the_line_that_holds_them() {
    let repo = tagged("v5.3.80 v5.3.90 v5.4.0 +release/5.4 v5.7.80 v5.7.90 +release/5.8");
    assert_eq!(latest_builds(&repo), ["v5.4.0", "v5.7.90"]);
    repo.uplift("status").says("main -> release/5.8 (2 tags) -> release/5.4 (3 tags)");
}

#[test]
fn a_release_branch_that_five_releases_have_gone_without_is_no_channel() {
    let repo = history(&[("2a", "v1.0.0 +stable"), ("2a 3b", "")]);
    repo.advance_days(60);
    repo.set(Kotlin, "2a 3b 4c");
    for minor in 1..=4 {
        repo.git(&format!("tag v1.{minor}.0"));
    }
    assert_eq!(repo.versions(""), "stable 4/4, main 4/-, next 5");
    repo.git("tag v1.5.0");
    assert_eq!(repo.versions(""), "release 4/4, main 4/-, next 5");
    repo.uplift("plan --target release").ok().says("the branch stable is no channel");
}
