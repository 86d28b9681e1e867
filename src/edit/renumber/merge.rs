//! One stream's part in a merge that git has stopped at.

use super::stopped::Merging;
use super::todo::Todo;
use super::{Job, Numbers};
use crate::base::error::{Error, Result};
use crate::edit::transplant::{Fate, ThreeWay};
use crate::git::{Oid, Tree};
use crate::layout::Position;
use crate::load::View;
use crate::model::{Step, Version};

impl<'w> Job<'_, 'w> {
    /// A cherry-pick brings only what its commits add, not all that their branch has.
    pub(super) fn keep_only_picked(&mut self, Merging { commits, trees }: Merging<'w>, todo: &Todo) -> Result<()> {
        self.fork = self.timeline.view_of(commits.base)?;
        let mut views = vec![self.timeline.view(trees.theirs, commits.theirs)?];
        for commit in todo.picks.values() {
            views.push(self.timeline.view_of(commit.id)?);
        }
        self.numbers = Numbers::assign(self.timeline, &self.onto, &self.fork, &views, &[])?;
        Ok(())
    }

    /// The trees to merge in place of `trees`. None if the stream has no part in the merge.
    pub(super) fn factor_out(
        &self,
        commits: ThreeWay<Oid>,
        trees: ThreeWay<Tree<'w>>,
        branch_is_ours: bool,
    ) -> Result<Option<ThreeWay<Tree<'w>>>> {
        let view = |tree, commit| self.timeline.view_beside(tree, commit, &self.onto);
        let (base, ours, theirs) =
            (view(trees.base, commits.base)?, view(trees.ours, commits.ours)?, view(trees.theirs, commits.theirs)?);
        let renumbers = self.numbers.own.iter().any(|(step, to)| {
            [&ours, &theirs].iter().any(|view| view.find(*step).is_some_and(|(found, _)| found.version != to.version))
        });
        let has_stale_copy = self.numbers.stale.iter().any(|(copy, _)| ours.has(*copy) || theirs.has(*copy));
        let is_changed = |side: &View<'w>| side.state != base.state || side.snapshot.site.dir != base.snapshot.site.dir;
        let both_changed = is_changed(&ours) && is_changed(&theirs);
        if !renumbers && !has_stale_copy && !both_changed {
            return Ok(None);
        }
        let sequence = self.final_sequence(&base, &ours, &theirs)?;
        let fate = |step| self.fate_in(&sequence, step);
        // Mentions of the branch's numbers are in the lines it added; a channel's numbers can be mentioned anywhere.
        let conform = |view: &View<'w>, since: Tree<'w>| {
            let only_own =
                view.migrations().all(|(step, _)| fate(step) == Fate::Stay || self.numbers.fate(step).is_some());
            self.rewriter.conform(view, &fate, only_own.then_some(since), None)
        };
        let ours_since = if branch_is_ours { self.fork.tree } else { self.onto.tree };
        let shapes = ThreeWay {
            base: &conform(&base, self.fork.tree)?,
            ours: &conform(&ours, ours_since)?,
            theirs: &conform(&theirs, self.fork.tree)?,
        };
        let constant = self.constant_for(&sequence);
        self.rewriter.factor_out(shapes, constant).map(Some)
    }

    /// The base's constant never goes down, unless the merge takes out the unshipped migration that raised it.
    fn constant_for(&self, sequence: &[Step]) -> Version {
        let (stamp, history) = (self.onto.state.stamp, self.timeline.history());
        let is_gone = |step: Step| sequence.iter().all(|kept| kept.id != step.id);
        let floor = if self.onto.at(stamp).any(|(step, _)| is_gone(step)) {
            history.builds.iter().map(|build| build.state.stamp).max().unwrap_or_default().min(stamp)
        } else {
            stamp
        };
        sequence.last().map_or(stamp, |last| last.version.max(floor))
    }

    /// What becomes of a migration in a merge that ends up with `sequence`.
    fn fate_in(&self, sequence: &[Step], step: Step) -> Fate {
        match sequence.iter().position(|other| other.id == step.id && other.kind == step.kind) {
            _ if self.numbers.fate(step).is_some() && sequence.iter().any(|other| other.id == step.id) => {
                self.numbers.fate(step).unwrap_or(Fate::Stay)
            }
            _ if sequence.iter().any(|other| other.id == step.id && other.version == step.version) => Fate::Stay,
            Some(index) => Fate::Move(Position {
                version: sequence[index].version,
                from: index.checked_sub(1).map_or(Version::ZERO, |before| sequence[before].version),
            }),
            None => Fate::Drop,
        }
    }

    /// Every migration that the merge ends up with, under its final number.
    fn final_sequence(&self, base: &View<'w>, ours: &View<'w>, theirs: &View<'w>) -> Result<Vec<Step>> {
        let (history, mut sequence) = (self.timeline.history(), Vec::<Step>::new());
        let shipped = history.shipped();
        for (step, _) in ours.migrations().chain(theirs.migrations()) {
            let [in_base, in_ours, in_theirs] =
                [base, ours, theirs].map(|view| view.find(step).map(|(found, _)| found.version));
            let has_shipped = |version: &Version| shipped.contains_key(&(step.id, *version));
            let version = match (self.numbers.fate(step), in_ours, in_theirs) {
                (Some(Fate::Drop), ..) => continue,
                (_, None, _) | (_, _, None) if in_base.is_some() => continue,
                (Some(Fate::Move(to)), ..) => to.version,
                _ if has_shipped(&step.version) => step.version,
                (_, Some(our), Some(their)) => {
                    let unshipped = match in_base {
                        // Both sides have brought it, so the branch has it from a parent that the base took in.
                        None => self.onto.find(step).map_or(our, |(landed, _)| landed.version),
                        Some(old) if old == our => their,
                        Some(_) => our,
                    };
                    [our, their].into_iter().find(has_shipped).unwrap_or(unshipped)
                }
                _ => step.version,
            };
            match sequence.iter().find(|other| other.version == version) {
                Some(other) if other.id == step.id => {}
                Some(other)
                    if ![ours, theirs]
                        .iter()
                        .any(|view| view.get(other.id, version).is_some() && view.get(step.id, version).is_some()) =>
                {
                    let (a, b) = (history.describe(other.id, version), history.describe(step.id, version));
                    return Err(Error::refusal(format!("{a} and {b} collide, and neither is a branch's own to move"))
                        .hint("abort this, and reconcile the channels first: `uplift audit` names the `uplift plan` to run"));
                }
                _ => sequence.push(Step { version, ..step }),
            }
        }
        sequence.sort_by_key(|step| step.version);
        Ok(sequence)
    }
}
