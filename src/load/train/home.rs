//! Which channel a commit belongs to.

use super::Train;
use crate::base::error::Result;
use crate::git::{Oid, Repo};
use crate::model::ChannelId;

impl Train {
    /// The channel that is at the commit, or has it, or that the commit has left most recently.
    pub fn nearest_channel(&self, repo: &Repo, commit: Oid) -> Result<ChannelId> {
        let channels = &self.channels;
        let with_branch = || channels.indices().rev().filter(|&channel| channels[channel].branch.is_some());
        if let Some(channel) = with_branch().find(|&channel| channels[channel].commit == commit) {
            return Ok(channel);
        }
        let mut nearest: Option<(Oid, ChannelId)> = None;
        for channel in with_branch() {
            let Some(shared) = repo.merge_base(commit, channels[channel].commit)? else { continue };
            let is_nearer = match nearest {
                Some((best, _)) => !repo.is_ancestor(shared, best)?,
                None => true,
            };
            if is_nearer {
                nearest = Some((shared, channel));
            }
            if shared == commit {
                break;
            }
        }
        Ok(nearest.map_or(channels.last_idx(), |(_, channel)| channel))
    }

    /// The release line that `HEAD` is on, or was branched from.
    pub fn line_of_head(&self, repo: &Repo) -> Result<Option<ChannelId>> {
        let (head, current) = (repo.resolve("HEAD")?, repo.current_branch()?);
        let is_line = |channel: &ChannelId| self.channels[*channel].line.is_some();
        if let Some(own) = self.channels.position(|channel| channel.branch.is_some() && channel.branch == current) {
            return Ok(Some(own).filter(is_line));
        }
        if !self.channels.indices().any(|channel| is_line(&channel)) {
            return Ok(None);
        }
        let fork = repo.merge_base(head, self.trunk().commit)?;
        if fork == Some(self.trunk().commit) {
            return Ok(None);
        }
        // A line with no commit of its own is also a state of the trunk, so only the branch's reflog can tell the two apart.
        let origin = current.and_then(|branch| repo.created_from(&branch));
        let is_origin = |branch: &String| origin.as_deref().is_some_and(|origin| repo.branch_name_in(origin) == branch);
        match self.channels.position(|channel| channel.branch.as_ref().is_some_and(is_origin)).filter(is_line) {
            Some(line) if repo.merge_base(self.channels[line].commit, self.trunk().commit)? == fork => Ok(Some(line)),
            _ => Ok(Some(self.nearest_channel(repo, head)?).filter(is_line)),
        }
    }
}
