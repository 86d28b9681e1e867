use super::edits::{self, Edit};
use crate::base::error::Result;
use crate::check::subject::Subject;
use crate::layout::Grade;
use crate::model::{Rule, Severity};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "shipped-refactored",
    severity: Severity::Warning,
    summary: "A shipped migration was rewritten, and no difference in what it does was found.",
    explanation: "\"Was refactored\" means that its SQL, its conditions and its writes are proved the same: it was \
        converted to Kotlin, its SQL moved to a constant or a helper, or a log line was added. That is harmless if the \
        names from other files mean what they did. \"Was rewritten\" means that uplift could not tell: it found \
        neither that proof nor evidence of a difference, and the finding says what to look at.",
    checked: None,
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    let found = edits::find(subject, &[Grade::Refactored, Grade::Unclear])?;
    Ok(found.iter().map(|edit| report(subject, edit)).collect())
}

fn report(subject: &Subject<'_, '_>, edit: &Edit) -> Draft {
    let (what, detail, hint) = match edit.judgement.grade {
        Grade::Refactored => (
            "was refactored",
            "Its SQL, its conditions and its writes are the same.",
            "check that what it uses from other files does what it did",
        ),
        _ => (
            "was rewritten",
            "uplift could not tell whether it does the same.",
            "compare the two texts; if a database would come out differently, restore it and use `uplift new`",
        ),
    };
    edit.draft(subject, &RULE, what, |draft| draft.detail(detail).hint(hint))
}
