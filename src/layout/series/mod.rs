//! The shapes in which a migration is a file with a prefix, a source file, or a folder.

mod code;
mod copy;
mod detect;
mod evidence;
mod fresh;
mod functions;
mod index;
mod inside;
mod names;
mod read;
mod scaffold;
mod stated;
pub mod unclaimed;

use std::rc::Rc;

pub use detect::{candidate, detect, has_other_purpose};
pub use fresh::rails_constant;

use super::{
    Blank, Content, Layout, LayoutKind, Migration, MigrationFile, Position, Reading, Role, Scaffold, Site, Snapshot,
    Sources, Survey, detect_akin, scripts, twins,
};
use crate::base::error::Result;
use crate::base::paths;
use crate::git::Tree;
use crate::model::Version;
use crate::runner::{Runner, counter, diesel, fluent_migrator, prisma, rails};
use crate::syntax::script::Script;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Series {
    /// `schema-23.sql`
    PrefixedSql,
    /// `upgrade-v3.sql`, which takes the database to 4
    SqlFrom,
    /// `upgrade_3_to_4.sql`
    SqlSteps,
    /// `12/upgrade_000_x.sql`, `0.31/02__x.sql`
    Folders,
    /// `47.ts`, `v46_to_v47.rs`
    SourceFiles,
    Diesel,
    Prisma,
    Rails,
    FluentMigrator,
}

impl Series {
    pub const ALL: [Self; 9] = [
        Self::PrefixedSql,
        Self::SqlFrom,
        Self::SqlSteps,
        Self::Folders,
        Self::SourceFiles,
        Self::Diesel,
        Self::Prisma,
        Self::Rails,
        Self::FluentMigrator,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::PrefixedSql => "prefixed-sql",
            Self::SqlFrom => "sql-from",
            Self::SqlSteps => "sql-steps",
            Self::Folders => "folders",
            Self::SourceFiles => "source-files",
            _ => self.runner().id,
        }
    }

    /// None where the app runs the files itself.
    pub fn tool(self) -> Option<&'static Runner> {
        match self {
            Self::Diesel => Some(&diesel::RUNNER),
            Self::Prisma => Some(&prisma::RUNNER),
            Self::Rails => Some(&rails::RUNNER),
            Self::FluentMigrator => Some(&fluent_migrator::RUNNER),
            _ => None,
        }
    }

    fn runner(self) -> &'static Runner {
        self.tool().unwrap_or(&counter::RUNNER)
    }

    fn has_folders(self) -> bool {
        matches!(self, Self::Folders | Self::Diesel | Self::Prisma)
    }

    /// Whether the migration's `metadata.toml` takes it out of Diesel's transaction.
    fn opts_out(self, sources: &Sources<'_>, migration: &Migration) -> Result<bool> {
        match migration.files.iter().find(|file| paths::file_name(&file.path) == diesel::METADATA) {
            Some(file) if self == Self::Diesel => {
                Ok(diesel::opts_out(&sources.repo.text(file.node.id, &file.path)?.content))
            }
            _ => Ok(false),
        }
    }
}

/// `path` from the folder of `site` that holds it.
fn within<'p>(site: &Site, path: &'p str) -> &'p str {
    if site.shelves.are_used() {
        return paths::file_name(path);
    }
    site.folders.iter().find_map(|dir| paths::relative(path, dir)).unwrap_or(path)
}

/// The folder that `within` counts from: the file's shelf, or else the stream's own.
fn shelf<'p>(site: &'p Site, path: &'p str) -> &'p str {
    if site.shelves.are_used() { paths::parent(path) } else { &site.dir }
}

impl Layout for Series {
    fn names_its_start(&self) -> bool {
        *self == Self::SqlSteps
    }

    fn is_only_files(&self) -> bool {
        true
    }

    fn starts_empty(&self) -> bool {
        self.tool().is_some()
    }

    fn has_dotted_versions(&self) -> bool {
        matches!(self, Self::PrefixedSql | Self::Folders)
    }

    fn read(&self, at: Reading<'_>) -> Result<Option<Snapshot>> {
        read::snapshot(*self, at)
    }

    /// Scripts that once had the same numbers are another database's, and no earlier form of the code.
    fn candidates(&self, tree: Tree<'_>, sources: &Sources<'_>, known: &Site) -> Result<Option<Vec<Site>>> {
        if *self != Self::SourceFiles {
            return Ok(None);
        }
        let mut sites = detect_akin(&Survey::new(tree, sources, "")?, known.layout)?;
        sites.retain(|site| site.layout == LayoutKind::Series(*self) || site.dir == known.dir);
        Ok(Some(sites))
    }

    fn content(&self, sources: &Sources<'_>, migration: &Migration) -> Result<Content> {
        if let Some(file) = migration.file(Role::Up).filter(|file| names::is_ruby(&file.path)) {
            let text = sources.repo.text(file.node.id, &file.path)?;
            return Ok(inside::ruby_content(&inside::without_numbers(migration, &file.path, &text.content)));
        }
        let mut content = Content::of(sources, migration, self.runner())?;
        if self.opts_out(sources, migration)? {
            content.add_order("no transaction");
        }
        Ok(content)
    }

    fn script(&self, sources: &Sources<'_>, migration: &Migration) -> Result<Script> {
        let read = |migration: &Migration| scripts::up(sources, migration, self.runner());
        let script = if self.has_folders() { read(migration) } else { twins::script(migration, read) }?;
        Ok(Script { without_transaction: self.opts_out(sources, migration)?, ..script })
    }

    /// A runner that takes one number after another cannot serve a database from before its first file.
    fn recreated_below(&self, at: Reading<'_>) -> Result<Option<Version>> {
        if !at.site.needs_every_number && !self.names_its_start() {
            return Ok(None);
        }
        let is_step = |migration: &Rc<Migration>| migration.version > Version::ZERO;
        let first = self.read(at)?.and_then(|snapshot| snapshot.migrations.into_iter().find(is_step));
        let start = first.map(|first| first.from.unwrap_or(first.version.minus(1)));
        Ok(start.filter(|&start| start > Version::ZERO))
    }

    fn fresh_schema(&self, at: Reading<'_>) -> Result<Vec<String>> {
        fresh::files(*self, at)
    }

    fn creation(
        &self,
        at: Reading<'_>,
        snapshot: &Snapshot,
        files: &[String],
        function: Option<&str>,
    ) -> Result<Option<Script>> {
        match files {
            [] => fresh::from_version_zero(*self, at, snapshot),
            _ => scripts::of_schema(at, files, function),
        }
    }

    fn renamed(&self, site: &Site, file: &MigrationFile, to: Version) -> Option<String> {
        let own = within(site, &file.path);
        let renamed = names::part(*self, own).map_or(own.to_owned(), |part| part.moved(own, to));
        Some(format!("{}{renamed}", &file.path[..file.path.len() - own.len()]))
    }

    fn names(&self, site: &Site, migration: &Migration, to: Position) -> Vec<(String, String)> {
        let of_file = |file: &MigrationFile| {
            let old = within(site, &file.path);
            let part = names::part(*self, old)?;
            let new = part.renumbered(old, to);
            Some((part.telling(*self, old).to_owned(), names::part(*self, &new)?.telling(*self, &new).to_owned()))
        };
        let mut names: Vec<_> = migration.files.iter().filter_map(of_file).collect();
        names.dedup();
        names.extend(migration.renumbered_names(to));
        names
    }

    fn scaffold(&self, at: Reading<'_>, snapshot: &Snapshot, blank: &Blank<'_>) -> Result<Scaffold> {
        scaffold::scaffold(*self, at, snapshot, blank)
    }
}
