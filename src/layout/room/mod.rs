//! Room: migrations are edges between versions, written by hand or generated from exported schemas.

mod caption;
mod detect;
mod edges;
pub mod entities;
mod read;
mod reader;
mod scaffold;
mod specs;
mod values;
mod version;
mod wiring;

use detect::Project;
pub use values::value;
pub use version::version_tokens;

use super::gradle::{Module, Platform};
use super::survey::{differing, is_source_folder, may_hold_database, search};
use super::{
    Blank, Content, Layout, Migration, MigrationFile, Position, Reading, Role, Scaffold, Site, Slot, Snapshot, Survey,
};
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::mentions_any;
use crate::git::Tree;
use crate::layout::Sources;
use crate::model::Version;
use crate::runner::room;
use crate::syntax::Language;
use crate::syntax::script::Script;

pub struct Room;

pub fn detect(survey: &Survey<'_>) -> Result<Vec<Site>> {
    // The files that belong together can be anywhere, so a survey of one folder shows no database.
    if survey.root.is_empty() { Project::new(survey.tree, survey.sources)?.sites(&|_, _| true) } else { Ok(Vec::new()) }
}

impl Layout for Room {
    /// Its class has its name or its file, or is one of those that `candidates` falls back on and has since gone.
    fn may_be_in(&self, tree: Tree<'_>, known: Reading<'_>) -> Result<bool> {
        let (files, declaration) = (differing(known.tree, tree)?, format!("class {}", known.site.prefix));
        let likely =
            files.iter().filter(|(path, _)| Language::is_jvm(path) && (files.len() < 300 || may_hold_database(path)));
        let mut others = Vec::new();
        for (path, node) in known.sources.holding(likely, room::RUNNER.signs.words)? {
            let text = known.tree.repo.text(node.id, &path)?;
            if !room::declares_database(&text.content) {
                continue;
            }
            if text.content.contains(&declaration) || known.site.registries.contains(&path) {
                return Ok(true);
            }
            others.push(path);
        }
        for path in others.iter().filter(|path| others.len() == 1 || paths::shared_depth(path, &known.site.dir) > 0) {
            if known.tree.file(path)?.is_none() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn candidates(&self, tree: Tree<'_>, sources: &Sources<'_>, known: &Site) -> Result<Option<Vec<Site>>> {
        let (project, declaration) = (Project::new(tree, sources)?, format!("class {}", known.prefix));
        let mut found = project
            .sites(&|path, text| known.registries.iter().any(|own| own == path) || text.contains(&declaration))?;
        if found.is_empty() {
            let is_near = |path: &str| paths::shared_depth(path, &known.dir) > 0 || project.is_alone();
            found = project.sites(&|path, _| is_near(path))?;
        }
        Ok(Some(found))
    }

    fn read(&self, at: Reading<'_>) -> Result<Option<Snapshot>> {
        read::snapshot(at)
    }

    /// An automatic migration is what its export adds to the one before. That stays the same under a new number.
    fn content(&self, sources: &Sources<'_>, migration: &Migration) -> Result<Content> {
        let mut content = Content::of(sources, migration, &room::RUNNER)?;
        let is_automatic = migration.bodies().any(|entry| entry.slot == Slot::Automatic);
        content.lacks_facts = is_automatic && migration.file(Role::Export).and(migration.file(Role::Start)).is_none();
        if let (Some(after), true) = (migration.file(Role::Export), is_automatic) {
            let text = |file: &MigrationFile| sources.repo.text(file.node.id, &file.path);
            let (before, after) =
                (migration.file(Role::Start).map(text).transpose()?.unwrap_or_default(), text(after)?);
            // The coarsest view that shows a change is the likeliest to survive a renumbering.
            for facts in [room::facts, room::finer_facts, room::hash_fact] {
                let changed = &facts(&after.content) ^ &facts(&before.content);
                if !changed.is_empty() {
                    changed.into_iter().for_each(|fact| content.add_fact(fact));
                    break;
                }
            }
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

    fn scaffold(&self, at: Reading<'_>, snapshot: &Snapshot, blank: &Blank<'_>) -> Result<Scaffold> {
        scaffold::scaffold(at, snapshot, blank)
    }

    fn regenerate(&self, at: Reading<'_>, lost_an_export: bool) -> Result<Option<String>> {
        let keeps_exports = at.tree.files_in(&at.site.dir)?.iter().any(|(path, _)| paths::has_extension(path, "json"));
        if !keeps_exports && !lost_an_export {
            return Ok(None);
        }
        let module =
            Module::of(at.tree, at.site.registries.first().map_or(at.site.dir.as_str(), |path| paths::parent(path)))?;
        let command = module.map_or("./gradlew assemble".into(), |module| module.command(exporting_task(&module)));
        Ok(Some(format!("Export the schema of the highest version, once the entities match it: `{command}`")))
    }
}

/// The quickest task that is sure to exist and to run Room's compiler.
fn exporting_task(module: &Module) -> &'static str {
    let runs_room_by = |processor: &str| {
        module.script.lines().any(|line| line.trim_start().starts_with(processor) && mentions_any(line, &["room"]))
    };
    match module.kind() {
        Platform::Android if runs_room_by("ksp") => "kspDebugKotlin",
        Platform::Android if runs_room_by("kapt") => "kaptDebugKotlin",
        Platform::Android | Platform::AndroidWithFlavors => "assembleDebug",
        Platform::Multiplatform | Platform::Jvm | Platform::Unknown => "assemble",
    }
}
