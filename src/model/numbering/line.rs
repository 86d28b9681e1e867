//! Numbers a backport in each line's own room. Nothing is carried, and no other migration moves.

use std::collections::{BTreeMap, BTreeSet};

use super::{Assignment, Input, Lineup, NewIds, Numbering, Pending, Placement, Reason};
use crate::base::error::{Error, Result};
use crate::model::{
    ByChannel, ChannelId, Gaps, History, Lower, MigrationId, Shipped, Step, StepKind, Unknown, Version,
};

struct Lines<'h> {
    history: &'h History,
    input: &'h Input,
    shipped: Shipped,
    placements: ByChannel<Vec<Placement>>,
    new_ids: NewIds,
    placeholders: BTreeMap<Version, MigrationId>,
}

pub fn assign(history: &History, input: &Input) -> Result<Assignment> {
    if input.pending == Pending::Defer {
        return Err(Error::refusal("no plan: `--pending defer` moves migrations, and `line` moves none")
            .hint("add `--numbering top`"));
    }
    let mut lines = Lines {
        history,
        input,
        shipped: history.shipped(),
        placements: history
            .channels
            .iter()
            .map(|channel| channel.tip.steps.iter().map(Placement::kept).collect())
            .collect(),
        new_ids: NewIds(history.titles.len()),
        placeholders: BTreeMap::new(),
    };
    let mut wanted: Vec<Placement> = input
        .hotfixes
        .iter()
        .map(|&step| Placement { step, was: Some(step.version), reason: Reason::Hotfix })
        .collect();
    for _ in 0..input.reserved {
        let step = Step { version: Version::ZERO, id: lines.new_ids.next(), kind: StepKind::Original };
        wanted.push(Placement { step, was: None, reason: Reason::Reserved });
    }
    let hotfixes = wanted.into_iter().map(|hotfix| lines.spread(hotfix)).collect::<Result<_>>()?;
    history.channels.indices().for_each(|channel| lines.relink(channel));
    let lineups = lines.placements.into_iter().map(|placements| Lineup { placements, ships: None }).collect();
    Ok(Assignment {
        target: input.target,
        numbering: Numbering::Line,
        hotfixes,
        lineups,
        remarks: Vec::new(),
        tighter: None,
    })
}

impl Lines<'_> {
    /// Gives the hotfix to the target and to every newer channel in use. Returns its place on the target.
    fn spread(&mut self, hotfix: Placement) -> Result<Placement> {
        let (history, target) = (self.history, self.input.target);
        let on_target = self.place(target, hotfix, None)?;
        let mut older = vec![on_target.step.version];
        for channel in history.channels.indices().filter(|&index| index > target && history.channels[index].will_ship())
        {
            let number = self.place(channel, hotfix, older.last().copied())?.step.version;
            older.iter().for_each(|&version| self.make_known(channel, hotfix, version));
            older.push(number);
        }
        Ok(Placement { reason: hotfix.reason, ..on_target })
    }

    /// `offered` is the hotfix's number on the channel before this one.
    fn place(&mut self, channel: ChannelId, hotfix: Placement, offered: Option<Version>) -> Result<Placement> {
        let id = hotfix.step.id;
        let present = self.placements[channel].iter().rfind(|placement| placement.step.id == id).copied();
        let shared = offered.filter(|&version| self.can_take(channel, id, version));
        let placed = match (present, shared) {
            (Some(present), Some(version)) if present.step.version != version && self.can_move(present.step) => {
                self.placements[channel].retain(|placement| *placement != present);
                hotfix.at(version)
            }
            (Some(present), _) if self.reaches_users(channel, id, present.step.version) => return Ok(present),
            (Some(present), _) => {
                let step = Step { kind: StepKind::Replay, ..present.step };
                Placement { step, was: Some(step.version), reason: Reason::Replayed }.at(self.own_number(channel, id)?)
            }
            (None, Some(version)) => hotfix.at(version),
            (None, None) => hotfix.at(self.own_number(channel, id)?),
        };
        self.insert(channel, placed);
        Ok(placed)
    }

    /// Lines with prefixes keep to their own, unless the runner needs the older line's number anyway.
    fn can_take(&self, channel: ChannelId, id: MigrationId, version: Version) -> bool {
        let is_free = self.at(channel, version).is_none_or(|holder| holder.id == id);
        let shares_numbers = !self.history.has_line_prefixes() || self.history.conduct.unknown == Unknown::Refused;
        is_free && shares_numbers && self.reaches_users(channel, id, version)
    }

    fn can_move(&self, step: Step) -> bool {
        let mut more_stable = self.history.channels[..self.input.target].iter();
        !self.shipped.contains_key(&(step.id, step.version))
            && !more_stable.any(|channel| channel.tip.holds(step.id, step.version))
    }

    /// Whether everyone who comes to this channel has the migration already, or runs it under this number.
    fn reaches_users(&self, channel: ChannelId, id: MigrationId, version: Version) -> bool {
        let mut arriving = self.history.builds.iter().filter(|build| self.history.reaches_tip(build, channel));
        self.history.conduct.lower == Lower::Applied
            || arriving.all(|build| build.state.stamp < version || build.state.has(id))
    }

    fn own_number(&self, channel: ChannelId, id: MigrationId) -> Result<Version> {
        let history = self.history;
        let planned = self.placements.iter().flatten().filter(|placement| placement.reason != Reason::Kept);
        let planned = planned.filter(|placement| placement.step.id != id).map(|placement| placement.step.version);
        let taken: BTreeSet<Version> = history.numbers_in_use(Some(id)).into_iter().chain(planned).collect();
        let on_channel = self.placements[channel].last().map_or(Version::ZERO, |last| last.step.version);
        let top = on_channel.max(history.version_of(channel));
        let is_target = channel == self.input.target;
        if let Some(number) = self.input.number
            && is_target
        {
            return Ok(number.max(top.plus(1)));
        }
        let in_line = if channel == history.trunk() { None } else { history.next_in_line(channel, top, &taken) };
        match in_line {
            Some(number) => Ok(number),
            None if is_target => {
                let name = &history.channels[channel].name;
                Err(Error::refusal(format!("no plan: {name} has no number of its own left after {top}"))
                    .hint("use `--numbering top` or `--numbering keep`"))
            }
            None => Ok(taken.last().map_or(top, |&last| last.max(top)).plus(history.step)),
        }
    }

    /// Gives the channel what its runner needs to accept a database that has run the hotfix as `version`.
    fn make_known(&mut self, channel: ChannelId, hotfix: Placement, version: Version) {
        if self.at(channel, version).is_some() {
            return;
        }
        match self.history.conduct.unknown {
            Unknown::Ignored => {}
            Unknown::CurrentRefused => {
                let id = *self.placeholders.entry(version).or_insert_with(|| self.new_ids.next());
                let step = Step { version, id, kind: StepKind::Placeholder };
                self.insert(channel, Placement { step, was: None, reason: Reason::Placeholder });
            }
            // Such a runner compares the text too, so the channel's own number becomes a second run.
            Unknown::Refused => {
                self.insert(channel, hotfix.at(version));
                let copies = self.placements[channel].iter_mut().filter(|other| other.step.id == hotfix.step.id);
                copies.skip(1).for_each(|later| later.step.kind = StepKind::Replay);
            }
        }
    }

    /// Where each migration names its start, one that has not shipped follows on from its new neighbour.
    fn relink(&mut self, channel: ChannelId) {
        if self.history.conduct.gaps != Gaps::Edges {
            return;
        }
        let before = &self.history.channels[channel].tip.steps;
        for index in 1..self.placements[channel].len() {
            let [previous, placement] = [index - 1, index].map(|index| self.placements[channel][index]);
            let had_another = before.windows(2).any(|pair| pair[1] == placement.step && pair[0] != previous.step);
            if had_another && placement.reason == Reason::Kept && self.can_move(placement.step) {
                self.placements[channel][index].reason = Reason::Moved;
            }
        }
    }

    fn at(&self, channel: ChannelId, version: Version) -> Option<Step> {
        self.placements[channel].iter().map(|placement| placement.step).find(|step| step.version == version)
    }

    fn insert(&mut self, channel: ChannelId, placement: Placement) {
        let placements = &mut self.placements[channel];
        placements.insert(placements.partition_point(|other| other.step.version <= placement.step.version), placement);
    }
}
