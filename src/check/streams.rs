//! Which streams a check looks at.

use super::sides::Sides;
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::mentions_any;
use crate::git::Tree;
use crate::load::{Reader, Workspace};
use crate::syntax::Language;

const HOMES: [&str; 4] = ["migrat", "upgrade", "schema", "database"];

/// Finds the known streams, one that the head starts, and those that a policy adopted from the head leaves out.
pub fn find(workspace: &mut Workspace<'_>, sides: &Sides<'_>, is_adopted: bool) -> Result<()> {
    let repo = workspace.repo;
    let (base, head) = (repo.tree_of(sides.base.commit)?, sides.head.tree);
    workspace.find_streams(&[base, head, repo.tree_of(workspace.train.trunk().commit)?])?;
    let starts_one = workspace.policy.streams.is_empty() && may_start_a_stream(workspace, sides)?;
    if is_adopted {
        add_detected(workspace, base)?;
    }
    if is_adopted || starts_one {
        add_detected(workspace, head)?;
    }
    Ok(())
}

fn may_start_a_stream(workspace: &Workspace<'_>, sides: &Sides<'_>) -> Result<bool> {
    let is_watched = |path: &String| workspace.streams.iter().any(|stream| stream.site.watches(path));
    let could_start_one = |path: &String| {
        let name = paths::file_name(path);
        // A file that holds all of a stream's migrations has no number in its name.
        let is_new_home = || mentions_any(path, &HOMES) && sides.fork_tree.node(path).is_ok_and(|old| old.is_none());
        Language::of(name).is_some()
            && (name.contains(|c: char| c.is_ascii_digit()) || is_new_home())
            && !paths::is_test(path)
            && !is_watched(path)
    };
    let changes = sides.fork_tree.changes_to(sides.head.tree)?;
    Ok(changes.iter().any(|(path, node)| node.is_some() && could_start_one(path)))
}

fn add_detected(workspace: &mut Workspace<'_>, tree: Tree<'_>) -> Result<()> {
    let mut found = workspace.detected_streams(tree)?;
    for stream in &workspace.streams {
        if let Some(known) = Reader::new(workspace, stream).search(tree)? {
            found.retain(|other| (&known.site.dir, &known.site.prefix) != (&other.site.dir, &other.site.prefix));
        }
    }
    workspace.add_streams(found)?;
    Ok(())
}
