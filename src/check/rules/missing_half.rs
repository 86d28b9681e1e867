use crate::base::error::Result;
use crate::check::subject::Subject;
use crate::layout::{FlawKind, Role, scripts};
use crate::model::{Rule, Severity};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "missing-half",
    severity: Severity::Error,
    summary: "An up file lacks its down file, or the reverse.",
    explanation: "A down file without an up file is a migration that never runs, often after a rename of only one of \
        the two. A missing down file is reported where the runner, or `require_down` in the policy, \
        demands one.",
    checked: None,
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    let mut drafts = subject.flaws(&RULE, FlawKind::MissingHalf, "give both files the same number and label")?;
    if subject.timeline.stream().spec.require_down {
        drafts.extend(subject.in_each_tree(|_, view| {
            let mut drafts = Vec::new();
            for (step, migration) in view.migrations().skip(1) {
                if migration.file(Role::Down).is_none()
                    && scripts::down(&subject.timeline.workspace().sources, migration, view.snapshot.site.runner())?
                        .is_none()
                {
                    let draft = subject.says(&RULE, step, "has no down file").key(step.id);
                    drafts.push(draft.about(view.tree, migration).hint("add one; the policy has `require_down`"));
                }
            }
            Ok(drafts)
        })?);
    }
    Ok(drafts)
}
