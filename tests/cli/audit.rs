//! `audit` on its first day: what it leads with, what it folds, and `--accept`.

use crate::support::App::Kotlin;
use crate::support::{App, Repo, list, text};

const POLICY: &str = ".uplift/policy.yaml";
const SHIPPED: &str = "2a 3b 4c 5d";

fn edit(repo: &Repo, versions: &[u32], old: &str, new: &str) {
    for version in versions {
        repo.replace(&format!("app/store/migrations/StepTo{version}.kt"), old, new);
    }
}

/// Three builds that each edited what had shipped, and a constant that main has yet to raise.
fn long_history() -> Repo {
    let repo = Repo::new();
    repo.set(Kotlin, SHIPPED).git("tag v1.0.0");
    for (tag, versions) in [("v1.1.0", &[2][..]), ("v1.2.0", &[3]), ("v1.3.0", &[4, 5])] {
        edit(&repo, versions, "INTEGER", "TEXT");
        repo.commit("Edit").git(&format!("tag {tag}"));
    }
    repo.set(Kotlin, "2a 3b 4c 5d 6e").replace(App::CONSTANT, "= 6", "= 5");
    edit(&repo, &[2, 3, 4, 5], "INTEGER", "TEXT");
    repo.commit("Forget the constant");
    repo
}

#[test]
fn what_can_be_mended_comes_first_and_history_is_summed_up() {
    let repo = long_history();
    let brief = repo
        .uplift("audit")
        .exits(1)
        .says("`shipped-edited` 3 times. The newest is in store, first in v1.3.0 (commit ");
    let brief = brief.says("To mend: 1 error. History: 3 errors (4 findings).").stdout;
    assert!(brief.starts_with("Can still be mended\n\nerror[version-mismatch]"), "{brief}");
    assert!(!brief.contains("error[shipped-edited]"), "{brief}");
    assert_eq!(repo.uplift("audit --all").exits(1).stdout.matches("error[shipped-edited]").count(), 4);

    let report = repo.uplift("audit --format json").json();
    let groups = |history: bool| -> Vec<String> {
        let findings = list(&report["findings"]).iter().filter(|finding| finding["history"] == history);
        findings.map(|finding| text(&finding["group"])).collect()
    };
    assert_eq!(groups(false), ["store:version-mismatch:"]);
    assert_eq!(groups(true), ["1.1", "1.2", "1.3", "1.3"].map(|tag| format!("store:shipped-edited:v{tag}.0")));
}

#[test]
fn one_renaming_of_many_migrations_is_one_warning() {
    let repo = Repo::train(Kotlin, SHIPPED, SHIPPED, SHIPPED);
    edit(repo.switch("-c topic"), &[2, 3, 4, 5], ": Db", ": Database");
    repo.commit("Rename").git("branch -f main");
    for command in ["check --base main^", "check --base main^ --format markdown", "audit", "audit --format markdown"] {
        let run = repo.uplift(command).ok().says("and 3 more like it").says("Also at 3, 4, 5.").says("1 warning");
        assert_eq!(run.stdout.matches("shipped-refactored").count(), 1, "{}", run.stdout);
    }
    assert_eq!(list(&repo.json("audit")["findings"]).len(), 1);
}

#[test]
fn accepted_findings_stay_accepted_and_new_ones_show() {
    let repo = long_history();
    repo.uplift("audit --accept").ok().says("Recorded 5 findings").says("could still be mended");
    let policy = repo.read(POLICY);
    assert!(policy.starts_with("uplift: 1\n\nwaivers:\n  - {rule: "), "{policy}");
    repo.uplift("audit --accept").ok().says("nothing new");
    assert_eq!(repo.read(POLICY), policy);

    repo.commit("Accept").git("tag v1.4.0");
    assert_eq!(repo.all_findings("audit"), "");
    repo.set(Kotlin, "2a 3b 4c 5d 6e 7f");
    edit(&repo, &[2, 3, 4, 5], "INTEGER", "TEXT");
    repo.git("commit -qa --amend --no-edit");
    repo.git("tag v1.5.0");
    assert_eq!(repo.all_findings("audit"), "");
    edit(&repo, &[2], "TEXT", "BLOB");
    assert_eq!(repo.commit("Edit again").all_findings("audit"), "error shipped-edited 2");
}

#[test]
fn a_finding_without_a_version_is_accepted_alone() {
    let repo = Repo::new();
    let register = |steps: &str| {
        let database = "@Database(entities = [], version = 3) abstract class Store : RoomDatabase()";
        let opening =
            format!("fun open() = Room.databaseBuilder(c, Store::class.java, n).addMigrations({steps}).build()");
        repo.write("app/Store.kt", format!("{database}\n{opening}\n")).commit("Register steps");
    };
    register("*Generated.all()");
    assert_eq!(repo.findings("audit"), "warning unreadable -");
    repo.uplift("audit --accept").ok();
    assert_eq!(repo.all_findings("audit"), "");
    register("*Generated.all(),\n*Others.all()");
    assert_eq!(repo.findings("audit"), "warning unreadable -");
}

#[test]
fn accepting_keeps_the_policys_text_and_can_be_undone() {
    let repo = long_history();
    repo.uplift("audit --accept").ok();
    repo.uplift("undo").ok().says("audit --accept");
    assert!(!repo.has(".uplift"));

    let (top, bottom) = ("# Ours.\r\nuplift: 1 # format\r\nwaivers:\r\n", "\r\n# Last.\r\nfreeze: shipped\r\n");
    repo.write(POLICY, format!("{top}{bottom}")).uplift("audit --accept").ok();
    let policy = repo.read(POLICY);
    assert!(policy.starts_with(top) && policy.ends_with(bottom), "{policy}");
    assert_eq!(policy.matches('\n').count(), policy.matches("\r\n").count());
    assert_eq!(repo.all_findings("audit"), "");
    repo.uplift("undo").ok();
    assert_eq!(repo.read(POLICY), format!("{top}{bottom}"));
}

#[test]
fn a_bare_repository_needs_a_policy_file() {
    let repo = long_history();
    repo.git("clone -q --bare . ../bare");
    let bare = repo.at("../bare");
    bare.uplift("audit --accept").exits(2).says("--policy FILE");
    repo.write("../known.yaml", "uplift: 1\n");
    bare.uplift("audit --accept --policy ../known.yaml").ok().says("does not cover it");
    assert_eq!(bare.all_findings("audit --policy ../known.yaml"), "");
}

#[test]
fn a_branch_without_the_trunks_policy_does_not_start_another() {
    let repo = long_history();
    repo.policy("").commit("Policy").switch("-c old v1.0.0").uplift("audit --accept").exits(2).says("as on main");
    assert!(!repo.has(POLICY));
}

#[test]
fn check_shows_a_change_that_only_adds_acceptances() {
    for base_has_policy in [false, true] {
        let repo = long_history();
        if base_has_policy {
            repo.policy("").commit("Policy");
        }
        repo.switch("-c topic").uplift("audit --accept").ok();
        assert_eq!(repo.commit("Accept").findings("check").matches("warning waiver-added").count(), 5);
        repo.uplift("check --head topic --fail-on warning").exits(1).says("this change accepts");

        repo.switch("main").git("merge -q topic");
        repo.policy("").commit("Drop the waivers").switch("topic").write("README", "").commit("Behind");
        assert_eq!(repo.findings("check"), "");
    }
}

/// The digests are those that the first release printed for this history.
#[test]
fn waivers_of_the_first_release_match_whatever_the_stream_is_called_now() {
    let repo = Repo::new();
    let write =
        |name: &str, table: &str| repo.write(&format!("app/migrations/{name}.sql"), format!("CREATE TABLE {table};\n"));
    (1..=3).for_each(|n| _ = write(&format!("V{n}__t{n}"), &format!("t{n} (id INTEGER)")));
    repo.commit("Start").git("tag v1.0.0");
    write("V1__t1", "t1 (id TEXT)");
    write("V2__u", "u (id TEXT)").git("rm -q app/migrations/V3__t3.sql");
    repo.commit("Break").git("tag v1.1.0");
    let known = [
        ("duplicate", 2, "b8ddff528b641162"),
        ("shipped-removed", 3, "d71b206542b1d60a"),
        ("shipped-edited", 1, "36b788e11ccf3ebb"),
    ];
    for stream in ["app", "app/migrations", "former-name", "former/folder"] {
        let waivers = known.map(|(rule, version, content)| {
            format!("\n- {{rule: {rule}, stream: {stream}, version: {version}, content: {content}, reason: Old}}")
        });
        assert_eq!(repo.policy(&format!("waivers:{}", waivers.concat())).all_findings("audit"), "", "{stream}");
    }
}

#[test]
fn a_waiver_for_a_later_text_accepts_the_edit_in_it() {
    let file = "app/store/migrations/StepTo2.kt";
    let repo = Repo::new();
    repo.set(Kotlin, "2a").git("tag v1.0.0");
    repo.replace(file, "CREATE TABLE", "CREATE TEMP TABLE").commit("Edit").git("tag v1.1.0");
    repo.replace(file, "Migration to version 2.", "The first step.").commit("Reword").git("tag v1.2.0");
    assert_eq!(repo.findings("audit"), "error shipped-edited 2");

    repo.write("../text", repo.read(file).trim());
    let content = &repo.git("hash-object ../text")[..16];
    repo.policy(&format!(
        "waivers: [{{rule: shipped-edited, stream: store, version: 2, content: '{content}', reason: x}}]"
    ));
    assert_eq!(repo.findings("audit"), "");
}

/// Each finding's rule, version and the subject of its commit.
fn causes(repo: &Repo, flags: &str) -> Vec<String> {
    let report = repo.uplift(&format!("audit {flags} --format json")).json();
    let line = |it: &serde_json::Value| {
        format!("{} {} {}", text(&it["rule"]), text(&it["version"]), it["commit"]["subject"].as_str().unwrap_or("-"))
    };
    list(&report["findings"]).iter().map(line).collect()
}

#[test]
fn findings_are_folded_by_the_commit_that_caused_them() {
    let repo = Repo::new();
    repo.set(Kotlin, SHIPPED).git("tag v1.0.0");
    edit(&repo, &[2, 3, 4], "Migration to", "Step to");
    repo.commit("Reword").switch("-c topic");
    edit(&repo, &[2, 3], "INTEGER", "TEXT");
    let retype = repo.commit("Retype").git("rev-parse HEAD");
    repo.commit("After").switch("main");
    edit(&repo, &[4], "INTEGER", "BLOB");
    repo.commit("Blob").git("merge -q topic");
    repo.commit("Release").git("tag v1.1.0");

    assert_eq!(causes(&repo, ""), ["shipped-edited 2 Retype", "shipped-edited 3 Retype", "shipped-edited 4 Blob"]);
    let run = repo.uplift("audit").exits(1).says("History: 2 errors (3 findings)");
    run.says(&format!("It came with {retype:.10} (Retype). Also at 3."));
}

#[test]
fn each_kind_of_fault_names_its_commit() {
    let cases = [
        (App::Flyway, "1a 2b 2c", "duplicate 2"),
        (App::Flyway, "2b", "shipped-removed 1"),
        (App::Flyway, "1a 3b", "shipped-renumbered 2"),
        (App::UpDown, "1a 2b 4d", "gap 3"),
    ];
    for (app, faulty, finding) in cases {
        let repo = Repo::new();
        repo.set(app, "1a 2b").git("tag v1.0.0");
        repo.commit("Before").set(app, faulty).commit("After");
        assert_eq!(causes(&repo, ""), [format!("{finding} app: {faulty}")]);
    }
}

#[test]
fn old_history_is_traced_only_on_request() {
    let repo = long_history();
    assert_eq!(
        causes(&repo, "")[..3],
        ["version-mismatch 6 Forget the constant", "shipped-edited 2 -", "shipped-edited 3 Edit"]
    );
    assert_eq!(causes(&repo, "--all")[1], "shipped-edited 2 Edit");
}

#[test]
fn a_build_from_before_room_is_not_held_to_rooms_edges() {
    let repo = Repo::new();
    for (version, tag) in [(1, "v1.0.0"), (2, "v1.1.0")] {
        let helper = format!("class Old(c: Context) : SQLiteOpenHelper(c, \"notes\", null, {version})\n");
        repo.write("app/Old.kt", helper).commit("Old").git(&format!("tag {tag}"));
    }
    let module = "app/src/main/java/store/di/StorageModule.kt";
    repo.set(App::Room, "3a").replace(
        module,
        "builder(NotesDatabase::class)",
        "Room.databaseBuilder(c, NotesDatabase::class.java, \"notes\")",
    );
    repo.commit("Name it").git("tag v2.0.0");
    repo.uplift("audit").exits(1).says("no migration leads on from 1 in v2.0.0");
}
