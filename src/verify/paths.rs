//! Chooses the upgrade paths to run: from each distinct shipped state, fresh and upgraded.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::rc::Rc;

use crate::base::error::Result;
use crate::engine::route::{Leg, Legs};
use crate::git::Oid;
use crate::layout::Snapshot;
use crate::load::View;
use crate::model::upgrade::{Harm, upgrade};
use crate::model::{State, Step, Version};

/// A tree that databases come from.
pub struct Start<'w> {
    pub name: String,
    pub view: View<'w>,
    /// False for a branch's tip, whose databases matter only where they upgrade cleanly.
    pub has_users: bool,
}

pub struct Path {
    pub name: String,
    /// How its database came to be.
    pub origin: String,
    pub builds: Vec<String>,
    pub version: Version,
    pub legs: Vec<Leg>,
    /// How many of the legs only bring the database to where the upgrade under test starts.
    pub lead: usize,
    /// Why no user may have the database that it starts from.
    pub doubt: Option<String>,
}

#[derive(Default)]
pub struct Choice {
    /// Oldest start first.
    pub paths: Vec<Path>,
    /// The builds whose upgrade the runner refuses.
    pub refused: Vec<String>,
}

pub fn to<'w>(legs: &Legs<'_, 'w>, starts: &[Start<'w>], head: &View<'w>, head_name: &str) -> Result<Choice> {
    let stream = legs.timeline.stream();
    let mut chooser = Chooser {
        legs,
        head,
        head_name,
        choice: Choice::default(),
        by_legs: BTreeMap::new(),
        fresh_installs: BTreeMap::new(),
        oldest: None,
    };
    // Where a fresh install can run every migration, that must work too, whatever `schema.sql` says.
    let starts_empty = stream.layout().starts_empty() && head.snapshot.rolling_schema.is_none();
    if starts_empty || legs.creation(head)?.is_none() {
        let (baseline, above) = legs.starting_empty(head)?;
        chooser.add("an empty database", None, Version::ZERO, Vec::from_iter(baseline), &above);
    }
    for start in starts {
        let stamp = start.view.state.stamp;
        if stamp >= stream.floor && stamp > Version::ZERO {
            chooser.add_start(start)?;
        }
    }
    let shipped = starts.iter().filter(|start| start.has_users).map(|start| start.view.state.stamp).max();
    let edges = head.snapshot.migrations.iter().chain(&head.snapshot.shortcut_migrations);
    for from in edges.filter_map(|migration| migration.from).filter(|&from| from >= stream.floor) {
        chooser.add_export(from, shipped > Some(from))?;
    }
    Ok(chooser.choice)
}

struct Chooser<'a, 'w> {
    legs: &'a Legs<'a, 'w>,
    head: &'a View<'w>,
    head_name: &'a str,
    choice: Choice,
    /// Each path's position, by the keys of its legs and the length of its lead.
    by_legs: BTreeMap<(Vec<u64>, usize), usize>,
    fresh_installs: BTreeMap<InstallFiles, Vec<Leg>>,
    /// The first build whose fresh install can be run in full.
    oldest: Option<Install<'a, 'w>>,
}

/// All that a fresh install is made from.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct InstallFiles {
    snapshot: *const Snapshot,
    schemas: Vec<Option<Oid>>,
}

struct Install<'a, 'w> {
    start: &'a Start<'w>,
    legs: Vec<Leg>,
}

impl<'a, 'w> Chooser<'a, 'w> {
    /// Adds a path, or only its build if another path has the same legs.
    fn add(&mut self, origin: &str, build: Option<&String>, version: Version, lead: Vec<Leg>, onward: &[Leg]) {
        let keys = lead.iter().chain(onward).map(|leg| leg.key).collect();
        let paths = &mut self.choice.paths;
        let position = *self.by_legs.entry((keys, lead.len())).or_insert(paths.len());
        if position == paths.len() {
            let name = format!("{origin} -> {}", self.head_name);
            let (origin, legs) = (origin.to_owned(), [&lead, onward].concat());
            paths.push(Path { name, origin, builds: Vec::new(), version, lead: lead.len(), legs, doubt: None });
        }
        let builds = &mut paths[position].builds;
        if let Some(build) = build.filter(|build| !builds.contains(build)) {
            builds.push(build.clone());
        }
    }

    /// The paths from a fresh install of `start`, and from one that was upgraded to it.
    fn add_start(&mut self, start: &'a Start<'w>) -> Result<()> {
        let (name, stamp) = (&start.name, start.view.state.stamp);
        let matters = |harms: &[Harm]| start.has_users || harms.is_empty();
        let Some(runs) = self.runs(&start.view.state, self.head, matters) else {
            if start.has_users && stamp <= self.head.state.stamp {
                self.choice.refused.push(name.clone());
            }
            return Ok(());
        };
        let fresh = self.fresh_install(&start.view)?;
        let onward = self.legs.upgrading(self.head, stamp, &runs)?;
        self.add(&format!("a fresh {name}"), Some(name), stamp, fresh.clone(), &onward);
        if !start.has_users {
            return Ok(());
        }
        if let Some(Install { start: oldest, legs }) = self.oldest_upgraded_to(&start.view)? {
            self.add(&format!("a fresh {} -> {name}", oldest.name), Some(name), stamp, legs, &onward);
        }
        let runs_in_full = fresh.iter().all(|leg| leg.migration.is_some() || leg.script.gaps.is_empty());
        if self.oldest.is_none() && runs_in_full {
            self.oldest = Some(Install { start, legs: fresh });
        }
        Ok(())
    }

    /// The oldest install, if it upgrades cleanly to `view`, with the legs of that upgrade.
    fn oldest_upgraded_to(&self, view: &View<'w>) -> Result<Option<Install<'a, 'w>>> {
        let Some(oldest) = &self.oldest else { return Ok(None) };
        let installed = &oldest.start.view.state;
        if installed.stamp >= view.state.stamp {
            return Ok(None);
        }
        let is_clean = |harms: &[Harm]| harms.iter().all(|harm| matches!(harm, Harm::Missing(_)));
        let Some(between) = self.runs(installed, view, is_clean) else { return Ok(None) };
        let legs = [oldest.legs.clone(), self.legs.upgrading(view, installed.stamp, &between)?].concat();
        Ok(Some(Install { start: oldest.start, legs }))
    }

    /// Once later builds have shipped, an export that no build had may never have been anyone's database.
    fn add_export(&mut self, from: Version, is_overtaken: bool) -> Result<()> {
        let steps = self.head.state.steps.iter().filter(|step| step.version <= from).copied().collect();
        let state = State { stamp: from, steps, ..State::default() };
        if let Some((export, runs)) = self.legs.export(self.head, from)?.zip(self.runs(&state, self.head, |_| true)) {
            let (onward, position) = (self.legs.upgrading(self.head, from, &runs)?, self.choice.paths.len());
            self.add(&format!("the exported schema {from}"), None, from, vec![Leg::creating(export)], &onward);
            if is_overtaken && let Some(path) = self.choice.paths.get_mut(position) {
                path.doubt = Some(format!("no shipped build has this export of {from}, so it may be stale"));
            }
        }
        Ok(())
    }

    fn fresh_install(&mut self, view: &View<'w>) -> Result<Vec<Leg>> {
        let paths = self.legs.timeline.reader.runnable_schema(view.tree, &view.snapshot)?;
        let schemas = paths.iter().map(|path| Ok(view.tree.node(path)?.map(|node| node.id))).collect::<Result<_>>()?;
        Ok(match self.fresh_installs.entry(InstallFiles { snapshot: Rc::as_ptr(&view.snapshot), schemas }) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(unknown) => unknown.insert(self.legs.fresh(view)?).clone(),
        })
    }

    /// What an upgrade runs. None if the runner refuses it, or its harms are not accepted.
    fn runs(&self, from: &State, to: &View<'w>, accepts: impl Fn(&[Harm]) -> bool) -> Option<Vec<Step>> {
        let outcome = upgrade(self.legs.timeline.stream().conduct, from, &[], &to.state);
        (outcome.extra.is_some() && accepts(&outcome.harms)).then_some(outcome.runs)
    }
}
