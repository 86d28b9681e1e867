//! Recognises an edit that a later migration makes up for, as when both call one helper to create a table.

use crate::base::error::Result;
use crate::check::subject::Subject;
use crate::layout::{Grade, Judgement, Migration, Snapshot};

/// None unless a migration that is still ahead of every database with the old text does the changed work again.
pub fn judge(
    subject: &Subject<'_, '_>,
    (old, among_old): (&Migration, &Snapshot),
    (new, among_new): (&Migration, &Snapshot),
) -> Result<Option<Judgement>> {
    let reader = &subject.timeline.reader;
    let (before, after) = (reader.content(old)?, reader.content(new)?);
    let Some((before, after)) = before.whole_outline().zip(after.whole_outline()) else { return Ok(None) };
    if old.from != new.from {
        return Ok(None);
    }
    let has_old_text = |snapshot: &&Snapshot| {
        snapshot.migrations.iter().any(|it| it.version == old.version && it.fingerprint() == old.fingerprint())
    };
    let builds = subject.timeline.builds.iter().map(|(_, build)| &*build.snapshot).filter(has_old_text);
    let passed = builds.chain([among_old]).flat_map(|snapshot| &snapshot.migrations).map(|it| it.version).max();
    for later in among_new.migrations.iter().filter(|it| it.runs && Some(it.version) > passed) {
        if reader.content(later)?.whole_outline().is_some_and(|outline| before.is_evened_out(after, outline)) {
            let reason = format!(
                "What changed is done again by {}, which databases with either text have yet to run: see that both \
                 get through it, and come out alike.",
                later.version
            );
            return Ok(Some(Judgement::because(Grade::Unclear, reason)));
        }
    }
    Ok(None)
}
