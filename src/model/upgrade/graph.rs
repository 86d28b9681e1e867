//! Who can upgrade to what. Builds with the same migrations are one node, so tags cost nothing.

use std::hash::{Hash, Hasher};
use std::rc::Rc;

use index_vec::IndexVec;
use petgraph::graph::DiGraph;
use rustc_hash::{FxHashMap, FxHasher};

use super::Tip;
use crate::model::{Build, BuildId, ChannelId, History, State};

pub type Upgrades<'h> = DiGraph<Node, Hop<'h>>;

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

pub fn build<'h>(history: &'h History, tips: &'h [Tip]) -> Upgrades<'h> {
    let builds = &history.builds;
    let groups = groups(builds);
    let mut graph = DiGraph::new();
    let of_groups: Vec<_> =
        groups.iter().map(|group| graph.add_node(Node::new(&builds[group.members[0]].state))).collect();
    let of_tips: Vec<_> = tips.iter().map(|tip| graph.add_node(Node::new(&tip.state))).collect();

    for (from, &source) in groups.iter().zip(&of_groups) {
        for (to, &target) in groups.iter().zip(&of_groups).filter(|(_, target)| **target != source) {
            if let Some(hop) = hop_between_groups(builds, from, to) {
                graph.add_edge(source, target, hop);
            }
        }
        for (tip, &target) in tips.iter().zip(&of_tips) {
            if let Some(hop) = hop_to_tip(history, from, tip) {
                graph.add_edge(source, target, hop);
            }
        }
    }
    for (index, from) in tips.iter().enumerate().filter(|(_, tip)| history.channels[tip.channel].public) {
        for (to, &target) in tips.iter().zip(&of_tips).skip(index + 1) {
            graph.add_edge(of_tips[index], target, hop_between_tips(from, to));
        }
    }
    graph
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
