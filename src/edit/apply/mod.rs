//! Writes a plan as one new branch per channel.

mod branch;
mod channel;
mod message;
mod others;
mod pick;
mod read_back;
mod renamed;
mod schema_part;
pub mod session;

use std::collections::{BTreeMap, BTreeSet};

use branch::NewBranch;
use channel::{Conflict, Take};
use schemars::JsonSchema;
use serde::Serialize;

use super::Doubt;
use super::journal::{Journal, JournalEntry, Transition};
use crate::base::error::{Error, Result};
use crate::base::text::{branch_word, join};
use crate::git::{Tree, short};
use crate::model::ChannelId;
pub use crate::plan::trace;
use crate::plan::{Proposal, Uplift};

#[derive(Debug, Default, Serialize, JsonSchema)]
pub struct Applied {
    /// Empty when stopped at a conflict: the branches are made all at once, at the end.
    pub branches: Vec<Written>,
    pub conflict: Option<Halt>,
    /// What to merge and ship, in order.
    pub order: Vec<String>,
    pub review: Vec<String>,
}

#[derive(Debug, Serialize, JsonSchema)]
pub struct Written {
    pub channel: String,
    pub branch: String,
    /// The streams that it changes, where the plan has several.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub streams: Vec<String>,
    /// Null in a dry run.
    pub commit: Option<String>,
    /// With `--pending defer`, the commit to ship. `commit` follows it.
    pub ship: Option<String>,
    /// The commits whose changes were brought along, as id and subject.
    pub picked: Vec<String>,
    /// Whether those commits changed more than the stream and its fresh-install schema.
    pub has_app_code: bool,
    /// Those of them that change many files besides.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub large: Vec<LargeCommit>,
    pub doubts: Vec<Doubt>,
    /// In a dry run, one diff for each commit.
    pub diffs: Vec<String>,
}

#[derive(Debug, Clone, Serialize, JsonSchema)]
pub struct LargeCommit {
    /// Its id, as in `picked`.
    pub commit: String,
    /// How many files it changes outside the stream and its fresh-install schema.
    pub other_files: usize,
}

#[derive(Debug, Serialize, JsonSchema)]
pub struct Halt {
    pub channel: String,
    pub doing: String,
    /// Where to resolve it; null in a dry run.
    pub worktree: Option<String>,
    pub paths: Vec<String>,
    /// Whether `--migration-only` would leave out some of those files.
    pub is_in_app_code: bool,
}

/// The trees for every channel that changes, or for those before the first conflict.
struct Built<'w> {
    branches: Vec<NewBranch<'w>>,
    conflict: Option<(ChannelId, Conflict<'w>)>,
    review: Vec<String>,
}

/// The channels that any of the proposals changes, most stable first.
fn changed_channels(proposals: &[Proposal<'_>]) -> BTreeSet<ChannelId> {
    let changed = proposals
        .iter()
        .flat_map(|proposal| proposal.history.channels.indices().filter(move |&channel| proposal.changes(channel)));
    changed.collect()
}

fn build<'w>(proposals: &[Proposal<'w>], take: Take, resolutions: &BTreeMap<String, String>) -> Result<Built<'w>> {
    let mut built = Built { branches: Vec::new(), conflict: None, review: Vec::new() };
    for channel in changed_channels(proposals).into_iter().rev() {
        match branch::build(proposals, channel, take, resolutions, &mut built.review)? {
            Ok(branch) => built.branches.insert(0, branch),
            Err(conflict) => return Ok(Built { conflict: Some((channel, conflict)), ..built }),
        }
    }
    read_back::check(proposals, &built.branches)?;
    Ok(built)
}

fn changed_streams(proposals: &[Proposal<'_>], channel: ChannelId) -> Vec<String> {
    if proposals.len() == 1 {
        return Vec::new();
    }
    let changed = proposals.iter().filter(|proposal| proposal.changes(channel));
    changed.map(|proposal| proposal.timeline.stream().name.clone()).collect()
}

impl<'w> Built<'w> {
    /// The report, with no commits in it yet.
    fn report(&self, uplift: &Uplift<'w>) -> Applied {
        let proposal = uplift.lead();
        let name = |channel: ChannelId| proposal.history.channels[channel].name.clone();
        let written = |NewBranch { channel, new_commits, doubts }: &NewBranch<'w>| Written {
            channel: name(*channel),
            branch: branch_name(proposal, *channel),
            streams: changed_streams(uplift.proposals(), *channel),
            commit: None,
            ship: None,
            picked: new_commits
                .iter()
                .flat_map(|new_commit| &new_commit.picked)
                .map(|commit| format!("{} {}", short(commit.id), commit.subject()))
                .collect(),
            has_app_code: new_commits.iter().any(|new_commit| new_commit.has_app_code),
            large: new_commits.iter().flat_map(|new_commit| new_commit.large.clone()).collect(),
            doubts: doubts.clone(),
            diffs: Vec::new(),
        };
        let stop = |(channel, conflict): &(ChannelId, Conflict<'w>)| Halt {
            channel: name(*channel),
            doing: conflict.doing.clone(),
            worktree: None,
            is_in_app_code: conflict.is_in_app_code,
            paths: conflict.merged.conflicts.keys().cloned().collect(),
        };
        let record = uplift.record();
        let mut review: Vec<String> = self.review.iter().cloned().chain(record.review).collect();
        let mut seen = BTreeSet::new();
        review.retain(|item| seen.insert(item.clone()));
        Applied {
            branches: self.branches.iter().map(written).collect(),
            conflict: self.conflict.as_ref().map(stop),
            order: record.order,
            review,
        }
    }

    /// Makes the commits, and then all the branches or none.
    fn write(&self, uplift: &Uplift<'w>, journal: &Journal<'_>) -> Result<Applied> {
        let repo = uplift.workspace().repo;
        let (mut report, mut entry) =
            (self.report(uplift), JournalEntry { command: "apply".into(), ..JournalEntry::default() });
        for (NewBranch { channel, new_commits, .. }, written) in self.branches.iter().zip(&mut report.branches) {
            let mut parent = uplift.lead().timeline.tips[*channel].commit;
            for new_commit in new_commits {
                let message = message::for_commit(uplift.proposals(), *channel, new_commit);
                parent = repo.make_commit(
                    new_commit.tree,
                    parent,
                    &message,
                    new_commit.picked.first().map(|commit| &commit.author),
                )?;
                written.ship = written.commit.replace(parent.to_string());
            }
            entry.branches.insert(written.branch.clone(), Transition { before: None, after: written.commit.clone() });
        }
        journal.commit(entry)?;
        Ok(report)
    }
}

/// The real run, stopped before any commit is made.
pub fn dry_run(uplift: &Uplift<'_>, migration_only: bool) -> Result<Applied> {
    let built = build(uplift.proposals(), take(migration_only), &BTreeMap::new())?;
    let mut report = built.report(uplift);
    for (NewBranch { channel, new_commits, .. }, written) in built.branches.iter().zip(&mut report.branches) {
        let before = std::iter::once(uplift.lead().timeline.tips[*channel].tree)
            .chain(new_commits.iter().map(|new_commit| new_commit.tree));
        written.diffs = before
            .zip(new_commits)
            .map(|(before, new_commit)| super::diff(before, new_commit.tree))
            .collect::<Result<_>>()?;
    }
    Ok(report)
}

fn take(migration_only: bool) -> Take {
    if migration_only { Take::Migration } else { Take::Everything }
}

/// The tree of each commit that the plan would write, by channel, and whether their fresh-install schemas are whole.
pub fn planned_trees<'w>(proposal: &Proposal<'w>) -> Result<(Vec<(ChannelId, Tree<'w>)>, bool)> {
    let proposals = std::slice::from_ref(proposal);
    let mut built = build(proposals, Take::Migration, &BTreeMap::new())?;
    let has_schemas = built.conflict.is_none();
    if !has_schemas {
        built = build(proposals, Take::Numbers, &BTreeMap::new())?;
    }
    Ok((
        built
            .branches
            .iter()
            .flat_map(|NewBranch { channel, new_commits, .. }| {
                new_commits.iter().map(|new_commit| (*channel, new_commit.tree))
            })
            .collect(),
        has_schemas,
    ))
}

fn branch_name(proposal: &Proposal<'_>, channel: ChannelId) -> String {
    let hotfix = proposal.plan.hotfixes.first().map(|hotfix| hotfix.step.version).unwrap_or_default();
    format!(
        "uplift/{}-{hotfix}/{}",
        branch_word(&proposal.timeline.stream().name),
        branch_word(&proposal.history.channels[channel].name)
    )
}

fn require_free_names(uplift: &Uplift<'_>) -> Result<()> {
    let repo = uplift.workspace().repo;
    let taken: Vec<_> = changed_channels(uplift.proposals())
        .into_iter()
        .map(|channel| branch_name(uplift.lead(), channel))
        .filter(|name| repo.local_branch(name).is_some())
        .collect();
    if taken.is_empty() {
        return Ok(());
    }
    Err(Error::new(format!("the branch {} exists already", taken[0]))
        .hint(format!("take the last apply back with `uplift undo`, or: git branch -D {}", join(taken, " "))))
}
