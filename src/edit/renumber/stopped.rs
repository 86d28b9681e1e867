//! Does a stopped rebase, merge or cherry-pick again with the numbering factored out, and keeps what differs.

use std::collections::BTreeSet;

use super::todo::Todo;
use super::{Job, Prepared};
use crate::base::error::{Error, Result};
use crate::base::text::{count, has_conflict_markers, shell_word};
use crate::edit::checkout::Checkout;
use crate::edit::journal::{FileState, Journal, JournalEntry};
use crate::edit::merge_style;
use crate::edit::transplant::Fate;
use crate::git::{Changes, Merged, Oid, Operation, Repo, Stopped, Tree, short};
use crate::layout::Position;
use crate::load::{Timeline, View};
use crate::model::{Step, Version};

/// The commits of the three-way merge.
#[derive(Clone, Copy)]
struct Sides {
    base: Oid,
    ours: Oid,
    theirs: Oid,
}

/// None when there is no merge to do again, so that the working tree is all there is to go by.
pub(super) fn prepare<'w>(
    timelines: &[Timeline<'w>],
    stop: &Stopped,
    named_onto: Option<Oid>,
    journal: Option<&Journal<'_>>,
    dry_run: bool,
) -> Result<Option<Prepared<'w>>> {
    let workspace = timelines[0].workspace();
    let repo = workspace.repo;
    let (ours, Some(theirs)) = (repo.resolve("HEAD")?, stop.theirs) else { return Ok(None) };
    let base = if stop.operation == Operation::Merge {
        repo.merge_base(ours, theirs)?
    } else {
        repo.commit(theirs)?.parents.first().copied()
    };
    let Some(base) = base else { return Ok(None) };
    let (sides, working) = (Sides { base, ours, theirs }, repo.working_tree()?);
    let extra = JournalEntry { stop: Some(format!("{ours} {theirs}")), ..JournalEntry::default() };
    let next = format!("git {} --continue", stop.operation.name());
    let mut prepared =
        Prepared { checkout: Checkout::between(working, working)?, streams: Vec::new(), extra, commits: 0, next };
    if let Some((_, last)) = journal.map(Journal::latest).transpose()?.flatten()
        && last.stop == prepared.extra.stop
        && !was_started_over(repo, &last)?
    {
        return Ok(Some(prepared));
    }

    // In a merge, the side that is a channel is the base, and the other is the branch.
    let current = repo.current_branch()?;
    let on_channel =
        workspace.train.channels.iter().any(|channel| channel.branch.is_some() && channel.branch == current);
    let branch_is_ours = stop.operation == Operation::Merge && !on_channel && named_onto != Some(ours);
    let (onto, tip) = if branch_is_ours {
        (theirs, ours)
    } else {
        (stop.onto.filter(|_| stop.operation == Operation::Rebase).unwrap_or(ours), theirs)
    };
    let is_merge_day = stop.operation == Operation::Merge
        && on_channel
        && workspace.train.channels.iter().any(|channel| repo.is_ancestor(theirs, channel.commit).unwrap_or(false));
    let todo = Todo::read(repo, stop)?;
    let states =
        [ours].into_iter().filter(|_| !branch_is_ours).chain([tip]).chain(todo.picks.values().map(|commit| commit.id));
    let states = states.map(|commit| Ok((repo.tree_of(commit)?, commit))).collect::<Result<Vec<_>>>()?;

    let mut trees = [repo.tree_of(base)?, repo.tree_of(ours)?, repo.tree_of(theirs)?];
    let (original, mut merged, mut jobs) = (trees, None, Vec::new());
    for timeline in timelines {
        let mut job = Job::new(timeline, onto, tip, &states)?;
        if stop.operation == Operation::CherryPick {
            job.keep_only_picked(sides, &todo)?;
        }
        if is_merge_day {
            job.numbers.own.clear();
        }
        if let Some(name) = stop.autostash.map(|stash| job.stashed_edit(stash)).transpose()?.flatten() {
            let operation = stop.operation.name();
            return Err(Error::refusal(format!("the {operation} has stashed your uncommitted edit to {name}, and would put it back into another migration"))
                .hint(format!("run `git {operation} --abort`, which restores it; commit it, and start again")));
        }
        if let Some((result, normalised)) = job.merge_again(sides, trees, branch_is_ours)? {
            (merged, trees) = (Some(result), normalised);
            jobs.push(job);
        } else if !job.numbers.moves(&timeline.history()).is_empty()
            || (!todo.picks.is_empty() && job.needs_restating()?)
        {
            jobs.push(job);
        }
    }
    if let Some(merged) = &merged {
        let mut touched = BTreeSet::new();
        for (before, after) in original.iter().zip(trees) {
            touched.extend(before.changes_to(after)?.into_keys());
        }
        let in_a_stream = |path: &String| jobs.iter().any(|job| job.onto.snapshot.site.watches(path));
        touched.extend(repo.unmerged_paths()?.into_iter().filter(in_a_stream));
        match over_users_edits(working, merged, &touched)? {
            Ok(changes) => prepared.checkout.changes = changes,
            // Everything was resolved by hand, so the result is the user's and only duplicates are left to find.
            Err(_) if repo.unmerged_paths()?.is_empty() => return Ok(None),
            Err(path) => {
                return Err(Error::refusal(format!(
                    "{path} has been edited since git stopped, where it must be renumbered too"
                ))
                .hint(format!(
                    "keep a copy, put git's version back with `git show {} > {}`, and run this again",
                    shell_word(&format!("AUTO_MERGE:{path}")),
                    shell_word(&path)
                )));
            }
        }
        prepared.checkout.conflicts = merged
            .conflicts
            .iter()
            .filter(|(path, _)| prepared.checkout.changes.contains_key(*path))
            .map(|(path, channels)| (path.clone(), *channels))
            .collect();
    }
    let result = merged.map_or(working, |merged| merged.tree);
    prepared.streams = jobs.iter().map(|job| job.report(result)).collect::<Result<_>>()?;
    let mut astray = Vec::new();
    for job in jobs.into_iter().filter(|_| !todo.picks.is_empty() || repo.has_waiting_patches()) {
        astray.extend(job.needs_restating()?.then_some(job));
    }
    if !astray.is_empty() {
        if repo.has_waiting_patches() {
            return Err(Error::refusal("this rebase applies patches, and the later ones cannot be renumbered")
                .hint("git rebase --abort; uplift renumber --commits; git rebase ..."));
        }
        (prepared.commits, prepared.extra.todo) = todo.restate(repo, &astray, dry_run)?;
        // The later commits can drop generated files too.
        for job in astray.iter().filter(|job| !job.rewriter.outdated.borrow().is_empty()) {
            let advice = job.rewriter.regeneration(&job.onto.snapshot);
            let stream = prepared.streams.iter_mut().find(|stream| stream.stream == job.timeline.stream().name);
            stream.into_iter().for_each(|stream| {
                stream.review.extend(advice.first().map(|first| format!("In the commits to come: {first}")))
            });
        }
    }
    if prepared.commits > 0 {
        workspace
            .notes
            .add(format!("{} still to be picked will use the new numbers", count(prepared.commits, "commit")));
    }
    Ok(Some(prepared))
}

/// Whether git is back where `last` found it: the operation was aborted, and has stopped at the same commit again.
fn was_started_over(repo: &Repo, last: &JournalEntry) -> Result<bool> {
    if last.index.is_empty() {
        return last.todo.as_ref().map_or(Ok(false), |(path, change)| Ok(FileState::read(path)? != change.after));
    }
    let staged = repo.index_entries(last.index.keys())?;
    Ok(last.index.iter().all(|(path, change)| staged[path] == change.before))
}

impl<'w> Job<'_, 'w> {
    /// A cherry-pick brings only what its commits add, not all that their branch has.
    fn keep_only_picked(&mut self, sides: Sides, todo: &Todo) -> Result<()> {
        self.fork = self.timeline.view_of(sides.base)?;
        let picked = std::iter::once(sides.theirs).chain(todo.picks.values().map(|commit| commit.id));
        let views = picked.map(|commit| self.timeline.view_of(commit)).collect::<Result<Vec<_>>>()?;
        self.numbers = super::Numbers::assign(self.timeline, &self.onto, &self.fork, &views)?;
        Ok(())
    }

    /// The merge, and the trees that were merged. None if the stream has no part in it.
    fn merge_again(
        &self,
        sides: Sides,
        trees: [Tree<'w>; 3],
        branch_is_ours: bool,
    ) -> Result<Option<(Merged<'w>, [Tree<'w>; 3])>> {
        let view = |tree, commit| self.timeline.view_beside(tree, commit, &self.onto);
        let (base, ours, theirs) =
            (view(trees[0], sides.base)?, view(trees[1], sides.ours)?, view(trees[2], sides.theirs)?);
        let renumbers = self.numbers.own.iter().any(|(step, to)| {
            [&ours, &theirs].iter().any(|view| view.find(*step).is_some_and(|(found, _)| found.version != to.version))
        });
        if !renumbers && (base.state == theirs.state || base.state == ours.state) {
            return Ok(None);
        }
        let sequence = self.final_sequence(&base, &ours, &theirs)?;
        let fate = |step: Step| match sequence.iter().position(|other| other.id == step.id && other.kind == step.kind) {
            _ if self.numbers.fate(step).is_some() && sequence.iter().any(|other| other.id == step.id) => {
                self.numbers.fate(step).unwrap_or(Fate::Stay)
            }
            _ if sequence.iter().any(|other| other.id == step.id && other.version == step.version) => Fate::Stay,
            Some(index) => Fate::Move(Position {
                version: sequence[index].version,
                from: index.checked_sub(1).map_or(Version::ZERO, |before| sequence[before].version),
            }),
            None => Fate::Drop,
        };
        // Mentions of the branch's numbers are in the lines it added; a channel's numbers can be mentioned anywhere.
        let conform = |view: &View<'w>, since: Tree<'w>| {
            let only_own =
                view.migrations().all(|(step, _)| fate(step) == Fate::Stay || self.numbers.fate(step).is_some());
            self.rewriter.conform(view, &fate, Some(since).filter(|_| only_own), None)
        };
        let ours_since = if branch_is_ours { self.fork.tree } else { self.onto.tree };
        let shapes = [conform(&base, self.fork.tree)?, conform(&ours, ours_since)?, conform(&theirs, self.fork.tree)?];
        let constant = sequence.last().map_or(self.onto.state.stamp, |last| last.version.max(self.onto.state.stamp));
        self.rewriter.merge(shapes.each_ref(), constant, merge_style("HEAD", &short(sides.theirs))).map(Some)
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
                (_, None, _) | (_, _, None) if in_base.is_some() => continue,
                (Some(Fate::Move(to)), ..) => to.version,
                _ if has_shipped(&step.version) => step.version,
                (_, Some(our), Some(their)) => {
                    [our, their].into_iter().find(has_shipped).unwrap_or(if in_base == Some(our) { their } else { our })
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

/// What to write at the `touched` paths, keeping what the user has edited since git stopped. Err names a path where that fails.
fn over_users_edits(
    working: Tree<'_>,
    merged: &Merged<'_>,
    touched: &BTreeSet<String>,
) -> Result<Result<Changes, String>> {
    let repo = working.repo;
    let (left_by_git, status) = (repo.auto_merge()?, repo.status()?);
    let mut changes = Changes::new();
    for path in touched {
        let (now, wanted) = (working.node(path)?, merged.tree.node(path)?);
        let is_marked = working.text(path)?.is_some_and(|text| has_conflict_markers(&text.content));
        let left = match left_by_git {
            Some(tree) => tree.node(path)?,
            // Older versions of git keep no record, so a file counts as untouched while it is staged or has its markers.
            None if is_marked || now.is_none() || status.get(path).is_none_or(|[_, unstaged]| *unstaged == b' ') => now,
            None => return Ok(Err(path.clone())),
        };
        match repo.merge_nodes([left, now, wanted], merge_style("", ""))? {
            (node, true) => drop(changes.insert(path.clone(), node)),
            (_, false) => return Ok(Err(path.clone())),
        }
    }
    // A path that is right already still needs staging if git has it in conflict.
    let unmerged = repo.unmerged_paths()?;
    changes.retain(|path, node| unmerged.contains(path) || working.node(path).is_ok_and(|now| now != *node));
    Ok(Ok(changes))
}
