//! Recognises work that has moved between migrations which every shipped database runs together or not at all.

use std::rc::Rc;

use crate::base::error::Result;
use crate::check::subject::Subject;
use crate::layout::{Migration, Snapshot};
use crate::load::Reader;
use crate::model::{Checksum, Lower, Unknown, Version};
use crate::syntax::script::{Comparison, Outline};

pub const REASON: &str = "Work has moved between it and a neighbour, and no tagged build stopped between the two: \
    see whether any database did.";

/// Whether the migrations around `version` were split or merged, and together show no difference.
pub fn explains(subject: &Subject<'_, '_>, old: &Snapshot, new: &Snapshot, version: Version) -> Result<bool> {
    let conduct = subject.history.conduct;
    let keeps_one_number = conduct.lower == Lower::Skipped
        && conduct.unknown == Unknown::Ignored
        && matches!(conduct.checksum, Checksum::None | Checksum::Schema);
    let stamps = || subject.history.builds.iter().map(|build| build.state.stamp);
    let (true, Some(end)) = (keeps_one_number, stamps().filter(|stamp| *stamp >= version).min()) else {
        return Ok(false);
    };
    let start = stamps().filter(|stamp| *stamp < version).max().unwrap_or_default();
    let run_together = |snapshot: &Snapshot| -> Vec<Rc<Migration>> {
        let is_in_run = |migration: &&Rc<Migration>| start < migration.version && migration.version <= end;
        snapshot.migrations.iter().filter(|migration| migration.runs).filter(is_in_run).cloned().collect()
    };
    let (before, after) = (run_together(old), run_together(new));
    let neighbours = |run: &[Rc<Migration>]| -> Vec<u64> {
        run.iter().filter(|migration| migration.version != version).map(|migration| migration.fingerprint()).collect()
    };
    let first_start = |run: &[Rc<Migration>]| run.first().and_then(|migration| migration.from);
    let has_other_start = first_start(&before).zip(first_start(&after)).is_some_and(|(one, other)| one != other);
    if neighbours(&before) == neighbours(&after) || has_other_start {
        return Ok(false);
    }
    let reader = &subject.timeline.reader;
    let outlines = joint_outline(reader, &before)?.zip(joint_outline(reader, &after)?);
    Ok(outlines.is_some_and(|(before, after)| before.compare(&after, &|one, other| one == other) == Comparison::Alike))
}

fn joint_outline(reader: &Reader<'_>, migrations: &[Rc<Migration>]) -> Result<Option<Outline>> {
    let mut joint = Outline::default();
    for migration in migrations {
        let content = reader.content(migration)?;
        let Some(outline) = content.whole_outline() else { return Ok(None) };
        joint.append(outline);
    }
    Ok(Some(joint))
}
