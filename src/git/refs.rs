//! Finds branches, tags and revisions.

use std::collections::BTreeSet;

use super::{Oid, Repo, short};
use crate::base::error::{Error, Result};
use crate::base::text::suggestion;
use crate::base::{limits, paths};

pub(super) const FORMAT: &str = "--format=%(objectname) %(refname) %(symref)";

#[derive(Debug, Clone)]
pub struct Branch {
    pub commit: Oid,
    /// Says which was used, when the local branch and its remote differ.
    pub choice: Option<String>,
}

impl Repo {
    pub(super) fn load_refs(&mut self, listing: &str) -> Result<()> {
        for (name, id, points_to) in self.parse_refs(listing)? {
            if points_to.is_empty() {
                self.refs.insert(name.to_owned(), id);
            } else if let Some(remote) = name.strip_suffix("HEAD") {
                self.default_branch = points_to.strip_prefix(remote).map(str::to_owned);
            }
        }
        Ok(())
    }

    fn parse_refs<'a>(&self, listing: &'a str) -> Result<Vec<(&'a str, Oid, &'a str)>> {
        if listing.lines().count() > limits::REFS {
            return Err(Error::new(format!("there are more than {} refs", limits::REFS)).hint("use a clone with fewer"));
        }
        let fields = listing.lines().filter_map(|line| {
            let mut fields = line.split(' ');
            Some((fields.next()?, fields.next()?, fields.next().unwrap_or_default()))
        });
        fields.map(|(id, name, points_to)| Ok((name, self.oid(id)?, points_to))).collect()
    }

    fn under(&self, prefix: String) -> impl Iterator<Item = (&str, Oid)> {
        self.refs.range(prefix.clone()..).map_while(move |(name, id)| Some((name.strip_prefix(&prefix)?, *id)))
    }

    pub fn tags(&self) -> impl Iterator<Item = (&str, Oid)> {
        self.under("refs/tags/".into())
    }

    /// The remotes whose branches count. Refs can be copied in without any remote being configured.
    fn tracked_remotes(&self) -> Vec<&str> {
        let mut remotes = self.remotes();
        if remotes.is_empty() {
            remotes = vec!["upstream", "origin"];
            if self.under("refs/heads/".into()).next().is_none() {
                remotes.extend(self.under("refs/remotes/".into()).filter_map(|(name, _)| name.split('/').next()));
                remotes.dedup();
            }
        }
        remotes
    }

    /// The names of all branches, local or under a remote.
    pub fn branch_names(&self) -> BTreeSet<&str> {
        let remote =
            self.tracked_remotes().into_iter().flat_map(|remote| self.under(format!("refs/remotes/{remote}/")));
        self.under("refs/heads/".into()).chain(remote).map(|(name, _)| name).collect()
    }

    pub fn local_branch(&self, name: &str) -> Option<Oid> {
        self.refs.get(&format!("refs/heads/{name}")).copied()
    }

    /// Whether a remote has the branch.
    pub fn is_published(&self, name: &str) -> bool {
        self.tracked_remotes().iter().any(|remote| self.refs.contains_key(&format!("refs/remotes/{remote}/{name}")))
    }

    /// Finds a branch locally or under its remote. The local one counts only if it holds all that the remote has.
    pub fn branch(&self, name: &str) -> Result<Option<Branch>> {
        let under_remote = |remote: &str| {
            Some((format!("{remote}/{name}"), *self.refs.get(&format!("refs/remotes/{remote}/{name}"))?))
        };
        let (commit, choice) =
            match (self.local_branch(name), self.tracked_remotes().into_iter().find_map(under_remote)) {
                (None, None) => return Ok(None),
                (Some(local), Some((remote_name, remote))) if local != remote => {
                    if self.is_ancestor(remote, local)? {
                        (
                            local,
                            Some(format!("using the local {name} ({}), which is ahead of {remote_name}", short(local))),
                        )
                    } else {
                        (
                            remote,
                            Some(format!(
                                "using {remote_name} ({}), which has commits that the local {name} lacks",
                                short(remote)
                            )),
                        )
                    }
                }
                (Some(commit), _) | (None, Some((_, commit))) => (commit, None),
            };
        Ok(Some(Branch { commit, choice }))
    }

    /// `name` without `refs/heads/` or its remote.
    pub fn branch_name_in<'a>(&self, name: &'a str) -> &'a str {
        let name = name.strip_prefix("refs/heads/").or(name.strip_prefix("refs/remotes/")).unwrap_or(name);
        self.tracked_remotes().iter().find_map(|remote| name.strip_prefix(remote)?.strip_prefix('/')).unwrap_or(name)
    }

    /// The branch that the remote, or a bare repository, calls its default.
    pub fn default_branch(&self) -> Result<Option<String>> {
        match (&self.default_branch, &self.work_dir) {
            (None, None) => self.current_branch(),
            (known, _) => Ok(known.clone()),
        }
    }

    pub fn current_branch(&self) -> Result<Option<String>> {
        let head = self.git.query(&["symbolic-ref", "-q", "HEAD"])?;
        Ok(head.and_then(|name| name.strip_prefix("refs/heads/").map(str::to_owned)))
    }

    /// What a local branch was made from, while its reflog still says so.
    pub fn created_from(&self, branch: &str) -> Option<String> {
        let log = self.git.text(&["reflog", "show", "--format=%gs", &format!("refs/heads/{branch}"), "--"]).ok()?;
        log.lines().last()?.strip_prefix("branch: Created from ").map(str::to_owned)
    }

    pub fn try_resolve(&self, revision: &str) -> Result<Option<Oid>> {
        let found =
            self.git.query(&["rev-parse", "-q", "--verify", "--end-of-options", &format!("{revision}^{{commit}}")]);
        found?.map(|hex| self.oid(&hex)).transpose()
    }

    /// The commit that a revision names. A branch that exists only under a remote is found too.
    pub fn resolve(&self, revision: &str) -> Result<Oid> {
        let found = match self.try_resolve(revision)? {
            Some(commit) => Some(commit),
            None => self.branch(revision)?.map(|branch| branch.commit),
        };
        found.ok_or_else(|| {
            let near = suggestion(revision, self.branch_names());
            Error::new(format!("`{revision}` is no branch, tag or commit here{near}"))
                .hint(format!("if it exists on the remote: {}", self.fetch_command()))
        })
    }

    /// The refs that match any of the globs. A glob that does not start with `refs/` names branches.
    pub fn refs_matching(&self, globs: &[String]) -> Result<Vec<(String, Oid)>> {
        let mut set = globset::GlobSetBuilder::new();
        let mut args = vec!["for-each-ref".to_owned(), FORMAT.to_owned()];
        for glob in globs {
            let roots: &[&str] =
                if glob.starts_with("refs/") { &[""] } else { &["refs/heads/", "refs/remotes/", "refs/remotes/*/"] };
            for full in roots.iter().map(|root| format!("{root}{glob}")) {
                set.add(paths::glob(&full)?);
                args.push(paths::parent(full.split(['*', '?', '[', '{']).next().unwrap_or_default()).to_owned());
            }
        }
        let set = set.build().map_err(|error| Error::new(error.to_string()))?;
        let loaded =
            |root: &String| ["refs/heads", "refs/remotes", "refs/tags"].iter().any(|known| root.starts_with(known));
        if args[2..].iter().all(loaded) {
            return Ok(self
                .refs
                .iter()
                .filter(|(name, _)| set.is_match(name))
                .map(|(name, id)| (name.clone(), *id))
                .collect());
        }
        let listing = self.git.text(&args.iter().map(String::as_str).collect::<Vec<_>>())?;
        let found = self
            .parse_refs(&listing)?
            .into_iter()
            .filter(|(name, _, points_to)| points_to.is_empty() && set.is_match(name));
        Ok(found.map(|(name, id, _)| (name.to_owned(), id)).collect())
    }
}
