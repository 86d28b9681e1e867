//! Drift: migrations are `if (from < N)` blocks or `from5To6:` steps in one Dart file.

mod detect;
mod read;
mod regenerate;

use std::rc::Rc;

pub use detect::detect;

use super::{
    Blank, Entry, EntryText, Layout, LayoutKind, Migration, MigrationFile, Position, Reading, Scaffold, Site, Slot,
    Snapshot,
};
use crate::base::error::{Error, Result};
use crate::layout::scripts;
use crate::model::Version;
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
        let mut script = Script::default();
        if let Some(host) =
            at.site.registries.first().map(|path| super::entries::Host::open(at, path)).transpose()?.flatten()
        {
            let source = &host.source;
            let label = source.all().find(|&index| source.word(index) == "onCreate" && source.word(index + 1) == ":");
            let argument = label.and_then(|label| {
                source.split(label..source.closing(source.enclosing(label)?), ",").into_iter().next()
            });
            script = argument.map(|tokens| Script::of_code(source, &host.path, tokens)).unwrap_or_default();
        }
        if script.statements.is_empty() {
            script = Script::unknown("Drift generates it from the table classes");
        }
        Ok(Some(script))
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

    /// Where `base` has blocks for a version and this tree has those and a second one under the same guard, it has two migrations.
    fn separate(&self, at: Reading<'_>, snapshot: &Snapshot, base: &Snapshot) -> Result<Option<Snapshot>> {
        let mut separated = snapshot.clone();
        let doubled =
            snapshot.flaws.iter().filter(|flaw| flaw.kind == super::FlawKind::Doubled).filter_map(|flaw| flaw.version);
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
            let shares_a_guard = read::doubles(at, &ours.entries, &theirs.entries)?;
            if unmatched.iter().all(|entry| !entry.is_body) && shares_a_guard {
                let index = separated.migrations.partition_point(|migration| migration.version < version);
                separated
                    .migrations
                    .splice(index..=index, [Rc::new(theirs), Rc::new(Migration { files: Vec::new(), ..ours })]);
            }
        }
        Ok((separated.migrations.len() > snapshot.migrations.len()).then_some(separated))
    }
}
