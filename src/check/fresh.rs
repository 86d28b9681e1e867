//! The schema that a fresh install gets, read from its source files.

use crate::base::error::Result;
use crate::base::paths;
use crate::git::Tree;
use crate::layout::{LayoutKind, Snapshot, entities};
use crate::load::Reader;
use crate::syntax::Language;
use crate::syntax::schema::{Outline, drift};
use crate::syntax::script::Script;

/// A file with none of these is part of no schema.
const SCHEMA_MARKS: &[&str] =
    &["@Entity", "@Database", "room.Entity", "@DriftDatabase", "extends Table", "identityHash", "create "];

pub fn outline(reader: &Reader<'_>, tree: Tree<'_>, snapshot: &Snapshot) -> Result<Outline> {
    let (kind, spec) = (snapshot.site.layout, &reader.stream.spec);
    let mut outline = Outline::default();
    if spec.schema.is_none() && kind == LayoutKind::Room {
        outline = entities::outline(reader.reading(tree, &snapshot.site))?;
    } else if spec.schema.is_none() && kind.is_drift() {
        add_drift_tables(reader, tree, snapshot, &mut outline)?;
    } else {
        let files = reader.fresh_schema(tree, snapshot)?;
        let at = reader.reading(tree, &snapshot.site);
        outline = outline_of(kind.layout().creation(at, snapshot, &files, spec.schema_function.as_deref())?);
    }
    Ok(outline)
}

/// The schema that is exported for the tree's version.
pub fn export(reader: &Reader<'_>, tree: Tree<'_>, snapshot: &Snapshot) -> Result<Outline> {
    // Drift builds from its classes, and its snapshots only follow them.
    if snapshot.site.layout.is_drift() {
        return Ok(Outline::default());
    }
    let version = snapshot.constant.as_ref().map_or(snapshot.top(), |constant| constant.value);
    Ok(outline_of(snapshot.site.layout.layout().export(reader.reading(tree, &snapshot.site), version)?))
}

fn outline_of(script: Option<Script>) -> Outline {
    let mut outline = Outline::default();
    script.iter().flat_map(|script| &script.statements).for_each(|statement| outline.run(&statement.sql));
    outline
}

/// The changed files that may hold a part of this stream's schema. Only those files are read.
pub fn changed_files(reader: &Reader<'_>, fork: Tree<'_>, head: Tree<'_>) -> Result<Vec<String>> {
    let kind = reader.stream.site.layout;
    let suits = |path: &str| match Language::of(path) {
        _ if reader.stream.spec.schema.as_deref() == Some(path) => true,
        _ if paths::is_test(path) || paths::is_generated(path) => false,
        Some(Language::Sql) => kind.layout().is_only_files(),
        Some(Language::Dart) => kind.is_drift(),
        Some(Language::Kotlin | Language::Java) => !kind.layout().is_only_files() && !kind.is_drift(),
        _ => {
            paths::has_extension(path, "drift")
                || (paths::has_extension(path, "json") && reader.stream.site.watches(path))
        }
    };
    let (mut files, mut removed) = (Vec::new(), Vec::new());
    for (path, node) in fork.changes_to(head)?.into_iter().filter(|(path, _)| suits(path)) {
        removed.extend(fork.file(&path)?.map(|old| (path.clone(), old)));
        files.extend(node.filter(|node| node.is_file()).map(|node| (path, node)));
    }
    let holding = reader.workspace.sources.holding(files.iter().chain(&removed), SCHEMA_MARKS)?;
    let mut found: Vec<String> = holding.into_iter().map(|(path, _)| path).collect();
    for (path, _) in files {
        if kind == LayoutKind::Room
            && !found.contains(&path)
            && entities::may_lend_fields(head, &reader.workspace.sources, &path)?
        {
            found.push(path);
        }
    }
    Ok(found)
}

fn add_drift_tables(reader: &Reader<'_>, tree: Tree<'_>, snapshot: &Snapshot, outline: &mut Outline) -> Result<()> {
    let read = |path: &str| tree.file(path)?.map(|node| reader.workspace.sources.get(node.id, path)).transpose();
    let mut listed = Vec::new();
    for path in snapshot.site.shared_files() {
        listed.extend(read(path)?.iter().flat_map(|source| drift::listed_classes(source)));
    }
    for path in reader.fresh_schema(tree, snapshot)? {
        match read(&path)? {
            Some(source) if source.language == Language::Dart => outline.add_drift_tables(&source, &listed),
            Some(source) => outline.run(source.content()),
            None => {}
        }
    }
    Ok(())
}
