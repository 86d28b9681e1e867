use super::edits;
use crate::base::error::Result;
use crate::check::subject::Subject;
use crate::layout::Grade;
use crate::model::{Rule, Severity};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "shipped-edited",
    severity: Severity::Error,
    summary: "The logic or the literals of a shipped migration changed.",
    explanation: "Users who have run it do not get the change, so their databases differ from later ones. Put the \
        change in a new migration. Imports, comments, formatting and a moved folder are no edit, except \
        where the runner keeps a checksum: sqlx notices any byte of an up file, Flyway any line and the \
        label, and Room the exported schema's hash. With `freeze: merged` the rule holds from the merge \
        on.",
    checked: Some("Nothing that shipped is edited"),
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    let report = |edit: edits::Edit| {
        let consequence = edit.checksum.unwrap_or("Databases that have run it do not get the change.");
        let hint = match edit.has_shipped() {
            true => "both texts have shipped: see that a later migration evens out their databases, then waive this",
            false => "give it the text that shipped, and make any change with `uplift new`",
        };
        edit.draft(subject, &RULE, "was edited", |draft| draft.detail(consequence).hint(hint))
    };
    Ok(edits::find(subject, Grade::Logic)?.into_iter().map(report).collect())
}
