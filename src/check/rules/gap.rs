use super::*;
use crate::layout::Migration;
use crate::model::Gaps;

pub static RULE: Rule = Rule {
    id: "gap",
    severity: Severity::Error,
    summary: "A number or an edge is missing, and the runner needs it.",
    explanation: "Some runners refuse to start when a number is left out. Others follow edges from version to \
        version, and crash where none leads on. Close the gap with `uplift renumber`, or bring the missing \
        migration along. `uplift plan` adds the placeholders or edges that an uplift needs.",
    checked: None,
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    let gaps = subject.history.conduct.gaps;
    let mut drafts = subject.in_each_tree(|_, view| {
        let running: Vec<_> = view.migrations().filter(|(_, migration)| migration.runs).collect();
        let draft = |pair: &[(Step, &std::rc::Rc<Migration>)]| {
            let ((before, _), (after, migration)) = (pair[0], pair[1]);
            let (version, headline) = match gaps {
                Gaps::Refused if after.version > before.version.plus(1) => (
                    before.version.plus(1),
                    format!("{} is followed by {}, and this runner refuses gaps", before.version, after.version),
                ),
                Gaps::Edges
                    if before.version < after.version
                        && !view.state.edges.iter().any(|(from, _)| *from == before.version) =>
                {
                    (before.version, format!("no migration leads on from {}", before.version))
                }
                _ => return None,
            };
            let hint = match subject.channel.filter(|&channel| channel < subject.history.trunk()) {
                Some(channel) => format!("`{}` fills it", subject.plan_command(channel, after.version)),
                None => "`uplift renumber` closes it, if what follows is this branch's own".to_owned(),
            };
            Some(
                Draft::new(&RULE, version, headline)
                    .detail(format!("Databases at {} cannot upgrade.", before.version))
                    .about(view.tree, migration)
                    .hint(hint),
            )
        };
        Ok(running.windows(2).filter_map(draft).collect())
    })?;
    let dead_end = |fault: &Fault| {
        if let Harm::NoPath(version) = fault.harm {
            Some(version).filter(|_| gaps == Gaps::Edges && !subject.awaits_reconciling(fault))
        } else {
            None
        }
    };
    for (version, faults) in subject.grouped(&subject.faults, dead_end) {
        let view = subject.view(faults[0].to);
        let place = view.snapshot.constant.as_ref().map(|constant| constant.place.clone()).unwrap_or_default();
        let draft = Draft::new(
            &RULE,
            version,
            format!("no migration leads on from {version} in {}", subject.name(faults[0].to)),
        )
        .at(view.tree, place);
        if drafts.iter().all(|known| known.version != Some(version)) {
            drafts.push(subject.of_faults(
                draft.hint(format!(
                    "add a migration from {version}, or set `recreate_below` if such databases are wiped"
                )),
                &faults,
            ));
        }
    }
    Ok(drafts)
}
