//! Renumbers in the working tree: first what shares a number there, then what collides with the base.

use super::numbers::Numbers;
use super::outcome::Situation;
use super::seniority::{Dispute, Seniority};
use super::{BranchState, Job, Prepared, StreamChange};
use crate::base::error::{Error, Result};
use crate::edit::checkout::Checkout;
use crate::edit::transplant::Fate;
use crate::git::{Oid, Tree};
use crate::load::Timeline;

pub(super) fn prepare<'w>(
    timelines: &[Timeline<'w>],
    seniority: &Seniority<'w>,
    situation: &Situation<'_, 'w>,
) -> Result<Prepared<'w>> {
    let Situation { head, onto, onto_name, stop, .. } = *situation;
    let repo = timelines[0].workspace().repo;
    let working = repo.working_tree()?;
    require_no_conflict(timelines)?;
    let disputes = disputes(timelines, seniority, working, head)?;
    let (mut tree, mut streams) = (working, Vec::new());
    for (timeline, dispute) in timelines.iter().zip(disputes) {
        let mut change = None;
        if let Some(dispute) = dispute {
            let mut job = Job::new(timeline, dispute.base, head, &[BranchState { tree, commit: head }])?;
            let arrivals =
                dispute.arrivals.iter().map(|&commit| timeline.view_of(commit)).collect::<Result<Vec<_>>>()?;
            job.numbers = Numbers::assign(timeline, &job.onto, &job.fork, &job.branch, &arrivals)?;
            change = job.carry_out(&mut tree)?;
        }
        let job = Job::new(timeline, onto, head, &[BranchState { tree, commit: head }])?;
        let later = job.carry_out(&mut tree)?;
        if later.is_none() {
            job.note_stuck_collision();
        }
        streams.extend(change.into_iter().chain(later).reduce(StreamChange::followed_by));
    }
    let next = match stop {
        Some(stop) => stop.operation.next().to_owned(),
        None if repo.is_ancestor(onto, head)? => "git commit".into(),
        None => format!("git commit; git rebase {onto_name}   # run `uplift renumber` again if that stops"),
    };
    Ok(Prepared { checkout: Checkout::between(working, tree)?, streams, ..Prepared::nothing(working, next)? })
}

fn require_no_conflict(timelines: &[Timeline<'_>]) -> Result<()> {
    let unmerged = timelines[0].workspace().repo.unmerged_paths()?;
    let is_in_a_stream = |path: &&String| timelines.iter().any(|timeline| timeline.stream().site.watches(path));
    let Some(path) = unmerged.iter().find(is_in_a_stream) else { return Ok(()) };
    Err(Error::refusal(format!(
        "{path} is in conflict, and no rebase, merge, cherry-pick, revert or stash explains it"
    ))
    .hint("resolve it, then run `uplift renumber` again"))
}

/// One for each stream. A stream without a dispute of its own takes its twin's, so that both move.
fn disputes<'w>(
    timelines: &[Timeline<'w>],
    seniority: &Seniority<'w>,
    working: Tree<'w>,
    head: Oid,
) -> Result<Vec<Option<Dispute>>> {
    let mut own = Vec::new();
    for timeline in timelines {
        // What is committed is identified first, so that a merged tree is understood in its terms.
        let view = timeline.view_beside(working, head, timeline.trunk())?;
        timeline.require_constant(&view, "the working tree")?;
        own.push(seniority.dispute(timeline, &view)?);
    }
    let (workspace, mut all) = (timelines[0].workspace(), own.clone());
    for (timeline, dispute) in timelines.iter().zip(&own) {
        let Some(dispute) = dispute else { continue };
        let twins = workspace.twins_of(timeline.stream(), workspace.repo.tree_of(dispute.base)?)?;
        for (other, taken) in timelines.iter().zip(&mut all) {
            if taken.is_none() && twins.iter().any(|twin| twin.name == other.stream().name) {
                *taken = Some(dispute.clone());
            }
        }
    }
    Ok(all)
}

impl<'w> Job<'_, 'w> {
    /// Gives `tree` the new numbers. None if it has them.
    fn carry_out(&self, tree: &mut Tree<'w>) -> Result<Option<StreamChange>> {
        if !self.has_moves() {
            return Ok(None);
        }
        let view = &self.branch[0];
        let constant = self.numbers.top(view, view.state.highest);
        let fate = |step| self.numbers.fate(step).unwrap_or(Fate::Stay);
        *tree = self.rewriter.conform(view, &fate, Some(self.fork.tree), Some(constant))?.tree;
        self.report(*tree).map(Some)
    }

    /// "Nothing to do" must not sound like "all is well" when the base has the number of one that may not move.
    fn note_stuck_collision(&self) {
        let view = &self.branch[0];
        let mut brought =
            view.migrations().map(|(step, _)| step).filter(|step| !self.onto.has(*step) && !self.fork.has(*step));
        let stuck =
            brought.find(|step| self.onto.at(step.version).any(|(other, _)| !view.has(other) && !self.fork.has(other)));
        if let Some(step) = stuck {
            self.timeline.workspace().notes.add(format!(
                "two migrations share {}, and neither is this branch's to move; see `uplift check`, or name another base with `--onto`",
                step.version
            ));
        }
    }
}

impl StreamChange {
    /// Two rounds of moves, told as one.
    fn followed_by(mut self, later: Self) -> Self {
        let mut earlier = std::mem::take(&mut self.moves);
        for mut moved in later.moves {
            if let Some(index) =
                earlier.iter().position(|first| first.version == moved.was && first.label == moved.label)
            {
                moved.was = earlier.remove(index).was;
            }
            self.moves.push(moved);
        }
        self.moves.extend(earlier);
        self.moves.sort_by_key(|moved| moved.version);
        self.doubts.extend(later.doubts);
        self.review.retain(|line| !later.review.contains(line));
        self.review.extend(later.review);
        self
    }
}
