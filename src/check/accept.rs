//! `audit --accept`: records findings as known, in the policy.

use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::base::error::{Error, Result};
use crate::base::paths;
use crate::base::stored::write_atomically;
use crate::base::text::Text;
use crate::edit::journal::{FileState, Journal, JournalEntry, Transition};
use crate::git::Repo;
use crate::load::Workspace;
use crate::model::Finding;
use crate::policy::{DEFAULT_PATH, Policy, Waiver};
use crate::verdict::accepting;

#[derive(Serialize)]
pub struct Accepted {
    /// The policy file.
    pub path: String,
    pub accepted: Vec<Finding>,
    /// False where nothing was written, or where the repository is bare or takes no journal entry.
    pub can_undo: bool,
}

/// `named` is the file of `--policy`.
pub fn accept(workspace: &Workspace<'_>, named: Option<&Path>) -> Result<Accepted> {
    let destination = Destination::find(workspace, named)?;
    let accepted = super::audit(workspace)?.findings;
    let can_undo = !accepted.is_empty() && destination.add(workspace.repo, &accepting(&accepted))?;
    let path = match destination {
        Destination::WorkingTree(path) => path,
        Destination::Elsewhere(file) => file.display().to_string(),
    };
    Ok(Accepted { path, accepted, can_undo })
}

enum Destination {
    /// From the repository's root.
    WorkingTree(String),
    Elsewhere(PathBuf),
}

impl Destination {
    fn find(workspace: &Workspace<'_>, named: Option<&Path>) -> Result<Self> {
        let (root, file) = (workspace.repo.work_dir(), &workspace.policy.file);
        match (named, root) {
            (Some(named), _) => Self::named(named, root),
            (None, None) => Err(Error::new("this repository has no working tree to write the policy in")
                .hint("run this in a clone, or name a policy file to add to with `--policy FILE`")),
            (None, Some(_)) if !file.exists() => Ok(Self::WorkingTree(DEFAULT_PATH.into())),
            (None, Some(root)) if root.join(&file.path).is_file() => Ok(Self::WorkingTree(file.path.clone())),
            (None, Some(_)) => Err(Error::new(format!("the policy {} is not checked out here", file.path))
                .hint(format!("run this where it is, as on {}", workspace.train.trunk().name))),
        }
    }

    fn named(named: &Path, root: Option<&Path>) -> Result<Self> {
        let file = named.canonicalize().map_err(|cause| Error::io("read", named, cause))?;
        let root = root.and_then(|root| root.canonicalize().ok());
        let inside = root.and_then(|root| Some(file.strip_prefix(root).ok()?.to_str()?.replace('\\', "/")));
        Ok(inside.filter(|path| paths::is_confined(path)).map_or(Self::Elsewhere(file), Self::WorkingTree))
    }

    /// Returns whether `undo` can take it back.
    fn add(&self, repo: &Repo, waivers: &[Waiver]) -> Result<bool> {
        match self {
            Self::WorkingTree(path) => add_through_journal(repo, path, waivers).map(|()| true),
            Self::Elsewhere(file) => add_elsewhere(repo, file, waivers),
        }
    }
}

/// A mirror or a read-only checkout can be audited too, and is then not written to.
fn add_elsewhere(repo: &Repo, file: &Path, waivers: &[Waiver]) -> Result<bool> {
    let journal = repo.work_dir().and_then(|_| Journal::begin(repo).ok());
    let (before, content) = (FileState::read(file)?, extended(file, waivers)?);
    let executable = before.as_ref().is_some_and(FileState::is_executable);
    let Some(journal) = journal else { return write_atomically(file, &content, executable).map(|()| false) };
    let outside = Some((file.to_owned(), Transition { before, after: Some(FileState::new(&content, executable)) }));
    journal.commit(JournalEntry { command: "audit --accept".into(), outside, ..JournalEntry::default() }).map(|()| true)
}

fn add_through_journal(repo: &Repo, path: &str, waivers: &[Waiver]) -> Result<()> {
    let (journal, root) = (Journal::begin(repo)?, repo.require_work_dir()?);
    let file = paths::on_disk(root, path)?;
    let before = FileState::read(&file)?;
    let after = FileState::new(&extended(&file, waivers)?, before.as_ref().is_some_and(FileState::is_executable));
    journal.commit(JournalEntry {
        command: "audit --accept".into(),
        checkout: Some((root.to_owned(), repo.resolve("HEAD")?.to_string())),
        files: [(path.to_owned(), Transition { before, after: Some(after) })].into(),
        ..JournalEntry::default()
    })
}

/// The file's bytes with the waivers added, in the encoding that it has.
fn extended(file: &Path, waivers: &[Waiver]) -> Result<Vec<u8>> {
    let old = match std::fs::read(file) {
        Ok(bytes) => Some(Text::decode(&bytes)),
        Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => None,
        Err(cause) => return Err(Error::io("read", file, cause)),
    };
    let content = old.as_ref().map(|text| text.content.as_str());
    let new = Policy::text_with_waivers(&file.display().to_string(), content, waivers)?;
    Ok(old.unwrap_or_default().encoding.encode(&new))
}
