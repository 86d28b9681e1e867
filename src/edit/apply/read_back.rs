//! Reads the new trees as any other command would, and simulates what is really in them.

use std::rc::Rc;

use super::branch::NewBranch;
use crate::base::error::{Error, Result};
use crate::base::text::join;
use crate::layout::{Flaw, FlawKind, Role, Slot, Snapshot};
use crate::load::{Reader, View};
use crate::model::numbering::{self, Placement, Reason};
use crate::model::{ChannelId, History, MigrationId, State, Version};
use crate::plan::Proposal;

/// Refuses unless each planned stream is as planned on every branch, and every other stream is as it was.
pub fn check<'w>(proposals: &[Proposal<'w>], branches: &[NewBranch<'w>]) -> Result<()> {
    let Some(workspace) = proposals.first().map(|proposal| proposal.timeline.workspace()) else { return Ok(()) };
    for proposal in proposals {
        check_planned(proposal, branches)?;
    }
    for stream in &workspace.streams {
        let proposal = proposals.iter().find(|proposal| proposal.timeline.stream().name == stream.name);
        let reader = Reader::new(workspace, stream);
        for branch in branches.iter().filter(|branch| !proposal.is_some_and(|planned| planned.changes(branch.channel)))
        {
            check_untouched(&reader, branch)?;
        }
    }
    Ok(())
}

fn wrong(reader: &Reader<'_>, channel: ChannelId, what: &str) -> Error {
    let name = &reader.workspace.train.channels[channel].name;
    let place = if reader.workspace.streams.len() > 1 { format!(" in {}", reader.stream.name) } else { String::new() };
    Error::refusal(format!("the new tree for {name} does not match the plan{place}: {what}")).hint("no branch was made")
}

fn check_planned<'w>(proposal: &Proposal<'w>, branches: &[NewBranch<'w>]) -> Result<()> {
    let (timeline, history, plan) = (&proposal.timeline, &proposal.history, &proposal.plan);
    let mut tips = plan.tips(history);
    for &NewBranch { channel, ref new_commits, .. } in branches.iter().filter(|branch| proposal.changes(branch.channel))
    {
        let before = &timeline.tips[channel];
        let wrong = |what: String| wrong(&timeline.reader, channel, &what);
        let mut planned: Vec<_> = tips.iter_mut().filter(|tip| tip.channel == channel).collect();
        let last = planned.len().saturating_sub(1);
        for new_commit in new_commits {
            // Where only another stream defers, this one is the same in both commits.
            let tip = &mut planned[new_commit.index.min(last)];
            let view = timeline.view(new_commit.tree, before.commit)?;
            if let Some(what) = mismatch(&view, &tip.state, before).or_else(|| astray(&view.snapshot, &before.snapshot))
            {
                return Err(wrong(what));
            }
            tip.state = Rc::new(identify(history, &view, &plan.lineups[channel].placements).map_err(wrong)?);
        }
    }
    let as_read = History { channels: history.channels.clone(), ..timeline.history() };
    numbering::judge(&as_read, plan.target, &tips, &plan.may_repeat()).map(drop)
}

/// A stream that the channel had, and that the plan leaves alone there, keeps its migrations and its version.
fn check_untouched(reader: &Reader<'_>, branch: &NewBranch<'_>) -> Result<()> {
    let tip = reader.workspace.repo.tree_of(reader.workspace.train.channels[branch.channel].commit)?;
    let Some(before) = reader.search(tip)? else { return Ok(()) };
    let outline = |snapshot: &Snapshot| {
        let migrations = snapshot.migrations.iter().map(|found| (found.version, found.label.clone(), found.runs));
        (migrations.collect::<Vec<_>>(), snapshot.constant.as_ref().map(|constant| constant.value))
    };
    for new_commit in &branch.new_commits {
        if outline(&*reader.snapshot(new_commit.tree)?) != outline(&before) {
            return Err(wrong(
                reader,
                branch.channel,
                "its migrations or its version would change, and the plan does not",
            ));
        }
    }
    Ok(())
}

/// Says so if a migration has come to lie where the runner will not find it.
fn astray(after: &Snapshot, before: &Snapshot) -> Option<String> {
    if !before.migrations.is_empty() && after.site.dir != before.site.dir {
        return Some(format!("its migrations are in {} instead of {}", after.site.dir, before.site.dir));
    }
    let idle = |snapshot: &Snapshot| snapshot.migrations.iter().filter(|migration| !migration.runs).count();
    let newest = after.migrations.iter().rfind(|migration| !migration.runs)?;
    (idle(after) > idle(before)).then(|| format!("{} is not registered", newest.place().path))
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
