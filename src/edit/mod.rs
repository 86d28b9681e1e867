//! Makes the edits. One engine turns a tree into a renumbered tree; the commands put the result in commits or on disk.

pub mod apply;
mod arrange;
mod checkout;
mod companions;
pub mod journal;
mod mentions;
pub mod new;
mod parcel;
pub mod renumber;
mod reshape;
mod transplant;

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use schemars::JsonSchema;
use serde::Serialize;

use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::join;
use crate::git::{MergeStyle, Tree};
use crate::layout::Snapshot;
use crate::load::{Reader, View};
use crate::syntax::schema_merge;

/// A tree with the stream read from it.
#[derive(Clone)]
struct Shape<'w> {
    tree: Tree<'w>,
    snapshot: Rc<Snapshot>,
}

impl<'w> From<&View<'w>> for Shape<'w> {
    fn from(view: &View<'w>) -> Self {
        Self { tree: view.tree, snapshot: view.snapshot.clone() }
    }
}

/// A number that may or may not mean a migration that moved. It is listed, not changed.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
pub struct Doubt {
    pub path: String,
    pub line: usize,
    pub text: String,
}

/// Edits one stream, and collects what it leaves for a person.
struct Rewriter<'a, 'w> {
    reader: &'a Reader<'w>,
    doubts: RefCell<BTreeSet<Doubt>>,
    /// Generated files that were removed, because under a new number they would be wrong.
    outdated: RefCell<BTreeSet<String>>,
}

impl<'a, 'w> Rewriter<'a, 'w> {
    fn new(reader: &'a Reader<'w>) -> Self {
        Self { reader, doubts: RefCell::default(), outdated: RefCell::default() }
    }

    fn read(&self, tree: Tree<'w>) -> Result<Shape<'w>> {
        Ok(Shape { tree, snapshot: self.reader.snapshot(tree)? })
    }

    /// The doubts that are still there in `tree`, with their lines in it.
    fn doubts_in(&self, tree: Tree<'_>) -> Result<Vec<Doubt>> {
        let mut found = BTreeSet::new();
        for doubt in self.doubts.take() {
            let Some(text) = tree.text(&doubt.path)? else { continue };
            let lines = text.content.lines().zip(1_usize..).filter(|(line, _)| line.trim() == doubt.text);
            found.extend(
                lines
                    .min_by_key(|(_, line)| line.abs_diff(doubt.line))
                    .map(|(_, line)| Doubt { line, ..doubt.clone() }),
            );
        }
        Ok(found.into_iter().collect())
    }

    /// What to run so that generated files fit again.
    fn regeneration(&self, snapshot: &Snapshot) -> Vec<String> {
        let outdated = self.outdated.take();
        let names = join(outdated.iter().map(|path| paths::file_name(path)), ", ");
        let removed = (!outdated.is_empty())
            .then(|| format!("Generated files cannot be renumbered, so these were left out: {names}."));
        let configured = self
            .reader
            .stream
            .spec
            .regenerate
            .as_ref()
            .map(|command| format!("Rebuild the generated files: `{command}`"));
        removed.into_iter().chain(configured.or_else(|| self.reader.stream.layout().regenerate(snapshot))).collect()
    }
}

/// Makes the working tree `wanted`, in a way that `undo` takes back, and returns the paths that changed.
pub fn write_files<'w>(command: &str, working: Tree<'w>, wanted: Tree<'w>) -> Result<Vec<String>> {
    let checkout = checkout::Checkout::between(working, wanted)?;
    if !checkout.changes.is_empty() {
        journal::Journal::begin(working.repo)?.commit(checkout.entry(command)?)?;
    }
    Ok(checkout.changes.into_keys().collect())
}

/// A unified diff of two trees.
fn diff(before: Tree<'_>, after: Tree<'_>) -> Result<String> {
    let mut output = String::new();
    for (path, new) in before.changes_to(after)? {
        let sides = [("a", before.file(&path)?), ("b", new.filter(|node| node.is_file()))];
        let [old_name, new_name] =
            sides.map(|(side, node)| node.map_or("/dev/null".into(), |_| format!("{side}/{}", path.escape_debug())));
        let (old, new) = (before.repo.side(sides[0].1)?, before.repo.side(sides[1].1)?);
        if old.is_binary() || new.is_binary() {
            output += &format!("Binary files {old_name} and {new_name} differ\n");
        } else {
            output += &similar::TextDiff::from_lines(&old.content, &new.content)
                .unified_diff()
                .header(&old_name, &new_name)
                .to_string();
        }
    }
    Ok(output)
}

/// Merges with these names in the markers. A schema file whose lines conflict is merged by statements.
pub fn merge_style<'a>(ours: &'a str, theirs: &'a str) -> MergeStyle<'a> {
    MergeStyle { ours, theirs, by_meaning: schema_merge::merge }
}
