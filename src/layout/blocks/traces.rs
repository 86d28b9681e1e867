//! What any hand-made runner leaves in a file's text, whatever its shape: a version, SQL, or a run of numbers.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use regex::Regex;

use super::signs::{UPGRADING, is_in_name};
use crate::base::text::{mentions_any, name_parts};

/// So many statements that alter a table are a history.
const FEWEST_ALTERATIONS: usize = 3;
/// So many consecutive numbers are a series.
const SHORTEST_RUN: usize = 4;

/// Words that show that a file deals with a database.
const STORAGE: &[&str] =
    &["sqlite", "sqflite", "database", "create table", "alter table", "realm", "indexeddb", "lmdb", "rocksdb", "bbolt"];
/// With one of these in its name, a version is a limit, a past one, or that of something else.
const NOT_CURRENT: &[&str] = &[
    "min", "minimum", "minor", "old", "oldest", "from", "previous", "prev", "legacy", "first", "initial", "base",
    "baseline", "before", "server", "engine", "api", "json", "export", "backup", "field", "column", "index", "key",
    "size", "length", "len", "offset", "error", "err", "mismatch", "id", "compat", "protocol", "udp", "tcp", "http",
    "rpc", "wire", "packet", "message",
];

type Pattern = LazyLock<Option<Regex>>;

static DECLARED: Pattern = LazyLock::new(|| {
    let name = r"(?-u:\b((?i:\w*(?:db|database|schema|migration|user_version)\w*)))";
    let gives = r"(?:(?:: *[A-Za-z0-9]+| +u?int[0-9]*)? *(?::=|=>|=|:) *(?:[A-Za-z0-9]+\()?|[ \t]+)";
    Regex::new(&format!(r#"(?m){name}{gives}["']?([0-9]+)[Lu]?["']? *(?:[;,)}}\r]|//|/\*|#|$)"#)).ok()
});
static OPENED: Pattern = LazyLock::new(|| {
    Regex::new(r"(openDatabase)\([^;{]*?version: *([0-9]+)|(indexedDB\.open|openDB)\([^,;()]+, *([0-9]+)").ok()
});
static ALTERATION: Pattern = LazyLock::new(|| {
    let table = r#"(?:[\\"'`\[]*[A-Za-z_][A-Za-z0-9_.]*[\\"'`\]]*|\$\{?[A-Za-z.]*[A-Z_]{4,}\}?|" *\+ *[A-Za-z.]*[A-Z_]{4,} *\+ *")"#;
    Regex::new(&format!(r"(?i-u:alter\s+table)\s+{table}\s+(?i-u:add|drop|rename|modify|change)\s+([^\n;]{{1,60}})"))
        .ok()
});
static NUMBERED_NAME: Pattern =
    LazyLock::new(|| Regex::new(r"(?i-u)(?:migrat|upgrad|schema_?change|update_?(?:db|schema))[a-z_]*([0-9]+)").ok());
static KEY: Pattern =
    LazyLock::new(|| Regex::new(r"(?m)^[ \t]*(?:case |when |[{(\[] *)?([0-9]+) *(?::|[-=]>|to |, *[A-Za-z\x22])").ok());
static REGISTRATION: Pattern = LazyLock::new(|| Regex::new(r#"(?i-u:(?:register|add)_?migration)\(\s*["']"#).ok());
static IDENTIFIER: Pattern = LazyLock::new(|| Regex::new(r#"ID: +"[^"\n]+",\s*Migrate:"#).ok());
static VERSION_TABLE: Pattern = LazyLock::new(|| {
    let created = r#"create table (?:if not exists )?["`]?(?:schema|db|database)_?(?:version|migration)"#;
    Regex::new(&format!(r#"(?i-u){created}|version_table\w* *= *["']"#)).ok()
});

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Trace {
    Version { name: String, value: u64 },
    Alterations(usize),
    Registrations(usize),
    Run { first: u64, last: u64 },
    VersionTable { has_steps: bool },
}

impl Trace {
    /// About how many migrations it stands for.
    pub fn weight(&self) -> u64 {
        match *self {
            Self::Version { value, .. } => value,
            Self::Alterations(count) | Self::Registrations(count) => count as u64,
            Self::Run { first, last } => last - first,
            Self::VersionTable { .. } => 0,
        }
    }

    pub fn sentence(&self) -> String {
        let unread = "and no stream that uplift found accounts for";
        match self {
            Self::Version { name, value } => {
                format!("a database version of {value} is kept here (`{name}`), and its migrations were not found")
            }
            Self::Alterations(count) => format!("{count} statements alter tables here, {unread} them"),
            Self::Registrations(count) => format!("{count} migrations are registered by name here, {unread} them"),
            Self::Run { first, last } => format!("upgrades seem to be numbered {first} to {last} here, {unread} them"),
            Self::VersionTable { .. } => format!("a table for a database's version is named here, {unread} it"),
        }
    }
}

/// The most telling trace in a file, with its offset.
pub fn strongest(path: &str, text: &str) -> Option<(usize, Trace)> {
    version(path, text)
        .or_else(|| registrations(text))
        .or_else(|| alterations(text))
        .or_else(|| run(path, text))
        .or_else(|| version_table(text))
}

/// Each match outside a comment: its offset, and the groups that took part.
fn matches<'t>(pattern: &Pattern, text: &'t str) -> Vec<(usize, Vec<&'t str>)> {
    let is_comment = |offset: usize| {
        let line = text[..offset].rsplit('\n').next().unwrap_or_default().trim_start();
        ["//", "/*", "* ", "# ", "--"].iter().any(|mark| line.starts_with(mark)) || line.contains("; //")
    };
    let all = pattern.iter().flat_map(|pattern| pattern.captures_iter(text));
    all.filter_map(|found| {
        Some((found.get(0)?.start(), found.iter().skip(1).flatten().map(|it| it.as_str()).collect()))
    })
    .filter(|(offset, _)| !is_comment(*offset))
    .collect()
}

fn version(path: &str, text: &str) -> Option<(usize, Trace)> {
    let is_about_storage = mentions_any(text, STORAGE) || mentions_any(path, &["storage", "database"]);
    let mut found = matches(&DECLARED, text);
    found.retain(|(_, groups)| groups.first().is_some_and(|name| names_a_version(name, is_about_storage)));
    found.extend(matches(&OPENED, text));
    let valued = found.iter().filter_map(|(at, groups)| Some((groups.get(1)?.parse::<u64>().ok()?, *at, groups[0])));
    let (value, offset, name) = valued.filter(|(value, ..)| *value > 1).max()?;
    Some((offset, Trace::Version { name: name.to_owned(), value }))
}

/// A `schemaVersion` may be that of a document, so it needs a database in sight.
fn names_a_version(name: &str, is_about_storage: bool) -> bool {
    let parts = name_parts(name);
    let has = |words: &[&str]| parts.iter().any(|part| words.contains(&part.as_str()));
    let counts = has(&["version", "ver", "level", "revision"]);
    let of_database = has(&["db", "database"]) && (counts || (has(&["schema"]) && has(&["latest", "current"])));
    let of_schema = counts && is_about_storage && has(&["schema", "migration", "user"]);
    (of_database || of_schema || has(&["dbversion"])) && !has(NOT_CURRENT)
}

fn registrations(text: &str) -> Option<(usize, Trace)> {
    let found = [matches(&REGISTRATION, text), matches(&IDENTIFIER, text)].concat();
    (found.len() > 1).then(|| (found[0].0, Trace::Registrations(found.len())))
}

/// A dump adds its constraints by altering, and a library fills in the column at run time. Neither is a history.
fn alterations(text: &str) -> Option<(usize, Trace)> {
    let is_step = |rest: &&str| {
        let start = rest.to_ascii_lowercase();
        let start = start.trim_start_matches("column ");
        !["constraint", "primary", "foreign", "unique", "%", "{"].iter().any(|word| start.starts_with(word))
    };
    let mut found = matches(&ALTERATION, text);
    found.retain(|(_, groups)| groups.first().is_some_and(is_step));
    (found.len() >= FEWEST_ALTERATIONS).then(|| (found[0].0, Trace::Alterations(found.len())))
}

fn run(path: &str, text: &str) -> Option<(usize, Trace)> {
    if !mentions_any(text, STORAGE) {
        return None;
    }
    let changes_tables = mentions_any(text, &["alter table", "create table"]);
    let keys_are_steps = is_in_name(path) || (changes_tables && mentions_any(text, UPGRADING));
    longest_run(&NUMBERED_NAME, text).or_else(|| if keys_are_steps { longest_run(&KEY, text) } else { None })
}

fn longest_run(pattern: &Pattern, text: &str) -> Option<(usize, Trace)> {
    let found = matches(pattern, text);
    let number = |groups: &[&str]| groups.first()?.parse::<u64>().ok();
    let numbers: BTreeSet<u64> = found.iter().filter_map(|(_, groups)| number(groups)).collect();
    let numbers: Vec<u64> = numbers.into_iter().collect();
    let run = numbers.chunk_by(|one, next| next - one == 1).max_by_key(|run| run.len())?;
    let (first, last) = (*run.first()?, *run.last()?);
    let (offset, _) = found.iter().find(|(_, groups)| number(groups) == Some(first))?;
    (run.len() >= SHORTEST_RUN).then_some((*offset, Trace::Run { first, last }))
}

fn version_table(text: &str) -> Option<(usize, Trace)> {
    let offset = matches(&VERSION_TABLE, text).first()?.0;
    Some((offset, Trace::VersionTable { has_steps: !matches(&NUMBERED_NAME, text).is_empty() }))
}
