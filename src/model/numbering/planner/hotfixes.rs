//! Chooses each hotfix's number.

use super::{Planner, place};
use crate::base::error::{Error, Result};
use crate::model::numbering::{Jumped, Numbering, Placement, Reason};
use crate::model::{Step, StepKind, Version};

/// The hotfixes that have their numbers, and the number to offer next.
struct Numbered {
    placements: Vec<Placement>,
    next: Version,
    step: u64,
    /// Once one hotfix has moved up, those after it must follow to stay in order.
    has_moved_up: bool,
}

impl Numbered {
    fn take_next(&mut self) -> Version {
        let above_others = self.placements.iter().map(|placement| placement.step.version.plus(self.step));
        let number = above_others.fold(self.next, Version::max);
        self.next = number.plus(self.step);
        number
    }
}

impl Planner<'_> {
    pub(super) fn number_hotfixes(&mut self) -> Result<Vec<Placement>> {
        let next = self.input.number.unwrap_or(self.history.next_free());
        let mut numbered = Numbered { placements: Vec::new(), next, step: self.history.step, has_moved_up: false };
        for hotfix in &self.input.hotfixes {
            let placement = match self.fixed_number(hotfix.id) {
                Some(fixed) if self.users_have_passed(hotfix, fixed) => {
                    self.place_replay(hotfix, fixed, &mut numbered)?
                }
                Some(fixed) => self.place_shipped(hotfix, fixed)?,
                None => self.place_unshipped(hotfix, &mut numbered),
            };
            numbered.placements.push(placement);
        }
        for _ in 0..self.input.reserved {
            let step = Step { version: numbered.take_next(), id: self.new_ids.next(), kind: StepKind::Original };
            numbered.placements.push(place(step, step.version, Reason::Reserved));
        }
        numbered.placements.sort_by_key(|placement| placement.step.version);
        Ok(numbered.placements)
    }

    /// Whether the target's users would never run the hotfix under the number that it is bound to.
    fn users_have_passed(&self, hotfix: &Step, fixed: Version) -> bool {
        fixed <= self.reached && !self.target.has(hotfix.id) && !self.applies_lower()
    }

    fn place_replay(&self, hotfix: &Step, fixed: Version, numbered: &mut Numbered) -> Result<Placement> {
        if self.input.jumped != Jumped::Replay {
            let message = format!(
                "no plan: {} has shipped as {fixed}, and users of {} are already at {}",
                self.name(hotfix),
                self.target_name(),
                self.reached
            );
            return Err(Error::refusal(message).hint("`--jumped replay` gives them a copy under a new number"));
        }
        let replay = Step { kind: StepKind::Replay, version: fixed, ..*hotfix };
        Ok(place(replay, numbered.take_next(), Reason::Replayed))
    }

    fn place_shipped(&self, hotfix: &Step, fixed: Version) -> Result<Placement> {
        if self.input.number.is_some_and(|number| number != fixed) && self.input.hotfixes.len() == 1 {
            let message = format!("no plan: {} has shipped as {fixed} and keeps that number", self.name(hotfix));
            return Err(Error::refusal(message).hint("leave out `--as`"));
        }
        let mut holders = self.less_stable().chain([self.target]).flat_map(|tip| tip.at(fixed));
        let kind = holders.find(|step| step.id == hotfix.id).map_or(StepKind::Original, |step| step.kind);
        Ok(place(Step { kind, ..*hotfix }, fixed, Reason::Hotfix))
    }

    fn place_unshipped(&self, hotfix: &Step, numbered: &mut Numbered) -> Placement {
        if self.input.numbering == Numbering::Keep {
            let kept = self.less_stable().find_map(|tip| tip.step_of(hotfix.id)).unwrap_or(hotfix).version;
            return place(Step { kind: StepKind::Original, version: kept, ..*hotfix }, kept, Reason::Hotfix);
        }
        let may_stay = self.input.number.is_none() && !numbered.has_moved_up;
        let own = if may_stay { self.own_number(hotfix) } else { None };
        numbered.has_moved_up |= own.is_none();
        let version = own.unwrap_or_else(|| numbered.take_next());
        place(Step { kind: StepKind::Original, ..*hotfix }, version, Reason::Hotfix)
    }

    /// The number that an unshipped hotfix can keep: any free one where lower numbers are applied anyway,
    /// or one that it already has on the target above everything else.
    fn own_number(&self, hotfix: &Step) -> Option<Version> {
        let states = || {
            self.history
                .channels
                .iter()
                .map(|channel| &*channel.tip)
                .chain(self.history.builds.iter().map(|build| &*build.state))
        };
        let is_other = |step: &&Step| {
            !self.input.hotfixes.iter().any(|hotfix| hotfix.id == step.id) && step.kind != StepKind::Placeholder
        };
        if self.applies_lower() {
            let version = self.less_stable().find_map(|tip| tip.step_of(hotfix.id)).unwrap_or(hotfix).version;
            let is_free = states().all(|state| state.at(version).iter().all(|step| step.id == hotfix.id));
            // A stand-in is above every real number of its own tip, and must not ship.
            let stands_in = self.less_stable().any(|tip| tip.holds(hotfix.id, version) && version > tip.highest);
            return (is_free && !stands_in).then_some(version);
        }
        let version = self.target.step_of(hotfix.id)?.version;
        let settled = self.less_stable().all(|tip| tip.holds(hotfix.id, version));
        Some(version).filter(|&version| {
            settled
                || states()
                    .all(|state| state.steps.iter().rev().find(is_other).is_none_or(|step| step.version < version))
        })
    }
}
