//! Says where the hotfix's number comes from.

use std::collections::BTreeSet;

use super::Proposal;
use crate::base::text::{count, join};
use crate::model::numbering::{Numbering, Placement};
use crate::model::{ChannelId, History, Step};

/// With more channels than this, the older ones are summed up.
const MOST_TERMS: usize = 5;

pub fn lines(proposal: &Proposal<'_>) -> Vec<String> {
    let (history, plan) = (&proposal.history, &proposal.plan);
    let (named, others) = terms(history, plan.target);
    let mut lines = vec![channel_versions(history, &named, &others)];
    match plan.numbering {
        Numbering::Top => lines.extend(from_the_top(proposal, &named, &others)),
        Numbering::Keep => {
            lines.push("`--numbering keep`: it keeps its number, and everything below it comes along".into())
        }
        Numbering::Line => lines.push(in_line(proposal)),
    }
    lines
}

/// The channels to name, and the rest.
fn terms(history: &History, target: ChannelId) -> (Vec<ChannelId>, Vec<ChannelId>) {
    let live = history.channels.indices().rev().filter(|&index| !history.channels[index].dormant && index != target);
    let newest: Vec<_> = live.take(MOST_TERMS - 1).collect();
    let is_named =
        |index: &ChannelId| history.channels.len() <= MOST_TERMS || *index == target || newest.contains(index);
    history.channels.indices().partition(is_named)
}

/// Each channel's version, under its initial where those tell the channels apart and none is a line.
fn channel_versions(history: &History, named: &[ChannelId], others: &[ChannelId]) -> String {
    let initial = |index: ChannelId| -> String {
        history.channels[index].name.chars().take(1).flat_map(char::to_uppercase).collect()
    };
    let initials: BTreeSet<String> = named.iter().map(|&index| initial(index)).collect();
    let has_lines = history.channels.iter().any(|channel| channel.line.is_some());
    let uses_initials = initials.len() == history.channels.len() && !initials.contains("H") && !has_lines;
    let term = |&index: &ChannelId| match uses_initials {
        true => format!("{} = {} ({})", initial(index), history.version_of(index), history.channels[index].name),
        false => format!("{} = {}", history.channels[index].name, history.version_of(index)),
    };
    let rest = others.iter().map(|&index| history.version_of(index)).max();
    let rest = rest.map(|highest| format!("{} at {highest} or below", count(others.len(), "other channel")));
    join(named.iter().map(term).chain(rest), ", ")
}

fn from_the_top(proposal: &Proposal<'_>, named: &[ChannelId], others: &[ChannelId]) -> Vec<String> {
    let (history, plan) = (&proposal.history, &proposal.plan);
    let version_of = |&index: &ChannelId| history.version_of(index);
    let versions = join(named.iter().map(version_of).chain(others.iter().map(version_of).max()), ", ");
    let formula = format!("H = max({versions}) + {} = {}", history.step, history.next_free());
    match (proposal.request.number, proposal.input.number) {
        (Some(number), _) => return vec![format!("{formula}, but `--as` chose {number}")],
        (None, Some(number)) => {
            return vec![format!("{formula}, but the hotfix takes {number} to stay in step with its twin")];
        }
        (None, None) => {}
    }
    let (kept, new): (Vec<&Placement>, Vec<&Placement>) =
        plan.hotfixes.iter().partition(|hotfix| hotfix.step.version < history.next_free());
    let formula = match new[..] {
        [] => None,
        [_] => Some(formula),
        _ => Some(format!("{formula}; the hotfixes take {}", join(new.iter().map(|hotfix| hotfix.step.version), ", "))),
    };
    formula.into_iter().chain(kept.iter().map(|hotfix| why_kept(history, hotfix.step))).collect()
}

fn why_kept(history: &History, hotfix: Step) -> String {
    let why = match history.shipped().get(&(hotfix.id, hotfix.version)) {
        Some(&build) => format!("it has shipped in {}", history.builds[build].name),
        None => "no user can skip it or run it twice there".to_owned(),
    };
    format!("{} keeps its number: {why}", history.describe(hotfix.id, hotfix.version))
}

fn in_line(proposal: &Proposal<'_>) -> String {
    let (history, plan) = (&proposal.history, &proposal.plan);
    let why = match history.numbering {
        Some(Numbering::Line) => ", as the policy says",
        None if history.numbers_in_line(plan.target) => ", as this stream has always numbered its backports",
        _ => "",
    };
    let on =
        |&target: &ChannelId| format!("{} on {}", join(plan.hotfixes_on(target), ", "), history.channels[target].name);
    format!(
        "`--numbering line`{why}: the next in the line's own room is {}",
        join(proposal.targets.iter().map(on), ", ")
    )
}
