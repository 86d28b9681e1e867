//! The other numberings that pass the simulation, and what each would cost.

use std::collections::BTreeSet;

use clap::ValueEnum;
use schemars::JsonSchema;
use serde::Serialize;

use super::{Proposal, Request, advice, require_baselines_hold};
use crate::model::numbering::{Input, Numbering, Plan, Reason};
use crate::model::{StepKind, Version};

#[derive(Debug, Clone, Serialize, JsonSchema)]
pub struct Alternative {
    pub numbering: Numbering,
    /// The numbers that the hotfixes would take on the target.
    pub hotfix: Vec<Version>,
    /// The present numbers of the migrations that would get others.
    pub moves: Vec<Version>,
    /// What the target would get beside the hotfixes.
    pub carries: Vec<Version>,
    /// The numbers under which some public users would run a migration again.
    pub repeats: Vec<Version>,
    /// The command that shows it.
    pub plan: String,
}

pub fn of(proposal: &Proposal<'_>) -> Vec<Alternative> {
    let is_other = |numbering: &&Numbering| {
        **numbering != proposal.plan.numbering && (**numbering != Numbering::Keep || proposal.input.reserved == 0)
    };
    Numbering::value_variants().iter().filter(is_other).filter_map(|&numbering| weigh(proposal, numbering)).collect()
}

fn weigh(proposal: &Proposal<'_>, numbering: Numbering) -> Option<Alternative> {
    let history = &proposal.history;
    let plan = Plan::new(history, &Input { numbering, number: None, ..proposal.input.clone() }).ok()?;
    require_baselines_hold(&proposal.timeline, &plan).ok()?;
    let mut moves = BTreeSet::new();
    for (channel, lineup) in history.channels.iter().zip(&plan.lineups) {
        let stays =
            |version, id| lineup.placements.iter().any(|kept| (kept.step.version, kept.step.id) == (version, id));
        let moved = lineup.placements.iter().filter_map(|placement| Some((placement.was?, placement.step.id)));
        moves.extend(moved.filter(|&(was, id)| channel.tip.holds(id, was) && !stays(was, id)).map(|(was, _)| was));
    }
    let carried = plan.lineups[plan.target].placements.iter();
    let carried =
        carried.filter(|placement| placement.reason == Reason::Carried && placement.step.kind != StepKind::Placeholder);
    let public = advice::audiences(history, &plan).into_iter().filter(|audience| audience.public);
    let request = Request { numbering: Some(numbering), number: None, ..proposal.request.clone() };
    Some(Alternative {
        numbering,
        hotfix: plan.hotfixes_on(plan.target),
        moves: moves.into_iter().collect(),
        carries: carried.map(|placement| placement.step.version).collect(),
        repeats: public.flat_map(|audience| audience.twice).collect::<BTreeSet<_>>().into_iter().collect(),
        plan: proposal.command("plan", &request),
    })
}
