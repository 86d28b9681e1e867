//! Merges the code that came with a migration into a channel's new commit, or out of it.

use super::channel::{Builder, Conflict, NewCommit};
use super::origin::{self, Origin};
use crate::base::error::Result;
use crate::base::text::join;
use crate::edit::merge_style;
use crate::edit::transplant::Fate;
use crate::git::short;
use crate::model::{Step, StepKind};
use crate::plan::Span;

/// How much of a change is wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    Everything,
    Schema,
    SchemaReversed,
}

/// One merge: a change to a migration, and how much of it.
struct Pick {
    step: Step,
    span: Span,
    scope: Scope,
    /// True for an edit after the change that added it.
    is_later: bool,
}

impl<'w> Builder<'_, 'w> {
    /// `earlier` are the new commit's picks so far, and `key` names this one.
    pub fn pick(
        &mut self,
        new_commit: &mut NewCommit<'w>,
        step: Step,
        scope: Scope,
        earlier: &[(Step, Scope)],
        key: &str,
    ) -> Result<Option<Conflict<'w>>> {
        let timeline = &self.proposal.timeline;
        let name = self.proposal.history.describe(step.id, step.version);
        let Origin { span, later } = self.origin(step)?;
        let Some(span) = span else {
            self.review.push(format!("{name} is as old as the repository, so only the migration itself is changed. Check the fresh-install schema."));
            return Ok(None);
        };
        if !later.is_empty() && scope == Scope::Everything {
            self.review.push(format!(
                "{name} was edited later, in {}. It and the fresh-install schema have those edits; other app code from those commits is not taken.",
                join(later.iter().rev().map(|span| short(span.head)), ", ")
            ));
        }
        let (before, after) = (timeline.view_of(span.base)?, timeline.view_of(span.head)?);
        let is_done = earlier.iter().any(|&(other, how)| {
            after.state.has(other.id) && !before.state.has(other.id) && (how == scope || how == Scope::Everything)
        });
        let of_edits = if scope == Scope::Everything { Scope::Schema } else { scope };
        let mut picks: Vec<Pick> =
            later.into_iter().map(|span| Pick { step, span, scope: of_edits, is_later: true }).collect();
        picks.extend((!is_done).then_some(Pick { step, span, scope, is_later: false }));
        if scope != Scope::SchemaReversed {
            picks.reverse();
        }
        for pick in picks {
            let key = if pick.is_later { format!("{key}/{}", pick.span.head) } else { key.to_owned() };
            if let Some(conflict) = self.merge(new_commit, &pick, key)? {
                return Ok(Some(conflict));
            }
        }
        Ok(None)
    }

    fn origin(&self, step: Step) -> Result<Origin> {
        match &self.proposal.span {
            Some(span) if self.is_from_span(step) => Ok(Origin { span: Some(span.clone()), later: Vec::new() }),
            _ => {
                let (view, step) = self.donor(step)?;
                origin::trace(&self.proposal.timeline, view, step)
            }
        }
    }

    fn merge(&mut self, new_commit: &mut NewCommit<'w>, pick: &Pick, key: String) -> Result<Option<Conflict<'w>>> {
        let (timeline, history) = (&self.proposal.timeline, &self.proposal.history);
        let &Pick { step, ref span, scope, is_later } = pick;
        let (repo, name) = (timeline.workspace().repo, history.describe(step.id, step.version));
        let (before, mut after) = (timeline.view_of(span.base)?, timeline.view_of(span.head)?);
        let goes_alike = |other: Step| {
            self.placement_of(other).is_some_and(|index| index < new_commit.count) == (scope != Scope::SchemaReversed)
        };
        let others: Vec<_> = after
            .migrations()
            .filter(|(other, _)| {
                after.state.has(other.id)
                    && !before.state.has(other.id)
                    && other.kind == StepKind::Original
                    && !goes_alike(*other)
            })
            .map(|(other, _)| history.describe(other.id, other.version))
            .collect();
        let (schema, site) = (timeline.reader.fresh_schema(after.tree, &after.snapshot)?, after.snapshot.site.clone());
        let is_wanted = |path: &String| schema.contains(path) || (!is_later && site.watches(path));
        if scope != Scope::Everything {
            let mut changes = before.tree.changes_to(after.tree)?;
            changes.retain(|path, _| is_wanted(path));
            if changes.is_empty() {
                return Ok(None);
            }
            after = timeline.view(before.tree.with(&changes)?, span.head)?;
        }
        let fate = |other: Step| self.placement_of(other).map_or(Fate::Drop, |index| Fate::Move(self.numbering(index)));
        let ours = timeline.view(new_commit.tree, timeline.tips[self.channel].commit)?;
        let sides = if scope == Scope::SchemaReversed { [&after, &before] } else { [&before, &after] };
        let theirs = format!("{}{}", if scope == Scope::SchemaReversed { "before " } else { "" }, short(span.head));
        let style = merge_style(&history.channels[self.channel].name, &theirs);
        let merged = self.rewriter.pick_code(&ours, sides, &fate, style)?;

        if !others.is_empty() && merged.tree.id != new_commit.tree.id {
            self.review.push(format!(
                "The change that {} {name} also added {}. That migration is not touched, but its share of {} could not be told apart. Check it.",
                if is_later { "edited" } else { "added" },
                join(others, ", "),
                if scope == Scope::Everything { "the app code and the fresh-install schema came along and" } else { "the fresh-install schema" },
            ));
        }
        if scope == Scope::Everything {
            let commits = span.commits.iter().map(|&id| repo.commit(id)).collect::<Result<Vec<_>>>()?;
            new_commit.picked.extend(commits.into_iter().filter(|commit| commit.parents.len() == 1));
            new_commit.has_app_code |= !new_commit.tree.changes_to(merged.tree)?.keys().all(is_wanted);
        }
        new_commit.tree = match self.resolutions.get(&key) {
            Some(tree) => repo.tree(repo.oid(tree)?),
            None if merged.conflicts.is_empty() => merged.tree,
            None => {
                let doing = match scope {
                    Scope::Everything => format!(
                        "bringing in the change that added {name}: {}",
                        join(new_commit.picked.iter().map(|commit| short(commit.id)), ", ")
                    ),
                    Scope::Schema => format!("adding {name} to the fresh-install schema"),
                    Scope::SchemaReversed => format!("taking {name} out of the fresh-install schema"),
                };
                let is_in_app_code = !merged.conflicts.keys().all(is_wanted);
                return Ok(Some(Conflict { key, doing, merged, is_in_app_code }));
            }
        };
        Ok(None)
    }
}
