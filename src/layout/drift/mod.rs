//! Drift: migrations are `if (from < N)` blocks or `from5To6:` steps in one Dart file.

mod class;
mod detect;
mod migrator;
mod read;
mod regenerate;

pub use detect::detect;

use super::{
    Blank, Entry, EntryText, Layout, LayoutKind, Migration, MigrationFile, Position, Reading, Scaffold, Site, Slot,
    Snapshot,
};
use crate::base::error::{Error, Result};
use crate::layout::{doubled, scripts};
use crate::model::Version;
use crate::syntax::schema::catalogue::Catalogue;
use crate::syntax::script::Script;

pub struct Drift(pub LayoutKind);

impl Layout for Drift {
    fn names_its_start(&self) -> bool {
        self.0 == LayoutKind::DriftSteps
    }

    fn read(&self, at: Reading<'_>) -> Result<Option<Snapshot>> {
        read::snapshot(at)
    }

    fn fresh_schema(&self, at: Reading<'_>) -> Result<Vec<String>> {
        detect::table_files(at)
    }

    /// The policy's schema, or what `onCreate` runs.
    fn creation(
        &self,
        at: Reading<'_>,
        _snapshot: &Snapshot,
        files: &[String],
        function: Option<&str>,
    ) -> Result<Option<Script>> {
        if let Some(script) = scripts::of_schema(at, files, function)? {
            return Ok(Some(script));
        }
        migrator::creation(at).map(Some)
    }

    fn export(&self, at: Reading<'_>, version: Version) -> Result<Option<Script>> {
        migrator::export(at, version)
    }

    fn catalogue(&self, at: Reading<'_>, version: Option<Version>) -> Result<Option<Catalogue>> {
        match version {
            Some(version) => Ok(migrator::snapshot(at, version)?.map(|(_, catalogue)| catalogue)),
            None => migrator::catalogue(at).map(Some),
        }
    }

    fn renamed(&self, _site: &Site, _file: &MigrationFile, _to: Version) -> Option<String> {
        None
    }

    fn names(&self, _site: &Site, migration: &Migration, to: Position) -> Vec<(String, String)> {
        migration.renumbered_names(to)
    }

    fn scaffold(&self, at: Reading<'_>, snapshot: &Snapshot, blank: &Blank<'_>) -> Result<Scaffold> {
        let Position { version, from } = blank.position;
        let last = snapshot.migrations.last().and_then(|last| last.bodies().next());
        let (slot, path, lead) = match (last, snapshot.anchors.first()) {
            (Some(entry), _) => {
                (entry.slot, &entry.path, entry.lead(&at.sources.repo.text(entry.blob, &entry.path)?.content))
            }
            (None, Some(anchor)) => (anchor.slot, &anchor.path, format!("\n{}", anchor.indent)),
            (None, None) => {
                return Err(
                    Error::new("the database has no `onUpgrade` to add a migration to").hint("add an empty one first")
                );
            }
        };
        let lead = if lead.starts_with('\n') { lead } else { "\n".into() };
        let opening = match slot {
            Slot::Item => format!("from{from}To{version}: (m, schema) async {{"),
            _ => format!("if ({} < {version}) {{", at.site.guard.as_deref().unwrap_or("from")),
        };
        let body = blank.template.clone().unwrap_or_else(|| format!("// {}", blank.body()));
        let comments = std::iter::once(format!("v{version}: {}.", blank.title()))
            .chain(blank.header.iter().cloned())
            .map(|line| format!("// {line}"));
        let lines = comments.chain([opening]).chain(body.lines().map(|line| format!("  {line}"))).chain(["}".into()]);
        let text = |head| EntryText { slot, path: path.clone(), head, tail: String::new() };
        let mut entries = vec![text(lines.map(|line| format!("{lead}{line}")).collect())];

        // A line that follows every block, such as a progress report, follows this one too.
        if let [.., previous, last] = &snapshot.migrations[..] {
            let code = |entry: &Entry| {
                Ok::<_, Error>(
                    entry.renumbered_code(&at.sources.repo.text(entry.blob, &entry.path)?.content, blank.position),
                )
            };
            let usual = previous.bodies().skip(1).map(code).collect::<Result<Vec<_>>>()?;
            let repeated = last
                .bodies()
                .skip(1)
                .map(code)
                .collect::<Result<Vec<_>>>()?
                .into_iter()
                .filter(|line| usual.contains(line));
            entries.extend(repeated.map(|line| text(format!("{lead}{line}"))));
        }
        Ok(Scaffold { files: Vec::new(), entries })
    }

    fn regenerate(&self, at: Reading<'_>, _lost_an_export: bool) -> Result<Option<String>> {
        regenerate::advice(at).map(Some)
    }

    fn separate(&self, at: Reading<'_>, snapshot: &Snapshot, base: &Snapshot) -> Result<Option<Snapshot>> {
        doubled::separate(at, snapshot, base)
    }
}
