use super::out_of_order;
use crate::base::error::Result;
use crate::check::change::Change;
use crate::check::subject::Subject;
use crate::layout::{FlawKind, REPLAY_MARK};
use crate::model::upgrade::{Fault, Harm, Stop};
use crate::model::{ChannelId, Rule, Severity, Step};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "skipped",
    severity: Severity::Error,
    summary: "Some users never run a migration.",
    explanation: "On the path shown, a database passes the migration's number in a build that lacks it, and later \
        builds take it for done. The usual cause is a hotfix numbered above something that has shipped on \
        a less stable channel. `uplift plan` carries that migration along, or replays it above the hotfix. \
        A test for one version, as in `if (from == 2)`, in a callback that runs once is a warning.",
    checked: Some("No upgrade path skips a migration"),
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    let groups = subject
        .grouped(&subject.eventual_faults, |fault| migration(subject, fault).map(|step| (step.version, step.id)));
    let is_out_of_order = |id, fault: &Fault| match subject.change {
        Some(change) => {
            change.added.iter().any(|added| added.step.id == id && is_late(subject, change, added.step, fault))
        }
        None => subject.channel.is_none() && out_of_order::arrived_late(subject, fault),
    };
    let by_number = groups.iter().filter(|((_, id), faults)| !is_out_of_order(*id, faults[0]));
    let by_guard =
        subject.flaws(&RULE, FlawKind::SkipsOlder, "test for every lower version, as `if (from < N)` does")?;
    let by_guard = by_guard.into_iter().map(|draft| draft.at_most(Severity::Warning));
    Ok(by_number.filter_map(|(_, faults)| report(subject, &RULE, faults)).chain(by_guard).collect())
}

/// Whether `out-of-order` reports this migration of the change.
fn is_late(subject: &Subject<'_, '_>, change: &Change<'_>, step: Step, fault: &Fault) -> bool {
    let is_below_base = step.version < change.base.state.stamp && !change.is_uplift();
    matches!(fault.from, Stop::Build(_)) || (is_below_base && !subject.is_number_of_line(step))
}

/// The migration that a fault skips, unless another rule names the cause.
pub(super) fn migration(subject: &Subject<'_, '_>, fault: &Fault) -> Option<Step> {
    let (Harm::Skipped(step) | Harm::RefusedLower(step)) = fault.harm else { return None };
    let is_behind_constant = step.version > subject.view(fault.to).state.stamp;
    let can_still_move = subject.shipped_in(step).is_none() && subject.awaits_reconciling(fault);
    (!is_behind_constant && !can_still_move && !subject.is_contested(fault, step.version)).then_some(step)
}

pub(super) fn report(subject: &Subject<'_, '_>, rule: &'static Rule, faults: &[&Fault]) -> Option<Draft> {
    let (fault, step) = (faults[0], faults[0].harm.step()?);
    let (from, to) = (subject.view(fault.from), subject.view(fault.to));
    let effect =
        if matches!(fault.harm, Harm::RefusedLower(_)) { "cannot upgrade: they have passed" } else { "never run" };
    let mut draft = Draft::new(
        rule,
        step.version,
        format!("users of {} {effect} {}", subject.name(fault.from), subject.describe(step)),
    );
    // In a change to the channel that jumps, the hotfix is the line to point at.
    let changes_the_jumper = subject.channel.is_some_and(|channel| fault.from == Stop::Tip(channel));
    if changes_the_jumper && let Some((_, hotfix)) = from.migrations().next_back() {
        draft = draft.at(from.tree, hotfix.place());
    }
    // The hotfix may go in first, as long as what it jumps can still be moved.
    let hotfix_channel = subject.channel.filter(|&channel| {
        let has_yet_to_merge_it =
            matches!(fault.from, Stop::Tip(other) if other > channel) && from.state.stamp < step.version;
        fault.from == Stop::Tip(channel) || has_yet_to_merge_it
    });
    let can_follow = subject.shipped_in(step).is_none() && hotfix_channel.is_some();
    let draft = draft.about(to.tree, to.get(step.id, step.version)?).at_most(if can_follow {
        Severity::Warning
    } else {
        Severity::Error
    });
    let is_refused_for_good = matches!((fault.harm, fault.from), (Harm::RefusedLower(_), Stop::Build(_)))
        && subject.shipped_in(step).is_some();
    // A plan finds nothing to do once their channel has the migration too, and a dormant one would not ship it.
    let can_be_planned = |channel: ChannelId| {
        hotfix_channel.is_some() || !(subject.is_on_tip(channel, step) || subject.history.channels[channel].dormant)
    };
    let hint = match hotfix_channel.unwrap_or(subject.channel_of(fault.from)) {
        _ if is_refused_for_good => format!("it has shipped, so it cannot move: {}, or waive this", subject.repair()),
        channel if channel < subject.channel_of(fault.to) && rule.id == RULE.id && can_be_planned(channel) => {
            format!("`{}` gets it to them", subject.plan_command(channel, from.state.stamp))
        }
        _ if subject.shipped_in(step).is_some() => format!(
            "add an idempotent copy at {}, with the comment `{REPLAY_MARK}{}`",
            subject.history.next_free(),
            step.version
        ),
        _ => format!("move it to {}, or to the first free number above that", subject.history.next_free()),
    };
    Some(subject.of_faults(Draft { is_history: is_refused_for_good, ..draft.hint(hint) }, faults))
}
