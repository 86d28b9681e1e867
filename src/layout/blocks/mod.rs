//! Migrations that are blocks of one source file: guards, the arms of a dispatch, or the items of a list.

mod anchors;
mod automatic;
mod belongings;
mod beyond;
mod caller;
mod ceiling;
mod chain;
mod cumulative;
mod detect;
pub mod dispatch;
mod downgrade;
mod echoes;
mod evidence;
mod foreign;
mod guarded;
mod header;
mod helpers;
mod hollow;
mod indexed_db;
mod keys;
mod list;
mod lookups;
mod lost;
mod numbered;
mod order;
mod origin;
mod position;
mod read;
mod reminders;
mod returned;
mod scaffold;
mod seed;
mod siblings;
mod signs;
mod spread;
mod stamp;
mod step;
mod strays;
mod traces;
mod unsure;
mod version;

pub use automatic::needs_no_steps;
pub use detect::{detect, named};
pub use numbered::only_add_to;
pub use siblings::{hands_version_to, overtaken, sibling};
pub use strays::{left_behind, notes as strays};
pub use unsure::{in_unlikely_files, last_resort, notes as unsure};

use super::{
    Blank, Content, Layout, Migration, MigrationFile, Position, Reading, Scaffold, Site, Slot, Snapshot, Sources,
    doubled, scripts,
};
use crate::base::error::Result;
use crate::git::Tree;
use crate::model::Version;
use crate::runner::counter;
use crate::syntax::Kind;
use crate::syntax::script::Script;

/// One layout for the three shapes, since a function may begin in one and go on in another.
pub struct Blocks;

impl Layout for Blocks {
    fn read(&self, at: Reading<'_>) -> Result<Option<Snapshot>> {
        read::snapshot(at)
    }

    fn candidates(&self, tree: Tree<'_>, sources: &Sources<'_>, known: &Site) -> Result<Option<Vec<Site>>> {
        detect::like(tree, sources, known).map(Some)
    }

    /// A string that records the version may hold the migration's SQL too, so it is not left out as a number is.
    fn content(&self, sources: &Sources<'_>, migration: &Migration) -> Result<Content> {
        let mut migration = migration.clone();
        for entry in &mut migration.entries {
            let source = sources.get(entry.blob, &entry.path)?;
            let is_number = |offset| source.token_at(offset).is_some_and(|token| source.is(token, Kind::Number));
            entry.numbers.retain(|number| is_number(number.digits.start));
            entry.code = entry.work.clone().unwrap_or(entry.code.clone());
        }
        // `migrateFrom6` and "from 6 to 7" move with the number.
        migration.from = migration.from.or(Some(migration.version.minus(1)));
        Content::of(sources, &migration, &counter::RUNNER)
    }

    /// A function of its own runs where the block calls it, and not once more.
    fn script(&self, sources: &Sources<'_>, migration: &Migration) -> Result<Script> {
        if cumulative::has_bare_list(migration) {
            return Ok(Script::unknown("its SQL is in a list that is run together with others"));
        }
        let mut migration = migration.clone();
        migration.entries.retain(|entry| !matches!(entry.slot, Slot::Declaration | Slot::Constant | Slot::Grouped));
        scripts::up(sources, &migration, &counter::RUNNER)
    }

    fn fresh_schema(&self, at: Reading<'_>) -> Result<Vec<String>> {
        read::creating_files(at)
    }

    fn creation(
        &self,
        at: Reading<'_>,
        snapshot: &Snapshot,
        files: &[String],
        function: Option<&str>,
    ) -> Result<Option<Script>> {
        let starts_empty = snapshot.migrations.first().is_some_and(|first| first.version <= Version::new(1));
        if files.is_empty() && starts_empty {
            return Ok(None);
        }
        let why = "no function that creates the tables was found; name it with `schema` and `schema_function`";
        Ok(scripts::of_schema(at, files, function)?.or(Some(Script::unknown(why))))
    }

    /// A file's number need not be the version. Where it is, the file is renamed as one of the migration's names.
    fn renamed(&self, _site: &Site, file: &MigrationFile, _to: Version) -> Option<String> {
        Some(file.path.clone())
    }

    fn names(&self, _site: &Site, migration: &Migration, to: Position) -> Vec<(String, String)> {
        belongings::renumbered_names(migration, to.version)
    }

    fn scaffold(&self, at: Reading<'_>, snapshot: &Snapshot, blank: &Blank<'_>) -> Result<Scaffold> {
        scaffold::blank(at, snapshot, blank)
    }

    fn reminders(&self, at: Reading<'_>, snapshot: &Snapshot, next: Version) -> Result<Vec<String>> {
        reminders::for_new(at, snapshot, next)
    }

    fn separate(&self, at: Reading<'_>, snapshot: &Snapshot, base: &Snapshot) -> Result<Option<Snapshot>> {
        doubled::separate(at, snapshot, base)
    }
}
