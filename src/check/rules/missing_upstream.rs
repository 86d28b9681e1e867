use super::*;

pub static RULE: Rule = Rule {
    id: "missing-upstream",
    severity: Severity::Error,
    summary: "A more stable channel has a migration that a less stable one lacks.",
    explanation: "Its users will move on to a build that does not know it: fresh installs differ from upgraded ones, \
        its number can be taken again, and runners that keep a list refuse to start. While the hotfix has \
        not shipped this is a warning, so that it can be merged first; `uplift plan` then gives the change \
        for the other channels.",
    checked: Some("Less stable channels have every hotfix"),
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    let mut drafts = Vec::new();
    for ((version, _), faults) in shipped_removed::absences(subject) {
        let Some(step) = faults[0].harm.step().filter(|_| !shipped_removed::was_there(subject, faults[0])) else {
            continue;
        };
        let (fault, from) = (faults[0], subject.view(faults[0].from));
        let Some(migration) = from
            .get(step.id, version)
            .filter(|_| subject.shipped_in(step).is_some() || !subject.is_contested(fault, version))
        else {
            continue;
        };
        let command = subject.plan_command(subject.channel_of(fault.from), version);
        let draft = Draft::new(
            &RULE,
            version,
            format!(
                "{} has {}, and {} does not",
                subject.name(fault.from),
                subject.describe(step),
                subject.name(fault.to)
            ),
        )
        .about(from.tree, migration);
        let draft = match subject.shipped_in(step) {
            Some(build) => draft.detail(format!("It shipped in {build}.")).hint(format!("`{command}` brings it there")),
            None => draft
                .at_most(Severity::Warning)
                .detail("It has not shipped yet.")
                .hint(format!("reconcile before it ships: `{command}`")),
        };
        drafts.push(subject.of_faults(draft, &faults));
    }
    // A migration that is pending on one channel and has another number on the next.
    let renumbered = |fault: &Fault| {
        let (Stop::Tip(_), Harm::Repeated(step) | Harm::RefusedUnknown(step)) = (fault.from, fault.harm) else {
            return None;
        };
        let (here, there) =
            (subject.view(fault.from).state.step_of(step.id)?, subject.view(fault.to).state.step_of(step.id)?);
        let collides = subject.is_contested(fault, here.version)
            && subject.change.is_none_or(|change| fault.to != Stop::Tip(change.channel));
        (here.version != there.version && subject.shipped_in(*here).is_none() && !collides).then_some((
            here.version,
            there.version,
            step.id,
        ))
    };
    for ((here, there, id), faults) in subject.grouped(&subject.eventual_faults, renumbered) {
        let (from, to) = (faults[0].from, faults[0].to);
        let Some(migration) = subject.view(to).get(id, there) else { continue };
        let is_first_half = subject.change.is_some_and(|change| to == Stop::Tip(change.channel) && change.is_uplift());
        let draft = Draft::new(
            &RULE,
            here,
            format!(
                "{} of {} is {there} on {}",
                subject.history.describe(id, here),
                subject.name(from),
                subject.name(to)
            ),
        )
        .detail(format!("If {} ships like this, its users will run it twice.", subject.name(from)))
        .about(subject.view(to).tree, migration)
        .at_most(if is_first_half { Severity::Note } else { Severity::Warning })
        .hint(format!("merge the uplift's branch for {} before its next build", subject.name(from)));
        drafts.push(subject.of_faults(draft, &faults));
    }
    Ok(drafts)
}
