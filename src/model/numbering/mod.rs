//! Plans an uplift. Pure functions of the history.

mod line;
#[cfg(test)]
mod line_tests;
mod planner;
mod stranded;
#[cfg(test)]
mod tests;

use std::rc::Rc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::base::error::{Error, Result};
use crate::model::upgrade::{self, Fault, Harm, Tip};
use crate::model::{ByChannel, ChannelId, Gaps, History, MigrationId, State, Step, Version};

/// What happens to the target's own unshipped migrations.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Pending {
    /// They stay where they are, and ship with the hotfix
    #[default]
    Keep,
    /// They are left out of the hotfix build, and return above it
    Defer,
}

/// What happens to a shipped migration that the hotfix would jump.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Jumped {
    /// The target gets it too, under its own number
    #[default]
    Carry,
    /// A copy goes above the hotfix, and some users run it twice
    Replay,
}

/// Which number a hotfix takes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, clap::ValueEnum, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Numbering {
    /// The highest on any channel, plus one. What has shipped below it is carried, and the rest moves
    #[default]
    Top,
    /// The number that it has. Everything below it comes along, and nothing moves
    Keep,
    /// The next in the target line's own room: 171 after 170, 3.1 after 3, or 2.43.66. Some users may run it twice
    Line,
}

impl std::fmt::Display for Numbering {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}

#[derive(Debug, Clone, Default)]
pub struct Input {
    pub numbering: Numbering,
    pub target: ChannelId,
    /// Existing migrations, under the number they have where they are taken from.
    pub hotfixes: Vec<Step>,
    /// How many numbers to reserve for hotfixes that are not written yet.
    pub reserved: usize,
    pub number: Option<Version>,
    pub pending: Pending,
    pub jumped: Jumped,
}

/// Why a migration is where the plan puts it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Reason {
    Kept,
    Hotfix,
    Reserved,
    /// Brought from another channel under its own number.
    Carried,
    Moved,
    Replayed,
    Placeholder,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Placement {
    pub step: Step,
    /// Its former number, where the number is new.
    pub was: Option<Version>,
    pub reason: Reason,
}

impl Placement {
    fn kept(step: &Step) -> Self {
        Self { step: *step, was: None, reason: Reason::Kept }
    }

    fn at(self, version: Version) -> Self {
        Self { step: Step { version, ..self.step }, was: self.was.filter(|&was| was != version), ..self }
    }
}

/// One channel's migrations once the plan is carried out.
#[derive(Debug, Clone)]
pub struct Lineup {
    pub placements: Vec<Placement>,
    /// How many of them go into the hotfix build, where the rest are deferred.
    pub ships: Option<usize>,
}

#[derive(Debug, Clone)]
pub struct Assignment {
    pub target: ChannelId,
    pub numbering: Numbering,
    pub hotfixes: Vec<Placement>,
    pub lineups: ByChannel<Lineup>,
    /// Choices that the planner made beyond what was asked.
    pub remarks: Vec<String>,
    /// The lowest number for the hotfix that needs no placeholders, where this plan has some.
    pub tighter: Option<Version>,
}

/// An assignment that has passed the simulation. There is no other way to get one.
#[derive(Debug, Clone)]
pub struct Plan {
    assignment: Assignment,
    old_faults: Vec<Fault>,
}

impl std::ops::Deref for Plan {
    type Target = Assignment;

    fn deref(&self) -> &Assignment {
        &self.assignment
    }
}

/// Why a fault that the simulation finds may not be real.
pub type Doubt<'d> = &'d dyn Fn(&Fault) -> Option<String>;

impl Plan {
    pub fn new(history: &History, input: &Input) -> Result<Self> {
        Self::with_doubts(history, input, &|_| None)
    }

    /// The same, with what `doubt` has to say in a refusal.
    pub fn with_doubts(history: &History, input: &Input, doubt: Doubt<'_>) -> Result<Self> {
        let assignment = match input.numbering {
            Numbering::Top | Numbering::Keep => planner::assign(history, input)?,
            Numbering::Line => line::assign(history, input)?,
        };
        Self::prove(history, assignment, doubt)
    }

    fn prove(history: &History, assignment: Assignment, doubt: Doubt<'_>) -> Result<Self> {
        let old_faults =
            judge_with(history, assignment.target, &assignment.tips(history), &assignment.may_repeat(), doubt)?;
        Ok(Self { assignment, old_faults })
    }

    /// Faults that the history has with or without this plan.
    pub fn old_faults(&self) -> &[Fault] {
        &self.old_faults
    }
}

/// Refuses `tips` if they harm any user who is not harmed already, other than by a second run of what `may_repeat`.
/// Returns the old faults that remain.
pub fn judge(history: &History, target: ChannelId, tips: &[Tip], may_repeat: &[MigrationId]) -> Result<Vec<Fault>> {
    judge_with(history, target, tips, may_repeat, &|_| None)
}

fn judge_with(
    history: &History,
    target: ChannelId,
    tips: &[Tip],
    may_repeat: &[MigrationId],
    doubt: Doubt<'_>,
) -> Result<Vec<Fault>> {
    let mut current = Tip::current(history);
    if let Some(channel) = history.channels.get(target).filter(|channel| !channel.will_ship()) {
        current.push(Tip { channel: target, name: channel.name.clone(), state: channel.tip.clone() });
        current.sort_by_key(|tip| tip.channel);
    }
    let before = upgrade::simulate(history, &current)?;
    let (mut new, mut old) = upgrade::introduced(&before, upgrade::simulate(history, tips)?);
    old.extend(new.extract_if(.., |fault| stranded::is_old_fault(history, &before, fault)));
    let is_announced = |fault: &Fault| matches!(fault.harm, Harm::Repeated(step) if may_repeat.contains(&step.id));
    match new.iter().find(|fault| !is_announced(fault)) {
        Some(fault) => {
            let failure =
                format!("no plan: it fails in simulation\n{}\n{}", fault.route(), fault.harm.describe(history));
            Err(match doubt(fault) {
                Some(doubt) => Error::refusal(format!("{failure}\n{doubt}"))
                    .hint("write that in a form that uplift reads, or name its file as `registry` in the policy"),
                None => Error::refusal(failure),
            })
        }
        None => Ok(old),
    }
}

/// A migration that stays keeps its edges. Any other gets one.
fn edges_of(before: &State, placements: &[Placement]) -> Vec<(Version, Version)> {
    let mut edges = Vec::new();
    for (index, placement) in placements.iter().enumerate() {
        let version = placement.step.version;
        if before.holds(placement.step.id, version) && placement.reason != Reason::Moved {
            edges.extend(before.edges.iter().filter(|(_, end)| *end == version));
        } else {
            edges.push((start_of(before, placements, index), version));
        }
    }
    edges
}

impl Assignment {
    /// The hotfixes that the plan gives several numbers, and says so.
    pub fn may_repeat(&self) -> Vec<MigrationId> {
        let hotfixes = if self.numbering == Numbering::Line { &self.hotfixes[..] } else { &[] };
        hotfixes.iter().map(|hotfix| hotfix.step.id).collect()
    }

    /// The hotfixes' numbers on a channel. Of two, the higher, which is the one that its users run.
    pub fn hotfixes_on(&self, channel: ChannelId) -> Vec<Version> {
        let placements = &self.lineups[channel].placements;
        let on_channel = |hotfix: &Placement| placements.iter().rfind(|other| other.step.id == hotfix.step.id);
        self.hotfixes.iter().filter_map(on_channel).map(|placement| placement.step.version).collect()
    }

    pub fn changes(&self, history: &History, channel: ChannelId) -> bool {
        let (lineup, tip) = (&self.lineups[channel], &history.channels[channel].tip);
        lineup.ships.is_some()
            || !lineup.placements.iter().map(|placement| placement.step).eq(tip.steps.iter().copied())
    }

    /// What the channel's tree will do once it has its first `count` placements.
    pub fn state(&self, history: &History, channel: ChannelId, count: usize) -> Rc<State> {
        let before = &history.channels[channel].tip;
        if !self.changes(history, channel) {
            return before.clone();
        }
        let placements = &self.lineups[channel].placements[..count];
        let stamp = placements.last().map_or(before.stamp, |last| last.step.version);
        let edges = if history.conduct.gaps == Gaps::Edges { edges_of(before, placements) } else { Vec::new() };
        Rc::new(State {
            stamp,
            highest: stamp,
            steps: placements.iter().map(|placement| placement.step).collect(),
            edges,
        })
    }

    /// The future builds, most stable first. A deferring target has two.
    pub fn tips(&self, history: &History) -> Vec<Tip> {
        let mut tips = Vec::new();
        for (index, (channel, lineup)) in history.channels.indices().zip(history.channels.iter().zip(&self.lineups)) {
            let mut add =
                |name: String, count| tips.push(Tip { channel: index, name, state: self.state(history, index, count) });
            lineup.ships.into_iter().for_each(|count| add(format!("the {} hotfix build", channel.name), count));
            if self.changes(history, index) {
                add(format!("planned {}", channel.name), lineup.placements.len());
            } else if channel.will_ship() {
                add(channel.name.clone(), lineup.placements.len());
            }
        }
        tips
    }
}

/// The version that the placement at `index` upgrades from.
pub fn start_of(before: &State, placements: &[Placement], index: usize) -> Version {
    let first = || before.edges.iter().map(|&(start, _)| start).min().unwrap_or(before.stamp);
    index.checked_sub(1).map_or_else(first, |previous| placements[previous].step.version)
}

/// Ids beyond those of the history, for migrations that a plan invents.
struct NewIds(usize);

impl NewIds {
    fn next(&mut self) -> MigrationId {
        self.0 += 1;
        MigrationId(self.0 - 1)
    }
}
