use crate::base::error::Result;
use crate::check::subject::Subject;
use crate::layout::FlawKind;
use crate::model::{Rule, Severity};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "misnamed",
    severity: Severity::Error,
    summary: "The runner would ignore or reject a file.",
    explanation: "The file looks like a migration, but its name does not fit the runner's pattern, or it is empty \
        where that matters. Some runners pass over such a file in silence, and others \
        refuse to start.",
    checked: None,
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    subject.flaws(&RULE, FlawKind::Misnamed, "rename or mend the file, or move it out of the migrations folder")
}
