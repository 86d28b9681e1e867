use crate::base::error::Result;
use crate::base::text::{join, shell_word};
use crate::check::change::{Added, Change};
use crate::check::subject::Subject;
use crate::load::Reader;
use crate::model::{Rule, Severity};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "twin-missing",
    severity: Severity::Warning,
    summary: "A new migration is missing from the folder of another SQL dialect.",
    explanation: "Parallel folders such as `postgres/` and `sqlite/` are twins while their latest migrations have the \
        same numbers and labels. The change adds a migration to one and not to the other, so databases of that kind \
        never get it. If they need nothing, an empty migration keeps the numbers in step.",
    checked: None,
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    let workspace = subject.timeline.workspace();
    subject.for_each_added(|change, added| {
        let mut lacking = Vec::new();
        for twin in workspace.twins_of(subject.timeline.stream(), change.fork.tree)? {
            if !has_counterpart(&Reader::new(workspace, twin), change, added)? {
                lacking.push(twin);
            }
        }
        let Some(first) = lacking.first() else { return Ok(None) };
        let folders = join(lacking.iter().map(|twin| &twin.site.dir), " and ");
        let draft = subject.says(&RULE, added.step, format!("is missing from {folders}")).detail(
            "These folders have had the same migrations until now. Databases of that kind would not get this one.",
        );
        Ok(Some(draft.hint(format!(
            "write it there too: uplift new {} --stream {}",
            shell_word(&added.migration.label),
            shell_word(&first.name)
        ))))
    })
}

/// Whether the twin gets a migration with this number or label from the change, or got one before it.
fn has_counterpart(twin: &Reader<'_>, change: &Change<'_>, added: &Added) -> Result<bool> {
    let (fork, base, head) =
        (twin.snapshot(change.fork.tree)?, twin.snapshot(change.base.tree)?, twin.snapshot(change.head.tree)?);
    let version = added.step.version;
    let gets_number = fork.at(version).is_empty() && !head.at(version).is_empty();
    let lowest = version.min(change.fork.snapshot.top().plus(1));
    let mut recent = head.migrations.iter().chain(&base.migrations).filter(|migration| migration.version >= lowest);
    let is_retired = head.migrations.is_empty();
    Ok(is_retired || gets_number || recent.any(|migration| migration.label == added.migration.label))
}
