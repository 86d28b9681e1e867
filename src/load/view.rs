//! One tree of a stream, with its migrations identified.

use std::rc::Rc;

use crate::git::{Oid, Tree};
use crate::layout::{Migration, Snapshot};
use crate::model::{MigrationId, State, Step, Version};

/// A snapshot whose migrations have been identified.
#[derive(Clone)]
pub struct View<'w> {
    pub tree: Tree<'w>,
    pub commit: Oid,
    pub snapshot: Rc<Snapshot>,
    /// One for each of the snapshot's migrations, where some do not run. Otherwise the state has the same.
    pub(super) all_steps: Option<Rc<[Step]>>,
    pub state: Rc<State>,
}

impl View<'_> {
    /// Whether the stream has no migration yet. Then no older tree has one either, wherever the stream may be in it.
    pub(super) fn is_at_its_start(&self) -> bool {
        self.snapshot.migrations.is_empty() && self.state.stamp == Version::new(1)
    }

    pub(super) fn steps(&self) -> &[Step] {
        self.all_steps.as_deref().unwrap_or(&self.state.steps)
    }

    pub fn migrations(&self) -> impl DoubleEndedIterator<Item = (Step, &Rc<Migration>)> {
        self.steps().iter().copied().zip(&self.snapshot.migrations)
    }

    pub fn at(&self, version: Version) -> impl Iterator<Item = (Step, &Rc<Migration>)> {
        let start = self.steps().partition_point(|step| step.version < version);
        self.steps()[start..].iter().copied().zip(self.snapshot.at(version))
    }

    /// The migration `id` under exactly this number.
    pub fn get(&self, id: MigrationId, version: Version) -> Option<&Rc<Migration>> {
        self.at(version).find(|(step, _)| step.id == id).map(|(_, migration)| migration)
    }

    /// This view's counterpart of a step from elsewhere: under the same number if possible, else under any.
    pub fn find(&self, wanted: Step) -> Option<(Step, &Rc<Migration>)> {
        let moved = || self.migrations().find(|(step, _)| step.id == wanted.id && step.kind == wanted.kind);
        self.at(wanted.version).find(|(step, _)| step.id == wanted.id).or_else(moved)
    }

    pub fn has(&self, wanted: Step) -> bool {
        self.find(wanted).is_some()
    }
}
