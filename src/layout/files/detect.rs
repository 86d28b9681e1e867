//! Finds folders of numbered files, and tells the runners apart by names, contents and the nearest manifest.

use std::collections::{BTreeMap, BTreeSet};

use super::names::{Name, Parsed, parse};
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::mentions_any;
use crate::git::Node;
use crate::layout::{LayoutKind, Role, Site, Survey};
use crate::model::Version;

type Versions = BTreeSet<Version>;

/// With `lenient`, the folder's name need not say that it holds migrations.
pub fn detect(survey: &Survey<'_>, lenient: bool) -> Result<Vec<Site>> {
    let mut found: Vec<(Site, Versions)> = Vec::new();
    let mut flyway: BTreeMap<&str, Versions> = BTreeMap::new();
    for (dir, files) in &survey.folders {
        let Some((layout, names)) = classify(survey, dir, files, lenient)? else { continue };
        let ups = || names.iter().filter(|name| name.role == Role::Up);
        let versions: Versions = ups().map(|name| name.version).collect();
        match layout {
            // Flyway reads subfolders, and projects name them by release: `2.44/`, `v44/`.
            LayoutKind::Flyway => {
                let root = paths::ancestors(dir).find(|dir| {
                    !paths::file_name(dir).contains(|c: char| c.is_ascii_digit()) || paths::file_name(dir) == "h2"
                });
                flyway.entry(root.unwrap_or(dir)).or_default().extend(versions);
            }
            // `2024-01-02-label.sql` is numbered in a way that would read as one year, many times over.
            _ if versions.is_empty() || (ups().count() > 3 && versions.len() * 2 < ups().count()) => {}
            _ => found.push((Site::new(layout, dir), versions)),
        }
    }
    // A file or two with high numbers, beside a real stream, are left-overs.
    let is_stray = |versions: &Versions| {
        versions.len() < 3 && versions.first().is_some_and(|&first| first > Version::new(2) && !first.is_timestamp())
    };
    let strays_of = |site: &Site| {
        found
            .iter()
            .any(|(other, versions)| !is_stray(versions) && paths::file_name(&other.dir) == paths::file_name(&site.dir))
    };
    let sites = found
        .iter()
        .filter(|(site, versions)| lenient || !is_stray(versions) || !strays_of(site))
        .map(|(site, _)| site.clone());
    Ok(sites.chain(join_flyway_folders(flyway)).collect())
}

fn classify<'a>(
    survey: &Survey<'_>,
    dir: &str,
    files: &'a [(String, Node)],
    lenient: bool,
) -> Result<Option<(LayoutKind, Vec<Name<'a>>)>> {
    let read_as = |layout| -> Vec<Name<'a>> {
        files
            .iter()
            .filter_map(|(name, _)| if let Parsed::Migration(name) = parse(layout, name) { Some(name) } else { None })
            .collect()
    };
    let plain = read_as(LayoutKind::SqlPairs);
    for layout in [LayoutKind::Sqldelight, LayoutKind::UpDown, LayoutKind::Flyway] {
        let names = read_as(layout);
        // `V8.kt` is no migration; `V8__label.kt` and `V8.sql` are.
        let is_distinct = layout != LayoutKind::Flyway
            || names.iter().any(|name| !name.label.is_empty())
            || mentions_any(dir, &["migrat"]) && files.iter().any(|(name, _)| paths::has_extension(name, "sql"));
        if !names.is_empty() && names.len() * 2 >= plain.len() && is_distinct {
            return Ok(Some((layout, names)));
        }
    }
    let first = files.iter().find(|(name, _)| matches!(parse(LayoutKind::SqlPairs, name), Parsed::Migration(_)));
    let Some((_, first)) = first else { return Ok(None) };
    if survey.tree.repo.skim(first.id)?.is_some_and(|text| text.content.contains("+goose")) {
        return Ok(Some((LayoutKind::Goose, read_as(LayoutKind::Goose))));
    }
    let named_so = mentions_any(dir, &["migrat", "schema", "upgrade", "patches", "updates", "changes", "evolution"])
        && !mentions_any(paths::file_name(dir), &["seed", "init", "quer"]);
    let is_sql_folder = plain.len() > 2 && matches!(paths::file_name(dir), "sql" | "db" | "database" | "ddl");
    if !lenient && !named_so && !is_sql_folder && !plain.iter().any(|name| name.paired) {
        return Ok(None);
    }
    let fits = |layout| read_as(layout).len() * 2 > plain.len();
    let layout = match nearest_manifest(survey, dir)? {
        Some(manifest) if manifest.contains("golang-migrate/migrate") && fits(LayoutKind::GolangMigrate) => {
            LayoutKind::GolangMigrate
        }
        Some(manifest) if manifest.lines().any(enables_sqlx_migrations) && fits(LayoutKind::Sqlx) => LayoutKind::Sqlx,
        _ => LayoutKind::SqlPairs,
    };
    Ok(Some((layout, plain)))
}

fn nearest_manifest(survey: &Survey<'_>, dir: &str) -> Result<Option<String>> {
    for path in paths::ancestors(dir).flat_map(|dir| ["go.mod", "Cargo.toml"].map(|name| paths::join(dir, name))) {
        if let Some(text) = survey.tree.text(&path)? {
            return Ok(Some(text.content.clone()));
        }
    }
    Ok(None)
}

/// An app that uses sqlx without its `migrate` feature runs migrations by rules of its own.
fn enables_sqlx_migrations(line: &str) -> bool {
    let names_sqlx = line.trim_start().starts_with("sqlx") || line.contains("dependencies.sqlx]");
    names_sqlx && (!line.contains("default-features = false") || line.contains("migrate") || !line.contains('}'))
}

/// Folders of one module whose numbers do not clash are one sequence, as SQL and Java are. Those of two engines clash.
fn join_flyway_folders(mut folders: BTreeMap<&str, Versions>) -> Vec<Site> {
    let clash = |a: &Versions, b: &Versions| a.intersection(b).count() * 2 >= a.len().min(b.len()).max(1);
    let module = |dir: &str| dir.split_once("src/").map_or(paths::parent(dir), |(module, _)| module).to_owned();
    let nested = |outer: &str, inner: &str| outer != inner && paths::relative(inner, outer).is_some();
    let all = folders.clone();
    folders.retain(|outer, _| {
        let inner: Vec<_> =
            all.iter().filter(|(inner, _)| nested(outer, inner)).map(|(_, versions)| versions).collect();
        !inner.windows(2).any(|pair| clash(pair[0], pair[1]))
    });
    let mut largest_first: Vec<_> = folders.into_iter().collect();
    largest_first.sort_by_key(|(dir, versions)| {
        (dir.matches("/java/").count(), dir.matches('/').count(), std::cmp::Reverse(versions.len()))
    });
    let mut streams: Vec<(Site, Versions)> = Vec::new();
    for (dir, versions) in largest_first {
        match streams.iter_mut().find(|(site, known)| {
            nested(&site.dir, dir) || (module(&site.dir) == module(dir) && !clash(known, &versions))
        }) {
            Some((site, known)) => {
                site.folders.extend((!site.folders.iter().any(|outer| nested(outer, dir))).then(|| dir.to_owned()));
                known.extend(versions);
            }
            None => streams.push((Site::new(LayoutKind::Flyway, dir), versions)),
        }
    }
    streams.into_iter().map(|(site, _)| site).collect()
}
