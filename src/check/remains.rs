//! Looks for the code of migrations that are no longer read. What is still in the tree was not removed.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::words;
use crate::layout::{LayoutKind, Migration, Role, Sources};
use crate::load::View;
use crate::model::Version;
use crate::syntax::{Language, Source};

/// Code is compared by its runs of so many words, which survive a move between a script, a string and a function.
const RUN: usize = 3;
/// How many of the files that differ are read, the nearest first.
const MOST_FILES: usize = 60;

/// How often each run of words occurs.
#[derive(Default)]
struct Runs(FxHashMap<String, usize>);

impl Runs {
    fn add(&mut self, source: &Source, tokens: impl Iterator<Item = usize>) {
        let all: Vec<&str> = tokens.flat_map(|at| words(source.word(at))).collect();
        for run in all.windows(RUN) {
            *self.0.entry(run.join(" ").to_lowercase()).or_default() += 1;
        }
    }

    fn of(sources: &Sources<'_>, migration: &Migration) -> Result<Self> {
        let mut runs = Self::default();
        for file in migration.files.iter().filter(|file| file.role == Role::Up) {
            let source = sources.get(file.node.id, &file.path)?;
            runs.add(&source, source.all());
        }
        for entry in migration.bodies() {
            let source = sources.get(entry.blob, &entry.path)?;
            runs.add(&source, source.within(entry.work.as_ref().unwrap_or(&entry.code)));
        }
        Ok(runs)
    }

    fn count(&self, run: &str) -> usize {
        self.0.get(run).copied().unwrap_or_default()
    }

    /// Whether three in four pass `test`.
    fn are_mostly(&self, test: impl Fn(&str) -> bool) -> bool {
        !self.0.is_empty() && self.0.keys().filter(|run| test(run)).count() * 4 >= self.0.len() * 3
    }
}

/// The migrations of `old` that `new` seems to lack and still has the code of. Empty unless all are lost, or several.
pub fn out_of_sight(sources: &Sources<'_>, old: &View<'_>, new: &View<'_>) -> Result<Vec<Version>> {
    let is_all = new.snapshot.migrations.is_empty();
    let is_in_files = old.snapshot.site.layout.layout().is_only_files();
    let lost: Vec<_> = old.migrations().filter(|(step, _)| !new.has(*step)).map(|(_, lost)| lost).collect();
    if lost.is_empty() || (!is_all && (is_in_files || lost.len() < 2)) {
        return Ok(Vec::new());
    }
    let (before, after) = changed_code(sources, old, new)?;
    // A count that has not fallen tells a move from a removal whose SQL a fresh install has too.
    let is_kept = |run: &str| after.count(run) > 0 && after.count(run) >= before.count(run);
    let mut kept = Vec::new();
    for migration in &lost {
        if is_untouched(migration, new)? || Runs::of(sources, migration)?.are_mostly(is_kept) {
            kept.push(migration.version);
        }
    }
    Ok(match kept.len() {
        count if is_all && count * 2 >= lost.len() => lost.iter().map(|migration| migration.version).collect(),
        0 | 1 => Vec::new(),
        _ => kept,
    })
}

/// Whether every file that holds or registers the migration is in `new` as it was.
fn is_untouched(migration: &Migration, new: &View<'_>) -> Result<bool> {
    let own = migration.own_files().map(|file| (&file.path, file.node.id));
    for (path, blob) in own.chain(migration.entries.iter().map(|entry| (&entry.path, entry.blob))) {
        if new.tree.file(path)?.is_none_or(|node| node.id != blob) {
            return Ok(false);
        }
    }
    Ok(!migration.entries.is_empty())
}

/// Whether `new` has deleted the code that declares the database, and not just its migrations.
pub fn is_database_deleted(old: &View<'_>, new: &View<'_>) -> Result<bool> {
    let (site, left) = (&old.snapshot.site, &new.snapshot);
    let (Some(registry), Some(constant)) = (site.registries.first(), &old.snapshot.constant) else { return Ok(false) };
    // Room's class is the database, whose constant may go on to serve another.
    let keeps_constant = site.layout != LayoutKind::Room && new.tree.file(&constant.place.path)?.is_some();
    Ok(left.migrations.is_empty() && left.constant.is_none() && !keeps_constant && new.tree.file(registry)?.is_none())
}

/// The runs in the files that differ, before and after. What is read as another migration does not count.
fn changed_code(sources: &Sources<'_>, old: &View<'_>, new: &View<'_>) -> Result<(Runs, Runs)> {
    let site = &old.snapshot.site;
    let mut files: Vec<String> = old.tree.changes_to(new.tree)?.into_keys().collect();
    files.retain(|path| Language::of(path).is_some() && !paths::is_test(path));
    files.sort_by_key(|path| std::cmp::Reverse(paths::affinity(path, &site.dir)));
    files.truncate(MOST_FILES);
    let (mut before, mut after) = (Runs::default(), Runs::default());
    for path in &files {
        for (view, other, runs) in [(old, new, &mut before), (new, old, &mut after)] {
            // A script that is put away in another folder no longer runs.
            let is_put_away = view.tree.id == new.tree.id
                && site.layout.layout().is_only_files()
                && old.snapshot.migrations.iter().flat_map(|it| &it.files).any(|it| is_namesake(&it.path, path));
            let Some(node) = view.tree.file(path)?.filter(|node| node.is_file() && !is_put_away) else { continue };
            let source = sources.get(node.id, path)?;
            let staying = view.migrations().filter(|(step, _)| view.tree.id == new.tree.id || other.has(*step));
            let entries = staying.flat_map(|(_, migration)| &migration.entries).filter(|entry| entry.path == *path);
            let read: Vec<Range<usize>> = entries.map(|entry| source.within(&entry.code)).collect();
            runs.add(&source, source.all().filter(|at| !read.iter().any(|tokens| tokens.contains(at))));
        }
    }
    Ok((before, after))
}

fn is_namesake(one: &str, other: &str) -> bool {
    paths::file_name(one) == paths::file_name(other)
}

/// The block of `new` that does the work of `old`'s block at `version`, under a number that `old` has not reached.
pub fn raised_to(sources: &Sources<'_>, old: &View<'_>, new: &View<'_>, version: Version) -> Result<Option<Version>> {
    let ([lost], true) = (old.snapshot.at(version), old.snapshot.site.layout.is_blocks()) else { return Ok(None) };
    let runs = Runs::of(sources, lost)?;
    let is_in = |migration: &Migration| Runs::of(sources, migration).map(|it| runs.are_mostly(|run| it.count(run) > 0));
    // Work that an earlier migration did too is routine, such as rebuilding a view.
    for other in old.snapshot.migrations.iter().filter(|other| other.version != version) {
        if is_in(other)? {
            return Ok(None);
        }
    }
    for later in new.snapshot.migrations.iter().filter(|later| later.version > old.state.stamp) {
        if is_in(later)? {
            return Ok(Some(later.version));
        }
    }
    Ok(None)
}
