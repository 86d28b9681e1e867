//! Commit messages that say what moved and why.

use std::collections::BTreeSet;

use super::channel::{NewCommit, count_in};
use crate::base::escape::printable;
use crate::base::text::{join, mentions_any};
use crate::git::Commit;
use crate::model::numbering::{Numbering, Placement, Reason};
use crate::model::{ChannelId, History};
use crate::plan::Proposal;

pub fn for_commit(proposals: &[Proposal<'_>], channel: ChannelId, new_commit: &NewCommit<'_>) -> String {
    let changed: Vec<_> = proposals.iter().filter(|proposal| proposal.changes(channel)).collect();
    let mut paragraphs = vec![vec![subject(&changed, channel, new_commit.index)]];
    for proposal in &changed {
        if proposals.len() > 1 {
            paragraphs.push(vec![format!("In {}:", proposal.timeline.stream().name)]);
        }
        paragraphs.extend([proposal.derivation(), changes(proposal, channel, new_commit.index)]);
    }
    paragraphs.push(new_commit.picked.iter().map(|commit| format!("Includes: {}", commit.subject())).collect());
    paragraphs.push(trailers(&new_commit.picked));
    join(
        paragraphs
            .iter()
            .filter(|lines| !lines.is_empty())
            .map(|lines| join(lines.iter().map(|line| printable(line)), "\n")),
        "\n\n",
    ) + "\n"
}

/// A line for each migration that the commit at `index` adds, moves or defers.
fn changes(proposal: &Proposal<'_>, channel: ChannelId, index: usize) -> Vec<String> {
    let (history, lineup) = (&proposal.history, &proposal.plan.lineups[channel]);
    let target = &history.channels[proposal.plan.target].name;
    let first = index.checked_sub(1).map_or(0, |previous| count_in(lineup, previous));
    let (present, deferred) = lineup.placements.split_at(count_in(lineup, index));
    let deferred = deferred.iter().filter_map(|placement| Some(history.describe(placement.step.id, placement.was?)));
    let deferred = deferred.map(|name| format!("- {name} is left out of this build. Ship this commit, not the next."));
    present[first..].iter().filter_map(|placement| describe(history, placement, target)).chain(deferred).collect()
}

fn subject(proposals: &[&Proposal<'_>], channel: ChannelId, index: usize) -> String {
    let Some(Proposal { plan, history, timeline, .. }) = proposals.first() else { return String::new() };
    let target = &history.channels[plan.target].name;
    let hotfixes = proposals.iter().flat_map(|proposal| &proposal.plan.hotfixes);
    let hotfix = join(hotfixes.map(|hotfix| hotfix.step.version).collect::<BTreeSet<_>>(), ", ");
    let stream = &timeline.stream().name;
    let needs_no_name = proposals.len() > 1 || mentions_any(stream, &["migrat"]);
    let kind = if needs_no_name { "migration".to_owned() } else { format!("{stream} migration") };
    match (index, channel == plan.target) {
        (0, false) if plan.numbering == Numbering::Line => {
            let own = join(plan.hotfixes_on(channel), ", ");
            format!("Give {} the {kind} for {target} as {own}", history.channels[channel].name)
        }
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
        Reason::Moved if placement.was.is_none() => format!("- {name} starts from another version."),
        Reason::Moved => format!("- {name}{was} moves, or {target} users would skip it."),
        Reason::Replayed => {
            format!("- {name} repeats {}, which {target} users jump.", placement.was.unwrap_or_default())
        }
        Reason::Placeholder => format!("- {name} is a no-op, because the runner needs that number."),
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
