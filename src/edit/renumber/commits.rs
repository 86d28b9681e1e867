//! Renumbers inside commits, so that rebasing them on the base meets no conflict of numbering.

use super::{BranchState, Job, Prepared};
use crate::base::error::{Error, Result};
use crate::edit::journal::Transition;
use crate::edit::reshape::Reshape;
use crate::edit::transplant::Fate;
use crate::git::{Commit, Oid, Repo, Tree, short};
use crate::layout::Position;
use crate::load::{Timeline, View, Workspace};
use crate::model::{MigrationId, Step};

impl<'w> Job<'_, 'w> {
    /// A tree of the branch as if it had always had the base's migrations and its own new numbers.
    /// The difference between two such trees applies cleanly on the base.
    pub(super) fn restate(&self, tree: Tree<'w>, commit: Oid) -> Result<Tree<'w>> {
        let view = self.timeline.view_beside(tree, commit, &self.onto)?;
        let edited = self.edited_outdated()?;
        let was_edited = |step: Step| edited.iter().find(|(id, _)| *id == step.id).map(|(_, to)| Fate::Move(*to));
        // One kind at a time: the base may have moved its migrations onto numbers that ours leave, or the reverse.
        let clear = |step| if self.is_outdated(step) && was_edited(step).is_none() { Fate::Drop } else { Fate::Stay };
        let passes: [(&dyn Fn(Step) -> Option<Fate>, _); 3] = [
            (&|step| Some(clear(step)), None),
            (&|step| self.numbers.fate(step).or_else(|| self.landed(step)), Some(self.fork.tree)),
            (&was_edited, None),
        ];
        let mut own = view.clone();
        for (fate, since) in passes {
            let fate = |step| fate(step).unwrap_or(Fate::Stay);
            if own.migrations().any(|(step, _)| fate(step) != Fate::Stay) {
                let tree = self.rewriter.conform(&own, &fate, since, None)?.tree;
                own = self.timeline.view_beside(tree, commit, &self.onto)?;
            }
        }
        let mut order =
            Reshape { constant: Some(self.numbers.top(&view, self.onto.state.stamp)), ..Reshape::default() };
        for (step, migration) in self.onto.migrations() {
            if self.fork.get(step.id, step.version).is_none()
                && was_edited(step).is_none()
                && own.snapshot.at(step.version).is_empty()
            {
                order.additions.push(self.rewriter.parcel(&(&self.onto).into(), migration, Some(self.fork.tree))?);
            }
        }
        Ok(self.rewriter.reshape(&(&own).into(), &order)?.tree)
    }

    /// The move of a migration that reached the base, under another number, from a branch below this one.
    fn landed(&self, step: Step) -> Option<Fate> {
        let (now, migration) = self.onto.find(step)?;
        let to = Position { version: now.version, from: migration.from.unwrap_or(now.version.minus(1)) };
        (!self.fork.has(step) && now.version != step.version).then_some(Fate::Move(to))
    }

    /// Whether the base has moved or removed this migration since the fork.
    fn is_outdated(&self, step: Step) -> bool {
        self.fork.get(step.id, step.version).is_some() && self.onto.get(step.id, step.version).is_none()
    }

    /// Those of them that the branch has edited or deleted, with where they are now. The edits must follow them there.
    fn edited_outdated(&self) -> Result<&[(MigrationId, Position)]> {
        if let Some(known) = self.edited.get() {
            return Ok(known);
        }
        let mut edited = Vec::new();
        for (step, _) in self.fork.migrations().filter(|(step, _)| self.is_outdated(*step)) {
            let mut is_edited = self.onto.has(step) && self.branch.iter().any(|view| !view.has(step));
            for view in &self.branch {
                is_edited = is_edited || self.differs(step, &self.fork, view)?;
            }
            if !is_edited {
                continue;
            }
            let (now, migration) = self.onto.find(step).ok_or_else(|| {
                let name = self.timeline.history().describe(step.id, step.version);
                Error::refusal(format!("this branch edits {name}, which the base no longer has"))
                    .hint("take that edit out of the branch first; it would be lost, or land in another migration")
            })?;
            edited.push((
                step.id,
                Position { version: now.version, from: migration.from.unwrap_or(now.version.minus(1)) },
            ));
        }
        Ok(self.edited.get_or_init(|| edited))
    }

    /// Whether the branch's commits would go astray on the base as they are.
    pub(super) fn needs_restating(&self) -> Result<bool> {
        let has_landed = |view: &View<'w>| view.migrations().any(|(step, _)| self.landed(step).is_some());
        Ok(self.has_moves() || self.branch.iter().any(has_landed) || !self.edited_outdated()?.is_empty())
    }

    /// Whether a migration, or a test of it, differs between two trees that both have it.
    pub(super) fn differs(&self, step: Step, before: &View<'w>, after: &View<'w>) -> Result<bool> {
        let (Some((_, old)), Some((_, new))) = (before.find(step), after.find(step)) else { return Ok(false) };
        if self.timeline.reader.text(old)? != self.timeline.reader.text(new)? {
            return Ok(true);
        }
        let changed = before.tree.changes_to(after.tree)?;
        let parcel = self.rewriter.parcel(&after.into(), new, None)?;
        Ok(parcel.files_for(&after.snapshot.site).any(|(path, _)| changed.contains_key(&path)))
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
    let branch = rewritable_branch(workspace)?;
    let commits = straight_commits(repo, head, onto, onto_name)?;
    let states: Vec<_> =
        commits.iter().map(|commit| BranchState { tree: repo.tree(commit.tree), commit: commit.id }).collect();
    let mut jobs = Vec::new();
    for timeline in timelines {
        let job = Job::new(timeline, onto, head, &states)?;
        if job.needs_restating()? {
            jobs.push(job);
        }
    }
    let mut prepared = Prepared::nothing(repo.working_tree()?, format!("git rebase {onto_name}"))?;
    let Some(fork) = jobs.first().map(|job| job.fork.commit) else { return Ok(prepared) };

    let BranchState { tree, commit: new_head } = rewrite(repo, &jobs, fork, onto, &commits, dry_run)?;
    prepared.checkout.changes = repo.tree_of(head)?.changes_to(tree)?;
    if let Some(path) = repo.status()?.keys().find(|path| prepared.checkout.changes.contains_key(*path)) {
        return Err(Error::new(format!("{path} has uncommitted changes")).hint("commit or stash them first"));
    }
    prepared
        .extra
        .branches
        .insert(branch, Transition { before: Some(head.to_string()), after: Some(new_head.to_string()) });
    prepared.streams = jobs.iter().map(|job| job.report(tree)).collect::<Result<_>>()?;
    Ok(Prepared { commits: commits.len(), ..prepared })
}

fn rewritable_branch(workspace: &Workspace<'_>) -> Result<String> {
    let branch = workspace.repo.current_branch()?.ok_or_else(|| {
        Error::new("HEAD is detached").hint("switch to the branch whose commits are to be renumbered")
    })?;
    if workspace.train.channels.iter().any(|channel| channel.branch.as_ref() == Some(&branch)) {
        return Err(Error::new(format!("{branch} is a channel, and its commits are not rewritten"))
            .hint("leave out `--commits`"));
    }
    Ok(branch)
}

fn straight_commits(repo: &Repo, head: Oid, onto: Oid, onto_name: &str) -> Result<Vec<Commit>> {
    let commits: Vec<Commit> =
        repo.commits_between(&[onto], &[head])?.into_iter().map(|id| repo.commit(id)).collect::<Result<_>>()?;
    if let Some(merge) = commits.iter().find(|commit| commit.parents.len() != 1) {
        return Err(Error::new(format!("{} is a merge, and `--commits` needs a straight branch", short(merge.id)))
            .hint(format!("git merge {onto_name}; uplift renumber")));
    }
    Ok(commits)
}

/// Makes `commits` again on `fork` under the new numbers, and returns the last. A dry run makes only the trees.
fn rewrite<'w>(
    repo: &'w Repo,
    jobs: &[Job<'_, 'w>],
    fork: Oid,
    onto: Oid,
    commits: &[Commit],
    dry_run: bool,
) -> Result<BranchState<'w>> {
    let make = |tree, parent, message: &str, author| {
        if dry_run { Ok(parent) } else { repo.make_commit(tree, parent, message, author) }
    };
    let (mut parent, mut tree) = (fork, restate_all(jobs, fork, repo.tree_of(fork)?)?);
    if tree.id != repo.tree_of(fork)?.id {
        let message = format!(
            "Take the migrations of {}\n\nThe base has all of this, so rebasing onto it drops this commit.\n",
            short(onto)
        );
        parent = make(tree, parent, &message, None)?;
    }
    for commit in commits {
        let restated = restate_all(jobs, commit.id, repo.tree(commit.tree))?;
        let was_empty = repo.tree_of(commit.parents[0])?.id == commit.tree;
        if restated.id != tree.id || was_empty {
            (parent, tree) = (make(restated, parent, &commit.message, Some(&commit.author))?, restated);
        }
    }
    Ok(BranchState { tree, commit: parent })
}
