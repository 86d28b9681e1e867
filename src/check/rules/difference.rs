//! Where in its text a migration was edited.

use std::collections::BTreeSet;

use crate::base::paths::Place;
use crate::layout::{Migration, Role};
use crate::load::Reader;

/// The first line of the new text that the old one lacks, imports and comments aside if there is another.
pub fn first_difference(reader: &Reader<'_>, old: &Migration, new: &Migration) -> Option<Place> {
    let (old_text, new_text) = (reader.text(old).ok()?, reader.text(new).ok()?);
    let known: BTreeSet<&str> = old_text.lines().map(str::trim).collect();
    let fresh = || new_text.lines().map(str::trim).filter(|line| !known.contains(line) && !line.is_empty());
    let line = fresh()
        .find(|line| !["import ", "package ", "//", "/*", "*", "--"].iter().any(|start| line.starts_with(start)))
        .or(fresh().next())?;
    let place = new.place();
    let blob = new.file(Role::Up).map(|file| file.node.id).or(new.bodies().next().map(|entry| entry.blob))?;
    let file = reader.workspace.repo.text(blob, &place.path).ok()?;
    let offset = file.content.lines().skip(place.line - 1).position(|candidate| candidate.trim() == line)?;
    Some(Place { line: place.line + offset, ..place })
}
