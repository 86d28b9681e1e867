//! Whether a chain's number is a database's version. That of a protocol, a file format or a server is not.

use std::ops::Range;
use std::sync::LazyLock;

use regex::bytes::Regex;

use super::belongings::Belongings;
use super::chain::Chain;
use super::step::{Step, has_part, text_of};
use super::{indexed_db, numbered, position, returned};
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::{mentions_any, words};
use crate::git::Tree;
use crate::layout::entries::Host;
use crate::layout::survey::suggests_database;
use crate::layout::{Meaning, search};
use crate::runner::watermelon;
use crate::syntax::{Kind, Source};

/// One of these is in any file that is worth parsing.
pub const SIGNS: &[&str] = &[
    "user_version",
    "onupgrade",
    "alter table",
    "create table",
    "schemamigrations",
    "schema_version",
    "db_version",
    "sqlitedatabase",
    "rusqlite_migration",
    "createobjectstore",
    "migrationblock",
    "realmmigration",
    "dbversion",
    "databaseversion",
    "database_version",
    "schemaversion",
    "oldversion",
    "old_version",
    "add_column(",
    "addcolumn(",
];
/// The first so many are enough by themselves. The others count beside signs of numbered upgrades.
pub const STRONG_SIGNS: usize = 12;

/// Calls that change a schema without SQL, in lower case and without underscores.
const SCHEMA_CALLS: &[&str] = &[
    "addcolumn",
    "dropcolumn",
    "renamecolumn",
    "createtable",
    "droptable",
    "renametable",
    "altertable",
    "addindex",
    "createindex",
    "createobjectstore",
    "deleteobjectstore",
];

/// Words for a version that a database keeps.
const STORED_VERSION: &[&str] = &[
    "user_version",
    "userversion",
    "schema_version",
    "schemaversion",
    "db_version",
    "dbversion",
    "database_version",
    "databaseversion",
    "sqliteopenhelper",
    "schema_migrations",
    "onupgrade",
];

static CHANGES_SCHEMA: LazyLock<Option<Regex>> = LazyLock::new(|| {
    Regex::new(r#"(?i-u)\b(?:alter|create|drop)\s+(?:unique\s+|virtual\s+)?(?:table|index|view|trigger)\b|\.sql["'`]$"#)
        .ok()
});

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Certainty {
    None,
    Unsure,
    /// Unsure, though a step changes a schema.
    Likely,
    Sure,
}

pub fn of(host: &Host, chain: &Chain) -> Certainty {
    let (source, content) = (&host.source, host.source.content());
    let belongings = Belongings::new(host, chain);
    let is_about_storage = mentions_any(content, &["database", "sqlite", "objectstore"]);
    let changes = |tokens: Range<usize>| {
        changes_schema(source, tokens.clone()) || (is_about_storage && calls_schema_change(source, tokens))
    };
    let has_sql = |step: &&Step| {
        let declared = belongings.declarations(step);
        let declared = belongings.constants(&declared).into_iter().chain(declared).map(|(_, tokens)| tokens);
        declared.chain([step.body.clone()]).any(changes)
    };
    let (steps, with_sql) = (chain.versions().len(), chain.steps.iter().filter(has_sql).count());
    let keeps_version = mentions_any(content, STORED_VERSION);
    let called = chain.steps.iter().filter_map(|step| step.called_in_head(source)).map(|at| source.word(at));
    let upgrades = called.chain([chain.name.as_str()]).any(|name| mentions_any(name, &["migrat", "upgrad"]));
    let is_sure = if chain.is_positional() {
        let is_counted = is_indexed(source, &chain.name) || counts_result(content, &chain.name);
        (with_sql > 0 && ((keeps_version && is_counted) || hands_to_rusqlite(content, &chain.name)))
            || is_rusqlite_list(source, chain)
    } else if chain.is_list() {
        let is_databases = keeps_version && is_about_storage && suggests_database(paths::stem(&host.path));
        watermelon::is_shown_by(content)
            || (with_sql > 0 && (keeps_version || (upgrades && with_sql > 1)))
            || (with_sql > 2 && mentions_any(content, &["version"]))
            || (is_databases && steps > 1 && chain.steps.iter().all(has_both_ends))
    } else {
        let uses_database =
            |step: &&Step| mentions_any(text_of(source, &step.body), &["db", "database", "sql", "conn"]);
        let is_about_sql = mentions_any(content, &["sqlite", "sqflite", "user_version"]);
        let works_on_database =
            is_about_sql && chain.steps.iter().filter(uses_database).count() * 2 > chain.steps.len();
        (chain.is_callback() && is_about_sql)
            || (with_sql > 0 && numbered::is_loaded_by(host, chain))
            || is_realms(content, chain)
            || indexed_db::is_upgrade(source, chain)
            || (with_sql > 0 && keeps_version && (upgrades || steps > 1 || reads_version(source, chain)))
            || with_sql > if upgrades { 1 } else { 2 }
            || (upgrades && steps > 1 && keeps_version && works_on_database)
            || (upgrades && steps > 1 && tests_a_databases_version(chain))
    };
    let is_possible = steps > 1 && (upgrades || with_sql > 1) && (with_sql > 0 || keeps_version);
    let is_possible = is_possible && mentions_any(content, &["version"]);
    let is_named_so = upgrades && steps > 1 && !chain.is_positional();
    match (is_sure, is_possible || is_named_so) {
        (true, _) => Certainty::Sure,
        (false, true) if with_sql > 0 => Certainty::Likely,
        (false, true) => Certainty::Unsure,
        (false, false) => Certainty::None,
    }
}

fn has_both_ends(step: &Step) -> bool {
    step.echoes.iter().any(|echo| echo.meaning == Meaning::OneBelow)
}

/// True of `currentDbVersion`. A `schemaVersion` may be that of a document.
fn tests_a_databases_version(chain: &Chain) -> bool {
    let is_databases = |name: &str| has_part(name, &["db", "database"]) && mentions_any(name, &["version"]);
    chain.variable.as_deref().is_some_and(is_databases)
}

pub fn calls_schema_change(source: &Source, mut tokens: Range<usize>) -> bool {
    let is_one = |name: &str| SCHEMA_CALLS.contains(&name.replace('_', "").to_lowercase().as_str());
    tokens.any(|at| source.word(at + 1) == "(" && source.is(at, Kind::Name) && is_one(source.word(at)))
}

/// Whether it is a list of SQL, or of functions with SQL, that another file of its folder indexes by a stored version.
pub fn is_run_by_a_neighbour(tree: Tree<'_>, host: &Host, chain: &Chain) -> Result<bool> {
    if !chain.is_positional() {
        return Ok(false);
    }
    let belongings = Belongings::new(host, chain);
    let declared = chain.steps.iter().flat_map(|step| belongings.declarations(step)).map(|(_, tokens)| tokens);
    if !chain.scopes.iter().cloned().chain(declared).any(|tokens| changes_schema(&host.source, tokens)) {
        return Ok(false);
    }
    let runs_it = |text: &str| {
        let is_counted = counts(text, &chain.name) || counts_result(text, &chain.name);
        (is_counted && mentions_any(text, &["version"])) || hands_to_rusqlite(text, &chain.name)
    };
    Ok(!search(tree, position::neighbours(tree, host)?, runs_it)?.is_empty())
}

fn counts(text: &str, list: &str) -> bool {
    let uses = ["len(@)", "@[", "@.len", "@.size", "@.count", "@.iter().enumerate", "@.iter().skip"];
    uses.iter().any(|usage| text.contains(&usage.replace('@', list)))
}

fn counts_result(text: &str, function: &str) -> bool {
    text.contains(&format!("{function}()")) && returned::names_in(text, function).iter().any(|name| counts(text, name))
}

/// True of `Migrations::new(list().into_iter().map(M::up).collect())`.
fn hands_to_rusqlite(text: &str, list: &str) -> bool {
    text.contains("rusqlite_migration")
        && text.split(';').any(|statement| statement.contains("M::up") && words(statement).any(|word| word == list))
        && text.contains(".map(")
}

pub fn changes_schema(source: &Source, mut tokens: Range<usize>) -> bool {
    let is_match = |text: &str| CHANGES_SCHEMA.as_ref().is_some_and(|pattern| pattern.is_match(text.as_bytes()));
    tokens.any(|at| source.is(at, Kind::Text) && is_match(source.word(at)))
}

/// Realm hands the stored version to a block of the app's.
pub fn is_realms(content: &str, chain: &Chain) -> bool {
    let tests_version = chain.variable.as_deref().is_some_and(|variable| mentions_any(variable, &["version"]));
    tests_version
        && content.contains("Realm")
        && mentions_any(content, &["migrationblock", "realmmigration", "onmigration"])
}

fn reads_version(source: &Source, chain: &Chain) -> bool {
    chain.scopes.iter().any(|scope| mentions_any(text_of(source, scope), &["user_version", "userversion"]))
}

/// A list that is only walked from end to end may be of statements that are safe to repeat, with no version at all.
fn is_indexed(source: &Source, name: &str) -> bool {
    const BY_POSITION: &[&str] = &[
        "len",
        "length",
        "Length",
        "size",
        "count",
        "Count",
        "slice",
        "drop",
        "dropFirst",
        "skip",
        "Skip",
        "enumerate",
        "enumerated",
        "forEachIndexed",
        "withIndex",
        "sizeof",
        "range",
    ];
    let takes_position = |at: usize| {
        let is_indexed = source.word(at + 1) == "[" && source.word(at + 2) != "]";
        let near = [at.wrapping_sub(2), at + 2, at + 6];
        is_indexed || near.iter().any(|&near| BY_POSITION.contains(&source.word(near)))
    };
    source.all().any(|at| source.word(at) == name && takes_position(at))
}

/// The crate `rusqlite_migration` keeps the length of its list in `user_version`.
fn is_rusqlite_list(source: &Source, chain: &Chain) -> bool {
    chain.steps.iter().all(|step| text_of(source, &step.tokens).starts_with("M::up"))
}
