//! Finds the copies that a stacked branch keeps of its parent's migrations, once the base has those under new numbers.

use crate::base::error::{Error, Result};
use crate::load::{Timeline, View};
use crate::model::{Step, StepKind, shipments};

/// Each stale copy, with the base's migration that it repeats.
///
/// A squash leaves no trace in the graph. But a repeat that is meant comes after its original, and a stale copy before.
pub(super) fn copies(
    timeline: &Timeline<'_>,
    onto: &View<'_>,
    fork: &View<'_>,
    branch: &[View<'_>],
) -> Result<Vec<(Step, Step)>> {
    let (history, reader) = (timeline.history(), &timeline.reader);
    let shipped = history.shipped();
    let is_brought = |step: &Step| {
        step.kind == StepKind::Original
            && [onto, fork].iter().all(|view| view.get(step.id, step.version).is_none())
            && !shipments(&shipped, step.id).any(|(version, _)| version == step.version)
    };
    let mut found = Vec::new();
    for view in branch {
        for (step, migration) in view.migrations().filter(|(step, _)| is_brought(step)) {
            let namesakes: Vec<_> = onto.migrations().filter(|(_, other)| other.label == migration.label).collect();
            for &(original, other) in &namesakes {
                if original.version <= step.version || view.get(original.id, original.version).is_none() {
                    continue;
                }
                let (ours, theirs) = (reader.content(migration)?, reader.content(other)?);
                if ours.is_blank() {
                    continue;
                }
                if ours.same_as(&theirs) {
                    found.push((step, original));
                } else if !migration.label.is_empty() && namesakes.len() == 1 && ours.resembles(&theirs) {
                    let name = history.describe(step.id, step.version);
                    return Err(Error::refusal(format!(
                        "{name} looks like another draft of the base's {}, and both would run",
                        original.version
                    ))
                    .hint(format!("remove {}, or give it another label if both are meant", migration.place().path)));
                }
            }
        }
    }
    found.sort_by_key(|(copy, _)| (copy.version, copy.id));
    found.dedup_by_key(|(copy, _)| *copy);
    Ok(found)
}
