//! What a stream is called where the policy does not say.

use crate::base::paths;
use crate::layout::Site;

/// Folder names that say nothing about which stream this is.
const COMMON_FOLDERS: &[&str] = &[
    "migration",
    "migrations",
    "migrate",
    "src",
    "main",
    "java",
    "kotlin",
    "resources",
    "lib",
    "internal",
    "sql",
    "sqlc",
    "db",
    "schemas",
    "assets",
];

/// The fewest telling path components, from the end, that no other stream has.
pub(super) fn unique_name(site: &Site, all: &[Site]) -> String {
    let components = |site: &Site| -> Vec<String> {
        let mut parts: Vec<&str> =
            site.dir.split('/').filter(|part| !part.is_empty() && !COMMON_FOLDERS.contains(part)).collect();
        if parts.is_empty() {
            parts.push(if site.dir.is_empty() { "migrations" } else { paths::file_name(&site.dir) });
        }
        let shares_dir = all.iter().any(|other| other != site && other.dir == site.dir);
        if site.layout.is_blocks() {
            parts.extend(
                site.registries
                    .first()
                    .map(|path| paths::stem(path))
                    .filter(|stem| shares_dir || !COMMON_FOLDERS.contains(stem)),
            );
            parts.extend(Some(site.prefix.as_str()).filter(|function| !function.is_empty()));
        } else if !site.folders.contains(&site.dir) {
            parts.extend(site.registries.first().map(|path| paths::stem(path)));
        } else if shares_dir {
            parts.push(&site.prefix);
        }
        // A Room folder is named after the database class, package and all.
        parts
            .into_iter()
            .map(|part| {
                part.rsplit('.').next().filter(|last| last.starts_with(char::is_uppercase)).unwrap_or(part).to_owned()
            })
            .collect()
    };
    let own = components(site);
    let others: Vec<_> = all.iter().filter(|other| *other != site).map(components).collect();
    let unique =
        (0..own.len()).rev().map(|start| &own[start..]).find(|tail| !others.iter().any(|other| other.ends_with(tail)));
    unique.map_or_else(|| site.dir.clone(), |tail| tail.join("/"))
}

/// The folder at which a stream parts from its nearest neighbour, where the folder above is named after their tool.
pub(super) fn parting_folder(site: &Site, all: &[Site]) -> Option<String> {
    let others = || all.iter().filter(|other| *other != site);
    let shared = |other: &Site| site.dir.split('/').zip(other.dir.split('/')).take_while(|(a, b)| a == b).count();
    let mut parts = site.dir.split('/').skip(others().map(shared).max()?.checked_sub(1)?);
    let (above, folder) = (parts.next()?, parts.next()?);
    let is_free = !COMMON_FOLDERS.contains(&folder) && others().all(|other| unique_name(other, all) != folder);
    (above == site.layout.name() && is_free).then(|| folder.to_owned())
}
