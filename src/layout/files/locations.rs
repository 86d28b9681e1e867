//! Joins the folders that one Flyway reads together, and keeps those of two databases apart.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::detect::Versions;
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::mentions_any;
use crate::git::Tree;
use crate::layout::{LayoutKind, Site};

const ENGINES: [&str; 10] =
    ["postgres", "mysql", "mariadb", "oracle", "sqlserver", "mssql", "sqlite", "h2", "hsql", "db2"];

type Joined = (Site, Versions);

/// Folders of one module that share no number are one sequence, as SQL and Java are. Those of two engines never are.
/// `classes` are the folders that hold no script.
pub fn join(
    tree: Tree<'_>,
    layout: LayoutKind,
    mut folders: BTreeMap<&str, Versions>,
    classes: &BTreeSet<&str>,
) -> Result<Vec<Site>> {
    let are_classes = |dir: &str| classes.contains(dir) || dir.contains("/java/") || dir.contains("/kotlin/");
    let all = folders.clone();
    folders.retain(|outer, _| {
        let inner: Vec<_> =
            all.iter().filter(|(inner, _)| nested(outer, inner)).map(|(_, versions)| versions).collect();
        !inner.windows(2).any(|pair| clash(pair[0], pair[1]))
    });
    let appended = appended_locations(tree, &folders)?;
    let mut largest_first: Vec<_> = folders.into_iter().collect();
    largest_first.sort_by_key(|(dir, versions)| {
        (appended.contains(dir), are_classes(dir), dir.matches('/').count(), Reverse(versions.len()))
    });
    let mut streams: Vec<Joined> = Vec::new();
    for (dir, versions) in largest_first {
        let takes_it = |(site, known): &&mut Joined| {
            let is_read_with_it = is_one_location(&site.dir, dir) || appended.contains(dir);
            let is_near = module(&site.dir) == module(dir) || (are_classes(dir) && is_resource_of(&site.dir, dir));
            // A class or a listed location is surely run with some scripts, so there one shared number is a mistake.
            let is_bound = are_classes(dir) || appended.contains(dir);
            let fits = if is_bound { !clash(known, &versions) } else { known.is_disjoint(&versions) };
            nested(&site.dir, dir) || (is_near && is_read_with_it && fits && !are_of_two_engines(&site.dir, dir))
        };
        let takers = choose(streams.iter_mut().filter(takes_it).collect(), dir, are_classes(dir));
        if takers.is_empty() {
            streams.push((Site::new(layout, dir), versions));
            continue;
        }
        for (site, known) in takers {
            site.folders.extend((!site.folders.iter().any(|outer| nested(outer, dir))).then(|| dir.to_owned()));
            known.extend(&versions);
        }
    }
    Ok(streams.into_iter().map(|(site, _)| site).collect())
}

/// Classes go to the folder of their own name, and those of no engine to every engine's. Anything else goes to one stream.
fn choose<'s>(mut takers: Vec<&'s mut Joined>, dir: &str, are_classes: bool) -> Vec<&'s mut Joined> {
    let is_shared = are_classes && !is_engine(dir) && takers.iter().all(|(site, _)| is_engine(&site.dir));
    if are_classes {
        takers.sort_by_key(|(site, _)| paths::file_name(&site.dir) != paths::file_name(dir));
    }
    if !is_shared {
        takers.truncate(1);
    }
    takers
}

pub fn is_engine(dir: &str) -> bool {
    engine(dir).is_some()
}

fn engine(dir: &str) -> Option<&'static str> {
    let named = ENGINES.into_iter().find(|engine| mentions_any(paths::file_name(dir), &[engine]));
    named.map(|engine| match engine {
        "mariadb" => "mysql",
        "mssql" => "sqlserver",
        other => other,
    })
}

pub fn are_of_two_engines(a: &str, b: &str) -> bool {
    engine(a).zip(engine(b)).is_some_and(|(a, b)| a != b)
}

/// Whether the stream is one engine's, and has a folder that other engines may read too.
pub fn shares_folders(site: &Site) -> bool {
    is_engine(&site.dir) && site.folders.iter().any(|dir| !is_engine(dir))
}

/// Some builds keep `resources/` beside `src/`, and not in it.
fn is_resource_of(scripts: &str, classes: &str) -> bool {
    scripts.strip_prefix(module(classes)).is_some_and(|inner| inner.starts_with("resources/"))
}

fn clash(a: &Versions, b: &Versions) -> bool {
    a.intersection(b).count() * 2 >= a.len().min(b.len()).max(1)
}

fn module(dir: &str) -> &str {
    dir.split_once("src/").map_or(paths::parent(dir), |(module, _)| module)
}

fn nested(outer: &str, inner: &str) -> bool {
    outer != inner && paths::relative(inner, outer).is_some()
}

/// Classes go with any scripts of their module. Scripts under `db/` and under `tasks/` are two databases'.
fn is_one_location(a: &str, b: &str) -> bool {
    let root = |dir: &str| Some(dir.split_once("resources/")?.1.split('/').next()?.to_owned());
    root(a).zip(root(b)).is_none_or(|(a, b)| a == b)
}

/// The folders that a `locations` setting lists after another. It is read only where a module seems to have two databases.
fn appended_locations<'d>(tree: Tree<'_>, folders: &BTreeMap<&'d str, Versions>) -> Result<BTreeSet<&'d str>> {
    let mut appended = BTreeSet::new();
    for &dir in folders.keys() {
        let is_apart = folders.keys().any(|other| module(other) == module(dir) && !is_one_location(other, dir));
        let Some((above, location)) = dir.split_once("resources/").filter(|(_, inner)| !inner.is_empty()) else {
            continue;
        };
        if !is_apart {
            continue;
        }
        for (path, node) in tree.files_in(&format!("{above}resources"))? {
            if paths::has_any_extension(&path, &["properties", "yml", "yaml"])
                && appends(&tree.repo.skim(node.id)?.unwrap_or_default().content, location)
            {
                appended.insert(dir);
            }
        }
    }
    Ok(appended)
}

fn appends(settings: &str, location: &str) -> bool {
    let is_it = |item: &str| {
        let item = item.trim_matches([' ', '"', '\'', ']']);
        item.trim_start_matches("classpath:").trim_matches('/') == location
    };
    let mut lists = settings.lines().filter(|line| line.contains("locations") && !line.trim_start().starts_with('#'));
    lists.any(|line| line.split(',').skip(1).any(is_it))
}
