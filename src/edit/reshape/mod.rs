//! The engine: one tree and a list of edits in, one tree out. Every byte that an edit does not name stays.

mod entries;
mod zones;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::rc::Rc;

use super::arrange::Edits;
use super::companions::Tests;
use super::mentions::{Rename, Zone};
use super::parcel::Parcel;
use super::{Doubt, Rewriter, Shape};
use crate::base::error::{Error, Result};
use crate::base::paths;
use crate::base::text::{line_around, splice, splice_within};
use crate::git::{Changes, Node, Tree};
use crate::layout::{Migration, Position};
use crate::model::Version;

/// What to do to a tree.
#[derive(Default)]
pub struct Reshape<'w> {
    pub moves: Vec<(Rc<Migration>, Position)>,
    pub removals: Vec<Rc<Migration>>,
    pub additions: Vec<Parcel>,
    pub constant: Option<Version>,
    /// A tree from before the migrations that move or go. What it has is about others, and is left alone.
    pub since: Option<Tree<'w>>,
}

impl Reshape<'_> {
    fn final_versions(&self, shape: &Shape<'_>) -> Vec<Version> {
        let kept = shape.snapshot.migrations.iter().filter_map(|migration| self.fate(migration));
        let mut versions: Vec<_> = kept.chain(self.additions.iter().map(|parcel| parcel.version)).collect();
        versions.sort();
        versions
    }

    /// The version that the new tree takes a database to.
    fn latest(&self, shape: &Shape<'_>) -> Version {
        let stamp = shape.snapshot.constant.as_ref().map(|constant| constant.value);
        self.constant.or_else(|| self.final_versions(shape).pop().max(stamp)).unwrap_or_default()
    }

    /// None if the migration is removed.
    fn fate(&self, migration: &Rc<Migration>) -> Option<Version> {
        let moved = self.moves.iter().find(|(moved, _)| Rc::ptr_eq(moved, migration)).map(|(_, to)| to.version);
        (!self.removals.iter().any(|removed| Rc::ptr_eq(removed, migration)))
            .then(|| moved.unwrap_or(migration.version))
    }
}

/// What is known so far about the new tree, by path in the old one.
#[derive(Default)]
struct FileEdits {
    edits: BTreeMap<String, Edits>,
    /// The new path; None removes the file.
    paths: BTreeMap<String, Option<String>>,
    zones: BTreeMap<String, Zone>,
    /// For each test of an edge, what becomes of the version that it starts from.
    starts: BTreeMap<String, Rename>,
    /// The offsets of the doubtful mentions.
    doubts: BTreeMap<String, BTreeSet<usize>>,
}

impl<'w> Rewriter<'_, 'w> {
    /// The new tree, not read back.
    pub fn rewrite(&self, shape: &Shape<'w>, order: &Reshape<'w>) -> Result<Tree<'w>> {
        let mut planned = FileEdits::default();
        self.move_files(shape, order, &mut planned)?;
        self.rewrite_mentions(shape, order, &mut planned)?;
        self.set_numbers(shape, order, &mut planned)?;
        self.note_doubts(shape, &planned)?;
        entries::arrange_entries(shape, order, &mut planned)?;
        self.write(shape, order, planned)
    }

    pub fn reshape(&self, shape: &Shape<'w>, order: &Reshape<'w>) -> Result<Shape<'w>> {
        let mut result = self.read(self.rewrite(shape, order)?)?;
        if result.snapshot.is_positional {
            let versions = order.final_versions(shape);
            if versions.len() == result.snapshot.migrations.len() {
                result.snapshot = Rc::new(result.snapshot.numbered(&versions));
            }
        }
        Ok(result)
    }

    /// Records each doubtful mention that no edit has settled, as its line will read.
    fn note_doubts(&self, shape: &Shape<'w>, planned: &FileEdits) -> Result<()> {
        for (path, offsets) in &planned.doubts {
            let Some(text) = shape.tree.text(path)? else { continue };
            let edits = planned.edits.get(path).map_or(&[][..], Vec::as_slice);
            let new_path = planned.paths.get(path).and_then(Option::as_ref).unwrap_or(path);
            let (mut line, mut done) = (1, 0);
            for &offset in offsets {
                if offset < done || edits.iter().any(|(at, _)| at.contains(&offset)) {
                    continue;
                }
                let bytes = line_around(&text.content, offset);
                line += text.content[done..offset].matches('\n').count();
                done = bytes.end;
                let shown = splice_within(&text.content, bytes, edits);
                self.doubts.borrow_mut().insert(Doubt { path: new_path.clone(), line, text: shown.trim().to_owned() });
            }
        }
        Ok(())
    }

    fn move_files(&self, shape: &Shape<'w>, order: &Reshape<'w>, planned: &mut FileEdits) -> Result<()> {
        if order.moves.is_empty() && order.removals.is_empty() {
            return Ok(());
        }
        let site = &shape.snapshot.site;
        let tests = Tests::find(self.reader, shape.tree, site, order.since)?;
        for migration in &shape.snapshot.migrations {
            planned.zones.extend(migration.own_files().map(|file| (file.path.clone(), Zone::Frozen)));
        }
        for migration in &order.removals {
            let paths = self
                .belongings(shape, migration, order.since)?
                .into_iter()
                .map(|file| file.path)
                .chain(tests.of(migration)?.into_iter().map(|(path, _)| path));
            planned.paths.extend(paths.map(|path| (path, None)));
        }
        for (migration, to) in order.moves.iter().filter(|(migration, to)| {
            migration.version != to.version || migration.from.is_some_and(|from| from != to.from)
        }) {
            for file in &self.belongings(shape, migration, order.since)? {
                let named = |(old, new): (String, String)| {
                    (paths::stem(&file.path) == old).then(|| {
                        paths::join(paths::parent(&file.path), &paths::file_name(&file.path).replacen(&old, &new, 1))
                    })
                };
                let renamed = migration
                    .renumbered_names(*to)
                    .into_iter()
                    .find_map(named)
                    .or_else(|| site.layout.layout().renamed(site, file, to.version));
                self.aftermath.borrow_mut().record(site, file, migration.version, to.version, renamed.as_deref());
                planned.zones.insert(file.path.clone(), Zone::Own);
                planned.paths.insert(file.path.clone(), renamed);
            }
            for (path, _) in tests.of(migration)? {
                planned.zones.insert(path.clone(), Zone::Test);
                planned.starts.extend(
                    migration
                        .from
                        .map(|old| (path.clone(), Rename { old, new: to.from, from: None, names: Vec::new() })),
                );
                planned.paths.insert(path.clone(), tests.renamed(&path, migration, *to));
            }
        }
        Ok(())
    }

    /// Guards and the constant. These are certain, so they overrule any reading of the same digits as a mention.
    fn set_numbers(&self, shape: &Shape<'w>, order: &Reshape<'w>, planned: &mut FileEdits) -> Result<()> {
        let mut set = |path: &str, (digits, new): (Range<usize>, String)| {
            let edits = planned.edits.entry(path.to_owned()).or_default();
            if !edits.iter().any(|(at, _)| at.start < digits.start && digits.end <= at.end) {
                edits.retain(|(at, _)| at.start != digits.start);
                edits.push((digits, new));
            }
        };
        for (migration, to) in &order.moves {
            for entry in &migration.entries {
                let text = shape.tree.repo.text(entry.blob, &entry.path)?;
                entry.renumbering(&text.content, *to).into_iter().for_each(|edit| set(&entry.path, edit));
            }
        }
        if let Some(path) = shape.snapshot.site.registries.first().filter(|_| !shape.snapshot.ceilings.is_empty()) {
            let latest = order.latest(shape).to_string();
            shape.snapshot.ceilings.iter().for_each(|digits| set(path, (digits.clone(), latest.clone())));
        }
        if let Some(constant) = &shape.snapshot.constant {
            let Some(text) = shape.tree.text(&constant.place.path)? else { return Ok(()) };
            let written = &text.content[constant.digits.clone()];
            let value = order
                .constant
                .filter(|&new| new != constant.value)
                .map_or(written.to_owned(), |new| new.written_like(written));
            set(&constant.place.path, (constant.digits.clone(), value));
        }
        Ok(())
    }

    fn write(&self, shape: &Shape<'w>, order: &Reshape<'w>, mut planned: FileEdits) -> Result<Tree<'w>> {
        let tree = shape.tree;
        let mut changes: Changes = planned.paths.keys().map(|path| (path.clone(), None)).collect();
        let mut put = |path: String, node: Node, in_place: bool| {
            let holder = changes.get(&path).copied().map_or_else(|| tree.node(&path), Ok)?;
            if !in_place && holder.is_some_and(|holder| holder.id != node.id) {
                return Err(Error::new(format!("cannot write {path}: another file has that name"))
                    .hint("rename or remove that file first"));
            }
            changes.insert(path, Some(node));
            Ok(())
        };
        for path in planned.edits.keys().chain(planned.paths.keys()).cloned().collect::<BTreeSet<_>>() {
            let (Some(mut node), Some(new_path)) =
                (tree.file(&path)?, planned.paths.get(&path).cloned().unwrap_or(Some(path.clone())))
            else {
                continue;
            };
            if let Some(edits) = planned.edits.remove(&path).filter(|edits| !edits.is_empty()) {
                let text = tree.repo.text(node.id, &path)?;
                let content = splice(&text.content, edits);
                if content != text.content {
                    node.id = tree.repo.make_blob(&text.encoding.encode(&content))?;
                }
            }
            put(new_path.clone(), node, new_path == path)?;
        }
        for parcel in &order.additions {
            parcel.files_for(&shape.snapshot.site).try_for_each(|(path, node)| put(path, node, false))?;
        }
        tree.with(&changes)
    }
}
