//! How a stream is written down. A layout turns a tree into a [`Snapshot`], and says how its names carry a number.

pub mod account;
pub mod app;
pub mod blocks;
mod classes;
pub mod configuration;
pub mod constant;
mod content;
mod doubled;
mod drift;
mod entries;
mod files;
pub mod forerunner;
mod gradle;
mod guards;
mod kind;
mod rolling;
mod room;
mod scaffold;
pub mod scripts;
mod series;
mod snapshot;
mod sources;
mod survey;
mod twins;
pub mod unsupported;

pub use content::{Content, Grade, Judgement, REPLAY_MARK};
pub use files::shelves::Shelves;
pub use files::{changed_since, find_constant};
pub(crate) use files::{is_undo_folder, speaks_of_migrations};
pub use guards::WRONG_ORDER;
pub use kind::LayoutKind;
pub use room::entities;
pub use scaffold::{Blank, EntryText, Position, Scaffold, UNWRITTEN};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
pub use series::Series;
pub use snapshot::*;
pub use sources::Sources;
pub use survey::{Survey, is_source_folder, search};

use crate::base::error::Result;
use crate::base::paths;
use crate::git::Tree;
use crate::model::{Conduct, Gaps, Version};
use crate::runner::{Options, Runner, counter};
use crate::syntax::schema::catalogue::Catalogue;
use crate::syntax::script::Script;

/// Where a version constant is defined.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ConstantRef {
    /// The file, from the repository's root.
    pub file: String,
    /// The constant's name.
    pub name: String,
}

/// Where a stream's parts are in one tree. A stream whose folder has moved has several sites.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Site {
    pub layout: LayoutKind,
    /// The folder that people name the stream by.
    pub dir: String,
    /// The folders that hold its files.
    pub folders: Vec<String>,
    /// Which of their subfolders hold files too.
    pub shelves: Shelves,
    /// The class name up to the number, or the name of the database class.
    pub prefix: String,
    /// The source files that register or hold migrations, the chief one first.
    pub registries: Vec<String>,
    pub guard: Option<String>,
    pub constant: Option<ConstantRef>,
    /// The runner, where the layout leaves it open and the code shows it.
    pub found_runner: Option<&'static Runner>,
    /// Whether the code finds no way on from a number that is left out.
    pub needs_every_number: bool,
    /// Whether the code takes a list's length plus one for the version, the first schema being 1.
    pub counts_from_two: bool,
    /// What the repository sets for the runner.
    pub options: Options,
    /// Another stream that counts the same database's version.
    pub sibling: Option<Box<Site>>,
}

impl Site {
    pub fn new(layout: LayoutKind, dir: &str) -> Self {
        let (dir, folders) = (dir.to_owned(), vec![dir.to_owned()]);
        let (prefix, registries, guard, constant, found_runner, needs_every_number, options) = Default::default();
        Self {
            layout,
            dir,
            folders,
            shelves: Shelves::None,
            prefix,
            registries,
            guard,
            constant,
            found_runner,
            needs_every_number,
            counts_from_two: false,
            options,
            sibling: None,
        }
    }

    pub fn runner(&self) -> &'static Runner {
        self.layout.runner().or(self.found_runner).unwrap_or(&counter::RUNNER)
    }

    /// The runner's conduct with this layout and these settings. The policy has the last word.
    pub fn conduct(&self) -> Conduct {
        let default = self.runner().conduct;
        let gaps = match (self.layout.layout().names_its_start(), self.needs_every_number) {
            (true, _) => Gaps::Edges,
            (false, true) => Gaps::Refused,
            (false, false) => default.gaps,
        };
        self.options.applied_to(Conduct { gaps, ..default })
    }

    /// The files that several migrations share.
    pub fn shared_files(&self) -> impl Iterator<Item = &str> {
        self.registries.iter().chain(self.constant.iter().map(|constant| &constant.file)).map(String::as_str)
    }

    /// Every path that a snapshot depends on.
    pub fn watched(&self) -> impl Iterator<Item = &str> {
        self.folders.iter().map(String::as_str).chain(self.shared_files())
    }

    /// Whether `path` is one of those, or lies under one.
    pub fn watches(&self, path: &str) -> bool {
        self.watched().any(|watched| paths::relative(path, watched).is_some())
    }
}

/// What a layout reads from.
#[derive(Clone, Copy)]
pub struct Reading<'a> {
    pub tree: Tree<'a>,
    pub sources: &'a Sources<'a>,
    pub site: &'a Site,
    /// When set, the layout may leave out the migrations below it.
    pub lowest: Option<Version>,
}

pub trait Layout {
    /// True when each migration says which version it starts from.
    fn names_its_start(&self) -> bool {
        false
    }

    /// True when a folder is all there is to it: no registry has to be found.
    fn is_only_files(&self) -> bool {
        false
    }

    /// True when the first migration starts from an empty database.
    fn starts_empty(&self) -> bool {
        false
    }

    fn has_dotted_versions(&self) -> bool {
        false
    }

    /// None when the stream is not at this site in this tree.
    fn read(&self, at: Reading<'_>) -> Result<Option<Snapshot>>;

    /// The sites in `tree` that could be the stream at `known`, where the layout can find them without a whole survey.
    fn candidates(&self, _tree: Tree<'_>, _sources: &Sources<'_>, _known: &Site) -> Result<Option<Vec<Site>>> {
        Ok(None)
    }

    /// Whether the stream, which is as `known` in one tree, can be in `tree`. A quick test before a slow search.
    fn may_be_in(&self, _tree: Tree<'_>, _known: Reading<'_>) -> Result<bool> {
        Ok(true)
    }

    /// What the migration does, without what does not matter: comments, imports, formatting.
    fn content(&self, sources: &Sources<'_>, migration: &Migration) -> Result<Content> {
        Content::of(sources, migration, &counter::RUNNER)
    }

    /// The SQL that it runs.
    fn script(&self, sources: &Sources<'_>, migration: &Migration) -> Result<Script> {
        scripts::up(sources, migration, &counter::RUNNER)
    }

    /// The version below which the app recreates a database, where the code shows it.
    fn recreated_below(&self, _at: Reading<'_>) -> Result<Option<Version>> {
        Ok(None)
    }

    /// The files that a fresh install is made from. Empty where it just runs every migration.
    fn fresh_schema(&self, at: Reading<'_>) -> Result<Vec<String>>;

    /// What a fresh install runs, given those files. None where it runs every migration.
    fn creation(
        &self,
        at: Reading<'_>,
        _snapshot: &Snapshot,
        files: &[String],
        function: Option<&str>,
    ) -> Result<Option<Script>> {
        let unknown = Script::unknown(
            "no function that creates the tables was found; name it with `schema` and `schema_function`",
        );
        Ok(scripts::of_schema(at, files, function)?.or(Some(unknown)))
    }

    /// What creates a database at `version`, where the project keeps a picture of each.
    fn export(&self, _at: Reading<'_>, _version: Version) -> Result<Option<Script>> {
        Ok(None)
    }

    /// The tables from which a framework writes SQL at run time: the tree's own, or those of a version's snapshot.
    fn catalogue(&self, _at: Reading<'_>, _version: Option<Version>) -> Result<Option<Catalogue>> {
        Ok(None)
    }

    /// The file's path under a new number. None for a generated file, which must be made again instead.
    fn renamed(&self, site: &Site, file: &MigrationFile, to: Version) -> Option<String>;

    /// The names that can only mean this migration, each with what it becomes.
    fn names(&self, site: &Site, migration: &Migration, to: Position) -> Vec<(String, String)>;

    /// Whether a test can be named after the number alone, like `migration_v9_test`.
    fn has_numbered_tests(&self) -> bool {
        true
    }

    fn scaffold(&self, at: Reading<'_>, snapshot: &Snapshot, blank: &Blank<'_>) -> Result<Scaffold>;

    /// The numbers that a person must see to, once a migration for `next` is added to `snapshot`.
    fn reminders(&self, _at: Reading<'_>, _snapshot: &Snapshot, _next: Version) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    /// The exports of `version` that a snapshot does not hold, because nothing is read from them.
    fn loose_exports(&self, _at: Reading<'_>, _version: Version) -> Result<Vec<MigrationFile>> {
        Ok(Vec::new())
    }

    /// What to run, by the project's own configuration, once migrations have changed and perhaps lost an export.
    fn regenerate(&self, _at: Reading<'_>, _lost_an_export: bool) -> Result<Option<String>> {
        Ok(None)
    }

    /// Tells apart two migrations that a merge has left under one number, where only `base` shows that they are two.
    fn separate(&self, _at: Reading<'_>, _snapshot: &Snapshot, _base: &Snapshot) -> Result<Option<Snapshot>> {
        Ok(None)
    }
}

/// Every stream that the survey shows, in any layout.
pub fn detect(survey: &Survey<'_>) -> Result<Vec<Site>> {
    let mut sites = detect_outside_blocks(survey)?;
    blocks::detect(survey, &mut sites)?;
    Ok(sites)
}

/// The streams that one in `layout` can have been. Looking for the other layouts too would mean reading many files.
pub fn detect_akin(survey: &Survey<'_>, layout: LayoutKind) -> Result<Vec<Site>> {
    match layout {
        LayoutKind::Classes => classes::detect(survey, false, &[]),
        LayoutKind::DriftInline | LayoutKind::DriftSteps => drift::detect(survey),
        LayoutKind::Files(_) | LayoutKind::Series(_) => {
            let mut sites = files::detect(survey, false)?;
            series::detect(survey, &mut sites, false)?;
            Ok(sites)
        }
        LayoutKind::Room | LayoutKind::Guards | LayoutKind::Dispatch | LayoutKind::List => detect(survey),
    }
}

fn detect_outside_blocks(survey: &Survey<'_>) -> Result<Vec<Site>> {
    let mut sites = [files::detect(survey, false)?, drift::detect(survey)?, room::detect(survey)?].concat();
    // Flyway's Java migrations and Room's one-file ones are numbered classes too.
    let taken: Vec<String> =
        sites.iter().filter(|site| *site.runner() != counter::RUNNER).flat_map(|site| site.folders.clone()).collect();
    sites.extend(classes::detect(survey, false, &taken)?);
    series::detect(survey, &mut sites, false)?;
    Ok(sites)
}

/// The folders of numbered classes that are called migrations, and that no stream among `sites` reads.
pub fn unregistered_classes(survey: &Survey<'_>, sites: &[Site]) -> Vec<String> {
    let mut dirs = classes::folders(survey);
    dirs.retain(|dir| {
        !sites
            .iter()
            .any(|site| site.watched().any(|path| paths::relative(dir, path).is_some() || paths::parent(path) == dir))
    });
    dirs
}

/// Fills in what a policy leaves out about the stream in `dir`, with looser demands than [`detect`].
pub fn detect_in(survey: &Survey<'_>, dir: &str) -> Result<Vec<Site>> {
    let mut sites = detect_outside_blocks(survey)?;
    sites.extend(files::detect(survey, true)?);
    sites.extend(classes::detect(survey, true, &[])?);
    let mut of_series = Vec::new();
    series::detect(survey, &mut of_series, true)?;
    sites.extend(of_series);
    sites.retain(|site| site.dir == dir || site.watched().any(|path| path == dir));
    if sites.is_empty() {
        blocks::detect(survey, &mut sites)?;
        sites.retain(|site| site.dir == dir);
    }
    Ok(sites)
}
