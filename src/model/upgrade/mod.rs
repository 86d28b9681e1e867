//! The simulator: takes a database from a fresh install of every build through every later build and tip.
//!
//! It knows runners and nothing of plans, so it can judge the planner.

mod database;
mod graph;

use std::cell::OnceCell;
use std::collections::VecDeque;
use std::rc::Rc;

pub use database::{Harm, upgrade};
pub use graph::Stop;
use graph::{Hop, Node, Upgrades};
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
    /// The branches that are in use, as they are now.
    pub fn current(history: &History) -> Vec<Self> {
        let channels = history.channels.iter_enumerated().filter(|(_, channel)| channel.will_ship());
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
    node: usize,
    extra: Vec<Step>,
    path: Vec<(String, Version)>,
}

impl Visit {
    /// The path so far, and one hop further.
    fn path_over(&self, hop: &Hop<'_>, from: &Node, to: &Node) -> Vec<(String, Version)> {
        let mut path = self.path.clone();
        if path.is_empty() {
            path.push((hop.from.to_owned(), from.state.stamp));
        }
        path.push((hop.to.to_owned(), to.state.stamp));
        path
    }
}

/// A breadth-first search through the databases that users can have.
struct Search<'h> {
    history: &'h History,
    graph: &'h Upgrades<'h>,
    highest_number: OnceCell<FxHashMap<MigrationId, Version>>,
    queue: VecDeque<Visit>,
    visited: FxHashSet<(usize, Vec<Step>)>,
    reported: FxHashSet<(Harm, usize, usize)>,
    faults: Vec<Fault>,
}

/// Every fault on every path, shortest paths first. `tips` go from the most stable to the least.
pub fn simulate(history: &History, tips: &[Tip]) -> Result<Vec<Fault>> {
    let graph = Upgrades::new(history, tips);
    let mut search = Search::from_fresh_installs(history, &graph);
    while let Some(visit) = search.queue.pop_front() {
        (0..graph.nodes.len()).for_each(|target| search.follow(&visit, target));
        if search.visited.len() > limits::DATABASE_STATES {
            let message = format!("the builds lead to more than {} database states", limits::DATABASE_STATES);
            return Err(Error::new(message).hint("set `history_begins` in the policy to a later tag"));
        }
    }
    Ok(search.faults)
}

impl<'h> Search<'h> {
    fn from_fresh_installs(history: &'h History, graph: &'h Upgrades<'h>) -> Self {
        let is_installable = |state: &State| state.stamp >= history.floor && state.stamp > Version::ZERO;
        let starts = (0..graph.nodes.len()).filter(|&node| is_installable(&graph.nodes[node].state));
        Self {
            history,
            graph,
            highest_number: OnceCell::new(),
            queue: starts.map(|node| Visit { node, extra: Vec::new(), path: Vec::new() }).collect(),
            visited: FxHashSet::default(),
            reported: FxHashSet::default(),
            faults: Vec::new(),
        }
    }

    /// Upgrades one database, reports the harm, and queues the result if it is of a new kind.
    fn follow(&mut self, visit: &Visit, target: usize) {
        let (from, to, conduct) = (&self.graph.nodes[visit.node], &self.graph.nodes[target], self.history.conduct);
        if visit.extra.is_empty() && conduct.gaps != Gaps::Edges && to.plainly_extends(from) {
            return;
        }
        let Some(hop) = self.graph.hop(visit.node, target) else { return };
        let outcome = upgrade(conduct, &from.state, &visit.extra, &to.state);
        let path = || visit.path_over(&hop, from, to);
        for &harm in &outcome.harms {
            if self.reported.insert((harm, visit.node, target)) {
                self.faults.push(Fault { harm, from: hop.departure, to: hop.arrival, path: path() });
            }
        }
        // What no build has under a higher number can never run again, so it need not be remembered.
        let mut extra = outcome.extra.unwrap_or_default();
        let highest = |id| self.highest_number.get_or_init(|| highest_numbers(self.graph)).get(&id);
        extra.retain(|step| highest(step.id).is_some_and(|&highest| highest > to.state.stamp));
        if !extra.is_empty() && self.visited.insert((target, extra.clone())) {
            self.queue.push_back(Visit { node: target, extra, path: path() });
        }
    }
}

fn highest_numbers(graph: &Upgrades<'_>) -> FxHashMap<MigrationId, Version> {
    let mut highest: FxHashMap<MigrationId, Version> = FxHashMap::default();
    for step in graph.nodes.iter().flat_map(|node| &node.state.steps) {
        highest.entry(step.id).and_modify(|known| *known = step.version.max(*known)).or_insert(step.version);
    }
    highest
}

/// Splits `after` into the faults that `before` lacks and those it has too.
pub fn introduced(before: &[Fault], after: Vec<Fault>) -> (Vec<Fault>, Vec<Fault>) {
    let known: FxHashSet<_> = before.iter().map(Fault::key).collect();
    after.into_iter().partition(|fault| !known.contains(&fault.key()))
}
