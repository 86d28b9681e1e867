//! SQLDelight's `N.db`, the schema at version N: where those files are, and which Gradle task writes one.

use regex::Regex;

use crate::base::error::{Context, Result};
use crate::base::paths;
use crate::base::text::words;
use crate::layout::gradle::{Module, Platform};
use crate::layout::{MigrationFile, Reading, Role};
use crate::model::Version;
use crate::runner::SchemaFiles;

const SETTING: &str = "schemaOutputDirectory";

/// They are among the sources, or where the build script sends them.
pub fn of_version(at: Reading<'_>, schema: &SchemaFiles, version: Version) -> Result<Vec<MigrationFile>> {
    let name = format!("{version}.{}", schema.export_extension);
    let mut files = at.tree.files_under((schema.root)(&at.site.dir), &|_, _| true)?;
    if let Some(dir) = Module::of(at.tree, &at.site.dir)?.and_then(|module| output_dir(&module)) {
        files.extend(at.tree.files_in(&dir)?);
    }
    files.retain(|(path, _)| paths::file_name(path) == name);
    files.dedup();
    Ok(files.into_iter().map(|(path, node)| MigrationFile { path, node, role: Role::Export }).collect())
}

pub fn regenerate(at: Reading<'_>) -> Result<String> {
    let Some(module) = Module::of(at.tree, &at.site.dir)? else {
        return Ok("Export the schema of the highest version with Gradle's `generate…Schema` task.".into());
    };
    let source_set = match module.kind() {
        Platform::Multiplatform => Some("CommonMain"),
        Platform::Android => Some("Debug"),
        Platform::Jvm => Some("Main"),
        Platform::AndroidWithFlavors | Platform::Unknown => None,
    };
    Ok(match source_set.zip(only_database(&module.script)?) {
        Some((source_set, database)) => {
            let command = module.command(&format!("generate{source_set}{database}Schema"));
            format!("Export the schema of the highest version: `{command}`")
        }
        None => format!(
            "Export the schema of the highest version with the `generate…Schema` task that this lists: `{} --group sqldelight`",
            module.command("tasks")
        ),
    })
}

/// None where the module has several databases, each with its own.
fn output_dir(module: &Module) -> Option<String> {
    let [_, rest] = module.script.split(SETTING).collect::<Vec<_>>()[..] else { return None };
    let written = rest.lines().next()?.split(['"', '\'']).nth(1)?;
    paths::resolve(&module.dir, written.trim_start_matches("$projectDir").trim_start_matches("${projectDir}"))
}

/// The name in `databases { create("Shop") {` or `databases { Shop {`, if the script sets up no other.
fn only_database(script: &str) -> Result<Option<&str>> {
    let declaration = r#"\bdatabases\s*\{\s*(?:(?:create|register)\(\s*["'](\w+)["']\s*\)|(\w+))\s*\{"#;
    let found = Regex::new(declaration).context("prepare a search")?.captures(script);
    if words(script).filter(|word| *word == "packageName").count() > 1 {
        return Ok(None);
    }
    Ok(found.and_then(|found| found.get(1).or(found.get(2))).map(|name| name.as_str()))
}
