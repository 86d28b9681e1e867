//! Gives every migration its number on every channel.

mod hotfixes;
mod lineup;

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::{Assignment, Input, Jumped, Lineup, NewIds, Pending, Placement, Reason};
use crate::base::error::{Error, Result};
use crate::base::text::join;
use crate::model::{ByChannel, History, Lower, MigrationId, Shipped, State, Step, StepKind, Version, shipments};

struct Planner<'h> {
    history: &'h History,
    input: &'h Input,
    shipped: Shipped,
    /// The version that the target's users may already be at.
    reached: Version,
    target: &'h State,
    new_ids: NewIds,
    placeholders: BTreeMap<Version, MigrationId>,
    remarks: Vec<String>,
}

fn place(step: Step, version: Version, reason: Reason) -> Placement {
    Placement { step: Step { version, ..step }, was: Some(step.version).filter(|&was| was != version), reason }
}

fn keep(step: &Step) -> Placement {
    place(*step, step.version, Reason::Kept)
}

fn top(placements: &[Placement]) -> Version {
    placements.iter().map(|placement| placement.step.version).max().unwrap_or_default()
}

fn has_id(placements: &[Placement], id: MigrationId) -> bool {
    placements.iter().any(|placement| placement.step.id == id)
}

fn has_number(placements: &[Placement], version: Version) -> bool {
    placements.iter().any(|placement| placement.step.version == version)
}

pub fn assign(history: &History, input: &Input) -> Result<Assignment> {
    let arriving = history.builds.iter().filter(|build| history.reaches_tip(build, input.target));
    let mut planner = Planner {
        history,
        input,
        shipped: history.shipped(),
        reached: arriving.map(|build| build.state.stamp).max().unwrap_or_default(),
        target: &history.channels[input.target].tip,
        new_ids: NewIds(history.titles.len()),
        placeholders: BTreeMap::new(),
        remarks: Vec::new(),
    };
    let hotfixes = planner.number_hotfixes()?;
    let (mut build, deferred) = planner.split_target(&hotfixes)?;
    build.extend(&hotfixes);
    let to_replay = planner.carry_jumped(&mut build, top(&hotfixes));
    let above = planner.number_rest(&build, &deferred, &to_replay);

    let mut lineups = ByChannel::new();
    for (index, channel) in history.channels.iter_enumerated() {
        let mut placements = match index.cmp(&input.target) {
            std::cmp::Ordering::Equal => {
                let returning =
                    above.iter().filter(|placement| deferred.iter().any(|step| step.id == placement.step.id));
                build.iter().chain(returning).copied().collect()
            }
            std::cmp::Ordering::Greater if channel.has_branch => planner.reconcile(index, &build, &above)?,
            _ => {
                lineups.push(Lineup { placements: channel.tip.steps.iter().map(keep).collect(), ships: None });
                continue;
            }
        };
        placements.sort_by_key(|placement| placement.step.version);
        planner.fill_gaps(&channel.tip, &mut placements)?;
        let ships = (index == input.target && !deferred.is_empty())
            .then(|| placements.partition_point(|placement| placement.step.version <= top(&build)));
        lineups.push(Lineup { placements, ships });
    }

    let filled =
        lineups.iter().flat_map(|lineup| &lineup.placements).any(|placement| placement.reason == Reason::Placeholder);
    let fixed = planner.highest_fixed().max(top(&build
        .iter()
        .filter(|placement| placement.reason == Reason::Kept)
        .copied()
        .collect::<Vec<_>>()));
    let tighter = Some(fixed.plus(1)).filter(|&number| {
        filled && hotfixes.iter().all(|hotfix| hotfix.step.version > number && !planner.is_fixed(&hotfix.step))
    });
    Ok(Assignment { target: input.target, hotfixes, lineups, remarks: planner.remarks, tighter })
}

impl<'h> Planner<'h> {
    fn name(&self, step: &Step) -> String {
        self.history.describe(step.id, step.version)
    }

    fn target_name(&self) -> &'h str {
        &self.history.channels[self.input.target].name
    }

    /// The tips that the plan may change besides the target's.
    fn less_stable(&self) -> impl Iterator<Item = &'h State> + use<'h> {
        self.history.channels[self.input.target + 1..]
            .iter()
            .filter(|channel| channel.has_branch)
            .map(|channel| &*channel.tip)
    }

    fn more_stable(&self) -> impl Iterator<Item = &'h State> + use<'h> {
        self.history.channels[..self.input.target].iter().map(|channel| &*channel.tip)
    }

    /// Whether this number is out of the plan's hands: it has shipped, or a more stable channel has it.
    fn is_fixed(&self, step: &Step) -> bool {
        self.shipped.contains_key(&(step.id, step.version))
            || self.more_stable().any(|tip| tip.holds(step.id, step.version))
    }

    /// The number that a migration is bound to, if any. Of several, the first that the target's users can still run.
    fn fixed_number(&self, id: MigrationId) -> Option<Version> {
        let on_tips = self.more_stable().filter_map(|tip| tip.step_of(id)).map(|step| step.version);
        let numbers: Vec<Version> = shipments(&self.shipped, id).map(|(version, _)| version).chain(on_tips).collect();
        let on_target = numbers.iter().find(|&&version| self.target.holds(id, version));
        on_target.or(numbers.iter().find(|&&version| version > self.reached)).or(numbers.last()).copied()
    }

    fn highest_fixed(&self) -> Version {
        let builds = self.history.builds.iter().map(|build| &*build.state);
        builds.chain(self.more_stable()).map(|state| state.highest).max().unwrap_or_default()
    }

    fn applies_lower(&self) -> bool {
        self.history.conduct.lower == Lower::Applied
    }

    /// What the hotfix build keeps of the target, and what is deferred.
    fn split_target(&mut self, hotfixes: &[Placement]) -> Result<(Vec<Placement>, Vec<Step>)> {
        let others = self.target.steps.iter().filter(|step| {
            !hotfixes.iter().any(|hotfix| {
                hotfix.step.id == step.id && (hotfix.step.version == step.version || !self.is_fixed(step))
            })
        });
        let (mut kept, mut deferred, mut stuck) = (Vec::new(), Vec::new(), Vec::new());
        let pending =
            if self.input.pending == Pending::Defer { self.history.pending(self.input.target) } else { Vec::new() };
        for step in others {
            match (pending.contains(step), self.is_fixed(step)) {
                (true, false) if step.kind == StepKind::Placeholder => {}
                (true, false) => deferred.push(*step),
                (is_pending, _) => {
                    stuck.extend(is_pending.then(|| self.name(step)));
                    kept.push(keep(step));
                }
            }
        }
        if !stuck.is_empty() {
            let why =
                format!("{} cannot be deferred: shipped already, or on a more stable channel", join(&stuck, ", "));
            if deferred.is_empty() {
                return Err(Error::refusal(format!("no plan: {why}")).hint("use `--pending keep`"));
            }
            self.remarks.push(format!("{why}."));
        }
        match hotfixes.iter().find_map(|hotfix| kept.iter().find(|other| other.step.version == hotfix.step.version)) {
            Some(holder) => Err(self.taken(&holder.step, self.target_name())),
            None => Ok((kept, deferred)),
        }
    }

    fn taken(&self, holder: &Step, channel: &str) -> Error {
        let shipped = self
            .shipped
            .get(&(holder.id, holder.version))
            .map(|&build| format!(", shipped in {}", self.history.builds[build].name));
        let error = Error::refusal(format!(
            "no plan: the number is taken by {} on {channel}{}",
            self.name(holder),
            shipped.unwrap_or_default()
        ));
        match self.input.number {
            Some(_) => error.hint(format!("leave out `--as` to get {}", self.history.next_free())),
            None => error.hint("two migrations have gone out under one number; write a new one that brings either kind of database up to date"),
        }
    }

    /// Adds to `build` the shipped migrations below `limit` that it lacks, and returns those to replay instead.
    fn carry_jumped(&mut self, build: &mut Vec<Placement>, limit: Version) -> Vec<Step> {
        let lowest = self.target.steps.first().map_or(Version::ZERO, |step| step.version);
        let on_target: FxHashSet<_> = self.target.steps.iter().map(|step| step.id).collect();
        let is_jumped = |step: &&Step| {
            step.version < limit
                && step.version > lowest.min(self.reached)
                && !on_target.contains(&step.id)
                && self.is_fixed(step)
        };
        let mut jumped: Vec<Step> = self
            .less_stable()
            .flat_map(|tip| &tip.steps)
            .filter(|_| !self.applies_lower())
            .filter(is_jumped)
            .copied()
            .collect();
        jumped.sort_by_key(|step| step.version);
        let (reached, replay) = (self.reached, self.input.jumped == Jumped::Replay);
        for step in
            jumped.iter().filter(|step| step.version > reached && (!replay || step.kind == StepKind::Placeholder))
        {
            if !has_id(build, step.id) && !has_number(build, step.version) {
                build.push(place(*step, step.version, Reason::Carried));
            }
        }

        // When the hotfix is already out, what it jumped can no longer be carried, and only a copy can reach its users.
        let mends = self.input.hotfixes.iter().any(|hotfix| self.target.has(hotfix.id));
        let mut to_replay: Vec<Step> = Vec::new();
        for step in jumped
            .iter()
            .filter(|step| step.kind != StepKind::Placeholder && (replay || mends) && !has_id(build, step.id))
        {
            let still_ahead = |other: &Step| other.id == step.id && (other.version > limit || !self.is_fixed(other));
            if !to_replay.iter().any(|other| other.id == step.id)
                && !self.less_stable().any(|tip| tip.steps.iter().any(still_ahead))
            {
                to_replay.push(*step);
                if !replay {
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

    /// Numbers for what comes after the hotfix build: replays, then the unshipped migrations in their old order.
    fn number_rest(&self, build: &[Placement], deferred: &[Step], to_replay: &[Step]) -> Vec<Placement> {
        let in_build: FxHashSet<_> = build.iter().map(|placement| placement.step.id).collect();
        let mut loose: Vec<Step> = deferred.to_vec();
        for step in self.less_stable().flat_map(|tip| &tip.steps) {
            let is_covered = match step.kind {
                StepKind::Original => in_build.contains(&step.id) || shipments(&self.shipped, step.id).next().is_some(),
                StepKind::Replay => self.target.holds(step.id, step.version),
                StepKind::Placeholder => true,
            };
            if !is_covered && !self.is_fixed(step) && !loose.iter().any(|other| other.id == step.id) {
                loose.push(*step);
            }
        }
        let mut next = top(build).max(self.highest_fixed()).plus(self.history.step);
        let mut placements = Vec::new();
        for step in to_replay {
            placements.push(place(Step { kind: StepKind::Replay, ..*step }, next, Reason::Replayed));
            next = next.plus(self.history.step);
        }
        let mut displaced = false;
        for step in loose {
            let agreed = self.less_stable().all(|tip| {
                tip.steps
                    .iter()
                    .all(|other| other.id != step.id || other.version == step.version || self.is_fixed(other))
            });
            displaced |=
                has_number(build, step.version) || has_number(&placements, step.version) || deferred.contains(&step);
            let stays = agreed && (step.version >= next || (self.applies_lower() && !displaced));
            let version = if stays { step.version } else { next };
            placements.push(place(step, version, if stays { Reason::Kept } else { Reason::Moved }));
            next = next.max(version.plus(self.history.step));
        }
        placements
    }
}
