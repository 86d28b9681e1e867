//! Two blocks under one guard: one migration in two parts, or two that a merge has left under one number.

use std::rc::Rc;

use super::{Entry, Flaw, FlawKind, Migration, Reading, Slot, Snapshot};
use crate::base::error::Result;
use crate::base::paths::Place;
use crate::model::Version;
use crate::syntax::Language;

pub fn flaw(version: Version, place: Place) -> Flaw {
    Flaw { kind: FlawKind::Doubled, version: Some(version), place, message: String::new() }
}

/// Whether a block in `a` and one in `b` have the very same guard.
pub fn share_a_guard(at: Reading<'_>, a: &[Entry], b: &[Entry]) -> Result<bool> {
    let guards = |entries: &[Entry]| -> Result<Vec<String>> {
        let mut guards = Vec::new();
        for entry in entries.iter().filter(|entry| entry.slot == Slot::Guard) {
            let text = at.sources.repo.text(entry.blob, &entry.path)?;
            let code = &text.content[entry.code.clone()];
            let opener = if Language::of(&entry.path) == Some(Language::Python) { ':' } else { '{' };
            guards.extend(code.split_once(opener).map(|(guard, _)| guard.split_whitespace().collect()));
        }
        Ok(guards)
    };
    let known = guards(a)?;
    Ok(guards(b)?.iter().any(|guard| known.contains(guard)))
}

/// Where `base` has blocks for a version and this tree has those and a second one under the same guard, it has two migrations.
pub fn separate(at: Reading<'_>, snapshot: &Snapshot, base: &Snapshot) -> Result<Option<Snapshot>> {
    let mut separated = snapshot.clone();
    let doubled = snapshot.flaws.iter().filter(|flaw| flaw.kind == FlawKind::Doubled).filter_map(|flaw| flaw.version);
    for version in doubled {
        let ([both], [known]) = (snapshot.at(version), base.at(version)) else { continue };
        let mut unmatched: Vec<&Entry> = known.entries.iter().collect();
        let (mut theirs, mut ours, mut after_ours) = (Vec::new(), Vec::new(), false);
        for entry in &both.entries {
            let same = |other: &&Entry| {
                other.slot == entry.slot && (other.text_hash == entry.text_hash || entry.slot == Slot::VersionList)
            };
            // A line that both have goes with the block above it, as long as there is a second for the other.
            let has_twin =
                both.entries.iter().filter(|other| other.span.start > entry.span.start).any(|other| same(&other));
            let follows_ours = after_ours && has_twin && entry.is_body;
            match unmatched.iter().position(same) {
                Some(index) if !follows_ours => {
                    unmatched.remove(index);
                    theirs.push(entry.clone());
                }
                _ => ours.push(entry.clone()),
            }
            after_ours = ours.last().is_some_and(|last| last.span == entry.span);
        }
        let [theirs, ours] = [theirs, ours].map(|entries| Migration { entries, ..Migration::clone(both) });
        let shares_a_guard = share_a_guard(at, &ours.entries, &theirs.entries)?;
        if unmatched.iter().all(|entry| !entry.is_body) && shares_a_guard {
            let index = separated.migrations.partition_point(|migration| migration.version < version);
            separated
                .migrations
                .splice(index..=index, [Rc::new(theirs), Rc::new(Migration { files: Vec::new(), ..ours })]);
        }
    }
    Ok((separated.migrations.len() > snapshot.migrations.len()).then_some(separated))
}
