//! Reads the new trees as any other command would, and simulates what is really in them.

use std::rc::Rc;

use super::channel::NewCommit;
use crate::base::error::{Error, Result};
use crate::base::text::join;
use crate::edit::Doubt;
use crate::layout::{Flaw, FlawKind, Role, Slot};
use crate::load::View;
use crate::model::numbering::{self, Reason};
use crate::model::{ChannelId, MigrationId, State};
use crate::plan::Proposal;

pub fn check<'w>(proposal: &Proposal<'w>, channels: &[(ChannelId, Vec<NewCommit<'w>>, Vec<Doubt>)]) -> Result<()> {
    let (timeline, plan) = (&proposal.timeline, &proposal.plan);
    let mut tips = plan.tips(&proposal.history);
    for (channel, new_commits, _) in channels {
        let (name, before) = (&proposal.history.channels[*channel].name, &timeline.tips[*channel]);
        let wrong = |what: String| {
            Error::refusal(format!("the new tree for {name} does not match the plan: {what}"))
                .hint("no branch was made")
        };
        for (new_commit, tip) in new_commits.iter().zip(tips.iter_mut().filter(|tip| tip.channel == *channel)) {
            let view = timeline.view(new_commit.tree, before.commit)?;
            let numbers = |state: &State| state.steps.iter().map(|step| step.version).collect::<Vec<_>>();
            let (planned, found) = (numbers(&tip.state), numbers(&view.state));
            if planned != found {
                let same = planned.iter().zip(&found).take_while(|(a, b)| a == b).count().saturating_sub(1);
                return Err(wrong(format!(
                    "it runs {} instead of {}",
                    join(&found[same..], " "),
                    join(&planned[same..], " ")
                )));
            }
            if let Some(why) =
                view.snapshot.unreadable_constant.as_ref().filter(|_| before.snapshot.unreadable_constant.is_none())
            {
                return Err(wrong(why.clone()));
            }
            if view.state.stamp != tip.state.stamp {
                return Err(wrong(format!("its version is {} instead of {}", view.state.stamp, tip.state.stamp)));
            }
            if let Some(flaw) = misregistered(&view).filter(|_| misregistered(before).is_none()) {
                return Err(wrong(format!("{}:{}: {}", flaw.place.path, flaw.place.line, flaw.message)));
            }
            let mut state = State::clone(&view.state);
            for (step, placement) in state.steps.iter_mut().zip(&plan.lineups[*channel].placements) {
                // A new migration has no earlier text to be known by, and an automatic one has none until it is exported.
                let is_automatic = view.at(step.version).any(|(_, found)| {
                    found.file(Role::Export).is_none()
                        && found.entries.iter().any(|entry| entry.slot == Slot::Automatic)
                });
                if is_automatic || matches!(placement.reason, Reason::Reserved | Reason::Placeholder) {
                    step.id = if placement.step.id.0 < proposal.history.titles.len() {
                        placement.step.id
                    } else {
                        MigrationId(usize::MAX / 2 + placement.step.id.0)
                    };
                } else if step.id != placement.step.id {
                    return Err(wrong(format!("{} is not the migration that was planned there", step.version)));
                }
            }
            tip.state = Rc::new(state);
        }
    }
    numbering::judge(&timeline.history(), plan.target, &tips).map(drop)
}

fn misregistered<'v>(view: &'v View<'_>) -> Option<&'v Flaw> {
    view.snapshot.flaws.iter().find(|flaw| flaw.kind == FlawKind::BadRegistration)
}
