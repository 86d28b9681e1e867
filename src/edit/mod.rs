//! Makes the edits. One engine turns a tree into a renumbered tree; the commands put the result in commits or on disk.

mod aftermath;
pub mod apply;
mod arrange;
mod checkout;
mod companions;
mod doubts;
mod exports;
mod invariant;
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

use aftermath::Aftermath;
pub use doubts::Doubt;

use crate::base::error::Result;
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

/// Edits one stream, and collects what it leaves for a person.
struct Rewriter<'a, 'w> {
    reader: &'a Reader<'w>,
    doubts: RefCell<BTreeSet<Doubt>>,
    aftermath: RefCell<Aftermath>,
}

impl<'a, 'w> Rewriter<'a, 'w> {
    fn new(reader: &'a Reader<'w>) -> Self {
        Self { reader, doubts: RefCell::default(), aftermath: RefCell::default() }
    }

    fn read(&self, tree: Tree<'w>) -> Result<Shape<'w>> {
        Ok(Shape { tree, snapshot: self.reader.snapshot(tree)? })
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
