use crate::base::error::Result;
use crate::check::subject::Subject;
use crate::model::{Rule, Severity};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "public-migration",
    severity: Severity::Note,
    summary: "A new migration goes straight to a public branch.",
    explanation: "It reaches users without having ridden the train. Keep it to the least that mends the fault.",
    checked: None,
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    subject.for_each_added(|change, added| {
        let channel = &subject.history.channels[change.channel];
        let draft = subject.says(&RULE, added.step, format!("goes straight to {}", channel.name));
        Ok((change.channel < subject.history.trunk())
            .then(|| draft.detail("No less stable channel has tried it.").hint("keep it minimal")))
    })
}
