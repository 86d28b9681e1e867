//! Builds one channel's branch from the proposals of all streams.

use std::collections::BTreeMap;

use super::channel::{Builder, Conflict, NewCommit, Take, count_in};
use crate::base::error::Result;
use crate::edit::{Doubt, Rewriter};
use crate::model::ChannelId;
use crate::plan::Proposal;

/// One channel's branch to be.
pub struct NewBranch<'w> {
    pub channel: ChannelId,
    pub new_commits: Vec<NewCommit<'w>>,
    pub doubts: Vec<Doubt>,
}

/// Names a pick among all of a plan's. A channel goes by its name, which holds when others come or go.
pub fn pick_key(proposal: usize, channel: &str, rest: &str) -> String {
    format!("{proposal}:{channel}/{rest}")
}

/// The branch, or the first conflict. Adds to `review` either way.
pub fn build<'w>(
    proposals: &[Proposal<'w>],
    channel: ChannelId,
    take: Take,
    resolutions: &BTreeMap<String, String>,
    review: &mut Vec<String>,
) -> Result<Result<NewBranch<'w>, Conflict<'w>>> {
    let rewriters: Vec<_> = proposals.iter().map(|proposal| Rewriter::new(&proposal.timeline.reader)).collect();
    let all: Vec<_> = proposals.iter().zip(&rewriters).collect();
    let mut builders: Vec<_> = all
        .iter()
        .map(|&(proposal, rewriter)| Builder {
            proposal,
            rewriter,
            all: &all,
            channel,
            take,
            resolutions,
            review: Vec::new(),
        })
        .collect();
    let outcome = match commits(&mut builders, channel)? {
        Ok(new_commits) => {
            let mut doubts = Vec::new();
            if let Some(last) = new_commits.last() {
                for builder in builders.iter_mut().filter(|builder| builder.proposal.changes(channel)) {
                    doubts.extend(builder.finish(last.tree)?);
                }
            }
            Doubt::rank_together(&mut doubts);
            Ok(NewBranch { channel, new_commits, doubts })
        }
        Err(conflict) => Err(conflict),
    };
    review.extend(builders.into_iter().flat_map(|builder| builder.review));
    Ok(outcome)
}

/// One commit, or two where a stream defers migrations.
fn commits<'w>(
    builders: &mut [Builder<'_, 'w>],
    channel: ChannelId,
) -> Result<Result<Vec<NewCommit<'w>>, Conflict<'w>>> {
    let mut tree = builders[0].proposal.timeline.tips[channel].tree;
    let defers = builders.iter().any(|builder| builder.takes_part_in(1));
    let mut new_commits = Vec::new();
    for index in 0..=usize::from(defers) {
        let mut new_commit =
            NewCommit { tree, index, picked: Vec::new(), large: Vec::new(), taken: Vec::new(), has_app_code: false };
        // All numbers are settled before any code is merged, so a conflict shows them as they will be.
        let mut picks = Vec::new();
        for builder in builders.iter() {
            picks.push(if builder.takes_part_in(index) { builder.renumber(&mut new_commit)? } else { Vec::new() });
        }
        for (position, (builder, picks)) in builders.iter_mut().zip(picks).enumerate() {
            let proposal = builder.proposal;
            let (name, count) =
                (&proposal.history.channels[channel].name, count_in(&proposal.plan.lineups[channel], index));
            for (done, &wanted) in picks.iter().enumerate() {
                let key = pick_key(position, name, &format!("{count}/{done}"));
                if let Some(conflict) = builder.pick(&mut new_commit, wanted, &picks[..done], &key)? {
                    return Ok(Err(conflict));
                }
            }
        }
        tree = new_commit.tree;
        new_commits.push(new_commit);
    }
    Ok(Ok(new_commits))
}
