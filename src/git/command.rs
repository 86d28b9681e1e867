//! Runs the `git` program.

use std::ffi::{OsStr, OsString};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};

use crate::base::error::{Context, Error, Result};

/// Where `git` runs, and with which variables set or cleared.
#[derive(Debug, Clone)]
pub(super) struct Git {
    dir: PathBuf,
    env: Vec<(&'static str, Option<OsString>)>,
}

impl Git {
    pub fn at(dir: &Path) -> Self {
        Self { dir: dir.to_owned(), env: Vec::new() }
    }

    pub fn with(mut self, name: &'static str, value: impl AsRef<OsStr>) -> Self {
        self.env.push((name, Some(value.as_ref().to_owned())));
        self
    }

    /// Drops what a hook's environment says about the repository, so that the folder decides.
    pub fn by_folder(mut self) -> Self {
        self.env.extend(["GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_COMMON_DIR"].map(|name| (name, None)));
        self
    }

    pub fn start(&self, args: &[&str]) -> Result<Running> {
        let mut command = Command::new("git");
        command.current_dir(&self.dir).args(args).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        // Paths from a repository are never patterns, and reading must not take the index lock.
        command.env("GIT_LITERAL_PATHSPECS", "1").env("GIT_OPTIONAL_LOCKS", "0").env("LC_ALL", "C");
        for (name, value) in &self.env {
            match value {
                Some(value) => command.env(name, value),
                None => command.env_remove(name),
            };
        }
        let child =
            command.spawn().context("run git").map_err(|error| error.hint("install git 2.31 or later, on PATH"))?;
        let verb = args.iter().find(|arg| !arg.starts_with('-') && !arg.contains('=')).unwrap_or(&"");
        Ok(Running { child, verb: (*verb).to_owned() })
    }

    pub fn feed(&self, args: &[&str], input: &[u8]) -> Result<Vec<u8>> {
        self.start(args)?.finish(input)
    }

    pub fn text(&self, args: &[&str]) -> Result<String> {
        self.start(args)?.text()
    }

    /// The output of a command that answers "no" or "none" with exit 1.
    pub fn query(&self, args: &[&str]) -> Result<Option<String>> {
        self.start(args)?.answer()
    }
}

pub(super) struct Running {
    child: Child,
    verb: String,
}

impl Running {
    pub fn text(self) -> Result<String> {
        self.finish(b"").map(|bytes| trimmed(&bytes))
    }

    pub fn answer(self) -> Result<Option<String>> {
        let (verb, output) = self.wait(b"")?;
        match output.status.code() {
            Some(0) => Ok(Some(trimmed(&output.stdout))),
            Some(1) => Ok(None),
            _ => Err(failure(&verb, &output)),
        }
    }

    pub fn finish(self, input: &[u8]) -> Result<Vec<u8>> {
        let (verb, output) = self.wait(input)?;
        if output.status.success() { Ok(output.stdout) } else { Err(failure(&verb, &output)) }
    }

    fn wait(mut self, input: &[u8]) -> Result<(String, Output)> {
        let stdin = if input.is_empty() {
            // Closed, so that git does not wait for any.
            drop(self.child.stdin.take());
            None
        } else {
            self.child.stdin.take()
        };
        let output = std::thread::scope(|scope| {
            if let Some(mut stdin) = stdin {
                // If git stops reading, its exit status says why.
                scope.spawn(move || stdin.write_all(input));
            }
            self.child.wait_with_output()
        });
        Ok((self.verb, output.context("run git")?))
    }
}

pub(super) fn trimmed(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).trim_end_matches(['\n', '\r']).to_owned()
}

fn failure(verb: &str, output: &Output) -> Error {
    let said = trimmed(&output.stderr);
    Error::new(format!("git {verb} failed: {}", if said.is_empty() { output.status.to_string() } else { said }))
}
