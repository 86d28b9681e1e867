//! What merging a head into a base would make of one stream.

use std::rc::Rc;

use super::claims::Claim;
use super::sides::Sides;
use crate::base::error::Result;
use crate::layout::{Flaw, Migration, Snapshot};
use crate::load::{Timeline, View};
use crate::model::{ChannelId, Step, StepKind};
use crate::syntax::script::Script;

/// How many builds are searched for a migration before it counts as new.
const RECENT_BUILDS: usize = 20;

pub struct Change<'w> {
    /// The channel that the base is, or leads to.
    pub channel: ChannelId,
    pub base: View<'w>,
    /// The merge base.
    pub fork: View<'w>,
    pub head: View<'w>,
    /// The base with the head's changes to the migrations. Two may share a number.
    pub merged: View<'w>,
    /// What to call the head in a command.
    pub head_name: String,
    /// Whether the head brings a less stable channel's history.
    pub is_merge_day: bool,
    /// The migrations that are new to the whole train.
    pub added: Vec<Added>,
    pub claims: Vec<Claim>,
}

pub struct Added {
    pub step: Step,
    pub migration: Rc<Migration>,
    pub script: Script,
}

impl<'w> Change<'w> {
    pub fn new(timeline: &Timeline<'w>, sides: &Sides<'w>, head_name: &str) -> Result<Self> {
        let (base, fork) = (timeline.view_of(sides.base.commit)?, timeline.view_of(sides.fork)?);
        let head = timeline.view_beside(sides.head.tree, sides.head.commit, &base)?;
        let was_readable = fork.snapshot.unreadable_constant.is_none();
        if was_readable {
            timeline.require_constant(&head, head_name)?;
        }
        let mut change = Self {
            channel: sides.base.channel,
            merged: timeline.view_as(head.tree, head.commit, merge(&base, &fork, &head))?,
            is_merge_day: is_merge_day(timeline, sides)?,
            base,
            fork,
            head,
            head_name: head_name.to_owned(),
            added: Vec::new(),
            claims: Vec::new(),
        };
        change.added = change.find_added(timeline)?;
        Ok(change)
    }

    fn find_added(&self, timeline: &Timeline<'w>) -> Result<Vec<Added>> {
        let other_tips =
            timeline.tips.iter_enumerated().filter(|(channel, _)| *channel != self.channel).map(|(_, tip)| tip);
        let recent_builds = timeline.builds.iter().rev().take(RECENT_BUILDS).map(|(_, build)| build);
        let known: Vec<_> = [&self.fork, &self.base].into_iter().chain(other_tips).chain(recent_builds).collect();
        let mut added = Vec::new();
        for (step, migration) in self.head.migrations() {
            if step.kind == StepKind::Original && !known.iter().any(|view| view.has(step)) {
                let script = timeline.stream().layout().script(&timeline.workspace().sources, migration)?;
                added.push(Added { step, migration: migration.clone(), script });
            }
        }
        Ok(added)
    }

    /// Whether the head renumbers migrations of the base, or fills numbers, as only an uplift does.
    pub fn is_uplift(&self) -> bool {
        let moves = |(step, _): (Step, _)| {
            self.fork.find(step).map_or(step.kind != StepKind::Original, |(old, _)| old.version != step.version)
        };
        self.head.migrations().any(moves)
    }

    /// Whether the merged tree has this from the head and not from the base.
    pub fn brings(&self, step: Step) -> bool {
        self.head.get(step.id, step.version).is_some() && self.base.get(step.id, step.version).is_none()
    }
}

fn is_merge_day(timeline: &Timeline<'_>, sides: &Sides<'_>) -> Result<bool> {
    let repo = timeline.workspace().repo;
    let is_new_to_base = |shared| repo.is_ancestor(shared, sides.base.commit).is_ok_and(|in_base| !in_base);
    let mut brings_history = false;
    for tip in &timeline.tips[sides.base.channel + 1..] {
        brings_history |= repo.merge_base(tip.commit, sides.head.commit)?.is_some_and(is_new_to_base);
    }
    Ok(brings_history)
}

/// A three-way merge of migrations, by identity.
fn merge(base: &View<'_>, fork: &View<'_>, head: &View<'_>) -> Snapshot {
    if Rc::ptr_eq(&base.snapshot, &fork.snapshot) {
        return Snapshot::clone(&head.snapshot);
    }
    let mut migrations: Vec<Rc<Migration>> = Vec::new();
    for (step, own) in base.migrations() {
        migrations.extend(match (fork.find(step), head.find(step)) {
            (Some(_), None) => None,
            (Some((old, before)), Some((new, after))) => {
                let edited = after.fingerprint() != before.fingerprint() || after.runs != before.runs;
                Some(
                    if new.version != old.version || (edited && step.version == old.version) { after } else { own }
                        .clone(),
                )
            }
            (None, Some((new, after))) if new.version == step.version => Some(after.clone()),
            (None, _) => Some(own.clone()),
        });
    }
    let is_new = |(step, _): &(Step, _)| !fork.has(*step) && base.get(step.id, step.version).is_none();
    migrations.extend(head.migrations().filter(is_new).map(|(_, migration)| migration.clone()));
    migrations.sort_by_key(|migration| migration.version);

    let value = |view: &View<'_>| view.snapshot.constant.as_ref().map(|constant| constant.value);
    let takes_base = value(head) == value(fork) || (value(base) != value(fork) && value(base) > value(head));
    let constant = if takes_base { &base.snapshot.constant } else { &head.snapshot.constant }.clone();
    let is_in = |flaw: &Flaw, view: &View<'_>| {
        view.snapshot.flaws.iter().any(|other| (other.kind, &other.message) == (flaw.kind, &flaw.message))
    };
    let flaws = head.snapshot.flaws.iter().filter(|flaw| !is_in(flaw, fork)).cloned().collect();
    let shortcuts = head.snapshot.shortcuts.iter().chain(&base.snapshot.shortcuts).copied().collect();
    Snapshot { migrations, constant, flaws, shortcuts, ..Snapshot::clone(&head.snapshot) }
}
