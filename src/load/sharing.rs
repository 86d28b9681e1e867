//! Lets builds share the migrations that they have in common, so that a build costs only what it changes.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::digit_runs;
use crate::git::Oid;
use crate::layout::{Migration, Reading, Snapshot, constant};
use crate::model::Version;

/// One copy of each migration that is only files.
#[derive(Default)]
pub struct Pool(FxHashMap<(Oid, Version), Rc<Migration>>);

impl Pool {
    pub fn share(&mut self, snapshot: &mut Snapshot) {
        for migration in snapshot.migrations.iter_mut().filter(|migration| migration.entries.is_empty()) {
            let (Some(first), 1) = (migration.files.first(), Rc::strong_count(migration)) else { continue };
            let known = self.0.entry((first.node.id, migration.version)).or_insert_with(|| migration.clone());
            if (&known.files, known.runs, &known.label) == (&migration.files, migration.runs, &migration.label) {
                *migration = known.clone();
            }
        }
    }
}

/// Reads a large folder as a change to `earlier`, which is the same site in `earlier_tree`. None where it must be read whole.
pub fn read_change(at: Reading<'_>, earlier: &Snapshot, earlier_tree: Oid) -> Result<Option<Snapshot>> {
    const LARGE: usize = 32;
    let is_plain = earlier.flaws.is_empty() && earlier.baselines.is_empty() && earlier.migrations.len() >= LARGE;
    if !is_plain || earlier.rolling_schema.is_some() || !at.site.layout.is_one_file_a_number() {
        return Ok(None);
    }
    let mut lowest = earlier.top();
    for dir in &at.site.folders {
        for path in at.tree.repo.tree(earlier_tree).changes_under(dir, at.tree, &|_, _| true)?.into_keys() {
            let name = paths::file_name(&path);
            let Some(first) = digit_runs(name).next().and_then(|digits| Version::parse(&name[digits])) else {
                return Ok(None);
            };
            lowest = lowest.min(first);
        }
    }
    let kept = earlier.migrations.partition_point(|migration| migration.version < lowest);
    let Some(mut snapshot) = at.site.layout.layout().read(Reading { lowest: Some(lowest), ..at })? else {
        return Ok(None);
    };
    snapshot.migrations.splice(0..0, earlier.migrations[..kept].iter().cloned());
    let is_there = !snapshot.migrations.is_empty() && snapshot.flaws.is_empty();
    is_there.then(|| Ok(snapshot.with_constant(constant::of_site(at)?))).transpose()
}
