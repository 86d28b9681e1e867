//! The write-ahead record behind `undo`, and the lock that keeps two runs apart.
//!
//! An entry holds the state before and after of everything that a command changes, and is on disk before the first
//! change. However far the command got, each item is in one of those two states, and `undo` can restore it.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::base::error::{Error, Result};
use crate::base::paths;
use crate::base::stored::{drafts_in, folder_of, is_executable, read_versioned, write_by_way_of, write_json};
use crate::git::{BranchUpdate, IndexEntry, Repo};

/// The format version of journal entries that this release writes.
const FORMAT: u32 = 1;
const ENTRIES_KEPT: usize = 50;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Transition<T> {
    pub before: T,
    pub after: T,
}

impl<T> Transition<T> {
    fn side(&self, forward: bool) -> &T {
        if forward { &self.after } else { &self.before }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct FileState {
    /// One character for each byte, so that any content fits in JSON.
    bytes: String,
    executable: bool,
}

impl FileState {
    pub fn new(bytes: &[u8], executable: bool) -> Self {
        Self { bytes: bytes.iter().copied().map(char::from).collect(), executable }
    }

    pub fn read(path: &Path) -> Result<Option<Self>> {
        match fs::read(path).and_then(|bytes| Ok(Self::new(&bytes, is_executable(&fs::metadata(path)?)))) {
            Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => Ok(None),
            read => read.map(Some).map_err(|cause| Error::io("read", path, cause)),
        }
    }

    fn content(&self) -> Vec<u8> {
        self.bytes.chars().map(|c| c as u8).collect()
    }

    pub fn is_executable(&self) -> bool {
        self.executable
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct JournalEntry {
    pub format: u32,
    pub command: String,
    /// False until every change has been made.
    pub finished: bool,
    /// The working tree that `files` and `index` belong to, and its `HEAD` before the command.
    pub checkout: Option<(PathBuf, String)>,
    /// Names the stop of a rebase or merge that this entry resolved.
    pub stop: Option<String>,
    pub files: BTreeMap<String, Transition<Option<FileState>>>,
    pub index: BTreeMap<String, Transition<Vec<IndexEntry>>>,
    pub branches: BTreeMap<String, Transition<Option<String>>>,
    /// A rebase's list of commits still to be picked.
    pub todo: Option<(PathBuf, Transition<Option<FileState>>)>,
    /// A file outside the working tree, such as the policy that `--policy` names.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub outside: Option<(PathBuf, Transition<Option<FileState>>)>,
}

/// Holding one means that no other run is writing. The system drops the lock if the process dies.
pub struct Journal<'r> {
    repo: &'r Repo,
    dir: PathBuf,
    _lock: fs::File,
}

impl<'r> Journal<'r> {
    pub fn lock(repo: &'r Repo) -> Result<Self> {
        let (dir, path) = (repo.state_dir().join("journal"), repo.state_dir().join("lock"));
        let lock = fs::create_dir_all(&dir)
            .and_then(|()| fs::File::create(&path))
            .map_err(|cause| Error::io("write", &path, cause))?;
        match lock.try_lock() {
            Ok(()) => {
                // With the lock held, a draft here can only be that of a run that was killed.
                drafts_in(&dir).chain(drafts_in(&repo.state_dir())).for_each(|draft| _ = fs::remove_file(draft));
                Ok(Self { repo, dir, _lock: lock })
            }
            Err(fs::TryLockError::WouldBlock) => {
                Err(Error::new("another uplift is writing to this repository")
                    .hint("wait for it to end, then try again"))
            }
            Err(fs::TryLockError::Error(cause)) => Err(Error::io("lock", &path, cause)),
        }
    }

    /// Locks for a new change, which must not be laid over one that was cut short.
    pub fn begin(repo: &'r Repo) -> Result<Self> {
        let journal = Self::lock(repo)?;
        match journal.latest()? {
            Some((_, entry)) if !entry.finished => {
                Err(Error::new(format!("the last `uplift {}` was cut short", entry.command))
                    .hint("run `uplift undo` first"))
            }
            _ => Ok(journal),
        }
    }

    fn paths(&self) -> Result<Vec<PathBuf>> {
        let listing = fs::read_dir(&self.dir).map_err(|cause| Error::io("read", &self.dir, cause))?;
        let mut paths: Vec<_> = listing
            .filter_map(|entry| Some(entry.ok()?.path()))
            .filter(|path| path.extension().is_some_and(|ending| ending == "json"))
            .collect();
        paths.sort();
        Ok(paths)
    }

    /// The newest entry that is not about another worktree's files.
    pub fn latest(&self) -> Result<Option<(PathBuf, JournalEntry)>> {
        for path in self.paths()?.into_iter().rev() {
            let entry: JournalEntry = read_versioned(&path, FORMAT, "journal entry")?;
            if entry
                .checkout
                .as_ref()
                .is_none_or(|(dir, _)| Some(dir.as_path()) == self.repo.work_dir() || !dir.exists())
            {
                return Ok(Some((path, entry)));
            }
        }
        Ok(None)
    }

    /// Records the entry, then makes its changes. If one fails, the others are taken back.
    pub fn commit(&self, mut entry: JournalEntry) -> Result<()> {
        let paths = self.paths()?;
        let last: u64 = paths.last().and_then(|path| path.file_stem()?.to_str()?.parse().ok()).unwrap_or(0);
        let path = self.dir.join(format!("{:08}.json", last + 1));
        entry.format = FORMAT;
        write_json(&path, &entry)?;
        if let Err(error) = self.set(&entry, true) {
            return Err(match self.set(&entry, false).and_then(|()| remove(&path)) {
                Ok(()) => error.hint("nothing was changed"),
                Err(_) => error.hint("once that is mended, `uplift undo` restores what was changed"),
            });
        }
        entry.finished = true;
        write_json(&path, &entry)?;
        paths.iter().rev().skip(ENTRIES_KEPT).try_for_each(|old| remove(old))
    }

    /// Takes back the latest entry, and returns it.
    pub fn undo(&self) -> Result<Option<JournalEntry>> {
        let Some((path, mut entry)) = self.latest()? else { return Ok(None) };
        let changed = self.later_changes(&entry)?;
        if !changed.is_empty() {
            let message =
                format!("cannot undo `uplift {}` without losing later work: {}", entry.command, changed.join("; "));
            return Err(Error::refusal(message).hint("take those changes back first, or reverse the command by hand"));
        }
        if !entry.finished {
            self.remove_drafts(&entry)?;
        }
        entry.finished = false;
        write_json(&path, &entry)?;
        self.set(&entry, false)?;
        remove(&path).map(|()| Some(entry))
    }

    /// Removes what a kill has left beside the entry's files. A draft is known by its name and by how it starts.
    fn remove_drafts(&self, entry: &JournalEntry) -> Result<()> {
        let mut files: Vec<_> = entry.outside.iter().map(|(path, transition)| (path.clone(), transition)).collect();
        for (path, transition) in &entry.files {
            files.push((paths::on_disk(self.repo.require_work_dir()?, path)?, transition));
        }
        let folders: BTreeSet<&Path> = files.iter().map(|(path, _)| folder_of(path)).collect();
        for draft in folders.into_iter().flat_map(drafts_in) {
            let Ok(Some(written)) = FileState::read(&draft) else { continue };
            let mut states = files.iter().flat_map(|(_, transition)| [&transition.before, &transition.after]).flatten();
            if states.any(|state| state.bytes.starts_with(&written.bytes)) {
                self.set_file(&draft, None)?;
            }
        }
        Ok(())
    }

    /// Everything that is neither as the entry found it nor as it left it.
    fn later_changes(&self, entry: &JournalEntry) -> Result<Vec<String>> {
        fn is_either<T: PartialEq>(now: &T, transition: &Transition<T>) -> bool {
            *now == transition.before || *now == transition.after
        }
        let mut changed = Vec::new();
        for (name, transition) in &entry.branches {
            if !is_either(&self.repo.branch_now(name)?, transition) {
                changed.push(format!("the branch {name} has moved"));
            } else if let Some(dir) = self.repo.checked_out_at(name)?
                && transition.before.is_none()
            {
                changed.push(format!("the branch {name} is checked out in {dir}"));
            }
        }
        if let Some((path, transition)) = &entry.outside
            && !is_either(&FileState::read(path)?, transition)
        {
            changed.push(format!("{} has been edited", path.display()));
        }
        let Some((_, head)) = &entry.checkout else { return Ok(changed) };
        let (root, now) = (self.repo.require_work_dir()?, self.repo.resolve("HEAD")?.to_string());
        if now != *head && !entry.branches.values().any(|transition| transition.after.as_ref() == Some(&now)) {
            changed.push("HEAD has moved".into());
        }
        let staged = self.repo.index_entries(entry.index.keys())?;
        for (path, transition) in &entry.files {
            if !is_either(&FileState::read(&paths::on_disk(root, path)?)?, transition) {
                changed.push(format!("{path} has been edited"));
            } else if entry.index.get(path).is_some_and(|transition| !is_either(&staged[path], transition)) {
                changed.push(format!("{path} has been staged differently"));
            }
        }
        if let Some((path, transition)) = &entry.todo {
            changed
                .extend((!is_either(&FileState::read(path)?, transition)).then(|| "the rebase has gone on".to_owned()));
        }
        Ok(changed)
    }

    /// Brings every item to one side of its transition. What is there already is not touched.
    fn set(&self, entry: &JournalEntry, forward: bool) -> Result<()> {
        // Files that appear are written before files that go, so that a migration is never nowhere.
        let (present, absent): (Vec<_>, Vec<_>) =
            entry.files.iter().partition(|(_, transition)| transition.side(forward).is_some());
        for (path, transition) in present.into_iter().chain(absent) {
            self.set_file(&paths::on_disk(self.repo.require_work_dir()?, path)?, transition.side(forward).as_ref())?;
        }
        let staged = self.repo.index_entries(entry.index.keys())?;
        let differing = entry.index.iter().filter(|(path, transition)| staged[*path] != *transition.side(forward));
        self.repo.set_index(
            &differing.map(|(path, transition)| (path.clone(), transition.side(forward).clone())).collect(),
        )?;
        for (path, transition) in entry.todo.iter().chain(&entry.outside) {
            self.set_file(path, transition.side(forward).as_ref())?;
        }
        let mut updates = Vec::new();
        for (name, transition) in &entry.branches {
            if self.repo.branch_now(name)? != *transition.side(forward) {
                updates.push(BranchUpdate {
                    name,
                    before: transition.side(!forward).as_deref(),
                    after: transition.side(forward).as_deref(),
                });
            }
        }
        self.repo.update_branches(&updates, &format!("uplift {}", if forward { &entry.command } else { "undo" }))
    }

    fn set_file(&self, path: &Path, state: Option<&FileState>) -> Result<()> {
        match state {
            _ if FileState::read(path)?.as_ref() == state => Ok(()),
            Some(state) => write_by_way_of(&self.repo.state_dir(), path, &state.content(), state.executable),
            None => {
                remove(path)?;
                // As git does, drop the folders that this leaves empty.
                let inside =
                    |dir: &&Path| self.repo.work_dir().is_some_and(|root| dir.starts_with(root) && *dir != root);
                _ = path.ancestors().skip(1).take_while(inside).try_for_each(fs::remove_dir);
                Ok(())
            }
        }
    }
}

fn remove(path: &Path) -> Result<()> {
    fs::remove_file(path).map_err(|cause| Error::io("remove", path, cause))
}
