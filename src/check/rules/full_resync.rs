use crate::base::error::Result;
use crate::check::subject::Subject;
use crate::layout::{is_source_folder, search};
use crate::model::{Rule, Severity};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "full-resync",
    severity: Severity::Note,
    summary: "A column changes in an app whose sync engine has fullResync.",
    explanation: "Rows that were synced before an added, renamed or dropped column keep their old shape, because an \
        incremental sync does not fetch them again. The rule is raised for Drift apps whose code has `fullResync`.",
    checked: None,
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    subject.for_each_added(|change, added| {
        let site = &change.head.snapshot.site;
        let alters = added
            .script
            .statements
            .iter()
            .any(|statement| statement.parsed().is_some_and(|sql| sql.word(0) == "alter"));
        let migrates =
            added.script.gaps.iter().any(|gap| gap.reason.ends_with("Column") || gap.reason.ends_with("alterTable"));
        if !site.layout.is_drift() || !(alters || migrates) {
            return Ok(None);
        }
        let mut files = change.head.tree.files_under("", &is_source_folder)?;
        files.retain(|(path, _)| path.ends_with(".dart"));
        let users = search(change.head.tree, files, |text| text.contains("fullResync"))?;
        Ok(users.first().map(|(path, _)| {
            let draft = subject.says(&RULE, added.step, "changes a column, which may call for a fullResync");
            draft.hint(format!("if the table is synced, run one after the upgrade; see {path}"))
        }))
    })
}
