//! Room: migrations are edges between versions, written by hand or generated from exported schemas.

mod detect;

mod read;

pub use detect::detect;

use super::entries::Host;
use super::survey::{is_source_folder, search};
use super::{
    Blank, Content, EntryText, Layout, Migration, MigrationFile, Position, Reading, Role, Scaffold, Site, Slot,
    Snapshot,
};
use crate::base::error::{Error, Result};
use crate::base::paths;
use crate::base::text::{line_around, splice, splice_within};
use crate::layout::Sources;
use crate::model::Version;
use crate::runner::room;
use crate::syntax::Language;
use crate::syntax::script::Script;

pub struct Room;

impl Layout for Room {
    fn read(&self, at: Reading<'_>) -> Result<Option<Snapshot>> {
        read::snapshot(at)
    }

    /// An automatic migration is what its export adds to the one before. That stays the same under a new number.
    fn content(&self, sources: &Sources<'_>, migration: &Migration) -> Result<Content> {
        let mut content = Content::of(sources, migration, &room::RUNNER)?;
        if let (Some(after), true) =
            (migration.file(Role::Export), migration.bodies().any(|entry| entry.slot == Slot::Automatic))
        {
            let facts = |file: &MigrationFile| {
                sources.repo.text(file.node.id, &file.path).map(|text| room::facts(&text.content))
            };
            let (before, after) =
                (migration.file(Role::Start).map(facts).transpose()?.unwrap_or_default(), facts(after)?);
            after.symmetric_difference(&before).for_each(|fact| content.add_fact(fact.clone()));
        }
        Ok(content)
    }

    fn fresh_schema(&self, at: Reading<'_>) -> Result<Vec<String>> {
        let database = at.site.registries.first().map_or("", String::as_str);
        let module =
            database.split_once("src/").map_or(paths::parent(database), |(module, _)| module.trim_end_matches('/'));
        let mut files = at.tree.files_under(module, &is_source_folder)?;
        files.retain(|(path, _)| Language::is_jvm(path));
        Ok(search(at.tree, files, |text| text.contains("@Entity") || text.contains("@DatabaseView"))?
            .into_iter()
            .map(|(path, _)| path)
            .collect())
    }

    fn creation(
        &self,
        at: Reading<'_>,
        snapshot: &Snapshot,
        _files: &[String],
        _function: Option<&str>,
    ) -> Result<Option<Script>> {
        let version = snapshot.constant.as_ref().map_or(snapshot.top(), |constant| constant.value);
        let missing = Script::unknown(format!("there is no exported schema {version}.json"));
        Ok(self.export(at, version)?.or(Some(missing)))
    }

    fn export(&self, at: Reading<'_>, version: Version) -> Result<Option<Script>> {
        let path = paths::join(&at.site.dir, &format!("{version}.json"));
        Ok(at.tree.text(&path)?.and_then(|text| room::creation(&text.content, &path)))
    }

    /// An export cannot be renamed, and a migration's own file goes by one of its names.
    fn renamed(&self, _site: &Site, _file: &MigrationFile, _to: Version) -> Option<String> {
        None
    }

    fn names(&self, _site: &Site, migration: &Migration, to: Position) -> Vec<(String, String)> {
        migration.renumbered_names(to)
    }

    /// Copies the latest migration that was written by hand, without its statements.
    fn scaffold(&self, at: Reading<'_>, snapshot: &Snapshot, blank: &Blank<'_>) -> Result<Scaffold> {
        let is_manual = |migration: &&std::rc::Rc<Migration>| {
            migration.bodies().any(|entry| entry.slot != Slot::Automatic) || migration.file(Role::Up).is_some()
        };
        let model = snapshot.migrations.iter().rev().find(is_manual).or(snapshot.migrations.last());
        let model = model.ok_or_else(|| {
            Error::new("this database has no migration to take the style from").hint("write the first one by hand")
        })?;
        let rename = |text: String| {
            model.renumbered_names(blank.position).iter().fold(text, |text, (old, new)| text.replace(old, new))
        };
        let mut scaffold = Scaffold::default();
        for entry in model.entries.iter().filter(|entry| entry.slot != Slot::Automatic || !is_manual(&model)) {
            let Some(host) = Host::open(at, &entry.path)? else { continue };
            let (source, content) = (&host.source, host.source.content());
            let is_whole_file = model.files.iter().any(|file| file.path == entry.path);
            let mut edits = entry.renumbering(content, blank.position);
            let tokens = source.within(&entry.code);
            let after_name = source
                .functions()
                .find(|(name, _)| tokens.contains(name) && source.word(*name) == "migrate")
                .map_or(tokens.start, |(name, _)| name);
            if let Some(open) = (after_name..tokens.end)
                .find(|&index| source.word(index) == "{")
                .filter(|_| entry.is_body || is_whole_file)
            {
                let line = &content[line_around(content, source.range(open).start)];
                let indent = &line[..line.len() - line.trim_start().len()];
                let body = blank.template.clone().unwrap_or_else(|| format!("// {}", blank.body()));
                let lines: String = std::iter::once(format!("// {}.", blank.title()).as_str())
                    .chain(body.lines())
                    .map(|line| format!("\n{indent}    {line}"))
                    .collect();
                edits.push((
                    source.range(open).end..source.range(source.closing(open)).start,
                    format!("{lines}\n{indent}"),
                ));
            }
            if is_whole_file {
                scaffold.files.push((
                    paths::join(paths::parent(&entry.path), &rename(paths::file_name(&entry.path).to_owned())),
                    rename(splice(content, edits)),
                ));
            } else {
                let gap = if content[entry.span.start..entry.code.start].matches('\n').count() > 1
                    && entry.slot == Slot::Declaration
                {
                    "\n"
                } else {
                    ""
                };
                let head = format!(
                    "{gap}{}{}",
                    entry.lead(content),
                    rename(splice_within(content, entry.code.clone(), &edits))
                );
                scaffold.entries.push(EntryText {
                    slot: entry.slot,
                    path: entry.path.clone(),
                    head,
                    tail: String::new(),
                });
            }
        }
        Ok(scaffold)
    }

    fn regenerate(&self, snapshot: &Snapshot) -> Option<String> {
        let has_exports = snapshot.migrations.iter().any(|migration| migration.file(Role::Export).is_some());
        has_exports.then(|| "Room exports a schema only when built at that version. For each new number, lowest first, build with its entities: `./gradlew assemble`".to_owned())
    }
}
