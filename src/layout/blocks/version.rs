//! Finds where the code says which version it is at. It need not say so anywhere.

use std::ops::Range;

use super::chain::Chain;
use super::step::{has_part, text_of};
use super::{caller, echoes, foreign, indexed_db};
use crate::base::error::Result;
use crate::base::paths::{self, Place};
use crate::base::text::{mentions_any, name_parts, words};
use crate::layout::entries::Host;
use crate::layout::{Constant, ConstantRef, Meaning, Reading, constant, search};
use crate::model::Version;
use crate::runner::watermelon;
use crate::syntax::{Kind, Language, Source};

/// The words that the name of the latest version is made of.
const LATEST: &str = "version dbversion ver db database schema scheme current cur latest last k m end target max sql sqlite store \
    storage user new expected app the code number data";

/// True of `DATABASE_VERSION` and `kSchemaVersion`; false of `VERSION_7` and `TAGS_ADDED_VERSION`.
pub fn is_name_of_latest(name: &str) -> bool {
    let is_usual = |part: &String| LATEST.split_whitespace().any(|word| word == part);
    mentions_any(name, &["ver", "latest"]) && name_parts(name).iter().all(is_usual)
}

/// The token of the version that opens the database: `SQLiteOpenHelper(context, name, null, 7)`, `indexedDB.open(name, 7)`,
/// or `version: 7` beside `onUpgrade:`.
pub fn opened_with(source: &Source) -> Option<usize> {
    let argument = |open: usize| {
        let items = source.items(open);
        let labelled = |label: &str| items.iter().find(|item| source.word(item.start) == label && item.len() > 2);
        let is_helper = matches!(source.before(open), "SQLiteOpenHelper" | "super");
        let item = if source.before(open) == "schemaVersion" && source.word(open.wrapping_sub(2)) == "." {
            items.first()
        } else if is_helper {
            items.get(3)
        } else if indexed_db::opens(source, open) {
            items.get(1)
        } else {
            let of_realm = labelled("migrationBlock").or(labelled("onMigration")).and(labelled("schemaVersion"));
            labelled("onUpgrade").and(labelled("version")).or(of_realm)
        };
        item.map(|item| item.end - 1)
    };
    let found: Vec<_> = source.all().filter(|&at| source.word(at) == "(").filter_map(argument).collect();
    found.first().copied().filter(|&first| found.iter().all(|&other| source.word(other) == source.word(first)))
}

/// A constant that has fallen further behind than one forgotten raise is about something else, such as the first schema.
pub fn keeps_up(chain: &Chain, value: Version) -> bool {
    let versions = chain.versions();
    let is_ahead_of_list = chain.is_positional() && versions.last().is_some_and(|top| value > *top);
    !is_ahead_of_list
        && versions.iter().rev().take(2).any(|&version| value >= version.minus(u64::from(versions.len() == 1)))
}

/// A constant of the list's own file that is above its length, as where the first item leads to 2.
pub fn above_list(at: Reading<'_>, host: &Host, chain: &Chain) -> Result<Option<Constant>> {
    let length = chain.versions().pop().unwrap_or_default();
    for name in constant::names(host.source.content(), |name| is_name_of_latest(name) && name != "version") {
        let candidate = ConstantRef { file: host.path.clone(), name: name.to_owned() };
        let Ok(found) = constant::read(at, &candidate)? else { continue };
        let is_databases = mentions_any(name, &["db", "database", "schema"]) || found.value == length.plus(1);
        if is_databases && found.value.plain().is_some() && found.value > length {
            return Ok(Some(found));
        }
    }
    Ok(None)
}

/// The version where it has no name: an argument, or a `PRAGMA user_version = 7` after the last step.
pub fn unnamed(host: &Host, chain: &Chain) -> Option<Constant> {
    let after = chain.steps.last()?.tokens.end..chain.scopes.last()?.end;
    as_argument(host)
        .or_else(|| echoes::stored(&host.source, after).next().map(|(value, digits)| plain(host, value, digits)))
        .or_else(|| of_keyed_list(host, chain))
}

fn of_keyed_list(host: &Host, chain: &Chain) -> Option<Constant> {
    if !chain.is_list() || chain.is_positional() {
        return None;
    }
    let (name, literal) = defined_in(&host.source)?;
    let found = plain(host, host.source.integer(literal)?, host.number(literal, Meaning::Version).digits);
    keeps_up(chain, found.value).then(|| Constant { name: host.source.word(name).to_owned(), ..found })
}

/// The name and number of a file's one constant for the latest version. It may have the product's name in front, and
/// C++'s braces: `SHOP_DB_VERSION{7}`.
pub fn defined_in(source: &Source) -> Option<(usize, usize)> {
    const BOUNDS: &[&str] = &["min", "minimum", "oldest", "first", "initial", "base", "legacy", "old"];
    let definition = |name: usize| {
        let is_braced = source.word(name + 1) == "{" && source.word(name + 3) == "}";
        let is_assigned = is_braced || source.word(name + 1) == "=";
        let literal = if is_assigned { name + 2 } else { name + 1 };
        if !(is_assigned || source.before(name) == "#define") || !source.is(literal, Kind::Number) {
            return None;
        }
        let word = source.word(name);
        let is_prefixed = ["_DB_VERSION", "_DATABASE_VERSION", "_SCHEMA_VERSION"].iter().any(|end| word.ends_with(end));
        let is_usual = is_name_of_latest(word) && (word.starts_with(char::is_uppercase) || has_part(word, &["latest"]));
        let is_whole = !matches!(source.word(literal + 1), "+" | "-" | "*");
        ((is_usual || (is_prefixed && !has_part(word, BOUNDS))) && is_whole).then_some((name, literal))
    };
    let mut found = source.all().filter_map(definition);
    let (Some(only), None) = (found.next(), found.next()) else { return None };
    Some(only)
}

/// `db/schema/server` for `db/migrations/server`.
fn schema_folder(dir: &str) -> String {
    let parts = dir.split('/').map(|part| if matches!(part, "migration" | "migrations") { "schema" } else { part });
    parts.collect::<Vec<_>>().join("/")
}

pub fn as_argument(host: &Host) -> Option<Constant> {
    let token = opened_with(&host.source)?;
    Some(plain(host, host.source.integer(token)?, host.number(token, Meaning::Version).digits))
}

fn plain(host: &Host, value: u64, digits: Range<usize>) -> Constant {
    let place = Place { path: host.path.clone(), line: host.line(digits.start) };
    Constant { name: "the version".into(), value: Version::new(value), place, digits }
}

/// The constant of `chain`: in its own file, or in a neighbour that uses that file. `others` have chains of their own.
pub fn named(at: Reading<'_>, host: &Host, chain: &Chain, others: &[String]) -> Result<Option<ConstantRef>> {
    let source = &host.source;
    let token = opened_with(source).filter(|&token| source.is(token, Kind::Name));
    let argument = token.map(|token| source.word(token));
    let aliases = constant::names(source.content(), is_name_of_latest);
    if let Some(name) = aliases.into_iter().find(|name| alias(host, name, host, chain).is_some()) {
        return Ok(Some(ConstantRef { file: host.path.clone(), name: name.to_owned() }));
    }
    for path in &at.site.registries {
        if let Some(found) = in_file(at, path, chain, argument)? {
            return Ok(Some(found));
        }
    }
    let (dir, stem) = (paths::parent(&host.path), paths::stem(&host.path));
    let mut neighbours = at.tree.files_in(dir)?;
    if !dir.is_empty() {
        neighbours.extend(at.tree.files_in(paths::parent(dir))?);
    }
    if watermelon::is_shown_by(source.content()) && schema_folder(dir) != dir {
        neighbours.extend(at.tree.files_in(&schema_folder(dir))?);
    }
    let is_code = |path: &str| Language::of(path).is_some_and(|language| language != Language::Sql);
    neighbours
        .retain(|(path, _)| is_code(path) && *path != host.path && !others.contains(path) && !paths::is_test(path));
    let is_related = |text: &str| {
        let is_ours =
            |word: &str| word == stem || (word == chain.name && !chain.is_callback()) || Some(word) == argument;
        text.contains("appSchema(") || (mentions_any(text, &["version"]) && words(text).any(is_ours))
    };
    let related = search(at.tree, neighbours, is_related)?;
    for (path, _) in &related {
        if let Some(found) = in_file(at, path, chain, argument)? {
            return Ok(Some(found));
        }
    }
    for (path, _) in related.iter().filter(|_| opened_with(source).is_none()) {
        if let Some(found) = caller::opening(at, path, host, chain)? {
            return Ok(Some(found));
        }
    }
    let Some(token) = token.or_else(|| latest_in(source, chain)).map(|token| referent(source, token)) else {
        return inherited(at, host, chain);
    };
    let Some(path) = foreign::defining(at, host, token)? else { return Ok(None) };
    let found = in_file(at, &path, chain, argument.map(|_| source.word(token)))?;
    Ok(found.filter(|found| found.name == source.word(token)))
}

/// The constant that a superclass in another file opens the database with, as greenDAO's `DaoMaster.OpenHelper` does.
fn inherited(at: Reading<'_>, host: &Host, chain: &Chain) -> Result<Option<ConstantRef>> {
    let source = &host.source;
    if !chain.is_callback() || opened_with(source).is_some() {
        return Ok(None);
    }
    let is_in_header = |&at: &usize| match source.before(at) {
        "extends" => true,
        ":" => source.word(at.wrapping_sub(2)) == ")" || source.word(at.wrapping_sub(3)) == "class",
        _ => false,
    };
    let supers: Vec<&str> = (0..chain.scopes[0].start).filter(is_in_header).map(|at| source.word(at)).collect();
    let listing = at.sources.listing(at.tree)?;
    let is_one = |path: &&String| Language::of(path).is_some() && supers.contains(&paths::stem(path));
    let nearest =
        listing.iter().map(|(path, _)| path).filter(is_one).max_by_key(|path| paths::affinity(path, &host.path));
    let Some(parent) = nearest.map(|path| Host::open(at, path)).transpose()?.flatten() else {
        // greenDAO's plugin writes that class at build time.
        let build = at.tree.nearest(&at.site.dir, &["build.gradle", "build.gradle.kts"])?;
        let Some(build) = build.filter(|_| supers.contains(&"DaoMaster")) else { return Ok(None) };
        return Ok(in_file(at, &build, chain, Some("schemaVersion"))?.filter(|found| found.name == "schemaVersion"));
    };
    let Some(token) = opened_with(&parent.source) else { return Ok(None) };
    let name = parent.source.word(token);
    Ok(in_file(at, &parent.path, chain, Some(name))?.filter(|found| found.name == name))
}

/// A constant such as `Config.DB_VERSION` that the chain's function uses.
fn latest_in(source: &Source, chain: &Chain) -> Option<usize> {
    let is_latest = |&at: &usize| {
        let name = source.word(at);
        name.starts_with(char::is_uppercase) && source.is(at, Kind::Name) && is_name_of_latest(name)
    };
    chain.scopes.iter().cloned().flatten().find(is_latest)
}

/// The constant that the one at `token` is defined as, or else that one itself.
fn referent(source: &Source, token: usize) -> usize {
    defined_as(source, source.word(token)).map_or(token, |path| path.end - 1)
}

/// The tokens of `Versions.TAGS` in `name = Versions.TAGS`.
fn defined_as(source: &Source, name: &str) -> Option<Range<usize>> {
    let path = |at: usize| {
        let start = (at + 1..at + 4).find(|&next| source.word(next) == "=")? + 1;
        let last = (start..start + 10).step_by(2).find(|&part| !matches!(source.word(part + 1), "." | "::"))?;
        let is_whole = !matches!(source.word(last + 1), "+" | "-" | "(");
        (source.line(start) == source.line(at) && source.is(last, Kind::Name) && is_whole).then_some(start..last + 1)
    };
    source.all().filter(|&at| source.word(at) == name).find_map(path)
}

/// The site's constant where it is defined as a step's, as in `DB_VERSION = TAGS`. Raising it must leave that one alone.
pub fn of_a_step(at: Reading<'_>, host: &Host, chain: &Chain) -> Result<Option<Constant>> {
    let has_named_steps = chain.steps.iter().any(|step| step.named_by(&host.source).is_some());
    let (Some(constant), true) = (&at.site.constant, has_named_steps) else { return Ok(None) };
    Ok(Host::open(at, &constant.file)?.and_then(|home| alias(&home, &constant.name, host, chain)))
}

fn alias(home: &Host, name: &str, host: &Host, chain: &Chain) -> Option<Constant> {
    let path = defined_as(&home.source, name)?;
    let is_meant = |token: usize| host.source.word(token) == home.source.word(path.end - 1);
    let step = chain.steps.iter().find(|step| step.named_by(&host.source).is_some_and(is_meant))?;
    let place = Place { path: home.path.clone(), line: home.source.line(path.start) };
    Some(Constant { name: name.to_owned(), value: Version::new(step.number), place, digits: home.source.bytes(&path) })
}

fn in_file(at: Reading<'_>, path: &str, chain: &Chain, argument: Option<&str>) -> Result<Option<ConstantRef>> {
    let Some(text) = at.tree.text(path)? else { return Ok(None) };
    let is_watermelon = text.content.contains("appSchema(");
    // Plain `version` is a variable, except in WatermelonDB's schema.
    let is_constant = |name: &str| is_name_of_latest(name) && (name != "version" || is_watermelon);
    let mut names = constant::names(&text.content, |name| {
        is_constant(name) && !name.starts_with("SQLITE_VERSION") && chain.variable.as_deref() != Some(name)
    });
    names.sort_by_key(|name| !mentions_any(name, &["db", "database", "schema"]));
    let is_boxed = names.iter().any(|name| text.content.contains(&format!("{name} = {{ version:")));
    for name in argument.into_iter().chain(names).chain(is_boxed.then_some("version")) {
        let candidate = ConstantRef { file: path.to_owned(), name: name.to_owned() };
        let Ok(found) = constant::read(at, &candidate)? else { continue };
        let is_whole = found.value.plain().is_some() && !text.content[..found.digits.start].ends_with(['"', '\'']);
        if is_whole
            && (Some(name) == argument || keeps_up(chain, found.value))
            && !is_assigned_in_a_step(at, chain, &found)?
        {
            return Ok(Some(candidate));
        }
    }
    Ok(None)
}

/// `newVersion = 7` inside a block is a variable on its way up.
fn is_assigned_in_a_step(at: Reading<'_>, chain: &Chain, found: &Constant) -> Result<bool> {
    if at.site.registries.first() != Some(&found.place.path) {
        return Ok(false);
    }
    let Some(host) = Host::open(at, &found.place.path)? else { return Ok(false) };
    let token = host.source.token_at(found.digits.start);
    Ok(chain.steps.iter().any(|step| token.is_some_and(|token| step.tokens.contains(&token))))
}

/// Whether the chain must have a version somewhere, because no step stores the one that it leads to.
pub fn is_needed(source: &Source, chain: &Chain) -> bool {
    let stores_one = |scope| mentions_any(text_of(source, scope), &["setversion", "user_version"]);
    (chain.is_callback() && !chain.scopes.iter().any(stores_one)) || indexed_db::is_upgrade(source, chain)
}
