//! The numbers that a release line has to itself, and how a stream's history shows that it uses them.

use std::collections::BTreeSet;

use super::numbering::Numbering;
use super::upgrade::{Fault, Stop};
use super::{BuildId, ChannelId, History, MigrationId, Shipped, State, Step, StepKind, Version};

/// After a reserved gap, the next number is a multiple of this.
const ROUND: u64 = 5;

impl History {
    /// The policy's choice, or `line` for a release line in a stream that has always numbered its backports so.
    pub fn default_numbering(&self, target: ChannelId) -> Numbering {
        let is_usual = || self.channels[target].line.is_some() && self.leaves_room_for_lines();
        self.numbering.unwrap_or_else(|| if is_usual() { Numbering::Line } else { Numbering::Top })
    }

    /// Whether migrations that are written on this channel take their numbers from its own room.
    pub fn numbers_in_line(&self, channel: ChannelId) -> bool {
        channel < self.trunk() && self.default_numbering(channel) == Numbering::Line
    }

    fn leaves_room_for_lines(&self) -> bool {
        self.has_line_prefixes() || self.has_patch_numbers()
    }

    /// Whether numbers start with their line's own, as 2.43.66 does on 2.43.
    pub fn has_line_prefixes(&self) -> bool {
        self.channels.iter().any(|channel| {
            let prefix = channel.line.as_ref().and_then(|line| line.minor());
            prefix.is_some() && channel.tip.steps.iter().rev().any(|step| prefix_of(step.version) == prefix)
        })
    }

    /// Whether a patch release has brought a number such as 171 between 170 and 180, or 3.1 between 3 and 4.
    fn has_patch_numbers(&self) -> bool {
        let shipped = self.shipped();
        let in_use = self.numbers_in_use(None);
        let came_in_a_patch =
            |build: BuildId| self.builds[build].release.as_ref().is_some_and(|release| release.is_patch());
        let patched = shipped.iter().filter(|(_, build)| came_in_a_patch(**build)).map(|((_, version), _)| *version);
        patched.filter(|version| !version.is_timestamp()).any(|version| {
            let (Some(&before), Some(&after)) =
                (in_use.range(..version).next_back(), in_use.range(version.plus(1)..).next())
            else {
                return false;
            };
            let is_in_gap = before.plus(1) == version
                && before.plain().is_some_and(|number| number % ROUND == 0 && number > 0)
                && after.plain().is_some_and(|number| number % ROUND == 0)
                && after > version.plus(1);
            is_in_gap || (before.first_dotted() == Some(version) && after.parts().len() < version.parts().len())
        })
    }

    /// Every number on a tip or in a build, apart from placeholders and the migration `own`.
    pub fn numbers_in_use(&self, own: Option<MigrationId>) -> BTreeSet<Version> {
        let on_tips = self.channels.iter().flat_map(|channel| &channel.tip.steps);
        let on_tips = on_tips.filter(|step| step.kind != StepKind::Placeholder).map(|step| (step.id, step.version));
        let shipped = self.shipped().into_iter().filter(|((_, version), build)| {
            self.builds[*build].state.at(*version).iter().any(|step| step.kind != StepKind::Placeholder)
        });
        let all = on_tips.chain(shipped.map(|(key, _)| key));
        all.filter(|(id, _)| Some(*id) != own).map(|(_, version)| version).collect()
    }

    /// The next number after `top` in the channel's own room: below everything that a newer line has `taken`.
    pub fn next_in_line(&self, channel: ChannelId, top: Version, taken: &BTreeSet<Version>) -> Option<Version> {
        if let Some(prefix) = self.channels[channel].line.as_ref().and_then(|line| line.minor())
            && self.has_line_prefixes()
            && prefix_of(top) <= Some(prefix)
        {
            let own = taken.iter().copied().chain([top]).filter(|&version| prefix_of(version) == Some(prefix)).max();
            return own
                .map_or_else(|| Version::parse(&format!("{}.{}.1", prefix[0], prefix[1])), |own| Some(own.plus(1)));
        }
        let ceiling = taken.iter().copied().find(|&version| version > top);
        let dotted = if self.has_dotted_versions { top.first_dotted() } else { None };
        [Some(top.plus(1)), dotted].into_iter().flatten().find(|&next| ceiling.is_none_or(|ceiling| next < ceiling))
    }

    /// Whether `step` has the number that a release line has given it, or would give it next.
    pub fn has_number_of_line(&self, step: Step) -> bool {
        let taken = self.numbers_in_use(Some(step.id));
        self.channels.iter_enumerated().filter(|(_, channel)| channel.line.is_some()).any(|(index, channel)| {
            channel.tip.holds(step.id, step.version)
                || self.next_in_line(index, self.version_of(index), &taken) == Some(step.version)
        })
    }

    pub fn state_at(&self, stop: Stop) -> &State {
        match stop {
            Stop::Build(build) => &self.builds[build].state,
            Stop::Tip(channel) => &self.channels[channel].tip,
        }
    }
}

/// Tells one migration under two lines' own numbers, which is normal, from one that was renumbered.
pub struct Backports<'h> {
    history: &'h History,
    shipped: &'h Shipped,
    has_prefixes: bool,
}

impl<'h> Backports<'h> {
    pub fn of(history: &'h History, shipped: &'h Shipped) -> Self {
        Self { history, shipped, has_prefixes: history.has_line_prefixes() }
    }

    /// Whether the lower of the migration's two numbers is an older line's own.
    pub fn explain(&self, id: MigrationId, one: Version, other: Version) -> bool {
        let (lower, higher) = (one.min(other), one.max(other));
        if self.has_prefixes {
            return prefix_of(lower) != prefix_of(higher);
        }
        let history = self.history;
        let keeps_lower = |channel: ChannelId| {
            let has_own_room = history.channels[channel].line.is_some() || history.numbering == Some(Numbering::Line);
            let state = &history.channels[channel].tip;
            has_own_room && channel < history.trunk() && state.holds(id, lower) && !state.holds(id, higher)
        };
        let is_taken = history.channels[history.trunk()]
            .tip
            .at(lower)
            .iter()
            .any(|step| step.id != id && step.kind != StepKind::Placeholder);
        let is_its_own = match self.shipped.get(&(id, lower)).map(|&build| &history.builds[build]) {
            // What the line's first release had, it had from the trunk.
            Some(build) => {
                build.release.as_ref().is_some_and(|release| release.is_patch()) && keeps_lower(build.channel)
            }
            None => history.channels.indices().any(keeps_lower),
        };
        lower < higher && is_its_own && !is_taken
    }

    /// The two numbers, where the fault is that users leave a line with its own number for one with another.
    pub fn crossed_by(&self, fault: &Fault) -> Option<[Step; 2]> {
        let id = fault.harm.step()?.id;
        let (from, to) = (self.history.state_at(fault.from), self.history.state_at(fault.to));
        let before = *from.step_of(id)?;
        let after = *to.steps.iter().rfind(|step| step.id == id)?;
        self.explain(id, before.version, after.version).then_some([before, after])
    }
}

/// The first two of three or more parts.
fn prefix_of(version: Version) -> Option<[u64; 2]> {
    match *version.parts() {
        [major, minor, _, ..] => Some([major, minor]),
        _ => None,
    }
}
