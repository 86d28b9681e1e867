use super::shipped_removed;
use crate::base::error::Result;
use crate::check::subject::Subject;
use crate::layout::Migration;
use crate::load::View;
use crate::model::upgrade::{Fault, Harm, Stop};
use crate::model::{Lower, MigrationId, Rule, Severity, Step, StepKind, Version};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "missing-upstream",
    severity: Severity::Error,
    summary: "A more stable channel has a migration that a less stable one lacks.",
    explanation: "Its users will move on to a build that does not know it: fresh installs differ from upgraded ones, \
        its number can be taken again, and runners that keep a list refuse to start. While the hotfix has \
        not shipped this is a warning, so that it can be merged first; `uplift plan` then gives the change \
        for the other channels. A backport to a release line is an error from the start where a newer line lacks \
        it and has shipped past its number. In an audit it is a note where the runner lets those databases pass, and \
        later builds have the migration after all, or its like under another label.",
    checked: Some("Less stable channels have every hotfix"),
};

/// From this similarity on, two texts with nearly one label are taken for one fix.
const RELATED: f64 = 0.3;

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    let absent = shipped_removed::absences(subject);
    let renumbered = subject.grouped(&subject.eventual_faults, |fault| renumbering(subject, fault));
    let absent = absent.iter().filter_map(|faults| report_absent(subject, faults));
    let renumbered = renumbered.iter().filter_map(|(found, faults)| report_renumbered(subject, *found, faults));
    let backports = subject.backports();
    let is_refused = |fault: &Fault| matches!(fault.harm, Harm::RefusedUnknown(_));
    let refused = subject.grouped(&subject.faults, |fault| {
        is_refused(fault).then(|| backports.crossed_by(fault))?.map(|[own, _]| (own.version, own.id))
    });
    let refused = refused.iter().filter_map(|(_, faults)| report_refused(subject, faults));
    Ok(absent.chain(renumbered).chain(refused).collect())
}

fn report_absent(subject: &Subject<'_, '_>, faults: &[&Fault]) -> Option<Draft> {
    let fault = faults[0];
    let (step, from) = (fault.harm.step()?, subject.view(fault.from));
    let collides = subject.shipped_in(step).is_none() && subject.is_contested(fault, step.version);
    if collides || shipped_removed::was_there(subject, fault) {
        return None;
    }
    let command = subject.plan_command(subject.channel_of(fault.from), step.version);
    let headline =
        format!("{} has {}, and {} does not", subject.name(fault.from), subject.describe(step), subject.name(fault.to));
    let draft = Draft::new(&RULE, step.version, headline).about(from.tree, from.get(step.id, step.version)?);
    let is_shipped_rival = |other: &Step| {
        other.id != step.id && other.kind != StepKind::Placeholder && subject.shipped_in(*other).is_some()
    };
    let is_taken_for_good =
        faults.iter().flat_map(|fault| subject.view(fault.to).state.at(step.version)).any(is_shipped_rival);
    let draft = match subject.shipped_in(step) {
        Some(build) if is_taken_for_good => draft.detail(format!("It shipped in {build}.")).beyond_mending(
            "another migration has shipped under its number: add one that evens out their databases, then waive this",
        ),
        Some(build) if !can_be_planned(subject, fault, step) => {
            draft.detail(format!("It shipped in {build}.")).beyond_mending(
                "if newer builds need its work, do that in a new migration that can run after it; then waive this",
            )
        }
        Some(build) => draft.detail(format!("It shipped in {build}.")).hint(format!("`{command}` brings it there")),
        None if stays_behind(subject, fault, step) => draft
            .detail("Its users are past that number, so merging this branch into it would not help.")
            .hint(format!("give it to the newer lines first: `{command}`")),
        None => draft
            .at_most(Severity::Warning)
            .detail("It has not shipped yet.")
            .hint(format!("reconcile before it ships: `{command}`")),
    };
    Some(subject.of_faults(weigh(subject, draft, step, faults), faults))
}

/// A plan starts from a channel's tip, and cannot bridge two histories that have no migration in common.
fn can_be_planned(subject: &Subject<'_, '_>, fault: &Fault, step: Step) -> bool {
    let (from, trunk) = (&subject.view(fault.from).state, &subject.tips[subject.history.trunk()].state);
    let has_begun_anew = from.steps.len() > 1 && !from.steps.iter().any(|step| trunk.has(step.id));
    subject.is_on_tip(subject.channel_of(fault.from), step) && !has_begun_anew
}

/// Where the runner lets those databases pass, no harm is left if the trunk has the work after all.
fn weigh(subject: &Subject<'_, '_>, draft: Draft, step: Step, faults: &[&Fault]) -> Draft {
    let is_stopped = |fault: &&Fault| {
        let on_same_way = subject.faults.iter().filter(|other| (other.from, other.to) == (fault.from, fault.to));
        on_same_way.map(|other| other.harm).any(|harm| matches!(harm, Harm::RefusedUnknown(_) | Harm::Downgrade { .. }))
    };
    if subject.channel.is_some() || subject.shipped_in(step).is_none() || faults.iter().any(is_stopped) {
        return draft;
    }
    let (trunk, mut on_tips) =
        (subject.history.trunk(), faults.iter().filter(|fault| matches!(fault.to, Stop::Tip(_))));
    if on_tips.clone().next().is_none() && subject.tips[trunk].state.has(step.id) {
        return draft.at_most(Severity::Note).detail("Later builds have it, and the runner lets those databases pass.");
    }
    let counterpart = |to: Stop| counterpart(subject, subject.view(faults[0].from), step, subject.view(to));
    match counterpart(Stop::Tip(trunk)) {
        Some(other) if on_tips.all(|fault| counterpart(fault.to).is_some()) => draft
            .at_most(Severity::Note)
            .detail(format!("{} seems to have it as {}.", subject.name(Stop::Tip(trunk)), subject.describe(other)))
            .beyond_mending("see that the two do the same, and that the second can run after the first"),
        _ => draft,
    }
}

/// What `to` has and `from` lacks, with the same text or nearly the same label: a backport that was named by hand.
fn counterpart(subject: &Subject<'_, '_>, from: &View<'_>, step: Step, to: &View<'_>) -> Option<Step> {
    let (reader, own) = (&subject.timeline.reader, from.get(step.id, step.version)?);
    let content = reader.content(own).ok().filter(|content| !content.is_blank())?;
    let is_alike = |other: &Migration| {
        let is_namesake = !own.label.is_empty() && stem(&own.label) == stem(&other.label);
        reader
            .content(other)
            .is_ok_and(|theirs| content.same_as(&theirs) || (is_namesake && content.similarity(&theirs) >= RELATED))
    };
    let mut newer = to.migrations().filter(|(other, _)| other.version > step.version && !from.state.has(other.id));
    newer.find(|(_, migration)| is_alike(migration)).map(|(other, _)| other)
}

/// A label's words, without case, plurals and a stray extension.
fn stem(label: &str) -> String {
    let words = label.trim_end_matches(".sql").split(|c: char| !c.is_alphanumeric());
    words.map(|word| word.trim_end_matches('s').to_lowercase()).collect()
}

/// Whether a change gives a line a migration under a number that the newer one will never run.
fn stays_behind(subject: &Subject<'_, '_>, fault: &Fault, step: Step) -> bool {
    let (history, newer) = (&subject.history, subject.channel_of(fault.to));
    let is_backport = subject.change.is_some_and(|change| {
        change.brings(step)
            && fault.from == Stop::Tip(change.channel)
            && history.channels[change.channel].line.is_some()
    });
    let mut arriving = history.builds.iter().filter(|build| history.reaches_tip(build, newer));
    let is_passed = history.conduct.lower != Lower::Applied && arriving.any(|build| build.state.stamp >= step.version);
    is_backport && is_passed && !subject.is_on_its_way(newer, |state| state.has(step.id))
}

/// A backport under its line's number, where the newer line's runner must know every number that a database has run.
fn report_refused(subject: &Subject<'_, '_>, faults: &[&Fault]) -> Option<Draft> {
    let (fault, step) = (faults[0], faults[0].harm.step()?);
    let (from, to) = (subject.name(fault.from), subject.name(fault.to));
    let draft =
        Draft::new(&RULE, step.version, format!("{from} has {}, and {to} lacks that number", subject.describe(step)))
            .detail(format!("{to} has the migration under another, and its runner refuses those databases."))
            .about(subject.view(fault.from).tree, subject.view(fault.from).get(step.id, step.version)?)
            .at_most(if subject.shipped_in(step).is_some() { Severity::Error } else { Severity::Warning })
            .hint(format!(
                "`{} --numbering line` gives it what it needs",
                subject.plan_command(subject.channel_of(fault.from), step.version)
            ));
    Some(subject.of_faults(draft, faults))
}

/// A migration that is pending on one channel and has another number on the next.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Renumbering {
    here: Version,
    there: Version,
    id: MigrationId,
}

fn renumbering(subject: &Subject<'_, '_>, fault: &Fault) -> Option<Renumbering> {
    let (Stop::Tip(_), Harm::Repeated(step) | Harm::RefusedUnknown(step)) = (fault.from, fault.harm) else {
        return None;
    };
    let here = subject.view(fault.from).state.step_of(step.id)?;
    let there = subject.view(fault.to).state.step_of(step.id)?;
    let collides = subject.is_contested(fault, here.version)
        && subject.change.is_none_or(|change| fault.to != Stop::Tip(change.channel));
    let is_backport = || subject.backports().crossed_by(fault).is_some();
    if here.version == there.version || subject.shipped_in(*here).is_some() || collides || is_backport() {
        return None;
    }
    Some(Renumbering { here: here.version, there: there.version, id: step.id })
}

fn report_renumbered(subject: &Subject<'_, '_>, found: Renumbering, faults: &[&Fault]) -> Option<Draft> {
    let Renumbering { here, there, id } = found;
    let (from, to) = (subject.name(faults[0].from), faults[0].to);
    let is_first_half = subject.change.is_some_and(|change| to == Stop::Tip(change.channel) && change.is_uplift());
    let headline = format!("{} of {from} is {there} on {}", subject.history.describe(id, here), subject.name(to));
    let draft = Draft::new(&RULE, here, headline)
        .detail(format!("If {from} ships like this, its users will run it twice."))
        .about(subject.view(to).tree, subject.view(to).get(id, there)?)
        .at_most(if is_first_half { Severity::Note } else { Severity::Warning })
        .hint(format!("merge the uplift's branch for {from} before its next build"));
    Some(subject.of_faults(draft, faults))
}
