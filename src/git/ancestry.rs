//! Commits, and how they descend from each other.

use git2::{ErrorCode, ObjectType};
use rustc_hash::FxHashSet;

use super::command::trimmed;
use super::{Oid, Repo, Tree};
use crate::base::error::{Context, Result};
use crate::base::text::{Text, join};

#[derive(Debug, Clone)]
pub struct Commit {
    pub id: Oid,
    pub tree: Oid,
    pub parents: Vec<Oid>,
    pub time: i64,
    pub author: Author,
    pub message: String,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Author {
    pub name: String,
    pub email: String,
    /// In git's own format: seconds and a zone.
    pub date: String,
}

impl Commit {
    pub fn subject(&self) -> &str {
        self.message.lines().next().unwrap_or_default()
    }
}

/// What a ref points to, once tags are peeled.
#[derive(Debug, Clone, Copy)]
pub struct Peeled {
    pub commit: Oid,
    pub tree: Oid,
    /// When the tag was made, or else the commit.
    pub time: i64,
}

impl Repo {
    pub fn commit(&self, id: Oid) -> Result<Commit> {
        let commit = self.find(id, || self.objects.find_commit(id.0))?;
        let decode = |bytes: &[u8]| Text::decode(bytes).content;
        let (author, when) = (commit.author(), commit.author().when());
        let minutes = when.offset_minutes().abs();
        Ok(Commit {
            id,
            tree: Oid(commit.tree_id()),
            parents: commit.parent_ids().map(Oid).collect(),
            time: commit.time().seconds(),
            author: Author {
                name: decode(author.name_bytes()),
                email: decode(author.email_bytes()),
                date: format!("@{} {}{:02}{:02}", when.seconds(), when.sign(), minutes / 60, minutes % 60),
            },
            message: decode(commit.message_bytes()),
        })
    }

    /// None for a tag of something that is no commit.
    pub fn peel(&self, id: Oid) -> Result<Option<Peeled>> {
        let object = self.find(id, || self.objects.find_object(id.0, None))?;
        let tagged = object.as_tag().and_then(|tag| tag.tagger()).map(|tagger| tagger.when().seconds());
        let Ok(Ok(commit)) = object.peel(ObjectType::Commit).map(|object| object.into_commit()) else {
            return Ok(None);
        };
        Ok(Some(Peeled {
            commit: Oid(commit.id()),
            tree: Oid(commit.tree_id()),
            time: tagged.unwrap_or(commit.time().seconds()),
        }))
    }

    pub fn tree_of(&self, commit: Oid) -> Result<Tree<'_>> {
        Ok(self.tree(Oid(self.find(commit, || self.objects.find_commit(commit.0))?.tree_id())))
    }

    pub fn merge_base(&self, a: Oid, b: Oid) -> Result<Option<Oid>> {
        if a == b {
            return Ok(Some(a));
        }
        let key = (a.min(b), a.max(b));
        if let Some(known) = self.merge_bases.borrow().get(&key) {
            return Ok(*known);
        }
        let base = match self.objects.merge_base(a.0, b.0).map(Oid) {
            Err(error) if error.code() == ErrorCode::NotFound => None,
            found => Some(found.context("find a merge base")?),
        };
        self.merge_bases.borrow_mut().insert(key, base);
        Ok(base)
    }

    /// True also when the two are one commit.
    pub fn is_ancestor(&self, ancestor: Oid, descendant: Oid) -> Result<bool> {
        Ok(self.merge_base(ancestor, descendant)? == Some(ancestor))
    }

    /// The commits that `tips` have and `known` lack, parents first.
    pub fn commits_between(&self, known: &[Oid], tips: &[Oid]) -> Result<Vec<Oid>> {
        let revisions = tips.iter().map(Oid::to_string).chain(known.iter().map(|id| format!("^{id}")));
        let list = self
            .setup
            .git
            .feed(&["rev-list", "--topo-order", "--reverse", "--stdin"], (join(revisions, "\n") + "\n").as_bytes())?;
        trimmed(&list).lines().map(|hex| self.oid(hex)).collect()
    }

    /// The same commits in no order, and without the cost of starting `git`.
    pub fn commits_only_in(&self, known: &[Oid], tips: &[Oid]) -> Result<FxHashSet<Oid>> {
        let list = || {
            let mut walk = self.objects.revwalk()?;
            tips.iter().try_for_each(|tip| walk.push(tip.0))?;
            known.iter().try_for_each(|known| walk.hide(known.0))?;
            walk.map(|id| id.map(Oid)).collect::<Result<_, _>>()
        };
        list().context("walk the history")
    }

    /// How many commits, merges aside, `tip` has and `other` lacks.
    pub fn count_own_commits(&self, tip: Oid, other: Oid) -> Result<usize> {
        let count = self.setup.git.text(&["rev-list", "--count", "--no-merges", &format!("{other}..{tip}")])?;
        count.trim().parse().context("count commits")
    }

    /// The subjects of the merges among the last first-parent ancestors of `tip`.
    pub fn recent_merges(&self, tip: Oid) -> Result<Vec<String>> {
        let ids = self.setup.git.text(&["rev-list", "--first-parent", "--max-count=200", &tip.to_string()])?;
        let commits = ids.lines().map(|hex| self.commit(self.oid(hex)?)).collect::<Result<Vec<_>>>()?;
        Ok(commits.iter().filter(|commit| commit.parents.len() > 1).map(|merge| merge.subject().to_owned()).collect())
    }

    /// The first-parent ancestors of `tip` that changed any of `paths`, newest first.
    pub fn changes_along(&self, tip: Oid, paths: &[&str]) -> Result<Vec<Oid>> {
        let tip = tip.to_string();
        let paths = paths.iter().map(|&path| if path.is_empty() { "." } else { path });
        let args: Vec<&str> = ["rev-list", "--first-parent", &tip, "--"].into_iter().chain(paths).collect();
        self.setup.git.text(&args)?.lines().map(|hex| self.oid(hex)).collect()
    }

    /// The latest first-parent ancestor of `tip` that changed any of `paths`, and that `known` lacks.
    pub fn last_change(&self, tip: Oid, known: Option<Oid>, paths: &[&str]) -> Result<Option<Oid>> {
        let range = known.map_or(tip.to_string(), |known| format!("{known}..{tip}"));
        let paths = paths.iter().map(|&path| if path.is_empty() { "." } else { path });
        let args: Vec<&str> = ["rev-list", "-1", "--first-parent", &range, "--"].into_iter().chain(paths).collect();
        self.setup.git.text(&args)?.lines().next().map(|hex| self.oid(hex)).transpose()
    }

    /// Where a branch is on the remotes: its upstream, then its namesakes.
    pub fn remote_tips(&self, branch: &str) -> Result<Vec<Oid>> {
        let upstream =
            self.setup.git.text(&["for-each-ref", "--format=%(upstream)", &format!("refs/heads/{branch}")])?;
        let is_namesake = |name: &str| {
            name.strip_prefix("refs/remotes/").and_then(|name| name.split_once('/')).is_some_and(|(_, it)| it == branch)
        };
        let namesakes = self.setup.refs.iter().filter(|(name, _)| is_namesake(name)).map(|(_, id)| id);
        Ok(self.setup.refs.get(&upstream).into_iter().chain(namesakes).copied().collect())
    }

    /// The latest ancestors of `tip`, itself included, that a remote has.
    pub fn pushed_parts(&self, tip: Oid) -> Result<Vec<Oid>> {
        if !self.setup.refs.keys().any(|name| name.starts_with("refs/remotes/")) {
            return Ok(Vec::new());
        }
        let unpushed = self.setup.git.text(&["rev-list", "--boundary", &tip.to_string(), "--not", "--remotes"])?;
        if unpushed.is_empty() {
            return Ok(vec![tip]);
        }
        unpushed.lines().filter_map(|line| line.strip_prefix('-')).map(|hex| self.oid(hex)).collect()
    }

    /// Where a branch stood at `time`.
    pub fn tip_at(&self, tip: Oid, time: i64) -> Result<Option<Oid>> {
        let found = self.setup.git.text(&[
            "rev-list",
            "-1",
            "--first-parent",
            &format!("--min-age={time}"),
            &tip.to_string(),
        ])?;
        found.lines().next().map(|hex| self.oid(hex)).transpose()
    }
}
