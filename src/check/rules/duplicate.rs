use super::*;
use crate::base::paths;
use crate::base::text::listed;

pub static RULE: Rule = Rule {
    id: "duplicate",
    severity: Severity::Error,
    summary: "One tree has a number twice, or a migration twice.",
    explanation: "Most runners refuse two migrations with one number, and the others run both only for databases \
        that had neither. It comes from a merge that saw no conflict. `uplift renumber` moves the one that \
        is yours. If both have been deployed and neither can be renamed, add a waiver. The rule also \
        reports a hotfix that a merge has left under both its old and its new number.",
    checked: Some("No number is taken twice"),
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    subject.in_each_tree(|_, view| {
        // A merged tree has a number twice whenever head and base collide, and that is the other rule's.
        let is_real = |a: Step, b: Step| {
            subject
                .change
                .is_none_or(|change| [a, b].iter().all(|step| change.head.get(step.id, step.version).is_some()))
        };
        let steps: Vec<_> = view.migrations().collect();
        let mut drafts = Vec::new();
        for group in steps
            .chunk_by(|(a, _), (b, _)| a.version == b.version)
            .filter(|group| group.len() > 1 && is_real(group[0].0, group[group.len() - 1].0))
        {
            let version = group[0].0.version;
            let places = group.iter().map(|(_, migration)| migration.place()).map(|place| match place.line {
                1 => paths::file_name(&place.path).to_owned(),
                line => format!("{}:{line}", paths::file_name(&place.path)),
            });
            let mut newest_first = group.to_vec();
            newest_first.sort_by_key(|(step, _)| {
                subject.shipped_in(*step).is_some() || subject.change.is_some_and(|change| !change.brings(*step))
            });
            let hint = match subject.shipped_in(newest_first[0].0) {
                Some(_) => "all of them have shipped, so none can move: waive this, with the reason".to_owned(),
                None if subject.change.is_some() => {
                    format!("`uplift renumber` moves this branch's to {}", next_number(subject, newest_first[0].0))
                }
                None => format!(
                    "give the later one the number {}; on its branch, `uplift renumber` does that",
                    subject.history.next_free()
                ),
            };
            let draft = Draft::new(
                &RULE,
                version,
                format!("version {version} is taken {} times", group.len()).replace("2 times", "twice"),
            )
            .key(group.iter().map(|(step, _)| step.id).collect::<std::collections::BTreeSet<_>>())
            .detail(format!("By {}. A database that has run one never gets the other.", listed(places)));
            drafts.push(
                newest_first.iter().fold(draft, |draft, (_, migration)| draft.about(view.tree, migration)).hint(hint),
            );
        }
        for (copy, migration) in steps.iter().filter(|(step, _)| step.kind == StepKind::Replay) {
            let Some(&first) = view
                .state
                .step_of(copy.id)
                .filter(|first| first.version < copy.version && subject.shipped_in(**first).is_none())
            else {
                continue;
            };
            let has_only_the_copy =
                |tip: &View<'_>| tip.state.holds(copy.id, copy.version) && !tip.state.holds(first.id, first.version);
            if subject
                .tips
                .iter()
                .chain(subject.change.into_iter().flat_map(|change| [&change.base, &change.head]))
                .any(has_only_the_copy)
            {
                let draft = Draft::new(
                    &RULE,
                    copy.version,
                    format!("{} is here as {} too", subject.describe(*copy), first.version),
                );
                drafts.push(
                    draft
                        .detail("Databases would run it twice.")
                        .about(view.tree, migration)
                        .hint(format!("remove {}, which has not shipped", first.version)),
                );
            }
        }
        Ok(drafts)
    })
}
