//! Finds each `@Database` class, its exports, and the files that declare or register its migrations.

use super::read::{has_own_file, version_argument};
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::{mentions_any, words};
use crate::layout::entries::Host;
use crate::layout::survey::{is_source_folder, search, suggests_database};
use crate::layout::{ConstantRef, LayoutKind, Reading, Site, Survey, constant};
use crate::syntax::Language;

pub fn detect(survey: &Survey<'_>) -> Result<Vec<Site>> {
    let exported: Vec<&String> =
        survey.folders.keys().filter(|dir| dir.contains("schemas") && paths::file_name(dir).contains('.')).collect();
    let is_likely = |path: &str| {
        let stem = paths::stem(path);
        stem.ends_with("Database")
            || stem.to_ascii_lowercase().ends_with("db")
            || exported.iter().any(|dir| dir.ends_with(&format!(".{stem}")))
    };
    let likely = survey.files().filter(|(path, _)| Language::is_jvm(path) && is_likely(path)).collect();
    let databases = search(survey.tree, likely, |text| {
        text.contains("Database(") && text.contains("RoomDatabase") && text.contains("entities")
    })?;
    let mut sites = Vec::new();
    for (path, _) in &databases {
        let mut site = Site {
            folders: Vec::new(),
            registries: vec![path.clone()],
            ..Site::new(LayoutKind::Room, paths::parent(path))
        };
        let at = Reading { tree: survey.tree, sources: survey.sources, site: &site.clone(), lowest: None };
        let Some(host) = Host::open(at, path)? else { continue };
        let source = &host.source;
        let Some(version) = version_argument(source) else { continue };
        site.prefix = (version.end..source.tokens.len())
            .find(|&index| source.before(index) == "class" && source.word(index.wrapping_sub(2)) == "abstract")
            .map_or(paths::stem(path), |index| source.word(index))
            .to_owned();

        let package = source
            .content()
            .lines()
            .find_map(|line| line.strip_prefix("package "))
            .unwrap_or_default()
            .trim_end_matches(';')
            .trim();
        let own_exports = exported.iter().filter(|dir| paths::file_name(dir) == format!("{package}.{}", site.prefix));
        if let Some(dir) = own_exports.max_by_key(|dir| paths::affinity(dir, path)) {
            site.dir = (*dir).clone();
            site.folders.push(site.dir.clone());
        }
        let module = path.split_once("src/").map_or("", |(module, _)| module.trim_end_matches('/'));
        let mut neighbours = survey.tree.files_under(module, &is_source_folder)?;
        neighbours.extend(survey.files().filter(|(other, _)| paths::relative(other, module).is_none()));
        neighbours.retain(|(other, _)| {
            let stem = paths::stem(other);
            Language::is_jvm(other)
                && databases.iter().all(|(database, _)| database != other)
                && (suggests_database(other)
                    || mentions_any(stem, &["module", "app", "provider", "factory", "builder", "const"]))
        });
        neighbours.sort_by(|a, b| a.0.cmp(&b.0));
        if source.integer(version.start).is_none() {
            site.constant = Some(constant::follow(
                at,
                ConstantRef { file: path.clone(), name: source.word(version.end - 1).to_owned() },
                &neighbours,
            )?);
        }
        let nearness = |other: &str, database: &str| paths::affinity(paths::parent(other), paths::parent(database));
        for (other, node) in search(survey.tree, neighbours, |text| {
            text.contains("addMigrations") || (text.contains("room") && words(text).any(|word| word == "Migration"))
        })? {
            let names_it = survey
                .tree
                .repo
                .skim(node.id)?
                .is_some_and(|text| words(&text.content).any(|word| word == site.prefix));
            if names_it
                || databases.iter().all(|(rival, _)| rival == path || nearness(&other, rival) < nearness(&other, path))
            {
                let (list, entry) = if has_own_file(&other) {
                    (&mut site.folders, paths::parent(&other))
                } else {
                    (&mut site.registries, other.as_str())
                };
                list.extend((!list.iter().any(|known| known == entry)).then(|| entry.to_owned()));
            }
        }
        sites.push(site);
    }
    Ok(sites)
}
