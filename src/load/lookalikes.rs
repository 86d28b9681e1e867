//! Folders of numbered SQL that are no migrations: undo scripts, the resources of classes, queries, and a schema in parts.

use std::collections::BTreeSet;

use super::{Stream, Workspace};
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::mentions_any;
use crate::git::Tree;
use crate::layout::{LayoutKind, Reading, Role, Series, Snapshot, is_undo_folder, speaks_of_migrations};
use crate::runner::counter;
use crate::syntax::{Language, sql};

/// How many files of a doubtful folder are read.
const SAMPLED: usize = 8;
/// Migrations that are counted leave out fewer numbers than this for each one that they use.
const SPARSE: u64 = 4;
/// So many scripts that change no table would be rare among migrations.
const FEWEST_PARTS: usize = 5;
/// Numbers from here on may be dates.
const DATE_LIKE: u64 = 100_000;

impl Workspace<'_> {
    pub(super) fn without_lookalikes(&self, streams: Vec<Stream>, tree: Tree<'_>) -> Result<Vec<Stream>> {
        let (undoing, streams): (Vec<_>, Vec<_>) = streams.into_iter().partition(|it| is_undo_folder(&it.site.dir));
        if streams.is_empty() {
            return Ok(undoing);
        }
        let has_tool =
            streams.iter().any(|it| it.site.layout.runner().is_some_and(|runner| *runner != counter::RUNNER));
        let (mut resources, mut queries, mut kept) = (Vec::new(), Vec::new(), Vec::new());
        let named =
            streams.iter().map(|it| &it.site.dir).filter(|dir| mentions_any(paths::file_name(dir), &["migrat"]));
        let homes: BTreeSet<String> = named.map(|dir| paths::parent(dir).to_owned()).collect();
        let mut parts = Vec::new();
        for stream in streams {
            if has_tool && self.holds_resources_of_classes(&stream, tree)? {
                resources.push(stream);
            } else if self.holds_queries(&stream, tree, has_tool)? {
                queries.push(stream);
            } else if homes.contains(paths::parent(&stream.site.dir)) && self.holds_parts(&stream, tree)? {
                parts.push(stream);
            } else {
                kept.push(stream);
            }
        }
        self.note_left_out(&undoing, "the path speaks of undo scripts");
        self.note_left_out(&resources, "its folders are named after classes, which run the scripts");
        self.note_left_out(&queries, "the numbers are scattered and nothing speaks of migrations");
        self.note_left_out(&parts, "it lies beside the migrations, and its scripts only create tables");
        Ok(kept)
    }

    fn holds_resources_of_classes(&self, stream: &Stream, tree: Tree<'_>) -> Result<bool> {
        if stream.site.layout != LayoutKind::Series(Series::Folders) {
            return Ok(false);
        }
        let listing = self.sources.listing(tree)?;
        let paths = || listing.iter().map(|(path, _)| path.as_str());
        let inner = paths().filter_map(|path| paths::relative(path, &stream.site.dir)?.split_once('/'));
        let folders: BTreeSet<&str> = inner.map(|(folder, _)| folder).collect();
        let classes = paths().filter(|path| folders.contains(paths::stem(path)) && Language::is_jvm(path));
        Ok(classes.count() * 2 > folders.len())
    }

    /// One schema, cut by topic: each script creates tables, and none changes a column.
    fn holds_parts(&self, stream: &Stream, tree: Tree<'_>) -> Result<bool> {
        let site = &stream.site;
        let is_plain = site.layout.runner().is_some_and(|runner| *runner == counter::RUNNER)
            || site.layout == LayoutKind::Series(Series::PrefixedSql);
        let says_steps = |name: &str| mentions_any(name, &["migrat", "upgrade", "update", "patch"]);
        if !is_plain || site.constant.is_some() || says_steps(&site.dir) || says_steps(&site.prefix) {
            return Ok(false);
        }
        let at = Reading { tree, sources: &self.sources, site, lowest: None };
        let Some(snapshot) = stream.layout().read(at)? else { return Ok(false) };
        for migration in &snapshot.migrations {
            let is_part = !migration.label.is_empty() && migration.file(Role::Down).is_none();
            let Some(file) = migration.file(Role::Up).filter(|_| is_part) else { return Ok(false) };
            if !only_creates(&tree.repo.text(file.node.id, &file.path)?.content) {
                return Ok(false);
            }
        }
        Ok(snapshot.migrations.len() >= FEWEST_PARTS)
    }

    /// A folder that is only called `sql` or `db` has nothing but its numbers to show for itself.
    fn holds_queries(&self, stream: &Stream, tree: Tree<'_>, has_tool: bool) -> Result<bool> {
        let site = &stream.site;
        let is_plain = site.layout.runner().is_some_and(|runner| *runner == counter::RUNNER);
        if !is_plain || site.constant.is_some() || speaks_of_migrations(&site.dir) {
            return Ok(false);
        }
        let at = Reading { tree, sources: &self.sources, site, lowest: None };
        let Some(snapshot) = stream.layout().read(at)?.filter(is_scattered) else { return Ok(false) };
        let mut changing = 0;
        let sample = snapshot.migrations.iter().step_by(snapshot.migrations.len().div_ceil(SAMPLED));
        for file in sample.clone().filter_map(|migration| migration.file(Role::Up)) {
            changing += usize::from(changes_tables(&tree.repo.text(file.node.id, &file.path)?.content));
        }
        Ok(if has_tool { changing * 2 < sample.count() } else { changing == 0 })
    }
}

/// Neither counted, nor in tens, nor dated, and with no down files.
fn is_scattered(snapshot: &Snapshot) -> bool {
    let migrations = &snapshot.migrations;
    let numbers: Option<Vec<u64>> = migrations.iter().map(|migration| migration.version.plain()).collect();
    let Some(numbers @ [first, .., last]) = numbers.as_deref() else { return false };
    let round = numbers.iter().filter(|number| *number % 5 == 0).count();
    *last < DATE_LIKE
        && last.saturating_sub(*first) > SPARSE * numbers.len() as u64
        && round * 2 < numbers.len()
        && migrations.iter().all(|migration| migration.file(Role::Down).is_none())
}

fn changes_tables(text: &str) -> bool {
    let changes = [["create", "table"], ["alter", "table"], ["create", "index"]];
    sql::statements(text).iter().any(|statement| changes.iter().any(|words| statement.has(words)))
}

/// Row security and constraints are set by altering, even in a whole schema.
fn only_creates(text: &str) -> bool {
    let statements = sql::statements(text);
    let mut alterations = statements.iter().filter(|statement| statement.has(&["alter", "table"]));
    statements.iter().any(|statement| statement.has(&["create", "table"]))
        && alterations.all(|statement| statement.has(&["row", "level"]) || statement.has(&["add", "constraint"]))
}
