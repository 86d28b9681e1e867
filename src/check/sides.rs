//! The commits that a check compares: the base, the head, and where they forked.

use crate::base::error::{Error, Result};
use crate::git::{Oid, Repo, Tree};
use crate::load::Workspace;
use crate::model::ChannelId;

#[derive(Clone, Copy)]
pub struct Head<'r> {
    /// The commit's tree, or the working tree on top of it.
    pub tree: Tree<'r>,
    pub commit: Oid,
}

impl<'r> Head<'r> {
    pub fn resolve(repo: &'r Repo, revision: Option<&str>) -> Result<Self> {
        let (tree, commit) = repo.revision_or_working_tree(revision)?;
        Ok(Self { tree, commit })
    }
}

pub struct Base {
    /// The channel that the base is, or leads to.
    pub channel: ChannelId,
    pub commit: Oid,
}

pub struct Sides<'r> {
    pub base: Base,
    pub head: Head<'r>,
    /// The merge base.
    pub fork: Oid,
    pub fork_tree: Tree<'r>,
    /// When the later of base and head was committed.
    pub time: i64,
}

impl<'r> Sides<'r> {
    pub fn find(
        workspace: &Workspace<'r>,
        base_name: Option<&str>,
        named_base: Option<Oid>,
        head: Head<'r>,
    ) -> Result<Self> {
        let repo = workspace.repo;
        let base = find_base(workspace, base_name, named_base)?;
        let fork = repo.merge_base(base.commit, head.commit)?.ok_or_else(|| {
            Error::new("the base and the head have no common history").hint("check `--base` and `--head`")
        })?;
        let time = repo.commit(base.commit)?.time.max(repo.commit(head.commit)?.time);
        Ok(Self { base, head, fork, fork_tree: repo.tree_of(fork)?, time })
    }

    /// Whether the base's channel has moved on, and taken the head in.
    pub fn is_merged_already(&self, workspace: &Workspace<'_>) -> Result<bool> {
        let tip = workspace.train.channels[self.base.channel].commit;
        Ok(self.fork != self.head.commit
            && self.base.commit != tip
            && workspace.repo.is_ancestor(self.head.commit, tip)?)
    }
}

/// A channel's name means its present tip, even where the local branch is behind.
fn find_base(workspace: &Workspace<'_>, name: Option<&str>, commit: Option<Oid>) -> Result<Base> {
    let (channels, repo) = (&workspace.train.channels, workspace.repo);
    let (Some(name), Some(commit)) = (name, commit) else {
        return Ok(Base { channel: channels.last_idx(), commit: workspace.train.trunk().commit });
    };
    if let Some(channel) = channels.position(|channel| channel.branch.as_deref() == Some(repo.branch_name_in(name))) {
        let is_channels_name = channels[channel].branch.as_deref() == Some(name);
        return Ok(Base { channel, commit: if is_channels_name { channels[channel].commit } else { commit } });
    }
    Ok(Base { channel: workspace.train.nearest_channel(repo, commit)?, commit })
}
