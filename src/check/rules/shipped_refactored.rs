use super::edits;
use crate::base::error::Result;
use crate::check::subject::Subject;
use crate::layout::Grade;
use crate::model::{Rule, Severity};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "shipped-refactored",
    severity: Severity::Warning,
    summary: "A shipped migration was rewritten, and does the same.",
    explanation: "Its SQL, its conditions and its writes are the same: it was converted to Kotlin, its SQL moved to a \
        constant or a helper, a log or progress line was added, or identifiers were renamed consistently. That is \
        harmless if the names from other files mean what they did, which uplift cannot see.",
    checked: None,
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    let report = |edit: edits::Edit| {
        edit.draft(subject, &RULE, "was refactored", |draft| {
            draft.hint("check that what it uses from other files does what it did")
        })
    };
    Ok(edits::find(subject, Grade::Refactored)?.into_iter().map(report).collect())
}
