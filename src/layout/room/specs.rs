//! The `spec` of an automatic migration: the class that says what it deletes or renames, and what runs after it.

use std::ops::Range;

use super::reader::Edge;
use super::version::Annotated;
use super::wiring::Wiring;
use crate::layout::entries::Host;
use crate::layout::{Anchor, Entry, Slot};
use crate::syntax::{Construct, Source};

/// The tokens of `spec = Name::class` in the entry of an automatic migration.
pub fn argument(source: &Source, entry: &Entry) -> Option<Range<usize>> {
    let open = source.within(&entry.code).find(|&at| source.word(at) == "(")?;
    let names_class = |item: &Range<usize>| source.word(item.end - 1) == "class";
    source.items(open).into_iter().find(names_class).filter(|_| entry.slot == Slot::Automatic)
}

/// Whether this entry of a Room migration is its spec. One written by hand has no body in a file of its own.
pub fn is_spec(entry: &Entry) -> bool {
    entry.slot == Slot::Spec || (entry.slot == Slot::OwnFile && entry.is_body)
}

/// Makes each spec a part of the oldest migration that names it. Returns the names that no file declares.
pub fn attach(edges: &mut [Edge], hosts: &[Host], wiring: &Wiring<'_>, database: &Annotated<'_>) -> Vec<String> {
    let (source, mut taken, mut missing) = (&hosts[0].source, Vec::new(), Vec::new());
    let mut migrations: Vec<_> =
        edges.iter_mut().filter(|edge| edge.host == 0).map(|edge| &mut edge.migration).collect();
    migrations.sort_by_key(|migration| migration.version);
    let body = body_of(source, database);
    for migration in migrations {
        let Some(token) = argument(source, &migration.entries[0]).and_then(|item| item.end.checked_sub(3)) else {
            continue;
        };
        let name = source.word(token).to_owned();
        match wiring.resolve(0, token) {
            None => missing.push(name),
            Some(spec) if taken.contains(&spec) => {}
            Some(spec) => {
                taken.push(spec);
                // Only in the database's class is there a place for it on every branch. Elsewhere it merges as text.
                let is_member = spec.host == 0 && body.is_some() && source.enclosing(spec.tokens.start) == body;
                let slot = if is_member { Slot::Spec } else { Slot::OwnFile };
                let entry = hosts[spec.host].entry(slot, spec.tokens.clone(), migration.version, Vec::new());
                migration.entries.push(Entry { is_body: true, ..entry });
                if name.contains(|c: char| c.is_ascii_digit()) && !migration.names.contains(&name) {
                    migration.names.push(name);
                }
            }
        }
    }
    missing
}

/// Where a first spec goes.
pub fn anchor(host: &Host, database: &Annotated<'_>) -> Option<Anchor> {
    body_of(&host.source, database).map(|open| host.anchor_in(Slot::Spec, open))
}

/// The brace that opens the database's class.
fn body_of(source: &Source, database: &Annotated<'_>) -> Option<usize> {
    let is_name = |&at: &usize| source.word(at) == database.class && source.before(at) == "class";
    let name = source.all().find(is_name)?;
    let class = source.within(source.around(Construct::Declaration, name)?);
    source.enclosing(class.end - 1).filter(|&open| open > name && source.word(open) == "{")
}
