//! Reads from the commit graph which of two migrations keeps its number.
//!
//! What has shipped keeps it; then what the base has on its remote; then what is pushed; then what came first.

use std::collections::BTreeSet;

use crate::base::error::Result;
use crate::edit::invariant::shared_numbers;
use crate::git::Oid;
use crate::load::{Timeline, View, Workspace};
use crate::model::{Step, Version, shipments};

/// How settled the migrations of a side are. The lower side moves.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Standing {
    Local,
    Pushed,
    OnTheBase,
}

/// What the refs say about the checked-out branch.
pub(super) struct Seniority<'w> {
    workspace: &'w Workspace<'w>,
    pub on_channel: bool,
    pub named_onto: Option<Oid>,
    /// The tips of the base, its remote ones first.
    bases: Vec<Oid>,
    /// Where the checked-out branch is on its remotes.
    upstreams: Vec<Oid>,
}

/// How to part the migrations that share a number in one tree.
#[derive(Clone)]
pub(super) struct Dispute {
    /// The last commit before the trouble. What it has stays, and what came later follows on.
    pub base: Oid,
    /// The commits that have brought migrations since, the most senior first.
    pub arrivals: Vec<Oid>,
}

impl<'w> Seniority<'w> {
    pub fn read(workspace: &'w Workspace<'w>, named_onto: Option<Oid>) -> Result<Self> {
        let (repo, trunk) = (workspace.repo, workspace.train.trunk());
        let current = repo.current_branch()?;
        let on_channel = current.is_some() && workspace.train.channels.iter().any(|channel| channel.branch == current);
        let remote_tips = |branch: Option<&str>| branch.map_or(Ok(Vec::new()), |branch| repo.remote_tips(branch));
        let upstreams = remote_tips(current.as_deref())?;
        let mut bases = Vec::from_iter(named_onto);
        if on_channel {
            bases.extend(&upstreams);
        } else {
            bases.extend(remote_tips(trunk.branch.as_deref())?);
            bases.push(trunk.commit);
        }
        Ok(Self { workspace, on_channel, named_onto, bases, upstreams })
    }

    /// Whether merging `commit` is what `git pull` does.
    pub fn is_upstream(&self, commit: Oid) -> Result<bool> {
        Ok(self.parts_of(commit, &self.upstreams)?.contains(&commit))
    }

    /// The standing of what `side` has changed at `paths` since `fork`.
    pub fn standing(&self, side: Oid, fork: Oid, paths: &[&str]) -> Result<Standing> {
        let repo = self.workspace.repo;
        let parts =
            [(Standing::OnTheBase, self.parts_of(side, &self.bases)?), (Standing::Pushed, repo.pushed_parts(side)?)];
        for (standing, commits) in parts {
            for commit in commits {
                if repo.last_change(commit, Some(fork), paths)?.is_some() {
                    return Ok(standing);
                }
            }
        }
        Ok(Standing::Local)
    }

    /// None if no number in `view` is shared by a migration that could move.
    pub fn dispute(&self, timeline: &Timeline<'w>, view: &View<'w>) -> Result<Option<Dispute>> {
        let Some(contest) = Contest::find(timeline, view) else { return Ok(None) };
        let mut lines = Vec::new();
        for tip in self.senior_first(view.commit)? {
            lines.push(timeline.view_of(tip)?);
        }
        let mut base = lines.iter().find(|line| contest.reaches(line)).or(lines.last()).unwrap_or(view).clone();
        while !contest.is_absent_from(&base) {
            let Some((_, before)) = step_back(timeline, &base)? else { return Ok(None) };
            base = before;
        }
        // The local base may be ahead of its remote, and what it has stays too.
        for tip in self.parts_of(view.commit, &self.bases)? {
            let further = timeline.view_of(tip)?;
            if self.workspace.repo.is_ancestor(base.commit, tip)? && contest.is_absent_from(&further) {
                base = further;
            }
        }
        let mut arrivals = Vec::new();
        for line in lines {
            arrivals.extend(arrivals_along(timeline, line, view, &base)?);
        }
        Ok(Some(Dispute { base: base.commit, arrivals }))
    }

    /// The ancestors of `head` that are on the base, those that are pushed, and `head` itself.
    fn senior_first(&self, head: Oid) -> Result<Vec<Oid>> {
        let mut tips = self.parts_of(head, &self.bases)?;
        tips.extend(self.parts_of(head, &self.upstreams)?);
        tips.extend(self.workspace.repo.pushed_parts(head)?);
        tips.push(head);
        tips.dedup();
        Ok(tips)
    }

    /// How far each of `tips` has the history of `commit`.
    fn parts_of(&self, commit: Oid, tips: &[Oid]) -> Result<Vec<Oid>> {
        tips.iter().filter_map(|&tip| self.workspace.repo.merge_base(commit, tip).transpose()).collect()
    }
}

/// The shared numbers of one tree, and the unshipped migrations that have them.
struct Contest {
    versions: BTreeSet<Version>,
    movable: Vec<Step>,
    /// The numbers that belong to a migration that has shipped.
    decided: BTreeSet<Version>,
}

impl Contest {
    fn find(timeline: &Timeline<'_>, view: &View<'_>) -> Option<Self> {
        let shipped = timeline.history().shipped();
        let mut contest = Self { versions: BTreeSet::new(), movable: Vec::new(), decided: BTreeSet::new() };
        for version in shared_numbers(&view.snapshot).into_iter().filter(|version| *version > timeline.stream().floor) {
            let (fixed, movable): (Vec<Step>, Vec<Step>) =
                view.at(version).map(|(step, _)| step).partition(|step| shipments(&shipped, step.id).next().is_some());
            if movable.is_empty() {
                continue;
            }
            contest.versions.insert(version);
            contest.movable.extend(movable);
            contest.decided.extend(fixed.first().map(|step| step.version));
        }
        (!contest.versions.is_empty()).then_some(contest)
    }

    fn reaches(&self, view: &View<'_>) -> bool {
        self.versions.iter().any(|version| !view.snapshot.at(*version).is_empty())
    }

    /// Whether every contender that `view` has can stay where it is there.
    fn is_absent_from(&self, view: &View<'_>) -> bool {
        let can_stay = |step: &Step| {
            view.find(*step)
                .is_none_or(|(found, _)| found.version == step.version && !self.decided.contains(&step.version))
        };
        shared_numbers(&view.snapshot).is_disjoint(&self.versions) && self.movable.iter().all(can_stay)
    }
}

/// The first-parent commit that gave the stream the state it has in `view`, and the state before that.
fn step_back<'w>(timeline: &Timeline<'w>, view: &View<'w>) -> Result<Option<(Oid, View<'w>)>> {
    let repo = timeline.workspace().repo;
    let paths: Vec<&str> = view.snapshot.site.watched().collect();
    let Some(change) = repo.last_change(view.commit, None, &paths)? else { return Ok(None) };
    repo.commit(change)?.parents.first().map(|&parent| Ok((change, timeline.view_of(parent)?))).transpose()
}

/// The commits, oldest first, through which `line` got the migrations that `result` has and `base` lacks.
fn arrivals_along<'w>(
    timeline: &Timeline<'w>,
    mut line: View<'w>,
    result: &View<'w>,
    base: &View<'w>,
) -> Result<Vec<Oid>> {
    let newcomers: Vec<Step> = result.migrations().map(|(step, _)| step).filter(|step| !base.has(*step)).collect();
    let mut commits = Vec::new();
    while newcomers.iter().any(|step| line.has(*step)) {
        let Some((change, before)) = step_back(timeline, &line)? else { break };
        commits.push(change);
        line = before;
    }
    commits.reverse();
    Ok(commits)
}
