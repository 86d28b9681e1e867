//! Moves a branch's own migrations above its base's: in the working tree, in a stopped merge, or in every commit.

mod commits;
mod merge;
mod numbers;
mod outcome;
mod seniority;
mod stale;
mod stopped;
mod todo;
mod twins;
mod working;

use std::cell::OnceCell;

use numbers::Numbers;
use outcome::Situation;
use schemars::JsonSchema;
use seniority::Seniority;
use serde::Serialize;
use stopped::Merging;

use super::checkout::Checkout;
use super::journal::{Journal, JournalEntry};
use super::{Doubt, Rewriter};
use crate::base::error::{Error, Result};
use crate::base::text::{join, shell_word};
use crate::engine::dependencies::Dependencies;
use crate::git::{Oid, Tree, short};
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
    /// What is still wrong with the migrations. Any of these, like a conflict, makes the exit status 1.
    pub problems: Vec<Problem>,
    /// How many commits were rewritten.
    pub commits: usize,
    /// What to type next.
    pub next: Option<String>,
    /// In a dry run.
    pub diff: Option<String>,
}

#[derive(Debug, Serialize, JsonSchema)]
pub struct Problem {
    pub stream: String,
    pub message: String,
    /// What to do about it.
    pub hint: String,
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

    fn has_work(&self) -> bool {
        !self.checkout.changes.is_empty() || self.commits > 0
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
    let home =
        workspace.train.line_of_head(repo)?.map_or(workspace.train.trunk(), |line| &workspace.train.channels[line]);
    let onto = named.or(stop.as_ref().and_then(|stop| stop.onto)).unwrap_or(home.commit);
    let onto_name = shell_word(request.onto.or(home.branch.as_deref()).unwrap_or_default());
    let timelines = load_with_twins(workspace, repo.tree_of(onto)?)?;
    let seniority = Seniority::read(workspace, named)?;
    let merging = stop.as_ref().map(|stop| Merging::of(repo, stop)).transpose()?.flatten();
    let situation = Situation { head, onto, onto_name: &onto_name, stop: stop.as_ref(), merging };

    let resolved = match (&stop, merging) {
        (Some(stop), _) if request.commits => {
            return Err(Error::new(format!("a {} is in progress", stop.operation.name()))
                .hint("leave out `--commits`: the commits still to come are renumbered anyway"));
        }
        (Some(stop), Some(merging)) => stopped::prepare(&timelines, stop, merging, &seniority, journal.as_ref())?,
        _ => None,
    };
    let prepared = match resolved {
        Some(prepared) => prepared,
        None if request.commits => commits::prepare(&timelines, head, onto, &onto_name, request.dry_run)?,
        None => working::prepare(&timelines, &seniority, &situation)?,
    };
    finish(&timelines, &situation, prepared, journal)
}

/// The selected streams, and those that have kept in step with them.
fn load_with_twins<'w>(workspace: &'w Workspace<'w>, tree: Tree<'w>) -> Result<Vec<Timeline<'w>>> {
    let mut streams = workspace.selected()?;
    if let [only] = streams[..] {
        streams.extend(workspace.twins_of(only, tree)?);
    }
    streams.into_iter().map(|stream| Timeline::load(Reader::new(workspace, stream))).collect()
}

/// Judges what was prepared, and writes it. A dry run has no journal, and gets a diff instead.
fn finish<'w>(
    timelines: &[Timeline<'w>],
    situation: &Situation<'_, 'w>,
    prepared: Prepared<'w>,
    journal: Option<Journal<'_>>,
) -> Result<Renumbered> {
    let mut conflicts = prepared.checkout.working.repo.unmerged_paths()?;
    conflicts.retain(|path| !prepared.checkout.changes.contains_key(path));
    conflicts.extend(prepared.checkout.conflicts.keys().cloned());
    conflicts.sort();
    let problems = situation.problems(timelines, &prepared, &conflicts)?;
    let (has_work, is_dry_run) = (prepared.has_work(), journal.is_none());
    let Prepared { checkout, streams, extra, commits, next } = prepared;
    if has_work && let Some(journal) = journal {
        let is_resolved = |reader: &&Reader<'w>| !conflicts.iter().any(|path| reader.stream.site.watches(path));
        let is_changed = |reader: &&Reader<'w>| streams.iter().any(|change| change.stream == reader.stream.name);
        let readers: Vec<_> = timelines.iter().map(|it| &it.reader).filter(is_changed).filter(is_resolved).collect();
        journal.commit(JournalEntry {
            branches: extra.branches,
            todo: extra.todo,
            stop: extra.stop,
            ..checkout.entry_for("renumber", &readers)?
        })?;
    }
    let diff =
        is_dry_run.then(|| super::diff(checkout.working, checkout.working.with(&checkout.changes)?)).transpose()?;
    let next = (has_work || (situation.stop.is_some() && problems.is_empty())).then_some(next);
    Ok(Renumbered { streams, files: checkout.changes.into_keys().collect(), conflicts, problems, commits, next, diff })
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
        let numbers = Numbers::assign(timeline, &onto, &fork, &branch, &[])?;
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
        !self.numbers.moves(&self.timeline.history()).is_empty() || !self.numbers.stale.is_empty()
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
        self.report_on_merge(result, result)
    }

    /// `unmarked` is `result` with our side of each conflict, so that its stream can be read.
    fn report_on_merge(&self, result: Tree<'w>, unmarked: Tree<'w>) -> Result<StreamChange> {
        let history = self.timeline.history();
        let moves = self.numbers.moves(&history);
        let is_newcomer = |step: &&Step| {
            !self.fork.has(**step) || self.numbers.own.iter().any(|(own, _)| own.version <= step.version)
        };
        let newcomers: Vec<Step> = self.onto.state.steps.iter().filter(is_newcomer).copied().collect();
        let removed = |(copy, original): &(Step, Step)| {
            format!("{} is removed: the base has it as {}.", history.describe(copy.id, copy.version), original.version)
        };
        let mut review: Vec<String> = self.numbers.stale.iter().map(removed).collect();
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
        review.extend(self.rewriter.regeneration(unmarked)?);
        Ok(StreamChange {
            stream: self.timeline.stream().name.clone(),
            moves,
            doubts: self.rewriter.doubts_in(result)?,
            review,
        })
    }
}
