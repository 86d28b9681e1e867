//! A hint, followed as it is printed, leads to a state that passes.

use crate::support::App::{Flyway, Goose, Kotlin, Room, SqlPairs, UpDown};
use crate::support::{App, Repo, list, text};

const FOUR: &str = "app/store/migrations/StepTo4.kt";

#[track_caller]
fn hint(repo: &Repo, command: &str, rule: &str) -> String {
    let report = repo.uplift(&format!("{command} --format json")).json();
    let finding = list(&report["findings"]).iter().find(|finding| finding["rule"] == rule);
    text(&finding.unwrap_or_else(|| panic!("no {rule} in {report:#}"))["hint"])
}

/// The hints of a command that fails.
#[track_caller]
fn refusal(repo: &Repo, command: &str) -> String {
    let run = repo.uplift(command);
    assert_ne!(run.code, 0, "{}", run.stdout);
    run.stderr.lines().filter_map(|line| line.strip_prefix("hint: ")).collect::<Vec<_>>().join("\n")
}

/// What follows `marker`, up to the end of the code or clause.
#[track_caller]
fn after<'h>(hint: &'h str, marker: &str) -> &'h str {
    let (_, rest) = hint.split_once(marker).unwrap_or_else(|| panic!("no {marker:?} in {hint:?}"));
    rest.split(['`', ',', ';', '\n']).next().unwrap()
}

/// Runs the hint's first command. A plan is applied and merged, as its own last lines say.
#[track_caller]
fn follow(repo: &Repo, hint: &str) {
    let command = after(hint, "uplift ");
    repo.uplift(command).ok();
    match command.strip_prefix("plan ") {
        Some(flags) => repo.apply_and_merge(flags),
        None => _ = repo.commit("Follow the hint"),
    }
}

#[track_caller]
fn waive(repo: &Repo, rule: &str) {
    assert!(hint(repo, "audit", rule).contains("waive"));
    let listing = repo.uplift("audit --all").stdout;
    let waivers: Vec<_> =
        listing.lines().filter_map(|line| line.strip_prefix("to waive: `")?.split('`').next()).collect();
    repo.policy(&format!("waivers: [{}]", waivers.join(", ").replace("...", "Looked after")));
    passes(repo, "audit");
}

#[track_caller]
fn passes(repo: &Repo, command: &str) {
    assert_eq!(repo.findings(command), "");
}

fn topic(app: App, base: &str, head: &str) -> Repo {
    let repo = Repo::train(app, base, base, base);
    repo.switch("-c topic").set(app, head);
    repo
}

/// One build for each state, all on main.
fn builds(app: App, states: &[&str]) -> Repo {
    let repo = Repo::new();
    for (minor, state) in states.iter().enumerate() {
        repo.set(app, state).git(&format!("tag v1.{minor}.0"));
    }
    repo
}

#[test]
fn renumber_mends_what_check_sends_to_it() {
    let cases = [
        (Kotlin, "2a 5c", "2a 4late 5c", "out-of-order"),
        (Flyway, "1a 2b", "1a 2b 2mine", "duplicate"),
        (UpDown, "1a 2b", "1a 2b 4c", "gap"),
    ];
    for (app, base, head, rule) in cases {
        let repo = topic(app, base, head);
        follow(&repo, &hint(&repo, "check", rule));
        passes(&repo, "check");
    }
}

#[test]
fn the_second_of_two_claims_renumbers() {
    let repo = topic(Kotlin, "2a", "2a 3mine");
    repo.switch("-c other main").set(Kotlin, "2a 3theirs").switch("topic");
    let claimed = hint(&repo, "check --against refs/heads/other", "claimed");
    repo.git("branch -f main other");
    assert_eq!(after(&claimed, "uplift "), after(&hint(&repo, "check", "collision"), "uplift "));
    follow(&repo, &claimed);
    passes(&repo, "check");
}

#[test]
fn a_hotfix_branch_is_sent_to_a_plan_that_works() {
    let cases = [
        (Kotlin, ["2a", "2a", "2a 3b"], "2a 3fix", "collision"),
        (Kotlin, ["2a", "2a 3b", "2a 3b"], "2a 4fix", "skipped"),
        (Kotlin, ["2a", "2a", "2a 3b"], "2a 4fix", "missing-upstream"),
        (UpDown, ["1a", "1a", "1a 2b"], "1a 3fix", "gap"),
    ];
    for (app, [release, beta, main], hotfix, rule) in cases {
        let repo = Repo::train(app, release, beta, main);
        repo.switch("-c hotfix release").set(app, hotfix);
        follow(&repo, &hint(&repo, "check --base release", rule));
        assert_eq!(repo.findings("audit"), "", "{rule}");
    }
}

#[test]
fn a_merged_hotfix_is_sent_to_a_plan_that_works() {
    let cases = [
        ("2a 3fix", false, "collision"),
        ("2a 3fix", true, "collision"),
        ("2a 4fix", false, "missing-upstream"),
        ("2a 4fix", true, "missing-upstream"),
        ("2a 4fix", true, "skipped"),
        ("2a 4fix", true, "downgrade"),
    ];
    for (hotfix, has_shipped, rule) in cases {
        let repo = Repo::train(Kotlin, "2a", "2a", "2a 3b");
        repo.switch("beta").set(Kotlin, hotfix);
        if has_shipped {
            repo.git("tag v1.1.0-beta.2");
        }
        follow(&repo, &hint(&repo, "audit", rule));
        assert_eq!(repo.findings("audit"), "", "{rule} {has_shipped}");
    }
}

#[test]
fn a_branch_that_collides_with_a_hotfix_reconciles_and_then_renumbers() {
    let repo = topic(Kotlin, "2a", "2a 3mine");
    repo.switch("beta").set(Kotlin, "2a 3fix").git("tag v1.1.0-beta.2");
    let hint = hint(repo.switch("topic"), "check", "collision");
    follow(&repo, &hint);
    follow(&repo, hint.split_once("; then").unwrap().1);
    passes(&repo, "check");
}

#[test]
fn hints_that_name_an_edit() {
    let guard = "if (old < 4)";
    let cases = [
        (App::CONSTANT, "= 4", "= 3", "version-mismatch", "set STORE_VERSION to 4"),
        (App::CONSTANT, "= 4", "= 6", "version-step", "leave it at 4"),
        (App::REGISTRY, guard, "// if (old < 4)", "unregistered", "register it in Steps.kt"),
        (App::REGISTRY, "4) StepTo4", "3) StepTo4", "bad-registration", "one guard with its own number"),
        (App::REGISTRY, guard, "if (old == 3)", "skipped", "`if (from < N)`"),
        (FOUR, "db.execSQL(", "ImapStore(", "network-call", "do the request later"),
    ];
    for (path, right, wrong, rule, advice) in cases {
        let repo = topic(Kotlin, "2a 3b", "2a 3b 4c");
        let hint = hint(repo.replace(path, right, wrong), "check", rule);
        assert!(hint.contains(advice), "{hint}");
        passes(repo.replace(path, wrong, right), "check");
    }
}

#[test]
fn hints_that_name_a_number() {
    let cases = [
        ("2a 3b 6c", "version-step", "the next number is ", "2a 3b Nc"),
        ("2a 4b", "shipped-renumbered", "give it back the number ", "2a Nb"),
        ("2a", "downgrade", "keep the version at ", "2a Nb"),
    ];
    for (head, rule, marker, mended) in cases {
        let repo = topic(Kotlin, "2a 3b", head);
        let hint = hint(&repo, "check", rule);
        passes(repo.set(Kotlin, &mended.replace('N', after(&hint, marker).split(' ').next().unwrap())), "check");
    }
}

#[test]
fn a_number_twice_on_main_is_sent_to_renumber_without_a_promised_number() {
    let repo = builds(Flyway, &["1a"]);
    repo.set(Flyway, "1a 2b").set(Flyway, "1a 2b 2c").set(Flyway, "1a 2b 2c 3d");
    let advice = hint(&repo, "audit", "duplicate");
    assert!(!advice.contains(|c: char| c.is_ascii_digit()), "{advice}");
    follow(&repo, &advice);
    repo.assert_is(Flyway, "1a 2b 3c 4d");
}

#[test]
fn a_hotfix_under_two_numbers_loses_the_one_that_is_named() {
    let repo = Repo::train(Kotlin, "2a", "2a", "2a 3fix");
    repo.switch("beta").set(Kotlin, "2a 4fix").switch("-c topic main").set(Kotlin, "2a 3fix 4fix");
    assert_eq!(after(&hint(&repo, "check", "duplicate"), "remove "), "3");
    passes(repo.set(Kotlin, "2a 4fix"), "check");
}

#[test]
fn a_late_migration_on_main_moves_or_is_copied() {
    let repo = builds(Kotlin, &["2a 5c"]);
    let advice = hint(repo.set(Kotlin, "2a 4late 5c"), "audit", "out-of-order");
    passes(repo.set(Kotlin, &format!("2a 5c {}late", after(&advice, "move it to "))), "audit");

    let repo = builds(Kotlin, &["2a 5c", "2a 4late 5c"]);
    let advice = hint(&repo, "audit", "out-of-order");
    let number = after(&advice, "copy at ");
    let comment = format!("// {}\nclass", after(&advice, "the comment `"));
    repo.set(Kotlin, &format!("2a 4late 5c {number}late"));
    repo.replace(&format!("app/store/migrations/StepTo{number}.kt"), "class", &comment)
        .commit("Mark")
        .git("tag v1.2.0");
    follow_to_green(&repo);
}

/// What is left once a shipped fault is mended is history, and the report's last line says how to accept that.
#[track_caller]
fn follow_to_green(repo: &Repo) {
    let report = repo.uplift("audit").stdout;
    if !report.starts_with("No findings") {
        assert!(report.contains("To mend: nothing."), "{report}");
        follow(repo, report.lines().last().unwrap());
    }
    passes(repo, "audit");
}

#[test]
fn a_gap_on_main_is_filled() {
    let repo = builds(UpDown, &["1a 2b"]);
    let advice = hint(repo.set(UpDown, "1a 2b 4d"), "audit", "gap");
    let number = after(&advice, "number from ").split(' ').next().unwrap();
    passes(repo.set(UpDown, &format!("1a 2b {number}c 4d")), "audit");

    let repo = builds(Room, &["2a"]);
    repo.replace(App::ROOM, "version = 2", "version = 3").commit("Raise");
    assert_eq!(after(&hint(&repo, "audit", "gap"), "add a migration from "), "2");
    passes(repo.set(Room, "2a 3b"), "audit");
}

#[test]
fn a_removed_migration_is_put_back_or_left_below_the_floor() {
    let repo = topic(Kotlin, "2a 3b", "3b");
    assert!(hint(&repo, "check", "shipped-removed").starts_with("put it back; or set `recreate_below`"));
    passes(repo.set(Kotlin, "2a 3b"), "check");
    let repo = builds(Kotlin, &["2a 3b", "3b 4c"]);
    waive(&repo, "shipped-removed");
    passes(repo.policy("streams: [{dir: app/store/migrations, recreate_below: 2}]"), "audit");
}

#[test]
fn what_cannot_move_is_waived_with_the_printed_line() {
    waive(&builds(Flyway, &["1a 2b 2c"]), "duplicate");
    waive(&builds(Kotlin, &["2a 3b", "2a 4b"]), "shipped-renumbered");
    waive(&builds(Flyway, &["1a 3c", "1a 2late 3c"]), "out-of-order");
    waive(&builds(Kotlin, &["2a 3b", "2a", "2a 3b"]), "shipped-removed");
}

#[test]
fn two_shipped_migrations_with_one_number_are_evened_out_and_accepted() {
    let repo = Repo::train(Kotlin, "2a", "2a 3b", "2a 3b");
    repo.switch("release").set(Kotlin, "2a 3fix").git("tag v1.0.1");
    assert!(hint(&repo, "audit", "collision").ends_with("then waive this"));
    repo.switch("main").set(Kotlin, "2a 3b 4even");
    follow_to_green(&repo);
}

#[test]
fn files_that_the_runner_rejects_are_mended() {
    let repo = topic(Flyway, "1a", "1a 2b");
    repo.git("mv app/migrations/V2__b.sql app/migrations/V2_b.sql");
    assert!(hint(&repo, "check", "misnamed").starts_with("rename"));
    passes(repo.set(Flyway, "1a 2b"), "check");

    let repo = topic(Goose, "1a", "1a 2b");
    repo.replace("app/migrations/00002_b.sql", "-- +goose Up\n", "");
    assert!(hint(&repo, "check", "misnamed").contains("mend"));
    passes(repo.set(Goose, "1a 2b"), "check");

    let repo = topic(SqlPairs, "1a", "1a 2b");
    repo.git("mv app/migrations/0002_b.down.sql app/migrations/0003_b.down.sql");
    assert!(hint(&repo, "check", "missing-half").contains("the same number"));
    passes(repo.set(SqlPairs, "1a 2b"), "check");
}

#[test]
fn the_checklists_hints_clear_their_findings() {
    let repo = topic(Kotlin, "2a 3b", "2a 3b 4c");
    repo.policy("streams: [{dir: app/store/migrations, header: [Author]}]");
    repo.replace(FOUR, "/** Migration to version 4. */", "import store.accounts.Account\n");
    let steps = [
        ("app-dependency", "copy the values", "import store.accounts.Account\n", ""),
        ("no-comment", "say in a sentence", "class", "// Adds the table c, for the new screen.\nclass"),
        ("missing-header", "`Field: value`", "class", "// Author: the team\nclass"),
        ("not-idempotent", "IF NOT EXISTS", "TABLE", "TABLE IF NOT EXISTS"),
    ];
    for (rule, advice, old, new) in steps {
        assert!(hint(&repo, "check", rule).contains(advice));
        repo.replace(FOUR, old, new);
    }
    assert!(hint(&repo, "check", "no-test").starts_with("add a test"));
    assert_eq!(repo.write("app/test/StepTo4Test.kt", "class StepTo4Test").all_findings("check"), "");
}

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
