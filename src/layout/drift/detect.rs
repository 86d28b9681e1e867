//! Finds each Drift database in the packages that depend on Drift.

use std::collections::BTreeSet;

use super::read::{export_version, from_parameter, step_name};
use super::{class, regenerate};
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::words;
use crate::git::{Node, Tree};
use crate::layout::entries::Host;
use crate::layout::guards::ifs;
use crate::layout::sources::Listing;
use crate::layout::survey::{is_source_folder, search, suggests_database};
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

pub(super) fn package_of<'a>(tree: Tree<'_>, dir: &'a str) -> Result<Option<&'a str>> {
    for dir in paths::ancestors(dir) {
        if tree.file(&paths::join(dir, "pubspec.yaml"))?.is_some() {
            return Ok(Some(dir));
        }
    }
    Ok(None)
}

pub(super) fn is_written_dart(path: &str) -> bool {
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
    // A database's file can take as long to parse as all the others take to search.
    for (path, node) in database_files(survey, files.iter().filter(|(path, _)| suggests_database(paths::stem(path))))? {
        survey.sources.parse_versions_ahead(&[node.id], &path);
    }
    let mut databases = Vec::new();
    for (path, _) in database_files(survey, &files)? {
        databases.extend(site_of(survey, &path, &files)?.map(|site| (path, site)));
    }
    if databases.is_empty() {
        return Ok(Vec::new());
    }
    let mut exports = BTreeSet::new();
    survey.tree.visit_files(package, &|_, name| !name.starts_with('.'), &mut |dir, name, _| {
        exports.extend(export_version(name).map(|_| dir.to_owned()))
    })?;
    let is_alone = databases.len() == 1;
    let mut sites = Vec::new();
    for (path, site) in databases {
        let listed = regenerate::listed_name(survey.tree, package, &path)?;
        let names_it =
            |part: &str| part == paths::stem(&path) || part.replace('_', "").eq_ignore_ascii_case(&site.prefix);
        let is_its =
            |dir: &&String| is_alone || dir.split('/').any(|part| listed.as_deref() == Some(part) || names_it(part));
        let folders = exports.iter().filter(is_its).cloned().collect();
        sites.push(Site { folders, ..site });
    }
    Ok(sites)
}

fn database_files<'f>(survey: &Survey<'_>, files: impl IntoIterator<Item = &'f (String, Node)>) -> Result<Listing> {
    search(survey.tree, survey.sources.holding(files, &["schemaVersion"])?, class::may_be_in)
}

/// The database in the file at `path`. `files` are the package's.
fn site_of(survey: &Survey<'_>, path: &str, files: &[(String, Node)]) -> Result<Option<Site>> {
    let bare = Site { folders: Vec::new(), ..Site::new(LayoutKind::DriftInline, paths::parent(path)) };
    let at = Reading { tree: survey.tree, sources: survey.sources, site: &bare, lowest: None };
    let Some(host) = Host::open(at, path)? else { return Ok(None) };
    let source = host.source.clone();
    let Some(class) = class::database(&source) else { return Ok(None) };
    let constant = constant::follow(at, ConstantRef { file: path.to_owned(), name: "schemaVersion".into() }, files)?;
    let host = own_file_of_migrations(at, &host, files)?.unwrap_or(host);
    let variable = from_parameter(&host.source);
    let is_stepwise = has_steps(host.source.content()) && ifs(&host).iter().all(|guard| guard.variable != variable);
    Ok(Some(Site {
        layout: if is_stepwise { LayoutKind::DriftSteps } else { LayoutKind::DriftInline },
        prefix: class.to_owned(),
        registries: vec![host.path],
        guard: Some(variable).filter(|variable| variable != "from"),
        constant: Some(constant),
        ..bare.clone()
    }))
}

/// A file that the database imports, where it has no migrations itself. Another database's file is not that.
fn own_file_of_migrations(at: Reading<'_>, database: &Host, files: &[(String, Node)]) -> Result<Option<Host>> {
    let content = database.source.content();
    if has_steps(content) || has_blocks(content, &from_parameter(&database.source)) {
        return Ok(None);
    }
    let is_imported = |(path, _): &&(String, Node)| *path != database.path && content.contains(paths::file_name(path));
    let is_database = |text: &str| text.contains("get schemaVersion") || text.contains("@DriftDatabase");
    let migrates = |text: &str| (has_steps(text) || has_blocks(text, "(from")) && !is_database(text);
    let found = search(at.tree, files.iter().filter(is_imported).cloned().collect(), migrates)?;
    found.first().map_or(Ok(None), |(path, _)| Host::open(at, path))
}

fn has_steps(text: &str) -> bool {
    text.contains("To") && words(text).any(|word| step_name(word).is_some())
}

fn has_blocks(text: &str, variable: &str) -> bool {
    ["<", "=="].iter().any(|operator| text.contains(&format!("{variable} {operator}")))
}

/// The files that declare tables.
pub fn table_files(at: Reading<'_>) -> Result<Vec<String>> {
    let root = package_of(at.tree, &at.site.dir)?.map_or(at.site.dir.clone(), |package| paths::join(package, "lib"));
    let mut files = at.tree.files_under(&root, &is_source_folder)?;
    files.retain(|(path, _)| is_written_dart(path) || paths::has_extension(path, "drift"));
    let declaring = search(at.tree, files.clone(), |text| {
        text.contains("extends Table") || (text.contains("CREATE TABLE") && !text.contains("class "))
    })?;
    let mut paths: Vec<String> = declaring.into_iter().map(|(path, _)| path).collect();
    let included = included_files(at, &files)?;
    paths.retain(|path| !paths::has_extension(path, "drift") || included.contains(path));
    paths.sort_by_key(|path| std::cmp::Reverse(paths::affinity(paths::parent(path), &at.site.dir)));
    Ok(paths)
}

/// The `.drift` files that the database includes, directly or through one another. The rest are another database's.
pub(super) fn included_files(at: Reading<'_>, files: &[(String, Node)]) -> Result<Vec<String>> {
    let mut reached: Vec<String> = at.site.shared_files().map(str::to_owned).collect();
    let mut done = 0;
    while let Some(path) = reached.get(done) {
        let text = at.tree.text(path)?.unwrap_or_default();
        let is_named = |name: &str| ["'", "\"", "/"].iter().any(|lead| text.content.contains(&format!("{lead}{name}")));
        let includer = path.clone();
        let all = || files.iter().map(|(path, _)| path).filter(|path| paths::has_extension(path, "drift"));
        // Each database may have a file of one name: the nearest is meant, unless the folder is spelt out.
        let is_meant = |path: &str| {
            let (folder, name) = (paths::file_name(paths::parent(path)), paths::file_name(path));
            let nearness = |path: &str| paths::shared_depth(path, &includer);
            all().all(|other| paths::file_name(other) != name || nearness(other) <= nearness(path))
                || ["'", "\""].iter().any(|quote| text.content.contains(&format!("{folder}/{name}{quote}")))
        };
        for path in all() {
            if is_named(paths::file_name(path)) && is_meant(path) && !reached.contains(path) {
                reached.push(path.clone());
            }
        }
        done += 1;
    }
    Ok(reached)
}
