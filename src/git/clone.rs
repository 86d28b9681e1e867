//! Clones that lack part of the history: what can be fetched on demand, and what the user must fetch.

use super::{Oid, Repo};
use crate::base::error::{Context, Error, Result};
use crate::base::text::{join, shell_word};

impl Repo {
    /// The configured remotes, the most authoritative first: a fork's `upstream` outranks its `origin`.
    pub(super) fn remotes(&self) -> Vec<&str> {
        let named = self.setup.config.iter().filter_map(|(key, _)| key.strip_prefix("remote.")?.strip_suffix(".url"));
        let mut remotes: Vec<&str> = named.collect();
        remotes.sort_by_key(|&name| (name != "upstream", name != "origin", name));
        remotes.dedup();
        remotes
    }

    fn remote_setting<'a>(&'a self, remote: &str, name: &str) -> impl Iterator<Item = &'a str> + use<'a> {
        let wanted = format!("remote.{remote}.{name}");
        self.setup.config.iter().filter(move |(key, _)| *key == wanted).map(|(_, value)| value.as_str())
    }

    pub(super) fn promisor(&self) -> Option<&str> {
        let named =
            self.setup.config.iter().find(|(key, _)| key == "extensions.partialclone").map(|(_, name)| name.as_str());
        let promises = |remote: &&str| self.remote_setting(remote, "promisor").any(|value| value == "true");
        named.or_else(|| self.remotes().into_iter().find(promises))
    }

    /// The command that brings every branch and tag.
    pub fn fetch_command(&self) -> String {
        let remote = shell_word(self.remotes().first().unwrap_or(&"origin"));
        let widen =
            if self.is_single_branch() { format!("git remote set-branches {remote} '*' && ") } else { String::new() };
        format!("{widen}git fetch{} --tags {remote}", if self.setup.shallow { " --unshallow" } else { "" })
    }

    fn is_single_branch(&self) -> bool {
        self.remotes().first().is_some_and(|remote| {
            let specs: Vec<&str> = self.remote_setting(remote, "fetch").collect();
            !specs.is_empty() && !specs.iter().any(|spec| spec.contains("refs/heads/*") || spec.contains("refs/*"))
        })
    }

    /// Refuses a clone that would hide branches, builds or ancestors. Answers from it would look sure and be wrong.
    pub fn require_whole_history(&self) -> Result<()> {
        let skips_tags = self
            .remotes()
            .first()
            .is_some_and(|remote| self.remote_setting(remote, "tagopt").any(|option| option == "--no-tags"));
        let lack = if self.setup.shallow {
            "is shallow"
        } else if self.is_single_branch() {
            "fetches only some branches"
        } else if skips_tags && self.tags().next().is_none() {
            "was made without tags"
        } else {
            return Ok(());
        };
        let error = Error::new(format!("this clone {lack}, so what has shipped cannot be known"));
        let error = error.hint(format!("run: {}", self.fetch_command()));
        Err(match self.remotes().first() {
            Some(remote) if skips_tags => error.hint(format!(
                "if the project has no tags: git config --unset {}",
                shell_word(&format!("remote.{remote}.tagOpt"))
            )),
            _ => error,
        })
    }

    pub fn is_sparse(&self) -> bool {
        self.setup.config.iter().any(|(key, value)| key == "core.sparsecheckout" && value == "true")
    }

    pub fn is_partial(&self) -> bool {
        self.wanted.is_some()
    }

    /// Announces objects that will be read, so that a partial clone fetches them in one batch.
    pub fn want(&self, ids: impl IntoIterator<Item = Oid>) {
        if let Some(wanted) = &self.wanted {
            wanted.borrow_mut().extend(ids);
        }
    }

    pub(super) fn fetch_missing(&self, id: Oid) -> Result<()> {
        let (Some(wanted), Some(remote)) = (&self.wanted, self.promisor()) else {
            return Err(Error::new(format!("object {id} is missing from the repository"))
                .hint("run `git fsck`, or fetch the clone again"));
        };
        let odb = self.objects.odb().context("open the object database")?;
        let mut ids = wanted.take();
        ids.push(id);
        ids.sort();
        ids.dedup();
        let fetch = [
            "-c",
            "fetch.negotiationAlgorithm=noop",
            "fetch",
            "--no-tags",
            "--no-write-fetch-head",
            "--no-auto-gc",
            "--recurse-submodules=no",
            "--filter=blob:none",
            "--stdin",
            "--",
            remote,
        ];
        let mut fetch_rest = || {
            odb.refresh().context("read the fetched objects")?;
            ids.retain(|&id| !odb.exists_ext(id.0, git2::OdbLookupFlags::NO_REFRESH));
            // Given no ids, git would fetch the remote's branches.
            if ids.is_empty() {
                Ok(())
            } else {
                self.setup.git.feed(&fetch, (join(&ids, "\n") + "\n").as_bytes()).map(drop)
            }
        };
        // Asked for a tree and for a blob inside it, git may send the tree alone and fail. The blob then comes next.
        fetch_rest().or_else(|_| fetch_rest()).map_err(|error| {
            error.hint(format!(
                "this partial clone lacks files that uplift must read; check that `{remote}` can be reached"
            ))
        })?;
        odb.refresh().context("read the fetched objects")
    }
}
