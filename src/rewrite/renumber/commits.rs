//! Renumbers inside commits, so that replaying them on the base meets no conflict of numbering.

use super::{Job, Prepared};
use crate::error::{Error, Result};
use crate::git::{Commit, Oid, Tree, short};
use crate::history::Step;
use crate::load::Timeline;
use crate::rewrite::checkout::Checkout;
use crate::rewrite::journal::{Change, Entry};
use crate::rewrite::reshape::Reshape;
use crate::rewrite::transplant::Fate;

impl<'w> Job<'_, 'w> {
    /// A tree of the branch as if it had always had the base's migrations and its own new numbers.
    /// The difference between two such trees applies cleanly on the base.
    pub(super) fn restate(&self, tree: Tree<'w>, commit: Oid) -> Result<Tree<'w>> {
        let view = self.timeline.view_beside(tree, commit, &self.onto)?;
        let is_outdated = |step: Step| {
            self.fork.get(step.id, step.version).is_some() && self.onto.get(step.id, step.version).is_none()
        };
        let own = self.rewriter.conform(
            &view,
            &|step| self.numbers.fate(step).unwrap_or(Fate::Stay),
            Some(self.fork.tree),
            None,
        );
        // The base may have moved its migrations onto numbers that ours leave, or the other way round.
        let own = match view.migrations().any(|(step, _)| is_outdated(step)) {
            false => own?,
            true => {
                let cleared = self.rewriter.conform(
                    &view,
                    &|step| if is_outdated(step) { Fate::Drop } else { Fate::Stay },
                    None,
                    None,
                )?;
                let cleared = self.timeline.view_beside(cleared.tree, commit, &self.onto)?;
                self.rewriter.conform(
                    &cleared,
                    &|step| self.numbers.fate(step).unwrap_or(Fate::Stay),
                    Some(self.fork.tree),
                    None,
                )?
            }
        };
        let mut order =
            Reshape { constant: Some(self.numbers.top(&view, self.onto.state.stamp)), ..Reshape::default() };
        for (step, migration) in self.onto.migrations() {
            if self.fork.get(step.id, step.version).is_none() && own.snapshot.at(step.version).is_empty() {
                order.additions.push(self.rewriter.parcel(&(&self.onto).into(), migration, Some(self.fork.tree))?);
            }
        }
        Ok(self.rewriter.reshape(&own, &order)?.tree)
    }
}

pub(super) fn restate_all<'w>(jobs: &[Job<'_, 'w>], commit: Oid, tree: Tree<'w>) -> Result<Tree<'w>> {
    jobs.iter().try_fold(tree, |tree, job| job.restate(tree, commit))
}

pub(super) fn prepare<'w>(
    timelines: &[Timeline<'w>],
    head: Oid,
    onto: Oid,
    onto_name: &str,
    dry_run: bool,
) -> Result<Prepared<'w>> {
    let workspace = timelines[0].workspace();
    let repo = workspace.repo;
    let branch = repo.current_branch()?.ok_or_else(|| {
        Error::new("HEAD is detached").hint("switch to the branch whose commits are to be renumbered")
    })?;
    if workspace.train.stages.iter().any(|stage| stage.branch.as_ref() == Some(&branch)) {
        return Err(Error::new(format!("{branch} is a channel, and its commits are not rewritten"))
            .hint("leave out `--commits`"));
    }
    let commits: Vec<Commit> =
        repo.commits_between(&[onto], &[head])?.into_iter().map(|id| repo.commit(id)).collect::<Result<_>>()?;
    if let Some(merge) = commits.iter().find(|commit| commit.parents.len() != 1) {
        return Err(Error::new(format!("{} is a merge, and `--commits` needs a straight branch", short(merge.id)))
            .hint(format!("git merge {onto_name}; uplift renumber")));
    }
    let trees: Vec<_> = commits.iter().map(|commit| (repo.tree(commit.tree), commit.id)).collect();
    let mut jobs =
        timelines.iter().map(|timeline| Ok(Job::new(timeline, onto, head, &trees)?.0)).collect::<Result<Vec<_>>>()?;
    jobs.retain(|job| !job.numbers.moves(&job.timeline.history()).is_empty());
    let working = repo.working_tree()?;
    let mut prepared = Prepared {
        checkout: Checkout::between(working, working)?,
        streams: Vec::new(),
        extra: Entry::default(),
        commits: 0,
        next: format!("git rebase {onto_name}"),
    };
    let Some(fork) = jobs.first().map(|job| job.fork.commit) else { return Ok(prepared) };

    let make = |tree, parent, message: &str, author| {
        if dry_run { Ok(parent) } else { repo.make_commit(tree, parent, message, author) }
    };
    let (mut parent, mut tree) = (fork, restate_all(&jobs, fork, repo.tree_of(fork)?)?);
    if tree.id != repo.tree_of(fork)?.id {
        let message = format!(
            "Take the migrations of {}\n\nThe base has all of this, so rebasing onto it drops this commit.\n",
            short(onto)
        );
        parent = make(tree, parent, &message, None)?;
    }
    for commit in &commits {
        let restated = restate_all(&jobs, commit.id, repo.tree(commit.tree))?;
        let was_empty = repo.tree_of(commit.parents[0])?.id == commit.tree;
        if restated.id != tree.id || was_empty {
            (parent, tree) = (make(restated, parent, &commit.message, Some(&commit.author))?, restated);
        }
    }
    prepared.checkout.changes = repo.tree_of(head)?.changes_to(tree)?;
    if let Some(path) = repo.status()?.keys().find(|path| prepared.checkout.changes.contains_key(*path)) {
        return Err(Error::new(format!("{path} has uncommitted changes")).hint("commit or stash them first"));
    }
    prepared.extra.branches.insert(branch, Change { before: Some(head.to_string()), after: Some(parent.to_string()) });
    prepared.streams = jobs.iter().map(|job| job.report(tree)).collect::<Result<_>>()?;
    Ok(Prepared { commits: commits.len(), ..prepared })
}
