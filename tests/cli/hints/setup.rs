//! The hints about a clone, a policy or a command line.

use super::{after, code, passes, refusal, shell};
use crate::support::App::{Flyway, Kotlin};
use crate::support::{App, Repo};

const POLICY: &str = ".uplift/policy.yaml";

#[test]
fn a_clone_that_hides_history_is_completed_with_the_printed_command() {
    let origin = Repo::train(Flyway, "1a", "1a 2b", "1a 2b 3c");
    for (index, flags) in ["--depth 1", "--single-branch", "--no-tags", "--depth 1 --no-tags"].iter().enumerate() {
        origin.git(&format!("clone -q {flags} file://{} ../{index}", origin.dir.display()));
        let clone = origin.at(format!("../{index}"));
        shell(&clone, after(&refusal(&clone, "status"), "run: ")).ok();
        assert_eq!(clone.versions(""), origin.versions(""), "{flags}");
    }
}

#[test]
fn a_project_without_tags_says_so_to_git() {
    let origin = Repo::new();
    origin.set(Flyway, "1a 2b").git("clone -q --no-tags . ../clone");
    let clone = origin.at("../clone");
    shell(&clone, after(&refusal(&clone, "status"), "has no tags: ")).ok();
    passes(&clone, "audit");
}

#[test]
fn a_broken_policy_is_mended_as_the_hint_says() {
    let repo = Repo::train(Flyway, "1a", "1a", "1a 2b");
    let advice = refusal(repo.write(POLICY, "freeze: merged\n"), "status");
    passes(repo.write(POLICY, format!("{}\nfreeze: merged\n", code(&advice, "uplift:"))), "audit");

    let advice = refusal(repo.policy("rules: {colision: warning}"), "status");
    shell(&repo, code(&advice, "uplift ")).ok().says("collision");

    // No command can be the way out, since each reads the policy.
    assert!(!refusal(repo.policy("streams: ["), "status").contains("uplift "));

    let advice = refusal(repo.policy("streams: [{dir: app/migrations, layout: sql-pairs}]"), "status");
    assert!(advice.starts_with("leave out `layout`"), "{advice}");
    passes(repo.policy("streams: [{dir: app/migrations}]"), "audit");

    shell(&repo, &format!("mv {POLICY} .uplift/policy.yml")).ok();
    shell(&repo, &format!("mv .uplift/policy.yml {}", after(&refusal(&repo, "status"), "rename it to "))).ok();
    passes(&repo, "audit");
}

#[test]
fn a_folder_that_is_not_detected_is_named_with_the_printed_policy() {
    let repo = Repo::released(&[("README", "")]);
    let advice = refusal(&repo, "status");
    repo.write("db/migrations/V1__a.sql", "CREATE TABLE a (x);").commit("First");
    repo.write(POLICY, advice.lines().next().unwrap().split_once("yaml:").unwrap().1.trim());
    assert_eq!(repo.json("status")["streams"][0]["next"], "2");
}

#[test]
fn a_file_that_holds_no_migration_is_ignored_with_the_printed_policy() {
    let repo = Repo::train(Flyway, "1a", "1a", "1a 2b");
    repo.write("app/migrations/V3Notes.java", "class V3Notes {}\n").commit("Notes");
    let advice = refusal(&repo, "new more");
    repo.write(POLICY, advice.split_once("no migration:").unwrap().1.trim()).uplift("new more").ok();
    passes(&repo, "audit");
}

#[test]
fn a_constant_that_is_computed_is_made_plain() {
    let repo = Repo::train(Kotlin, "2a", "2a", "2a 3b");
    repo.switch("-c topic").replace(App::CONSTANT, "= 3", "= latest()");
    assert!(refusal(&repo, "check").starts_with("make it a plain number"));
    passes(repo.replace(App::CONSTANT, "= latest()", "= 3"), "check");
}

#[test]
fn the_command_that_a_wrong_one_names_works() {
    let cases = [
        ("explain colision", "`"),
        ("init", "`"),
        ("plan --target release --migration 5", "`"),
        ("apply", "its flags: "),
    ];
    let repo = Repo::textbook();
    repo.policy("");
    for (command, marker) in cases {
        shell(&repo, after(&refusal(&repo, command), marker)).ok();
    }
    for command in ["status", "audit --accept"] {
        let advice = refusal(&repo, &format!("{command} --format sarif"));
        repo.uplift(&format!("{command} {}", after(&advice, "use "))).ok();
    }
    let advice = refusal(repo.write("../plan.json", "{"), "apply ../plan.json");
    shell(&repo, &code(&advice, "uplift ").replace("CHANNEL", "release").replace("FILE", "../plan.json")).ok();
    repo.uplift("apply ../plan.json --dry-run").ok();
}

#[test]
fn a_schema_file_is_named_and_then_written() {
    let repo = Repo::train(Flyway, "1a", "1a", "1a 2b");
    assert!(refusal(&repo, "verify --update-schema").ends_with("name one with `schema` in the policy"));
    let advice = refusal(repo.policy("streams: [{dir: app/migrations, schema: app/schema.sql}]"), "verify");
    shell(&repo, code(&advice, "uplift ")).ok();
    passes(&repo, "verify");
}

#[test]
fn a_database_without_a_version_is_given_one() {
    let repo = Repo::train(Flyway, "1a", "1a", "1a 2b");
    let copy = rusqlite::Connection::open(repo.dir.join("../copy.db")).unwrap();
    copy.execute_batch(&repo.read("app/migrations/V1__a.sql")).unwrap();
    let advice = refusal(&repo, "verify --db ../copy.db");
    copy.execute_batch(&after(&advice, "COPY '").replace("N'", "1")).unwrap();
    passes(&repo, "verify --db ../copy.db");
}
