//! `renumber` under everyday git habits.

use crate::support::App::{DriftInline, Kotlin, Room, SqlPairs, Sqldelight};
use crate::support::{App, Repo};

const KINDS: [App; 5] = [Kotlin, SqlPairs, Sqldelight, DriftInline, Room];

fn released(app: App) -> Repo {
    let repo = Repo::new();
    repo.set(app, "2a").git("tag v1.0.0");
    repo
}

/// Main has added `3theirs`, and the checked-out `topic` has added `3mine`.
fn colliding(app: App) -> Repo {
    let repo = released(app);
    repo.git("branch topic");
    repo.set(app, "2a 3theirs").switch("topic").set(app, "2a 3mine");
    repo
}

pub fn write(repo: &Repo, app: App, migrations: &str) {
    app.files(migrations).iter().for_each(|(path, content)| _ = repo.write(path, content));
}

/// Runs a git command, renumbers wherever it stops and once it is through, and commits.
#[track_caller]
pub fn resolve(repo: &Repo, command: &str) {
    let mut run = repo.try_git(command);
    while run.code != 0 {
        assert!(run.stdout.contains("CONFLICT"), "git {command}: {run:?}");
        repo.uplift("renumber").ok();
        if !repo.has(".git/rebase-merge") {
            break;
        }
        run = repo.try_git("rebase --continue");
    }
    repo.uplift("renumber").ok();
    repo.git("commit -q --allow-empty -m Resolve");
    assert_eq!(repo.git("status --porcelain"), "", "git {command}");
}

#[test]
fn after_a_pull_the_unpushed_migration_moves() {
    for (app, branch, how) in [
        (SqlPairs, "main", "--rebase"),
        (SqlPairs, "main", "--no-rebase"),
        (SqlPairs, "shared", "--rebase"),
        (SqlPairs, "shared", "--no-rebase"),
        (Kotlin, "main", "--no-rebase"),
        (Sqldelight, "shared", "--no-rebase"),
        (Room, "shared", "--rebase"),
    ] {
        let origin = released(app);
        origin.git("branch shared");
        origin.git("clone -q . ../mine");
        origin.switch(branch).set(app, "2a 3zones");
        let mine = origin.at("../mine");
        resolve(mine.switch(branch).set(app, "2a 3areas"), &format!("pull {how}"));
        mine.assert_is(app, "2a 3zones 4areas");
    }
}

#[test]
fn a_squash_merge_a_stash_and_a_revert_are_resolved_like_a_merge() {
    for app in KINDS {
        let repo = colliding(app);
        resolve(repo.switch("main"), "merge --squash topic");
        repo.assert_is(app, "2a 3theirs 4mine");

        repo.set(app, "2a 3theirs 4mine 5undone").git("revert HEAD");
        resolve(repo.set(app, "2a 3theirs 4mine 5next"), "revert HEAD~");
        repo.assert_is(app, "2a 3theirs 4mine 5next 6undone");

        write(&repo, app, "2a 3theirs 4mine 5next 6undone 7stashed");
        repo.git(if app == Sqldelight { "add -A" } else { "status" });
        repo.git("stash -u");
        resolve(repo.set(app, "2a 3theirs 4mine 5next 6undone 7pulled"), "stash pop");
        repo.assert_is(app, "2a 3theirs 4mine 5next 6undone 7pulled 8stashed");
    }
}

#[test]
fn a_stacked_branch_keeps_no_copy_of_its_squashed_parent() {
    for (app, command) in KINDS.into_iter().flat_map(|app| [(app, "rebase main"), (app, "merge main")]) {
        let repo = released(app);
        repo.switch("-c upper").set(app, "2a 3lower").set(app, "2a 3lower 4upper");
        repo.switch("main").set(app, "2a 3other").set(app, "2a 3other 4lower");
        resolve(repo.switch("upper"), command);
        repo.assert_is(app, "2a 3other 4lower 5upper");
    }
}

#[test]
fn rerere_loses_nothing() {
    for (app, stages) in [(Kotlin, true), (Sqldelight, true), (Sqldelight, false), (Room, true)] {
        let repo = colliding(app);
        repo.git("config rerere.enabled true");
        repo.git(&format!("config rerere.autoUpdate {stages}"));
        let before = repo.set(app, "2a 3mine 4more").git("rev-parse HEAD");
        for _ in 0..2 {
            repo.git(&format!("reset -q --hard {before}"));
            resolve(&repo, "rebase main");
            repo.assert_is(app, "2a 3theirs 4mine 5more");
        }
    }
}

#[test]
fn on_main_the_later_arrivals_move_in_their_order() {
    for on_a_branch in [false, true] {
        let repo = released(SqlPairs);
        for state in ["2a 3z", "2a 3z 3y", "2a 3z 3y 3x", "2a 3z 3y 3x 4later"] {
            repo.set(SqlPairs, state);
        }
        if on_a_branch {
            repo.switch("-c fix");
        }
        repo.uplift("renumber").ok();
        repo.commit("Renumber").uplift("renumber").ok().says("Nothing to renumber");
        repo.assert_is(SqlPairs, "2a 3z 4y 5x 6later");
    }
}

#[test]
fn two_blocks_under_one_guard_on_main_are_parted() {
    for app in [DriftInline, App::DriftSteps] {
        let repo = released(app);
        repo.set(app, "2a 3z").set(app, "2a 3z 3y").uplift("renumber").ok();
        repo.assert_is(app, "2a 3z 4y");
    }
}

#[test]
fn a_later_arrival_that_has_shipped_keeps_its_number() {
    let repo = released(SqlPairs);
    repo.switch("-c hotfix").set(SqlPairs, "2a 3fix").git("tag v1.0.1");
    resolve(repo.switch("main").set(SqlPairs, "2a 3first"), "merge hotfix");
    repo.assert_is(SqlPairs, "2a 3fix 4first");
}

#[test]
fn what_cannot_be_mended_is_exit_1() {
    let repo = released(SqlPairs);
    repo.set(SqlPairs, "2a 3x 3y").git("tag v1.1.0");
    repo.uplift("renumber").exits(1).says("two migrations share 3").says("none can move");

    // Two edges of one name cannot be told apart in the list that registers them.
    let repo = released(Room);
    repo.set(Room, "2a 3z").set(Room, "2a 3z 3y").uplift("renumber").exits(1).says("nothing was changed");
    assert_eq!(repo.git("status --porcelain"), "");

    let repo = colliding(Sqldelight);
    repo.try_git("merge main").exits(1);
    repo.git("checkout --theirs app");
    repo.git("add -A");
    repo.write("app/sqldelight/migrations/2.sqm", "-- Checked.\nCREATE TABLE theirs (id INTEGER PRIMARY KEY);\n")
        .git("add -A");
    let run = repo.uplift("renumber --format json").exits(1).says("is missing").json();
    repo.git(run["problems"][0]["hint"].as_str().unwrap().split('`').nth(1).unwrap().trim_start_matches("git "));
    repo.uplift("renumber").ok();
    repo.assert_is(Sqldelight, "2a 3theirs 4mine");
}

#[test]
fn migrations_follow_a_folder_that_main_has_moved() {
    for (app, command) in
        [Kotlin, SqlPairs, Sqldelight].into_iter().flat_map(|app| [(app, "rebase main"), (app, "merge main")])
    {
        let repo = colliding(app);
        repo.switch("main").git("mv app core");
        resolve(repo.commit("Move").switch("topic"), command);
        assert_eq!(repo.git("ls-files app"), "", "{app:?} {command}");
        repo.git("mv core app");
        repo.assert_is(app, "2a 3theirs 4mine");
    }
}

#[test]
fn a_migration_left_in_the_old_folder_is_named() {
    let repo = colliding(SqlPairs);
    repo.switch("main").git("mv app core");
    repo.commit("Move").switch("topic").git("-c merge.directoryRenames=false rebase main");
    repo.uplift("renumber").exits(1).says("git mv app/migrations/0003_mine.up.sql core/migrations");
}

#[test]
fn the_constant_is_staged_and_the_edit_beside_it_is_not() {
    for command in ["renumber", "new more"] {
        let repo = colliding(Kotlin);
        repo.replace(App::CONSTANT, "const val", "// draft\nconst val").uplift(command).ok();
        let staged = repo.git(&format!("show :{}", App::CONSTANT));
        assert!(!staged.contains("draft") && !staged.contains("= 3"), "{staged}");
        assert_eq!(repo.read(App::CONSTANT).replace("// draft\n", "").trim_end(), staged);
    }
}

#[test]
fn an_uncommitted_migration_is_staged_whole() {
    let repo = released(Kotlin);
    repo.git("branch topic");
    write(repo.set(Kotlin, "2a 3theirs").switch("topic"), Kotlin, "2a 3mine");
    repo.uplift("renumber").ok();
    repo.assert_is(Kotlin, "2a 4mine");
    assert_eq!(repo.git("diff") + &repo.git("ls-files --others"), "");
}

#[test]
fn dialect_twins_get_the_same_numbers() {
    let add = |repo: &Repo, dialects: &[&str], name: &str| {
        for dialect in dialects {
            repo.write(&format!("db/{dialect}/{name}.up.sql"), format!("CREATE TABLE {} (id INTEGER);\n", &name[5..]));
        }
        repo.commit(name);
    };
    let both = ["postgres", "sqlite"];
    for is_rebased in [false, true] {
        let repo = Repo::new();
        ["0001_a", "0002_b", "0003_c"].iter().for_each(|name| add(&repo, &both, name));
        repo.git("branch topic");
        add(&repo, &["postgres"], "0004_extension");
        add(repo.switch("topic"), &both, "0004_mine");
        repo.git(if is_rebased { "rebase main" } else { "status" });
        repo.uplift("renumber --stream db/postgres").ok();
        assert_eq!(repo.git("ls-files *mine*"), "db/postgres/0005_mine.up.sql\ndb/sqlite/0005_mine.up.sql");
    }
}
