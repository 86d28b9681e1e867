//! Finds the change that brought a migration in.

use super::Span;
use crate::base::error::Result;
use crate::load::{Timeline, View};
use crate::model::Step;

/// A merge of more commits than this is a merge of branches, not one change.
const LARGEST_CHANGE: usize = 30;

pub struct Origin {
    /// None if the migration is as old as the repository.
    pub span: Option<Span>,
    /// The changes that edited it afterwards, newest first.
    pub later: Vec<Span>,
}

/// Follows first parents back from `view`. A merged branch counts as one change, unless it brought other migrations too.
pub fn trace<'w>(timeline: &Timeline<'w>, view: &View<'w>, step: Step) -> Result<Origin> {
    let repo = timeline.workspace().repo;
    let (mut view, mut later) = (view.clone(), Vec::new());
    'search: loop {
        let site = view.snapshot.site.clone();
        for id in repo.changes_along(view.commit, &site.watched().collect::<Vec<_>>())? {
            let commit = repo.commit(id)?;
            let Some(&parent) = commit.parents.first() else { break };
            let (before, after) = (timeline.view_of(parent)?, timeline.view_of(id)?);
            if let Some((_, old)) = before.find(step) {
                let new = after.find(step).map(|(_, new)| timeline.reader.content(new)).transpose()?;
                if new.is_some_and(|new| timeline.reader.content(old).is_ok_and(|old| !old.same_as(&new))) {
                    later.push(Span { base: parent, head: id, commits: vec![id] });
                }
                if before.snapshot.site != site {
                    view = before;
                    continue 'search;
                }
                continue;
            }
            let commits = repo.commits_between(&[parent], &[id])?;
            let brings_others = after.migrations().any(|(other, _)| other.id != step.id && !before.has(other));
            let is_one_change = !brings_others && commits.len() <= LARGEST_CHANGE;
            if !is_one_change {
                for &side in &commit.parents[1..] {
                    view = timeline.view_of(side)?;
                    if view.has(step) {
                        continue 'search;
                    }
                }
            }
            return Ok(Origin { span: Some(Span { base: parent, head: id, commits }), later });
        }
        return Ok(Origin { span: None, later });
    }
}
