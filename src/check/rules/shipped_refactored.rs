use super::edits;
use crate::base::error::Result;
use crate::check::subject::Subject;
use crate::layout::Grade;
use crate::model::{Rule, Severity};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "shipped-refactored",
    severity: Severity::Warning,
    summary: "Identifiers in a shipped migration were renamed.",
    explanation: "The code is the same but for a consistent renaming, as when a type gets a new name. That is \
        harmless if the new names mean what the old ones did, which uplift cannot see.",
    checked: None,
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    let report = |edit: edits::Edit| {
        edit.draft(subject, &RULE, "has identifiers renamed", |draft| {
            draft.hint("check that the new names mean what the old ones did")
        })
    };
    Ok(edits::find(subject, Grade::Renamed)?.into_iter().map(report).collect())
}
