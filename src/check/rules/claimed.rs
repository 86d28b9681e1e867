use crate::base::error::Result;
use crate::base::text::join;
use crate::check::subject::Subject;
use crate::model::{Rule, Severity, Step, Version};
use crate::verdict::Draft;

const SHOWN: usize = 5;

pub static RULE: Rule = Rule {
    id: "claimed",
    severity: Severity::Warning,
    summary: "Another open branch takes the same number.",
    explanation: "Both are green now, and whichever merges second will collide. The rule runs with `--against`, \
        which takes a ref glob such as `refs/pull/*/head`. Merged refs are left out, and so are those \
        older than `stale_after_days`.",
    checked: None,
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    let Some(change) = subject.change else { return Ok(Vec::new()) };
    let mut free = change.merged.state.highest.max(subject.history.highest()).plus(subject.history.step);
    let claimed: std::collections::BTreeSet<Version> =
        change.claims.iter().map(|claim| claim.migration.version).collect();
    while claimed.contains(&free) {
        free = free.plus(subject.history.step);
    }
    let draft = |(step, migration): (Step, _)| {
        let rivals: Vec<_> = change.claims.iter().filter(|claim| claim.migration.version == step.version).collect();
        let named = rivals.iter().take(SHOWN).map(|claim| {
            if claim.migration.label.is_empty() {
                claim.name.clone()
            } else {
                format!("{} ({})", claim.name, claim.migration.label)
            }
        });
        let more = rivals
            .len()
            .checked_sub(SHOWN)
            .filter(|&more| more > 0)
            .map(|more| format!(" and {more} more"))
            .unwrap_or_default();
        let draft = Draft::new(
            &RULE,
            step.version,
            format!("version {} is also taken by {}{more}", step.version, join(named, ", ")),
        );
        let hint = format!("whichever merges second runs `uplift renumber`; {free} is free everywhere");
        (!rivals.is_empty()).then(|| draft.about(change.head.tree, migration).hint(hint))
    };
    Ok(change
        .head
        .migrations()
        .filter(|(step, _)| change.brings(*step) && change.base.at(step.version).next().is_none())
        .filter_map(draft)
        .collect())
}
