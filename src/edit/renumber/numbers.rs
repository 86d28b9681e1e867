//! Which migrations are the branch's own, and which numbers they get.

use std::collections::BTreeMap;

use super::Move;
use crate::base::error::Result;
use crate::edit::transplant::Fate;
use crate::layout::Position;
use crate::load::{Timeline, View};
use crate::model::{ChannelId, Gaps, History, Lower, MigrationId, Step, StepKind, Version, shipments};

pub struct Numbers {
    /// The branch's own migrations in their order, each as it was last seen and with its new numbers.
    pub own: Vec<(Step, Position)>,
}

impl Numbers {
    /// `branch` holds the branch's trees, oldest first. `fork` is where it left `onto`.
    pub fn assign(timeline: &Timeline<'_>, onto: &View<'_>, fork: &View<'_>, branch: &[View<'_>]) -> Result<Self> {
        let (history, workspace) = (timeline.history(), timeline.workspace());
        let (shipped, current) = (history.shipped(), workspace.repo.current_branch()?);
        let is_elsewhere = |index: &ChannelId| {
            workspace.train.channels[*index].branch.is_none() || workspace.train.channels[*index].branch != current
        };
        let public: Vec<ChannelId> =
            history.channels.indices().filter(|&index| history.channels[index].public).filter(is_elsewhere).collect();
        let is_own = |step: &Step| {
            let on_the_train = shipments(&shipped, step.id).next().is_some()
                || public.iter().any(|&index| history.channels[index].tip.has(step.id));
            let is_filled_in = history.conduct.gaps == Gaps::Edges && fork.state.lacks_edge_over(step.version);
            !onto.has(*step)
                && !fork.has(*step)
                && step.kind == StepKind::Original
                && !on_the_train
                && step.version > history.floor
                && !is_filled_in
        };
        let mut own: Vec<Step> = Vec::new();
        let mut taken: BTreeMap<Version, MigrationId> =
            onto.migrations().map(|(step, _)| (step.version, step.id)).collect();
        for (step, _) in branch.iter().flat_map(|view| view.migrations()) {
            if is_own(&step) && own.iter().all(|seen| seen.id != step.id) {
                own.push(step);
            } else if !onto.has(step) && !fork.has(step) && !is_own(&step) {
                taken.insert(step.version, step.id);
            }
        }
        // On a public base, the next number is most likely one that a less stable channel uses.
        let onto_is_public = public.iter().any(|&index| timeline.tips[index].commit == onto.commit)
            && timeline.trunk().commit != onto.commit;
        let mut train_top = public.iter().map(|&index| history.version_of(index)).max().unwrap_or_default();
        if onto_is_public {
            train_top = history.highest();
        }
        let own = number(&history, own, timeline.counted(onto).highest.max(train_top), taken);
        for (step, to) in own.iter().filter(|(step, to)| step.version != to.version) {
            let own_baselines = branch.last().into_iter().flat_map(|view| &view.snapshot.baselines);
            own_baselines
                .filter(|baseline| !onto.snapshot.baselines.contains(baseline))
                .try_for_each(|baseline| baseline.require_holds(Some(step.version), to.version))?;
        }
        Ok(Self { own })
    }

    pub fn fate(&self, step: Step) -> Option<Fate> {
        self.own.iter().find(|(own, _)| own.id == step.id).map(|(_, to)| Fate::Move(*to))
    }

    pub fn moves(&self, history: &History) -> Vec<Move> {
        let moved = self.own.iter().filter(|(step, to)| step.version != to.version);
        moved
            .map(|(step, to)| Move { was: step.version, version: to.version, label: history.title(step.id).to_owned() })
            .collect()
    }

    /// The constant for a tree that has `others` as the highest of all but the branch's own.
    pub fn top(&self, view: &View<'_>, others: Version) -> Version {
        self.own.iter().filter(|(step, _)| view.has(*step)).map(|(_, to)| to.version).fold(others, Ord::max)
    }
}

/// Keeps a number that is good, and otherwise gives the next after `top`.
fn number(
    history: &History,
    own: Vec<Step>,
    top: Version,
    mut taken: BTreeMap<Version, MigrationId>,
) -> Vec<(Step, Position)> {
    let (mut last, mut has_moved) = (top, false);
    let mut numbered = Vec::new();
    for step in own {
        let mut next = last.plus(history.step);
        while taken.contains_key(&next) {
            next = next.plus(history.step);
        }
        let in_order = match (history.conduct.gaps, history.conduct.lower) {
            (Gaps::Refused, _) => step.version == next,
            (_, Lower::Applied) => step.version > last || !has_moved,
            _ => step.version > last,
        };
        let version = if in_order && !taken.contains_key(&step.version) { step.version } else { next };
        let from = taken.range(..version).next_back().map_or(version.minus(history.step), |(before, _)| *before);
        numbered.push((step, Position { version, from }));
        taken.insert(version, step.id);
        (last, has_moved) = (last.max(version), has_moved || version != step.version);
    }
    numbered
}
