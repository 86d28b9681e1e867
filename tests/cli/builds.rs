//! What is written must build, what is printed must fit a screen, and a kill leaves nothing behind.

use crate::renumber::colliding;
use crate::support::App::{DriftInline, Kotlin, Room, SqlPairs, Sqldelight};
use crate::support::{App, Repo, Run, list, text};

/// All the advice in a `renumber` or `new` report, a line for each item.
fn advice(review: &serde_json::Value) -> String {
    list(review).iter().map(|item| text(item) + "\n").collect()
}

/// Runs the commands that bring exports back.
#[cfg(unix)]
fn restore_exports(repo: &Repo, advice: &str) {
    for command in advice.split('`').filter(|part| part.starts_with("git cat-file")) {
        Run::of(repo.command("sh").args(["-c", command])).ok();
    }
}

#[test]
fn migration_only_takes_table_definitions_and_leaves_queries() {
    const ITEM: &str = "app/sqldelight/Item.sq";
    let repo = Repo::new();
    repo.set(Sqldelight, "2a 3b")
        .write(ITEM, "CREATE TABLE item (\n  id INTEGER\n);\n\nadd:\nINSERT INTO item(id) VALUES (?);\n");
    repo.commit("Items").git("tag v1.0.0");
    repo.git("branch release");
    let tables = "import shop.Memo;\n\nCREATE TABLE item (\n  id INTEGER,\n  memo TEXT AS Memo\n);\n";
    repo.write(ITEM, format!("{tables}\nadd:\nINSERT INTO item(id, memo) VALUES (?, ?);\n"))
        .write("app/sqldelight/Report.sq", "memos:\nSELECT memo FROM item;\n")
        .write("app/Shop.kt", "fun add() = itemQueries.add(1, null)\n")
        .write("app/sqldelight/migrations/3.sqm", "ALTER TABLE item ADD COLUMN memo TEXT;\n")
        .commit("Memo");
    let report = repo.json("apply --target release --migration 4 --migration-only");
    let review = advice(&report["review"]);
    assert!(review.contains("add in Item.sq, memos in Report.sq") && review.contains("left out: Shop.kt"), "{review}");
    repo.switch(&text(&report["branches"][0]["branch"]));
    assert_eq!(repo.read(ITEM), format!("{tables}\nadd:\nINSERT INTO item(id) VALUES (?);\n"));
    assert!(!repo.has("app/sqldelight/Report.sq"));
}

#[test]
fn migration_only_says_what_must_follow_an_entity() {
    const NOTE: &str = "app/src/main/java/store/Note.kt";
    let repo = Repo::new();
    repo.set(Room, "2a").write(NOTE, "@Entity\nclass Note(val id: Int)\n").commit("Notes").git("tag v1.0.0");
    repo.git("branch release");
    repo.write(NOTE, "@Entity\nclass Note(val id: Int, val pin: Pin)\n")
        .write("app/src/main/java/store/Pin.kt", "enum class Pin\n")
        .write("app/src/main/java/store/Editor.kt", "val blank = Note(0, Pin.None)\n")
        .write("app/src/main/java/store/Theme.kt", "val dark = true\n");
    App::files(Room, "2a 3b").iter().for_each(|(path, content)| _ = repo.write(path, content));
    let review = advice(&repo.commit("Pin").json("apply --target release --migration 3 --migration-only")["review"]);
    assert!(review.contains("is app code: Note.kt.") && review.contains("left out: Editor.kt, Pin.kt."), "{review}");
}

/// A branch that adds 3 and 4, each with an export, where main has taken 3.
fn with_two_exports(app: App, setup: &[(&str, &str)], export: impl Fn(u64) -> (String, String)) -> Repo {
    let repo = Repo::train(app, "2a", "2a", "2a");
    setup.iter().for_each(|(path, content)| _ = repo.write(path, content));
    repo.write(&export(2).0, export(2).1).commit("Set up").git("branch topic");
    let add = |migrations| app.files(migrations).iter().for_each(|(path, content)| _ = repo.write(path, content));
    add("2a 3theirs");
    repo.commit("Theirs").switch("topic");
    add("2a 3mine 4more");
    repo.write(&export(3).0, export(3).1).write(&export(4).0, export(4).1).commit("Mine");
    repo
}

#[cfg(unix)]
#[test]
fn a_room_export_that_no_build_writes_can_be_had_back() {
    let path = |version| format!("app/schemas/store.NotesDatabase/{version}.json");
    let content = |version, hash| {
        format!(r#"{{"database": {{"version": {version}, "identityHash": "h{hash}", "entities": []}}}}"#)
    };
    let setup = [("gradlew", ""), ("app/build.gradle", "android {\n}\ndependencies {\n  ksp libs.room.compiler\n}\n")];
    let repo = with_two_exports(Room, &setup, |version| (path(version), content(version, version)));
    let review = advice(&repo.json("renumber")["streams"][0]["review"]);
    assert!(review.contains("`./gradlew :app:kspDebugKotlin`"), "{review}");
    restore_exports(&repo, &review);
    assert_eq!(repo.read(&path(4)), content(4, 3));
    assert!(!repo.has(&path(3)) && !repo.has(&path(5)));
}

#[cfg(unix)]
#[test]
fn a_sqldelight_export_goes_with_its_number() {
    let script = "plugins { kotlin(\"multiplatform\") }\nsqldelight {\n  databases {\n    create(\"Shop\") {\n      \
                  schemaOutputDirectory.set(file(\"schemas\"))\n    }\n  }\n}\n";
    let setup = [("settings.gradle.kts", ""), ("app/build.gradle.kts", script)];
    let repo =
        with_two_exports(Sqldelight, &setup, |version| (format!("app/schemas/{version}.db"), format!("\0{version}")));
    let review = advice(&repo.json("renumber")["streams"][0]["review"]);
    for phrase in ["left out: 3.db, 4.db", "`gradle :app:generateCommonMainShopSchema`", "4 is 3.sqm (was 2.sqm)"] {
        assert!(review.contains(phrase), "{review}");
    }
    restore_exports(&repo, &review);
    assert_eq!([2, 4].map(|version| repo.read(&format!("app/schemas/{version}.db"))), ["\x002", "\x003"]);
    assert!(!repo.has("app/schemas/3.db") && !repo.has("app/schemas/5.db"));
}

#[test]
fn drift_commands_follow_the_packages_configuration() {
    let listed = "targets:\n  $default:\n    builders:\n      drift_dev:\n        options:\n          databases:\n            \
                  notes: lib/db/database.dart\n";
    let cases = [
        ("app/.fvmrc", "{}", "(cd app && fvm dart run drift_dev schema dump lib/db/database.dart drift_schemas/)"),
        ("app/build.yaml", listed, "(cd app && dart run drift_dev make-migrations)"),
        ("melos.yaml", "scripts:\n  gen:\n    exec: dart run build_runner build\n", "`melos run gen`"),
    ];
    for (path, content, command) in cases {
        let repo = Repo::train(DriftInline, "2a", "2a", "2a");
        repo.write(path, content).write("app/drift_schemas/drift_schema_v2.json", "{}").commit("Set up");
        let review = advice(&repo.json("new pin")["review"]);
        assert!(review.contains(command), "{review}");
    }
}

#[test]
fn a_comma_before_a_trailing_comment_is_no_conflict() {
    let database = |version: u64, edges: &str| {
        format!(
            "package store\n\n@Database(entities = [Note::class], version = {version}, autoMigrations = [\n{edges}])\nabstract class NotesDatabase : RoomDatabase()\n"
        )
    };
    let repo = Repo::new();
    let commit = |version: u64, edges: &str, hash: &str| {
        let export = format!(r#"{{"database": {{"version": {version}, "identityHash": "{hash}", "entities": []}}}}"#);
        repo.write(&format!("app/schemas/store.NotesDatabase/{version}.json"), export);
        repo.write(App::ROOM, database(version, edges)).commit(hash);
    };
    let both = |why: &str| {
        format!("    AutoMigration(from = 1, to = 2), // price\n    AutoMigration(from = 2, to = 3), // {why}\n")
    };
    commit(2, "    AutoMigration(from = 1, to = 2)  // price\n", "base");
    repo.git("tag v1.0.0");
    repo.git("branch topic");
    commit(3, &both("weight"), "theirs");
    repo.switch("topic");
    commit(3, &both("colour"), "mine");
    repo.try_git("rebase main").exits(1);
    repo.uplift("renumber").ok();
    assert_eq!(
        repo.read(App::ROOM),
        database(4, &(both("weight") + "    AutoMigration(from = 3, to = 4), // colour\n"))
    );
}

#[test]
fn any_label_gives_a_legal_method() {
    let repo = Repo::train(Kotlin, "2a", "2a 3b", "2a 3b 4c");
    for (label, method) in
        [("class", "migrateClass"), ("2fa", "migrate2fa"), ("to-string", "migrateToString"), ("classes", "classes")]
    {
        repo.uplift(&format!("new {label}")).ok();
        assert!(repo.read("app/store/migrations/StepTo5.kt").contains(&format!("fun {method}()")), "{label}");
        repo.uplift("undo").ok();
    }
}

#[test]
fn the_mention_in_app_code_comes_first_and_documents_are_counted() {
    let repo = Repo::train(SqlPairs, "1a", "1a", "1a 2b 3c");
    for (index, letter) in ('a'..='z').enumerate() {
        repo.write(
            &format!("a-docs/{letter}.md"),
            format!("- Plan {letter} needs migration 2\n- Step {index} of migration 2\n"),
        );
    }
    repo.write("web/sync.ts", "wait(\"migration 2\")\n").commit("Notes");
    let apply = "apply --target beta --migration 3 --dry-run";
    let brief =
        repo.uplift(apply).ok().says("(and 25 like it)").says("53 mentions in all, 52 of them in documents").stdout;
    assert!(brief.find("web/sync.ts:1").unwrap() < brief.find("a-docs/").unwrap());
    assert_eq!(brief.matches("a-docs/").count(), 2);
    assert_eq!(repo.uplift(&format!("{apply} --all-mentions")).ok().stdout.matches("a-docs/").count(), 52);
}

#[test]
fn undo_clears_the_drafts_that_a_kill_left() {
    let repo = colliding();
    repo.uplift("renumber").ok();
    let start = repo.read(App::CONSTANT)[..9].to_owned();
    repo.replace(".git/uplift/journal/00000001.json", "\"finished\":true", "\"finished\":false")
        .write("app/store/.uplift-a1B2c3", &start)
        .write(".git/uplift/.uplift-d4E5f6", &start)
        .write("app/store/.uplift-mynote", "mine");
    repo.uplift("undo").ok();
    assert_eq!(repo.git("status --porcelain"), "?? app/store/.uplift-mynote");
    assert!(!repo.has(".git/uplift/.uplift-d4E5f6"));
}

#[test]
fn undo_clears_an_apply_that_was_killed_while_it_set_up_a_conflict() {
    let repo = Repo::train(SqlPairs, "1a", "1a", "1a");
    repo.write("notes.txt", "old").commit("Notes").write("notes.txt", "new").set(SqlPairs, "1a 2b");
    repo.uplift("apply --target beta --migration 2").exits(1);
    repo.uplift("undo").exits(2).says("stopped at a conflict");
    let mut state: serde_json::Value = serde_json::from_str(&repo.read(".git/uplift/apply.json")).unwrap();
    state["waiting"] = serde_json::Value::Null;
    repo.write(".git/uplift/apply.json", state.to_string()).uplift("undo").ok();
    assert_eq!(repo.git("worktree list").lines().count(), 1);
}

#[test]
fn undo_restores_a_policy_outside_the_working_tree() {
    let repo = Repo::train(SqlPairs, "1a 2b", "1a 2c", "1a 2c");
    repo.write("../policy.yaml", "uplift: 1\n").uplift("audit --accept --policy ../policy.yaml").ok();
    assert!(repo.read("../policy.yaml").contains("waivers"));
    repo.uplift("undo").ok().says("policy.yaml");
    assert_eq!(repo.read("../policy.yaml"), "uplift: 1\n");
}
