//! Names the files with a runner's traces that no stream and no other note accounts for.

use std::cmp::Reverse;

use super::detect::is_own_code;
use super::evidence::SIGNS;
use super::signs::is_in_name;
use super::traces::{self, Trace};
use crate::base::error::Result;
use crate::base::paths::{self, Place};
use crate::base::text::{count, line_of, mentions_any, words};
use crate::git::{Node, Tree};
use crate::layout::{Reading, Site, Sources};
use crate::model::Version;

/// How many files are named. The rest are counted.
const MOST_NAMED: usize = 3;
/// Languages that uplift may not parse. A trace needs only the text.
const OTHER_CODE: &[&str] =
    &["cs", "vb", "fs", "m", "mm", "php", "rb", "lua", "ex", "erl", "scala", "clj", "vala", "pl", "pm", "hs", "zig"];
/// One of these is in any file with a trace.
const WORDS: &[&str] = &[
    "migrat",
    "upgrad",
    "alter table",
    "db_ver",
    "dbver",
    "database_ver",
    "databasever",
    "schema_ver",
    "schemaver",
    "dbschema",
    "db_schema",
    "user_version",
    "opendatabase",
    "opendb",
    "indexeddb",
];

struct Stray {
    path: String,
    line: usize,
    trace: Trace,
}

/// A few notes on what `sites` do not read and the notes `said` do not name.
/// Without a site every source file is searched, and else only those that detection has singled out.
pub fn notes(tree: Tree<'_>, sources: &Sources<'_>, sites: &[Site], said: &[String]) -> Result<Vec<String>> {
    let knows_any = !sites.is_empty() || !said.is_empty();
    let is_accounted_for = |path: &str| {
        sites.iter().any(|site| site.watches(path)) || is_named(path, said) || (knows_any && is_in_series(path))
    };
    let mut strays = Vec::new();
    for (path, node) in candidates(tree, sources, sites)? {
        if is_accounted_for(&path) {
            continue;
        }
        let Some(text) = tree.repo.skim(node.id)? else { continue };
        let Some((line, trace)) = strongest(&path, &text.content) else { continue };
        let stray = Stray { line, path, trace };
        if !belongs_to_any(tree, sources, sites, &stray, &text.content)? {
            strays.push(stray);
        }
    }
    strays.sort_by_key(|stray| Reverse(stray.trace.weight()));
    let more = strays.split_off(MOST_NAMED.min(strays.len()));
    let named = strays.iter().map(|Stray { path, line, trace }| format!("{path}:{line}: {}", trace.sentence()));
    let rest =
        more.first().map(|next| format!("such signs are in {}, like {}", count(more.len(), "more file"), next.path));
    Ok(named.chain(rest).collect())
}

/// The traces that `older` has in the files of `site`, or in files that have lost them in `newer`. Strongest first.
pub fn left_behind(older: Tree<'_>, newer: Tree<'_>, sources: &Sources<'_>, site: &Site) -> Result<Vec<Place>> {
    let trace_in = |tree: Tree<'_>, path: &str| -> Result<Option<(usize, Trace)>> {
        let text = tree.file(path)?.map(|node| tree.repo.skim(node.id)).transpose()?.flatten();
        Ok(text.and_then(|text| strongest(path, &text.content)))
    };
    let mut changed = Vec::new();
    for file in sources.searchable(older)?.iter().filter(|(path, _)| is_own_code(path)) {
        if newer.file(&file.0)? != Some(file.1) {
            changed.push(file.clone());
        }
    }
    let mut found = Vec::new();
    for (path, _) in sources.holding(&changed, WORDS)? {
        let Some((line, trace)) = trace_in(older, &path)? else { continue };
        if site.watches(&path) || trace_in(newer, &path)?.is_none() {
            found.push((Reverse(trace.weight()), Place { path, line }));
        }
    }
    found.sort_by_key(|(weight, _)| *weight);
    Ok(found.into_iter().map(|(_, place)| place).collect())
}

/// The most telling trace in what people wrote for the app, with its line. Rust keeps tests at the end of the file.
fn strongest(path: &str, text: &str) -> Option<(usize, Trace)> {
    let opens_tests =
        |at: &usize| text[*at..].lines().nth(1).is_some_and(|next| next.starts_with("mod ") && next.ends_with('{'));
    let end = text.match_indices("#[cfg(test)]").map(|(at, _)| at).find(opens_tests).unwrap_or(text.len());
    let (offset, trace) = traces::strongest(path, Some(&text[..end]).filter(|text| is_written(text))?)?;
    Some((line_of(text, offset), trace))
}

fn candidates(tree: Tree<'_>, sources: &Sources<'_>, sites: &[Site]) -> Result<Vec<(String, Node)>> {
    if sites.is_empty() {
        let is_code =
            |path: &str| is_own_code(path) || (paths::has_any_extension(path, OTHER_CODE) && !paths::is_test(path));
        return sources.holding(sources.listing(tree)?.iter().filter(|(path, _)| is_code(path)), WORDS);
    }
    let listing = sources.searchable(tree)?;
    let (named_so, others): (Vec<_>, Vec<_>) =
        listing.iter().filter(|(path, _)| is_own_code(path)).partition(|(path, _)| is_in_name(path));
    Ok(sources.holding(others, SIGNS)?.into_iter().chain(named_so.into_iter().cloned()).collect())
}

/// False of a bundle, whose lines are very long, and of generated code.
fn is_written(text: &str) -> bool {
    let is_generated = text.lines().take(5).any(|line| mentions_any(line, &["do not edit", "auto-generated"]));
    !is_generated && text.lines().count() * 500 >= text.len()
}

/// Whether a note names the file, or a folder that holds it.
fn is_named(path: &str, said: &[String]) -> bool {
    let leads_to_it = |word: &str| word == path || (word.contains('/') && paths::relative(path, word).is_some());
    said.iter().any(|note| {
        note.starts_with(&format!("{} ", paths::parent(path))) || note.split([' ', ',', ':']).any(leads_to_it)
    })
}

/// A numbered file among migrations is read or named by its folder.
fn is_in_series(path: &str) -> bool {
    let tail = [paths::file_name(paths::parent(path)), paths::stem(path)];
    let is_numbered = tail.iter().any(|name| name.contains(|c: char| c.is_ascii_digit()));
    is_numbered && mentions_any(path, &["migrat", "upgrad", "alembic", "versions"])
}

/// Whether the trace is a stream's own: its version once more, its runner, or code that its registry calls.
fn belongs_to_any(tree: Tree<'_>, sources: &Sources<'_>, sites: &[Site], stray: &Stray, text: &str) -> Result<bool> {
    let is_a_frameworks = ["androidx.room", "package:drift"].iter().any(|sign| text.contains(sign));
    let is_only_a_runner = stray.trace == Trace::VersionTable { has_steps: false };
    if !sites.is_empty() && (is_a_frameworks || is_only_a_runner) {
        return Ok(true);
    }
    for site in sites {
        let belongs = match stray.trace {
            Trace::Version { value, .. } | Trace::Run { last: value, .. } => {
                let read = site.layout.layout().read(Reading { tree, sources, site, lowest: None })?;
                let value = Version::new(value);
                // The version that a new database gets may lag by a step.
                let lags = read.as_ref().is_some_and(|read| read.constant.is_none() && read.top() == value.plus(1));
                (lags && is_mentioned_by(tree, site, paths::stem(&stray.path))?)
                    || read.is_some_and(|read| read.top() == value || read.constant.is_some_and(|it| it.value == value))
            }
            _ => false,
        };
        if belongs || is_used_by(tree, site, &stray.path)? {
            return Ok(true);
        }
    }
    Ok(false)
}

fn is_used_by(tree: Tree<'_>, site: &Site, path: &str) -> Result<bool> {
    let stem = paths::stem(path);
    // A lower-case name such as `database` is in any registry.
    let is_distinct = stem.chars().filter(char::is_ascii_uppercase).count() > 1 || stem.contains('_');
    Ok(is_distinct && is_mentioned_by(tree, site, stem)?)
}

fn is_mentioned_by(tree: Tree<'_>, site: &Site, stem: &str) -> Result<bool> {
    for registry in &site.registries {
        if tree.text(registry)?.is_some_and(|text| words(&text.content).any(|word| word == stem)) {
            return Ok(true);
        }
    }
    Ok(false)
}
