//! Finds each Drift database in the packages that depend on Drift.

use std::collections::BTreeSet;

use super::read::{export_version, from_parameter, step_name};
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::words;
use crate::git::{Node, Tree};
use crate::layout::entries::Host;
use crate::layout::guards::ifs;
use crate::layout::survey::{is_source_folder, search};
use crate::layout::{ConstantRef, LayoutKind, Reading, Site, Survey, constant};
use crate::runner::drift;

pub fn detect(survey: &Survey<'_>) -> Result<Vec<Site>> {
    let inside = survey
        .files()
        .filter(|(path, _)| paths::file_name(path) == "pubspec.yaml")
        .map(|(path, _)| paths::parent(&path).to_owned());
    let mut packages: BTreeSet<String> = inside.collect();
    packages.extend(package_of(survey.tree, &survey.root)?.map(str::to_owned));
    let mut sites = Vec::new();
    for package in &packages {
        if survey
            .tree
            .text(&paths::join(package, "pubspec.yaml"))?
            .is_some_and(|text| drift::is_dependency(&text.content))
        {
            sites.extend(in_package(survey, package)?);
        }
    }
    // Without a pubspec to go by, only the likely names are worth reading.
    if packages.is_empty() {
        let likely = survey.files().filter(|(path, _)| is_written_dart(path)).collect();
        sites = among(survey, "", likely)?;
    }
    Ok(sites)
}

fn package_of<'a>(tree: Tree<'_>, dir: &'a str) -> Result<Option<&'a str>> {
    for dir in paths::ancestors(dir) {
        if tree.file(&paths::join(dir, "pubspec.yaml"))?.is_some() {
            return Ok(Some(dir));
        }
    }
    Ok(None)
}

fn is_written_dart(path: &str) -> bool {
    path.ends_with(".dart") && !paths::is_generated(path) && export_version(paths::file_name(path)).is_none()
}

fn in_package(survey: &Survey<'_>, package: &str) -> Result<Vec<Site>> {
    let lib = paths::join(package, "lib");
    let root = if paths::relative(&survey.root, &lib).is_some() { &survey.root } else { &lib };
    let mut files = survey.tree.files_under(root, &is_source_folder)?;
    files.retain(|(path, _)| is_written_dart(path));
    among(survey, package, files)
}

fn among(survey: &Survey<'_>, package: &str, mut files: Vec<(String, Node)>) -> Result<Vec<Site>> {
    files.sort_by(|a, b| a.0.cmp(&b.0));
    let databases = search(survey.tree, files.clone(), |text| {
        text.contains("get schemaVersion")
            && (text.contains("_$") || text.contains("Drift") || text.contains("MigrationStrategy"))
    })?;
    let mut exports = BTreeSet::new();
    if !databases.is_empty() {
        survey.tree.visit_files(package, &|_, name| !name.starts_with('.'), &mut |dir, name, _| {
            exports.extend(export_version(name).map(|_| dir.to_owned()))
        })?;
    }
    let has_steps = |text: &str| text.contains("To") && words(text).any(|word| step_name(word).is_some());
    let mut sites = Vec::new();
    for (path, _) in &databases {
        let mut site = Site {
            folders: Vec::new(),
            registries: vec![path.clone()],
            ..Site::new(LayoutKind::DriftInline, paths::parent(path))
        };
        let at = Reading { tree: survey.tree, sources: survey.sources, site: &site.clone(), lowest: None };
        let Some(mut host) = Host::open(at, path)? else { continue };
        let source = host.source.clone();
        let Some(getter) = source.all().find(|&index| {
            source.word(index) == "schemaVersion" && source.before(index) == "get" && source.word(index + 1) != ";"
        }) else {
            continue;
        };
        site.prefix = (0..getter)
            .rev()
            .find(|&index| source.before(index) == "class")
            .map_or("", |index| source.word(index))
            .to_owned();
        site.constant =
            Some(constant::follow(at, ConstantRef { file: path.clone(), name: "schemaVersion".into() }, &files)?);

        // The migrations may have a file of their own.
        let has_blocks = |text: &str, variable: &str| {
            ["<", "=="].iter().any(|operator| text.contains(&format!("{variable} {operator}")))
        };
        if !has_steps(source.content()) && !has_blocks(source.content(), &from_parameter(&source)) {
            let imported = files
                .iter()
                .filter(|(other, _)| other != path && source.content().contains(paths::file_name(other)))
                .cloned()
                .collect();
            if let Some((other, _)) =
                search(survey.tree, imported, |text| has_steps(text) || has_blocks(text, "(from"))?.first()
            {
                host = Host::open(at, other)?.unwrap_or(host);
                site.registries = vec![other.clone()];
            }
        }
        let variable = from_parameter(&host.source);
        let blocks = ifs(&host).iter().any(|guard| guard.variable == variable);
        if has_steps(host.source.content()) && !blocks {
            site.layout = LayoutKind::DriftSteps;
        }
        site.guard = Some(variable).filter(|variable| variable != "from");
        let is_own = |dir: &&String| {
            databases.len() == 1
                || dir
                    .split('/')
                    .any(|part| part == paths::stem(path) || part.replace('_', "").eq_ignore_ascii_case(&site.prefix))
        };
        site.folders = exports.iter().filter(is_own).cloned().collect();
        sites.push(site);
    }
    Ok(sites)
}

/// The files that declare tables.
pub fn table_files(at: Reading<'_>) -> Result<Vec<String>> {
    let root = package_of(at.tree, &at.site.dir)?.map_or(at.site.dir.clone(), |package| paths::join(package, "lib"));
    let mut files = at.tree.files_under(&root, &is_source_folder)?;
    files.retain(|(path, _)| is_written_dart(path) || paths::has_extension(path, "drift"));
    let declaring = search(at.tree, files, |text| {
        text.contains("extends Table") || (text.contains("CREATE TABLE") && !text.contains("class "))
    })?;
    let mut paths: Vec<String> = declaring.into_iter().map(|(path, _)| path).collect();
    paths.sort_by_key(|path| std::cmp::Reverse(paths::affinity(paths::parent(path), &at.site.dir)));
    Ok(paths)
}
