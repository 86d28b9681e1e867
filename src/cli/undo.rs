//! `uplift undo`

use serde::Serialize;

use super::{Context, Outcome};
use crate::base::error::{Error, Result};
use crate::edit::apply::session;
use crate::edit::journal::Journal;
use crate::git::Repo;
use crate::report;

#[derive(Serialize)]
struct Undone {
    command: String,
    files: Vec<String>,
    branches: Vec<String>,
}

pub fn run(context: &Context) -> Result<Outcome> {
    let repo = context.repo()?;
    let journal = Journal::lock(&repo)?;
    let undone = if session::clear_if_cut_short(&repo)? {
        Undone { command: "apply".into(), files: Vec::new(), branches: Vec::new() }
    } else {
        undo_latest(&repo, &journal)?
    };
    context.console.show(&undone, |undone| report::edits::undone(&undone.command, &undone.branches, &undone.files))?;
    Ok(Outcome::Fine)
}

fn undo_latest(repo: &Repo, journal: &Journal<'_>) -> Result<Undone> {
    if journal.latest()?.is_none_or(|(_, entry)| entry.finished) {
        session::require_none(repo)?;
    }
    let entry = journal.undo()?.ok_or_else(|| {
        Error::new("there is nothing to undo").hint("`undo` takes back the last `apply`, `renumber` or `new`")
    })?;
    let outside = entry.outside.map(|(path, _)| path.display().to_string());
    Ok(Undone {
        command: entry.command,
        files: entry.files.into_keys().chain(outside).collect(),
        branches: entry.branches.into_keys().collect(),
    })
}
