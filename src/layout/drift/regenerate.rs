//! The commands that rebuild a Drift database's generated files, from the package's own configuration.

use serde_yaml::Value;

use super::read::export_version;
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::shell_word;
use crate::git::Tree;
use crate::layout::Reading;

pub fn advice(at: Reading<'_>) -> Result<String> {
    let package = Package::of(at)?;
    let build = match melos_script(at.tree, &package.dir)? {
        Some(command) => command,
        None => package.commands(&["build_runner build --delete-conflicting-outputs".into()]),
    };
    let exports = package.export_steps()?;
    let rebuild = format!("Rebuild the generated code: `{build}`");
    if exports.is_empty() {
        return Ok(rebuild);
    }
    Ok(format!("{rebuild}. Then export the highest version: `{}`", package.commands(&exports)))
}

struct Package<'a> {
    at: Reading<'a>,
    dir: String,
    /// What runs a program that the package depends on.
    launcher: String,
}

impl<'a> Package<'a> {
    fn of(at: Reading<'a>) -> Result<Self> {
        let pubspec = at.tree.nearest(&at.site.dir, &["pubspec.yaml"])?.unwrap_or("pubspec.yaml".into());
        let (dir, manifest) = (paths::parent(&pubspec).to_owned(), yaml(at.tree, &pubspec)?);
        // Flutter has sent people to `dart run` since Dart 3.
        let is_before_dart_3 = manifest["environment"]["sdk"]
            .as_str()
            .is_some_and(|range| range.trim_start_matches(['>', '=', '^', ' ']).starts_with("2."));
        let is_flutter = !manifest["dependencies"]["flutter"].is_null();
        let launcher = if is_flutter && is_before_dart_3 { "flutter pub run" } else { "dart run" };
        let pins_its_sdk = at.tree.nearest(&dir, &[".fvmrc", ".fvm/fvm_config.json"])?.is_some();
        Ok(Self { at, dir, launcher: format!("{}{launcher}", if pins_its_sdk { "fvm " } else { "" }) })
    }

    fn commands(&self, programs: &[String]) -> String {
        let each: Vec<String> = programs.iter().map(|program| format!("{} {program}", self.launcher)).collect();
        in_folder(&self.dir, &each.join(" && "))
    }

    /// `make-migrations` serves only the databases that build.yaml lists. Others take the steps one by one.
    fn export_steps(&self) -> Result<Vec<String>> {
        let Some(database) = self.database_file()? else { return Ok(Vec::new()) };
        if listed_name(self.at.tree, &self.dir, &database)?.is_some() {
            return Ok(vec!["drift_dev make-migrations".into()]);
        }
        let Some(exports) = self.folder_with("json")? else { return Ok(Vec::new()) };
        let mut steps = vec![format!("drift_dev schema dump {} {exports}", self.argument(&database))];
        steps.extend(self.steps_file()?.map(|file| format!("drift_dev schema steps {exports} {file}")));
        steps.extend(self.folder_with("dart")?.map(|tests| format!("drift_dev schema generate {exports} {tests}")));
        Ok(steps)
    }

    fn database_file(&self) -> Result<Option<String>> {
        let declaration = format!("class {} ", self.at.site.prefix);
        let beside = self.at.tree.files_in(&self.at.site.dir)?.into_iter().map(|(path, _)| path);
        for path in beside.filter(|path| paths::has_extension(path, "dart") && !paths::is_generated(path)) {
            if self.at.tree.text(&path)?.is_some_and(|text| text.content.contains(&declaration)) {
                return Ok(Some(path));
            }
        }
        Ok(self.at.site.registries.first().cloned())
    }

    /// The stream's folder whose exports have this extension, as an argument.
    fn folder_with(&self, extension: &str) -> Result<Option<String>> {
        let is_export =
            |path: &str| paths::has_extension(path, extension) && export_version(paths::file_name(path)).is_some();
        for folder in &self.at.site.folders {
            if self.at.tree.files_in(folder)?.iter().any(|(path, _)| is_export(path)) {
                return Ok(Some(self.argument(&format!("{folder}/"))));
            }
        }
        Ok(None)
    }

    /// The nearest file with one of the names that Drift's manual gives the generated `stepByStep`, as an argument.
    fn steps_file(&self) -> Result<Option<String>> {
        let files = self.at.tree.files_under(&paths::join(&self.dir, "lib"), &|_, _| true)?.into_iter();
        let named = files
            .map(|(path, _)| path)
            .filter(|path| path.ends_with(".steps.dart") || path.ends_with("schema_versions.dart"));
        Ok(named.max_by_key(|path| paths::shared_depth(path, &self.at.site.dir)).map(|path| self.argument(&path)))
    }

    fn argument(&self, path: &str) -> String {
        shell_word(paths::relative(path, &self.dir).unwrap_or(path))
    }
}

/// What the package's build.yaml calls the database in this file. Its exports are in folders of that name.
pub(super) fn listed_name(tree: Tree<'_>, package: &str, database: &str) -> Result<Option<String>> {
    let build = yaml(tree, &paths::join(package, "build.yaml"))?;
    let builders = values(&build["targets"]).flat_map(|target| values(&target["builders"]));
    let mut listed = builders.filter_map(|builder| builder["options"]["databases"].as_mapping()).flatten();
    let is_it =
        |file: &Value| file.as_str().and_then(|file| paths::resolve(package, file)).as_deref() == Some(database);
    Ok(listed.find(|(_, file)| is_it(file)).and_then(|(name, _)| name.as_str()).map(str::to_owned))
}

/// The command for the workspace's own script that runs `build_runner` once.
fn melos_script(tree: Tree<'_>, package: &str) -> Result<Option<String>> {
    for dir in paths::ancestors(package) {
        let (own, pubspec) =
            (yaml(tree, &paths::join(dir, "melos.yaml"))?, yaml(tree, &paths::join(dir, "pubspec.yaml"))?);
        let scripts = own["scripts"].as_mapping().or(pubspec["melos"]["scripts"].as_mapping());
        let builds = |script: &Value| {
            [script, &script["run"], &script["exec"]]
                .into_iter()
                .filter_map(Value::as_str)
                .any(|line| line.contains("build_runner build"))
        };
        if let Some(name) =
            scripts.into_iter().flatten().find(|(_, script)| builds(script)).and_then(|(name, _)| name.as_str())
        {
            return Ok(Some(in_folder(dir, &format!("melos run {}", shell_word(name)))));
        }
    }
    Ok(None)
}

fn in_folder(dir: &str, command: &str) -> String {
    if dir.is_empty() { command.to_owned() } else { format!("(cd {} && {command})", shell_word(dir)) }
}

/// Null for a file that is missing or no YAML: the usual command is then the best guess.
fn yaml(tree: Tree<'_>, path: &str) -> Result<Value> {
    Ok(tree.text(path)?.and_then(|text| serde_yaml::from_str(&text.content).ok()).unwrap_or_default())
}

fn values(mapping: &Value) -> impl Iterator<Item = &Value> {
    mapping.as_mapping().into_iter().flat_map(|mapping| mapping.values())
}
