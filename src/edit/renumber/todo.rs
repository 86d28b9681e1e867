//! The commits that a rebase or a cherry-pick has still to pick, and their renumbered stand-ins.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::Job;
use super::commits::restate_all;
use crate::base::error::{Error, Result};
use crate::edit::journal::{FileState, Transition};
use crate::git::{Commit, Repo, Stopped};

/// Where git keeps the list, and how it changes.
type TodoEdit = (PathBuf, Transition<Option<FileState>>);

#[derive(Default)]
pub struct Todo {
    path: PathBuf,
    lines: Vec<String>,
    /// By line.
    pub picks: BTreeMap<usize, Commit>,
}

impl Todo {
    pub fn read(repo: &Repo, stop: &Stopped) -> Result<Self> {
        let Some(path) = stop.todo.clone() else { return Ok(Self::default()) };
        let bytes = std::fs::read(&path).map_err(|cause| Error::io("read", &path, cause))?;
        let lines: Vec<String> = String::from_utf8_lossy(&bytes).lines().map(str::to_owned).collect();
        let mut picks = BTreeMap::new();
        for (index, line) in lines.iter().enumerate() {
            let commit = picked_name(line).map(|name| repo.commit(repo.resolve(name)?)).transpose()?;
            // A cherry-pick's list starts with the commit that is stopped.
            picks.extend(
                commit
                    .filter(|commit| Some(commit.id) != stop.theirs && commit.parents.len() == 1)
                    .map(|commit| (index, commit)),
            );
        }
        Ok(Self { path, lines, picks })
    }

    /// Replaces each commit that touches a stream with one that makes the same change under the new numbers.
    /// Left as it is, an edit to the branch's former 89 would land in the base's 89, quite possibly without a conflict.
    pub fn restate<'w>(
        mut self,
        repo: &'w Repo,
        jobs: &[Job<'_, 'w>],
        dry_run: bool,
    ) -> Result<(usize, Option<TodoEdit>)> {
        let mut rewritten = 0;
        for (&index, commit) in &self.picks {
            let (parent, tree) = (repo.tree_of(commit.parents[0])?, repo.tree(commit.tree));
            let (new_parent, new_tree) =
                (restate_all(jobs, commit.parents[0], parent)?, restate_all(jobs, commit.id, tree)?);
            if parent.changes_to(tree)? == new_parent.changes_to(new_tree)? {
                continue;
            }
            rewritten += 1;
            let line = &mut self.lines[index];
            if new_parent.id == new_tree.id {
                line.clear();
            } else if !dry_run {
                let stand_in = repo.make_commit(
                    new_parent,
                    commit.parents[0],
                    "Renumbered parent of a commit being picked\n",
                    None,
                )?;
                let id = repo.make_commit(new_tree, stand_in, &commit.message, Some(&commit.author))?;
                *line = line.replacen(picked_name(line).unwrap_or_default(), &id.to_string(), 1);
            }
        }
        if rewritten == 0 {
            return Ok((0, None));
        }
        let text: String = self.lines.iter().filter(|line| !line.is_empty()).map(|line| format!("{line}\n")).collect();
        let transition =
            Transition { before: FileState::read(&self.path)?, after: Some(FileState::new(text.as_bytes(), false)) };
        Ok((rewritten, Some((self.path, transition))))
    }
}

fn picked_name(line: &str) -> Option<&str> {
    let mut words = line.split_whitespace();
    let is_pick =
        matches!(words.next()?, "pick" | "p" | "reword" | "r" | "edit" | "e" | "squash" | "s" | "fixup" | "f");
    if is_pick { words.find(|word| !word.starts_with('-')) } else { None }
}
