use crate::base::error::Result;
use crate::check::subject::Subject;
use crate::layout::FlawKind;
use crate::model::{Rule, Severity};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "unreadable",
    severity: Severity::Warning,
    summary: "Part of a stream is written in a way that uplift cannot read.",
    explanation: "uplift says what it assumed, and the other rules rest on that assumption. Write the code in a form \
        that docs/layouts.md lists, or describe it in the policy.",
    checked: None,
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    subject.flaws(
        &RULE,
        FlawKind::Unreadable,
        "write it in a form that uplift reads; the other rules cannot vouch for it",
    )
}
