//! Builds that seem to be older than a stream, though something shows that they have its database.

use super::{Reader, Timeline, train};
use crate::base::error::{Error, Result};
use crate::base::paths::{self, Place};
use crate::layout::blocks;
use crate::model::{ChannelId, Version};

/// A stream that has come no further than this may well be younger than every build.
const YOUNG: u64 = 2;

/// A channel's newest build, in which the stream could not be read.
pub struct Unseen {
    pub channel: ChannelId,
    pub place: Place,
    pub why: String,
}

impl Timeline<'_> {
    /// One for each such channel that is in use.
    pub fn unseen(&self) -> Result<Vec<Unseen>> {
        let (train, mut unseen) = (&self.workspace().train, Vec::new());
        if self.trunk().state.highest <= Version::new(YOUNG) {
            return Ok(unseen);
        }
        let counts = self.counted_builds()?;
        for (channel, _) in train.channels.iter_enumerated().filter(|(_, channel)| !channel.dormant) {
            let Some(build) = train.builds.iter().rfind(|build| build.channel == channel) else { continue };
            if !counts(build) || self.builds.iter().any(|(read, _)| read.name == build.name) {
                continue;
            }
            if let Some((place, sign)) = self.sign_of_database(build)? {
                let why = format!(
                    "the stream could not be read in {}, though {sign}; its version there is unknown",
                    build.name
                );
                unseen.push(Unseen { channel, place, why });
            }
        }
        Ok(unseen)
    }

    /// Stops if that is so of `target`, whose numbers a plan starts from. Of another channel it is only said.
    pub fn require_seen(&self, target: ChannelId) -> Result<()> {
        let stream = self.stream();
        for Unseen { channel, place: Place { path, line }, why } in self.unseen()? {
            if channel == target && self.tips[target].state.highest == Version::ZERO {
                let policy = format!("{{uplift: 1, streams: [{{dir: {:?}, ignore: [{path:?}]}}]}}", stream.site.dir);
                return Err(Error::new(format!("{} was not read on the target\n{path}:{line}: {why}", stream.name))
                    .hint(format!("if that is another database, say so in .uplift/policy.yaml:  {policy}")));
            }
            self.workspace().notes.add(format!("{path}:{line}: {why}"));
        }
        Ok(())
    }

    fn sign_of_database(&self, build: &train::Build) -> Result<Option<(Place, &'static str)>> {
        let (workspace, stream, trunk) = (self.workspace(), self.stream(), self.trunk());
        let tree = workspace.repo.tree(build.at.tree);
        // It was read, and is below the floor.
        if self.reader.at_known_site(tree)?.is_some() {
            return Ok(None);
        }
        let mut signs = Vec::new();
        if let Some(fork) = workspace.repo.merge_base(build.at.commit, trunk.commit)?
            && let Some(read) = self.reader.at_known_site(workspace.repo.tree_of(fork)?)?
        {
            signs.extend(read.migrations.last().map(|last| (last.place(), "it is here where that left the trunk")));
        }
        let mut traces = blocks::left_behind(tree, trunk.tree, &workspace.sources, &stream.site)?;
        for other in workspace.streams.iter().filter(|other| other.name != stream.name) {
            if !traces.is_empty() {
                let theirs = Reader::new(workspace, other).snapshot(tree)?;
                traces.retain(|place| !theirs.site.watches(&place.path));
            }
        }
        signs.extend(traces.into_iter().map(|place| (place, "that has signs of a database here")));
        for pattern in &stream.spec.ignore {
            let matcher = paths::glob(pattern)?.compile_matcher();
            signs.retain(|(place, _)| !matcher.is_match(&place.path));
        }
        Ok(signs.into_iter().next())
    }
}
