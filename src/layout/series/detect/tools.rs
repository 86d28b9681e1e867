//! Tells the series that a known tool runs from an app's own.

use super::hints::first_part;
use super::{Detector, Files, SAMPLED, javascript};
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::mentions_any;
use crate::layout::series::{Series, evidence, names};
use crate::layout::{LayoutKind, Site, unsupported};
use crate::runner::{Runner, fluent_migrator};

/// Who runs a folder of source files.
#[derive(PartialEq)]
pub(super) enum Owner {
    /// With its runner, where the project shows one.
    App(Option<&'static Runner>),
    Tool,
}

impl Detector<'_> {
    fn any_text(&self, files: &Files, extension: &str, test: impl Fn(&str) -> bool) -> Result<bool> {
        for (_, node) in files.iter().filter(|(name, _)| paths::has_extension(name, extension)).take(SAMPLED) {
            if test(&self.text(*node)?) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub(super) fn of_tool(&self, dir: &str, files: &Files) -> Result<Option<Site>> {
        let (tree, above) = (self.survey.tree, paths::parent(dir));
        let site = |series, dir: &str| Ok(Some(Site::new(LayoutKind::Series(series), dir)));
        if first_part(Series::Diesel, dir, files).is_some() && self.uses_diesel(dir)? {
            return site(Series::Diesel, above);
        }
        let prisma = ["migration_lock.toml", "schema.prisma", "prisma.config.ts"];
        if first_part(Series::Prisma, dir, files).is_some() && tree.nearest(above, &prisma)?.is_some() {
            return site(Series::Prisma, above);
        }
        let home = paths::ancestors(dir).find(|dir| mentions_any(paths::file_name(dir), &["migrat"])).unwrap_or(dir);
        let is_fluent = |text: &str| {
            mentions_any(text, &["fluentmigrator", "create.table(", "alter.table("])
                && !fluent_migrator::attributes(text).is_empty()
        };
        if self.any_text(files, "cs", is_fluent)? {
            return site(Series::FluentMigrator, home);
        }
        let is_ruby = files.iter().any(|(name, _)| names::part(Series::Rails, name).is_some());
        // The data_migrate gem runs `db/data` as Rails runs `db/migrate`, with a table of its own.
        let is_data = paths::file_name(home) == "data" && paths::file_name(paths::parent(home)) == "db";
        if is_ruby
            && (home.ends_with("migrate") || is_data || self.lenient)
            && self.any_text(files, "rb", evidence::is_rails)?
        {
            return self.rails(home).map(Some);
        }
        Ok(None)
    }

    /// Only Diesel writes a time with hyphens there.
    fn uses_diesel(&self, dir: &str) -> Result<bool> {
        let tree = self.survey.tree;
        let number = paths::file_name(dir).split('_').next().unwrap_or_default();
        for above in paths::ancestors(dir) {
            if let Some(manifest) = tree.text(&paths::join(above, "Cargo.toml"))?
                && (manifest.content.contains("diesel") || number.matches('-').count() >= 3)
            {
                return Ok(true);
            }
        }
        Ok(tree.nearest(dir, &["diesel.toml"])?.is_some())
    }

    /// `post_migrate` and its like are of one database with `migrate`, unless they have a schema or an entry of their own.
    fn rails(&self, dir: &str) -> Result<Site> {
        let (tree, db) = (self.survey.tree, paths::parent(dir));
        let (main, layout) = (paths::join(db, "migrate"), LayoutKind::Series(Series::Rails));
        let databases = tree.text(&paths::join(paths::parent(db), "config/database.yml"))?.unwrap_or_default();
        let mut folders = vec![main.clone()];
        for other in self.survey.folders.keys().filter(|other| paths::parent(other) == db) {
            let Some(stem) = other.strip_suffix("_migrate") else { continue };
            let has_schema =
                tree.file(&format!("{stem}_schema.rb"))?.or(tree.file(&format!("{stem}_structure.sql"))?).is_some();
            if paths::file_name(stem) == "post" || !(has_schema || databases.content.contains(paths::file_name(other)))
            {
                folders.push(other.clone());
            }
        }
        let is_joined = folders.iter().any(|folder| folder == dir) && tree.folder(&main)?.is_some();
        Ok(if is_joined { Site { folders, ..Site::new(layout, &main) } } else { Site::new(layout, dir) })
    }

    pub(super) fn owner(&self, dir: &str, files: &Files) -> Result<Owner> {
        let is_counted = javascript::are_counted(dir, files);
        if is_counted && let Some(umzug) = self.umzug(dir)? {
            return Ok(Owner::App(Some(umzug)));
        }
        Ok(match unsupported::tool(self.survey, dir, files)? {
            Some(tool) if is_counted && self.is_only_a_library(tool, dir)? => Owner::App(self.runner_by_name(dir)?),
            None if !self.any_text(files, "rb", evidence::is_rails)? => Owner::App(None),
            _ => Owner::Tool,
        })
    }
}
