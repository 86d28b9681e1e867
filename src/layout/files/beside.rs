//! Finds a version constant that stands beside a folder of SQL files, in any language.

use super::loader;
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::{mentions_any, name_parts};
use crate::layout::series::{Series, rails_constant};
use crate::layout::{ConstantRef, LayoutKind, Reading, constant};
use crate::model::Version;

static VERSION_WORDS: [&str; 4] = ["version", "latest", "migration_level", "migrationlevel"];
const SUBJECTS: [&str; 4] = ["migration", "schema", "database", "db"];
/// These mark one version out of many, and must not follow the highest.
const NOT_THE_LATEST: [&str; 13] = [
    "min", "base", "first", "initial", "init", "old", "oldest", "legacy", "start", "before", "previous", "lowest",
    "minimum",
];
/// How far a constant can be behind because somebody forgot it.
const MOST_BEHIND: u64 = 2;
/// Below this, a number can equal the highest migration's by chance.
const DISTINCTIVE: Version = Version::new(8);

/// The constant whose name speaks of the schema's version, and whose value is that of the highest migration.
/// One that the scripts' loader opens the database with may have any value.
pub fn find_constant(at: Reading<'_>) -> Result<Option<ConstantRef>> {
    match at.site.layout {
        LayoutKind::Series(Series::Rails) => return rails_constant(at),
        LayoutKind::Series(series) if series.tool().is_some() => return Ok(None),
        _ => {}
    }
    let Some(top) = at.site.layout.layout().read(at)?.map(|snapshot| snapshot.top()) else { return Ok(None) };
    let (dir, listing) = (at.site.dir.as_str(), at.sources.listing(at.tree)?);
    let is_near = |path: &str| loader::is_near(path, dir);
    let is_candidate = |path: &str| loader::is_candidate(path, dir);
    let names_the_files = |text: &str| at.site.prefix.len() > 3 && text.contains(&at.site.prefix);
    let mut best = None;
    for (file, node) in at.sources.holding(listing.iter().filter(|(path, _)| is_candidate(path)), &VERSION_WORDS)? {
        let text = at.tree.repo.text(node.id, &file)?;
        let is_linked =
            is_near(&file) || text.content.contains(paths::file_name(dir)) || names_the_files(&text.content);
        // In the file that loads the scripts, a name need not say whose version it is.
        let loads_them = names_the_files(&text.content);
        let is_loader = loader::loads(at.site, &text.content);
        let opens =
            |name: &str| is_loader && mentions_any(name, &["version"]) && loader::opens_with(&text.content, name);
        let is_wanted = |name: &str| {
            names_the_version(name) || opens(name) || (loads_them && names_the_version(&format!("db_{name}")))
        };
        for name in constant::names(&text.content, is_wanted) {
            let candidate = ConstantRef { file: file.clone(), name: name.to_owned() };
            let Ok(found) = constant::read(at, &candidate)? else { continue };
            let is_sure = is_linked && mentions_any(name, &["migration"]);
            let fits = match found.value {
                value if value == top => is_linked || top >= DISTINCTIVE,
                value => {
                    value < top
                        && value.plus(MOST_BEHIND) >= top
                        && value > Version::ZERO
                        && is_linked
                        && (is_sure || top >= DISTINCTIVE)
                }
            };
            // 1 is the first version of anything.
            let is_telling = found.value > Version::new(1) || is_sure || is_near(&file);
            let score = (found.value == top, opens(name), paths::shared_depth(&file, dir));
            if (fits || opens(name)) && is_telling && best.as_ref().is_none_or(|(best, _)| score > *best) {
                best = Some((score, candidate));
            }
        }
    }
    Ok(best.map(|(_, constant)| constant))
}

/// `LatestMigrationVersion`, `kSchemaVersion` or `LATEST_MIGRATION`; not `MinSchemaVersion` or `Migration12Version`.
fn names_the_version(name: &str) -> bool {
    if !mentions_any(name, &VERSION_WORDS) || name.contains(|c: char| c.is_ascii_digit()) {
        return false;
    }
    let parts = name_parts(name);
    let has = |known: &[&str]| parts.iter().any(|part| known.contains(&part.trim_end_matches('s')));
    let is_plain = |part: &String| {
        let usual = [
            "version",
            "latest",
            "current",
            "target",
            "app",
            "expected",
            "required",
            "max",
            "k",
            "sql",
            "sqlite",
            "last",
            "supported",
            "number",
            "want",
            "local",
            "code",
            "level",
        ];
        SUBJECTS.contains(&part.trim_end_matches('s')) || usual.contains(&part.as_str())
    };
    has(&SUBJECTS) && !has(&NOT_THE_LATEST) && (parts.iter().all(is_plain) || has(&["latest", "current"]))
}
