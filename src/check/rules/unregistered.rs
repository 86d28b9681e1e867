use crate::base::error::Result;
use crate::base::paths;
use crate::check::subject::Subject;
use crate::layout::Slot;
use crate::model::{Rule, Severity, Step};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "unregistered",
    severity: Severity::Error,
    summary: "A migration exists, and nothing runs it.",
    explanation: "The file is there, but the registry does not call it, or does so only in a comment. Users never \
        get it, and its number looks taken. Register it, or delete it.",
    checked: Some("Every migration is registered"),
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    subject.in_each_tree(|_, view| {
        let idle =
            view.migrations().filter(|(step, migration)| !migration.runs && step.version > subject.history.floor);
        let listed = view.snapshot.entries(Slot::Item).next_back().map(|entry| &entry.path);
        let registry =
            listed.or(view.snapshot.site.registries.last()).map_or("the registry", |path| paths::file_name(path));
        let draft = |(step, migration): (Step, _)| {
            let draft =
                Draft::new(&RULE, step.version, format!("migration {} is not registered", step.version)).key(step.id);
            draft
                .detail("No database ever runs it.")
                .about(view.tree, migration)
                .hint(format!("register it in {registry}, or delete it"))
        };
        Ok(idle.map(draft).collect())
    })
}
