//! Resolves channels to commits, and tags to builds.

mod beside;
mod branches;
mod components;
mod detect;
mod home;
mod left_out;
mod lines;
mod rewind;
mod run_up;
mod slips;
mod summary;
mod tags;
mod trunk;

use std::collections::BTreeSet;

use branches::Branches;
pub(super) use components::Homes;
use globset::GlobMatcher;
use tags::Tags;
pub use trunk::trunk;

use super::Notes;
use crate::base::error::{Error, Result};
use crate::base::paths::glob;
use crate::base::text::{join, suggestion, words};
use crate::git::{Oid, Peeled, Repo, short};
use crate::model::{ByChannel, ChannelId, Line, Release};
use crate::policy::{ChannelSpec, Policy};

const DAY: i64 = 86_400;

/// A channel as git has it.
#[derive(Debug, Clone)]
pub struct Channel {
    pub name: String,
    pub public: bool,
    pub branch: Option<String>,
    /// The branch's tip, or the newest build where there is no branch.
    pub commit: Oid,
    pub line: Option<Line>,
    /// Whether it stopped long before the newest build.
    pub dormant: bool,
    /// Which of the train's `specs` it comes from.
    spec: usize,
}

impl Channel {
    fn of_tags(name: String, commit: Oid) -> Self {
        Self { name, public: true, branch: None, commit, line: None, dormant: false, spec: 0 }
    }
}

#[derive(Debug, Clone)]
pub struct Build {
    pub name: String,
    pub channel: ChannelId,
    pub release: Option<Release>,
    pub at: Peeled,
}

impl Build {
    fn major(&self) -> Option<u64> {
        self.release.as_ref().map(Release::major)
    }

    fn is_stable(&self) -> bool {
        self.release.as_ref().is_some_and(|release| !release.is_prerelease())
    }
}

#[derive(Debug, Clone)]
pub struct Train {
    pub channels: ByChannel<Channel>,
    /// Oldest first.
    pub builds: Vec<Build>,
    /// As the policy lists them, or as detected.
    pub specs: Vec<ChannelSpec>,
}

impl Train {
    /// The train of the streams in `homes`, and the parts of the repository in which streams would have another.
    pub(super) fn resolve(
        repo: &Repo,
        policy: &Policy,
        shipped: &[(String, String)],
        homes: &Homes,
        notes: &Notes,
    ) -> Result<(Self, BTreeSet<String>)> {
        let named = (0..policy.channels.len()).filter(|&index| is_public(&policy.channels, index));
        let public: Vec<_> = named.map(|index| policy.channels[index].name.as_str()).collect();
        let mut tags = Tags::read(repo, &public, homes)?;
        let is_detected = policy.channels.is_empty();
        let specs = if is_detected { detect::channels(repo, &tags, notes)? } else { policy.channels.clone() };
        let mut train = Self { channels: ByChannel::new(), builds: Vec::new(), specs: specs.clone() };
        let branches = Branches { repo, policy, specs: &specs, notes };
        let trunk = specs.first().map(|spec| repo.branch(spec.branch.as_ref().unwrap_or(&spec.name))).transpose()?;
        let trunk = trunk.flatten().map(|branch| branch.commit);
        if let Some((release, trunk)) = branches.of_releases()?.zip(trunk) {
            tags.keep_released(repo, release, trunk)?;
        }
        for (index, builds) in tags_by_channel(repo, &specs, &tags)?.into_iter().enumerate().rev() {
            let (own, lines) = branches.of(&specs[index], is_public(&specs, index))?;
            for (channel, builds) in lines::arrange(repo, &specs[index].name, own, lines, builds, trunk)? {
                let channel = train.channels.push(Channel { spec: index, ..channel });
                train.builds.extend(builds.into_iter().map(|build| Build { channel, ..build }));
            }
        }
        for (channel, revision) in shipped {
            train.add_shipped(repo, channel, revision)?;
        }
        train.count_untagged_tips(repo, notes)?;
        train.builds.sort_by(|a, b| (a.at.time, &a.release, &a.name).cmp(&(b.at.time, &b.release, &b.name)));
        train.mark_dormant(repo)?;
        if is_detected {
            notes.add(format!("detected the train {}", summary::of(&train)));
            detect::note_default_branch(repo, &train, notes);
            tags.notes().into_iter().for_each(|note| notes.add(note));
        }
        if train.builds.is_empty() {
            notes.add(
                "there is no public channel, so nothing counts as shipped; see `--shipped` and `freeze` in the policy",
            );
        }
        Ok((train, tags.components))
    }

    pub fn trunk(&self) -> &Channel {
        // `resolve` fails unless the first channel has a branch.
        &self.channels[self.channels.last_idx()]
    }

    pub fn newest_release(&self) -> Option<&Build> {
        newest(self.builds.iter().filter(|build| build.is_stable()))
    }

    /// The channel with this name or branch.
    pub fn find(&self, name: &str) -> Result<ChannelId> {
        let named = self.channels.position(|channel| channel.name == name);
        named.or_else(|| self.channels.position(|channel| channel.branch.as_deref() == Some(name))).ok_or_else(|| {
            let names = || self.channels.iter().rev().map(|channel| channel.name.as_str());
            Error::new(format!("there is no channel `{name}`{}", suggestion(name, names())))
                .hint(format!("the channels are {}", join(names(), ", ")))
                .hint("if a branch is missing, fetch it, or name it under `channels` in the policy")
        })
    }

    /// A line is dormant too once its releases are made elsewhere.
    /// The trunk is never dormant, and nor is the channel of the current release, however long ago that was.
    fn mark_dormant(&mut self, repo: &Repo) -> Result<()> {
        let tagged = self.builds.iter().filter(|build| build.release.is_some()).map(|build| build.at.time).max();
        let now = tagged.map_or_else(|| repo.commit(self.trunk().commit).map(|commit| commit.time), Ok)?;
        let stable = self.newest_release();
        let release = tags::lasting_previews(&self.builds).map(|[_, last]| last).or(stable);
        let in_use = [self.channels.last_idx(), release.map_or(ChannelId::default(), |build| build.channel)];
        let trunk = self.trunk().commit;
        let is_line: ByChannel<bool> = self.channels.iter().map(|channel| channel.line.is_some()).collect();
        for (index, channel) in self.channels.iter_mut_enumerated() {
            let Some(days) = self.specs[channel.spec].dormant_after_days else { continue };
            let builds = self.builds.iter().filter(|build| build.channel == index);
            let last_sign = builds.map(|build| build.at.time).fold(repo.commit(channel.commit)?.time, i64::max);
            let has_stopped = last_sign + i64::from(days) * DAY < now;
            let is_replaced = channel.line.as_ref().is_some_and(|line| {
                let is_its_own =
                    |build: &Build| build.release.iter().any(|it| matches!(line.claim_on(it), Some((_, true))));
                let mut later = self.builds.iter().rev().take_while(|build| build.at.time > last_sign);
                later.any(|build| build.is_stable() && !is_line[build.channel] && is_its_own(build))
            });
            let is_unreleased = !self.builds.iter().any(|build| build.channel == index);
            let is_given_up = is_unreleased && lines::is_overtaken(repo, channel, last_sign, &self.builds, trunk)?;
            channel.dormant = !in_use.contains(&index) && (has_stopped || is_replaced || is_given_up);
        }
        Ok(())
    }

    fn add_shipped(&mut self, repo: &Repo, name: &str, revision: &str) -> Result<()> {
        let channel = self.find(name)?;
        let tag = repo.tags().find(|(name, _)| *name == revision).map(|(_, id)| id);
        let commit = repo.resolve(revision)?;
        self.channels[channel].public = true;
        if !self.builds.iter().any(|build| build.channel == channel && build.at.commit == commit) {
            let release = tag.and_then(|_| Release::from_tag(revision));
            self.builds.extend(repo.peel(tag.unwrap_or(commit))?.map(|at| Build {
                name: revision.to_owned(),
                channel,
                release,
                at,
            }));
        }
        Ok(())
    }

    /// A fresh line among tagged ones has simply not shipped yet. Any other untagged public branch may have.
    fn count_untagged_tips(&mut self, repo: &Repo, notes: &Notes) -> Result<()> {
        let any_tag = !self.builds.is_empty();
        for (index, channel) in self.channels.iter_enumerated() {
            if channel.public
                && !(channel.line.is_some() && any_tag)
                && !self.builds.iter().any(|build| build.channel == index)
            {
                notes.add(format!("{} has no tags, so its tip counts as shipped", channel.name));
                let name = format!("{}@{}", channel.name, short(channel.commit));
                self.builds.extend(repo.peel(channel.commit)?.map(|at| Build {
                    name,
                    channel: index,
                    release: None,
                    at,
                }));
            }
        }
        Ok(())
    }
}

/// The highest version, in the scheme that was used last.
fn newest<'a>(builds: impl Iterator<Item = &'a Build> + Clone) -> Option<&'a Build> {
    let scheme = |build: &Build| build.release.as_ref().map(Release::is_serial);
    let current = scheme(builds.clone().max_by_key(|build| (build.release.is_some(), build.at.time))?);
    builds.filter(|build| scheme(build) == current).max_by_key(|build| (&build.release, build.at.time))
}

fn is_public(specs: &[ChannelSpec], index: usize) -> bool {
    specs[index].public.unwrap_or(index > 0 || !specs[index].tags.is_empty())
}

/// The tags of each channel in `specs`. Globs choose first; the rest go by whether they are pre-releases.
fn tags_by_channel(repo: &Repo, specs: &[ChannelSpec], detected: &Tags) -> Result<Vec<Vec<Build>>> {
    let mut globs: Vec<(usize, GlobMatcher)> = Vec::new();
    for (index, spec) in specs.iter().enumerate() {
        for pattern in &spec.tags {
            globs.push((index, glob(pattern)?.compile_matcher()));
        }
    }
    let public: Vec<usize> = (0..specs.len()).filter(|&index| is_public(specs, index)).collect();
    let by_glob = |name: &str| globs.iter().find(|(_, matcher)| matcher.is_match(name)).map(|(index, _)| *index);
    let by_default = |name: &str, release: &Release| {
        let (&last, earlier) = public.split_last()?;
        let is_alpha = |index: &&usize| specs[**index].name == "alpha" && release.is_alpha();
        let named = earlier.iter().find(|&&index| words(name).any(|word| word == specs[index].name));
        let preview = named.or(earlier.iter().find(is_alpha)).or(earlier.last());
        let index = if release.is_prerelease() { *preview.unwrap_or(&last) } else { last };
        specs[index].tags.is_empty().then_some(index)
    };

    let mut tags = vec![Vec::new(); specs.len()];
    for (name, id) in repo.tags() {
        if let Some(index) = by_glob(name).filter(|index| public.contains(index)) {
            let (name, release) = (name.to_owned(), Release::from_tag(name));
            tags[index].extend(repo.peel(id)?.map(|at| Build { name, channel: ChannelId::default(), release, at }));
        }
    }
    for build in detected.builds.iter().filter(|build| by_glob(&build.name).is_none()) {
        if let Some(index) = build.release.as_ref().and_then(|release| by_default(&build.name, release)) {
            tags[index].push(build.clone());
        }
    }
    Ok(tags)
}
