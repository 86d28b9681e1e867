//! The same answers from every kind of clone and every way of saving a file.

use crate::support::App::{self, Kotlin, SqlPairs};
use crate::support::{Repo, Run};

const VERSIONS: &str = "release 5/5, beta 7/6, main 10/-, next 11";

fn clone(origin: &Repo, flags: &str) -> Repo {
    origin.git("config uploadpack.allowFilter true");
    _ = std::fs::remove_dir_all(origin.dir.join("../clone"));
    origin.git(&format!("clone -q {flags} file://{} ../clone", origin.dir.display()));
    origin.at("../clone")
}

#[track_caller]
fn assert_reads(repo: &Repo) {
    assert_eq!(repo.versions(""), VERSIONS);
    assert_eq!(repo.sequences("--target release --migration 9", 5.0)[0], "5 6 11<9");
    assert_eq!([repo.findings("audit"), repo.findings("check"), repo.findings("verify")], ["", "", ""]);
    repo.uplift("apply --target beta --migration 9").ok();
    assert!(repo.git("show uplift/notes-11/beta:src/notes/Schema.java").contains("DB_VERSION = 11"));
    repo.uplift("undo").ok();
}

/// Starts a migration on a branch from before 10, and resolves its rebase.
#[track_caller]
fn assert_reads_and_writes(repo: &Repo) {
    assert_reads(repo);
    let main = repo.git("rev-parse HEAD");
    repo.switch("-c topic HEAD~").uplift("new pin").ok();
    repo.git("commit -qm Pin");
    repo.try_git(&format!("rebase {main}")).exits(1);
    repo.uplift("renumber").ok();
    repo.git("rebase --continue");
    assert!(
        repo.git("show HEAD:src/notes/migrations/Migrations.java")
            .contains("indexFolders(db);\n        if (oldVersion < 11) MigrationTo11.pin(db);")
    );
    assert_eq!((repo.git("status --porcelain").as_str(), repo.findings("check").as_str()), ("", ""));
}

#[test]
fn remote_tracking_branches_under_any_name() {
    let origin = Repo::textbook();
    assert_reads_and_writes(&clone(&origin, ""));
    let detached = clone(&origin, "--origin central");
    detached.switch("--detach").git("branch -D main");
    assert_reads_and_writes(&detached);
    assert_reads(&clone(&origin, "--bare"));
    assert_reads(&clone(&origin, "--mirror"));
}

#[test]
fn a_fork_follows_upstream_and_says_so() {
    let upstream = Repo::textbook();
    let fork = clone(&upstream, "");
    fork.git("reset -q --hard HEAD~2");
    fork.git("update-ref refs/remotes/origin/main HEAD");
    fork.git("remote add -f upstream ../repo");
    assert_eq!(fork.versions(""), VERSIONS);
    fork.uplift("status").says("using upstream/main");
    fork.git("merge -q upstream/main");
    fork.commit("Ahead").uplift("status").says("using the local main");
}

#[test]
fn a_linked_worktree_a_subfolder_and_converted_line_ends() {
    let repo = Repo::textbook();
    repo.git("worktree add -q --detach ../linked");
    assert_reads_and_writes(&repo.at("../linked"));
    assert_reads_and_writes(&Repo::textbook().at("src/notes"));
    assert_reads_and_writes(&clone(&Repo::textbook(), "-c core.autocrlf=true"));
}

#[test]
fn sparse_checkouts_with_and_without_a_sparse_index() {
    for flags in ["--no-sparse-index test", "--sparse-index src", "--sparse-index test"] {
        let repo = Repo::textbook();
        repo.git(&format!("sparse-checkout set --cone {flags}"));
        assert_reads_and_writes(&repo);
    }
}

#[test]
fn partial_clones_fetch_what_they_lack_in_few_batches() {
    let origin = Repo::textbook();
    let blobless = clone(&origin, "--filter=blob:none");
    let packs = || {
        blobless
            .dir
            .join(".git/objects/pack")
            .read_dir()
            .unwrap()
            .filter(|file| file.as_ref().unwrap().path().extension().unwrap() == "pack")
            .count()
    };
    let before = packs();
    assert_eq!(blobless.versions(""), VERSIONS);
    assert_eq!(packs(), before + 1);
    assert_reads_and_writes(&blobless);
    assert_reads(&clone(&origin, "--bare --filter=tree:0"));

    let cut_off = clone(&origin, "--bare --filter=blob:none");
    cut_off.git("remote set-url origin ../gone");
    cut_off.uplift("status").exits(2).says("partial clone");
}

#[test]
fn sha256_and_reftable() {
    assert_reads_and_writes(&Repo::init("--object-format=sha256").import("textbook"));
    // Reftable came with git 2.45.
    if Repo::new().try_git("init -q --ref-format=reftable ../probe").code == 0 {
        assert_reads_and_writes(&Repo::init("--ref-format=reftable").import("textbook"));
    }
}

#[test]
fn an_incomplete_clone_is_refused_with_the_fetch_that_mends_it() {
    let origin = Repo::textbook();
    for flags in ["--depth 1", "--depth 1 --no-single-branch", "--single-branch", "--no-tags"] {
        let repo = clone(&origin, flags);
        ["check", "plan --target beta", "renumber", "audit", "verify"]
            .iter()
            .for_each(|command| _ = repo.uplift(command).exits(2).says("git fetch"));
        let stderr = repo.uplift("status").exits(2).stderr;
        Run::of(
            repo.command("sh").args(["-c", stderr.lines().find_map(|line| line.strip_prefix("hint: run: ")).unwrap()]),
        )
        .ok();
        assert_eq!(repo.versions(""), VERSIONS, "{flags}");
    }
}

#[test]
fn a_hooks_environment_is_followed() {
    let repo = Repo::textbook();
    repo.replace("src/notes/Schema.java", "= 10", "= 9");
    std::fs::rename(repo.dir.join(".git"), repo.dir.join("../elsewhere.git")).unwrap();
    std::fs::rename(repo.dir.join("../elsewhere.git/index"), repo.dir.join("../next-index")).unwrap();
    let in_hook = |args: &[&str]| {
        Run::of(repo.binary().args(args).env("GIT_DIR", "../elsewhere.git").env("GIT_INDEX_FILE", "../next-index"))
    };
    in_hook(&["check"]).exits(1).says("version-mismatch");
    in_hook(&["apply", "--target", "beta"]).ok();
    in_hook(&["new", "pin"]).ok();
    assert!(!repo.has("../elsewhere.git/index"));
}

#[test]
fn an_ownership_refusal_explains_safe_directory() {
    let run = Run::of(Repo::textbook().binary().arg("status").env("GIT_TEST_ASSUME_DIFFERENT_OWNER", "1"));
    run.exits(2).says("belongs to another user").says("git config --global --add safe.directory");
}

/// The ways in which people's editors save a text.
fn forms() -> Vec<fn(&str) -> Vec<u8>> {
    vec![
        |text| format!("\u{feff}{text}").into_bytes(),
        |text| text.replace('\n', "\r\n").into_bytes(),
        |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
        |text| text.chars().map(|c| c as u8).collect(),
        |text| text.trim_end().into(),
    ]
}

#[test]
fn files_in_any_form_give_the_same_result_and_keep_it() {
    for (index, form) in forms().into_iter().enumerate() {
        let repo = Repo::train(Kotlin, "2a", "2a", "2a");
        let saved = |migrations: &str| {
            Kotlin
                .files(migrations)
                .into_iter()
                .map(|(path, text)| (path, form(&format!("// café\n{text}"))))
                .collect::<Vec<_>>()
        };
        saved("2a 3b 4fix").iter().for_each(|(path, bytes)| _ = repo.write(path, bytes));
        repo.write(
            ".uplift/policy.yaml",
            form("# café\nuplift: 1\nstreams:\n  - name: ours\n    dir: app/store/migrations\n"),
        )
        .commit("Save");
        assert_eq!(repo.findings("audit --stream ours"), "", "form {index}");
        repo.apply_and_merge("--target beta --migration 4 --migration-only");
        for (path, bytes) in saved("2a 5fix 6b") {
            assert_eq!(std::fs::read(repo.dir.join(&path)).unwrap(), bytes, "form {index} of {path}");
        }
    }
}

#[test]
fn odd_names_and_forms_of_sql_are_verified_and_moved() {
    for form in forms() {
        let repo = Repo::train(SqlPairs, "1a", "1a", "1a");
        repo.git("branch topic");
        repo.set(SqlPairs, "1a 2b")
            .switch("topic")
            .write("app/migrations/0002_größe ändern.UP.SQL", form("-- café\nALTER TABLE a ADD size;\n"));
        assert_eq!((repo.findings("check").as_str(), repo.all_findings("verify").as_str()), ("error collision 2", ""));
        repo.uplift("renumber").ok();
        assert_eq!(
            std::fs::read(repo.dir.join("app/migrations/0003_größe ändern.UP.SQL")).unwrap(),
            form("-- café\nALTER TABLE a ADD size;\n")
        );
    }
}

#[test]
fn input_beyond_the_limits_is_refused_by_name() {
    let repo = Repo::train(Kotlin, "2a", "2a", "2a");
    repo.policy(&"#\n".repeat(600_000)).uplift("status").exits(2).says("at most 1024 KiB");
    repo.policy("").write(App::REGISTRY, vec![b' '; 33 << 20]).uplift("check").exits(2).says("the limit is 32 MiB");
}

#[test]
fn a_closed_pipe_is_no_error_and_colour_is_only_by_choice() {
    let repo = Repo::textbook();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    Run::of(repo.binary().arg("status").stdout(writer.try_clone().unwrap()).stderr(writer)).ok();
    let coloured = |color: &str, variable: &str| {
        Run::of(repo.binary().args(["status", "--color", color]).env(variable, "1").env("CLICOLOR_FORCE", "1"))
            .stdout
            .contains('\x1b')
    };
    assert_eq!(
        [
            coloured("auto", "OTHER"),
            coloured("auto", "NO_COLOR"),
            coloured("never", "OTHER"),
            coloured("always", "NO_COLOR")
        ],
        [true, false, false, true]
    );
    for command in
        ["status", "plan --target release --migration 9 --jumped replay", "verify", "explain", "--help", "apply --help"]
    {
        assert_eq!(repo.uplift(command).stdout.lines().find(|line| line.chars().count() > 80), None);
    }
}
