//! Says which folders look like migrations and are not read. A tool is named only where the files show it.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::survey::is_timed_code;
use super::{LayoutKind, Series, Site, Survey, series};
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::{count, listed, mentions_any};
use crate::git::Node;
use crate::runner::counter;

/// How many files of a folder are read for a sign.
const SAMPLED: usize = 3;
/// How many folders of one tool, or of none that is known, are named.
const MOST_NAMED: usize = 3;

/// What a migration in code holds, whoever runs it.
const MIGRATING: [&str; 6] = ["migration", "def up", " up(", "exports.up", "after_party", "onetimeoperation"];

/// Each tool, the extensions of its migrations, and an import or a base class that they hold.
const SIGNS: &[(&str, &[&str], &[&str])] = &[
    ("Alembic", &["py"], &["from alembic", "import alembic"]),
    ("Django", &["py"], &["django.db"]),
    ("Doctrine", &["php"], &["doctrine\\"]),
    ("Laravel", &["php"], &["illuminate\\"]),
    ("Ecto", &["exs"], &["ecto.migration"]),
    ("Entity Framework", &["cs"], &["entityframeworkcore", "system.data.entity", "migrationbuilder"]),
    ("Knex", &["js", "ts"], &["knex"]),
    ("Sequelize", &["js", "ts"], &["sequelize", "queryinterface"]),
    ("TypeORM", &["js", "ts"], &["typeorm"]),
    ("Kysely", &["js", "ts"], &["kysely"]),
    ("SeaORM", &["rs"], &["sea_orm"]),
    ("Sequel", &["rb"], &["sequel.migration"]),
    ("Liquibase", &["xml"], &["liquibase"]),
];

/// A sentence for each tool, and for each of the first other folders, that no stream among `sites` reads.
pub fn find(survey: &Survey<'_>, sites: &[Site]) -> Result<Vec<String>> {
    let mut of_tools: BTreeMap<&str, Vec<(Reverse<usize>, &str)>> = BTreeMap::new();
    let (mut others, mut places, mut successions) = (Vec::new(), BTreeSet::new(), Vec::new());
    for (dir, files) in &survey.folders {
        if sites.iter().any(|site| site.watches(dir)) {
            continue;
        }
        let has_registry = sites.iter().flat_map(Site::shared_files).any(|path| paths::parent(path) == dir);
        if !has_registry && let Some(tool) = tool(survey, dir, files)? {
            of_tools.entry(tool).or_default().push((Reverse(files.len()), dir.as_str()));
            successions.extend(forerunner(sites, dir).map(|older| {
                format!("{dir} may have taken over from {}; see which of the two gets new migrations", older.dir)
            }));
        } else if !has_registry && let Some((place, sentence)) = unknown(dir, files) {
            others.extend(places.insert(place).then_some(sentence));
        } else if !holds_a_stream(sites, dir)
            && let Some(keys) = series::unclaimed::scripts(survey, dir, files)?
        {
            others.extend(places.insert(dir.as_str()).then(|| with_policy(dir, &keys)));
        } else if holds_timed_migrations(survey, dir, files)? {
            others.extend(places.insert(dir.as_str()).then(|| not_read(dir)));
        }
    }
    let more = others.split_off(MOST_NAMED.min(others.len()));
    others.extend((!more.is_empty()).then(|| format!("{} more such folders are not read", more.len())));
    Ok(of_tools.into_iter().map(|(tool, dirs)| of_tool(tool, dirs)).chain(successions).chain(others).collect())
}

/// The scripts that the app runs itself, right beside a tool's folder. A project that adopts a tool often freezes them.
fn forerunner<'s>(sites: &'s [Site], dir: &str) -> Option<&'s Site> {
    sites.iter().find(|site| {
        let home = paths::parent(&site.dir);
        let is_beside = !home.is_empty() && paths::ancestors(dir).take(3).any(|above| above == home);
        is_beside && site.found_runner == Some(&counter::SERIES)
    })
}

/// The numbered scripts right above a folder for each version set up a new database.
fn holds_a_stream(sites: &[Site], dir: &str) -> bool {
    sites.iter().any(|site| site.layout == LayoutKind::Series(Series::Folders) && paths::parent(&site.dir) == dir)
}

fn not_read(dir: &str) -> String {
    format!("{dir} looks like migrations, and they are not read")
}

fn with_policy(dir: &str, keys: &str) -> String {
    format!("{}; this policy might read them:  {{uplift: 1, streams: [{{dir: {dir:?}{keys}}}]}}", not_read(dir))
}

/// The fullest folders come first, since those are the likeliest to be the app's.
fn of_tool(tool: &str, mut dirs: Vec<(Reverse<usize>, &str)>) -> String {
    dirs.sort_unstable();
    let mut names: Vec<String> = dirs.iter().take(MOST_NAMED).map(|(_, dir)| (*dir).to_owned()).collect();
    if dirs.len() > names.len() {
        names.push(count(dirs.len() - names.len(), "more folder"));
    }
    let verb = if names.len() == 1 { "looks" } else { "look" };
    format!("{} {verb} like {tool}, a layout that uplift does not support and has not checked", listed(names))
}

/// The unsupported tool whose migrations `dir` holds.
pub fn tool(survey: &Survey<'_>, dir: &str, files: &[(String, Node)]) -> Result<Option<&'static str>> {
    if !mentions_any(dir, &["migrat", "alembic", "changelog"]) && !holds_timed_migrations(survey, dir, files)? {
        return Ok(None);
    }
    let could_show = |name: &str| {
        let is_known =
            SIGNS.iter().flat_map(|(_, extensions, _)| *extensions).any(|known| paths::has_extension(name, known));
        is_known && (is_numbered(name) || dir.contains("changelog") || dir.ends_with("versions"))
    };
    for (name, node) in files.iter().filter(|(name, _)| could_show(name)).take(SAMPLED) {
        let text = survey.tree.repo.skim(node.id)?.unwrap_or_default();
        let shown = SIGNS.iter().find(|(_, extensions, signs)| {
            paths::has_any_extension(name, extensions) && mentions_any(&text.content, signs)
        });
        if let Some((tool, ..)) = shown {
            return Ok(Some(tool));
        }
    }
    Ok(None)
}

/// Whether source files that are named by a time say that they are migrations, whatever their folder is called.
fn holds_timed_migrations(survey: &Survey<'_>, dir: &str, files: &[(String, Node)]) -> Result<bool> {
    if series::has_other_purpose(dir, "") {
        return Ok(false);
    }
    for (_, node) in files.iter().filter(|(name, _)| is_timed_code(name)).take(SAMPLED) {
        if mentions_any(&survey.tree.repo.skim(node.id)?.unwrap_or_default().content, &MIGRATING) {
            return Ok(true);
        }
    }
    Ok(false)
}

fn is_numbered(name: &str) -> bool {
    name.contains(|c: char| c.is_ascii_digit())
}

/// The folder to name, and what to say of it. Numbered classes have a message of their own.
fn unknown<'d>(dir: &'d str, files: &[(String, Node)]) -> Option<(&'d str, String)> {
    let has = |extensions: &[&str]| {
        let is_one = |name: &str| paths::has_any_extension(name, extensions);
        files.iter().any(|(name, _)| is_one(name) && name.starts_with(|c: char| c.is_ascii_digit()))
    };
    match series::candidate(dir, files) {
        _ if files.iter().any(|(name, _)| paths::has_any_extension(name, &["kt", "java"])) => None,
        Some((place, series)) => Some((place, with_policy(place, &format!(", layout: {}", series.name())))),
        None => {
            let is_named_so = mentions_any(paths::file_name(dir), &["migrat"]) && has(&["sql", "rb", "php", "exs"]);
            (is_named_so || holds_dated_scripts(dir, files)).then(|| (dir, not_read(dir)))
        }
    }
}

fn holds_dated_scripts(dir: &str, files: &[(String, Node)]) -> bool {
    let mut dated = files.iter().filter(|(name, _)| paths::has_extension(name, "sql") && counter::is_dated(name));
    !mentions_any(dir, &["seed", "dump", "backup", "report", "quer"]) && dated.nth(1).is_some()
}
