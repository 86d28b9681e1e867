use super::{next_number, skipped};
use crate::base::error::Result;
use crate::check::change::Change;
use crate::check::subject::Subject;
use crate::model::upgrade::{Fault, Stop};
use crate::model::{Lower, Rule, Severity, Step, StepKind, Version};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "out-of-order",
    severity: Severity::Error,
    summary: "A migration arrives below the current version.",
    explanation: "Databases that are already past the number skip it, or the runner refuses to start. `uplift \
        renumber` moves it to the top. It is no fault with a runner that applies lower numbers, as sqlx \
        does. It is a warning where only builds from before a return to version 1 have reached the number.",
    checked: Some("New numbers are above what databases have reached"),
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    let Some(change) = subject.change else {
        let groups = subject.grouped(&subject.eventual_faults, |fault| {
            skipped::migration(subject, fault).map(|step| (step.version, step.id))
        });
        let late = groups.iter().filter(|(_, faults)| subject.channel.is_none() && arrived_late(subject, faults[0]));
        return Ok(late.filter_map(|(_, faults)| skipped::report(subject, &RULE, faults)).collect());
    };
    let history = &subject.history;
    let builds = history.builds.iter().filter(|build| history.reaches_tip(build, change.channel));
    let passed = builds
        .map(|build| (build.state.stamp, build.name.as_str()))
        .max_by_key(|(stamp, _)| *stamp)
        .unwrap_or_default();
    let merged = if change.is_uplift() { Version::ZERO } else { change.base.state.stamp };
    let (limit, place) = if merged > passed.0 { (merged, subject.name(Stop::Tip(change.channel))) } else { passed };
    let restart = restart(subject, change)?;
    subject.for_each_added(|_, added| {
        let version = added.step.version;
        let is_taken = subject.tips.iter().any(|tip| {
            tip.at(version).any(|(other, _)| other.id != added.step.id && other.kind != StepKind::Placeholder)
        });
        let effect = if history.conduct.lower == Lower::Refused { "refuse to start" } else { "never run it" };
        let draft = Draft::new(
            &RULE,
            version,
            format!("{} is not above {limit}, which {place} has reached", subject.describe(added.step)),
        )
        .detail(format!("Databases at {limit} would {effect}."))
        .hint(format!("`uplift renumber` moves it to {}", next_number(subject, added.step)));
        // A patch to the last release takes a number that was kept free for it, below what only the trunk has.
        let is_above_builds = Version::ZERO < passed.0 && passed.0 < version;
        let spares_users = is_above_builds && version <= limit && subject.is_number_of_line(added.step);
        let draft = if spares_users {
            draft.at_most(Severity::Note).detail("No public build has got that far.")
        } else {
            draft
        };
        let draft = match restart.filter(|restart| restart.reached.max(merged) < version) {
            Some(Restart { build, .. }) => draft.at_most(Severity::Warning).detail(format!(
                "The numbering started over in {build}, and has not got that far since: see that older databases \
                 are wiped, or are another file."
            )),
            None => draft,
        };
        let is_filled_in = change.fork.state.has_no_way_over(version, history.conduct.gaps);
        // Rewriting the latest migration before it ships is an edit, whatever becomes of its label.
        let is_rewritten = is_above_builds
            && version == limit
            && change.fork.at(version).any(|(old, _)| change.base.has(old) && !change.head.state.has(old.id));
        let is_excused = is_taken || is_filled_in || is_rewritten || history.conduct.lower == Lower::Applied;
        Ok((version <= limit && !is_excused).then_some(draft))
    })
}

/// A build that went back to version 1, as an app does when it gives its database another name.
#[derive(Clone, Copy)]
struct Restart<'s> {
    build: &'s str,
    /// The highest version of any build since.
    reached: Version,
}

/// The latest that the base descends from. Going back from 2 is only a revert.
fn restart<'s>(subject: &'s Subject<'_, '_>, change: &Change<'_>) -> Result<Option<Restart<'s>>> {
    let repo = subject.timeline.workspace().repo;
    let builds: Vec<_> = subject.timeline.builds.iter().collect();
    for (index, pair) in builds.windows(2).enumerate().rev() {
        let ((_, before), (build, after)) = (pair[0], pair[1]);
        if before.state.stamp > Version::new(2)
            && after.state.stamp == Version::new(1)
            && repo.is_ancestor(before.commit, after.commit)?
            && repo.is_ancestor(after.commit, change.base.commit)?
        {
            let since = builds[index + 1..].iter().map(|(_, view)| view.state.stamp);
            return Ok(Some(Restart { build: &build.name, reached: since.max().unwrap_or_default() }));
        }
    }
    Ok(None)
}

/// Whether the skipped migration was put into a history that had already shipped past it.
pub(super) fn arrived_late(subject: &Subject<'_, '_>, fault: &Fault) -> bool {
    let (from, to) = (subject.view(fault.from), subject.view(fault.to));
    let shipped_before = |step: Step| {
        subject.shipped.get(&(step.id, step.version)).is_some_and(|&build| Stop::Build(build) < fault.from)
    };
    !fault.harm.step().is_some_and(shipped_before)
        && matches!(fault.from, Stop::Build(_))
        && from.tree.repo.is_ancestor(from.commit, to.commit).unwrap_or(false)
}
