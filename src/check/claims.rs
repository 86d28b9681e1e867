//! Finds other open branches that take the same numbers as a change.

use std::rc::Rc;

use super::change::Change;
use crate::base::error::Result;
use crate::base::text::{count, join};
use crate::git::{Oid, Peeled};
use crate::layout::{self, Migration, Reading};
use crate::load::{Timeline, Workspace};
use crate::model::Version;

const DEFAULT_STALE_DAYS: u32 = 90;

/// A number that an open ref takes for a migration of its own.
pub struct Claim {
    pub name: String,
    pub migration: Rc<Migration>,
}

/// A branch that may yet be merged.
pub struct OpenRef {
    name: String,
    at: Peeled,
}

/// The refs that match `globs`, less channels and those that have lain untouched for long before `now`.
pub fn open_refs(workspace: &Workspace<'_>, globs: &[String], now: i64) -> Result<Vec<OpenRef>> {
    let repo = workspace.repo;
    let oldest = now - i64::from(workspace.policy.stale_after_days.unwrap_or(DEFAULT_STALE_DAYS)) * 86_400;
    let refs = repo.refs_matching(globs)?;
    let mut open = Vec::new();
    for (name, id) in &refs {
        let Some(at) = repo.peel(*id)?.filter(|at| at.time >= oldest) else { continue };
        if workspace.train.channels.iter().all(|channel| channel.branch.as_deref() != Some(repo.branch_name_in(name))) {
            open.push(OpenRef { name: name.clone(), at });
        }
    }
    repo.want(open.iter().map(|open| open.at.tree));
    workspace.notes.add(match refs.len() {
        0 => {
            format!("no ref matches {}, so no claims were checked; fetch them first", join(globs, " or "))
        }
        all => {
            format!("looked for claims in {} of {}; the others are channels or stale", open.len(), count(all, "ref"))
        }
    });
    Ok(open)
}

/// What the `refs` that are not merged have from the change's lowest new number up.
pub fn find(timeline: &Timeline<'_>, change: &Change<'_>, refs: &[OpenRef]) -> Result<Vec<Claim>> {
    let (reader, repo) = (&timeline.reader, timeline.workspace().repo);
    let brought = change.head.migrations().filter(|(step, _)| change.brings(*step) && !change.fork.has(*step));
    let Some(lowest): Option<Version> = brought.map(|(step, _)| step.version).min() else { return Ok(Vec::new()) };
    let mut found: Vec<(Oid, Claim)> = Vec::new();
    for OpenRef { name, at } in refs {
        let above = Reading { lowest: Some(lowest), ..reader.reading(repo.tree(at.tree), &reader.stream.site) };
        let changed = layout::changed_since(change.merged.tree, above)?;
        for migration in changed.map_or_else(|| reader.migrations_from(above.tree, lowest), Ok)? {
            let mut is_known = false;
            for (_, known) in change.merged.migrations().rev().take_while(|(step, _)| step.version >= lowest) {
                let could_be =
                    known.label == migration.label && (known.version == migration.version || !known.label.is_empty());
                is_known |= known.fingerprint() == migration.fingerprint()
                    || (could_be && reader.content(known)?.resembles(&*reader.content(&migration)?));
            }
            if !is_known {
                found.push((at.commit, Claim { name: name.clone(), migration }));
            }
        }
    }
    if found.is_empty() {
        return Ok(Vec::new());
    }
    let known: Vec<Oid> =
        timeline.tips.iter().map(|tip| tip.commit).chain([change.base.commit, change.head.commit]).collect();
    let unmerged = repo.commits_only_in(&known, &found.iter().map(|(commit, _)| *commit).collect::<Vec<_>>())?;
    Ok(found.into_iter().filter(|(commit, _)| unmerged.contains(commit)).map(|(_, claim)| claim).collect())
}
