//! The shape in which a folder of numbered files is the whole stream. What the names mean is the runner's to say.

mod beside;
mod detect;
mod exports;
pub mod loader;
mod locations;
mod read;
mod scaffold;
pub mod shelves;
mod succession;

use std::hash::{Hash, Hasher};

pub use beside::find_constant;
pub use detect::{detect, is_undo_folder, speaks_of_migrations};
pub use read::changed_since;

use super::{
    Blank, Content, Layout, Migration, MigrationFile, Position, Reading, Role, Scaffold, Site, Snapshot, Sources,
    Survey, scripts, twins,
};
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::{join, mentions_any};
use crate::git::Tree;
use crate::model::Version;
use crate::runner::{self, Files, Naming, Runner};
use crate::syntax::script::Script;
use crate::syntax::{Language, sql};

/// A runner that reads folders.
#[derive(Clone, Copy)]
pub struct Folders {
    pub runner: &'static Runner,
    pub files: &'static Files,
}

impl Folders {
    pub fn all() -> impl Iterator<Item = Self> {
        runner::ALL.iter().filter_map(|&runner| Some(Self { runner, files: runner.files.as_ref()? }))
    }

    /// Whether the app runs the files itself. A tool runs every file that it can number, whatever its label says.
    fn is_apps_own(self) -> bool {
        *self.runner == runner::counter::RUNNER
    }

    /// Whether the stream at `site` reads the folder `name` of `parent`.
    fn enters(self, site: &Site, parent: &str, name: &str) -> bool {
        (self.files.enters)(name) || site.shelves.enters(&site.dir, parent, name)
    }

    /// Where a migration like the one at `path` goes under the number `to`: `2.43/` for 2.43.66, if 2.44.18 is in `2.44/`.
    fn folder_for(&self, site: &Site, path: &str, to: Version) -> String {
        let (dir, folder) = (paths::parent(path), paths::file_name(paths::parent(path)));
        let Naming::Migration(name) = (self.files.read_name)(paths::file_name(path), &site.options) else {
            return dir.to_owned();
        };
        let digits = folder.trim_start_matches(['v', 'V']);
        let own =
            Version::parse(digits).filter(|own| own.parts().len() > 1 && name.version.parts().starts_with(own.parts()));
        let line = own.and_then(|own| Version::parse(&join(to.parts().get(..own.parts().len())?, ".")));
        // A class's folder is its package, and stays.
        match line {
            Some(line) if !Language::is_jvm(path) => {
                paths::join(paths::parent(dir), &folder.replace(digits, &line.written_like(digits)))
            }
            _ => dir.to_owned(),
        }
    }

    /// Whether the tree's files and manifest show that another runner has the folder there.
    pub fn is_succeeded(self, at: Reading<'_>) -> Result<bool> {
        Ok(succession::other_than(self, at)?.is_some())
    }

    /// The runner whose marks divide the migration's file. In another tree, that need not be the stream's.
    fn divider_of(&self, sources: &Sources<'_>, migration: &Migration) -> Result<&'static Runner> {
        let Some(file) = migration.file(Role::Up).filter(|file| !file.path.contains(".up.")) else {
            return Ok(self.runner);
        };
        let source = sources.get(file.node.id, &file.path)?;
        let divides = |other: &Self| (other.files.parts)(source.content()).down.is_some();
        Ok(Self::all().find(divides).unwrap_or(*self).runner)
    }

    fn runs_without_transaction(&self, sources: &Sources<'_>, migration: &Migration) -> Result<bool> {
        let Some(file) = migration.file(Role::Up) else { return Ok(false) };
        Ok((self.runner.execution.opts_out)(&sources.repo.text(file.node.id, &file.path)?.content))
    }
}

impl Layout for Folders {
    /// The migrations that engines share would make one's folder look like an earlier place of another's.
    fn candidates(&self, tree: Tree<'_>, sources: &Sources<'_>, known: &Site) -> Result<Option<Vec<Site>>> {
        if !locations::shares_folders(known) {
            return Ok(None);
        }
        let mut sites = detect(&Survey::new(tree, sources, "")?, false)?;
        sites.retain(|site| {
            !locations::are_of_two_engines(&site.dir, &known.dir)
                && !known.folders.iter().skip(1).any(|dir| *dir == site.dir)
        });
        Ok(Some(sites))
    }

    fn is_only_files(&self) -> bool {
        true
    }

    fn starts_empty(&self) -> bool {
        self.files.starts_empty
    }

    fn has_dotted_versions(&self) -> bool {
        self.files.has_dotted_versions
    }

    fn read(&self, at: Reading<'_>) -> Result<Option<Snapshot>> {
        read::snapshot(*self, at)
    }

    fn content(&self, sources: &Sources<'_>, migration: &Migration) -> Result<Content> {
        let mut content = Content::of(sources, migration, self.divider_of(sources, migration)?)?;
        if self.runs_without_transaction(sources, migration)? {
            content.add_order("no transaction");
        }
        if self.files.schema_files.is_some() {
            let statements = self.script(sources, migration)?.statements;
            content.plain_sql = Some(statements.iter().map(|statement| sql::normalised(&statement.sql)).collect());
        }
        Ok(content)
    }

    fn script(&self, sources: &Sources<'_>, migration: &Migration) -> Result<Script> {
        let divider = self.divider_of(sources, migration)?;
        twins::script(migration, |one| scripts::up(sources, one, divider)).map(self.files.to_plain_sql)
    }

    fn fresh_schema(&self, at: Reading<'_>) -> Result<Vec<String>> {
        let dir = at.site.dir.as_str();
        if let Some(schema) = &self.files.schema_files {
            let all = at.tree.files_under((schema.root)(dir), &|_, _| true)?.into_iter().map(|(path, _)| path);
            let mut files: Vec<String> = all.filter(|path| paths::has_extension(path, schema.extension)).collect();
            files.sort();
            return Ok(files);
        }
        if self.is_apps_own()
            && let Some(path) = read::rolling_schema(*self, at)?
        {
            return Ok(vec![path]);
        }
        // Above a folder such as `migrations/sqlite`, a schema could be any engine's.
        let above = Some(paths::parent(dir)).filter(|above| !mentions_any(paths::file_name(above), &["migrat"]));
        for dir in std::iter::once(dir).chain(above) {
            for path in ["schema.sql", "structure.sql"].map(|name| paths::join(dir, name)) {
                if at.tree.file(&path)?.is_some() {
                    return Ok(vec![path]);
                }
            }
        }
        Ok(Vec::new())
    }

    fn creation(
        &self,
        at: Reading<'_>,
        _: &Snapshot,
        files: &[String],
        function: Option<&str>,
    ) -> Result<Option<Script>> {
        let Some(schema) = &self.files.schema_files else { return scripts::of_schema(at, files, function) };
        let mut script = Script::default();
        for path in files {
            let text = at.tree.text(path)?.unwrap_or_default();
            script.statements.extend(Script::of_sql(&text.content, path).statements);
        }
        // With no statement there, the schema is derived from the migrations.
        Ok(Some((schema.creation)(script)).filter(|script| !script.statements.is_empty()))
    }

    fn renamed(&self, site: &Site, file: &MigrationFile, to: Version) -> Option<String> {
        let name = self.files.renumbered(paths::file_name(&file.path), &site.options, to)?;
        Some(paths::join(&self.folder_for(site, &file.path, to), &name))
    }

    fn names(&self, site: &Site, migration: &Migration, to: Position) -> Vec<(String, String)> {
        // With a label, the name is unmistakable even without its endings.
        let telling = |name: &str| {
            let stem =
                if migration.label.is_empty() { name } else { name.rsplit_once('.').map_or(name, |(stem, _)| stem) };
            stem.strip_suffix(".up").or(stem.strip_suffix(".down")).unwrap_or(stem).to_owned()
        };
        let name = |file: &MigrationFile| {
            let old = paths::file_name(&file.path);
            Some((telling(old), telling(&self.files.renumbered(old, &site.options, to.version)?)))
        };
        let mut names: Vec<_> = migration.files.iter().filter_map(name).collect();
        names.dedup();
        let references = |version: Version| (self.files.references)(version.minus(self.files.offset));
        names.extend(references(migration.version).into_iter().zip(references(to.version)));
        names
    }

    fn scaffold(&self, at: Reading<'_>, snapshot: &Snapshot, blank: &Blank<'_>) -> Result<Scaffold> {
        Ok(scaffold::scaffold(*self, at.site, snapshot, blank))
    }

    fn loose_exports(&self, at: Reading<'_>, version: Version) -> Result<Vec<MigrationFile>> {
        self.files.schema_files.as_ref().map_or(Ok(Vec::new()), |schema| exports::of_version(at, schema, version))
    }

    fn regenerate(&self, at: Reading<'_>, lost_an_export: bool) -> Result<Option<String>> {
        (lost_an_export && self.files.schema_files.is_some()).then(|| exports::regenerate(at)).transpose()
    }
}

impl PartialEq for Folders {
    fn eq(&self, other: &Self) -> bool {
        self.runner == other.runner
    }
}

impl Eq for Folders {}

impl Hash for Folders {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.runner.hash(state);
    }
}

impl std::fmt::Debug for Folders {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.runner.fmt(f)
    }
}
