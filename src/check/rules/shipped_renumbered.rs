use std::rc::Rc;

use crate::base::error::Result;
use crate::check::subject::Subject;
use crate::layout::Migration;
use crate::load::View;
use crate::model::upgrade::Stop;
use crate::model::{Rule, Severity, Step, StepKind, Unknown, Version, shipments};
use crate::syntax::script::{Script, Statement};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "shipped-renumbered",
    severity: Severity::Error,
    summary: "A shipped migration has another number.",
    explanation: "Users who ran it under the old number run it again under the new one, or the runner refuses their \
        database. What has shipped on any channel keeps its number on every branch. To give it to users \
        who jumped it, keep the original and add a copy: `uplift plan --jumped replay`. A backport under a \
        release line's own number is not renumbered. Nor is a block whose old label is stacked on its new one, \
        as in `case 6: case 7:`, if it only makes what is not there yet.",
    checked: Some("Nothing that shipped is renumbered"),
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    let backports = subject.backports();
    subject.in_each_tree(|stop, view| {
        let draft = |(step, migration): (Step, &Rc<Migration>)| {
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
                && !was_a_replay
                && !is_harmless_rerun(subject, view, version, migration);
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

/// Whether the block still runs for all who ran it as `shipped`, and does nothing where it has run before.
fn is_harmless_rerun(subject: &Subject<'_, '_>, view: &View<'_>, shipped: Version, block: &Migration) -> bool {
    let stream = subject.timeline.stream();
    let mut passed = view.state.steps.iter().filter(|step| (shipped..block.version).contains(&step.version));
    let is_stacked = stream.site.layout.is_blocks()
        && subject.history.conduct.unknown == Unknown::Ignored
        && shipped < block.version
        && view.at(shipped).next().is_some()
        && passed.all(|step| step.kind == StepKind::Placeholder);
    let only_adds = |script: Script| {
        let asks_first =
            |statement: &Statement| statement.parsed().is_some_and(|sql| sql.has(&["if", "not", "exists"]));
        script.gaps.is_empty() && !script.statements.is_empty() && script.statements.iter().all(asks_first)
    };
    is_stacked && stream.layout().script(&subject.timeline.workspace().sources, block).is_ok_and(only_adds)
}
