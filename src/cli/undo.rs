//! `uplift undo`

use serde::Serialize;

use super::{Context, Outcome};
use crate::base::error::{Error, Result};
use crate::edit::apply::session;
use crate::edit::journal::Journal;
use crate::report::Document;

#[derive(Serialize)]
struct Undone {
    command: String,
    files: Vec<String>,
    branches: Vec<String>,
}

pub fn run(context: &Context) -> Result<Outcome> {
    let repo = context.repo()?;
    let journal = Journal::lock(&repo)?;
    if journal.latest()?.is_none_or(|(_, entry)| entry.finished) {
        session::require_none(&repo)?;
    }
    let entry = journal.undo()?.ok_or_else(|| {
        Error::new("there is nothing to undo").hint("`undo` takes back the last `apply`, `renumber` or `new`")
    })?;
    let undone = Undone {
        command: entry.command,
        files: entry.files.into_keys().collect(),
        branches: entry.branches.into_keys().collect(),
    };
    context.console.show(&undone, |undone| {
        let mut document = Document::default();
        document
            .heading(format!("Took back `uplift {}`", undone.command))
            .bullets(undone.branches.iter().chain(&undone.files).cloned().collect());
        document
    })?;
    Ok(Outcome::Fine)
}
