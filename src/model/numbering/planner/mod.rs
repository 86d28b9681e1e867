//! Gives every migration its number on every channel.

mod hotfixes;
mod jumped;
mod lineup;

use std::cmp::Ordering;
use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::{Assignment, Input, Lineup, NewIds, Numbering, Pending, Placement, Reason};
use crate::base::error::{Error, Result};
use crate::base::text::join;
use crate::model::{
    ByChannel, ChannelId, History, Lower, MigrationId, Shipped, State, Step, StepKind, Unknown, Version, shipments,
};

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

/// The target's migrations, less the hotfixes.
struct Split {
    kept: Vec<Placement>,
    deferred: Vec<Step>,
}

/// The numbers, chosen and not yet laid out on the channels.
struct Chosen {
    /// What the hotfix build has.
    build: Vec<Placement>,
    deferred: Vec<Step>,
    /// What comes after the hotfix build.
    above: Vec<Placement>,
}

fn place(step: Step, version: Version, reason: Reason) -> Placement {
    Placement { step: Step { version, ..step }, was: Some(step.version).filter(|&was| was != version), reason }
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
    let mut planner = Planner::new(history, input);
    let hotfixes = planner.number_hotfixes()?;
    let Split { kept: mut build, deferred } = planner.split_target(&hotfixes)?;
    build.extend(&hotfixes);
    let to_replay = planner.carry_jumped(&mut build, top(&hotfixes));
    let above = planner.number_rest(&build, &deferred, &to_replay);
    let chosen = Chosen { build, deferred, above };
    let lineups = history.channels.indices().map(|channel| planner.lineup(channel, &chosen)).collect::<Result<_>>()?;
    let tighter = planner.tighter_number(&hotfixes, &chosen.build, &lineups);
    if input.numbering == Numbering::Keep {
        planner.require_nothing_moved(&lineups)?;
    }
    Ok(Assignment {
        target: input.target,
        numbering: input.numbering,
        hotfixes,
        lineups,
        remarks: planner.remarks,
        tighter,
    })
}

impl<'h> Planner<'h> {
    fn new(history: &'h History, input: &'h Input) -> Self {
        let arriving = history.builds.iter().filter(|build| history.reaches_tip(build, input.target));
        Self {
            history,
            input,
            shipped: history.shipped(),
            reached: arriving.map(|build| build.state.stamp).max().unwrap_or_default(),
            target: &history.channels[input.target].tip,
            new_ids: NewIds(history.titles.len()),
            placeholders: BTreeMap::new(),
            remarks: Vec::new(),
        }
    }

    fn lineup(&mut self, id: ChannelId, Chosen { build, deferred, above }: &Chosen) -> Result<Lineup> {
        let channel = &self.history.channels[id];
        let mut placements = match id.cmp(&self.input.target) {
            Ordering::Equal => {
                let returning =
                    above.iter().filter(|placement| deferred.iter().any(|step| step.id == placement.step.id));
                build.iter().chain(returning).copied().collect()
            }
            Ordering::Greater if channel.will_ship() => self.reconcile(id, build, above)?,
            _ => {
                return Ok(Lineup { placements: channel.tip.steps.iter().map(Placement::kept).collect(), ships: None });
            }
        };
        placements.sort_by_key(|placement| placement.step.version);
        self.fill_gaps(&channel.tip, &mut placements)?;
        let defers = id == self.input.target && !deferred.is_empty();
        let ships = defers.then(|| placements.partition_point(|placement| placement.step.version <= top(build)));
        Ok(Lineup { placements, ships })
    }

    fn require_nothing_moved(&self, lineups: &ByChannel<Lineup>) -> Result<()> {
        let moves = |placement: &&Placement| placement.was.is_some() && placement.reason != Reason::Replayed;
        let Some(Placement { step, was, .. }) = lineups.iter().flat_map(|lineup| &lineup.placements).find(moves) else {
            return Ok(());
        };
        let name = self.history.describe(step.id, was.unwrap_or_default());
        Err(Error::refusal(format!("no plan: {name} would have to move, and `keep` moves nothing"))
            .hint("use `--numbering top`"))
    }

    /// Whether the plan leaves this migration where it is, and so must carry it where the hotfix jumps it.
    fn stays_put(&self, step: &Step) -> bool {
        self.input.numbering == Numbering::Keep || self.is_fixed(step)
    }

    /// A lower number for the hotfixes that would spare the placeholders.
    fn tighter_number(
        &self,
        hotfixes: &[Placement],
        build: &[Placement],
        lineups: &ByChannel<Lineup>,
    ) -> Option<Version> {
        let mut placements = lineups.iter().flat_map(|lineup| &lineup.placements);
        let has_placeholders = placements.any(|placement| placement.reason == Reason::Placeholder);
        let kept = build.iter().filter(|placement| placement.reason == Reason::Kept);
        let number = kept.map(|placement| placement.step.version).fold(self.highest_fixed(), Version::max).plus(1);
        let can_move_down = hotfixes.iter().all(|hotfix| hotfix.step.version > number && !self.stays_put(&hotfix.step));
        (has_placeholders && can_move_down).then_some(number)
    }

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
            .filter(|channel| channel.will_ship())
            .map(|channel| &*channel.tip)
    }

    fn more_stable(&self) -> impl Iterator<Item = &'h State> + use<'h> {
        self.history.channels[..self.input.target]
            .iter()
            .filter(|channel| !channel.dormant)
            .map(|channel| &*channel.tip)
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
    fn split_target(&mut self, hotfixes: &[Placement]) -> Result<Split> {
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
                    kept.push(Placement::kept(step));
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
            None => Ok(Split { kept, deferred }),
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
            None if self.history.conduct.unknown == Unknown::Refused => error.hint("two migrations have gone out under one number, and the runner refuses databases with the other; `uplift audit` says how to repair them"),
None => error.hint("two migrations have gone out under one number; write a new one that brings either kind of database up to date"),
        }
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
