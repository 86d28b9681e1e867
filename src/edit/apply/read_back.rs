//! Reads the new trees as any other command would, and simulates what is really in them.

use std::rc::Rc;

use super::channel::NewBranch;
use crate::base::error::{Error, Result};
use crate::base::text::join;
use crate::layout::{Flaw, FlawKind, Role, Slot};
use crate::load::View;
use crate::model::numbering::{self, Placement, Reason};
use crate::model::{History, MigrationId, State, Version};
use crate::plan::Proposal;

pub fn check<'w>(proposal: &Proposal<'w>, branches: &[NewBranch<'w>]) -> Result<()> {
    let (timeline, history, plan) = (&proposal.timeline, &proposal.history, &proposal.plan);
    let mut tips = plan.tips(history);
    for &NewBranch { channel, ref new_commits, .. } in branches {
        let (name, before) = (&history.channels[channel].name, &timeline.tips[channel]);
        let wrong = |what: String| {
            Error::refusal(format!("the new tree for {name} does not match the plan: {what}"))
                .hint("no branch was made")
        };
        for (new_commit, tip) in new_commits.iter().zip(tips.iter_mut().filter(|tip| tip.channel == channel)) {
            let view = timeline.view(new_commit.tree, before.commit)?;
            if let Some(what) = mismatch(&view, &tip.state, before) {
                return Err(wrong(what));
            }
            tip.state = Rc::new(identify(history, &view, &plan.lineups[channel].placements).map_err(wrong)?);
        }
    }
    numbering::judge(&timeline.history(), plan.target, &tips).map(drop)
}

/// The first way in which `view` has other numbers than planned, or reads worse than the channel did `before`.
fn mismatch(view: &View<'_>, planned: &State, before: &View<'_>) -> Option<String> {
    let numbers = |state: &State| -> Vec<Version> { state.steps.iter().map(|step| step.version).collect() };
    let (wanted, found) = (numbers(planned), numbers(&view.state));
    if wanted != found {
        let same = wanted.iter().zip(&found).take_while(|(a, b)| a == b).count().saturating_sub(1);
        return Some(format!("it runs {} instead of {}", join(&found[same..], " "), join(&wanted[same..], " ")));
    }
    if let Some(why) = &view.snapshot.unreadable_constant
        && before.snapshot.unreadable_constant.is_none()
    {
        return Some(why.clone());
    }
    if view.state.stamp != planned.stamp {
        return Some(format!("its version is {} instead of {}", view.state.stamp, planned.stamp));
    }
    if let Some(flaw) = misregistered(view)
        && misregistered(before).is_none()
    {
        return Some(format!("{}:{}: {}", flaw.place.path, flaw.place.line, flaw.message));
    }
    None
}

/// The view's state, with each migration known as the one that was planned there. Err says which is another.
fn identify(history: &History, view: &View<'_>, placements: &[Placement]) -> Result<State, String> {
    let mut state = State::clone(&view.state);
    for (step, placement) in state.steps.iter_mut().zip(placements) {
        // A new migration has no earlier text to be known by, and an automatic one has none until it is exported.
        let is_automatic = view.at(step.version).any(|(_, found)| {
            found.file(Role::Export).is_none() && found.entries.iter().any(|entry| entry.slot == Slot::Automatic)
        });
        if is_automatic || matches!(placement.reason, Reason::Reserved | Reason::Placeholder) {
            step.id = if placement.step.id.0 < history.titles.len() {
                placement.step.id
            } else {
                MigrationId(usize::MAX / 2 + placement.step.id.0)
            };
        } else if step.id != placement.step.id {
            return Err(format!("{} is not the migration that was planned there", step.version));
        }
    }
    Ok(state)
}

fn misregistered<'v>(view: &'v View<'_>) -> Option<&'v Flaw> {
    view.snapshot.flaws.iter().find(|flaw| flaw.kind == FlawKind::BadRegistration)
}
