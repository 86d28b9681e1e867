//! Who can upgrade to what. Builds with the same migrations are one node, so tags cost nothing.

use std::hash::{Hash, Hasher};
use std::rc::Rc;

use index_vec::IndexVec;
use rustc_hash::{FxHashMap, FxHasher};

use super::Tip;
use crate::model::{Build, BuildId, ChannelId, History, State};

/// The nodes, and what it takes to say who goes where. There are too many pairs of them to keep a hop for each.
pub struct Upgrades<'h> {
    history: &'h History,
    groups: Vec<Group>,
    tips: &'h [Tip],
    /// One for each group, then one for each tip.
    pub nodes: Vec<Node>,
}

/// A build, or a channel's tip.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Stop {
    Build(BuildId),
    Tip(ChannelId),
}

pub struct Node {
    pub state: Rc<State>,
    /// At `n`, a hash of the first `n` steps.
    prefixes: Vec<u64>,
    /// Whether the stamp covers every step, and no number is taken twice.
    sound: bool,
}

impl Node {
    fn new(state: &Rc<State>) -> Self {
        let mut hasher = FxHasher::default();
        let hashes = state.steps.iter().map(|step| {
            (step.version.parts(), step.id).hash(&mut hasher);
            hasher.finish()
        });
        let sound = state.steps.is_sorted_by(|a, b| a.version < b.version)
            && state.steps.last().is_none_or(|last| last.version <= state.stamp);
        Self { state: state.clone(), prefixes: std::iter::once(0).chain(hashes).collect(), sound }
    }

    /// Whether this only appends to `earlier`, above its version. Such an upgrade equals a fresh install.
    pub fn plainly_extends(&self, earlier: &Self) -> bool {
        let shared = earlier.state.steps.len();
        let next = self.state.steps.get(shared);
        self.sound
            && earlier.sound
            && self.prefixes.get(shared) == earlier.prefixes.last()
            && self.state.stamp >= earlier.state.stamp
            && next.is_none_or(|next| next.version > earlier.state.stamp)
    }
}

/// One upgrade that users can really make between two nodes.
pub struct Hop<'h> {
    pub from: &'h str,
    pub to: &'h str,
    pub departure: Stop,
    pub arrival: Stop,
}

/// Whether a user of `a` can install `b`: it came no earlier, and it is a higher version of the app.
pub fn precedes(a: &Build, b: &Build) -> bool {
    match (&a.release, &b.release) {
        (Some(older), Some(newer)) if older.is_serial() != newer.is_serial() => a.time < b.time,
        (Some(older), Some(newer)) => older < newer && a.time <= b.time,
        _ => a.channel <= b.channel && (a.time, a.channel) < (b.time, b.channel),
    }
}

/// The builds that share a state. Only the earliest and latest among them decide which upgrades exist.
#[derive(Default)]
struct Group {
    members: Vec<BuildId>,
    earliest: Vec<BuildId>,
    latest: Vec<BuildId>,
}

fn groups(builds: &IndexVec<BuildId, Build>) -> Vec<Group> {
    let mut groups: Vec<Group> = Vec::new();
    let mut by_address: FxHashMap<*const State, usize> = FxHashMap::default();
    let mut by_value: FxHashMap<&State, usize> = FxHashMap::default();
    for (index, build) in builds.iter_enumerated() {
        let position = *by_address
            .entry(Rc::as_ptr(&build.state))
            .or_insert_with(|| *by_value.entry(&build.state).or_insert(groups.len()));
        if position == groups.len() {
            groups.push(Group::default());
        }
        let group = &mut groups[position];
        group.members.push(index);
        if !group.earliest.iter().any(|&other| precedes(&builds[other], build)) {
            group.earliest.push(index);
        }
        group.latest.retain(|&other| !precedes(&builds[other], build));
        group.latest.push(index);
    }
    groups
}

impl<'h> Upgrades<'h> {
    pub fn new(history: &'h History, tips: &'h [Tip]) -> Self {
        let groups = groups(&history.builds);
        let of_groups = groups.iter().map(|group| &history.builds[group.members[0]].state);
        let nodes = of_groups.chain(tips.iter().map(|tip| &tip.state)).map(Node::new).collect();
        Self { history, groups, tips, nodes }
    }

    /// None where no user can go from the one node to the other.
    pub fn hop(&self, from: usize, to: usize) -> Option<Hop<'h>> {
        let tip = |node: usize| &self.tips[node - self.groups.len()];
        match (self.groups.get(from), self.groups.get(to)) {
            _ if from == to => None,
            (Some(from), Some(to)) => hop_between_groups(&self.history.builds, from, to),
            (Some(from), None) => hop_to_tip(self.history, from, tip(to)),
            (None, None) if from < to && self.history.channels[tip(from).channel].public => {
                Some(hop_between_tips(tip(from), tip(to)))
            }
            (None, _) => None,
        }
    }
}

fn hop_between_groups<'h>(builds: &'h IndexVec<BuildId, Build>, from: &Group, to: &Group) -> Option<Hop<'h>> {
    let leads_to =
        |later: BuildId| from.earliest.iter().copied().find(|&earlier| precedes(&builds[earlier], &builds[later]));
    if to.latest.iter().all(|&later| leads_to(later).is_none()) {
        return None;
    }
    let (earlier, later) = to.members.iter().find_map(|&later| Some((leads_to(later)?, later)))?;
    Some(Hop {
        from: &builds[earlier].name,
        to: &builds[later].name,
        departure: Stop::Build(earlier),
        arrival: Stop::Build(later),
    })
}

fn hop_to_tip<'h>(history: &'h History, from: &Group, tip: &'h Tip) -> Option<Hop<'h>> {
    let builds = &history.builds;
    let &start = from.members.iter().rev().find(|&&member| history.reaches_tip(&builds[member], tip.channel))?;
    Some(Hop {
        from: &builds[start].name,
        to: &tip.name,
        departure: Stop::Build(start),
        arrival: Stop::Tip(tip.channel),
    })
}

fn hop_between_tips<'h>(from: &'h Tip, to: &'h Tip) -> Hop<'h> {
    Hop { from: &from.name, to: &to.name, departure: Stop::Tip(from.channel), arrival: Stop::Tip(to.channel) }
}
