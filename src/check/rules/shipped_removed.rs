use super::*;
use crate::model::MigrationId;
use crate::policy::Freeze;

pub static RULE: Rule = Rule {
    id: "shipped-removed",
    severity: Severity::Error,
    summary: "A shipped migration is gone.",
    explanation: "Users who have not upgraded yet will never run it, and runners that keep a list refuse the \
        databases of those who have. Put it back. If databases that old are recreated anyway, say so with \
        `recreate_below`; if a later migration does its work, add a waiver.",
    checked: Some("Nothing that shipped is removed"),
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    let mut drafts = Vec::new();
    for ((version, id), faults) in absences(subject) {
        let (fault, from) = (faults[0], subject.view(faults[0].from));
        let Some((step, migration)) =
            from.at(version).find(|(step, _)| step.id == id).filter(|_| was_there(subject, fault))
        else {
            continue;
        };
        // Merge day only passes on what was decided on the less stable channel.
        let Some(build) = subject.shipped_in(step).filter(|_| subject.change.is_none_or(|change| !change.is_merge_day))
        else {
            continue;
        };
        let mut draft = Draft::new(
            &RULE,
            version,
            format!(
                "{} shipped in {build}, and {} drops it",
                subject.describe(step),
                if subject.change.is_some() { "this change" } else { subject.name(fault.to) }
            ),
        );
        if let Some((base, old)) = subject.change.and_then(|change| Some((&change.base, change.base.get(id, version)?)))
        {
            draft = draft.at(base.tree, old.place());
        }
        let draft = draft.detail(format!("Users below {version} will never run it.")).about(from.tree, migration);
        drafts.push(subject.of_faults(draft.hint("put it back; or set `recreate_below` if such old databases are recreated; or waive this if a later migration does its work"), &faults));
    }
    if let Some(change) = subject.change.filter(|_| subject.timeline.workspace().policy.freeze == Freeze::Merged) {
        let is_deferred = |step: Step| subject.tips[change.channel + 1..].iter().any(|tip| tip.has(step));
        for (step, migration) in change
            .base
            .migrations()
            .filter(|(step, _)| !change.merged.has(*step) && subject.shipped_in(*step).is_none() && !is_deferred(*step))
        {
            let draft = subject.says(&RULE, step, "is merged, and this change drops it").key(step.id);
            drafts.push(
                draft
                    .about(change.base.tree, migration)
                    .hint("the policy has `freeze: merged`; reverse it with `uplift new`"),
            );
        }
    }
    Ok(drafts)
}

/// The faults in which a database has run what its next build lacks, by migration.
pub(super) fn absences<'s>(subject: &'s Subject<'_, '_>) -> Vec<((Version, MigrationId), Vec<&'s Fault>)> {
    subject.grouped(&subject.faults, |fault| match fault.harm {
        Harm::Missing(step) if subject.view(fault.from).state.holds(step.id, step.version) => {
            Some((step.version, step.id))
        }
        _ => None,
    })
}

/// Whether the destination once had the migration, as opposed to never having got it.
pub(super) fn was_there(subject: &Subject<'_, '_>, fault: &Fault) -> bool {
    let (Some(step), from, to) = (fault.harm.step(), subject.view(fault.from), subject.view(fault.to)) else {
        return false;
    };
    if subject.channel.is_some() {
        return subject.shipped_in(step).is_some()
            && subject.change.is_some_and(|change| fault.to == Stop::Tip(change.channel) && change.base.has(step));
    }
    let shared = from.tree.repo.merge_base(from.commit, to.commit).ok().flatten();
    subject.shipped_in(step).is_some()
        && shared.is_some_and(|shared| {
            shared == from.commit || subject.timeline.view_of(shared).is_ok_and(|view| view.has(step))
        })
}
