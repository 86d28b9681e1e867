//! Finds the classes that a Room database's tables are made from.

use std::cmp::Reverse;
use std::rc::Rc;

use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::words;
use crate::git::{Node, Tree};
use crate::layout::{Reading, Sources, search};
use crate::syntax::schema::{Outline, room};
use crate::syntax::{Language, Source};

const ENTITY_MARKS: &[&str] = &["@Entity", "@DatabaseView", "room.Entity"];
/// One of these is in a file whose classes lend their fields to a table, or that of the entity which takes them.
const FIELD_MARKS: &[&str] = &["@Entity", "room.Entity", "@Embedded", "@ColumnInfo", "@PrimaryKey"];

/// The classes that the database lists, in whichever module they are, with what they embed and inherit.
pub fn outline(at: Reading<'_>) -> Result<Outline> {
    let listing = at.sources.listing(at.tree)?;
    let code = || listing.iter().filter(|(path, _)| Language::is_jvm(path));
    let (entities, mut outline) = (at.sources.holding(code(), ENTITY_MARKS)?, Outline::default());
    for database in &at.site.registries {
        let Some(node) = at.tree.file(database)? else { continue };
        let declaration = at.sources.get(node.id, database)?;
        for class in room::listed_classes(&declaration) {
            let Some((home, source)) = nearest(at, entities.clone(), &class, database, &declaration)? else { continue };
            let find = |name: &str, user: &Source| {
                let is_likely = |path: &str| paths::stem(path) == name || paths::parent(path) == paths::parent(&home);
                let likely = code().filter(|(path, _)| is_likely(path)).chain(&entities).cloned().collect();
                Ok(nearest(at, likely, name, &home, user)?.map(|(_, source)| source))
            };
            outline.add_entity(&source, &class, &find)?;
        }
    }
    Ok(outline)
}

/// Of the `files` that declare `class`, the one that `user` imports, or else the nearest to `path`.
fn nearest(
    at: Reading<'_>,
    files: Vec<(String, Node)>,
    class: &str,
    path: &str,
    user: &Source,
) -> Result<Option<(String, Rc<Source>)>> {
    let (declaration, mut candidates) = (format!("class {class}"), Vec::new());
    for (file, node) in files {
        let text = at.tree.repo.text(node.id, &file)?;
        if text.content.contains(&declaration) {
            let is_imported = user.content().contains(&format!("{}.{class}", package(&text.content)));
            candidates.push((Reverse((is_imported, paths::shared_depth(&file, path))), file, node.id));
        }
    }
    candidates.sort_by_key(|(nearness, ..)| *nearness);
    for (_, file, blob) in candidates {
        let source = at.sources.get(blob, &file)?;
        if room::declares(&source, class) {
            return Ok(Some((file, source)));
        }
    }
    Ok(None)
}

fn package(code: &str) -> &str {
    code.lines().find_map(|line| line.strip_prefix("package ")).unwrap_or_default().trim().trim_end_matches(';')
}

/// Whether an entity may embed or extend a class of this file: it has Room's annotations, or a neighbour with them names it.
pub fn may_lend_fields(tree: Tree<'_>, sources: &Sources<'_>, path: &str) -> Result<bool> {
    let mut neighbours = tree.files_in(paths::parent(path))?;
    neighbours.retain(|(other, _)| Language::is_jvm(other));
    let marked = sources.holding(&neighbours, FIELD_MARKS)?;
    let names_it = |text: &str| words(text).any(|word| word == paths::stem(path));
    Ok(marked.iter().any(|(other, _)| other == path) || !search(tree, marked, names_it)?.is_empty())
}
