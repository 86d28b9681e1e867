//! The simulator: takes a database from a fresh install of every build through every later build and tip.
//!
//! It knows runners and nothing of plans, so it can judge the planner.

mod database;
mod graph;

use std::collections::VecDeque;
use std::rc::Rc;

pub use database::{Harm, upgrade};
pub use graph::Stop;
use petgraph::graph::NodeIndex;
use petgraph::visit::EdgeRef;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::base::text::join;
use crate::model::{ChannelId, Gaps, History, MigrationId, State, Step, Version};

/// A future build: what a channel's branch would ship.
#[derive(Debug, Clone)]
pub struct Tip {
    pub channel: ChannelId,
    pub name: String,
    pub state: Rc<State>,
}

impl Tip {
    /// The branches as they are now.
    pub fn current(history: &History) -> Vec<Self> {
        let channels = history.channels.iter_enumerated().filter(|(_, channel)| channel.has_branch);
        channels
            .map(|(index, channel)| Self { channel: index, name: channel.name.clone(), state: channel.tip.clone() })
            .collect()
    }
}

/// Harm to some users, with the shortest way to come by it.
#[derive(Debug, Clone)]
pub struct Fault {
    pub harm: Harm,
    /// The build or tip that the harmful upgrade starts from, and the one it goes to.
    pub from: Stop,
    pub to: Stop,
    /// The name and version of each stop, from the fresh install on.
    pub path: Vec<(String, Version)>,
}

impl Fault {
    /// Stays the same when numbers on a tip change, so that an old fault is known again in a new simulation.
    pub fn key(&self) -> (std::mem::Discriminant<Harm>, Option<MigrationId>, Stop, Stop) {
        (std::mem::discriminant(&self.harm), self.harm.step().map(|step| step.id), self.from, self.to)
    }

    pub fn route(&self) -> String {
        format!("install {}", join(self.path.iter().map(|(name, version)| format!("{name} (at {version})")), " -> "))
    }

    pub fn describe(&self, history: &History) -> String {
        format!("{}: {}", self.route(), self.harm.describe(history))
    }
}

/// A database between upgrades. Harm is reported where it happens and then counted as mended,
/// so all that sets it apart from a fresh install is what it has run that its build lacks.
struct Visit {
    node: NodeIndex,
    extra: Vec<Step>,
    path: Vec<(String, Version)>,
}

/// Every fault on every path, shortest paths first. `tips` go from the most stable to the least.
pub fn simulate(history: &History, tips: &[Tip]) -> Result<Vec<Fault>> {
    let graph = graph::build(history, tips);
    let mut highest_number: FxHashMap<MigrationId, Version> = FxHashMap::default();
    for node in graph.node_weights() {
        for step in &node.state.steps {
            highest_number.entry(step.id).and_modify(|known| *known = step.version.max(*known)).or_insert(step.version);
        }
    }
    let fresh = |node| Visit { node, extra: Vec::new(), path: Vec::new() };
    let mut queue: VecDeque<Visit> = graph
        .node_indices()
        .filter(|&node| graph[node].state.stamp >= history.floor && graph[node].state.stamp > Version::ZERO)
        .map(fresh)
        .collect();
    let (mut visited, mut reported, mut faults) = (FxHashSet::default(), FxHashSet::default(), Vec::new());

    while let Some(visit) = queue.pop_front() {
        let from = &graph[visit.node];
        let mut hops: Vec<_> = graph.edges(visit.node).collect();
        hops.sort_by_key(|hop| hop.target());
        for hop in hops {
            let to = &graph[hop.target()];
            if visit.extra.is_empty() && history.conduct.gaps != Gaps::Edges && to.plainly_extends(from) {
                continue;
            }
            let outcome = upgrade(history.conduct, &from.state, &visit.extra, &to.state);
            let path = || {
                let start = (hop.weight().from.to_owned(), from.state.stamp);
                let earlier = if visit.path.is_empty() { vec![start] } else { visit.path.clone() };
                [earlier, vec![(hop.weight().to.to_owned(), to.state.stamp)]].concat()
            };
            for &harm in &outcome.harms {
                if reported.insert((harm, visit.node, hop.target())) {
                    faults.push(Fault { harm, from: hop.weight().departure, to: hop.weight().arrival, path: path() });
                }
            }
            // What no build has under a higher number can never run again, so it need not be remembered.
            let mut extra = outcome.extra.unwrap_or_default();
            extra.retain(|step| highest_number.get(&step.id).is_some_and(|&highest| highest > to.state.stamp));
            if !extra.is_empty() && visited.insert((hop.target(), extra.clone())) {
                queue.push_back(Visit { node: hop.target(), extra, path: path() });
            }
        }
        if visited.len() > limits::DATABASE_STATES {
            return Err(Error::new(format!(
                "the builds lead to more than {} database states",
                limits::DATABASE_STATES
            ))
            .hint("set `history_begins` in the policy to a later tag"));
        }
    }
    Ok(faults)
}

/// Splits `after` into the faults that `before` lacks and those it has too.
pub fn introduced(before: &[Fault], after: Vec<Fault>) -> (Vec<Fault>, Vec<Fault>) {
    let known: FxHashSet<_> = before.iter().map(Fault::key).collect();
    after.into_iter().partition(|fault| !known.contains(&fault.key()))
}
