//! Which migrations are the branch's own, and which numbers they get.

use std::collections::BTreeMap;

use super::twins::TwinsOnly;
use super::{Move, stale};
use crate::base::error::Result;
use crate::edit::transplant::Fate;
use crate::layout::Position;
use crate::load::{Timeline, View};
use crate::model::{BuildId, ChannelId, Gaps, History, Lower, MigrationId, Step, StepKind, Version, shipments};

/// Stands for a migration that only a twin stream has.
const OF_A_TWIN: MigrationId = MigrationId(usize::MAX);

pub struct Numbers {
    /// The branch's own migrations in their order, each as it was last seen and with its new numbers.
    pub own: Vec<(Step, Position)>,
    /// The copies that go, each with the migration of the base that it repeats.
    pub stale: Vec<(Step, Step)>,
}

impl Numbers {
    /// `branch` holds the branch's trees, oldest first. `fork` is where it left `onto`.
    /// Where two of its own share a number, they are put in the order in which `arrivals` have them.
    pub fn assign(
        timeline: &Timeline<'_>,
        onto: &View<'_>,
        fork: &View<'_>,
        branch: &[View<'_>],
        arrivals: &[View<'_>],
    ) -> Result<Self> {
        let history = timeline.history();
        let line = line_at(timeline, &history, onto)?;
        // On a line, what other channels have is a backport, and takes the line's number like any other.
        let public = if line.is_some() { Vec::new() } else { public_channels_elsewhere(timeline, &history)? };
        let stale = stale::copies(timeline, onto, fork, branch)?;
        let Claims { mut own, mut taken, highest_moved } = Claims::read(&history, &public, line, onto, fork, branch);
        own.retain(|step| stale.iter().all(|(copy, _)| copy.id != step.id));
        if own.windows(2).any(|pair| pair[0].version == pair[1].version) {
            let arrival = |step: &Step| arrivals.iter().position(|view| view.get(step.id, step.version).is_some());
            own.sort_by_key(|step| arrival(step).unwrap_or(arrivals.len()));
        }
        let mut top =
            timeline.counted(onto).highest.max(train_top(timeline, &history, &public, onto)).max(highest_moved);
        if !own.is_empty() && history.conduct.gaps == Gaps::Fine {
            let twins = TwinsOnly::read(timeline, onto, fork, branch)?;
            top = twins.on_the_base.iter().copied().fold(top, Ord::max);
            twins.on_the_base.into_iter().for_each(|version| _ = taken.entry(version).or_insert(OF_A_TWIN));
            for version in twins.on_the_branch {
                let index = own.iter().position(|step| step.version > version).unwrap_or(own.len());
                own.insert(index, Step { version, id: OF_A_TWIN, kind: StepKind::Original });
            }
        }
        let in_line = line.and_then(|line| number_in_line(&history, line, &own, onto.state.highest.max(highest_moved)));
        let mut own = in_line
            .unwrap_or_else(|| number(&history, own, if line.is_some() { history.highest() } else { top }, taken));
        own.retain(|(step, _)| step.id != OF_A_TWIN);
        for (step, to) in own.iter().filter(|(step, to)| step.version != to.version) {
            let own_baselines = branch.last().into_iter().flat_map(|view| &view.snapshot.baselines);
            own_baselines
                .filter(|baseline| !onto.snapshot.baselines.contains(baseline))
                .try_for_each(|baseline| baseline.require_holds(Some(step.version), to.version))?;
        }
        Ok(Self { own, stale })
    }

    pub fn fate(&self, step: Step) -> Option<Fate> {
        if self.stale.iter().any(|(copy, _)| copy.id == step.id && copy.version == step.version) {
            return Some(Fate::Drop);
        }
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

/// Who has which number, before any moves.
struct Claims {
    own: Vec<Step>,
    taken: BTreeMap<Version, MigrationId>,
    /// The highest number that the branch has given to a migration of the base, as the mending of a duplicate does.
    highest_moved: Version,
}

impl Claims {
    fn read(
        history: &History,
        public: &[ChannelId],
        line: Option<ChannelId>,
        onto: &View<'_>,
        fork: &View<'_>,
        branch: &[View<'_>],
    ) -> Self {
        let shipped = history.shipped();
        let may_move = |step: Step| {
            let binds = |(_, build): (Version, BuildId)| line.is_none_or(|line| history.builds[build].channel == line);
            let on_the_train = shipments(&shipped, step.id).any(binds)
                || public.iter().any(|&index| history.channels[index].tip.has(step.id));
            let is_filled_in = fork.state.has_no_way_over(step.version, history.conduct.gaps);
            step.kind == StepKind::Original && !on_the_train && step.version > history.floor && !is_filled_in
        };
        let taken = onto.migrations().map(|(step, _)| (step.version, step.id)).collect();
        let mut claims = Self { own: Vec::new(), taken, highest_moved: Version::ZERO };
        for (step, _) in branch.iter().flat_map(|view| view.migrations()) {
            match [onto, fork].map(|view| view.find(step).map(|(found, _)| found.version)) {
                [None, None] if !may_move(step) => _ = claims.taken.insert(step.version, step.id),
                [None, None] if claims.own.iter().all(|seen| seen.id != step.id) => claims.own.push(step),
                [Some(now), Some(then)] if now == then && step.version > now => {
                    claims.taken.insert(step.version, step.id);
                    claims.highest_moved = claims.highest_moved.max(step.version);
                }
                _ => {}
            }
        }
        claims
    }
}

/// The release line that `onto` is, if that numbers in its own room.
fn line_at(timeline: &Timeline<'_>, history: &History, onto: &View<'_>) -> Result<Option<ChannelId>> {
    let (train, repo) = (&timeline.workspace().train, timeline.workspace().repo);
    let at_its_tip = train.channels.indices().rfind(|&channel| train.channels[channel].commit == onto.commit);
    let channel = match at_its_tip {
        Some(trunk) if trunk == history.trunk() => {
            train.line_of_head(repo)?.filter(|&line| train.channels[line].commit == onto.commit)
        }
        Some(channel) => Some(channel),
        None if history.channels.iter().all(|channel| channel.line.is_none()) => None,
        None => Some(train.nearest_channel(repo, onto.commit)?),
    };
    Ok(channel.filter(|&channel| history.numbers_in_line(channel)))
}

/// None if the line has too little room.
fn number_in_line(
    history: &History,
    line: ChannelId,
    own: &[Step],
    mut last: Version,
) -> Option<Vec<(Step, Position)>> {
    let mut numbered = Vec::new();
    for &step in own {
        let mut taken = history.numbers_in_use(Some(step.id));
        // On the line's own branch, its tip has the migrations that are being numbered.
        let is_own = |version: &Version| {
            let holders = history.channels[line].tip.at(*version);
            !holders.is_empty() && holders.iter().all(|holder| own.iter().any(|step| step.id == holder.id))
        };
        taken.retain(|version| !is_own(version));
        let version = history.next_in_line(line, last, &taken)?;
        numbered.push((step, Position { version, from: std::mem::replace(&mut last, version) }));
    }
    Some(numbered)
}

fn public_channels_elsewhere(timeline: &Timeline<'_>, history: &History) -> Result<Vec<ChannelId>> {
    let (channels, current) = (&timeline.workspace().train.channels, timeline.workspace().repo.current_branch()?);
    let is_elsewhere = |index: &ChannelId| channels[*index].branch.is_none() || channels[*index].branch != current;
    Ok(history.channels.indices().filter(|&index| history.channels[index].public).filter(is_elsewhere).collect())
}

/// The highest number that the other channels rule out.
fn train_top(timeline: &Timeline<'_>, history: &History, public: &[ChannelId], onto: &View<'_>) -> Version {
    let is_public = public.iter().any(|&index| timeline.tips[index].commit == onto.commit);
    if is_public && timeline.trunk().commit != onto.commit {
        // On a public base, the next number is most likely one that a less stable channel uses.
        return history.highest();
    }
    public.iter().map(|&index| history.version_of(index)).max().unwrap_or_default()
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
