//! Holds what a layout has read against the other evidence in the tree. What is left over is unread, and is said.

use std::collections::BTreeSet;
use std::ops::Range;

use super::entries::Host;
use super::{Flaw, FlawKind, Reading, Snapshot, blocks, series};
use crate::base::error::Result;
use crate::base::paths::{self, Place};
use crate::base::text::{digit_runs, excerpt, line_around, mentions_any};
use crate::model::{Gaps, Version};
use crate::runner::counter;
use crate::syntax::{Construct, Kind, Language, Source};

/// Files that could hold a migration.
const RUNNABLE: [&str; 18] = [
    "sql", "kt", "java", "dart", "go", "rs", "py", "js", "ts", "rb", "php", "cs", "swift", "sh", "c", "cpp", "lua",
    "cql",
];
/// A constant may be raised without a migration now and then. Further ahead than this, some were not read.
const MOST_RAISES_ALONE: u64 = 3;

pub fn left_over(at: Reading<'_>, snapshot: &Snapshot) -> Result<Vec<Flaw>> {
    // A file of blocks may hold several streams, and loads what it likes. Its reader accounts for the stream's own functions.
    if at.site.layout.is_blocks() {
        let mut below = below_constant(at, snapshot);
        if below.is_some() && blocks::needs_no_steps(at)? {
            below = None;
        }
        return Ok(below.into_iter().chain(blocks::overtaken(at, snapshot)?).collect());
    }
    let mut flaws = files(at, snapshot)?;
    for path in &at.site.registries {
        if let Some(host) = Host::open(at, path)? {
            flaws.extend(in_registry(&host, snapshot));
        }
    }
    flaws.extend(below_constant(at, snapshot));
    flaws.extend(blocks::overtaken(at, snapshot)?);
    let is_known = |flaw: &Flaw| snapshot.flaws.iter().any(|known| known.place == flaw.place);
    flaws.retain(|flaw| !is_known(flaw));
    flaws.dedup_by(|a, b| a.place == b.place);
    Ok(flaws)
}

fn unread(version: Option<Version>, place: Place, message: String) -> Flaw {
    Flaw { kind: FlawKind::Unread, version, place, message }
}

/// Numbered files and folders among the migrations that no migration owns. Of a known tool it is known what it skips.
fn files(at: Reading<'_>, snapshot: &Snapshot) -> Result<Vec<Flaw>> {
    let is_only_files = at.site.layout.layout().is_only_files();
    if is_only_files && *at.site.runner() != counter::RUNNER {
        return Ok(Vec::new());
    }
    if let [dir] = &at.site.folders[..]
        && is_only_files
    {
        let read: usize = snapshot.migrations.iter().map(|migration| migration.files.len()).sum();
        if at.tree.count_entries(dir)? == read {
            return Ok(Vec::new());
        }
    }
    let of_migrations =
        snapshot.migrations.iter().flat_map(|migration| &migration.files).map(|file| file.path.as_str());
    let of_entries =
        snapshot.migrations.iter().flat_map(|migration| &migration.entries).map(|entry| entry.path.as_str());
    let shared = at.site.shared_files().chain(snapshot.rolling_schema.as_deref());
    let owned: BTreeSet<&str> = of_migrations.chain(of_entries).chain(shared).collect();
    let mut flaws = Vec::new();
    for dir in &at.site.folders {
        let Some(folder) = at.tree.folder(dir)? else { continue };
        at.tree.repo.each_entry(folder, |name, node| {
            let path = paths::join(dir, name);
            let Some(version) = apparent_version(name, is_only_files) else { return };
            let is_runnable = if node.is_folder() {
                is_only_files && !at.site.shelves.enters(dir, dir, name)
            } else {
                paths::has_any_extension(name, &RUNNABLE)
            };
            // A script in another language under a number that is taken goes with that migration.
            let is_other_language = !is_only_files || !paths::has_extension(name, "sql");
            let has_company = is_other_language && !snapshot.at(version).is_empty();
            if is_runnable && !has_company && !owned.contains(path.as_str()) && !paths::is_test(&path) {
                let message = format!("{name} is numbered like a migration, and was not read as one");
                flaws.push(unread(Some(version), Place::file(&path), message));
            }
        })?;
    }
    series::unclaimed::without_pictures(at, snapshot, flaws)
}

/// The number in a name that starts with one, or that speaks of migrating.
fn apparent_version(name: &str, is_only_files: bool) -> Option<Version> {
    let (stem, first) = (paths::stem(name), digit_runs(paths::stem(name)).next()?);
    let word = stem[..first.start].trim_end_matches(['_', '-']).to_lowercase();
    let is_telling = matches!(word.as_str(), "" | "v" | "m")
        || mentions_any(&word, &["migrat", "upgrade"])
        || (is_only_files && paths::has_extension(name, "sql") && mentions_any(&word, &["schema", "update", "patch"]));
    let run = if is_only_files { first } else { digit_runs(stem).last()? };
    if is_telling { Version::parse(&stem[run]) } else { None }
}

/// Tests of the version variable, and numbered names, that are in no migration's entry.
fn in_registry(host: &Host, snapshot: &Snapshot) -> Vec<Flaw> {
    let source = &host.source;
    let entries =
        snapshot.migrations.iter().flat_map(|migration| &migration.entries).filter(|entry| entry.path == host.path);
    let mut read: Vec<Range<usize>> = entries.map(|entry| source.within(&entry.code)).collect();
    read.sort_by_key(|tokens| tokens.start);
    let is_read = |token: usize| {
        read[..read.partition_point(|tokens| tokens.start <= token)]
            .iter()
            .rev()
            .take(3)
            .any(|tokens| tokens.contains(&token))
    };
    let holds_read = |tokens: &Range<usize>| read.iter().any(|inner| tokens.contains(&inner.start));
    let variable = snapshot.site.guard.as_deref().or(snapshot.site.layout.is_drift().then_some("from"));
    let mut flaws = Vec::new();
    for token in source.all().filter(|&token| source.is(token, Kind::Name) && !is_read(token)) {
        let offset = source.range(token).start;
        let place = || Place { path: host.path.clone(), line: host.line(offset) };
        if Some(source.word(token)) == variable
            && version_test(source, token).is_some_and(|tokens| !holds_read(&tokens))
        {
            let line = excerpt(&source.content()[line_around(source.content(), offset)], 60);
            let number = (token..token + 6).filter_map(|at| source.integer(at)).max().map(Version::new);
            flaws.push(unread(
                number,
                place(),
                format!("`{line}` tests the database's version in a way that uplift does not read"),
            ));
        } else if let Some(version) = numbered_name(source, token).filter(|&version| is_unknown(snapshot, version)) {
            flaws.push(unread(
                Some(version),
                place(),
                format!("`{}` is named like a migration, and was not read as one", source.word(token)),
            ));
        }
    }
    flaws
}

fn is_unknown(snapshot: &Snapshot, version: Version) -> bool {
    let is_in_use = snapshot.constant.as_ref().is_none_or(|constant| version <= constant.value.plus(MOST_RAISES_ALONE));
    is_in_use && snapshot.at(version).is_empty() && snapshot.shortcuts.iter().all(|(_, end)| *end != version)
}

/// The tokens of the statement that picks out older databases by the variable at `token`.
fn version_test(source: &Source, token: usize) -> Option<Range<usize>> {
    let is_number = |at: usize| source.integer(at).is_some() || source.word(at).starts_with(char::is_uppercase);
    let bounds = matches!(source.word(token + 1), "<" | "<=" | "==" | "in") && is_number(token + 2);
    let is_bounded =
        matches!(source.before(token), ">" | ">=" | "==") && source.integer(token.wrapping_sub(2)).is_some();
    let is_subject = matches!(source.word(token.wrapping_sub(2)), "switch" | "when") && source.word(token + 1) == ")";
    let kind = if is_subject { Construct::Branch } else { Construct::If };
    if bounds || is_bounded || is_subject { source.around(kind, token).map(|bytes| source.within(bytes)) } else { None }
}

/// The version that `MIGRATION_8_9`, `from8To9` or `migrateTo9` leads to.
fn numbered_name(source: &Source, token: usize) -> Option<Version> {
    let name = source.word(token);
    let last = digit_runs(name).last().filter(|run| run.end == name.len())?;
    let numbers: Vec<_> = digit_runs(name).filter_map(|run| Version::parse(&name[run])).collect();
    let is_telling = mentions_any(name, &["migrat", "upgrade"]) || (name.starts_with("from") && numbers.len() == 2);
    let goes_up = numbers.len() <= 2 && numbers.is_sorted_by(|a, b| a < b);
    let is_source = Language::Sql != source.language;
    if is_telling && goes_up && is_source { Version::parse(&name[last]) } else { None }
}

/// Where each migration names its start, a missing one is a gap, and the lists say whether any is unread.
fn below_constant(at: Reading<'_>, snapshot: &Snapshot) -> Option<Flaw> {
    let (constant, top) = (snapshot.constant.as_ref()?, snapshot.top());
    let latest =
        snapshot.migrations.iter().rev().take(4).filter_map(|migration| migration.version.plain()).collect::<Vec<_>>();
    let step = latest.windows(2).map(|pair| pair[0] - pair[1]).max().unwrap_or(1).max(1);
    let is_far = constant.value > top.max(Version::new(1)).plus(step.saturating_mul(MOST_RAISES_ALONE));
    let is_said = snapshot.flaws.iter().any(|flaw| flaw.kind == FlawKind::Unread);
    let message = format!("{} is {}, and the highest migration that was read is {top}", constant.name, constant.value);
    let is_meant = at.site.conduct().gaps == Gaps::Edges || at.site.options.wipes_older;
    (is_far && !is_said && !is_meant).then(|| unread(None, constant.place.clone(), message))
}
