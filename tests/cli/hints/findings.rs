//! The hints of `check` and `audit`.

use super::{after, builds, follow, follow_to_green, hint, passes, topic, waive};
use crate::support::App::{DriftInline, Flyway, Goose, Kotlin, Room, SqlPairs, UpDown};
use crate::support::{App, Repo};

const FOUR: &str = "app/store/migrations/StepTo4.kt";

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
fn a_required_down_file_is_added() {
    let repo = topic(SqlPairs, "1a", "1a 2b");
    repo.policy("streams: [{dir: app/migrations, require_down: true}]").git("rm -q app/migrations/0002_b.down.sql");
    assert!(hint(&repo, "check", "missing-half").starts_with("add one"));
    passes(repo.set(SqlPairs, "1a 2b"), "check");
}

#[test]
fn advice_that_no_edit_clears_fails_nothing() {
    let repo = Repo::train(Kotlin, "2a", "2a", "2a");
    repo.switch("-c hotfix release").set(Kotlin, "2a 3fix");
    assert_eq!(hint(&repo, "check --base release", "public-migration"), "keep it minimal");
    repo.uplift("check --base release").ok();

    let repo = topic(DriftInline, "2a", "2a 3b");
    repo.replace(App::DART, "CREATE TABLE b (id INTEGER PRIMARY KEY)", "ALTER TABLE a ADD b TEXT");
    repo.write("app/lib/sync.dart", "void fullResync() {}");
    assert!(repo.read(after(&hint(&repo, "check", "full-resync"), "see ")).contains("fullResync"));
    passes(&repo, "check");
}

#[test]
fn a_schema_and_its_migrations_are_brought_into_step() {
    let schema = "app/src/main/sqldelight/app/Cards.sq";
    let repo = Repo::released(&[
        (schema, "CREATE TABLE cards (id INTEGER, a TEXT);\n"),
        ("app/src/main/sqldelight/app/1.sqm", "ALTER TABLE cards ADD a TEXT;\n"),
    ]);
    repo.switch("-c topic").replace(schema, "a TEXT", "a TEXT, b TEXT");
    let started = repo.json(&format!("{} b", after(&hint(&repo, "check", "migration-missing"), "uplift ")));
    let script = started["files"][0].as_str().unwrap();
    passes(repo.write(script, "ALTER TABLE cards ADD b TEXT;\n"), "check");

    repo.write(script, "ALTER TABLE cards ADD c TEXT;\n").replace(schema, ", b TEXT", "");
    let advice = hint(&repo, "check", "schema-not-updated");
    passes(repo.replace(after(&advice, "change in "), "a TEXT", "a TEXT, c TEXT"), "check");
}

#[test]
fn a_missing_twin_is_started_with_the_printed_command() {
    let sql = "CREATE TABLE t (id INTEGER);\n";
    let paths = ["mysql/V1__a", "mysql/V2__b", "postgres/V1__a", "postgres/V2__b"].map(|it| format!("db/{it}.sql"));
    let repo = Repo::released(&paths.each_ref().map(|path| (path.as_str(), sql)));
    repo.switch("-c topic").write("db/mysql/V3__add_pins.sql", "CREATE TABLE pins (id INTEGER);\n").commit("Pins");
    follow(&repo, &hint(&repo, "check", "twin-missing"));
    passes(&repo, "check");
}

#[test]
fn data_is_copied_before_it_is_dropped() {
    let (repo, script) = (topic(Flyway, "1a", "1a 2b"), "app/migrations/V2__b.sql");
    assert!(hint(repo.write(script, "DROP TABLE a;\n"), "check", "destructive").ends_with("copy it first"));
    passes(repo.write(script, "CREATE TABLE b AS SELECT * FROM a;\nDROP TABLE a;\n"), "check");
}

#[test]
fn a_late_migration_gets_one_answer_whoever_has_passed_its_number() {
    let repo = Repo::train(Kotlin, "2a", "2a", "2a 5c");
    repo.git("branch -f beta main");
    repo.switch("-c topic").set(Kotlin, "2a 4late 5c");
    assert_eq!(repo.findings("check"), "error out-of-order 4");
    follow(&repo, &hint(&repo, "check", "out-of-order"));
    passes(&repo, "check");
}

#[test]
fn a_whole_number_follows_a_dotted_one() {
    let repo = Repo::released(&[("db/V1__a.sql", "CREATE TABLE a (x);"), ("db/V1.2__b.sql", "CREATE TABLE b (x);")]);
    repo.switch("-c topic").write("db/V3__c.sql", "CREATE TABLE c (x);").commit("Jump");
    repo.git(&format!("mv db/V3__c.sql db/V{}__c.sql", after(&hint(&repo, "check", "version-step"), "number is ")));
    assert!(repo.has("db/V2__c.sql"));
    passes(&repo, "check");
}
