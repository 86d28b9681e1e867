use super::edits::NO_BUILDS;
use super::regrouped;
use crate::base::error::Result;
use crate::check::change::Change;
use crate::check::subject::Subject;
use crate::model::upgrade::{Fault, Harm, Stop};
use crate::model::{Gaps, Rule, Severity, Step, Unknown};
use crate::policy::Freeze;
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "shipped-removed",
    severity: Severity::Error,
    summary: "A shipped migration is gone.",
    explanation: "Users who have not upgraded yet will never run it, and runners that keep a list refuse the \
        databases of those who have. Put it back. If databases that old are recreated anyway, say so with \
        `recreate_below`; if a later migration does its work, add a waiver. Migrations that are squashed into a \
        baseline are one finding: an error if databases have no way on, and a warning if old ones must first be upgraded \
        with an earlier build. A change that deletes the database altogether gets one warning. An SQL file \
        without a statement may go, where the runner minds neither its absence nor the gap.",
    checked: Some("Nothing that shipped is removed"),
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    let mut drafts = Vec::new();
    for faults in absences(subject) {
        let Some(draft) = report_shipped(subject, &faults) else { continue };
        if is_never_missed(subject, &faults)? {
            continue;
        }
        drafts.push(if is_merged_into_neighbour(subject, faults[0])? { softened(draft) } else { draft });
    }
    if let (Some(change), Freeze::Merged) = (subject.change, &subject.timeline.workspace().policy.freeze) {
        drafts.extend(report_merged(subject, change));
    }
    if let Some(change) = subject.change
        && subject.may_deploy_from_trunk()
        && subject.history.conduct.unknown == Unknown::Refused
    {
        drafts.extend(report_maybe_deployed(subject, change));
    }
    Ok(drafts)
}

/// Whether it has no statement, and the runner minds neither its absence nor the gap.
fn is_never_missed(subject: &Subject<'_, '_>, faults: &[&Fault]) -> Result<bool> {
    let conduct = subject.history.conduct;
    for fault in faults {
        let Some(step) = fault.harm.step() else { return Ok(false) };
        let Some(migration) = subject.view(fault.from).get(step.id, step.version) else { return Ok(false) };
        let left = &subject.view(fault.to).state.steps;
        let keeps_version = left.last().is_some_and(|last| last.version > step.version);
        let was_first = left.first().is_some_and(|first| first.version > step.version);
        let runs_on = conduct.unknown == Unknown::Ignored && keeps_version && (conduct.gaps == Gaps::Fine || was_first);
        if !runs_on || !subject.timeline.reader.content(migration)?.is_empty_sql() {
            return Ok(false);
        }
    }
    Ok(true)
}

fn is_merged_into_neighbour(subject: &Subject<'_, '_>, fault: &Fault) -> Result<bool> {
    let Some(step) = fault.harm.step() else { return Ok(false) };
    regrouped::explains(subject, &subject.view(fault.from).snapshot, &subject.view(fault.to).snapshot, step.version)
}

fn softened(mut draft: Draft) -> Draft {
    // The first says that users will never run it.
    draft.details.splice(..1, [regrouped::REASON.to_owned()]);
    draft.at_most(Severity::Warning)
}

fn report_shipped(subject: &Subject<'_, '_>, faults: &[&Fault]) -> Option<Draft> {
    let fault = faults[0];
    // Merge day only passes on what was decided on the less stable channel.
    if subject.change.is_some_and(|change| change.is_merge_day) || !was_there(subject, fault) {
        return None;
    }
    let (Step { id, version, .. }, from) = (fault.harm.step()?, subject.view(fault.from));
    let (step, migration) = from.at(version).find(|(step, _)| step.id == id)?;
    let build = subject.shipped_in(step)?;
    let dropper = if subject.change.is_some() { "this change" } else { subject.name(fault.to) };
    let mut draft = subject.says(&RULE, step, format!("shipped in {build}, and {dropper} drops it"));
    if let Some((base, old)) = subject.change.and_then(|change| Some((&change.base, change.base.get(id, version)?))) {
        draft = draft.at(base.tree, old.place());
    }
    let draft = draft.detail(format!("Users below {version} will never run it.")).about(from.tree, migration);
    let hint = "put it back; or set `recreate_below` if such old databases are recreated; \
        or waive this if a later migration does its work";
    Some(subject.of_faults(draft.hint(hint), faults))
}

/// What the change drops or moves, where a database that has run it would be refused.
fn report_maybe_deployed(subject: &Subject<'_, '_>, change: &Change<'_>) -> Vec<Draft> {
    let is_gone =
        |step: Step| change.merged.get(step.id, step.version).is_none() && change.base.at(step.version).count() == 1;
    let report = |(step, migration)| {
        subject
            .says(&RULE, step, "is merged, and this change takes it from that number")
            .key(step.id)
            .detail("The runner refuses databases that have run it.")
            .detail(NO_BUILDS)
            .about(change.base.tree, migration)
            .at_most(Severity::Warning)
            .hint("put it back, and reverse it with `uplift new`")
    };
    change.base.migrations().filter(|(step, _)| is_gone(*step)).map(report).collect()
}

/// What the change drops that is merged and has not shipped.
fn report_merged(subject: &Subject<'_, '_>, change: &Change<'_>) -> Vec<Draft> {
    let is_deferred = |step: Step| subject.tips[change.channel + 1..].iter().any(|tip| tip.has(step));
    let is_dropped = |step: Step| !change.merged.has(step) && subject.shipped_in(step).is_none() && !is_deferred(step);
    let report = |(step, migration)| {
        subject
            .says(&RULE, step, "is merged, and this change drops it")
            .key(step.id)
            .about(change.base.tree, migration)
            .hint("the policy has `freeze: merged`; reverse it with `uplift new`")
    };
    change.base.migrations().filter(|(step, _)| is_dropped(*step)).map(report).collect()
}

/// The faults in which a database has run what its next build lacks, by migration.
pub(super) fn absences<'s>(subject: &'s Subject<'_, '_>) -> Vec<Vec<&'s Fault>> {
    let groups = subject.grouped(&subject.faults, |fault| match fault.harm {
        Harm::Missing(step) if subject.view(fault.from).state.holds(step.id, step.version) => {
            Some((step.version, step.id))
        }
        _ => None,
    });
    groups.into_iter().map(|(_, faults)| faults).collect()
}

/// Whether the destination once had the migration, as opposed to never having got it.
pub(super) fn was_there(subject: &Subject<'_, '_>, fault: &Fault) -> bool {
    let (Some(step), from, to) = (fault.harm.step(), subject.view(fault.from), subject.view(fault.to)) else {
        return false;
    };
    if subject.channel.is_some() {
        // What the base has and does not register was lost before this change.
        let runs_in_base = |change: &Change<'_>| change.base.find(step).is_some_and(|(_, migration)| migration.runs);
        return subject.shipped_in(step).is_some()
            && subject.change.is_some_and(|change| fault.to == Stop::Tip(change.channel) && runs_in_base(change));
    }
    let shared = from.tree.repo.merge_base(from.commit, to.commit).ok().flatten();
    subject.shipped_in(step).is_some()
        && shared.is_some_and(|shared| {
            shared == from.commit || subject.timeline.view_of(shared).is_ok_and(|view| view.has(step))
        })
}
