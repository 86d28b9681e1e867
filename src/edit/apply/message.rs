//! Commit messages that say what moved and why.

use super::channel::NewCommit;
use crate::base::escape::printable;
use crate::base::text::{join, mentions_any};
use crate::git::Commit;
use crate::model::numbering::{Placement, Reason};
use crate::model::{ChannelId, History};
use crate::plan::Proposal;

pub fn for_commit(proposal: &Proposal<'_>, channel: ChannelId, new_commits: &[NewCommit<'_>], index: usize) -> String {
    let (history, plan, new_commit) = (&proposal.history, &proposal.plan, &new_commits[index]);
    let (target, placements) = (&history.channels[plan.target].name, &plan.lineups[channel].placements);
    let first = index.checked_sub(1).map_or(0, |previous| new_commits[previous].count);
    let mut changes: Vec<String> = placements[first..new_commit.count]
        .iter()
        .filter_map(|placement| describe(history, placement, target))
        .collect();
    let deferred = placements[new_commit.count..]
        .iter()
        .filter_map(|placement| Some(history.describe(placement.step.id, placement.was?)));
    changes.extend(deferred.map(|name| format!("- {name} is left out of this build. Ship this commit, not the next.")));

    let brought = new_commit.picked.iter().map(|commit| format!("Includes: {}", commit.subject())).collect();
    let paragraphs = [
        vec![subject(proposal, channel, index)],
        proposal.derivation(),
        changes,
        brought,
        trailers(&new_commit.picked),
    ];
    join(
        paragraphs
            .iter()
            .filter(|lines| !lines.is_empty())
            .map(|lines| join(lines.iter().map(|line| printable(line)), "\n")),
        "\n\n",
    ) + "\n"
}

fn subject(proposal: &Proposal<'_>, channel: ChannelId, index: usize) -> String {
    let plan = &proposal.plan;
    let target = &proposal.history.channels[plan.target].name;
    let hotfix = join(plan.hotfixes.iter().map(|hotfix| hotfix.step.version), ", ");
    let stream = &proposal.timeline.stream().name;
    let kind = if mentions_any(stream, &["migrat"]) { "migration".to_owned() } else { format!("{stream} migration") };
    match (index, channel == plan.target) {
        (0, true) => format!("Uplift {kind} {hotfix} to {target}"),
        (0, false) => format!("Renumber {kind}s for hotfix {hotfix} on {target}"),
        _ => format!("Restore the {kind}s deferred for hotfix {hotfix}"),
    }
}

/// None for a migration that stays as it is.
fn describe(history: &History, placement: &Placement, target: &str) -> Option<String> {
    let name = history.describe(placement.step.id, placement.step.version);
    let was = placement.was.map(|was| format!(", formerly {was},")).unwrap_or_default();
    Some(match placement.reason {
        Reason::Kept => return None,
        Reason::Hotfix => format!("- {name}{was} is the hotfix."),
        Reason::Reserved => format!("- {name} is reserved for the hotfix, and must be filled in."),
        Reason::Carried => format!("- {name} comes from another channel and keeps its number."),
        Reason::Moved => format!("- {name}{was} moves, or {target} users would skip it."),
        Reason::Replayed => {
            format!("- {name} repeats {}, which {target} users jump.", placement.was.unwrap_or_default())
        }
        Reason::Placeholder => format!("- {name} is a no-op, because the runner refuses gaps."),
    })
}

fn trailers(picked: &[Commit]) -> Vec<String> {
    let mut trailers: Vec<String> =
        picked.iter().map(|commit| format!("(cherry picked from commit {})", commit.id)).collect();
    for commit in picked.iter().filter(|commit| commit.author.email != picked[0].author.email) {
        let credit = format!("Co-authored-by: {} <{}>", commit.author.name, commit.author.email);
        if !trailers.contains(&credit) {
            trailers.push(credit);
        }
    }
    trailers
}
