//! Moves a branch's own migrations above its base's: in the working tree, in a stopped merge, or in every commit.

mod commits;
mod merge;
mod numbers;
mod stopped;
mod todo;

use std::cell::OnceCell;

use numbers::Numbers;
use schemars::JsonSchema;
use serde::Serialize;

use super::checkout::Checkout;
use super::journal::{Journal, JournalEntry};
use super::transplant::Fate;
use super::{Doubt, Rewriter};
use crate::base::error::{Error, Result};
use crate::base::text::{join, shell_word};
use crate::engine::dependencies::Dependencies;
use crate::git::{Oid, Repo, Tree, short};
use crate::layout::Position;
use crate::load::{Reader, Timeline, View, Workspace};
use crate::model::{History, MigrationId, Step, Version};

#[derive(Debug, Default, Serialize, JsonSchema)]
pub struct Renumbered {
    pub streams: Vec<StreamChange>,
    /// The files that were, or in a dry run would be, written.
    pub files: Vec<String>,
    /// The true conflicts that remain.
    pub conflicts: Vec<String>,
    /// How many commits were rewritten.
    pub commits: usize,
    /// What to type next.
    pub next: Option<String>,
    /// In a dry run.
    pub diff: Option<String>,
}

#[derive(Debug, Serialize, JsonSchema)]
pub struct StreamChange {
    pub stream: String,
    pub moves: Vec<Move>,
    /// Mentions of an old number that were left as they are.
    pub doubts: Vec<Doubt>,
    /// What to verify again.
    pub review: Vec<String>,
}

#[derive(Debug, Serialize, JsonSchema)]
pub struct Move {
    pub was: Version,
    pub version: Version,
    pub label: String,
}

#[derive(Debug, Clone, Copy)]
pub struct Request<'a> {
    pub onto: Option<&'a str>,
    pub commits: bool,
    pub dry_run: bool,
}

/// What one of the three ways has worked out, and not yet written.
struct Prepared<'w> {
    checkout: Checkout<'w>,
    streams: Vec<StreamChange>,
    /// Branches and a rebase's list, where those change too.
    extra: JournalEntry,
    commits: usize,
    next: String,
}

impl<'w> Prepared<'w> {
    /// Leaves everything as it is.
    fn nothing(working: Tree<'w>, next: String) -> Result<Self> {
        let checkout = Checkout::between(working, working)?;
        Ok(Self { checkout, streams: Vec::new(), extra: JournalEntry::default(), commits: 0, next })
    }
}

/// A tree of the branch, with the commit that it is from or lies on.
#[derive(Clone, Copy)]
struct BranchState<'w> {
    tree: Tree<'w>,
    commit: Oid,
}

/// One stream's part in a renumbering.
struct Job<'t, 'w> {
    timeline: &'t Timeline<'w>,
    rewriter: Rewriter<'t, 'w>,
    onto: View<'w>,
    fork: View<'w>,
    numbers: Numbers,
    /// The states of the branch, oldest first.
    branch: Vec<View<'w>>,
    /// The base's migrations that it has moved and the branch has edited; worked out when first needed.
    edited: OnceCell<Vec<(MigrationId, Position)>>,
}

pub fn renumber<'w>(workspace: &'w Workspace<'w>, request: Request<'_>) -> Result<Renumbered> {
    let repo = workspace.repo;
    repo.require_work_dir()?;
    let journal = (!request.dry_run).then(|| Journal::begin(repo)).transpose()?;
    let (head, stop) = (repo.resolve("HEAD")?, repo.stopped()?);
    let named = request.onto.map(|onto| repo.resolve(onto)).transpose()?;
    let onto = named.or(stop.as_ref().and_then(|stop| stop.onto)).unwrap_or(workspace.train.trunk().commit);
    let onto_name = shell_word(request.onto.or(workspace.train.trunk().branch.as_deref()).unwrap_or_default());
    let timelines = workspace
        .selected()?
        .into_iter()
        .map(|stream| Timeline::load(Reader::new(workspace, stream)))
        .collect::<Result<Vec<_>>>()?;

    let resolved = match &stop {
        Some(stop) if request.commits => {
            return Err(Error::new(format!("a {} is in progress", stop.operation.name()))
                .hint("leave out `--commits`: the commits still to come are renumbered anyway"));
        }
        Some(stop) => stopped::prepare(&timelines, stop, named, journal.as_ref(), request.dry_run)?,
        None => None,
    };
    let prepared = match resolved {
        Some(prepared) => prepared,
        None if request.commits => commits::prepare(&timelines, head, onto, &onto_name, request.dry_run)?,
        None => in_working_tree(&timelines, head, onto, &onto_name, stop.as_ref().map(|stop| stop.operation.name()))?,
    };
    finish(repo, prepared, journal, stop.is_some())
}

/// Writes what was prepared. A dry run has no journal, and gets a diff instead.
fn finish(repo: &Repo, prepared: Prepared<'_>, journal: Option<Journal<'_>>, is_stopped: bool) -> Result<Renumbered> {
    let Prepared { checkout, streams, extra, commits, next } = prepared;
    let mut conflicts = repo.unmerged_paths()?;
    conflicts.retain(|path| !checkout.changes.contains_key(path));
    conflicts.extend(checkout.conflicts.keys().cloned());
    conflicts.sort();
    let has_work = !checkout.changes.is_empty() || commits > 0;
    let is_dry_run = journal.is_none();
    if has_work && let Some(journal) = journal {
        journal.commit(JournalEntry {
            branches: extra.branches,
            todo: extra.todo,
            stop: extra.stop,
            ..checkout.entry("renumber")?
        })?;
    }
    let diff =
        is_dry_run.then(|| super::diff(checkout.working, checkout.working.with(&checkout.changes)?)).transpose()?;
    let next = (has_work || is_stopped).then_some(next);
    Ok(Renumbered { streams, files: checkout.changes.into_keys().collect(), conflicts, commits, next, diff })
}

fn in_working_tree<'w>(
    timelines: &[Timeline<'w>],
    head: Oid,
    onto: Oid,
    onto_name: &str,
    operation: Option<&str>,
) -> Result<Prepared<'w>> {
    let repo = timelines[0].workspace().repo;
    let working = repo.working_tree()?;
    let unmerged = repo.unmerged_paths()?;
    let (mut tree, mut streams, mut is_behind) = (working, Vec::new(), false);
    for timeline in timelines {
        if let Some(path) = unmerged.iter().find(|path| timeline.stream().site.watches(path)) {
            return Err(Error::refusal(format!(
                "{path} is in conflict, and no rebase, merge or cherry-pick explains it"
            ))
            .hint("resolve it, then run `uplift renumber` again"));
        }
        let job = Job::new(timeline, onto, head, &[BranchState { tree, commit: head }])?;
        let view = &job.branch[0];
        is_behind |= job.fork.commit != onto;
        timeline.require_constant(view, "the working tree")?;
        if !job.has_moves() {
            job.note_stuck_duplicates(view);
            continue;
        }
        let constant = job.numbers.top(view, view.state.highest);
        let fate = |step| job.numbers.fate(step).unwrap_or(Fate::Stay);
        tree = job.rewriter.conform(view, &fate, Some(job.fork.tree), Some(constant))?.tree;
        streams.push(job.report(tree)?);
    }
    let next = match operation {
        Some(operation) => format!("git {operation} --continue"),
        None if is_behind => {
            format!("git commit; git rebase {onto_name}   # run `uplift renumber` again if that stops")
        }
        None => "git commit".into(),
    };
    Ok(Prepared {
        checkout: Checkout::between(working, tree)?,
        streams,
        extra: JournalEntry::default(),
        commits: 0,
        next,
    })
}

impl<'t, 'w> Job<'t, 'w> {
    /// Numbers the migrations in the `states` of a branch that ends at `tip`.
    fn new(timeline: &'t Timeline<'w>, onto: Oid, tip: Oid, states: &[BranchState<'w>]) -> Result<Self> {
        let repo = timeline.workspace().repo;
        let fork = repo.merge_base(onto, tip)?.ok_or_else(|| {
            Error::new(format!("this branch and {} have no common history", short(onto)))
                .hint("name the base with `--onto`")
        })?;
        let (onto, fork) = (timeline.view_of(onto)?, timeline.view_of(fork)?);
        let branch = states
            .iter()
            .map(|state| timeline.view_beside(state.tree, state.commit, &onto))
            .collect::<Result<Vec<_>>>()?;
        timeline.require_read_above(fork.state.highest, branch.iter().chain([&onto]))?;
        let numbers = Numbers::assign(timeline, &onto, &fork, &branch)?;
        Ok(Self {
            timeline,
            rewriter: Rewriter::new(&timeline.reader),
            onto,
            fork,
            numbers,
            branch,
            edited: OnceCell::new(),
        })
    }

    fn has_moves(&self) -> bool {
        !self.numbers.moves(&self.timeline.history()).is_empty()
    }

    /// "Nothing to do" must not sound like "all is well" when two migrations that may not move share a number.
    fn note_stuck_duplicates(&self, view: &View<'w>) {
        let clashes = |step: &Step| {
            view.at(step.version)
                .chain(self.onto.at(step.version))
                .any(|(other, _)| other.id != step.id && (view.has(other) || !self.fork.has(other)))
        };
        if let Some((step, _)) = view.migrations().find(|(step, _)| {
            clashes(step) && (self.fork.get(step.id, step.version).is_none() || view.at(step.version).count() > 1)
        }) {
            let note = format!(
                "two migrations share {}, and neither is this branch's to move; see `uplift check`, or name another base with `--onto`",
                step.version
            );
            self.timeline.workspace().notes.add(note);
        }
    }

    /// The first migration that moves and that a stash edits. Applied afterwards, that edit would go by the old name.
    fn stashed_edit(&self, stash: Oid) -> Result<Option<String>> {
        let Some(&parent) = self.timeline.workspace().repo.commit(stash)?.parents.first() else { return Ok(None) };
        let (before, after) = (self.timeline.view_of(parent)?, self.timeline.view_of(stash)?);
        for (step, _) in before.migrations() {
            let own = self.numbers.own.iter().find(|(own, _)| own.id == step.id).map(|(_, to)| to.version);
            let version = own.or(self.onto.find(step).map(|(now, _)| now.version));
            if version.is_some_and(|version| version != step.version) && self.differs(step, &before, &after)? {
                return Ok(Some(self.timeline.history().describe(step.id, step.version)));
            }
        }
        Ok(None)
    }

    /// The state to build a database from. After a rebase the fork has the newcomers already, so it is an earlier build.
    fn view_before(&self, newcomers: &[Step]) -> &View<'w> {
        let builds = self.timeline.builds.iter().rev().map(|(_, view)| view);
        let lacks_them = |view: &&View<'w>| newcomers.iter().all(|step| !view.has(*step));
        std::iter::once(&self.fork).chain(builds).find(lacks_them).unwrap_or(&self.fork)
    }

    /// The pairs of a newcomer and one of the branch's own that touch the same objects.
    fn overlaps(&self, newcomers: &[Step], history: &History) -> Result<Vec<String>> {
        let holder = |step: Step| self.branch.iter().rev().find_map(|view| Some((view, [view.find(step)?.0])));
        let own: Vec<_> = self.numbers.own.iter().filter_map(|(step, _)| holder(*step)).collect();
        let start = self.view_before(newcomers);
        let between: Vec<Step> = self
            .onto
            .state
            .steps
            .iter()
            .filter(|step| !start.has(**step) || newcomers.contains(step))
            .copied()
            .collect();
        let runs: Vec<_> = std::iter::once((&self.onto, &between[..]))
            .chain(own.iter().map(|(view, step)| (*view, &step[..])))
            .collect();
        let Some(dependencies) = Dependencies::new(self.timeline, start, &runs)? else { return Ok(Vec::new()) };
        let pair = |other: &Step, (step, to): &(Step, Position)| {
            let (first, second) = (history.describe(other.id, other.version), history.describe(step.id, to.version));
            Some(format!("{first} and {second} both touch {}.", dependencies.shared(other.id, step.id)?))
        };
        Ok(newcomers.iter().flat_map(|other| self.numbers.own.iter().filter_map(move |own| pair(other, own))).collect())
    }

    fn report(&self, result: Tree<'w>) -> Result<StreamChange> {
        let history = self.timeline.history();
        let moves = self.numbers.moves(&history);
        let is_newcomer = |step: &&Step| {
            !self.fork.has(**step) || self.numbers.own.iter().any(|(own, _)| own.version <= step.version)
        };
        let newcomers: Vec<Step> = self.onto.state.steps.iter().filter(is_newcomer).copied().collect();
        let mut review = Vec::new();
        if let Some(first) = moves.first()
            && !newcomers.is_empty()
        {
            let names = join(newcomers.iter().map(|step| history.describe(step.id, step.version)), ", ");
            review.push(format!(
                "{names} now run{} before {}. Test your migration on top of that.",
                if newcomers.len() == 1 { "s" } else { "" },
                first.version
            ));
            review.extend(self.overlaps(&newcomers, &history)?);
        }
        review.extend(
            moves
                .first()
                .map(|first| format!("A database that has run this branch's {} must be recreated.", first.was)),
        );
        if let Some(stash) = self.timeline.workspace().repo.try_resolve("refs/stash")?
            && !moves.is_empty()
        {
            review.extend(self.stashed_edit(stash)?.map(|name| {
                format!("Your latest stash edits {name}. Do not pop it as it is: the edit would land in whatever has that number now.")
            }));
        }
        review.extend(self.rewriter.regeneration(result)?);
        Ok(StreamChange {
            stream: self.timeline.stream().name.clone(),
            moves,
            doubts: self.rewriter.doubts_in(result)?,
            review,
        })
    }
}
