//! Finds folders of numbered files, and gives each to the runner with the best claim.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use super::shelves::{self, Shelved};
use super::{Folders, locations};
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::mentions_any;
use crate::git::{Node, Tree};
use crate::layout::{LayoutKind, Site, Sources, Survey, configuration};
use crate::model::Version;
use crate::runner::{Claim, Direction, Folder, Name, Naming, Options, counter};
use crate::syntax::Language;

pub type Versions = BTreeSet<Version>;

/// A folder as one runner reads it.
pub(super) struct Claimed<'a> {
    pub claim: Claim,
    pub folders: Folders,
    options: Options,
    pub migrations: Vec<(&'a str, Name<'a>)>,
    baselines: Versions,
}

/// The tree in which a folder's runner is looked for.
#[derive(Clone, Copy)]
pub(super) struct Project<'a> {
    pub tree: Tree<'a>,
    pub sources: &'a Sources<'a>,
    /// Whether its code and scripts are searched, or only its manifests read.
    pub is_searched: bool,
}

/// With `lenient`, the folder's name need not say that it holds migrations.
pub fn detect(survey: &Survey<'_>, lenient: bool) -> Result<Vec<Site>> {
    let project = Project { tree: survey.tree, sources: survey.sources, is_searched: true };
    let mut found: Vec<(Site, Versions)> = Vec::new();
    let mut to_join: Vec<(Folders, Options, BTreeMap<&str, Versions>)> = Vec::new();
    let mut classes = BTreeSet::new();
    for (dir, files) in survey.folders.iter().filter(|(dir, _)| lenient || !is_set_aside(dir)) {
        let Some(Claimed { folders, options, migrations, baselines, .. }) = classify(project, dir, files, lenient)?
        else {
            continue;
        };
        let ups: Vec<_> = migrations.iter().filter(|(_, name)| name.direction == Direction::Up).collect();
        let versions: Versions = ups.iter().map(|(_, name)| name.version).chain(baselines).collect();
        // `2024-01-02-label.sql` is numbered in a way that would read as one year, many times over.
        let is_misread = ups.len() > 3 && versions.len() * 2 < ups.len();
        if folders.files.joins_folders {
            if !migrations.is_empty() && migrations.iter().all(|(file, _)| Language::is_jvm(file)) {
                classes.insert(dir.as_str());
            }
            if !to_join.iter().any(|(known, set, _)| (*known, set) == (folders, &options)) {
                to_join.push((folders, options.clone(), BTreeMap::new()));
            }
            let groups = to_join.iter_mut().filter(|(known, set, _)| (*known, set) == (folders, &options));
            groups.for_each(|(.., group)| group.entry(dir.as_str()).or_default().extend(&versions));
        } else if !versions.is_empty() && !is_misread {
            found.push((Site::new(LayoutKind::Files(folders), dir), versions));
        }
    }
    join_shelves(&survey.root, &mut found);
    let mut sites = if lenient { found.into_iter().map(|(site, _)| site).collect() } else { without_strays(&found) };
    for (folders, options, group) in to_join {
        let joined = locations::join(survey.tree, LayoutKind::Files(folders), by_location(&group), &classes)?;
        sites.extend(joined.into_iter().map(|site| Site { options: options.clone(), ..site }));
    }
    Ok(sites)
}

/// Puts one stream in the place of the folders that are only its shelves.
fn join_shelves(root: &str, found: &mut Vec<(Site, Versions)>) {
    let own: Vec<_> = found.iter().filter(|(site, _)| *site.runner() == counter::RUNNER).cloned().collect();
    let Some((model, _)) = own.first() else { return };
    let folders = own.iter().map(|(site, versions)| (site.dir.as_str(), versions.clone())).collect();
    for Shelved { home, shelves, dirs } in shelves::find(root, &folders) {
        found.retain(|(site, _)| !dirs.contains(&site.dir.as_str()));
        let versions = dirs.iter().flat_map(|dir| &folders[dir]).copied().collect();
        found.push((Site { shelves, ..Site::new(model.layout, home) }, versions));
    }
}

/// Retired migrations, and those of a developer's own source set, reach no user.
fn is_set_aside(dir: &str) -> bool {
    let is_retired = matches!(
        paths::file_name(dir).trim_start_matches('_'),
        "old" | "archive" | "archived" | "deprecated" | "backup"
    );
    is_retired || ["src/dev/", "src/local/"].iter().any(|set| dir.starts_with(set) || dir.contains(&format!("/{set}")))
}

/// Puts the folders of releases under the one above them. `shard1/` and `shard2/` are none, if they share a number.
fn by_location<'d>(folders: &BTreeMap<&'d str, Versions>) -> BTreeMap<&'d str, Versions> {
    let mut locations: BTreeMap<&str, Versions> = BTreeMap::new();
    for (&dir, versions) in folders {
        let has_rival = folders.iter().any(|(&other, theirs)| {
            other != dir && paths::parent(other) == paths::parent(dir) && !theirs.is_disjoint(versions)
        });
        let location = if has_rival && !starts_as_release(paths::file_name(dir)) { dir } else { above_releases(dir) };
        locations.entry(location).or_default().extend(versions);
    }
    locations
}

fn starts_as_release(name: &str) -> bool {
    let before = name.split(|c: char| c.is_ascii_digit()).next().unwrap_or_default().to_lowercase();
    matches!(before.trim_end_matches(['_', '-', '.']), "" | "v" | "r" | "rel" | "release" | "version" | "sprint")
}

/// Projects name subfolders by release: `2.44/`, `v44/`. `migration_h2/` is an engine's.
fn above_releases(dir: &str) -> &str {
    let is_release = |name: &str| {
        name.contains(|c: char| c.is_ascii_digit()) && (starts_as_release(name) || !locations::is_engine(name))
    };
    paths::ancestors(dir).find(|dir| !is_release(paths::file_name(dir))).unwrap_or(dir)
}

/// A file or two with high numbers, beside a real stream, are left-overs.
fn without_strays(found: &[(Site, Versions)]) -> Vec<Site> {
    let is_stray = |versions: &Versions| {
        versions.len() < 3 && versions.first().is_some_and(|&first| first > Version::new(2) && !first.is_timestamp())
    };
    let has_real_twin = |site: &Site| {
        let name = paths::file_name(&site.dir);
        found.iter().any(|(other, versions)| !is_stray(versions) && paths::file_name(&other.dir) == name)
    };
    found
        .iter()
        .filter(|(site, versions)| !is_stray(versions) || !has_real_twin(site))
        .map(|(site, _)| site.clone())
        .collect()
}

pub(super) fn classify<'a>(
    project: Project<'_>,
    dir: &str,
    files: &'a [(String, Node)],
    lenient: bool,
) -> Result<Option<Claimed<'a>>> {
    if !files.iter().any(|(name, _)| name.contains(|c: char| c.is_ascii_digit())) {
        return Ok(None);
    }
    let plain = counter::RUNNER.files.iter().flat_map(|plain| read_all(plain.read_name, files, &Options::default()));
    let plain: Vec<_> = plain.collect();
    let is_named_so =
        lenient || suggests_migrations(dir, plain.len()) || files.iter().any(|(name, _)| name.contains(".up."));
    let has_sql = files.iter().any(|(name, _)| paths::has_extension(name, "sql"));
    // The runners ask plain questions, so the first failure to read is kept aside.
    let failure = RefCell::new(Ok(()));
    let text = |name: &str| {
        let node = files.iter().find(|(other, _)| other == name).map(|(_, node)| project.tree.repo.skim(node.id));
        node.transpose()
            .unwrap_or_else(|error| failure.replace(Err(error)).ok().map(|()| None))
            .flatten()
            .unwrap_or_default()
            .content
    };
    let mut best: Option<Claimed<'a>> = None;
    for folders in Folders::all() {
        let may_be_renamed = folders.files.has_naming_settings && has_sql && is_named_so;
        let options = if may_be_renamed { options_of(project, folders, dir)? } else { Options::default() };
        let migrations = read_all(folders.files.read_name, files, &options);
        let is_used = || is_used(project, folders, dir).unwrap_or_else(|error| failure.replace(Err(error)).is_err());
        let folder =
            Folder { dir, migrations: &migrations, numbered: plain.len(), is_named_so, text: &text, is_used: &is_used };
        let baselines = baselines(folders, files, &options);
        let is_squashed = is_named_so && plain.is_empty() && !baselines.is_empty();
        let claim = match (migrations.is_empty(), is_squashed) {
            (false, _) => (folders.files.claim)(&folder),
            (true, true) => Claim::Distinct,
            (true, false) => Claim::No,
        };
        if claim > best.as_ref().map_or(Claim::No, |best| best.claim) {
            best = Some(Claimed { claim, folders, options, migrations, baselines });
        }
    }
    failure.into_inner().map(|()| best)
}

fn read_all<'a>(
    read_name: for<'n> fn(&'n str, &Options) -> Naming<'n>,
    files: &'a [(String, Node)],
    options: &Options,
) -> Vec<(&'a str, Name<'a>)> {
    let read = |(file, _): &'a (String, Node)| match read_name(file, options) {
        Naming::Migration(name) => Some((file.as_str(), name)),
        _ => None,
    };
    files.iter().filter_map(read).collect()
}

/// The versions of the baselines that have a label, as `B4__all.sql` has and `B4.sql` has not.
fn baselines(folders: Folders, files: &[(String, Node)], options: &Options) -> Versions {
    let version = |(file, _): &(String, Node)| match (folders.files.read_name)(file, options) {
        Naming::Baseline(version) => Some(version),
        _ => None,
    };
    files.iter().filter(|(file, _)| file.contains("__")).filter_map(version).collect()
}

pub fn speaks_of_migrations(dir: &str) -> bool {
    mentions_any(dir, &["migrat", "schema", "upgrade", "patches", "updates", "changes", "evolution"])
}

/// `rollback/`, or an engine's or a release's folder in it. What is there is run by hand, to go back.
pub fn is_undo_folder(dir: &str) -> bool {
    let undoes = |name: &str| {
        let name = name.trim_start_matches('_').to_ascii_lowercase();
        matches!(name.trim_end_matches('s'), "rollback" | "undo" | "down" | "downgrade" | "revert")
    };
    dir.rsplit('/').take_while(|name| !speaks_of_migrations(name)).take(2).any(undoes)
}

fn suggests_migrations(dir: &str, numbered: usize) -> bool {
    let name = paths::file_name(dir);
    (speaks_of_migrations(dir) && !mentions_any(name, &["seed", "init", "quer"]))
        || (numbered > 2 && matches!(name, "sql" | "db" | "database" | "ddl"))
}

/// Whether the nearest manifest lists the runner; None where there is no manifest.
pub(super) fn is_listed(project: Project<'_>, folders: Folders, dir: &str) -> Result<Option<bool>> {
    for path in paths::ancestors(dir).flat_map(|dir| folders.files.manifests.iter().map(|name| paths::join(dir, name)))
    {
        if let Some(text) = project.tree.text(&path)? {
            return Ok(Some((folders.files.is_dependency)(&text.content)));
        }
    }
    Ok(None)
}

fn is_used(project: Project<'_>, folders: Folders, dir: &str) -> Result<bool> {
    Ok(is_listed(project, folders, dir)? == Some(true)
        || (project.is_searched && configuration::points_at(project.tree, project.sources, folders.runner, dir)?))
}

/// The settings that say how its files are named.
fn options_of(project: Project<'_>, folders: Folders, dir: &str) -> Result<Options> {
    if !project.is_searched || is_listed(project, folders, dir)?.is_none() {
        return Ok(Options::default());
    }
    let site = Site::new(LayoutKind::Files(folders), dir);
    let Options { prefix, separator, suffixes, .. } =
        configuration::settings(project.tree, project.sources, &site, &[])?.options;
    Ok(Options { prefix, separator, suffixes, ..Options::default() })
}
