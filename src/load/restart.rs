//! Builds of a numbering that the app has given up, or that never was its own: a fork keeps its relatives' tags.

use super::{Timeline, View, Workspace};
use crate::base::error::Result;
use crate::base::text::{count, listed};
use crate::layout::{Baseline, LayoutKind, Series, Snapshot};
use crate::model::upgrade::{Fault, Stop};
use crate::model::{BuildId, ChannelId, Version};

/// So many builds, over so long, have gone on without a version before it counts as given up.
const LATER_BUILDS: usize = 5;
const LATER_SECONDS: i64 = 180 * 86_400;
const YEARS_APART: i64 = 730 * 86_400;
/// One fresh start is a squash, which must carry its users along. So many are a habit of not upgrading in place.
const FRESH_STARTS: usize = 2;

impl<'w> Timeline<'w> {
    pub(super) fn drop_abandoned_builds(&mut self) -> Result<()> {
        self.drop_builds_above_use()?;
        self.drop_builds_of_relatives()
    }

    /// Leaves out the builds that are above every branch in use, where the app has long shipped lower versions since.
    fn drop_builds_above_use(&mut self) -> Result<()> {
        let Some(ceiling) = self.highest_in_use() else { return Ok(()) };
        let (workspace, builds) = (self.workspace(), &self.builds);
        let is_above = |id: &BuildId| builds[*id].1.state.stamp > ceiling && !self.is_kept_by_its_branch(*id);
        let above: Vec<BuildId> = builds.indices().filter(is_above).collect();
        let Some(&last) = above.last().filter(|&&last| self.has_gone_on_after(last)) else { return Ok(()) };
        // Where the trunk itself had such a build, its numbering started over, and what came earlier is of the old one too.
        let mut restart = None;
        for &id in above.iter().rev() {
            if workspace.repo.is_ancestor(builds[id].1.commit, self.trunk().commit)? {
                restart = Some(id);
                break;
            }
        }
        let is_dropped = |id: BuildId| above.contains(&id) || (Some(id) <= restart && !self.is_kept_by_its_branch(id));
        let dropped: Vec<BuildId> = builds.indices().filter(|&id| is_dropped(id)).collect();
        workspace.notes.add(format!(
            "{} leaves out {}, the last being {} at {}: no branch in use is above {ceiling}, nor is any later build, \
             so they are taken for another product's or an earlier numbering's",
            self.stream().name,
            count(dropped.len(), "build"),
            builds[last].0.name,
            builds[last].1.state.stamp
        ));
        self.leave_out(&dropped)
    }

    fn drop_builds_of_relatives(&mut self) -> Result<()> {
        let suspects: Vec<BuildId> = self.builds.indices().filter(|&id| self.is_long_overtaken(id)).collect();
        if suspects.is_empty() {
            return Ok(());
        }
        // One stray high tag overtakes every later build, so those on the trunk are cleared in one walk.
        let commits: Vec<_> = suspects.iter().map(|&id| self.builds[id].0.at.commit).collect();
        let off_trunk = self.workspace().repo.commits_only_in(&[self.trunk().commit], &commits)?;
        let mut dropped = Vec::new();
        for id in suspects {
            if off_trunk.contains(&self.builds[id].0.at.commit) && self.is_of_a_relative(id)? {
                dropped.push(id);
            }
        }
        let Some(&last) = dropped.last() else { return Ok(()) };
        self.workspace().notes.add(format!(
            "{} leaves out {}, the last being {}: their history left the trunk years before them, when it had no \
             such migrations, so they are taken for another product's",
            self.stream().name,
            count(dropped.len(), "build"),
            self.builds[last].0.name
        ));
        self.leave_out(&dropped)
    }

    /// Whether a higher release came years before it. This spares nearly every build a walk through history.
    fn is_long_overtaken(&self, id: BuildId) -> bool {
        let (train, build) = (&self.workspace().train, self.builds[id].0);
        let long_before = build.at.time - YEARS_APART;
        build.release.is_some()
            && train.channels[build.channel].line.is_none()
            && train.builds.iter().any(|other| other.at.time < long_before && other.release > build.release)
    }

    /// Whether the build is on no channel's branch, and got the stream by itself, long after it parted from the trunk.
    fn is_of_a_relative(&self, id: BuildId) -> Result<bool> {
        let (Workspace { repo, train, .. }, build) = (self.workspace(), self.builds[id].0);
        let long_before = build.at.time - YEARS_APART;
        let Some(fork) = repo.merge_base(build.at.commit, self.trunk().commit)? else { return Ok(false) };
        if repo.commit(fork)?.time >= long_before || self.reader.at_known_site(repo.tree_of(fork)?)?.is_some() {
            return Ok(false);
        }
        for channel in train.channels.iter().filter(|channel| channel.branch.is_some()) {
            if repo.is_ancestor(build.at.commit, channel.commit)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn leave_out(&mut self, dropped: &[BuildId]) -> Result<()> {
        let (workspace, builds) = (self.workspace(), &self.builds);
        let commits: Vec<_> = dropped.iter().map(|&id| builds[id].1.commit).collect();
        self.builds = builds.indices().filter(|id| !dropped.contains(id)).map(|id| builds[id].clone()).collect();
        for (id, channel) in workspace.train.channels.iter_enumerated() {
            if channel.branch.is_none() && commits.contains(&channel.commit) {
                self.tips[id] = self.newest_kept(id)?;
            }
        }
        Ok(())
    }

    /// None where a branch was not read in full, and so may be higher.
    fn highest_in_use(&self) -> Option<Version> {
        let channels = self.workspace().train.channels.iter().zip(&self.tips);
        let in_use = channels.filter(|(channel, _)| channel.branch.is_some() && !channel.dormant).map(|(_, tip)| tip);
        let is_sure =
            |tip: &View<'_>| tip.snapshot.doubts().next().is_none() && tip.snapshot.unreadable_constant.is_none();
        let highest = in_use.clone().map(|tip| tip.state.highest).max().filter(|&highest| highest > Version::ZERO);
        if in_use.clone().all(is_sure) { highest } else { None }
    }

    /// A dormant line can still get a hotfix, and its users must then be counted.
    fn is_kept_by_its_branch(&self, build: BuildId) -> bool {
        let channel = &self.workspace().train.channels[self.builds[build].0.channel];
        channel.branch.is_some() && channel.dormant
    }

    fn has_gone_on_after(&self, build: BuildId) -> bool {
        let since = self.builds[build].0.at.time;
        let later = self.builds.iter().filter(|(later, _)| later.at.time > since);
        later.clone().count() >= LATER_BUILDS && later.clone().any(|(later, _)| later.at.time > since + LATER_SECONDS)
    }

    /// What stands for the tip of a channel of tags.
    fn newest_kept(&self, channel: ChannelId) -> Result<View<'w>> {
        match self.builds.iter().rfind(|(build, _)| build.channel == channel) {
            Some((_, view)) => Ok(view.clone()),
            None => {
                let tip = &self.tips[channel];
                self.view_as(tip.tree, tip.commit, Snapshot::new(&self.stream().site, Vec::new()))
            }
        }
    }

    /// Whether the fault is on the way into a line that starts its schema anew, where the app's lines do so as a habit.
    pub fn crosses_fresh_start(&self, fault: &Fault) -> bool {
        let channel_of = |stop| match stop {
            Stop::Build(build) => self.builds[build].0.channel,
            Stop::Tip(channel) => channel,
        };
        let (from, to) = (channel_of(fault.from), channel_of(fault.to));
        let starts = if from < to { self.fresh_starts() } else { Vec::new() };
        let is_crossed = starts.len() >= FRESH_STARTS && starts.iter().any(|&start| from < start && start <= to);
        if is_crossed {
            let names = starts.iter().map(|&start| &self.workspace().train.channels[start].name);
            self.workspace().notes.add(format!(
                "{} each start {} anew from its first number, so no database is taken to upgrade into them from an \
                 older line; if some do, that is not checked",
                listed(names),
                self.stream().name
            ));
        }
        is_crossed
    }

    /// The lines that rewrite the first migration of the line before them, and keep none of its others.
    fn fresh_starts(&self) -> Vec<ChannelId> {
        let channels = self.workspace().train.channels.iter_enumerated();
        let lines: Vec<ChannelId> = channels.filter(|(_, it)| it.line.is_some()).map(|(id, _)| id).collect();
        let starts_anew = |old: &View<'_>, new: &View<'_>| {
            let ([first, _, ..], [fresh, ..]) = (&old.snapshot.migrations[..], &new.snapshot.migrations[..]) else {
                return false;
            };
            first.version == fresh.version
                && first.fingerprint() != fresh.fingerprint()
                && !old.state.steps.iter().skip(1).any(|step| new.state.holds(step.id, step.version))
        };
        lines
            .windows(2)
            .filter(|pair| starts_anew(&self.tips[pair[0]], &self.tips[pair[1]]))
            .map(|pair| pair[1])
            .collect()
    }

    /// Says what the table of versions does not show.
    pub(super) fn note_assumptions(&self) {
        let (trunk, notes, name) = (self.trunk(), self.workspace().notes, &self.stream().name);
        let snapshot = &trunk.snapshot;
        if let Some(Baseline { version, path }) = snapshot.baseline()
            && snapshot.migrations.first().is_none_or(|first| first.version > *version)
        {
            notes.add(format!("{name} has no migration up to {version}; the baseline {path} stands for them"));
        }
        let is_unlisted = snapshot.migrations.iter().all(|migration| migration.entries.is_empty());
        if snapshot.site.layout == LayoutKind::Series(Series::SourceFiles) && is_unlisted {
            notes.add(format!(
                "no file lists those of {name} by name, so each is taken to run; register a new one by hand"
            ));
        }
        let channels = self.workspace().train.channels.iter().zip(&self.tips);
        let (dormant, others): (Vec<_>, Vec<_>) = channels.partition(|(channel, _)| channel.dormant);
        let in_use = others.iter().map(|(_, tip)| tip.state.highest).max().unwrap_or_default();
        for (channel, tip) in dormant.into_iter().filter(|(_, tip)| tip.state.highest > in_use) {
            notes.add(format!(
                "in {name}, the dormant {} is at {}, and no channel in use is above {in_use}; if the numbering has \
                 started over, leave it out of `channels` in the policy",
                channel.name, tip.state.highest
            ));
        }
    }
}
