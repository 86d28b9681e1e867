//! Who runs a folder of counted JavaScript. The library that the files call does not say.

use super::hints::is_migrations;
use super::{Detector, Files};
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::mentions_any;
use crate::git::Node;
use crate::layout::files::loader;
use crate::layout::series::{Series, names};
use crate::runner::{Runner, counter, umzug};
use crate::syntax::Language;

/// The tools that are also libraries for queries.
const LIBRARIES: [&str; 3] = ["Knex", "Sequelize", "Kysely"];
const CONFIGURATIONS: [&str; 6] =
    [".sequelizerc", "knexfile.js", "knexfile.ts", "knexfile.cjs", "knexfile.mjs", "kysely.config.ts"];
/// How a manifest or the app's code starts such a tool.
static STARTS: [&str; 9] = [
    "sequelize-cli",
    "sequelize db:migrate",
    "knex migrate",
    "migrate:latest",
    "migrate.latest",
    "migrate.up(",
    "kysely-ctl",
    "filemigrationprovider",
    "migratetolatest",
];
static LISTS: [&str; 1] = ["readdir"];

pub(super) fn are_counted(dir: &str, files: &Files) -> bool {
    let is_counted = |(name, _): &(String, Node)| {
        Language::of(name) == Some(Language::TypeScript)
            && names::part(Series::SourceFiles, name)
                .is_some_and(|part| part.version.plain().is_some() && !part.version.is_timestamp())
    };
    is_migrations(dir) && files.iter().any(is_counted)
}

impl Detector<'_> {
    /// Umzug, if the package depends on it.
    pub(super) fn umzug(&self, dir: &str) -> Result<Option<&'static Runner>> {
        Ok(self.manifest(dir)?.contains("\"umzug\"").then_some(&umzug::RUNNER))
    }

    /// Whether nothing sets `tool` up to run the files, which then only call it.
    pub(super) fn is_only_a_library(&self, tool: &str, dir: &str) -> Result<bool> {
        Ok(LIBRARIES.contains(&tool)
            && self.survey.tree.nearest(dir, &CONFIGURATIONS)?.is_none()
            && !mentions_any(&self.manifest(dir)?, &STARTS)
            && self.scripts_holding(dir, &STARTS)?.is_empty())
    }

    /// The app's own runner, if it lists the folder and looks each name up among those that have run.
    pub(super) fn runner_by_name(&self, dir: &str) -> Result<Option<&'static Runner>> {
        for (_, node) in self.scripts_holding(dir, &LISTS)? {
            let text = self.text(node)?;
            if text.contains(paths::file_name(dir))
                && mentions_any(&text, &["executed", "applied"])
                && mentions_any(&text, &[".includes(", ".has("])
            {
                return Ok(Some(&counter::BY_NAME));
            }
        }
        Ok(None)
    }

    fn scripts_holding(&self, dir: &str, words: &'static [&'static str]) -> Result<Vec<(String, Node)>> {
        let listing = self.survey.sources.listing(self.survey.tree)?;
        let is_script =
            |path: &str| Language::of(path) == Some(Language::TypeScript) && loader::is_candidate(path, dir);
        self.survey.sources.holding(listing.iter().filter(|(path, _)| is_script(path)), words)
    }

    fn manifest(&self, dir: &str) -> Result<String> {
        let tree = self.survey.tree;
        let Some(path) = tree.nearest(dir, &["package.json"])? else { return Ok(String::new()) };
        Ok(tree.text(&path)?.unwrap_or_default().content.clone())
    }
}
