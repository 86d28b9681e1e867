//! Turns a change of trees into a journal entry for the working tree and the index.

use std::collections::BTreeMap;
use std::ops::Range;

use similar::{DiffTag, TextDiff};

use super::invariant::are_numbered_alike;
use super::journal::{FileState, JournalEntry, Transition};
use crate::base::error::{Error, Result};
use crate::base::paths;
use crate::git::{Changes, IndexEntry, Node, Repo, Stages, Tree};
use crate::load::Reader;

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

    /// Stages what it writes, so that `git commit -a` cannot drop a renamed file. Edits to other lines stay unstaged.
    pub fn entry(&self, command: &str) -> Result<JournalEntry> {
        self.entry_for(command, &[])
    }

    /// Like [`Self::entry`], and makes sure that the index has these streams as the files will have them.
    pub fn entry_for(&self, command: &str, streams: &[&Reader<'w>]) -> Result<JournalEntry> {
        let repo = self.working.repo;
        let root = repo.require_work_dir()?;
        let to_stage = self.to_stage(streams)?;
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
            entry.files.insert(path.clone(), Transition { before, after });
        }
        for (path, before) in repo.index_entries(to_stage.keys())? {
            let after =
                self.conflicts.get(&path).map_or_else(|| IndexEntry::resolved(to_stage[&path]), IndexEntry::conflicted);
            entry.index.insert(path, Transition { before, after });
        }
        Ok(entry)
    }

    fn to_stage(&self, streams: &[&Reader<'w>]) -> Result<Changes> {
        let repo = self.working.repo;
        let (status, index) = (repo.status()?, repo.staged_tree()?);
        let mut to_stage = Changes::new();
        for (path, &node) in &self.changes {
            let unstaged = status.get(path).map(|[_, unstaged]| *unstaged);
            let staged = match (unstaged, index.file(path)?, self.working.file(path)?, node) {
                (Some(b'?'), .., Some(_)) => continue,
                (Some(b'M'), Some(staged), Some(working), Some(new)) => {
                    Some(without_unstaged_edits(repo, staged, working, new)?)
                }
                _ => node,
            };
            to_stage.insert(path.clone(), staged);
        }
        let wanted = self.working.with(&self.changes)?;
        for reader in streams {
            let (staged, written) = (index.with(&to_stage)?, reader.snapshot(wanted)?);
            if are_numbered_alike(&*reader.snapshot(staged)?, &written) {
                continue;
            }
            // The unstaged edits are themselves migrations. Without them, a commit would have half of the numbering.
            let mut rest = staged.changes_to(wanted)?;
            rest.retain(|path, _| {
                written.site.watches(path) && status.get(path).is_none_or(|code| !is_unmerged(*code))
            });
            reader
                .workspace
                .notes
                .add(format!("your unstaged changes to {} are staged with these", reader.stream.name));
            to_stage.extend(rest);
        }
        Ok(to_stage)
    }
}

fn is_unmerged(status: [u8; 2]) -> bool {
    status.contains(&b'U') || matches!(&status, b"AA" | b"DD")
}

/// `new`, which was made from `working`, less the edits since `staged`. An edit to a line that changes stays in.
fn without_unstaged_edits(repo: &Repo, staged: Node, working: Node, new: Node) -> Result<Node> {
    let (staged_text, working_text, new_text) =
        (repo.side(Some(staged))?, repo.side(Some(working))?, repo.side(Some(new))?);
    if staged_text.is_binary() || working_text.is_binary() {
        return Ok(new);
    }
    let mut hunks = changed_lines(&working_text.content, &new_text.content);
    let mut reverts = changed_lines(&working_text.content, &staged_text.content);
    reverts.retain(|(theirs, _)| !hunks.iter().any(|(ours, _)| ours.start < theirs.end && theirs.start < ours.end));
    hunks.extend(reverts);
    hunks.sort_by_key(|(lines, _)| (lines.start, lines.end));
    let mut lines: Vec<String> = working_text.content.split_inclusive('\n').map(str::to_owned).collect();
    for (range, text) in hunks.into_iter().rev() {
        lines.splice(range, [text]);
    }
    Ok(Node { id: repo.make_blob(&new_text.encoding.encode(&lines.concat()))?, ..new })
}

/// Each run of lines in `old` that differs, with what `new` has in its place.
fn changed_lines(old: &str, new: &str) -> Vec<(Range<usize>, String)> {
    let [old, new] = [old, new].map(|text| text.split_inclusive('\n').collect::<Vec<_>>());
    let diff = TextDiff::from_slices(&old, &new);
    let changed = diff.ops().iter().filter(|op| op.tag() != DiffTag::Equal);
    changed.map(|op| (op.old_range(), new[op.new_range()].concat())).collect()
}
