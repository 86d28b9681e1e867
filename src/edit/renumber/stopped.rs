//! Does the merge that git has stopped at again, with the numbering factored out, and keeps what differs.

use std::collections::{BTreeMap, BTreeSet};

use super::seniority::Seniority;
use super::todo::Todo;
use super::{BranchState, Job, Prepared};
use crate::base::error::{Error, Result};
use crate::base::text::{count, has_conflict_markers, shell_word};
use crate::edit::checkout::Checkout;
use crate::edit::journal::{FileState, Journal, JournalEntry};
use crate::edit::merge_style;
use crate::edit::transplant::ThreeWay;
use crate::git::{Changes, Merged, Oid, Operation, Repo, Stopped, Tree, short};
use crate::load::Timeline;

/// The sides of the merge that git has stopped at.
#[derive(Clone, Copy)]
pub(super) struct Merging<'w> {
    pub commits: ThreeWay<Oid>,
    pub trees: ThreeWay<Tree<'w>>,
}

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
    /// The trees to merge. None if no stream has a part in the merge itself.
    inputs: Option<ThreeWay<Tree<'w>>>,
}

/// None when there is no merge to do again, so that the working tree is all there is to go by.
pub(super) fn prepare<'w>(
    timelines: &[Timeline<'w>],
    stop: &Stopped,
    merging: Merging<'w>,
    seniority: &Seniority<'w>,
    journal: Option<&Journal<'_>>,
) -> Result<Option<Prepared<'w>>> {
    let workspace = timelines[0].workspace();
    let repo = workspace.repo;
    let (working, commits, dry_run) = (repo.working_tree()?, merging.commits, journal.is_none());
    let mut prepared = Prepared::nothing(working, stop.operation.next().into())?;
    prepared.extra.stop =
        Some(format!("{} {} {}", commits.ours, commits.theirs, repo.stopped_at().unwrap_or_default()));
    if is_done_already(repo, journal, &prepared.extra)? {
        return Ok(Some(prepared));
    }

    let roles = Roles::of(timelines, seniority, stop, commits)?;
    let todo = Todo::read(repo, stop)?;
    let Redone { jobs, inputs } = redo(timelines, stop, merging, &roles, &todo)?;
    let (mut tree, mut unmarked) = (working, working);
    if let Some(inputs) = inputs {
        let touched = touched_paths(repo, merging.trees, inputs, &jobs)?;
        let merged = merge_touched(inputs, working, &touched, commits.theirs)?;
        (tree, unmarked) = (merged.tree, merged.with_our_sides()?);
        match over_users_edits(working, left_by_git(repo, stop)?, &merged, &touched)? {
            Ok(changes) => take_merge(&mut prepared.checkout, changes, &merged),
            // Everything was resolved by hand, so the result is the user's and only duplicates are left to find.
            Err(_) if repo.unmerged_paths()?.is_empty() => return Ok(None),
            Err(path) => return Err(edited_since_stop(&path)),
        }
    }
    prepared.streams = jobs.iter().map(|job| job.report_on_merge(tree, unmarked)).collect::<Result<_>>()?;
    if !todo.picks.is_empty() || repo.has_waiting_patches() {
        restate_later_commits(repo, todo, jobs, dry_run, &mut prepared)?;
    }
    if prepared.commits > 0 {
        let waiting = count(prepared.commits, "commit");
        workspace.notes.add(format!("{waiting} still to be picked will use the new numbers"));
    }
    if stop.operation == Operation::StashPop {
        workspace.notes.add("git has kept the stash, with its old numbers: drop it once this is committed".to_owned());
    }
    Ok(Some(prepared))
}

impl<'w> Merging<'w> {
    pub fn of(repo: &'w Repo, stop: &Stopped) -> Result<Option<Self>> {
        let ours = repo.resolve("HEAD")?;
        let Some(named) = stop.theirs else { return Ok(None) };
        let before = if stop.operation.is_merge() {
            repo.merge_base(ours, named)?
        } else {
            repo.commit(named)?.parents.first().copied()
        };
        let Some(before) = before else { return Ok(None) };
        let mut commits = ThreeWay { base: before, ours, theirs: named };
        let mut trees = commits.try_map(|commit| repo.tree_of(commit))?;
        match stop.operation {
            // A revert makes the earlier tree anew, on top of the commit. What it brings back is a newcomer.
            Operation::Revert => {
                commits.base = named;
                std::mem::swap(&mut trees.base, &mut trees.theirs);
            }
            Operation::StashPop => trees.theirs = trees.theirs.with(&repo.untracked_in(named)?)?,
            _ => {}
        }
        Ok(Some(Self { commits, trees }))
    }
}

/// The files as git left them when it stopped. Older versions keep no record.
fn left_by_git<'w>(repo: &'w Repo, stop: &Stopped) -> Result<Option<Tree<'w>>> {
    let Some(merged) = repo.auto_merge()? else { return Ok(None) };
    let (Operation::StashPop, Some(stash)) = (stop.operation, stop.theirs) else { return Ok(Some(merged)) };
    let mut restored = repo.untracked_in(stash)?;
    restored.retain(|path, _| merged.node(path).is_ok_and(|node| node.is_none()));
    merged.with(&restored).map(Some)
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
    fn of(
        timelines: &[Timeline<'_>],
        seniority: &Seniority<'_>,
        stop: &Stopped,
        commits: ThreeWay<Oid>,
    ) -> Result<Self> {
        let workspace = timelines[0].workspace();
        let ThreeWay { base, ours, theirs } = commits;
        let incoming = Self { onto: ours, tip: theirs, branch_is_ours: false, is_merge_day: false };
        if !stop.operation.is_merge() {
            return Ok(Self { onto: stop.onto.unwrap_or(ours), ..incoming });
        }
        let is_pull = seniority.is_upstream(theirs)?;
        let mut channels = workspace.train.channels.iter();
        let is_channel = channels.any(|channel| workspace.repo.is_ancestor(theirs, channel.commit).unwrap_or(false));
        if is_channel && seniority.on_channel && !is_pull {
            return Ok(Self { is_merge_day: true, ..incoming });
        }
        let branch_is_ours = match seniority.named_onto {
            Some(named) if named == ours || named == theirs => named == theirs,
            _ if is_channel => true,
            _ => {
                let paths: Vec<&str> = timelines.iter().flat_map(|timeline| timeline.stream().site.watched()).collect();
                let (our, their) = (seniority.standing(ours, base, &paths)?, seniority.standing(theirs, base, &paths)?);
                our < their || (our == their && is_pull)
            }
        };
        Ok(if branch_is_ours { Self { onto: theirs, tip: ours, branch_is_ours, ..incoming } } else { incoming })
    }

    /// The states of the branch, oldest first.
    fn branch_states<'w>(&self, Merging { commits, trees }: Merging<'w>, todo: &Todo) -> Vec<BranchState<'w>> {
        let mut states = vec![BranchState { tree: trees.ours, commit: commits.ours }];
        if !self.branch_is_ours {
            states.push(BranchState { tree: trees.theirs, commit: commits.theirs });
        }
        let repo = trees.ours.repo;
        states
            .extend(todo.picks.values().map(|commit| BranchState { tree: repo.tree(commit.tree), commit: commit.id }));
        states
    }
}

fn redo<'t, 'w>(
    timelines: &'t [Timeline<'w>],
    stop: &Stopped,
    merging: Merging<'w>,
    roles: &Roles,
    todo: &Todo,
) -> Result<Redone<'t, 'w>> {
    let states = roles.branch_states(merging, todo);
    let Merging { commits, mut trees } = merging;
    let mut redone = Redone { jobs: Vec::new(), inputs: None };
    for timeline in timelines {
        let mut job = Job::new(timeline, roles.onto, roles.tip, &states)?;
        if matches!(stop.operation, Operation::CherryPick | Operation::Revert | Operation::StashPop) {
            job.keep_only_picked(merging, todo)?;
        }
        if roles.is_merge_day {
            job.numbers.own.clear();
            job.numbers.stale.clear();
        }
        refuse_stashed_edit(&job, stop)?;
        if let Some(inputs) = job.factor_out(commits, trees, roles.branch_is_ours)? {
            trees = inputs;
            redone.inputs = Some(inputs);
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
        .hint(format!("run `{}`, which restores it; commit it, and start again", stop.operation.abort())))
}

/// Where the new merge can differ from git's: what renumbering changed on any side, and the streams' conflicts.
fn touched_paths<'w>(
    repo: &'w Repo,
    sides: ThreeWay<Tree<'w>>,
    inputs: ThreeWay<Tree<'w>>,
    jobs: &[Job<'_, 'w>],
) -> Result<BTreeSet<String>> {
    let mut touched = BTreeSet::new();
    for (side, input) in [(sides.base, inputs.base), (sides.ours, inputs.ours), (sides.theirs, inputs.theirs)] {
        touched.extend(side.changes_to(input)?.into_keys());
    }
    let in_a_stream = |path: &String| jobs.iter().any(|job| job.onto.snapshot.site.watches(path));
    touched.extend(repo.unmerged_paths()?.into_iter().filter(in_a_stream));
    Ok(touched)
}

/// Merges `inputs`. Of the files that both sides edited, git has merged those that are not `touched` already.
fn merge_touched<'w>(
    inputs: ThreeWay<Tree<'w>>,
    working: Tree<'w>,
    touched: &BTreeSet<String>,
    theirs: Oid,
) -> Result<Merged<'w>> {
    let (ours, mut settled) = (inputs.base.changes_to(inputs.ours)?, Changes::new());
    for (path, node) in inputs.base.changes_to(inputs.theirs)? {
        let is_edited_twice =
            node.is_some() && matches!(ours.get(&path), Some(Some(_))) && inputs.base.file(&path)?.is_some();
        if is_edited_twice
            && !touched.contains(&path)
            && let Some(merged) = working.file(&path)?
        {
            settled.insert(path, Some(merged));
        }
    }
    let inputs = inputs.try_map(|tree| tree.with(&settled))?;
    inputs.ours.merge(inputs.base, inputs.theirs, merge_style("HEAD", &short(theirs)))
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
    left_by_git: Option<Tree<'_>>,
    merged: &Merged<'_>,
    touched: &BTreeSet<String>,
) -> Result<Result<Changes, String>> {
    let repo = working.repo;
    let status = if left_by_git.is_none() { repo.status()? } else { BTreeMap::new() };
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
