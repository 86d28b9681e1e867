use crate::base::error::Result;
use crate::check::subject::Subject;
use crate::layout::FlawKind;
use crate::model::{Rule, Severity};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "bad-registration",
    severity: Severity::Error,
    summary: "A guard and its migration disagree.",
    explanation: "A guard runs a class with another number, calls a class that has no file, or stands out of order. \
        With a guard that is too low some users skip the migration, and with one too high some run it \
        twice.",
    checked: Some("Guards match their migrations, in order"),
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    subject.flaws(
        &RULE,
        FlawKind::BadRegistration,
        "give each migration one guard with its own number, in ascending order",
    )
}
