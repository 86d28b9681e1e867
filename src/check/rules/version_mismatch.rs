use crate::base::error::Result;
use crate::check::subject::Subject;
use crate::model::{Rule, Severity};
use crate::runner::rails;
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "version-mismatch",
    severity: Severity::Error,
    summary: "The version constant is behind the migrations.",
    explanation: "The app compares a database's version with the constant to decide whether to upgrade. While the \
        constant is behind, databases that are at it never run the new migration, and older ones run it \
        and are stamped too low, so they run it again later. Raise the constant to the highest migration. \
        Rails migrates whatever `schema.rb` says, so there it is a warning.",
    checked: Some("The version constant covers every migration"),
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    subject.in_each_tree(|_, view| {
        let top = view.migrations().rev().find(|(_, migration)| migration.runs);
        let (Some((step, migration)), Some(constant)) = (top, &view.snapshot.constant) else { return Ok(Vec::new()) };
        let (name, value) = (&constant.name, constant.value);
        if value >= step.version {
            return Ok(Vec::new());
        }
        if subject.timeline.stream().runner().id == rails::RUNNER.id {
            let draft = subject
                .says(&RULE, step, format!("is newer than {}, which is still at {value}", constant.place.path))
                .detail("Rails runs it all the same. A database loaded from that file has it pending.")
                .at(view.tree, constant.place.clone())
                .about(view.tree, migration)
                .at_most(Severity::Warning);
            return Ok(vec![draft.hint("run `bin/rails db:migrate`, and commit the schema that it writes")]);
        }
        let draft = subject
            .says(&RULE, step, format!("is registered, but {name} is still {value}"))
            .detail(format!(
                "Databases at {value} never run it. Older ones run it, stay at {value}, \
                and run it again once the constant is raised."
            ))
            .at(view.tree, constant.place.clone())
            .about(view.tree, migration);
        Ok(vec![draft.hint(format!("set {name} to {}", step.version))])
    })
}
