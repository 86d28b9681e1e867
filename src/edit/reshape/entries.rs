//! Works out which entries each list in a registry loses, moves and gains.

use std::collections::BTreeMap;

use super::{FileEdits, Reshape};
use crate::base::error::{Error, Result};
use crate::edit::Shape;
use crate::edit::arrange::{Incoming, Present, arrange};
use crate::layout::{EntryText, Slot, Snapshot};

/// The entries of one slot in one file.
#[derive(Default)]
struct List<'a> {
    present: Vec<Present<'a>>,
    incoming: Vec<Incoming>,
}

impl List<'_> {
    fn changes(&self) -> bool {
        !self.incoming.is_empty() || self.present.iter().any(|found| found.new != Some(found.old))
    }
}

pub(super) fn arrange_entries(shape: &Shape<'_>, order: &Reshape<'_>, planned: &mut FileEdits) -> Result<()> {
    let snapshot = &shape.snapshot;
    let mut lists: BTreeMap<(&str, Slot), List<'_>> = BTreeMap::new();
    for migration in &snapshot.migrations {
        for entry in migration.entries.iter().filter(|entry| entry.slot.is_listed()) {
            let present = Present { entry, old: migration.version, new: order.fate(migration) };
            lists.entry((&entry.path, entry.slot)).or_default().present.push(present);
        }
    }
    for new in brought_entries(order).into_iter().chain(missing_version_entries(shape, order)?) {
        if let Some(path) = home_of(snapshot, &new)? {
            lists.entry((path, new.text.slot)).or_default().incoming.push(new);
        }
    }
    for ((path, slot), list) in lists {
        if let Some(text) = shape.tree.text(path)?
            && list.changes()
        {
            let anchor = snapshot.anchors.iter().find(|anchor| anchor.slot == slot && anchor.path == path);
            let edits = planned.edits.entry(path.to_owned()).or_default();
            arrange(&text.content, list.present, list.incoming, anchor, edits)?;
        }
    }
    Ok(())
}

fn brought_entries(order: &Reshape<'_>) -> Vec<Incoming> {
    let parcels = order.additions.iter();
    parcels
        .flat_map(|parcel| parcel.entries.iter().map(|text| Incoming { version: parcel.version, text: text.clone() }))
        .collect()
}

/// Two branches that add one number share its line in a list of versions, and a scaffold has none.
fn missing_version_entries(shape: &Shape<'_>, order: &Reshape<'_>) -> Result<Vec<Incoming>> {
    let Some(model) = shape.snapshot.entries(Slot::VersionList).next_back() else { return Ok(Vec::new()) };
    let moved = order
        .moves
        .iter()
        .filter(|(migration, _)| migration.entries.iter().all(|entry| entry.slot != Slot::VersionList));
    let added =
        order.additions.iter().filter(|parcel| parcel.entries.iter().all(|text| text.slot != Slot::VersionList));
    let lead = model.lead(&shape.tree.repo.text(model.blob, &model.path)?.content);
    let entry_for = |version| {
        let head = format!("{lead}{version}");
        Incoming { version, text: EntryText { slot: model.slot, path: model.path.clone(), head, tail: String::new() } }
    };
    Ok(moved.map(|(_, to)| to.version).chain(added.map(|parcel| parcel.version)).map(entry_for).collect())
}

/// The file that takes a new entry. None if this tree does without entries of that kind.
fn home_of<'s>(snapshot: &'s Snapshot, Incoming { version, text }: &Incoming) -> Result<Option<&'s str>> {
    let anchored = snapshot.anchors.iter().filter(|anchor| anchor.slot == text.slot).map(|anchor| anchor.path.as_str());
    let homes: Vec<&str> = snapshot.entries(text.slot).map(|entry| entry.path.as_str()).chain(anchored).collect();
    let home = homes.iter().find(|path| **path == text.path).or(homes.first()).copied();
    if home.is_none() && !matches!(text.slot, Slot::Import | Slot::VersionList) {
        let registry = snapshot.site.registries.first().unwrap_or(&snapshot.site.dir);
        return Err(Error::new(format!("there is no place in {registry} to register migration {version}"))
            .hint("this branch registers migrations in another way; add this one by hand"));
    }
    Ok(home)
}
