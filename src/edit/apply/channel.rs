//! Brings one stream's migrations to their planned numbers on one channel.

use std::collections::BTreeMap;

use super::LargeCommit;
use super::pick::{Scope, Wanted};
use crate::base::error::{Error, Result};
use crate::edit::parcel::Parcel;
use crate::edit::reshape::Reshape;
use crate::edit::transplant::Fate;
use crate::edit::{Doubt, Rewriter};
use crate::git::{Commit, Merged, Oid, Tree};
use crate::layout::{PLACEHOLDER, Position};
use crate::load::{Stream, View};
use crate::model::numbering::{Lineup, Numbering, Placement, Reason, start_of};
use crate::model::{ChannelId, Step, StepKind};
use crate::plan::Proposal;

/// One commit to be.
pub struct NewCommit<'w> {
    pub tree: Tree<'w>,
    /// 0 for the commit to ship, 1 for the one that brings deferred migrations back.
    pub index: usize,
    /// The commits whose app code it takes.
    pub picked: Vec<Commit>,
    /// Those of them that change many other files.
    pub large: Vec<LargeCommit>,
    /// The base and head of each change that it has taken whole.
    pub taken: Vec<(Oid, Oid)>,
    /// Whether those changed more than the stream and its fresh-install schema.
    pub has_app_code: bool,
}

/// How many of a channel's placements the commit at `index` has.
pub fn count_in(lineup: &Lineup, index: usize) -> usize {
    match lineup.ships {
        Some(count) if index == 0 => count,
        _ => lineup.placements.len(),
    }
}

/// A merge that a person must finish.
pub struct Conflict<'w> {
    /// Names this merge among all of the plan's, so that its resolution can be stored.
    pub key: String,
    pub doing: String,
    pub merged: Merged<'w>,
    pub is_in_app_code: bool,
}

/// What comes along with a hotfix.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Take {
    Everything,
    /// Its tests and its part of the fresh-install schema.
    Migration,
    /// Its tests. The tree is good for running migrations, and for nothing else.
    Numbers,
}

pub struct Builder<'a, 'w> {
    pub proposal: &'a Proposal<'w>,
    pub rewriter: &'a Rewriter<'a, 'w>,
    /// Every stream that is planned, this one included.
    pub all: &'a [(&'a Proposal<'w>, &'a Rewriter<'a, 'w>)],
    pub channel: ChannelId,
    pub take: Take,
    /// The trees that conflicts were resolved to, by key.
    pub resolutions: &'a BTreeMap<String, String>,
    pub review: Vec<String>,
}

impl<'w> Builder<'_, 'w> {
    /// The builder for another stream on this channel, if that one is planned.
    pub fn for_stream(&self, stream: &Stream) -> Option<Self> {
        let &(proposal, rewriter) = self.all.iter().find(|(other, _)| other.timeline.stream().name == stream.name)?;
        Some(Self { proposal, rewriter, review: Vec::new(), ..*self })
    }

    /// Whether the branch's commit at `index` changes this stream.
    pub fn takes_part_in(&self, index: usize) -> bool {
        self.proposal.changes(self.channel) && (index == 0 || self.proposal.plan.lineups[self.channel].ships.is_some())
    }

    pub fn count(&self, index: usize) -> usize {
        count_in(&self.proposal.plan.lineups[self.channel], index)
    }

    /// What becomes of a migration, as it is in some tree, on this channel.
    pub fn fate(&self, step: Step) -> Fate {
        self.placement_of(step).map_or(Fate::Drop, |index| Fate::Move(self.position(index)))
    }

    /// Gathers what a person should look at in the branch's last tree.
    pub fn finish(&mut self, last: Tree<'w>) -> Result<Vec<Doubt>> {
        let doubts = self.rewriter.doubts_in(last)?;
        let advice = self.rewriter.regeneration(last)?;
        let name = &self.proposal.history.channels[self.channel].name;
        self.review.extend(advice.iter().map(|advice| format!("On {name}: {advice}")));
        Ok(doubts)
    }

    fn placements(&self) -> &[Placement] {
        &self.proposal.plan.lineups[self.channel].placements
    }

    pub fn position(&self, index: usize) -> Position {
        let before = &self.proposal.history.channels[self.channel].tip;
        Position { version: self.placements()[index].step.version, from: start_of(before, self.placements(), index) }
    }

    /// The index of the placement that a step, as it is in some tree, becomes.
    pub fn placement_of(&self, step: Step) -> Option<usize> {
        let same_number = self
            .placements()
            .iter()
            .position(|placement| placement.step.id == step.id && placement.step.version == step.version);
        same_number.or_else(|| {
            self.placements().iter().position(|placement| {
                placement.step.id == step.id && placement.step.kind == step.kind && placement.reason != Reason::Replayed
            })
        })
    }

    /// Brings the stream's migrations in `new_commit` to their placements. Returns the changes whose code must follow.
    pub fn renumber(&self, new_commit: &mut NewCommit<'w>) -> Result<Vec<Wanted>> {
        let timeline = &self.proposal.timeline;
        let view = &timeline.view(new_commit.tree, timeline.tips[self.channel].commit)?;
        let done = new_commit.index.checked_sub(1).map_or(0, |previous| self.count(previous));
        let count = self.count(new_commit.index);
        let mut order = Reshape {
            constant: Some(self.proposal.plan.state(&self.proposal.history, self.channel, count).stamp),
            ..Reshape::default()
        };
        let (mut present, mut picks) = ((0..done).collect::<Vec<_>>(), Vec::new());
        for (step, migration) in
            view.migrations().filter(|(step, _)| done == 0 && view.state.holds(step.id, step.version))
        {
            match self.placement_of(step).filter(|&index| index < count) {
                Some(index) => {
                    present.push(index);
                    if self.placements()[index].reason != Reason::Kept {
                        order.moves.push((migration.clone(), self.position(index)));
                    }
                }
                None => {
                    order.removals.push(migration.clone());
                    if step.kind == StepKind::Original {
                        picks.push(Wanted { step, scope: Scope::SchemaReversed });
                    }
                }
            }
        }
        picks.reverse();
        for index in (0..count).filter(|index| !present.contains(index)) {
            let placement = self.placements()[index];
            order.additions.push(self.parcel(view, index)?);
            picks.extend(self.scope_of(view, placement).map(|scope| Wanted { step: placement.step, scope }));
        }
        if self.take == Take::Numbers {
            picks.clear();
        }
        new_commit.tree = self.rewriter.reshape(&view.into(), &order)?.tree;
        Ok(picks)
    }

    /// How much code must follow a migration that is added to `view`, if any.
    fn scope_of(&self, view: &View<'w>, placement: Placement) -> Option<Scope> {
        match placement.reason {
            Reason::Reserved | Reason::Placeholder => None,
            _ if placement.step.kind == StepKind::Placeholder => None,
            _ if view.state.has(placement.step.id) && self.proposal.plan.numbering == Numbering::Line => None,
            Reason::Replayed if view.state.has(placement.step.id) => None,
            Reason::Hotfix if self.take == Take::Everything => Some(Scope::Everything),
            _ => Some(Scope::Schema),
        }
    }

    fn parcel(&self, view: &View<'w>, index: usize) -> Result<Parcel> {
        let (placement, to) = (self.placements()[index], self.position(index));
        match placement.reason {
            // Made from the target for every channel, so that all get the same text.
            Reason::Reserved => {
                let Proposal { plan, timeline, .. } = self.proposal;
                let on_target =
                    plan.hotfixes.iter().find(|hotfix| hotfix.step.id == placement.step.id).unwrap_or(&placement);
                self.rewriter.scaffold(
                    &(&timeline.tips[plan.target]).into(),
                    to,
                    &format!("hotfix {}", on_target.step.version),
                )
            }
            Reason::Placeholder => self.rewriter.scaffold(&view.into(), to, PLACEHOLDER),
            reason => {
                let (donor, step) = self.donor(placement.step)?;
                let migration = donor
                    .get(step.id, step.version)
                    .ok_or_else(|| Error::new("the migration to copy was not found"))?;
                match reason {
                    Reason::Replayed => self.rewriter.replay_parcel(&donor.into(), migration, to),
                    _ => self.rewriter.renumbered_parcel(&donor.into(), migration, to),
                }
            }
        }
    }

    /// The tree to copy a migration from: where the user pointed, else the nearest channel that has it.
    pub fn donor(&self, wanted: Step) -> Result<(&View<'w>, Step)> {
        let named = self.proposal.donors.iter().filter(|donor| donor.step.id == wanted.id).map(|donor| &donor.view);
        let tips = &self.proposal.timeline.tips;
        let builds = self.proposal.timeline.builds.iter().rev().map(|(_, view)| view);
        let views = named.chain(&tips[self.channel..]).chain(tips[..self.channel].iter().rev()).chain(builds);
        // A number that has shipped comes with the very text that shipped under it.
        let as_numbered = views
            .clone()
            .find(|view| view.get(wanted.id, wanted.version).is_some())
            .and_then(|view| Some((view, view.find(wanted)?.0)));
        let as_is = || views.clone().find_map(|view| Some((view, *view.state.step_of(wanted.id)?)));
        let is_named =
            self.is_from_span(wanted) && self.proposal.history.shipped().keys().all(|(id, _)| *id != wanted.id);
        let found = if is_named { as_is() } else { as_numbered.or_else(as_is) };
        found.ok_or_else(|| Error::new(format!("no branch has migration {} to copy", wanted.version)))
    }

    pub fn is_from_span(&self, step: Step) -> bool {
        self.proposal.donors.iter().any(|donor| donor.is_from_span && donor.step.id == step.id)
    }
}
