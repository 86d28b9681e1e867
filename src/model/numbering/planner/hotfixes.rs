//! Chooses each hotfix's number.

use super::{Planner, place, top};
use crate::base::error::{Error, Result};
use crate::model::numbering::{Jumped, Placement, Reason};
use crate::model::{Step, StepKind, Version};

impl Planner<'_> {
    pub(super) fn number_hotfixes(&mut self) -> Result<Vec<Placement>> {
        let (history, input) = (self.history, self.input);
        let mut next = input.number.unwrap_or(history.next_free());
        let mut placements: Vec<Placement> = Vec::new();
        let mut take_next = |placements: &[Placement]| {
            let number = next.max(top(placements).plus(history.step));
            next = number.plus(history.step);
            number
        };
        let mut renumbered = false;
        for hotfix in &input.hotfixes {
            let original = Step { kind: StepKind::Original, ..*hotfix };
            let placement = match self.fixed_number(hotfix.id) {
                Some(fixed) if fixed <= self.reached && !self.target.has(hotfix.id) && !self.applies_lower() => {
                    if input.jumped != Jumped::Replay {
                        let message = format!(
                            "no plan: {} has shipped as {fixed}, and users of {} are already at {}",
                            self.name(hotfix),
                            self.target_name(),
                            self.reached
                        );
                        return Err(
                            Error::refusal(message).hint("`--jumped replay` gives them a copy under a new number")
                        );
                    }
                    place(
                        Step { kind: StepKind::Replay, version: fixed, ..*hotfix },
                        take_next(&placements),
                        Reason::Replayed,
                    )
                }
                Some(fixed) if input.number.is_some_and(|number| number != fixed) && input.hotfixes.len() == 1 => {
                    return Err(Error::refusal(format!(
                        "no plan: {} has shipped as {fixed} and keeps that number",
                        self.name(hotfix)
                    ))
                    .hint("leave out `--as`"));
                }
                Some(fixed) => {
                    let as_shipped = self
                        .less_stable()
                        .chain([self.target])
                        .flat_map(|tip| tip.at(fixed))
                        .find(|step| step.id == hotfix.id);
                    place(
                        Step { kind: as_shipped.map_or(StepKind::Original, |step| step.kind), ..*hotfix },
                        fixed,
                        Reason::Hotfix,
                    )
                }
                None => {
                    // Once one hotfix has moved up, those after it must follow to stay in order.
                    let own = self.own_number(hotfix).filter(|_| input.number.is_none() && !renumbered);
                    renumbered |= own.is_none();
                    place(original, own.unwrap_or_else(|| take_next(&placements)), Reason::Hotfix)
                }
            };
            placements.push(placement);
        }
        for _ in 0..input.reserved {
            let step = Step { version: take_next(&placements), id: self.new_ids.next(), kind: StepKind::Original };
            placements.push(place(step, step.version, Reason::Reserved));
        }
        placements.sort_by_key(|placement| placement.step.version);
        Ok(placements)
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
            return Some(version)
                .filter(|&version| states().all(|state| state.at(version).iter().all(|step| step.id == hotfix.id)));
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
