//! Decides which stretches of which files can mention a migration that moves, and edits the mentions there.

use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use imara_diff::{Algorithm, Diff, InternedInput};

use super::{FileEdits, Reshape};
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::{line_starts, mentions_any};
use crate::edit::mentions::{self, Rename, Zone};
use crate::edit::{Rewriter, Shape};
use crate::git::Node;
use crate::layout::{Migration, Position};
use crate::syntax::Language;

/// What has changed since `order.since`, or else the whole tree, and the files that move or are shared.
fn files_to_search<'w>(shape: &Shape<'w>, order: &Reshape<'w>, planned: &FileEdits) -> Result<BTreeMap<String, Node>> {
    let mut files: BTreeMap<String, Node> = match order.since {
        Some(since) => since
            .changes_to(shape.tree)?
            .into_iter()
            .filter_map(|(path, node)| Some((path, node.filter(|node| node.is_file())?)))
            .collect(),
        None => shape
            .tree
            .files_under("", &|_, name| !matches!(name, "node_modules" | "vendor" | "res"))?
            .into_iter()
            .collect(),
    };
    for path in planned.paths.keys().map(String::as_str).chain(shape.snapshot.site.shared_files()) {
        files.extend(shape.tree.file(path)?.map(|node| (path.to_owned(), node)));
    }
    files.retain(|path, _| {
        planned.paths.get(path) != Some(&None)
            && !paths::is_generated(path)
            && !paths::is_media(path)
            && !paths::is_translation(path)
    });
    Ok(files)
}

impl<'w> Rewriter<'_, 'w> {
    pub(super) fn rewrite_mentions(
        &self,
        shape: &Shape<'w>,
        order: &Reshape<'w>,
        planned: &mut FileEdits,
    ) -> Result<()> {
        let (site, repo) = (&shape.snapshot.site, shape.tree.repo);
        let rename = |(migration, to): &(Rc<Migration>, Position)| {
            let names =
                site.layout.layout().names(site, migration, *to).into_iter().filter(|(old, new)| old != new).collect();
            let from = migration.from.map_or((migration.version.minus(1), to.version.minus(1)), |old| (old, to.from));
            Some(Rename { old: migration.version, new: to.version, from: Some(from), names })
                .filter(|rename| rename.old != rename.new || !rename.names.is_empty())
        };
        let renames: Vec<Rename> = order.moves.iter().filter_map(rename).collect();
        if renames.is_empty() && planned.starts.is_empty() {
            return Ok(());
        }
        let files = files_to_search(shape, order, planned)?;
        let blobs: Vec<_> = files.values().map(|node| node.id).collect();
        let may_mention = repo.matching(&blobs, &mentions::sieve(&renames)?)?;
        for ((path, node), may_mention) in files.into_iter().zip(may_mention) {
            let is_a_test = planned.starts.contains_key(&path);
            if !is_a_test && !may_mention {
                continue;
            }
            let Some(text) = repo.skim(node.id)? else { continue };
            let candidates = mentions::candidates(&text.content, &renames);
            if !is_a_test && candidates.is_empty() {
                continue;
            }
            let zones = self.zones(shape, order, planned, &path, &text.content)?;
            let zone_at = |offset| {
                zones.iter().find(|(bytes, _)| bytes.contains(&offset)).map_or(Zone::Unrelated, |(_, zone)| *zone)
            };
            if !is_a_test && candidates.iter().all(|&offset| zone_at(offset) == Zone::Unrelated) {
                continue;
            }
            // Elsewhere only exact names change, in code or not, so those files need no parse.
            let needs_parse = Language::of(&path).is_some()
                && zones.iter().any(|(_, zone)| !matches!(zone, Zone::Elsewhere | Zone::Frozen | Zone::Unrelated));
            let source = needs_parse.then(|| self.reader.workspace.sources.get(node.id, &path)).transpose()?;
            let found = mentions::find(&text.content, source.as_deref(), &renames, planned.starts.get(&path), &zone_at);
            if !found.doubts.is_empty() {
                planned.doubts.insert(path.clone(), found.doubts.into_iter().collect());
            }
            planned.edits.entry(path).or_default().extend(found.edits);
        }
        Ok(())
    }

    /// Whose text each stretch of a file is. The first stretch that holds an offset decides.
    fn zones(
        &self,
        shape: &Shape<'w>,
        order: &Reshape<'w>,
        planned: &FileEdits,
        path: &str,
        content: &str,
    ) -> Result<Vec<(Range<usize>, Zone)>> {
        let (site, whole) = (&shape.snapshot.site, 0..content.len());
        if let Some(&zone) = planned.zones.get(path) {
            let is_old = order.since.map(|since| since.node(path)).transpose()?.flatten().is_some();
            return Ok(vec![(whole, if zone == Zone::Frozen && is_old { Zone::Unrelated } else { zone })]);
        }
        let mut zones = Vec::new();
        for migration in &shape.snapshot.migrations {
            let moves = order.moves.iter().any(|(moved, _)| Rc::ptr_eq(moved, migration));
            let entries = migration.entries.iter().filter(|entry| entry.path == path);
            zones.extend(entries.map(|entry| (entry.span.clone(), if moves { Zone::Own } else { Zone::Unrelated })));
        }
        let is_shared = site.shared_files().any(|shared| shared == path);
        let others = self.reader.workspace.streams.iter().filter(|other| other.name != self.reader.stream.name);
        let nearness = |dir: &str| paths::affinity(paths::parent(path), dir);
        let is_anothers = others.clone().any(|other| other.site.watches(path));
        let nearer_a_twin = others.into_iter().any(|other| {
            other.site.layout == site.layout
                && other.site.prefix == site.prefix
                && nearness(&other.site.dir) > nearness(&site.dir)
        });
        match order.since {
            _ if !is_shared && is_anothers => {}
            _ if !is_shared && nearer_a_twin => zones.push((whole, Zone::Frozen)),
            None => zones.push((whole, if is_shared { Zone::Shared } else { Zone::Elsewhere })),
            Some(since) => {
                let zone = if is_shared {
                    Zone::Shared
                } else if paths::is_test(path) && mentions_any(path, &["migrat"]) {
                    Zone::Test
                } else {
                    Zone::Branch
                };
                let old = since.file(path)?.map_or(Ok(None), |node| since.repo.skim(node.id))?.unwrap_or_default();
                zones.extend(added_lines(&old.content, content).into_iter().map(|bytes| (bytes, zone)));
            }
        }
        Ok(zones)
    }
}

/// The bytes of the lines that `new` has and `old` lacks.
fn added_lines(old: &str, new: &str) -> Vec<Range<usize>> {
    let mut lines = InternedInput::default();
    lines.update_before(old.lines());
    lines.update_after(new.lines());
    let mut diff = Diff::compute(Algorithm::Histogram, &lines);
    diff.postprocess_no_heuristic(&lines);
    let starts = line_starts(new);
    diff.hunks().map(|hunk| starts[hunk.after.start as usize]..starts[hunk.after.end as usize]).collect()
}
