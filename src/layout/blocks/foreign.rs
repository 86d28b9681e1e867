//! Guards and arms whose numbers are constants of another file.

use std::cmp::Reverse;
use std::ops::Range;

use super::step::{is_version_like, text_of};
use super::{chain, dispatch, evidence, list, version};
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::{mentions_any, words};
use crate::layout::entries::Host;
use crate::layout::{ConstantRef, Reading, constant, guards, search};
use crate::syntax::{Kind, Language};

/// Words in the names of files that hold constants.
const CONSTANT_FILES: &[&str] = &["const", "version", "contract", "schema", "migrat", "config"];
const MOST_FILES_SEARCHED: usize = 200;

/// The site's file of blocks, with the numbers that its other registries define.
pub fn open(at: Reading<'_>) -> Result<Option<Host>> {
    let Some(mut host) = Host::of_registry(at)? else { return Ok(None) };
    learn(at, &mut host, &at.site.registries[1..])?;
    Ok(Some(host))
}

/// Searches the tree for the numbers that the file's upgrade functions lack. Returns the files that define them.
pub fn resolve(at: Reading<'_>, host: &mut Host) -> Result<Vec<String>> {
    let mut files: Vec<String> = Vec::new();
    while let Some(&(_, token)) = unresolved(host).first() {
        let Some(file) = defining(at, host, token)?.filter(|file| !files.contains(file)) else { break };
        learn(at, host, std::slice::from_ref(&file))?;
        files.push(file);
    }
    Ok(files)
}

fn learn(at: Reading<'_>, host: &mut Host, files: &[String]) -> Result<()> {
    for file in files {
        for token in tested_constants(host) {
            let name = host.source.word(token).to_owned();
            if let Some(number) = number_in(at, file, &name)? {
                host.foreign.insert(name, number);
            }
        }
    }
    Ok(())
}

fn number_in(at: Reading<'_>, file: &str, name: &str) -> Result<Option<u64>> {
    let found = constant::read(at, &ConstantRef { file: file.to_owned(), name: name.to_owned() })?;
    Ok(found.ok().and_then(|found| found.value.plain()))
}

/// The file that defines the constant at `token` as a number. None if two that are equally likely disagree.
pub fn defining(at: Reading<'_>, host: &Host, token: usize) -> Result<Option<String>> {
    let (source, name) = (&host.source, host.source.word(token));
    let owner = matches!(source.before(token), "." | "::").then(|| source.word(token.wrapping_sub(2)));
    let is_named = |path: &str| words(source.content()).any(|word| word == paths::stem(path));
    let rank = |path: &str| (Some(paths::stem(path)) == owner, is_named(path), paths::affinity(path, &host.path));
    let is_likely = |path: &str| {
        paths::parent(path) == paths::parent(&host.path)
            || Some(paths::stem(path)) == owner
            || mentions_any(paths::stem(path), CONSTANT_FILES)
    };
    let is_kin = |path: &str| {
        Language::of(path) == Some(source.language) || (Language::is_jvm(path) && Language::is_jvm(&host.path))
    };
    let listing = at.sources.listing(at.tree)?;
    let mut files: Vec<_> =
        listing.iter().filter(|(path, _)| is_kin(path) && *path != host.path && is_likely(path)).cloned().collect();
    files
        .sort_by_cached_key(|(path, _)| Reverse((Some(paths::stem(path)) == owner, paths::affinity(path, &host.path))));
    files.truncate(MOST_FILES_SEARCHED);
    let mut found = Vec::new();
    for (path, _) in search(at.tree, files, |text| text.contains(name))? {
        let text = at.tree.text(&path)?.unwrap_or_default();
        let has_owner =
            owner.is_none_or(|owner| mentions_any(&path, &[&owner.to_lowercase()]) || text.content.contains(owner));
        if has_owner && let Some(number) = number_in(at, &path, name)? {
            found.push((Reverse(rank(&path)), number, path));
        }
    }
    found.sort();
    let is_contested = |(best, value, _): &&(_, u64, String)| found.iter().any(|it| it.0 == *best && it.1 != *value);
    Ok(found.first().filter(|best| !is_contested(best)).map(|(.., path)| path.clone()))
}

/// A note for each function that is left without numbers, in a file in which no chain was found.
pub fn notes(host: &Host) -> Vec<String> {
    let source = &host.source;
    let note = |(function, token): (usize, usize)| {
        format!(
            "{}:{}: `{}` may hold migrations, and is not checked, because no file was found that defines `{}` as a \
             number; write the numbers, or define them beside it",
            host.path,
            source.line(token),
            source.word(function),
            source.word(token)
        )
    };
    unresolved(host).into_iter().map(note).collect()
}

/// The name of each likely upgrade function that tests a constant of unknown value, and the first such constant.
pub fn unresolved(host: &Host) -> Vec<(usize, usize)> {
    let (source, constants) = (&host.source, tested_constants(host));
    if constants.is_empty() {
        return Vec::new();
    }
    let tests = chain::test_module(source);
    let lacking = |(name, tokens): (usize, Range<usize>)| {
        let own: Vec<usize> = constants.iter().copied().filter(|at| tokens.contains(at)).collect();
        let first = *own.first()?;
        let upgrades = mentions_any(source.word(name), &["migrat", "upgrad"])
            && mentions_any(text_of(source, &tokens), &["db", "database", "sql", "conn"]);
        let has_sql = evidence::changes_schema(source, tokens);
        let is_likely =
            source.word(name) == "onUpgrade" || (upgrades && has_sql) || (own.len() > 1 && (upgrades || has_sql));
        (is_likely && !tests.contains(&first)).then_some((name, first))
    };
    let in_lists = keys_of_lists(host).into_iter().filter(|(_, key)| constants.contains(key));
    source.functions().filter_map(lacking).chain(in_lists.take(1)).collect()
}

/// Each constant that numbers an item, after the name of its list.
fn keys_of_lists(host: &Host) -> Vec<(usize, usize)> {
    let source = &host.source;
    let labels_constant = |at: usize| {
        matches!(source.word(at), ":" | "=")
            && matches!(source.word(at.wrapping_sub(2)), "{" | "(" | ",")
            && source.word(at + 1).starts_with(char::is_uppercase)
            && mentions_any(source.before(at), &["version"])
    };
    if !source.all().any(labels_constant) {
        return Vec::new();
    }
    let keys = |list: list::List| {
        let items = source.items(list.open).into_iter();
        items.filter_map(move |item| Some((list.name, list::named_key(source, &item)?)))
    };
    let is_telling = |list: &list::List| mentions_any(source.word(list.name), &["migrat", "upgrad"]);
    list::lists(host, "").into_iter().filter(is_telling).flat_map(keys).collect()
}

/// The tokens of the constants that a version is compared with or switched on, and whose values are not known.
fn tested_constants(host: &Host) -> Vec<usize> {
    let source = &host.source;
    let is_test = |&at: &usize| {
        matches!(source.word(at + 1), "<" | "<=" | "==" | "===")
            && source.is(at, Kind::Name)
            && is_version_like(source.word(at))
    };
    let operand = |at: usize| (at + 2..at + 12).step_by(2).find(|&part| !matches!(source.word(part + 1), "." | "::"));
    let switches = dispatch::switches(source).into_iter().filter(|switch| is_version_like(&switch.subject));
    let labels = switches.flat_map(|switch| switch.arms).filter_map(|arm| arm.label.last());
    let is_foreign = |&at: &usize| {
        let name = source.word(at);
        name.strip_prefix('k').unwrap_or(name).starts_with(char::is_uppercase)
            && !matches!(name, "None" | "NULL")
            && !matches!(source.word(at + 1), "(" | ">")
            && !host.foreign.contains_key(name)
            && guards::definition(source, name).is_none()
    };
    let tested = source.all().filter(is_test).filter_map(operand).chain(labels);
    let tested = tested.filter(|&at| !version::is_name_of_latest(source.word(at)));
    tested.chain(keys_of_lists(host).into_iter().map(|(_, key)| key)).filter(is_foreign).collect()
}
