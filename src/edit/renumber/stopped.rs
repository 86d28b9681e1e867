//! Does a stopped rebase, merge or cherry-pick again with the numbering factored out, and keeps what differs.

use std::collections::BTreeSet;

use super::todo::Todo;
use super::{BranchState, Job, Prepared};
use crate::base::error::{Error, Result};
use crate::base::text::{count, has_conflict_markers, shell_word};
use crate::edit::checkout::Checkout;
use crate::edit::journal::{FileState, Journal, JournalEntry};
use crate::edit::merge_style;
use crate::edit::transplant::{ThreeWay, Transplanted};
use crate::git::{Changes, Merged, Oid, Operation, Repo, Stopped, Tree};
use crate::load::{Timeline, Workspace};

/// Which side of the stopped merge is the branch, and which its base.
struct Roles {
    onto: Oid,
    tip: Oid,
    branch_is_ours: bool,
    /// One channel is merged into another, so no migration is a branch's own.
    is_merge_day: bool,
}

/// The merge, done again for one stream after another.
struct Redone<'t, 'w> {
    /// The streams that have a part in it, or in the commits to come.
    jobs: Vec<Job<'t, 'w>>,
    /// None if no stream has a part in the merge itself.
    result: Option<Transplanted<'w>>,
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
    let Some(commits) = merged_commits(repo, stop)? else { return Ok(None) };
    let working = repo.working_tree()?;
    let mut prepared = Prepared::nothing(working, format!("git {} --continue", stop.operation.name()))?;
    prepared.extra.stop = Some(format!("{} {}", commits.ours, commits.theirs));
    if is_done_already(repo, journal, &prepared.extra)? {
        return Ok(Some(prepared));
    }

    let roles = Roles::of(workspace, stop, commits, named_onto)?;
    let todo = Todo::read(repo, stop)?;
    let Redone { jobs, result } = redo(timelines, stop, commits, &roles, &todo)?;
    if let Some(result) = &result {
        let touched = touched_paths(repo, commits, result.inputs, &jobs)?;
        match over_users_edits(working, &result.merged, &touched)? {
            Ok(changes) => take_merge(&mut prepared.checkout, changes, &result.merged),
            // Everything was resolved by hand, so the result is the user's and only duplicates are left to find.
            Err(_) if repo.unmerged_paths()?.is_empty() => return Ok(None),
            Err(path) => return Err(edited_since_stop(&path)),
        }
    }
    let tree = result.map_or(working, |result| result.merged.tree);
    prepared.streams = jobs.iter().map(|job| job.report(tree)).collect::<Result<_>>()?;
    if !todo.picks.is_empty() || repo.has_waiting_patches() {
        restate_later_commits(repo, todo, jobs, dry_run, &mut prepared)?;
    }
    if prepared.commits > 0 {
        let waiting = count(prepared.commits, "commit");
        workspace.notes.add(format!("{waiting} still to be picked will use the new numbers"));
    }
    Ok(Some(prepared))
}

fn merged_commits(repo: &Repo, stop: &Stopped) -> Result<Option<ThreeWay<Oid>>> {
    let ours = repo.resolve("HEAD")?;
    let Some(theirs) = stop.theirs else { return Ok(None) };
    let base = if stop.operation == Operation::Merge {
        repo.merge_base(ours, theirs)?
    } else {
        repo.commit(theirs)?.parents.first().copied()
    };
    Ok(base.map(|base| ThreeWay { base, ours, theirs }))
}

/// Whether the last command has renumbered this very stop.
fn is_done_already(repo: &Repo, journal: Option<&Journal<'_>>, entry: &JournalEntry) -> Result<bool> {
    let Some((_, last)) = journal.map(Journal::latest).transpose()?.flatten() else { return Ok(false) };
    Ok(last.stop == entry.stop && !was_started_over(repo, &last)?)
}

/// Whether git is back where `last` found it: the operation was aborted, and has stopped at the same commit again.
fn was_started_over(repo: &Repo, last: &JournalEntry) -> Result<bool> {
    if last.index.is_empty() {
        return last
            .todo
            .as_ref()
            .map_or(Ok(false), |(path, transition)| Ok(FileState::read(path)? != transition.after));
    }
    let staged = repo.index_entries(last.index.keys())?;
    Ok(last.index.iter().all(|(path, transition)| staged[path] == transition.before))
}

impl Roles {
    /// In a merge, the side that is a channel is the base, and the other is the branch.
    fn of(workspace: &Workspace<'_>, stop: &Stopped, commits: ThreeWay<Oid>, named_onto: Option<Oid>) -> Result<Self> {
        let (repo, channels) = (workspace.repo, &workspace.train.channels);
        let ThreeWay { ours, theirs, .. } = commits;
        let current = repo.current_branch()?;
        let on_channel = channels.iter().any(|channel| channel.branch.is_some() && channel.branch == current);
        let is_merge = stop.operation == Operation::Merge;
        let branch_is_ours = is_merge && !on_channel && named_onto != Some(ours);
        let (onto, tip) = match stop.onto {
            _ if branch_is_ours => (theirs, ours),
            Some(onto) if stop.operation == Operation::Rebase => (onto, theirs),
            _ => (ours, theirs),
        };
        let is_merge_day = is_merge
            && on_channel
            && channels.iter().any(|channel| repo.is_ancestor(theirs, channel.commit).unwrap_or(false));
        Ok(Self { onto, tip, branch_is_ours, is_merge_day })
    }

    /// The states of the branch, oldest first.
    fn branch_states<'w>(&self, repo: &'w Repo, head: Oid, todo: &Todo) -> Result<Vec<BranchState<'w>>> {
        let mut commits = if self.branch_is_ours { vec![self.tip] } else { vec![head, self.tip] };
        commits.extend(todo.picks.values().map(|commit| commit.id));
        commits.into_iter().map(|commit| Ok(BranchState { tree: repo.tree_of(commit)?, commit })).collect()
    }
}

fn redo<'t, 'w>(
    timelines: &'t [Timeline<'w>],
    stop: &Stopped,
    commits: ThreeWay<Oid>,
    roles: &Roles,
    todo: &Todo,
) -> Result<Redone<'t, 'w>> {
    let repo = timelines[0].workspace().repo;
    let states = roles.branch_states(repo, commits.ours, todo)?;
    let mut trees = commits.try_map(|commit| repo.tree_of(commit))?;
    let mut redone = Redone { jobs: Vec::new(), result: None };
    for timeline in timelines {
        let mut job = Job::new(timeline, roles.onto, roles.tip, &states)?;
        if stop.operation == Operation::CherryPick {
            job.keep_only_picked(commits, todo)?;
        }
        if roles.is_merge_day {
            job.numbers.own.clear();
        }
        refuse_stashed_edit(&job, stop)?;
        if let Some(result) = job.merge_again(commits, trees, roles.branch_is_ours)? {
            trees = result.inputs;
            redone.result = Some(result);
            redone.jobs.push(job);
        } else if job.has_moves() || (!todo.picks.is_empty() && job.needs_restating()?) {
            redone.jobs.push(job);
        }
    }
    Ok(redone)
}

fn refuse_stashed_edit(job: &Job<'_, '_>, stop: &Stopped) -> Result<()> {
    let Some(stash) = stop.autostash else { return Ok(()) };
    let Some(name) = job.stashed_edit(stash)? else { return Ok(()) };
    let operation = stop.operation.name();
    let message = format!(
        "the {operation} has stashed your uncommitted edit to {name}, and would put it back into another migration"
    );
    Err(Error::refusal(message)
        .hint(format!("run `git {operation} --abort`, which restores it; commit it, and start again")))
}

/// Where the new merge can differ from git's: what renumbering changed on any side, and the streams' conflicts.
fn touched_paths<'w>(
    repo: &'w Repo,
    commits: ThreeWay<Oid>,
    inputs: ThreeWay<Tree<'w>>,
    jobs: &[Job<'_, 'w>],
) -> Result<BTreeSet<String>> {
    let mut touched = BTreeSet::new();
    for (commit, input) in [(commits.base, inputs.base), (commits.ours, inputs.ours), (commits.theirs, inputs.theirs)] {
        touched.extend(repo.tree_of(commit)?.changes_to(input)?.into_keys());
    }
    let in_a_stream = |path: &String| jobs.iter().any(|job| job.onto.snapshot.site.watches(path));
    touched.extend(repo.unmerged_paths()?.into_iter().filter(in_a_stream));
    Ok(touched)
}

fn take_merge(checkout: &mut Checkout<'_>, changes: Changes, merged: &Merged<'_>) {
    checkout.conflicts = merged.conflicts.clone();
    checkout.conflicts.retain(|path, _| changes.contains_key(path));
    checkout.changes = changes;
}

fn edited_since_stop(path: &str) -> Error {
    Error::refusal(format!("{path} has been edited since git stopped, where it must be renumbered too")).hint(format!(
        "keep a copy, put git's version back with `git show {} > {}`, and run this again",
        shell_word(&format!("AUTO_MERGE:{path}")),
        shell_word(path)
    ))
}

fn restate_later_commits<'w>(
    repo: &'w Repo,
    todo: Todo,
    jobs: Vec<Job<'_, 'w>>,
    dry_run: bool,
    prepared: &mut Prepared<'w>,
) -> Result<()> {
    let mut astray = Vec::new();
    for job in jobs {
        if job.needs_restating()? {
            astray.push(job);
        }
    }
    if astray.is_empty() {
        return Ok(());
    }
    if repo.has_waiting_patches() {
        return Err(Error::refusal("this rebase applies patches, and the later ones cannot be renumbered")
            .hint("git rebase --abort; uplift renumber --commits; git rebase ..."));
    }
    (prepared.commits, prepared.extra.todo) = todo.restate(repo, &astray, dry_run)?;
    // The later commits can drop generated files too.
    for job in astray.iter().filter(|job| job.rewriter.aftermath.borrow().has_outdated()) {
        let advice = job.rewriter.regeneration(job.onto.tree)?;
        if let Some(stream) = prepared.streams.iter_mut().find(|stream| stream.stream == job.timeline.stream().name) {
            stream.review.extend(advice.first().map(|first| format!("In the commits to come: {first}")));
        }
    }
    Ok(())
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
