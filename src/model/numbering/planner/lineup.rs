//! Lays the chosen numbers out on one channel.

use rustc_hash::FxHashMap;

use super::{Planner, has_id, has_number, place, top};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::model::numbering::{Placement, Reason};
use crate::model::{Backports, ChannelId, Gaps, State, Step, StepKind, Version};

impl Planner<'_> {
    /// A less stable channel: what is fixed on it, what the hotfix build has, and the rest under their new numbers.
    pub(super) fn reconcile(
        &self,
        channel: ChannelId,
        build: &[Placement],
        above: &[Placement],
    ) -> Result<Vec<Placement>> {
        let tip = &self.history.channels[channel].tip;
        let mut placements = self.renumber_present(tip, build, above);
        self.add_missing(channel, build, above, &mut placements)?;
        Ok(placements)
    }

    fn renumber_present(&self, tip: &State, build: &[Placement], above: &[Placement]) -> Vec<Placement> {
        let by_step: FxHashMap<_, _> = build.iter().map(|other| ((other.step.id, other.step.version), other)).collect();
        let (mut placements, backports) = (Vec::new(), Backports::of(self.history, &self.shipped));
        for step in &tip.steps {
            let planned = || {
                let same = |other: &&Placement| {
                    other.step.id == step.id && other.step.kind == step.kind && other.reason != Reason::Replayed
                };
                let is_backport = |other: &Placement| {
                    other.reason == Reason::Kept
                        && self.history.numbers_in_line(self.input.target)
                        && backports.explain(step.id, step.version, other.step.version)
                };
                above
                    .iter()
                    .chain(build)
                    .find(same)
                    .filter(|other| other.step.version == step.version || !is_backport(other))
            };
            let in_build = by_step.get(&(step.id, step.version)).copied();
            match in_build.or_else(|| if self.is_fixed(step) { None } else { planned() }) {
                Some(other) if other.reason == Reason::Hotfix => {
                    placements.push(place(*step, other.step.version, Reason::Hotfix))
                }
                Some(other) if other.step.version != step.version => {
                    placements.push(place(*step, other.step.version, Reason::Moved))
                }
                None if step.kind == StepKind::Placeholder && !self.is_fixed(step) => {}
                _ => placements.push(Placement::kept(step)),
            }
        }
        placements
    }

    /// Adds the replays, and what the hotfix build has and the channel lacks.
    fn add_missing(
        &self,
        channel: ChannelId,
        build: &[Placement],
        above: &[Placement],
        placements: &mut Vec<Placement>,
    ) -> Result<()> {
        let tip = &self.history.channels[channel].tip;
        // Below the last migration that the two share, what this channel lacks was retired on purpose.
        let shared = self
            .target
            .steps
            .iter()
            .rev()
            .find(|step| tip.holds(step.id, step.version))
            .map_or(Version::ZERO, |step| step.version);
        let replays = above.iter().filter(|placement| placement.reason == Reason::Replayed);
        for incoming in build
            .iter()
            .filter(|placement| placement.reason != Reason::Kept || placement.step.version > shared)
            .chain(replays)
        {
            let holder = placements.iter().find(|placement| placement.step.version == incoming.step.version);
            match holder {
                Some(holder)
                    if holder.step.id != incoming.step.id
                        && matches!(incoming.reason, Reason::Hotfix | Reason::Reserved) =>
                {
                    return Err(self.taken(&holder.step, &self.history.channels[channel].name));
                }
                None if incoming.step.kind == StepKind::Replay || !has_id(placements, incoming.step.id) => {
                    placements.push(Placement {
                        reason: if incoming.reason == Reason::Kept { Reason::Carried } else { incoming.reason },
                        ..*incoming
                    });
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Where gaps are refused, fills the numbers that this plan passes over. Older gaps are not its business.
    pub(super) fn fill_gaps(&mut self, tip: &State, placements: &mut Vec<Placement>) -> Result<()> {
        if self.history.conduct.gaps != Gaps::Refused {
            return Ok(());
        }
        let settled =
            self.target.steps.iter().rev().find(|step| self.is_fixed(step) && tip.holds(step.id, step.version));
        let settled = settled
            .map(|step| step.version)
            .or(placements.first().map(|first| first.step.version.min(self.target.stamp)))
            .unwrap_or_default();
        let (Some(from), Some(to)) = (settled.plain(), top(placements).plain()) else { return Ok(()) };
        if to.saturating_sub(from) > (limits::PLACEHOLDERS + placements.len()) as u64 {
            return Err(Error::refusal(format!(
                "no plan: it would need more than {} placeholders",
                limits::PLACEHOLDERS
            ))
            .hint("pick a lower number with `--as`"));
        }
        for version in (from + 1..to).map(Version::new) {
            if has_number(placements, version) {
                continue;
            }
            let mut everywhere = self.history.channels.iter().flat_map(|channel| channel.tip.at(version));
            let existing = everywhere.find(|step| step.kind == StepKind::Placeholder).map(|step| step.id);
            let id =
                existing.unwrap_or_else(|| *self.placeholders.entry(version).or_insert_with(|| self.new_ids.next()));
            let reason = if tip.holds(id, version) { Reason::Kept } else { Reason::Placeholder };
            placements.push(place(Step { version, id, kind: StepKind::Placeholder }, version, reason));
        }
        placements.sort_by_key(|placement| placement.step.version);
        Ok(())
    }
}
