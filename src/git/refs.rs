//! Finds branches, tags and revisions.

use std::collections::BTreeSet;

use git2::ObjectFormat;

use super::{Oid, Repo, short};
use crate::base::error::{Error, Result};
use crate::base::text::suggestion;
use crate::base::{limits, paths};

pub(super) const FORMAT: &str = "--format=%(objectname) %(refname) %(symref) %(HEAD)";

#[derive(Debug, Clone)]
pub struct Branch {
    pub commit: Oid,
    /// Says which was used, when the local branch and its remote differ.
    pub choice: Option<String>,
}

/// One line of a listing in [`FORMAT`].
pub(super) struct Listed<'a> {
    name: &'a str,
    id: Oid,
    /// Empty unless the ref is symbolic.
    points_to: &'a str,
    is_head: bool,
}

pub(super) fn parse(listing: &str, format: ObjectFormat) -> Result<Vec<Listed<'_>>> {
    if listing.lines().count() > limits::REFS {
        return Err(Error::new(format!("there are more than {} refs", limits::REFS)).hint("use a clone with fewer"));
    }
    let mut listed = Vec::new();
    for mut fields in listing.lines().map(|line| line.split(' ')) {
        let (Some(id), Some(name)) = (fields.next(), fields.next()) else { continue };
        let (points_to, is_head) = (fields.next().unwrap_or_default(), fields.next() == Some("*"));
        listed.push(Listed { name, id: Oid::parse(id, format)?, points_to, is_head });
    }
    Ok(listed)
}

/// The refs that are not symbolic.
pub(super) fn direct(refs: Vec<Listed<'_>>) -> impl Iterator<Item = (String, Oid)> {
    refs.into_iter().filter(|it| it.points_to.is_empty()).map(|it| (it.name.to_owned(), it.id))
}

pub(super) fn default_branch(refs: &[Listed<'_>], is_bare: bool) -> Option<String> {
    let of_remote = refs.iter().rev().find_map(|it| it.points_to.strip_prefix(it.name.strip_suffix("HEAD")?));
    let own = refs.iter().find(|it| is_bare && it.is_head).and_then(|it| it.name.strip_prefix("refs/heads/"));
    of_remote.or(own).filter(|name| !name.is_empty()).map(str::to_owned)
}

impl Repo {
    fn under(&self, prefix: String) -> impl Iterator<Item = (&str, Oid)> {
        self.setup.refs.range(prefix.clone()..).map_while(move |(name, id)| Some((name.strip_prefix(&prefix)?, *id)))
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
        self.setup.refs.get(&format!("refs/heads/{name}")).copied()
    }

    /// Whether a remote has the branch.
    pub fn is_published(&self, name: &str) -> bool {
        self.tracked_remotes()
            .iter()
            .any(|remote| self.setup.refs.contains_key(&format!("refs/remotes/{remote}/{name}")))
    }

    /// Finds a branch locally or under its remote. The local one counts only if it holds all that the remote has.
    pub fn branch(&self, name: &str) -> Result<Option<Branch>> {
        let under_remote = |remote: &str| {
            Some((format!("{remote}/{name}"), *self.setup.refs.get(&format!("refs/remotes/{remote}/{name}"))?))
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
    pub fn default_branch(&self) -> Option<&str> {
        self.setup.default_branch.as_deref()
    }

    pub fn current_branch(&self) -> Result<Option<String>> {
        let head = self.setup.git.query(&["symbolic-ref", "-q", "HEAD"])?;
        Ok(head.and_then(|name| name.strip_prefix("refs/heads/").map(str::to_owned)))
    }

    /// What a local branch was made from, while its reflog still says so.
    pub fn created_from(&self, branch: &str) -> Option<String> {
        let log =
            self.setup.git.text(&["reflog", "show", "--format=%gs", &format!("refs/heads/{branch}"), "--"]).ok()?;
        log.lines().last()?.strip_prefix("branch: Created from ").map(str::to_owned)
    }

    pub fn try_resolve(&self, revision: &str) -> Result<Option<Oid>> {
        let found = self.setup.git.query(&[
            "rev-parse",
            "-q",
            "--verify",
            "--end-of-options",
            &format!("{revision}^{{commit}}"),
        ]);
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
                .setup
                .refs
                .iter()
                .filter(|(name, _)| set.is_match(name))
                .map(|(name, id)| (name.clone(), *id))
                .collect());
        }
        let listing = self.setup.git.text(&args.iter().map(String::as_str).collect::<Vec<_>>())?;
        Ok(direct(parse(&listing, self.setup.format)?).filter(|(name, _)| set.is_match(name)).collect())
    }
}
