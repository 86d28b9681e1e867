//! The numbers that a stream's dialect twins need, so that all of them end up alike.

use std::collections::BTreeSet;

use crate::base::error::Result;
use crate::load::{Reader, Timeline, View};
use crate::model::Version;

/// The numbers of the migrations that only a twin has.
#[derive(Default)]
pub(super) struct TwinsOnly {
    pub on_the_base: BTreeSet<Version>,
    pub on_the_branch: BTreeSet<Version>,
}

impl TwinsOnly {
    pub fn read(timeline: &Timeline<'_>, onto: &View<'_>, fork: &View<'_>, branch: &[View<'_>]) -> Result<Self> {
        let workspace = timeline.workspace();
        let ours = branch.iter().chain([onto]).flat_map(|view| &view.snapshot.migrations);
        let labels: BTreeSet<&str> = ours.map(|migration| migration.label.as_str()).collect();
        let mut only = Self::default();
        for twin in workspace.twins_of(timeline.stream(), fork.tree)? {
            let reader = Reader::new(workspace, twin);
            let (base, forked) = (reader.snapshot(onto.tree)?, reader.snapshot(fork.tree)?);
            let lacking = base.migrations.iter().filter(|migration| !labels.contains(migration.label.as_str()));
            only.on_the_base.extend(lacking.map(|migration| migration.version));
            let Some(tip) = branch.last() else { continue };
            for migration in &reader.snapshot(tip.tree)?.migrations {
                let is_old = base.migrations.iter().chain(&forked.migrations).any(|old| old.label == migration.label);
                if !is_old && !labels.contains(migration.label.as_str()) {
                    only.on_the_branch.insert(migration.version);
                }
            }
        }
        Ok(only)
    }
}
