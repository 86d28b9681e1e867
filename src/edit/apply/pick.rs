//! Merges the code that came with a migration into a channel's new commit, or out of it.

use super::LargeCommit;
use super::channel::{Builder, Conflict, NewCommit};
use super::schema_part::SchemaPart;
use crate::base::error::Result;
use crate::base::text::join;
use crate::edit::merge_style;
use crate::edit::transplant::ThreeWay;
use crate::git::{Commit, Merged, short};
use crate::load::View;
use crate::model::{Step, StepKind};
use crate::plan::{Origin, Span, trace};

/// From this many files besides the migration's, a commit is more than a hotfix usually is.
const MANY_FILES: usize = 20;

/// How much of a change is wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    Everything,
    Schema,
    SchemaReversed,
}

/// A migration whose code must follow it, and how much of that.
#[derive(Clone, Copy)]
pub struct Wanted {
    pub step: Step,
    pub scope: Scope,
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
        Wanted { step, scope }: Wanted,
        earlier: &[Wanted],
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
        let is_done = earlier.iter().any(|&Wanted { step: other, scope: how }| {
            after.state.has(other.id) && !before.state.has(other.id) && (how == scope || how == Scope::Everything)
        });
        let of_edits = if scope == Scope::Everything { Scope::Schema } else { scope };
        let mut picks: Vec<Pick> =
            later.into_iter().map(|span| Pick { step, span, scope: of_edits, is_later: true }).collect();
        let came_with_other_stream =
            scope != Scope::SchemaReversed && new_commit.taken.contains(&(span.base, span.head));
        if !is_done && !came_with_other_stream {
            picks.push(Pick { step, span, scope, is_later: false });
        }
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
                trace(&self.proposal.timeline, view, step)
            }
        }
    }

    fn merge(&mut self, new_commit: &mut NewCommit<'w>, pick: &Pick, key: String) -> Result<Option<Conflict<'w>>> {
        let timeline = &self.proposal.timeline;
        let repo = timeline.workspace().repo;
        let &Pick { ref span, scope, is_later, .. } = pick;
        let is_arrival = scope != Scope::SchemaReversed && !is_later;
        let (before, mut after) = self.without_other_streams(span, is_arrival)?;
        let before = if is_arrival { self.without_renamed(new_commit, before, &after)? } else { before };
        let others = self.bystanders(new_commit, scope, &before, &after);
        let (schema, site) = (timeline.reader.fresh_schema(after.tree, &after.snapshot)?, after.snapshot.site.clone());
        let is_wanted = |path: &String| schema.contains(path) || (!is_later && site.watches(path));
        if scope != Scope::Everything {
            let mut changes = before.tree.changes_to(after.tree)?;
            changes.retain(|path, _| is_wanted(path));
            if scope == Scope::Schema {
                let part = SchemaPart::of(before.tree, after.tree, &site, &schema, changes)?;
                self.review.extend(part.notes(&self.proposal.history.describe(pick.step.id, pick.step.version)));
                changes = part.changes;
            }
            if changes.is_empty() {
                return Ok(None);
            }
            after = timeline.view(before.tree.with(&changes)?, span.head)?;
        }
        // The merge renumbers old trees, whose exports are not the ones that the channel loses.
        let aftermath = self.rewriter.aftermath.take();
        let merged = self.merge_code(new_commit, pick, &before, &after)?;
        self.rewriter.aftermath.replace(aftermath);
        if !others.is_empty() && merged.tree.id != new_commit.tree.id {
            self.note_bystanders(pick, &others);
        }
        if scope == Scope::Everything {
            new_commit.record(span, &is_wanted)?;
            new_commit.has_app_code |= !new_commit.tree.changes_to(merged.tree)?.keys().all(is_wanted);
        }
        new_commit.tree = match self.resolutions.get(&key) {
            Some(tree) => repo.tree(repo.oid(tree)?),
            None if merged.conflicts.is_empty() => merged.tree,
            None => {
                let doing = self.doing(new_commit, pick);
                let is_in_app_code = !merged.conflicts.keys().all(is_wanted);
                return Ok(Some(Conflict { key, doing, merged, is_in_app_code }));
            }
        };
        Ok(None)
    }

    fn merge_code(
        &self,
        new_commit: &NewCommit<'w>,
        pick: &Pick,
        before: &View<'w>,
        after: &View<'w>,
    ) -> Result<Merged<'w>> {
        let (timeline, history) = (&self.proposal.timeline, &self.proposal.history);
        let fate = |other: Step| self.fate(other);
        let ours = &timeline.view(new_commit.tree, timeline.tips[self.channel].commit)?;
        let head = short(pick.span.head);
        let (sides, label) = if pick.scope == Scope::SchemaReversed {
            (ThreeWay { base: after, ours, theirs: before }, format!("before {head}"))
        } else {
            (ThreeWay { base: before, ours, theirs: after }, head)
        };
        self.rewriter.pick_code(sides, &fate, merge_style(&history.channels[self.channel].name, &label))
    }

    /// The names of the other migrations that a change added, and that do not come or go with this one.
    fn bystanders(&self, new_commit: &NewCommit<'w>, scope: Scope, before: &View<'w>, after: &View<'w>) -> Vec<String> {
        let goes_alike = |other: Step| {
            self.placement_of(other).is_some_and(|index| index < self.count(new_commit.index))
                == (scope != Scope::SchemaReversed)
        };
        after
            .migrations()
            .filter(|(other, _)| {
                after.state.has(other.id)
                    && !before.state.has(other.id)
                    && other.kind == StepKind::Original
                    && !goes_alike(*other)
            })
            .map(|(other, _)| self.proposal.history.describe(other.id, other.version))
            .collect()
    }

    fn note_bystanders(&mut self, &Pick { step, scope, is_later, .. }: &Pick, others: &[String]) {
        let name = self.proposal.history.describe(step.id, step.version);
        self.review.push(format!(
            "The change that {} {name} also added {}. {} share of {} could not be told apart. Check it.",
            if is_later { "edited" } else { "added" },
            join(others, ", "),
            if others.len() == 1 {
                "That migration is not touched, but its"
            } else {
                "Those migrations are not touched, but their"
            },
            if scope == Scope::Everything {
                "the app code and the fresh-install schema came along and"
            } else {
                "the fresh-install schema"
            },
        ));
    }

    /// What a conflict has interrupted, in words.
    fn doing(&self, new_commit: &NewCommit<'w>, &Pick { step, scope, .. }: &Pick) -> String {
        let name = self.proposal.history.describe(step.id, step.version);
        match scope {
            Scope::Everything => format!(
                "bringing in the change that added {name}: {}",
                join(new_commit.picked.iter().map(|commit| new_commit.name_with_size(commit)), ", ")
            ),
            Scope::Schema => format!("adding {name} to the fresh-install schema"),
            Scope::SchemaReversed => format!("taking {name} out of the fresh-install schema"),
        }
    }
}

impl NewCommit<'_> {
    /// Notes that a change is taken whole. `is_own` tells the files of the stream and its fresh-install schema.
    fn record(&mut self, span: &Span, is_own: &dyn Fn(&String) -> bool) -> Result<()> {
        let repo = self.tree.repo;
        self.taken.push((span.base, span.head));
        for &id in &span.commits {
            let commit = repo.commit(id)?;
            let [parent] = commit.parents[..] else { continue };
            let changes = repo.tree_of(parent)?.changes_to(repo.tree(commit.tree))?;
            let other_files = changes.keys().filter(|path| !is_own(path)).count();
            if other_files >= MANY_FILES {
                self.large.push(LargeCommit { commit: short(id), other_files });
            }
            self.picked.push(commit);
        }
        Ok(())
    }

    fn name_with_size(&self, commit: &Commit) -> String {
        let name = short(commit.id);
        match self.large.iter().find(|large| large.commit == name) {
            Some(large) => format!("{name} ({} files besides the migration)", large.other_files),
            None => name,
        }
    }
}
