use crate::base::error::Result;
use crate::check::subject::Subject;
use crate::model::upgrade::{Fault, Harm};
use crate::model::{Rule, Severity};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "unsafe-repeat",
    severity: Severity::Warning,
    summary: "Some users run a backport twice, and it would fail the second time.",
    explanation: "A backport under its line's own number is normal. Users who then move to a newer line run it again \
        under that line's number, so its statements need `IF NOT EXISTS`, `IF EXISTS` or a check in code.",
    checked: Some("What runs on two lines survives a second run"),
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    let backports = subject.backports();
    let second_run = |fault: &Fault| match fault.harm {
        Harm::Repeated(step) if backports.crossed_by(fault).is_some() => Some((step.version, step.id)),
        _ => None,
    };
    let mut drafts = Vec::new();
    for ((version, id), faults) in subject.grouped(&subject.faults, second_run) {
        let view = subject.view(faults[0].to);
        let (Some(migration), Some([first, again])) = (view.get(id, version), backports.crossed_by(faults[0])) else {
            continue;
        };
        let script = subject.timeline.stream().layout().script(&subject.timeline.workspace().sources, migration)?;
        let Some(statement) = script.failing_again() else { continue };
        let from = subject.name(faults[0].from);
        let draft = subject
            .says(&RULE, again, format!("would fail for users of {from}, who have run it as {}", first.version))
            .detail(format!("`{}` cannot run twice.", statement.brief()))
            .at(view.tree, statement.place.clone())
            .about(view.tree, migration);
        let draft = match subject.shipped_in(again) {
            Some(_) => draft.beyond_mending("it has shipped so: make it safe to run again, and waive that edit"),
            None => draft.hint("add IF NOT EXISTS or IF EXISTS, or look before you change"),
        };
        drafts.push(subject.of_faults(draft, &faults));
    }
    Ok(drafts)
}
