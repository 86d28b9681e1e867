//! Sets aside what a first step does for a new database, which changes with every version.

use crate::base::error::Result;
use crate::base::text::{name_parts, words};
use crate::layout::{Entry, Grade, Judgement, Migration, Slot};
use crate::load::Reader;
use crate::model::Version;

const REASON: &str = "It also makes the current schema for a new database, and that part may change: see that \
    the upgrade of an old one is as it was.";

/// Judges an edit to the upgrade alone. None unless the old text also makes new databases.
pub fn judge(reader: &Reader<'_>, old: &Migration, new: &Migration) -> Result<Option<Judgement>> {
    let Some(before) = without(reader, old)? else { return Ok(None) };
    if without(reader, new)?.is_some_and(|after| after.fingerprint() == before.fingerprint()) {
        return Ok(Some(Judgement::plain(Grade::Cosmetic)));
    }
    if let Some((before, after)) = own_functions(reader, old)?.zip(own_functions(reader, new)?) {
        let judgement = reader.content(&before)?.judge(&*reader.content(&after)?);
        if judgement.grade == Grade::Logic {
            return Ok(Some(judgement));
        }
    }
    Ok(Some(Judgement::because(Grade::Unclear, REASON)))
}

/// The migration without its functions that make the current schema. None if it has no such function.
fn without(reader: &Reader<'_>, migration: &Migration) -> Result<Option<Migration>> {
    // Only at version 0 can a database be either new or old.
    if migration.version != Version::new(1) {
        return Ok(None);
    }
    let rest = with_entries(reader, migration, |entry, head| {
        entry.slot != Slot::Declaration || !words(head).any(makes_current_schema)
    })?;
    Ok((rest.entries.len() < migration.bodies().count()).then_some(rest))
}

/// Only its functions that are named after its number, as `upgrade0to1` is. None if it has no such function.
fn own_functions(reader: &Reader<'_>, migration: &Migration) -> Result<Option<Migration>> {
    let mut own = with_entries(reader, migration, |entry, head| {
        entry.slot == Slot::Declaration && words(head).any(|word| migration.names.iter().any(|name| name == word))
    })?;
    own.entries.iter_mut().for_each(|entry| entry.work = None);
    Ok((!own.entries.is_empty()).then_some(own))
}

/// `keeps` is given each entry with its first line, up to any body.
fn with_entries(reader: &Reader<'_>, migration: &Migration, keeps: impl Fn(&Entry, &str) -> bool) -> Result<Migration> {
    let mut entries = Vec::new();
    for entry in migration.bodies() {
        let text = reader.workspace.repo.text(entry.blob, &entry.path)?;
        let head = text.content[entry.code.clone()].split(['{', '=', '\n']).next().unwrap_or_default();
        if keeps(entry, head) {
            entries.push(entry.clone());
        }
    }
    Ok(Migration { entries, ..migration.clone() })
}

/// `createCurrentSchema`, `init_fresh_db`, `LATEST_SCHEMA`.
fn makes_current_schema(name: &str) -> bool {
    let parts = name_parts(name);
    let has = |wanted: &[&str]| parts.iter().any(|part| wanted.contains(&part.as_str()));
    has(&["current", "latest", "fresh"]) && has(&["schema", "db", "database", "tables"]) && !has(&["version", "to"])
}
