//! Resolves channels to commits, and tags to builds.

use globset::GlobMatcher;

use super::{Notes, channels};
use crate::base::error::{Error, Result};
use crate::base::paths::glob;
use crate::base::text::{count, join, suggestion, words};
use crate::git::{Oid, Peeled, Repo, short};
use crate::model::{ByChannel, ChannelId, Line, Release};
use crate::policy::{ChannelSpec, Policy};

/// A channel as git has it.
#[derive(Debug, Clone)]
pub struct Channel {
    pub name: String,
    pub public: bool,
    pub branch: Option<String>,
    /// The branch's tip, or the newest build where there is no branch.
    pub commit: Oid,
    pub line: Option<Line>,
}

#[derive(Debug, Clone)]
pub struct Build {
    pub name: String,
    pub channel: ChannelId,
    pub release: Option<Release>,
    pub at: Peeled,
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
    pub fn resolve(repo: &Repo, policy: &Policy, shipped: &[(String, String)], notes: &Notes) -> Result<Self> {
        let specs = if policy.channels.is_empty() { channels::detect(repo)? } else { policy.channels.clone() };
        let mut train = Self { channels: ByChannel::new(), builds: Vec::new(), specs: specs.clone() };
        let mut tags = tags_by_channel(repo, &specs)?;
        for (index, spec) in specs.iter().enumerate().rev() {
            let channels = branches_of(repo, policy, spec, is_public(&specs, index), notes)?;
            train.add_channel(spec, channels, std::mem::take(&mut tags[index]));
        }
        for (channel, revision) in shipped {
            train.add_shipped(repo, channel, revision)?;
        }
        train.count_untagged_tips(repo, notes)?;
        train.builds.sort_by(|a, b| (a.at.time, &a.release, &a.name).cmp(&(b.at.time, &b.release, &b.name)));
        if policy.channels.is_empty() {
            notes.add(format!("detected the train {}", train.summary()));
        }
        if train.builds.is_empty() {
            notes.add(
                "there is no public channel, so nothing counts as shipped; see `--shipped` and `freeze` in the policy",
            );
        }
        Ok(train)
    }

    pub fn trunk(&self) -> &Channel {
        // `resolve` fails unless the first channel has a branch.
        &self.channels[self.channels.last_idx()]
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

    /// The train as it stood at `time`.
    pub fn rewind(&mut self, repo: &Repo, time: i64) -> Result<()> {
        self.builds.retain(|build| build.at.time <= time || build.release.is_none());
        for (index, channel) in self.channels.iter_mut_enumerated() {
            let then = match channel.branch {
                Some(_) => repo.tip_at(channel.commit, time)?,
                None => newest(self.builds.iter().filter(|build| build.channel == index)),
            };
            channel.commit = then.unwrap_or(channel.commit);
        }
        Ok(())
    }

    fn summary(&self) -> String {
        let describe = |(index, channel): (ChannelId, &Channel)| match self
            .builds
            .iter()
            .filter(|build| build.channel == index && build.release.is_some())
            .count()
        {
            0 => channel.name.clone(),
            tags => format!(
                "{} ({}{})",
                channel.name,
                count(tags, "tag"),
                if channel.branch.is_none() { ", no branch" } else { "" }
            ),
        };
        join(self.channels.iter_enumerated().rev().map(describe), " -> ")
    }

    /// Gives each tag to its line. Tags that no branch claims make a channel of their own, below the lines.
    fn add_channel(&mut self, spec: &ChannelSpec, channels: Vec<Channel>, tags: Vec<Build>) {
        let home = |tag: &Build| {
            let claim = |channel: &Channel| {
                channel.line.as_ref().map_or(Some((0, true)), |line| line.claim_on(tag.release.as_ref()?))
            };
            channels
                .iter()
                .enumerate()
                .filter_map(|(index, channel)| Some((claim(channel)?, index)))
                .max()
                .map(|(_, index)| index)
        };
        let homes: Vec<Option<usize>> = tags.iter().map(home).collect();
        let homeless = tags.iter().zip(&homes).filter(|(_, home)| home.is_none()).map(|(tag, _)| tag);
        let own = self.channels.next_idx();
        self.channels.extend(newest(homeless).map(|commit| Channel {
            name: spec.name.clone(),
            public: true,
            branch: None,
            commit,
            line: None,
        }));
        let first = self.channels.next_idx();
        self.builds.extend(
            tags.into_iter()
                .zip(homes)
                .map(|(tag, home)| Build { channel: home.map_or(own, |index| first + index), ..tag }),
        );
        self.channels.extend(channels);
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

fn newest<'a>(builds: impl Iterator<Item = &'a Build>) -> Option<Oid> {
    builds.max_by_key(|build| (&build.release, build.at.time)).map(|build| build.at.commit)
}

fn is_public(specs: &[ChannelSpec], index: usize) -> bool {
    specs[index].public.unwrap_or(index > 0 || !specs[index].tags.is_empty())
}

/// The channel's branch, or its lines from oldest to newest.
fn branches_of(repo: &Repo, policy: &Policy, spec: &ChannelSpec, public: bool, notes: &Notes) -> Result<Vec<Channel>> {
    let pattern = spec.branch.as_ref().unwrap_or(&spec.name);
    let mut wanted = Vec::new();
    if pattern.contains(['*', '?', '[']) {
        let matcher = glob(pattern)?.compile_matcher();
        let matches = repo.branch_names().into_iter().filter(|name| matcher.is_match(name));
        wanted.extend(matches.filter_map(|name| Some((Some(channels::line_of(name, pattern)?), name, name))));
        wanted.sort();
        if wanted.is_empty() && !public {
            return Err(policy
                .file
                .error_at(pattern, &format!("no branch with a version in its name matches `{pattern}`")));
        }
    } else if !spec.tags_only {
        wanted.push((None, &spec.name, pattern));
    }
    let channel = |(line, name, branch): (Option<Line>, &str, &str)| {
        let found = repo.branch(branch)?.ok_or_else(|| {
            let message = format!(
                "the branch `{branch}` of channel {name} does not exist{}",
                suggestion(branch, repo.branch_names())
            );
            policy
                .file
                .error_at(&format!(": {branch}"), &message)
                .hint(format!("if the remote has it: {}", repo.fetch_command()))
        })?;
        found.choice.into_iter().for_each(|choice| notes.add(choice));
        Ok(Channel { name: name.to_owned(), public, branch: Some(branch.to_owned()), commit: found.commit, line })
    };
    wanted.into_iter().map(channel).collect()
}

/// The tags of each channel in `specs`. Globs choose first; the rest go by whether they are pre-releases.
fn tags_by_channel(repo: &Repo, specs: &[ChannelSpec]) -> Result<Vec<Vec<Build>>> {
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
        let preview = named.or(earlier.iter().find(is_alpha)).or(earlier.last()).filter(|_| release.is_prerelease());
        Some(*preview.unwrap_or(&last)).filter(|&index| specs[index].tags.is_empty())
    };
    let chosen = repo.tags().filter_map(|(name, id)| Some((by_glob(name)?, name, id, Release::from_tag(name))));
    let rest = channels::version_tags(repo).into_iter().filter(|(name, ..)| by_glob(name).is_none());
    let rest = rest.filter_map(|(name, id, release)| Some((by_default(name, &release)?, name, id, Some(release))));

    let mut tags = vec![Vec::new(); specs.len()];
    for (index, name, id, release) in chosen.chain(rest).filter(|(index, ..)| public.contains(index)) {
        tags[index].extend(repo.peel(id)?.map(|at| Build {
            name: name.to_owned(),
            channel: ChannelId::default(),
            release,
            at,
        }));
    }
    Ok(tags)
}
