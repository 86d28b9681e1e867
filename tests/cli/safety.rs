//! Nothing is lost: `undo`, failures halfway, locks, links, signing and filters.

#![cfg(unix)]

use std::os::unix::fs::PermissionsExt;

use crate::renumber::colliding;
use crate::support::App::Kotlin;
use crate::support::{App, Repo, Run};

/// Everything that a command could change.
fn state(repo: &Repo) -> String {
    let files = repo.git("ls-files --cached --others");
    let contents: String =
        files.lines().filter(|path| repo.has(path)).map(|path| format!("{path}\n{}", repo.read(path))).collect();
    let todo = std::fs::read_to_string(repo.dir.join(".git/rebase-merge/git-rebase-todo")).unwrap_or_default();
    [repo.git("for-each-ref"), repo.git("ls-files --stage"), contents, todo].join("\n")
}

#[test]
fn undo_restores_uncommitted_work_exactly() {
    let repo = colliding();
    repo.replace("app/store/migrations/StepTo3.kt", "KEY", "KEY, staged").git("add -A");
    repo.replace("app/store/migrations/StepTo3.kt", "staged", "staged, unstaged").replace(
        App::CONSTANT,
        "package",
        "// draft\npackage",
    );
    let before = state(&repo);
    repo.uplift("renumber").ok();
    assert!(repo.read("app/store/migrations/StepTo4.kt").contains("staged, unstaged"));
    assert!(repo.read(App::CONSTANT).contains("draft") && !repo.git("diff --cached").contains("draft"));
    repo.uplift("new more").ok();
    repo.uplift("undo").ok().says("uplift new");
    repo.uplift("undo").ok().says("uplift renumber");
    assert_eq!(state(&repo), before);
    repo.uplift("undo").exits(2).says("nothing to undo");
}

#[test]
fn undo_refuses_to_overwrite_later_work() {
    let repo = Repo::textbook();
    repo.uplift("new pin").ok();
    repo.replace("src/notes/migrations/MigrationTo11.java", "TODO", "DONE")
        .uplift("undo")
        .exits(1)
        .says("MigrationTo11.java has been edited");
    repo.replace("src/notes/migrations/MigrationTo11.java", "DONE", "TODO")
        .commit("Pin")
        .uplift("undo")
        .exits(1)
        .says("HEAD has moved");

    repo.uplift("apply --target beta --migration 9").ok();
    repo.switch("uplift/notes-12/beta").uplift("undo").exits(1).says("is checked out");
    repo.commit("Mine").switch("main").uplift("undo").exits(1).says("has moved");
    repo.git("branch -f uplift/notes-12/beta uplift/notes-12/beta~");
    repo.uplift("undo").ok();
    assert_eq!(repo.git("branch --list uplift/*"), "");
}

/// Runs uplift with a `git` that does `sabotage` instead of its `nth` call. None if there are fewer calls.
fn sabotaged(repo: &Repo, args: &str, nth: usize, sabotage: &str) -> Option<Run> {
    let real = Run::of(repo.command("sh").args(["-c", "command -v git"])).ok().stdout;
    let scratch = repo.dir.parent().unwrap().display();
    let script = format!(
        "#!/bin/sh\necho >> {scratch}/calls\nif [ $(wc -l < {scratch}/calls) -eq {nth} ]; then {sabotage}; fi\nexec {} \"$@\"\n",
        real.trim()
    );
    repo.write("../calls", "").write("../script", script);
    // Copied by another process, so that no thread of this one can hold it open for writing while it runs.
    Run::of(repo.command("sh").args(["-c", "mkdir -p ../bin && cp ../script ../bin/git"])).ok();
    std::fs::set_permissions(repo.dir.join("../bin/git"), std::fs::Permissions::from_mode(0o755)).unwrap();
    let run = Run::of(
        repo.binary().args(args.split(' ')).env("PATH", format!("{scratch}/bin:{}", std::env::var("PATH").unwrap())),
    );
    (repo.read("../calls").lines().count() >= nth).then_some(run)
}

fn assert_survives_every_failure(repo: &Repo, args: &str) {
    let before = state(repo);
    for sabotage in ["echo disk full >&2; exit 128", "kill -9 $PPID; exit 128"] {
        let mut nth = 1;
        while let Some(run) = sabotaged(repo, args, nth, sabotage) {
            assert!(!run.stderr.contains("panicked"), "{}", run.stderr);
            repo.uplift("undo");
            assert_eq!(state(repo), before, "call {nth}: {}", run.stderr);
            nth += 1;
        }
        assert!(nth > 10 && state(repo) != before);
        repo.uplift("undo").ok();
    }
}

#[test]
fn a_failure_or_a_kill_at_any_point_of_renumber_can_be_undone() {
    let repo = colliding();
    repo.set(Kotlin, "2a 3mine 4more").try_git("rebase main").exits(1);
    assert_survives_every_failure(&repo, "renumber");
}

#[test]
fn a_failure_or_a_kill_at_any_point_of_apply_can_be_undone() {
    assert_survives_every_failure(&Repo::textbook(), "apply --target beta --migration 9");
}

#[test]
fn a_locked_index_changes_nothing() {
    let repo = colliding();
    let before = state(&repo);
    repo.write(".git/index.lock", "").uplift("renumber").exits(2).says("nothing was changed");
    assert_eq!(state(&repo), before);
}

#[test]
fn two_runs_do_not_mix() {
    let repo = colliding();
    let held = std::fs::File::open(repo.write(".git/uplift/lock", "").dir.join(".git/uplift/lock")).unwrap();
    held.lock().unwrap();
    for args in ["renumber", "new x", "undo", "apply --target beta"] {
        repo.uplift(args).exits(2).says("another uplift is writing");
    }
}

#[test]
fn no_write_goes_through_a_link_or_over_an_ignored_file() {
    let repo = colliding();
    repo.write(".git/info/exclude", "StepTo4.kt\n").write("app/store/migrations/StepTo4.kt", "mine");
    repo.uplift("renumber").exits(2).says("is in the way");

    let repo = Repo::textbook();
    std::fs::create_dir(repo.dir.join("../outside")).unwrap();
    std::os::unix::fs::symlink("../outside", repo.dir.join(".uplift")).unwrap();
    repo.uplift("init").exits(2).says("symbolic link");
    std::os::unix::fs::symlink("../../../../outside/file", repo.dir.join("src/notes/migrations/MigrationTo11.java"))
        .unwrap();
    repo.uplift("new pin").exits(2).says("symbolic link");
    assert_eq!(repo.dir.join("../outside").read_dir().unwrap().count(), 0);
}

#[test]
fn commits_are_signed_when_git_would_sign() {
    let repo = Repo::textbook();
    Run::of(repo.command("ssh-keygen").args(["-q", "-t", "ed25519", "-N", "", "-f", "../key"])).ok();
    ["commit.gpgsign true", "gpg.format ssh", "user.signingkey ../missing"]
        .iter()
        .for_each(|setting| _ = repo.git(&format!("config {setting}")));
    repo.uplift("apply --target beta").exits(2);
    assert_eq!(repo.git("branch --list uplift/*"), "");
    repo.git("config user.signingkey ../key");
    repo.uplift("apply --target beta").ok();
    assert!(repo.git("cat-file commit uplift/notes-11/beta").contains("BEGIN SSH SIGNATURE"));
}

#[test]
fn filters_and_line_end_conversion_apply() {
    let repo = colliding();
    repo.write(".git/config", format!("{}[core]\nautocrlf = true\n[filter \"loud\"]\nclean = sed s/PACKAGE/package/\nsmudge = sed s/package/PACKAGE/\n", repo.read(".git/config")));
    repo.write(".git/info/attributes", "*.kt filter=loud\n").git("rm -rq app");
    repo.git("reset -q --hard");
    repo.replace("app/store/migrations/StepTo3.kt", "KEY", "KEY, draft").uplift("renumber").ok();
    assert!(repo.read("app/store/migrations/StepTo4.kt").starts_with("PACKAGE store.migrations\r\n"));
    assert!(repo.git("show :app/store/migrations/StepTo4.kt").starts_with("package store.migrations\n"));
    assert_eq!(repo.git("diff --stat"), "");
}
