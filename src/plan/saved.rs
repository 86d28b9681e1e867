//! A plan that was saved, and whether it still holds.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::record::{FORMAT, Inputs};
use super::{Proposal, Request};
use crate::base::error::{Error, Result};
use crate::base::stored::read_versioned;
use crate::git;
use crate::load::{Options, Workspace};
use crate::model::Version;

/// The part of a plan's JSON that binds. The rest is derived from it again.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct SavedPlan {
    dir: String,
    stream: String,
    request: Request,
    inputs: Inputs,
    channels: Vec<SavedChannel>,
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

impl Proposal<'_> {
    pub fn saved(&self) -> SavedPlan {
        let record = self.record();
        let channel = |channel: super::ChannelPlan| SavedChannel {
            name: channel.name,
            commit: channel.commit,
            sequence: channel.sequence.iter().map(|step| SavedStep { version: step.version, was: step.was }).collect(),
        };
        let channels = record.channels.into_iter().map(channel).collect();
        SavedPlan { dir: record.dir, stream: record.stream, request: record.request, inputs: record.inputs, channels }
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

    /// Plans again, and refuses unless the inputs and the result are those that were saved.
    pub fn restore<'w>(&self, workspace: &'w Workspace<'w>) -> Result<Proposal<'w>> {
        let stale = |why: String| {
            Error::refusal(format!("the plan is out of date: {why}"))
                .hint(format!("plan again: uplift plan {}", self.request.flags()))
        };
        for saved in &self.channels {
            match workspace.train.channels.iter().find(|channel| channel.name == saved.name) {
                Some(channel) if channel.commit.to_string() == saved.commit => {}
                Some(channel) => {
                    return Err(stale(format!(
                        "{} has moved from {:.10} to {}",
                        saved.name,
                        saved.commit,
                        git::short(channel.commit)
                    )));
                }
                None => return Err(stale(format!("{} is no longer a channel", saved.name))),
            }
        }
        if super::record::builds_digest(workspace) != self.inputs.builds {
            return Err(stale("the tags have changed".into()));
        }
        let in_dir: Vec<_> = workspace.streams.iter().filter(|stream| stream.site.dir == self.dir).collect();
        let stream = in_dir
            .iter()
            .find(|stream| stream.name == self.stream)
            .or(in_dir.first())
            .ok_or_else(|| stale(format!("{} is no longer a stream", self.dir)))?;
        let proposal = Proposal::for_stream(workspace, stream, &self.request)?;
        let now = proposal.saved();
        if now.inputs.from != self.inputs.from {
            return Err(stale(format!("`{}` has moved", self.request.from.as_deref().unwrap_or_default())));
        }
        if now.channels != self.channels {
            return Err(stale(
                "the same request now gives other numbers; the file or the policy has been edited".into(),
            ));
        }
        Ok(proposal)
    }
}
