//! Plain signs of numbered upgrades in a file of which nothing could be read.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::LazyLock;

use regex::bytes::Regex;

use super::step::{has_part, is_version_like};
use super::{chain, dispatch};
use crate::base::paths;
use crate::base::text::{digit_runs, mentions_any};
use crate::syntax::{Kind, Source};

/// The words that speak of upgrading.
pub const UPGRADING: &[&str] = &["migrat", "upgrad"];
/// So many numbered functions or calls are a series.
const FEWEST_NAMED: usize = 3;

static NUMBERED: LazyLock<Option<Regex>> = LazyLock::new(|| {
    let compared = r"ver(?:sion)?(?:\(\))?\s*(?:[<>]=?|[=!]==?)\s*[1-9]";
    let keyed = r"version\s*[:=(]\s*[1-9]|case\s+[1-9][0-9]*\s*:|\n\s*[1-9][0-9]*\s*(?::|[-=]>|to\s)";
    let named = r#"(?:migrat|upgrad)[a-z_]*(?:\(\s*(?:\w+\s*[:=]\s*)?["']?v?)?[0-9]"#;
    Regex::new(&format!("(?i-u){compared}|{keyed}|{named}")).ok()
});

/// Whether a text may have such signs. This spares most files a parse.
pub fn are_suggested_by(text: &str) -> bool {
    let has_two = |pattern: &Regex| pattern.find_iter(text.as_bytes()).nth(1).is_some();
    mentions_any(text, UPGRADING) && NUMBERED.as_ref().is_some_and(has_two)
}

/// Whether a file is named for upgrading. A numbered one is part of a series, which is found by its folder.
pub fn is_in_name(path: &str) -> bool {
    let stem = paths::stem(path);
    let name = if matches!(stem, "mod" | "index" | "__init__") { paths::file_name(paths::parent(path)) } else { stem };
    let updates_database = || mentions_any(name, &["updat"]) && has_part(name, &["db", "database", "schema"]);
    !name.contains(|c: char| c.is_ascii_digit()) && (mentions_any(name, UPGRADING) || updates_database())
}

/// The token of the name that shows the first sign.
pub fn first(source: &Source) -> Option<usize> {
    let tests = chain::test_module(source);
    let functions: Vec<_> = source.functions().filter(|(name, _)| !tests.contains(name)).collect();
    let tests_version = |(name, tokens): &&(usize, Range<usize>)| {
        goes_up(source.word(*name)) && tested_numbers(source, tokens).len() > 1
    };
    let numbered = functions.iter().filter_map(|&(name, _)| {
        let word = source.word(name);
        let number = digit_runs(word).last().filter(|_| goes_up(word))?;
        Some((name, &word[number]))
    });
    let calls = source.all().filter(|at| !tests.contains(at)).filter_map(|at| Some((at, registered(source, at)?)));
    let testing = functions.iter().find(tests_version).map(|(name, _)| *name);
    testing.or_else(|| series(source, numbered)).or_else(|| series(source, calls))
}

fn goes_up(name: &str) -> bool {
    mentions_any(name, UPGRADING) && !has_part(name, &["down", "downgrade", "test"])
}

/// The numbers that a version is compared with, or switched on.
fn tested_numbers(source: &Source, tokens: &Range<usize>) -> BTreeSet<u64> {
    let is_version = |at: usize| source.is(at, Kind::Name) && is_version_like(source.word(at));
    let compares = |&at: &usize| matches!(source.word(at), "<" | "<=" | ">" | ">=" | "==" | "===" | "!=" | "!==");
    let operand = |at: usize| match (at.checked_sub(1)?, at + 1) {
        (left, right) if is_version(left) => source.integer(right),
        (left, right) if is_version(right) => source.integer(left),
        _ => None,
    };
    let is_ours = |switch: &dispatch::Switch| tokens.contains(&switch.start) && is_version_like(&switch.subject);
    let arms = dispatch::switches(source).into_iter().filter(is_ours).flat_map(|switch| switch.arms);
    let labels = arms.flat_map(|arm| arm.label).filter_map(|at| source.integer(at));
    tokens.clone().filter(compares).filter_map(operand).chain(labels).filter(|&number| number > 0).collect()
}

/// The number in `@migration(3)`, `registerMigration("v3")`, `migrations.put(3, ...)` or `db.version(3).stores`.
fn registered(source: &Source, name: usize) -> Option<&str> {
    if source.word(name + 1) != "(" || !source.is(name, Kind::Name) {
        return None;
    }
    let is_method_of_one = source.before(name) == "." && goes_up(source.word(name.wrapping_sub(2)));
    let is_dexies = source.word(name) == "version" && source.word(source.closing(name + 1) + 2) == "stores";
    if !(goes_up(source.word(name)) || is_method_of_one || is_dexies) {
        return None;
    }
    let argument = source.items(name + 1).into_iter().next().filter(|item| item.len() <= 3)?;
    let word = source.word(argument.end - 1).trim_start_matches(['"', '\'', 'v', 'V']);
    let is_literal = !source.is(argument.end - 1, Kind::Name);
    digit_runs(word).next().filter(|run| is_literal && run.start == 0).map(|run| &word[run])
}

/// The first of enough names that differ in their number alone.
fn series<'s>(source: &'s Source, numbered: impl Iterator<Item = (usize, &'s str)>) -> Option<usize> {
    let mut by_name: BTreeMap<&str, (usize, BTreeSet<&str>)> = BTreeMap::new();
    for (name, number) in numbered {
        let lead = source.word(name).split(|c: char| c.is_ascii_digit()).next().unwrap_or_default();
        by_name.entry(lead).or_insert((name, BTreeSet::new())).1.insert(number);
    }
    by_name.into_values().filter(|(_, numbers)| numbers.len() >= FEWEST_NAMED).map(|(name, _)| name).min()
}
