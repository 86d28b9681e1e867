//! `apply`: the branches it writes, and its conflicts.

use crate::support::App::Kotlin;
use crate::support::{App, Repo, list, text};

const REGISTRY: &str = "src/notes/migrations/Migrations.java";
const SCHEMA: &str = "src/notes/Schema.java";

/// The guards above 5 and the constant of the textbook app at a revision.
fn registered(repo: &Repo, revision: &str) -> String {
    let registry = repo.git(&format!("show {revision}:{REGISTRY}"));
    let guards = registry.lines().filter_map(|line| line.trim().strip_prefix("if (oldVersion < ")).skip(4);
    let schema = repo.git(&format!("show {revision}:{SCHEMA}"));
    let constant = schema.lines().find_map(|line| line.split_once("DB_VERSION = ")).unwrap().1;
    format!(
        "{} = {constant}",
        guards.map(|guard| guard.replace(") MigrationTo", ":").replace("(db);", "")).collect::<Vec<_>>().join(" ")
    )
}

#[test]
fn one_branch_per_channel_and_nothing_else_changes() {
    let repo = Repo::textbook();
    repo.write("scratch.txt", "mine").replace(SCHEMA, "public class", "final class");
    let before = (repo.git("rev-parse main beta release"), repo.git("status --porcelain"));
    insta::assert_snapshot!("apply", repo.uplift("apply --target release --migration 9").ok().stdout);
    assert_eq!((repo.git("rev-parse main beta release"), repo.git("status --porcelain")), before);

    assert_eq!(registered(&repo, "uplift/notes-11/release"), "6:6.addReminders 11:11.indexTitles = 11;");
    assert_eq!(
        registered(&repo, "uplift/notes-11/beta"),
        "6:6.addReminders 11:11.indexTitles 12:12.addTagColour = 12;"
    );
    insta::assert_snapshot!("apply_release_commit", repo.git("show --format=%an%n%B uplift/notes-11/release"));
    insta::assert_snapshot!("apply_main_commit", repo.git("show --format=%an%n%B -U0 uplift/notes-11/main"));
    repo.uplift("apply --target release --migration 9").exits(2).says("exists already");
}

#[test]
fn a_dry_run_prints_diffs_and_writes_nothing() {
    let repo = Repo::textbook();
    let before = (repo.git("for-each-ref"), repo.git("count-objects -v"));
    repo.uplift("apply --target beta --migration 9 --dry-run")
        .ok()
        .says("+ static final int DB_VERSION = 13;")
        .says("+++ b/src/notes/Search.java");
    assert_eq!((repo.git("for-each-ref"), repo.git("count-objects -v")), before);
}

#[test]
fn the_migration_can_be_taken_alone() {
    let repo = Repo::textbook();
    repo.uplift("apply --target beta --migration 9 --migration-only").ok();
    let changed = repo.git("diff --name-only beta uplift/notes-11/beta");
    assert!(changed.contains("MigrationTo11Test.java") && !changed.contains("Search.java"), "{changed}");
    assert!(repo.git(&format!("show uplift/notes-11/beta:{SCHEMA}")).contains("notes_title"));
}

#[test]
fn deferring_gives_a_commit_to_ship_and_one_to_follow() {
    let repo = Repo::textbook();
    let beta = &repo.json("apply --target beta --migration 9 --pending defer")["branches"][0];
    let (ship, follow) = (text(&beta["ship"]), text(&beta["commit"]));
    assert_eq!(repo.git(&format!("rev-list --reverse beta..{follow}")), format!("{ship}\n{follow}"));
    assert_eq!(registered(&repo, &ship), "6:6.addReminders 11:11.indexTitles = 11;");
    assert_eq!(registered(&repo, &follow), "6:6.addReminders 11:11.indexTitles 12:12.addTagColour = 12;");
    assert_eq!(
        [ship, follow].map(|commit| repo.git(&format!("show {commit}:{SCHEMA}")).contains("colour")),
        [false, true]
    );
}

#[test]
fn a_reserved_number_gets_a_scaffold() {
    let repo = Repo::textbook();
    repo.uplift("apply --target beta").ok();
    assert!(registered(&repo, "uplift/notes-11/main").contains("7:7.addTagColour 11:11.hotfix11 12:12.addFolders"));
    insta::assert_snapshot!("scaffold", repo.git("show uplift/notes-11/beta:src/notes/migrations/MigrationTo11.java"));
}

#[test]
fn another_migration_in_the_same_commit_is_left_out_and_announced() {
    let repo = Repo::train(Kotlin, "2a", "2a", "2a");
    repo.write("feature.txt", "both").set(Kotlin, "2a 3other 4fix");
    repo.uplift("apply --target beta --migration 4").ok().says("also added 3 (add_other)");
    assert_eq!(
        repo.git("ls-tree --name-only uplift/store-5/beta:app/store/migrations"),
        "StepTo2.kt\nStepTo5.kt\nSteps.kt"
    );
}

#[test]
fn a_merged_branch_comes_whole_with_later_edits_to_the_migration() {
    let repo = Repo::train(Kotlin, "2a", "2a", "2a 3b");
    repo.switch("-c fix").write("helper.txt", "needed").commit("Prepare").set(Kotlin, "2a 3b 4fix").switch("main");
    repo.git("merge -q --no-ff fix");
    repo.replace("app/store/migrations/StepTo4.kt", "TABLE fix", "TABLE IF NOT EXISTS fix").commit("Harden");
    repo.uplift("apply --target beta --migration 4").ok().says("Prepare").says("was edited later");
    assert_eq!(repo.git("show uplift/store-5/beta:helper.txt"), "needed");
    assert!(repo.git("show uplift/store-5/beta:app/store/migrations/StepTo5.kt").contains("IF NOT EXISTS"));
}

#[test]
fn the_hotfix_lands_in_the_targets_own_folder() {
    let repo = Repo::train(Kotlin, "2a", "2a", "2a 3b 4fix");
    repo.git("mv app legacy");
    repo.commit("Move").uplift("apply --target beta --migration 4").ok();
    assert_eq!(
        repo.git("diff --name-only beta uplift/store-5/beta"),
        format!("{}\napp/store/migrations/StepTo5.kt\n{}", App::CONSTANT, App::REGISTRY)
    );
}

#[test]
fn a_saved_plan_is_refused_once_its_inputs_change() {
    let repo = Repo::textbook();
    repo.uplift("plan --target beta --migration 9 --out ../plan.json").ok();
    repo.git("tag v1.1.0-beta.2 beta");
    repo.uplift("apply ../plan.json").exits(1).says("the tags have changed");
    repo.git("tag -d v1.1.0-beta.2");
    repo.commit("Move on").uplift("apply ../plan.json").exits(1).says("main has moved");
    repo.git("reset -q --hard HEAD~");
    repo.write("../edited.json", repo.read("../plan.json").replace("\"13\"", "\"14\""))
        .uplift("apply ../edited.json")
        .exits(1)
        .says("other numbers");
    repo.write("../newer.json", "{\"format\": 3}").uplift("apply ../newer.json").exits(2).says("format 3");
    repo.write("../broken.json", "{").uplift("apply ../broken.json").exits(2).says("is no saved plan");
    assert_eq!(list(&repo.json("apply ../plan.json")["branches"]).len(), 2);
}

/// The textbook train, with a file on beta that the hotfix also adds.
fn stopped_at_a_conflict() -> (Repo, Repo) {
    let repo = Repo::textbook();
    repo.switch("beta").write("src/notes/Search.java", "class Search {}\n").commit("Search, too").switch("main");
    let stop = &repo.uplift("apply --target beta --migration 9 --format json").exits(1).json()["conflict"];
    assert_eq!(stop["paths"], serde_json::json!(["src/notes/Search.java"]));
    let worktree = repo.at(text(&stop["worktree"]));
    (repo, worktree)
}

#[test]
fn a_true_conflict_waits_in_a_worktree_until_it_is_resolved() {
    let (repo, worktree) = stopped_at_a_conflict();
    assert!(worktree.read("src/notes/Search.java").starts_with("<<<<<<< beta\nclass Search {}\n=======\n"));
    assert!(worktree.read(SCHEMA).contains("DB_VERSION = 11;"));
    assert_eq!(repo.git("branch --list uplift/*"), "");
    repo.uplift("apply --target release").exits(2).says("an apply is stopped");
    repo.uplift("apply --continue").exits(1).says("still in conflict");
    worktree.git("add -A");
    repo.uplift("apply --continue").exits(1).says("conflict markers remain");
    worktree.write("src/notes/Search.java", "resolved\n").uplift("apply --continue").exits(1).says("not staged");
    worktree.replace(SCHEMA, "= 11;", "= 7;").git("add -A");
    repo.uplift("apply --continue").exits(1).says("its version is 7 instead of 11");
    worktree.replace(SCHEMA, "= 7;", "= 11;").git("add -A");
    worktree.uplift("apply --continue").ok();
    assert_eq!(repo.git("show uplift/notes-11/beta:src/notes/Search.java"), "resolved");
    assert_eq!(repo.git("worktree list").lines().count(), 1);
}

#[test]
fn aborting_leaves_no_trace() {
    let (repo, worktree) = stopped_at_a_conflict();
    repo.uplift("apply --abort").ok();
    assert!(!worktree.dir.exists());
    assert_eq!((repo.git("worktree list").lines().count(), repo.git("branch --list uplift/*").as_str()), (1, ""));
    repo.uplift("apply --continue").exits(2).says("no apply is in progress");
}

#[test]
fn a_whole_cycle_of_uplift_ship_merge_day_and_second_uplift() {
    let repo = Repo::textbook();
    repo.apply_and_merge("--target beta --migration 9");
    repo.git("tag v1.1.0-beta.2 beta");
    repo.git("branch -f release beta");
    repo.git("tag v1.1.0 release");
    repo.switch("beta").try_git("merge main").exits(1);
    repo.uplift("renumber").ok();
    repo.git("merge --continue");
    assert_eq!(repo.git("diff main beta"), "");
    repo.git("tag v1.2.0-beta.1");

    repo.switch("main").uplift("new pin-notes").ok();
    repo.commit("Pin notes").uplift("new mend-titles").ok();
    repo.commit("Mend titles").apply_and_merge("--target beta --migration 15");
    assert!(registered(&repo, "beta").ends_with("13:13.indexFolders 16:16.mendTitles = 16;"));
    assert!(registered(&repo, "main").ends_with("16:16.mendTitles 17:17.pinNotes = 17;"));
}

const PROBE: &str = r#"
public class Probe implements notes.Database {
    int version;
    public int getVersion() { return version; }
    public void setVersion(int version) { this.version = version; }
    public void execSQL(String sql) { System.out.println(sql); }
    public static void main(String[] args) {
        Probe db = new Probe();
        db.version = Integer.parseInt(args[0]);
        notes.Schema.open(db);
        System.out.println(db.version);
    }
}"#;

#[test]
fn compiled_old_and_new_builds_run_each_migration_once() {
    let repo = Repo::textbook();
    repo.uplift("apply --target release --migration 9").ok();
    repo.write("../Probe.java", PROBE);
    let builds = ["v1.1.0-beta.1", "uplift/notes-11/release", "uplift/notes-11/beta", "uplift/notes-11/main"];
    for (index, build) in builds.iter().enumerate() {
        let sources = repo.switch(&format!("--detach {build}")).git("ls-files *.java");
        assert!(
            repo.command("javac")
                .args(["-d", &format!("../build{index}"), "../Probe.java"])
                .args(sources.lines())
                .status()
                .unwrap()
                .success()
        );
    }
    for path in [&[1, 2, 3][..], &[0, 2, 3], &[0, 3], &[1, 3]] {
        let (mut version, mut ran) = ("5".to_owned(), Vec::new());
        for build in path {
            let output = crate::support::Run::of(repo.command("java").args([
                "-cp",
                &format!("../build{build}"),
                "Probe",
                &version,
            ]))
            .ok()
            .stdout;
            ran.extend(output.lines().map(str::to_owned));
            version = ran.pop().unwrap();
        }
        let expected = ["reminders", "notes_title", "colour", "TABLE folders", "folders_name"];
        assert!(
            ran.len() == expected.len() && ran.iter().zip(expected).all(|(sql, name)| sql.contains(name)),
            "{path:?}: {ran:?}"
        );
    }
}

#[test]
fn a_schema_file_gets_the_hotfixes_own_statements_as_last_edited() {
    let (repo, mut schema) = (Repo::new(), String::new());
    let mut add = |name: &str, sql: &str| {
        schema += &format!("\n{sql}\n");
        repo.write(&format!("db/migrations/{name}.sql"), sql).write("db/schema.sql", &schema).commit(name);
    };
    add("1_notes", "CREATE TABLE notes (\n  id,\n  owner\n);");
    repo.git("tag v1.0.0-beta.1");
    repo.git("branch beta");
    add("2_tags", "CREATE TABLE tags (\n  id\n);");
    add("3_index", "CREATE INDEX by_owner ON notes (owner);");
    repo.replace("db/schema.sql", "(owner)", "(owner, id)")
        .replace("db/migrations/3_index.sql", "(owner)", "(owner, id)")
        .commit("Widen");

    assert!(!repo.uplift("apply --target beta --migration 3").ok().stdout.contains("--migration-only"));
    assert_eq!(
        repo.git("show uplift/migrations-4/beta:db/schema.sql"),
        "\nCREATE TABLE notes (\n  id,\n  owner\n);\n\nCREATE INDEX by_owner ON notes (owner, id);"
    );
    assert_eq!(repo.findings("verify --head uplift/migrations-4/beta"), "");
    repo.policy("streams: [{dir: db/migrations, schema: db/shcema.sql}]")
        .uplift("verify")
        .exits(2)
        .says("`db/shcema.sql` does not exist");
}

#[test]
fn a_large_commit_is_named_with_its_size() {
    let repo = Repo::train(App::Flyway, "1a", "1a", "1a");
    (0..25).for_each(|n| _ = repo.write(&format!("src/{n}.txt"), "new\n"));
    let commit = repo.set(App::Flyway, "1a 2fix").git("rev-parse HEAD");
    let apply = "apply --target beta --migration 2 --dry-run";
    let size = format!("{commit:.10} is large: it changes 25 files besides the migration");
    repo.uplift(apply).ok().says(&size).says("`--migration-only`");
    assert_eq!(repo.json(&format!("{apply} --migration-only"))["branches"][0].get("large"), None);

    repo.switch("beta").write("src/0.txt", "other\n").commit("Other").switch("main");
    repo.uplift(apply).exits(1).says("(25 files besides the migration)").says("`--migration-only`");
}

#[test]
fn a_migration_that_a_commit_only_renames_comes_with_the_reason() {
    for target_has_it in [false, true] {
        let repo = Repo::train(App::Flyway, "1a", "1a", "1a");
        repo.write("app/migrations/v2__b.sql", "CREATE TABLE b (id INTEGER PRIMARY KEY);\n").commit("Misname");
        if target_has_it {
            repo.git("branch -f beta");
        }
        repo.set(App::Flyway, "1a 2b 3fix");
        let files = |flags: &str| {
            let report = repo.json(&format!("apply --target beta --from main {flags}"));
            let files =
                repo.git(&format!("ls-tree --name-only {}:app/migrations", text(&report["branches"][0]["branch"])));
            repo.uplift("undo").ok();
            (files.lines().map(|name| &name[name.find("__").unwrap() + 2..]).collect::<Vec<_>>().join(" "), report)
        };
        let (both, report) = files("");
        assert_eq!(both, "a.sql b.sql fix.sql");
        assert!(report["review"].to_string().contains("renames v2__b.sql to V2__b.sql"), "{report:#}");
        assert_eq!(files("--migration 3").0, if target_has_it { "a.sql fix.sql b.sql" } else { "a.sql fix.sql" });
    }
}
