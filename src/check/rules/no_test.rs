use crate::base::error::Result;
use crate::base::text::mentions_any;
use crate::check::subject::Subject;
use crate::layout::Position;
use crate::model::{Rule, Severity};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "no-test",
    severity: Severity::Note,
    summary: "A new migration comes without a test.",
    explanation: "No test that the change adds or edits is named after the migration or speaks of migrating. A \
        migration runs once, on data that you cannot see, so test it on a database from before it.",
    checked: Some("It comes with a test"),
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    subject.for_each_added(|change, added| {
        let site = &change.head.snapshot.site;
        let names = site.layout.layout().names(
            site,
            &added.migration,
            Position { version: added.step.version, from: added.step.version },
        );
        let covers = |text: &str| {
            mentions_any(text, &["migrat", "upgrade"]) || names.iter().any(|(name, _)| text.contains(name))
        };
        let mut has_test = false;
        for (path, node) in change.fork.tree.changes_to(change.head.tree)? {
            let Some(node) = node else { continue };
            if subject.timeline.stream().is_test(&path) {
                has_test |=
                    covers(&path) || change.head.tree.repo.skim(node.id)?.is_some_and(|text| covers(&text.content));
            }
        }
        let draft = subject.says(&RULE, added.step, "comes without a test");
        Ok((!has_test).then(|| draft.hint("add a test that upgrades a database from the version before")))
    })
}
