//! An operation that has stopped, and waits for the user.

use std::path::PathBuf;
use std::time::UNIX_EPOCH;

use super::{Changes, Oid, Repo, Tree};
use crate::base::error::Result;

/// How many stashes are searched for the one that is being applied.
const LATEST_STASHES: &str = "--max-count=20";

#[derive(Debug, Clone)]
pub struct Stopped {
    pub operation: Operation,
    /// The commit being picked, merged, reverted or applied. None if a rebase stopped for another reason, such as `edit`.
    pub theirs: Option<Oid>,
    /// What a rebase is moving the branch onto.
    pub onto: Option<Oid>,
    /// The list of commits still to be picked.
    pub todo: Option<PathBuf>,
    /// The uncommitted work that `--autostash` will put back at the end.
    pub autostash: Option<Oid>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Operation {
    Rebase,
    Merge,
    Squash,
    CherryPick,
    Revert,
    StashPop,
}

impl Operation {
    pub fn name(self) -> &'static str {
        match self {
            Self::Rebase => "rebase",
            Self::Merge => "merge",
            Self::Squash => "squash merge",
            Self::CherryPick => "cherry-pick",
            Self::Revert => "revert",
            Self::StashPop => "stash pop",
        }
    }

    /// The command that ends it once it is resolved.
    pub fn next(self) -> &'static str {
        match self {
            Self::Rebase => "git rebase --continue",
            Self::Merge => "git merge --continue",
            Self::Squash | Self::StashPop => "git commit",
            Self::CherryPick => "git cherry-pick --continue",
            Self::Revert => "git revert --continue",
        }
    }

    pub fn abort(self) -> &'static str {
        match self {
            Self::Rebase => "git rebase --abort",
            Self::Merge => "git merge --abort",
            Self::Squash | Self::StashPop => "git reset --merge",
            Self::CherryPick => "git cherry-pick --abort",
            Self::Revert => "git revert --abort",
        }
    }

    /// Whether it brings all that a branch has, and not the change of one commit.
    pub fn is_merge(self) -> bool {
        matches!(self, Self::Merge | Self::Squash)
    }
}

impl Repo {
    pub fn stopped(&self) -> Result<Option<Stopped>> {
        let existing = |name: &str| Some(self.setup.git_dir.join(name)).filter(|path| path.exists());
        let id_in = |file: PathBuf| self.oid(std::fs::read_to_string(file).ok()?.trim()).ok();
        let state = existing("rebase-merge").or(existing("rebase-apply"));
        let rebase = state.as_ref().and_then(|dir| id_in(dir.join("onto")));
        let autostash = state.and_then(|dir| id_in(dir.join("autostash"))).or(self.try_resolve("MERGE_AUTOSTASH")?);
        let stopped = |operation, theirs, todo| Some(Stopped { operation, theirs, onto: rebase, todo, autostash });
        Ok(if let Some(theirs) = self.try_resolve("MERGE_HEAD")? {
            stopped(Operation::Merge, Some(theirs), None)
        } else if rebase.is_some() {
            let picked = self.try_resolve("REBASE_HEAD")?;
            let is_only_amending = existing("rebase-merge/amend").is_some() && self.unmerged_paths()?.is_empty();
            let theirs = if is_only_amending { None } else { picked };
            stopped(Operation::Rebase, theirs, existing("rebase-merge/git-rebase-todo"))
        } else if let Some(theirs) = self.try_resolve("CHERRY_PICK_HEAD")? {
            stopped(Operation::CherryPick, Some(theirs), existing("sequencer/todo"))
        } else if let Some(theirs) = self.try_resolve("REVERT_HEAD")? {
            stopped(Operation::Revert, Some(theirs), None)
        } else if let Some(theirs) = self.squashed_tip()? {
            stopped(Operation::Squash, Some(theirs), None)
        } else {
            self.conflicting_stash()?.and_then(|stash| stopped(Operation::StashPop, Some(stash), None))
        })
    }

    /// When git stopped. This tells one stop from an earlier one at the same commits, which rerere makes look resolved.
    pub fn stopped_at(&self) -> Option<u128> {
        let written = |name: &&str| self.setup.git_dir.join(name).metadata().ok()?.modified().ok();
        let time = ["AUTO_MERGE", "REBASE_HEAD", "MERGE_MSG"].iter().find_map(written)?;
        time.duration_since(UNIX_EPOCH).ok().map(|since| since.as_nanos())
    }

    /// The tree that git's own merge wrote, markers included, while it is stopped.
    pub fn auto_merge(&self) -> Result<Option<Tree<'_>>> {
        let found = self.setup.git.query(&["rev-parse", "-q", "--verify", "AUTO_MERGE^{tree}"])?;
        found.map(|hex| Ok(self.tree(self.oid(&hex)?))).transpose()
    }

    /// Whether a rebase by patches (`--apply`) has more of them waiting. Those cannot be rewritten.
    pub fn has_waiting_patches(&self) -> bool {
        let number = |name: &str| {
            std::fs::read_to_string(self.setup.git_dir.join("rebase-apply").join(name)).ok()?.trim().parse::<u32>().ok()
        };
        number("next") < number("last")
    }

    /// The files that `git stash -u` keeps apart from the stash's own tree.
    pub fn untracked_in(&self, stash: Oid) -> Result<Changes> {
        let Some(&untracked) = self.commit(stash)?.parents.get(2) else { return Ok(Changes::new()) };
        self.empty_tree()?.changes_to(self.tree_of(untracked)?)
    }

    /// A squash merge names what it merges only in the message that it prepares. Conflicts leave a second message.
    fn squashed_tip(&self) -> Result<Option<Oid>> {
        let Ok(message) = std::fs::read(self.setup.git_dir.join("SQUASH_MSG")) else { return Ok(None) };
        if !self.setup.git_dir.join("MERGE_MSG").exists() {
            return Ok(None);
        }
        let message = String::from_utf8_lossy(&message);
        let tip = message.lines().find_map(|line| line.strip_prefix("commit ")?.split(' ').next());
        tip.map_or(Ok(None), |tip| self.try_resolve(tip))
    }

    /// Git keeps no record of a stash that it applies, so this is the one that explains the conflicts.
    fn conflicting_stash(&self) -> Result<Option<Oid>> {
        if self.try_resolve("refs/stash")?.is_none() {
            return Ok(None);
        }
        for hex in self.setup.git.text(&["rev-list", "--walk-reflogs", LATEST_STASHES, "refs/stash", "--"])?.lines() {
            let stash = self.oid(hex)?;
            if self.is_incoming(self.tree_of(stash)?)? {
                return Ok(Some(stash));
            }
        }
        Ok(None)
    }

    fn is_incoming(&self, stash: Tree<'_>) -> Result<bool> {
        let unmerged = self.unmerged_paths()?;
        if unmerged.is_empty() {
            return self.has_marked_lines_of(stash);
        }
        for (path, stages) in self.index_entries(unmerged.iter())? {
            let incoming = stages.into_iter().find(|entry| entry.stage == 3).map(|entry| entry.id);
            if incoming != stash.file(&path)?.map(|node| node.id.to_string()) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Once rerere or the user has staged a resolution, only git's own merge still shows the conflict.
    fn has_marked_lines_of(&self, stash: Tree<'_>) -> Result<bool> {
        let Some(merged) = self.auto_merge()? else { return Ok(false) };
        let mut is_explained = false;
        for path in self.tree_of(self.resolve("HEAD")?)?.changes_to(merged)?.keys() {
            let Some(marked) = merged.file(path)?.map(|node| self.skim(node.id)).transpose()?.flatten() else {
                continue;
            };
            let Some((before, _)) = marked.content.split_once(">>>>>>> Stashed changes") else { continue };
            let incoming = before.rsplit("=======").next().unwrap_or_default().trim();
            if !stash.text(path)?.is_some_and(|text| text.content.contains(incoming)) {
                return Ok(false);
            }
            is_explained = true;
        }
        Ok(is_explained)
    }
}
