//! Builds the trees for one channel's branch.

use std::collections::BTreeMap;

use super::pick::{Scope, Wanted};
use crate::base::error::{Error, Result};
use crate::edit::parcel::Parcel;
use crate::edit::reshape::Reshape;
use crate::edit::{Doubt, Rewriter};
use crate::git::{Commit, Merged, Tree};
use crate::layout::{PLACEHOLDER, Position};
use crate::load::View;
use crate::model::numbering::{Placement, Reason, start_of};
use crate::model::{ChannelId, Step, StepKind};
use crate::plan::Proposal;

/// One commit to be.
pub struct NewCommit<'w> {
    pub tree: Tree<'w>,
    /// How many of the channel's placements it has.
    pub count: usize,
    /// The commits whose app code it takes.
    pub picked: Vec<Commit>,
    /// Whether those changed more than the stream and its fresh-install schema.
    pub has_app_code: bool,
}

/// One channel's branch to be.
pub struct NewBranch<'w> {
    pub channel: ChannelId,
    pub new_commits: Vec<NewCommit<'w>>,
    pub doubts: Vec<Doubt>,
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
    pub rewriter: Rewriter<'a, 'w>,
    pub channel: ChannelId,
    pub take: Take,
    /// The trees that conflicts were resolved to, by key.
    pub resolutions: &'a BTreeMap<String, String>,
    pub review: Vec<String>,
}

impl<'w> Builder<'_, 'w> {
    pub fn build(&mut self) -> Result<Result<Vec<NewCommit<'w>>, Conflict<'w>>> {
        let lineup = &self.proposal.plan.lineups[self.channel];
        let mut view = self.proposal.timeline.tips[self.channel].clone();
        let (mut new_commits, mut done) = (Vec::new(), 0);
        for count in lineup.ships.into_iter().chain([lineup.placements.len()]) {
            let (mut new_commit, picks) = self.renumber(&view, done, count)?;
            for (index, &wanted) in picks.iter().enumerate() {
                let key = format!("{}/{count}/{index}", self.channel);
                if let Some(conflict) = self.pick(&mut new_commit, wanted, &picks[..index], &key)? {
                    return Ok(Err(conflict));
                }
            }
            view = self.proposal.timeline.view(new_commit.tree, view.commit)?;
            done = count;
            new_commits.push(new_commit);
        }
        Ok(Ok(new_commits))
    }

    /// Gathers what a person should look at on the finished branch.
    pub fn finish(&mut self, new_commits: Vec<NewCommit<'w>>) -> Result<NewBranch<'w>> {
        let mut doubts = Vec::new();
        if let Some(last) = new_commits.last() {
            doubts = self.rewriter.doubts_in(last.tree)?;
            // A replay's original stays, and so does its export.
            self.rewriter.outdated.borrow_mut().retain(|path| !matches!(last.tree.file(path), Ok(Some(_))));
        }
        let name = &self.proposal.history.channels[self.channel].name;
        let advice = self.rewriter.regeneration(&self.proposal.timeline.tips[self.channel].snapshot);
        self.review.extend(advice.iter().map(|advice| format!("On {name}: {advice}")));
        Ok(NewBranch { channel: self.channel, new_commits, doubts })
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

    /// Brings the migrations to the first `count` placements, of which `done` are there from the commit before.
    /// Also returns the changes whose code must follow.
    fn renumber(&self, view: &View<'w>, done: usize, count: usize) -> Result<(NewCommit<'w>, Vec<Wanted>)> {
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
        let tree = self.rewriter.reshape(&view.into(), &order)?.tree;
        Ok((NewCommit { tree, count, picked: Vec::new(), has_app_code: false }, picks))
    }

    /// How much code must follow a migration that is added to `view`, if any.
    fn scope_of(&self, view: &View<'w>, placement: Placement) -> Option<Scope> {
        match placement.reason {
            Reason::Reserved | Reason::Placeholder => None,
            _ if placement.step.kind == StepKind::Placeholder => None,
            Reason::Replayed if view.state.has(placement.step.id) => None,
            Reason::Hotfix if self.take == Take::Everything => Some(Scope::Everything),
            _ => Some(Scope::Schema),
        }
    }

    fn parcel(&self, view: &View<'w>, index: usize) -> Result<Parcel> {
        let (placement, to) = (self.placements()[index], self.position(index));
        match placement.reason {
            // Made from the target for every channel, so that all get the same text.
            Reason::Reserved => self.rewriter.scaffold(
                &(&self.proposal.timeline.tips[self.proposal.plan.target]).into(),
                to,
                &format!("hotfix {}", to.version),
            ),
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
