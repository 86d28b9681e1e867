use crate::base::error::Result;
use crate::check::subject::Subject;
use crate::model::upgrade::Stop;
use crate::model::{Rule, Severity, Step, StepKind, Unknown, shipments};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "shipped-renumbered",
    severity: Severity::Error,
    summary: "A shipped migration has another number.",
    explanation: "Users who ran it under the old number run it again under the new one, or the runner refuses their \
        database. What has shipped on any channel keeps its number on every branch. To give it to users \
        who jumped it, keep the original and add a copy: `uplift plan --jumped replay`. A backport under a \
        release line's own number is not renumbered.",
    checked: Some("Nothing that shipped is renumbered"),
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    let backports = subject.backports();
    subject.in_each_tree(|stop, view| {
        let draft = |(step, migration): (Step, _)| {
            let is_moved_here =
                |version| subject.change.is_some_and(|change| change.base.state.holds(step.id, version));
            let is_backport = |version| {
                version != step.version && backports.explain(step.id, version, step.version) && !is_moved_here(version)
            };
            let shipments = shipments(&subject.shipped, step.id).filter(|(version, _)| !is_backport(*version));
            let (version, build) = shipments.min_by_key(|(_, build)| *build)?;
            let first = &subject.history.builds[build];
            let was_a_replay =
                first.state.at(version).iter().any(|old| old.id == step.id && old.kind == StepKind::Replay);
            let moved = step.kind == StepKind::Original
                && view.get(step.id, version).is_none()
                && Stop::Build(build) < stop
                && !was_a_replay;
            moved.then(|| {
                Draft::new(
                    &RULE,
                    version,
                    format!(
                        "{} shipped in {}, and is now {}",
                        subject.history.describe(step.id, version),
                        first.name,
                        step.version
                    ),
                )
                .key((step.id, step.version))
                .detail(if subject.history.conduct.unknown == Unknown::Refused {
                    "Its users cannot upgrade."
                } else {
                    "Its users run it twice, or skip what takes its place."
                })
                .about(view.tree, migration)
                .hint(match subject.shipped_in(step) {
                    Some(_) => {
                        "it has shipped under both numbers: see that it can run twice, then waive this".to_owned()
                    }
                    None => format!("give it back the number {version}"),
                })
            })
        };
        Ok(view.migrations().filter_map(draft).collect())
    })
}
