//! Turns a change of trees into a journal entry for the working tree and the index.

use std::collections::BTreeMap;

use super::journal::{FileState, JournalEntry, Transition};
use crate::base::error::{Error, Result};
use crate::base::paths;
use crate::git::{Changes, IndexEntry, Node, Stages, Tree};

/// What to write, on top of the working tree as it was read.
pub struct Checkout<'w> {
    pub working: Tree<'w>,
    pub changes: Changes,
    /// The paths that stay in conflict.
    pub conflicts: BTreeMap<String, Stages>,
}

impl<'w> Checkout<'w> {
    pub fn between(working: Tree<'w>, wanted: Tree<'w>) -> Result<Self> {
        Ok(Self { working, changes: working.changes_to(wanted)?, conflicts: BTreeMap::new() })
    }

    /// Stages what it writes, so that `git commit -a` cannot drop a renamed file. A file with unstaged edits stays unstaged.
    pub fn entry(&self, command: &str) -> Result<JournalEntry> {
        let repo = self.working.repo;
        let root = repo.require_work_dir()?;
        let (status, staged) = (repo.status()?, repo.index_entries(self.changes.keys())?);
        let mut entry = JournalEntry {
            command: command.into(),
            checkout: Some((root.to_owned(), repo.resolve("HEAD")?.to_string())),
            ..JournalEntry::default()
        };
        repo.persist()?;
        for (path, &node) in &self.changes {
            let before = FileState::read(&paths::on_disk(root, path)?)?;
            if before.is_some() && self.working.node(path)?.is_none() {
                return Err(Error::new(format!("{path} is in the way: git ignores it, and it would be overwritten"))
                    .hint("move it first"));
            }
            let executable = |node: Node| {
                let keeps_mode = self.working.node(path).is_ok_and(|old| old.is_some_and(|old| old.mode == node.mode));
                match &before {
                    Some(on_disk) if keeps_mode => on_disk.is_executable(),
                    _ => node.is_executable() && cfg!(unix),
                }
            };
            let after = node
                .map(|node| repo.checkout_bytes(node, path).map(|bytes| FileState::new(&bytes, executable(node))))
                .transpose()?;
            let has_unstaged_edits =
                node.is_some() && status.get(path).is_some_and(|[_, unstaged]| matches!(unstaged, b'M' | b'?'));
            if !has_unstaged_edits {
                let after = self.conflicts.get(path).map_or_else(|| IndexEntry::resolved(node), IndexEntry::conflicted);
                entry.index.insert(path.clone(), Transition { before: staged[path].clone(), after });
            }
            entry.files.insert(path.clone(), Transition { before, after });
        }
        Ok(entry)
    }
}
