//! Deals with the shipped migrations that a hotfix's number jumps: carries them, or has them replayed.

use rustc_hash::FxHashSet;

use super::{Planner, has_id, has_number, place};
use crate::model::numbering::{Jumped, Placement, Reason};
use crate::model::{Step, StepKind, Version};

impl Planner<'_> {
    /// Adds to `build` the shipped migrations below `limit` that it lacks, and returns those to replay instead.
    pub(super) fn carry_jumped(&mut self, build: &mut Vec<Placement>, limit: Version) -> Vec<Step> {
        if self.applies_lower() {
            return Vec::new();
        }
        let jumped = self.jumped_below(limit);
        for step in jumped.iter().filter(|step| self.can_carry(step)) {
            if !has_id(build, step.id) && !has_number(build, step.version) {
                build.push(place(*step, step.version, Reason::Carried));
            }
        }
        // When the hotfix is already out, what it jumped can no longer be carried, and only a copy can reach its users.
        let is_out = self.input.hotfixes.iter().any(|hotfix| self.target.has(hotfix.id));
        if self.wants_replay() || is_out { self.choose_replays(&jumped, build, limit) } else { Vec::new() }
    }

    fn wants_replay(&self) -> bool {
        self.input.jumped == Jumped::Replay
    }

    fn can_carry(&self, step: &Step) -> bool {
        step.version > self.reached && (!self.wants_replay() || step.kind == StepKind::Placeholder)
    }

    fn jumped_below(&self, limit: Version) -> Vec<Step> {
        let lowest = self.target.steps.first().map_or(Version::ZERO, |step| step.version);
        let on_target: FxHashSet<_> = self.target.steps.iter().map(|step| step.id).collect();
        let is_jumped = |step: &&Step| {
            step.version < limit
                && step.version > lowest.min(self.reached)
                && !on_target.contains(&step.id)
                && self.stays_put(step)
        };
        let mut jumped: Vec<Step> = self.less_stable().flat_map(|tip| &tip.steps).filter(is_jumped).copied().collect();
        jumped.sort_by_key(|step| step.version);
        jumped
    }

    fn choose_replays(&mut self, jumped: &[Step], build: &[Placement], limit: Version) -> Vec<Step> {
        let mut to_replay: Vec<Step> = Vec::new();
        for step in jumped.iter().filter(|step| step.kind != StepKind::Placeholder && !has_id(build, step.id)) {
            let still_ahead = |other: &Step| other.id == step.id && (other.version > limit || !self.is_fixed(other));
            if !to_replay.iter().any(|other| other.id == step.id)
                && !self.less_stable().any(|tip| tip.steps.iter().any(still_ahead))
            {
                to_replay.push(*step);
                if !self.wants_replay() {
                    self.remarks.push(format!(
                        "{} cannot be carried, because users of {} are past it. It is replayed.",
                        self.name(step),
                        self.target_name()
                    ));
                }
            }
        }
        to_replay
    }
}
