//! A plan that was saved, and whether it still holds.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::record::{FORMAT, Inputs, builds_digest, has_builds};
use super::{ChannelPlan, Part, PlanRecord, Request, Uplift};
use crate::base::error::{Error, Result};
use crate::base::stored::read_versioned;
use crate::git;
use crate::load::{Options, Stream, Workspace};
use crate::model::Version;
use crate::model::numbering::Numbering;

/// The part of a plan's JSON that binds. The rest is derived from it again.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct SavedPlan {
    dir: String,
    stream: String,
    request: Request,
    inputs: Inputs,
    channels: Vec<SavedChannel>,
    #[serde(default)]
    others: Vec<SavedPlan>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct SavedChannel {
    name: String,
    commit: String,
    sequence: Vec<SavedStep>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct SavedStep {
    version: Version,
    was: Option<Version>,
}

impl Uplift<'_> {
    pub fn saved(&self) -> SavedPlan {
        self.record().into()
    }
}

impl From<PlanRecord> for SavedPlan {
    fn from(PlanRecord { dir, stream, request, inputs, channels, others, .. }: PlanRecord) -> Self {
        let channels = channels.iter().map(SavedChannel::from).collect();
        Self { dir, stream, request, inputs, channels, others: others.into_iter().map(Self::from).collect() }
    }
}

impl From<&ChannelPlan> for SavedChannel {
    fn from(channel: &ChannelPlan) -> Self {
        let sequence = channel.sequence.iter().map(|step| SavedStep { version: step.version, was: step.was }).collect();
        Self { name: channel.name.clone(), commit: channel.commit.clone(), sequence }
    }
}

impl SavedPlan {
    pub fn read(path: &Path) -> Result<Self> {
        read_versioned(path, FORMAT, "saved plan")
            .map_err(|error| error.hint("save one with `uplift plan --target CHANNEL --out FILE`"))
    }

    /// The user's options, with the builds that the plan was made with.
    pub fn options(&self, given: &Options) -> Options {
        let shipped = if given.shipped.is_empty() { &self.inputs.shipped } else { &given.shipped };
        Options { policy: given.policy.clone(), stream: None, shipped: shipped.clone() }
    }

    /// The name of the channel that had this index when the plan was made.
    pub fn channel_name(&self, index: usize) -> Option<&str> {
        self.channels.get(index).map(|channel| channel.name.as_str())
    }

    /// Takes today's builds for those that the plan was made with. It must still come to the same numbers.
    pub fn adopt_builds(&mut self, workspace: &Workspace<'_>) {
        self.inputs.builds = builds_digest(workspace);
    }

    /// Plans again, and refuses unless the inputs and the result are those that were saved.
    pub fn restore<'w>(&self, workspace: &'w Workspace<'w>) -> Result<Uplift<'w>> {
        self.require_same_train(workspace)?;
        let saved: Vec<&Self> = std::iter::once(self).chain(&self.others).collect();
        let part = |saved: &&Self| {
            // What is the default on a release line was not when the first plans were saved.
            let numbering = Some(saved.request.numbering.unwrap_or(Numbering::Top));
            Part::in_stream(workspace, saved.find_stream(workspace)?, &Request { numbering, ..saved.request.clone() })
        };
        let uplift = Uplift::of(saved.iter().map(part).collect::<Result<_>>()?)?;
        let records: Vec<PlanRecord> = uplift.proposals().iter().map(|proposal| proposal.record()).collect();
        let pairs = || saved.iter().zip(&records);
        if let Some((moved, _)) = pairs().find(|(saved, now)| saved.inputs.from != now.inputs.from) {
            return Err(self.stale(&format!("`{}` has moved", moved.request.from.as_deref().unwrap_or_default())));
        }
        let is_same =
            |(saved, now): (&&Self, &PlanRecord)| now.target == records[0].target && saved.has_numbers_of(now);
        if saved.len() != records.len() || !pairs().all(is_same) {
            return Err(self.stale("the same request now gives other numbers; the file or the policy has been edited"));
        }
        Ok(uplift)
    }

    fn stale(&self, why: &str) -> Error {
        Error::refusal(format!("the plan is out of date: {why}"))
            .hint(format!("plan again: uplift plan {}", self.request.flags()))
    }

    fn require_same_train(&self, workspace: &Workspace<'_>) -> Result<()> {
        let target = self.channels.iter().position(|channel| channel.name == self.request.target).unwrap_or(0);
        for (index, saved) in self.channels.iter().enumerate() {
            match workspace.train.channels.iter().find(|channel| channel.name == saved.name) {
                Some(channel) if channel.commit.to_string() == saved.commit => {}
                Some(channel) => {
                    let now = git::short(channel.commit);
                    return Err(self.stale(&format!("{} has moved from {:.10} to {now}", saved.name, saved.commit)));
                }
                // No plan changes a channel that is more stable than its target.
                None if index < target => {}
                None => return Err(self.stale(&format!("{} is no longer a channel", saved.name))),
            }
        }
        if !has_builds(workspace, &self.inputs.builds)? {
            return Err(self.stale("the tags have changed"));
        }
        Ok(())
    }

    fn find_stream<'w>(&self, workspace: &'w Workspace<'w>) -> Result<&'w Stream> {
        let in_dir = || workspace.streams.iter().filter(|stream| stream.site.dir == self.dir);
        let found = in_dir().find(|stream| stream.name == self.stream).or_else(|| in_dir().next());
        found.ok_or_else(|| self.stale(&format!("{} is no longer a stream", self.dir)))
    }

    /// A channel that was not known then is no matter, as long as the plan leaves it alone.
    fn has_numbers_of(&self, now: &PlanRecord) -> bool {
        now.channels.iter().all(|channel| match self.channels.iter().find(|saved| saved.name == channel.name) {
            Some(saved) => *saved == SavedChannel::from(channel),
            None => !channel.changed,
        })
    }
}
