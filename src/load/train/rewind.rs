//! The train as it stood when a commit was made.

use super::{Train, newest};
use crate::base::error::{Error, Result};
use crate::git::{Oid, Repo};
use crate::model::ChannelId;

impl Train {
    /// The train as it stood at `time`.
    pub fn rewind(&mut self, repo: &Repo, time: i64) -> Result<()> {
        self.builds.retain(|build| build.at.time <= time || build.release.is_none());
        let trunk = repo.tip_at(self.trunk().commit, time)?;
        for (index, channel) in self.channels.iter_mut_enumerated() {
            let last_of = |wanted: &dyn Fn(ChannelId) -> bool| {
                newest(self.builds.iter().filter(|build| wanted(build.channel))).map(|build| build.at.commit)
            };
            let then = match channel.branch {
                Some(_) => repo.tip_at(channel.commit, time)?,
                // Tags that were all made later must not show what came later.
                None => last_of(&|other| other == index).or_else(|| last_of(&|other| other < index)).or(trunk),
            };
            channel.commit = then.unwrap_or(channel.commit);
        }
        self.mark_dormant(repo)
    }

    /// Takes `head` out of what was cut or tagged from `channel` later, once the train is rewound to `time`.
    /// Times alone leave it in: a rebase gives many commits one second, and a light tag has its commit's.
    pub fn rewind_before(&mut self, repo: &Repo, channel: ChannelId, head: Oid, fork: Oid, time: i64) -> Result<()> {
        let tip = self.channels[channel].commit;
        let came_later = |commit| Ok::<_, Error>(repo.is_ancestor(head, commit)? && repo.is_ancestor(commit, tip)?);
        let mut builds = Vec::new();
        for build in std::mem::take(&mut self.builds) {
            if build.at.time < time || build.release.is_none() || !came_later(build.at.commit)? {
                builds.push(build);
            }
        }
        self.builds = builds;
        for (_, stable) in self.channels.iter_mut_enumerated().filter(|(index, _)| *index < channel) {
            if came_later(stable.commit)? {
                stable.commit = fork;
            }
        }
        Ok(())
    }
}
