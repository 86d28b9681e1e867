//! Says in words what a plan means: what to do, who runs what, what to review.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::record::Audience;
use super::{Proposal, Request};
use crate::base::text::{first_to_last, join, listed};
use crate::model::numbering::{Numbering, Placement, Plan, Reason};
use crate::model::upgrade::{self, Fault, Harm, Tip};
use crate::model::{Backports, ChannelId, History, State, Step, StepKind, Version};

/// What to merge and ship, for proposals with the same targets.
pub fn order(proposals: &[Proposal<'_>]) -> Vec<String> {
    let Some(Proposal { history, plan, .. }) = proposals.first() else { return Vec::new() };
    let name = |index: ChannelId| &history.channels[index].name;
    let changes = |index: ChannelId| proposals.iter().any(|proposal| proposal.changes(index));
    let upstream: Vec<_> =
        history.channels.indices().rev().filter(|&index| index > plan.target && changes(index)).collect();
    let mut steps = Vec::new();
    if !upstream.is_empty() {
        let names = match upstream[..] {
            [first, second, _, _, .., last] => {
                format!("{}, then to each from {} down to {}", name(first), name(second), name(last))
            }
            _ => join(upstream.iter().map(|&index| name(index)), ", then to "),
        };
        steps.push(format!("First merge the change to {names}, so that nothing else can take these numbers."));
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
    let public: Vec<_> =
        upstream.iter().rev().filter(|&&index| history.channels[index].public).map(|&index| name(index)).collect();
    if public.is_empty() {
        return steps;
    }
    let waiting = first_to_last(&public).map_or_else(|| join(&public, " or "), |run| format!("any of {run}"));
    steps.push(format!(
        "Ship no build of {waiting} without its change; {target} users can move to it only from then on."
    ));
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

pub fn audiences(history: &History, plan: &Plan) -> Vec<Audience> {
    let tips = plan.tips(history);
    let mut audiences = Vec::new();
    for (index, channel) in history.channels.iter_enumerated().skip(plan.target.index()) {
        if channel.dormant && index != plan.target {
            continue;
        }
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
    items.extend(carried_items(history, plan, target_name));
    if plan.numbering == Numbering::Line {
        items.extend(repeated_items(proposal));
    } else {
        items.extend(replayed_items(history, trunk));
    }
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

fn carried_items(history: &History, plan: &Plan, target_name: &str) -> Vec<String> {
    let why = if plan.numbering == Numbering::Keep { "is below the hotfix" } else { "has shipped elsewhere" };
    let item = |carried| {
        let name = name_of(history, carried);
        format!("{name} {why}, so {target_name} gets it too. Check that the code there works with it.")
    };
    with_reason(&plan.lineups[plan.target].placements, Reason::Carried)
        .filter(|carried| carried.step.kind != StepKind::Placeholder)
        .map(item)
        .collect()
}

/// One item for each hotfix that stands under several numbers: who runs it twice, and whether it looks ready for that.
fn repeated_items(proposal: &Proposal<'_>) -> Vec<String> {
    let (history, plan) = (&proposal.history, &proposal.plan);
    let tips = plan.tips(history);
    let item = |hotfix: &Placement| {
        let numbers = |tip: &Tip| {
            tip.state.steps.iter().filter(|step| step.id == hotfix.step.id).map(|step| step.version).collect::<Vec<_>>()
        };
        let goes_on = |(index, tip): &(usize, &Tip)| {
            let own = numbers(tip);
            !own.is_empty()
                && tips[index + 1..]
                    .iter()
                    .flat_map(numbers)
                    .any(|later| !own.contains(&later) && later > tip.state.stamp)
        };
        let left = tips.iter().enumerate().filter(goes_on).map(|(_, tip)| &history.channels[tip.channel].name);
        let left: Vec<_> = left.collect();
        if left.is_empty() {
            return None;
        }
        let who = first_to_last(&left).unwrap_or_else(|| listed(&left));
        let name = name_of(history, hotfix);
        let obstacle =
            obstacle_to_repeating(proposal, hotfix.step).map(|sql| format!(" As it stands, `{sql}` would fail."));
        Some(format!(
            "Users of {who} run {name} twice when they move to a newer line, so it must be idempotent.{}",
            obstacle.unwrap_or_default()
        ))
    };
    plan.hotfixes.iter().filter_map(item).collect()
}

fn obstacle_to_repeating(proposal: &Proposal<'_>, hotfix: Step) -> Option<String> {
    let donor = proposal.donors.iter().find(|donor| donor.step.id == hotfix.id)?;
    let migration = donor.view.get(hotfix.id, donor.step.version)?;
    let script = proposal.timeline.stream().layout().script(&proposal.timeline.workspace().sources, migration).ok()?;
    script.failing_again().map(|statement| statement.brief())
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
        let was_before = |other: &&Placement| {
            matches!(other.reason, Reason::Moved | Reason::Kept) && other.was.unwrap_or(other.step.version) < old
        };
        let passed: Vec<_> = trunk
            .iter()
            .filter(was_before)
            .filter(|other| other.step.version > hotfix.step.version)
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
    let shipped = proposal.history.shipped();
    let backports = Backports::of(&proposal.history, &shipped);
    let is_usual = |fault: &Fault| matches!(fault.harm, Harm::Repeated(_)) && backports.crossed_by(fault).is_some();
    let distinct = certain.filter(|fault| !is_usual(fault)).filter(|fault| seen.insert((fault.key().0, fault.key().1)));
    let wipes = proposal.timeline.stream().site.options.wipes_older;
    let describe = |fault: &Fault| match fault.harm {
        Harm::NoPath(version) if wipes => {
            format!("{}: the app wipes the database, because no migration leads on from {version}", fault.route())
        }
        _ => fault.describe(&proposal.history),
    };
    distinct.map(describe).collect()
}
