//! A scratch repository with git's configuration, identity and time pinned.

mod apps;

use std::cell::Cell;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::rc::Rc;

pub use apps::App;
use serde_json::Value;

pub struct Repo {
    /// Holds the repository, and any clones and files beside it.
    scratch: Rc<tempfile::TempDir>,
    pub dir: PathBuf,
    clock: Cell<u64>,
}

#[derive(Debug)]
pub struct Run {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Repo {
    pub fn new() -> Self {
        Self::init("")
    }

    pub fn init(flags: &str) -> Self {
        let scratch = Rc::new(tempfile::tempdir().unwrap());
        let repo =
            Self { dir: scratch.path().canonicalize().unwrap().join("repo"), scratch, clock: Cell::new(1_750_000_000) };
        std::fs::create_dir(&repo.dir).unwrap();
        repo.git(&format!("init -q --template= -b main {flags}"));
        repo
    }

    pub fn textbook() -> Self {
        Self::fixture("textbook")
    }

    pub fn fixture(name: &str) -> Self {
        Self::new().import(name)
    }

    pub fn import(self, name: &str) -> Self {
        let script =
            std::fs::read_to_string(format!("{}/fixtures-repos/{name}.txt", env!("CARGO_MANIFEST_DIR"))).unwrap();
        let mut import = self.command("git").args(["fast-import", "--quiet"]).stdin(Stdio::piped()).spawn().unwrap();
        import.stdin.take().unwrap().write_all(crate::fixture::fast_import(&script).unwrap().as_bytes()).unwrap();
        assert!(import.wait().unwrap().success());
        self.git("reset -q --hard");
        self
    }

    /// One commit, of these paths and contents.
    pub fn with_files(files: &[(&str, &str)]) -> Self {
        let repo = Self::new();
        for (path, content) in files {
            repo.write(path, content);
        }
        repo.commit("Start");
        repo
    }

    /// The same, tagged as a release.
    pub fn released(files: &[(&str, &str)]) -> Self {
        let repo = Self::with_files(files);
        repo.git("tag v1.0.0");
        repo
    }

    /// A train of `app`, each channel given as in [`App::files`]. Release and beta are tagged.
    pub fn train(app: App, release: &str, beta: &str, main: &str) -> Self {
        let repo = Self::new();
        repo.set(app, release).git("tag v1.0.0");
        repo.git("branch release");
        repo.set(app, beta).git("tag v1.1.0-beta.1");
        repo.git("branch beta");
        repo.set(app, main);
        repo
    }

    /// Another folder in the same scratch space.
    pub fn at(&self, dir: impl AsRef<Path>) -> Self {
        Self { scratch: self.scratch.clone(), dir: self.dir.join(dir), clock: self.clock.clone() }
    }

    pub fn command(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        let time = format!("@{} +0000", self.clock.replace(self.clock.get() + 60));
        command
            .current_dir(&self.dir)
            .env_clear()
            .env("PATH", std::env::var_os("PATH").unwrap())
            .env("HOME", self.scratch.path());
        command.envs([
            ("GIT_CONFIG_NOSYSTEM", "1"),
            ("GIT_EDITOR", "true"),
            ("GIT_AUTHOR_DATE", &time),
            ("GIT_COMMITTER_DATE", &time),
        ]);
        command.envs([("GIT_AUTHOR_NAME", "test author"), ("GIT_AUTHOR_EMAIL", "author@example.invalid")]);
        command.envs([("GIT_COMMITTER_NAME", "test committer"), ("GIT_COMMITTER_EMAIL", "committer@example.invalid")]);
        command.env("GIT_CEILING_DIRECTORIES", self.scratch.path()).env("TMPDIR", self.scratch.path());
        command
    }

    pub fn advance_days(&self, days: u64) {
        self.clock.set(self.clock.get() + days * 86_400);
    }

    pub fn try_git(&self, args: &str) -> Run {
        Run::of(self.command("git").args(args.split_whitespace()))
    }

    #[track_caller]
    pub fn git(&self, args: &str) -> String {
        self.try_git(args).ok().stdout.trim_end().to_owned()
    }

    pub fn binary(&self) -> Command {
        self.command(assert_cmd::cargo::cargo_bin!("uplift"))
    }

    pub fn uplift(&self, args: &str) -> Run {
        Run::of(self.binary().args(args.split_whitespace()))
    }

    #[track_caller]
    pub fn json(&self, args: &str) -> Value {
        self.uplift(&format!("{args} --format json")).ok().json()
    }

    pub fn write(&self, path: &str, content: impl AsRef<[u8]>) -> &Self {
        let path = self.dir.join(path);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
        self
    }

    #[track_caller]
    pub fn read(&self, path: &str) -> String {
        std::fs::read_to_string(self.dir.join(path)).unwrap()
    }

    pub fn has(&self, path: &str) -> bool {
        self.dir.join(path).exists()
    }

    #[track_caller]
    pub fn replace(&self, path: &str, old: &str, new: &str) -> &Self {
        let content = self.read(path);
        assert!(content.contains(old), "{path} lacks {old:?}:\n{content}");
        self.write(path, content.replace(old, new))
    }

    /// Writes the policy; the format version is added.
    pub fn policy(&self, body: &str) -> &Self {
        self.write(".uplift/policy.yaml", format!("uplift: 1\n{body}\n"))
    }

    pub fn commit(&self, message: &str) -> &Self {
        self.git("add -A");
        Run::of(self.command("git").args(["commit", "-q", "--allow-empty", "-m", message])).ok();
        self
    }

    pub fn switch(&self, args: &str) -> &Self {
        self.git(&format!("switch -q {args}"));
        self
    }

    /// Commits `app` with exactly these migrations.
    pub fn set(&self, app: App, migrations: &str) -> &Self {
        _ = std::fs::remove_dir_all(self.dir.join("app"));
        app.files(migrations).iter().for_each(|(path, content)| _ = self.write(path, content));
        self.commit(&format!("app: {migrations}"))
    }

    /// A plan as in the documentation's tables: `5 6 7 11<9` for each channel, from version `from` on.
    #[track_caller]
    pub fn sequences(&self, flags: &str, from: f64) -> Vec<String> {
        let cell = |entry: &Value| {
            entry["was"].as_str().map_or(text(&entry["version"]), |was| format!("{}<{was}", text(&entry["version"])))
        };
        let shown = |entry: &&Value| text(&entry["version"]).parse::<f64>().map_or(true, |version| version >= from);
        let row =
            |channel: &Value| list(&channel["sequence"]).iter().filter(shown).map(cell).collect::<Vec<_>>().join(" ");
        list(&self.json(&format!("plan {flags}"))["channels"]).iter().map(row).collect()
    }

    /// `name version/shipped` for each channel of the first stream, then the next free number.
    #[track_caller]
    pub fn versions(&self, flags: &str) -> String {
        let stream = &self.json(&format!("status {flags}"))["streams"][0];
        let cell = |channel: &Value| {
            format!(
                "{} {}/{}",
                text(&channel["name"]),
                text(&channel["version"]),
                channel["shipped"].as_str().unwrap_or("-")
            )
        };
        format!(
            "{}, next {}",
            list(&stream["channels"]).iter().map(cell).collect::<Vec<_>>().join(", "),
            text(&stream["next"])
        )
    }

    /// Applies a plan, and merges each branch into its channel.
    #[track_caller]
    pub fn apply_and_merge(&self, flags: &str) {
        let current = self.git("branch --show-current");
        for written in list(&self.json(&format!("apply {flags}"))["branches"]) {
            self.switch(&text(&written["channel"])).git(&format!("merge -q --ff-only {}", text(&written["branch"])));
        }
        self.switch(&current);
    }

    /// Asserts that the working tree is, byte for byte, what a person would have written for these migrations.
    #[track_caller]
    pub fn assert_is(&self, app: App, migrations: &str) {
        let expected = app.files(migrations);
        expected.iter().for_each(|(path, content)| assert_eq!(&self.read(path), content, "{path}"));
        let files = self.git("ls-files --cached --others app");
        let unexpected =
            |path: &&str| self.has(path) && !path.contains("/test/") && expected.iter().all(|(known, _)| known != path);
        assert_eq!(files.lines().find(unexpected), None);
    }

    /// The findings of a command, like `error collision 4, note no-test 4`. Its exit status must agree with them.
    #[track_caller]
    pub fn all_findings(&self, args: &str) -> String {
        let run = self.uplift(&format!("{args} --format json"));
        let line = |finding: &Value| {
            format!(
                "{} {} {}",
                text(&finding["severity"]),
                text(&finding["rule"]),
                finding["version"].as_str().unwrap_or("-")
            )
        };
        let findings = list(&run.json()["findings"]).iter().map(line).collect::<Vec<_>>().join(", ");
        run.exits(findings.starts_with("error").into());
        findings
    }

    /// Errors and warnings only.
    #[track_caller]
    pub fn findings(&self, args: &str) -> String {
        self.all_findings(args)
            .split(", ")
            .filter(|finding| !finding.starts_with("note"))
            .collect::<Vec<_>>()
            .join(", ")
    }
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self { code: output.status.code().unwrap_or(-1), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        self.exits(0)
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, code, "\n{}\n{}", self.stdout, self.stderr);
        self
    }

    /// Asserts that either stream holds `phrase`, however it is wrapped.
    #[track_caller]
    pub fn says(self, phrase: &str) -> Self {
        let all = format!("{} {}", self.stdout, self.stderr).split_whitespace().collect::<Vec<_>>().join(" ");
        assert!(all.contains(phrase), "no {phrase:?} in:\n{}\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("no JSON in:\n{}\n{}", self.stdout, self.stderr))
    }
}

#[track_caller]
pub fn text(value: &Value) -> String {
    value.as_str().unwrap().to_owned()
}

#[track_caller]
pub fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}
