use crate::base::error::Result;
use crate::check::subject::Subject;
use crate::model::{Rule, Severity};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "not-idempotent",
    severity: Severity::Note,
    summary: "A statement would fail on a second run.",
    explanation: "A migration runs twice on development databases when it is renumbered, and for users when it is \
        replayed or interrupted. `IF NOT EXISTS`, `IF EXISTS`, or a check in code makes that harmless.",
    checked: Some("Its statements survive a second run"),
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    subject.for_each_added(|change, added| {
        Ok(added.script.failing_again().map(|statement| {
            let verb = statement.sql.split_whitespace().next().unwrap_or_default();
            let draft =
                subject.says(&RULE, added.step, format!("would fail on a second run, at its {}", verb.to_uppercase()));
            draft
                .at(change.head.tree, statement.place.clone())
                .hint("add IF NOT EXISTS or IF EXISTS, or look before you change")
        }))
    })
}
