use super::*;
use crate::layout::Constant;
use crate::model::Gaps;

pub static RULE: Rule = Rule {
    id: "version-step",
    severity: Severity::Warning,
    summary: "The version is not raised by exactly one step.",
    explanation: "Outside an uplift, each new migration takes the next number and the constant ends at the last. A \
        jump wastes numbers, and a constant beyond the migrations makes databases skip whatever later \
        takes the numbers in between.",
    checked: Some("The version is raised by exactly one step"),
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    let Some(change) = subject.change.filter(|change| !change.is_uplift() && !change.is_merge_day) else {
        return Ok(Vec::new());
    };
    let (history, merged) = (&subject.history, &change.merged);
    // On a public channel a number follows the whole train's, and where gaps are errors another rule speaks.
    let counts = change.channel == history.trunk() && history.conduct.gaps != Gaps::Refused;
    let mut drafts = subject.for_each_added(|_, added| {
        let version = added.step.version;
        let everywhere = subject
            .tips
            .iter()
            .flat_map(|tip| tip.state.steps.iter().map(|step| step.version).chain([tip.state.stamp]))
            .chain([change.base.state.stamp]);
        let expected = everywhere.filter(|&other| other < version).max().map(|previous| previous.plus(history.step));
        let expected = expected.filter(|&expected| {
            counts
                && expected < version
                && version.plain().is_some()
                && !version.is_timestamp()
                && version > change.base.state.highest
                && change.base.state.highest > Version::ZERO
        });
        Ok(expected.map(|expected| {
            Draft::new(&RULE, version, format!("{} is more than one step up", subject.describe(added.step)))
                .hint(format!("the next number is {expected}"))
        }))
    })?;
    let is_ahead =
        |constant: &&Constant| constant.value > merged.snapshot.top() && constant.value > change.base.state.stamp;
    drafts.extend(merged.snapshot.constant.as_ref().filter(is_ahead).map(|constant| {
        let draft = Draft::new(
            &RULE,
            constant.value,
            format!("{} is raised to {}, and no migration has that number", constant.name, constant.value),
        );
        draft
            .at(merged.tree, constant.place.clone())
            .hint(format!("add the migration, or leave it at {}", merged.snapshot.top().max(change.base.state.stamp)))
    }));
    Ok(drafts)
}
