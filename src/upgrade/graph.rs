//! Who can upgrade to what. Builds with the same migrations are one node, so tags cost nothing.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::rc::Rc;

use petgraph::graph::DiGraph;
use rustc_hash::FxHashMap;

use super::Tip;
use crate::history::{Build, History, State};

/// A build, by its index in the history, or a channel's tip.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Stop {
    Build(usize),
    Tip(usize),
}

pub struct Node {
    /// The first build with this state, or the tip.
    pub stop: Stop,
    pub state: Rc<State>,
    /// At `n`, a hash of the first `n` steps.
    prefixes: Vec<u64>,
    /// Whether the stamp covers every step, and no number is taken twice.
    sound: bool,
}

impl Node {
    fn new(stop: Stop, state: &Rc<State>) -> Self {
        let mut hasher = DefaultHasher::new();
        let hashes = state.steps.iter().map(|step| {
            (step.version.parts(), step.id).hash(&mut hasher);
            hasher.finish()
        });
        let sound = state.steps.is_sorted_by(|a, b| a.version < b.version)
            && state.steps.last().is_none_or(|last| last.version <= state.stamp);
        Self { stop, state: state.clone(), prefixes: std::iter::once(0).chain(hashes).collect(), sound }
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
    pub arrival: Stop,
}

/// Whether a user of `a` can install `b`: it came no earlier, and it is a higher version of the app.
pub fn precedes(a: &Build, b: &Build) -> bool {
    match (&a.release, &b.release) {
        (Some(older), Some(newer)) => older < newer && a.time <= b.time,
        _ => a.channel <= b.channel && (a.time, a.channel) < (b.time, b.channel),
    }
}

/// The builds that share a state. Only the earliest and latest among them decide which upgrades exist.
#[derive(Default)]
struct Group {
    members: Vec<usize>,
    earliest: Vec<usize>,
    latest: Vec<usize>,
}

fn groups(builds: &[Build]) -> Vec<Group> {
    let mut groups: Vec<Group> = Vec::new();
    let mut by_address: FxHashMap<*const State, usize> = FxHashMap::default();
    let mut by_value: FxHashMap<&State, usize> = FxHashMap::default();
    for (index, build) in builds.iter().enumerate() {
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

pub fn build<'h>(history: &'h History, tips: &'h [Tip]) -> DiGraph<Node, Hop<'h>> {
    let builds = &history.builds;
    let groups = groups(builds);
    let mut graph = DiGraph::new();
    let of_groups: Vec<_> = groups
        .iter()
        .map(|group| graph.add_node(Node::new(Stop::Build(group.members[0]), &builds[group.members[0]].state)))
        .collect();
    let of_tips: Vec<_> =
        tips.iter().map(|tip| graph.add_node(Node::new(Stop::Tip(tip.channel), &tip.state))).collect();

    for (from, &source) in groups.iter().zip(&of_groups) {
        for (to, &target) in groups.iter().zip(&of_groups).filter(|(_, target)| **target != source) {
            let leads_to = |later: usize| {
                from.earliest.iter().copied().find(|&earlier| precedes(&builds[earlier], &builds[later]))
            };
            if to.latest.iter().any(|&later| leads_to(later).is_some()) {
                let hop = to.members.iter().find_map(|&later| {
                    Some(Hop {
                        from: &builds[leads_to(later)?].name,
                        to: &builds[later].name,
                        arrival: Stop::Build(later),
                    })
                });
                hop.into_iter().for_each(|hop| _ = graph.add_edge(source, target, hop));
            }
        }
        for (tip, &target) in tips.iter().zip(&of_tips) {
            let start = from
                .members
                .iter()
                .rev()
                .map(|&member| &builds[member])
                .find(|build| history.reaches_tip(build, tip.channel));
            if let Some(start) = start {
                graph.add_edge(
                    source,
                    target,
                    Hop { from: &start.name, to: &tip.name, arrival: Stop::Tip(tip.channel) },
                );
            }
        }
    }
    for (position, from) in tips.iter().enumerate().filter(|(_, tip)| history.channels[tip.channel].public) {
        for (to, &target) in tips.iter().zip(&of_tips).skip(position + 1) {
            graph.add_edge(
                of_tips[position],
                target,
                Hop { from: &from.name, to: &to.name, arrival: Stop::Tip(to.channel) },
            );
        }
    }
    graph
}
