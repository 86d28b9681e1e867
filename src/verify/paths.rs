//! Chooses the upgrade paths to run: from each distinct shipped state, fresh and upgraded.

use std::collections::BTreeMap;

use crate::base::error::Result;
use crate::engine::route::{Leg, Legs};
use crate::load::View;
use crate::model::upgrade::{Harm, upgrade};
use crate::model::{State, Version};

/// A tree that databases come from.
pub struct Start<'w> {
    pub name: String,
    pub view: View<'w>,
    /// False for a branch's tip, whose databases matter only where they upgrade cleanly.
    pub has_users: bool,
}

pub struct Path {
    pub name: String,
    pub builds: Vec<String>,
    pub version: Version,
    pub legs: Vec<Leg>,
    /// How many of the legs only bring the database to where the upgrade under test starts.
    pub lead: usize,
}

/// The paths to `head`, oldest start first, and the names of the builds whose upgrade the runner refuses.
pub fn to<'w>(
    legs: &Legs<'_, 'w>,
    starts: &[Start<'w>],
    head: &View<'w>,
    head_name: &str,
) -> Result<(Vec<Path>, Vec<String>)> {
    let stream = legs.timeline.stream();
    let runs = |from: &State, to: &View<'w>| {
        let outcome = upgrade(stream.conduct, from, &[], &to.state);
        outcome.extra.is_some().then_some(outcome)
    };
    let (mut paths, mut refused) = (Vec::<Path>::new(), Vec::new());
    let mut known: BTreeMap<Vec<u64>, usize> = BTreeMap::new();
    let mut add = |path: Path| {
        let position = *known
            .entry(path.legs.iter().map(|leg| leg.key).chain([path.lead as u64]).collect())
            .or_insert(paths.len());
        match paths.get_mut(position) {
            Some(same) => same
                .builds
                .extend(path.builds.into_iter().filter(|build| !same.builds.contains(build)).collect::<Vec<_>>()),
            None => paths.push(path),
        }
    };
    // Where a fresh install can run every migration, that must work too, whatever `schema.sql` says.
    if stream.layout().starts_empty() || legs.creation(head)?.is_none() {
        add(Path {
            name: format!("an empty database -> {head_name}"),
            builds: Vec::new(),
            version: Version::ZERO,
            legs: legs.of(head, &head.state.steps)?,
            lead: 0,
        });
    }
    let mut fresh_by_files = BTreeMap::new();
    let mut oldest: Option<(&Start<'w>, Vec<Leg>)> = None;
    for start in
        starts.iter().filter(|start| start.view.state.stamp >= stream.floor && start.view.state.stamp > Version::ZERO)
    {
        let (view, name) = (&start.view, &start.name);
        let Some(outcome) = runs(&view.state, head).filter(|outcome| start.has_users || outcome.harms.is_empty())
        else {
            refused.extend((start.has_users && view.state.stamp <= head.state.stamp).then(|| name.clone()));
            continue;
        };
        let schema_files = legs.timeline.reader.runnable_schema(view.tree, &view.snapshot)?;
        let schema_files = schema_files
            .iter()
            .map(|path| Ok(view.tree.node(path)?.map(|node| node.id)))
            .collect::<Result<Vec<_>>>()?;
        let fresh = match fresh_by_files.entry((std::rc::Rc::as_ptr(&view.snapshot), schema_files)) {
            std::collections::btree_map::Entry::Occupied(known) => Vec::clone(known.get()),
            std::collections::btree_map::Entry::Vacant(unknown) => unknown.insert(legs.fresh(view)?).clone(),
        };
        let onward = legs.of(head, &outcome.runs)?;
        let mut path = |origin: String, lead: Vec<Leg>| {
            add(Path {
                name: format!("{origin} -> {head_name}"),
                builds: vec![name.clone()],
                version: view.state.stamp,
                lead: lead.len(),
                legs: [lead, onward.clone()].concat(),
            });
        };
        path(format!("a fresh {name}"), fresh.clone());
        if let Some((first, created)) =
            oldest.as_ref().filter(|(first, _)| first.view.state.stamp < view.state.stamp && start.has_users)
        {
            let clean = runs(&first.view.state, view)
                .filter(|outcome| outcome.harms.iter().all(|harm| matches!(harm, Harm::Missing(_))));
            if let Some(between) = clean {
                path(
                    format!("a fresh {} -> {name}", first.name),
                    [created.clone(), legs.of(view, &between.runs)?].concat(),
                );
            }
        }
        if oldest.is_none()
            && start.has_users
            && fresh.iter().all(|leg| leg.migration.is_some() || leg.script.gaps.is_empty())
        {
            oldest = Some((start, fresh));
        }
    }
    for from in head.migrations().filter_map(|(_, migration)| migration.from).filter(|&from| from >= stream.floor) {
        let state = State {
            stamp: from,
            steps: head.state.steps.iter().filter(|step| step.version <= from).copied().collect(),
            ..State::default()
        };
        if let Some((export, outcome)) = legs.export(head, from)?.zip(runs(&state, head)) {
            let legs = [vec![Leg::creating(export)], legs.of(head, &outcome.runs)?].concat();
            add(Path {
                name: format!("the exported schema {from} -> {head_name}"),
                builds: Vec::new(),
                version: from,
                legs,
                lead: 1,
            });
        }
    }
    Ok((paths, refused))
}
