//! Holds a plan against its SQL: a hotfix cannot go ahead of a migration that it needs.

use super::{Proposal, Request};
use crate::base::error::{Error, Result};
use crate::engine::dependencies::{Dependencies, Need};
use crate::model::numbering::Jumped;
use crate::model::{MigrationId, Step, StepKind};

/// Refuses the plan, or returns what a person should look at.
pub fn examine(proposal: &Proposal<'_>) -> Result<Vec<String>> {
    let (timeline, history, plan) = (&proposal.timeline, &proposal.history, &proposal.plan);
    let (target, lineup) = (&timeline.tips[plan.target], &plan.lineups[plan.target]);
    let build: Vec<MigrationId> = lineup.placements[..lineup.ships.unwrap_or(lineup.placements.len())]
        .iter()
        .map(|placement| placement.step.id)
        .collect();
    // What is deferred must not be in the database to start from.
    let shipped = timeline.builds.iter().rev().find(|(build, _)| build.channel == plan.target).map(|(_, view)| view);
    let start = if lineup.ships.is_some() { shipped.unwrap_or(target) } else { target };
    let Some(donor) = proposal.donors.last() else { return Ok(Vec::new()) };
    let is_ahead = |step: &&Step| {
        step.version <= donor.step.version && step.kind == StepKind::Original && !start.state.has(step.id)
    };
    let ahead: Vec<Step> = donor.view.state.steps.iter().filter(is_ahead).copied().collect();
    let jumped: Vec<&Step> = ahead.iter().filter(|step| !build.contains(&step.id)).collect();
    if jumped.is_empty() {
        return Ok(Vec::new());
    }
    let Some(dependencies) = Dependencies::new(timeline, start, &[(&donor.view, &ahead)])? else {
        return Ok(Vec::new());
    };
    if let Some(need) = dependencies.unmet(&build)? {
        return Err(refusal(proposal, &dependencies, &need, &build));
    }
    let name = |step: &Step| history.describe(step.id, step.version);
    let mut cautions = Vec::new();
    for hotfix in ahead.iter().filter(|step| build.contains(&step.id)) {
        for other in jumped.iter().filter(|other| other.version < hotfix.version) {
            let shared = dependencies.shared(hotfix.id, other.id);
            cautions.extend(shared.map(|shared| {
                format!("The present {} and {} change order, and both touch {shared}.", name(hotfix), name(other))
            }));
        }
    }
    cautions.extend(
        dependencies
            .doubt
            .map(|why| format!("Whether the hotfix needs what it jumps could not be checked in full, because {why}.")),
    );
    Ok(cautions)
}

fn refusal(proposal: &Proposal<'_>, dependencies: &Dependencies, need: &Need, build: &[MigrationId]) -> Error {
    let (history, shipped) = (&proposal.history, proposal.history.shipped());
    let name = |step: Step| history.describe(step.id, step.version);
    let mut needed = dependencies.needed_by(need.dependent.id);
    needed.retain(|step| !build.contains(&step.id));
    let mut request = Request { number: None, ..proposal.request.clone() };
    if request.jumped == Jumped::Replay && needed.iter().any(|step| shipped.contains_key(&(step.id, step.version))) {
        request.jumped = Jumped::Carry;
        needed.retain(|step| !shipped.contains_key(&(step.id, step.version)));
    }
    // Beside `--from`, a bare number would mean one of that branch's own.
    let trunk = &history.channels[history.trunk()];
    let argument = |step: &Step| match trunk.tip.step_of(step.id) {
        Some(on_trunk) if request.from.is_some() => format!("{}:{}", trunk.name, on_trunk.version),
        _ => step.version.to_string(),
    };
    request.migrations = needed.iter().map(argument).chain(request.migrations.iter().cloned()).collect();
    Error::refusal(format!(
        "no plan: {} needs {}, which {} creates, and would run before it",
        name(need.dependent),
        need.object,
        name(need.provider)
    ))
    .hint(format!("take both: {}", proposal.command("plan", &request)))
}
