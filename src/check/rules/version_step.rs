use std::collections::BTreeMap;

use crate::base::error::Result;
use crate::check::change::Change;
use crate::check::subject::Subject;
use crate::model::{Gaps, Rule, Severity, Step, Version};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "version-step",
    severity: Severity::Warning,
    summary: "The version is not raised by exactly one step.",
    explanation: "Outside an uplift, each new migration takes the next number and the constant ends at the last. A \
        jump wastes numbers, and a constant beyond the migrations makes databases skip whatever later \
        takes the numbers in between. Where the stream's builds show that it is the custom to raise the constant \
        by one step with no migration, doing so is a note.",
    checked: Some("The version is raised by exactly one step"),
};

/// How many versions back a custom is looked for.
const RECENT_VERSIONS: usize = 12;

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    let Some(change) = subject.change.filter(|change| !change.is_uplift() && !change.is_merge_day) else {
        return Ok(Vec::new());
    };
    let mut drafts = subject.for_each_added(|_, added| Ok(jump(subject, change, added.step)))?;
    drafts.extend(constant_ahead(subject, change));
    Ok(drafts)
}

fn jump(subject: &Subject<'_, '_>, change: &Change<'_>, step: Step) -> Option<Draft> {
    let (history, base, version) = (&subject.history, &change.base.state, step.version);
    // On a public channel a number follows the whole train's, and where gaps are errors another rule speaks.
    let applies = change.channel == history.trunk() && history.conduct.gaps != Gaps::Refused;
    let is_counted = version.plain().is_some() && !version.is_timestamp();
    let follows_base = Version::ZERO < base.highest && base.highest < version;
    if !(applies && is_counted && follows_base) {
        return None;
    }
    let on_tips =
        subject.tips.iter().flat_map(|tip| tip.state.steps.iter().map(|step| step.version).chain([tip.state.stamp]));
    let shipped = subject.shipped.keys().map(|&(_, version)| version);
    let previous = on_tips.chain(shipped).chain([base.stamp]).filter(|&other| other < version).max()?;
    // After 13.2, the next whole number is 14.
    let expected = Version::new(*previous.parts().first()?).plus(history.step);
    (expected < version)
        .then(|| subject.says(&RULE, step, "is more than one step up").hint(format!("the next number is {expected}")))
}

fn constant_ahead(subject: &Subject<'_, '_>, change: &Change<'_>) -> Option<Draft> {
    let merged = &change.merged;
    let top = merged.snapshot.top().max(change.base.state.stamp);
    let constant = merged.snapshot.constant.as_ref().filter(|constant| constant.value > top)?;
    let headline = format!("{} is raised to {}, and no migration has that number", constant.name, constant.value);
    let draft = Draft::new(&RULE, constant.value, headline).at(merged.tree, constant.place.clone());
    // Beside a new migration with another number, one of the two numbers is likely a slip.
    let is_bare_step = change.added.is_empty() && constant.value == top.plus(subject.history.step);
    Some(if is_bare_step && is_often_raised_alone(subject, change) {
        draft
            .at_most(Severity::Note)
            .detail("Earlier versions of this stream have none either.")
            .hint("if existing databases need a change, add the migration")
    } else {
        draft.hint(format!("add the migration, or leave it at {top}"))
    })
}

/// Whether several of the latest versions, and a quarter of them at least, were reached without a migration.
fn is_often_raised_alone(subject: &Subject<'_, '_>, change: &Change<'_>) -> bool {
    let builds = subject.timeline.builds.iter().map(|(_, build)| build);
    let earlier = builds.filter(|build| build.state.stamp <= change.base.state.stamp).chain([&change.base]);
    let is_bare: BTreeMap<Version, bool> =
        earlier.map(|view| (view.state.stamp, view.snapshot.top() < view.state.stamp)).collect();
    // The first version needs no migration.
    let latest: Vec<bool> = is_bare.into_values().skip(1).rev().take(RECENT_VERSIONS).collect();
    let bare = latest.iter().filter(|&&is_bare| is_bare).count();
    bare >= 2 && bare * 4 >= latest.len()
}
