//! Says in words what a plan means: where H comes from, what to do, who runs what, what to review.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::record::Audience;
use super::{Proposal, Request};
use crate::base::text::join;
use crate::model::numbering::{Placement, Reason};
use crate::model::upgrade::{self, Harm, Tip};
use crate::model::{ByChannel, ChannelId, History, State, Step, StepKind, Version};

pub fn derivation(proposal: &Proposal<'_>) -> Vec<String> {
    let (history, plan) = (&proposal.history, &proposal.plan);
    let mut lines = vec![channel_versions(history)];
    let formula = format!(
        "H = max({}) + {} = {}",
        join(history.channels.indices().map(|index| history.version_of(index)), ", "),
        history.step,
        history.next_free()
    );
    if let Some(number) = proposal.input.number
        && proposal.request.number.is_none()
    {
        lines.push(format!("{formula}, but the hotfix takes {number} to stay in step with its twin"));
        return lines;
    }
    let (kept, new): (Vec<&Placement>, Vec<&Placement>) = plan.hotfixes.iter().partition(|hotfix| {
        hotfix.step.version < history.next_free() && proposal.request.number != Some(hotfix.step.version)
    });
    match proposal.request.number {
        Some(number) => lines.push(format!("{formula}, but `--as` chose {number}")),
        None if new.is_empty() => {}
        None if new.len() == 1 => lines.push(formula),
        None => lines
            .push(format!("{formula}; the hotfixes take {}", join(new.iter().map(|hotfix| hotfix.step.version), ", "))),
    }
    if proposal.request.number.is_none() {
        lines.extend(kept.iter().map(|hotfix| why_kept(history, hotfix.step)));
    }
    lines
}

/// Each channel's version, under its initial where those tell the channels apart.
fn channel_versions(history: &History) -> String {
    let initials: ByChannel<String> = history
        .channels
        .iter()
        .map(|channel| channel.name.chars().take(1).flat_map(char::to_uppercase).collect())
        .collect();
    let distinct =
        initials.iter().collect::<BTreeSet<_>>().len() == initials.len() && !initials.contains(&"H".to_owned());
    let term = |index: ChannelId| match distinct {
        true => format!("{} = {} ({})", initials[index], history.version_of(index), history.channels[index].name),
        false => format!("{} = {}", history.channels[index].name, history.version_of(index)),
    };
    join(history.channels.indices().map(term), ", ")
}

fn why_kept(history: &History, hotfix: Step) -> String {
    let why = match history.shipped().get(&(hotfix.id, hotfix.version)) {
        Some(&build) => format!("it has shipped in {}", history.builds[build].name),
        None => "no user can skip it or run it twice there".to_owned(),
    };
    format!("{} keeps its number: {why}", history.describe(hotfix.id, hotfix.version))
}

/// What to merge and ship, for proposals with one target.
pub fn order(proposals: &[Proposal<'_>]) -> Vec<String> {
    let Some(Proposal { history, plan, .. }) = proposals.first() else { return Vec::new() };
    let name = |index: ChannelId| &history.channels[index].name;
    let changes = |index: ChannelId| proposals.iter().any(|proposal| proposal.changes(index));
    let upstream: Vec<_> =
        history.channels.indices().rev().filter(|&index| index > plan.target && changes(index)).collect();
    let mut steps = Vec::new();
    if !upstream.is_empty() {
        steps.push(format!(
            "First merge the change to {}, so that nothing else can take these numbers.",
            join(upstream.iter().map(|&index| name(index)), ", then to ")
        ));
    }
    let (target, version) = (name(plan.target), shipped_versions(proposals));
    if proposals.iter().any(|proposal| proposal.plan.lineups[plan.target].ships.is_some()) {
        steps.push(format!("Merge the first commit for {target}, and ship that build at version {version}."));
        steps.push(format!("Then merge the second commit, which brings the deferred migrations back above {version}."));
    } else if !history.channels[plan.target].has_branch {
        steps.push(format!("Ship the hotfix at version {version}, from a branch off the newest {target} tag."));
    } else if changes(plan.target) {
        steps.push(format!("Merge the change to {target}, and ship it at version {version}."));
    }
    for &index in upstream.iter().rev().filter(|&&index| history.channels[index].public) {
        steps.push(format!(
            "Ship no build of {} without its change; {target} users can move to it only from then on.",
            name(index)
        ));
    }
    steps
}

/// The version of the hotfix build: "7", or "7 in mysql and 6 in postgres".
fn shipped_versions(proposals: &[Proposal<'_>]) -> String {
    let version = |Proposal { history, plan, .. }: &Proposal<'_>| {
        let lineup = &plan.lineups[plan.target];
        plan.state(history, plan.target, lineup.ships.unwrap_or(lineup.placements.len())).stamp
    };
    let distinct: BTreeSet<Version> = proposals.iter().map(version).collect();
    if distinct.len() == 1 {
        return join(distinct, "");
    }
    join(
        proposals.iter().map(|proposal| format!("{} in {}", version(proposal), proposal.timeline.stream().name)),
        " and ",
    )
}

/// Every stream's items. One that is not true of them all names its stream.
pub fn joint_review(proposals: &[Proposal<'_>]) -> Vec<String> {
    let reviews: Vec<Vec<String>> = proposals.iter().map(review).collect();
    let is_common = |item: &&String| reviews.iter().all(|review| review.contains(item));
    let mut items = Vec::new();
    for (proposal, review) in proposals.iter().zip(&reviews) {
        let own = review.iter().filter(|item| !is_common(item));
        items.extend(own.map(|item| format!("In {}: {item}", proposal.timeline.stream().name)));
    }
    items.extend(reviews.iter().take(1).flatten().filter(is_common).cloned());
    items
}

pub fn audiences(proposal: &Proposal<'_>) -> Vec<Audience> {
    let (history, plan) = (&proposal.history, &proposal.plan);
    let tips = plan.tips(history);
    let mut audiences = Vec::new();
    for (index, channel) in history.channels.iter_enumerated().skip(plan.target.index()) {
        let (Some(build), Some(next)) =
            (history.builds_of(index).next_back(), tips.iter().find(|tip| tip.channel >= index))
        else {
            continue;
        };
        audiences.push(audience(
            history,
            format!("{} users on {}", channel.name, build.name),
            &build.state,
            next,
            true,
        ));
    }
    for pair in
        tips.windows(2).filter(|pair| pair[1].channel >= plan.target && history.channels[pair[0].channel].public)
    {
        audiences.push(audience(history, pair[0].name.clone(), &pair[0].state, &pair[1], true));
    }
    if let Some(future) = tips.last()
        && !history.channels[history.trunk()].public
    {
        audiences.extend(harmed_trunk_builds(history, future));
    }
    audiences
}

/// Every state that the trunk has passed through since its last migration that stays may be on someone's device.
fn harmed_trunk_builds(history: &History, future: &Tip) -> Vec<Audience> {
    let trunk = &history.channels[history.trunk()];
    let stays = trunk.tip.steps.iter().zip(&future.state.steps).take_while(|(before, after)| before == after).count();
    let with_first = |count: usize| {
        let steps = trunk.tip.steps[..count].to_vec();
        let state =
            State { stamp: steps[count - 1].version, steps, edges: trunk.tip.edges.clone(), ..State::default() };
        audience(history, format!("builds of {}", trunk.name), &state, future, false)
    };
    let is_harmed = |found: &Audience| !found.twice.is_empty() || !found.misses.is_empty() || found.stops.is_some();
    (stays + 1..=trunk.tip.steps.len()).map(with_first).filter(is_harmed).collect()
}

fn audience(history: &History, from: String, installed: &State, to: &Tip, public: bool) -> Audience {
    let outcome = upgrade::upgrade(history.conduct, installed, &[], &to.state);
    let ran_before = |step: &&Step| step.kind != StepKind::Placeholder && installed.has(step.id);
    let skipped =
        outcome.harms.iter().filter_map(|harm| if let Harm::Skipped(step) = harm { Some(step.version) } else { None });
    let fatal = if outcome.extra.is_none() { outcome.harms.first() } else { None };
    Audience {
        from,
        version: installed.stamp,
        to: to.name.clone(),
        runs: outcome.runs.iter().map(|step| step.version).collect(),
        twice: outcome.runs.iter().filter(ran_before).map(|step| step.version).collect(),
        misses: skipped.collect(),
        stops: fatal.map(|harm| harm.describe(history)),
        public,
    }
}

pub fn review(proposal: &Proposal<'_>) -> Vec<String> {
    let (history, plan) = (&proposal.history, &proposal.plan);
    let (target, trunk) = (&plan.lineups[plan.target], &plan.lineups[history.trunk()].placements);
    let target_name = &history.channels[plan.target].name;
    let mut items = plan.remarks.clone();
    items.extend(carried_items(history, &target.placements, target_name));
    items.extend(replayed_items(history, trunk));
    items.extend(reordered_items(history, trunk));
    items.extend(proposal.cautions.iter().cloned());
    if let Some(count) = target.ships {
        let deferred = target.placements[count..]
            .iter()
            .filter_map(|placement| Some(history.describe(placement.step.id, placement.was?)));
        items.push(format!(
            "The hotfix build lacks {}, but keeps the app code that came with it. Check that it runs.",
            join(deferred, ", ")
        ));
    }
    if let Some(number) = plan.tighter {
        let command = proposal.command("plan", &Request { number: Some(number), ..proposal.request.clone() });
        items.push(format!(
            "This runner refuses gaps, so the numbers passed over become no-op placeholders. `{command}` avoids them."
        ));
    }
    if plan.hotfixes.iter().any(|hotfix| hotfix.reason == Reason::Reserved) {
        items.push("A reserved number gets a scaffold. Give it the same content on every channel.".to_owned());
    }
    items.push(format!("The simulation covers numbers, not SQL. Save the plan with `--out`, and `uplift verify --plan FILE` runs it; then test an upgrade of the last {target_name} build."));
    items
}

fn with_reason(placements: &[Placement], reason: Reason) -> impl Iterator<Item = &Placement> {
    placements.iter().filter(move |placement| placement.reason == reason)
}

fn name_of(history: &History, placement: &Placement) -> String {
    history.describe(placement.step.id, placement.step.version)
}

fn carried_items(history: &History, target: &[Placement], target_name: &str) -> Vec<String> {
    let item = |carried| {
        let name = name_of(history, carried);
        format!("{name} has shipped elsewhere, so {target_name} gets it too. Check that the code there works with it.")
    };
    with_reason(target, Reason::Carried)
        .filter(|carried| carried.step.kind != StepKind::Placeholder)
        .map(item)
        .collect()
}

fn replayed_items(history: &History, trunk: &[Placement]) -> Vec<String> {
    let item = |replay: &Placement| {
        let (name, original) = (name_of(history, replay), replay.was.unwrap_or_default());
        format!("{name} repeats {original}. Some users run both, so it must be idempotent.")
    };
    with_reason(trunk, Reason::Replayed).map(item).collect()
}

/// One item for each hotfix that overtakes other migrations.
fn reordered_items(history: &History, trunk: &[Placement]) -> Vec<String> {
    let mut items = Vec::new();
    for hotfix in with_reason(trunk, Reason::Hotfix) {
        let old: Version = hotfix.was.unwrap_or(hotfix.step.version);
        let passed: Vec<_> = with_reason(trunk, Reason::Moved)
            .filter(|other| other.was < Some(old) && other.step.version > hotfix.step.version)
            .map(|other| name_of(history, other))
            .collect();
        if !passed.is_empty() {
            let name = name_of(history, hotfix);
            items.push(format!("{name} now runs before {}. It must not depend on that.", join(passed, ", ")));
        }
    }
    items
}

/// One line for each distinct harm, with its shortest path.
pub fn history_faults(proposal: &Proposal<'_>) -> Vec<String> {
    let mut seen = FxHashSet::default();
    let certain = proposal.plan.old_faults().iter().filter(|fault| !proposal.timeline.may_come_from_unread(fault));
    let distinct = certain.filter(|fault| seen.insert((fault.key().0, fault.key().1)));
    distinct.map(|fault| fault.describe(&proposal.history)).collect()
}
