use crate::base::error::Result;
use crate::base::paths::{self, Place};
use crate::check::subject::Subject;
use crate::layout::{FlawKind, LayoutKind, Role};
use crate::load::View;
use crate::model::upgrade::Stop;
use crate::model::{Rule, Severity};
use crate::runner::Rejection;
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "misnamed",
    severity: Severity::Error,
    summary: "The runner would ignore or reject a file.",
    explanation: "The file looks like a migration, but its name does not fit the runner's pattern, or its text \
        is one that the runner refuses, such as a goose file without `-- +goose Up`. Some runners pass over such a file in silence, and others \
        refuse to start.",
    checked: None,
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    let mut drafts =
        subject.flaws(&RULE, FlawKind::Misnamed, "rename or mend the file, or move it out of the migrations folder")?;
    drafts.extend(subject.in_each_tree(|stop, view| match stop {
        Stop::Tip(_) => rejected_texts(subject, view),
        Stop::Build(_) => Ok(Vec::new()),
    })?);
    Ok(drafts)
}

fn rejected_texts(subject: &Subject<'_, '_>, view: &View<'_>) -> Result<Vec<Draft>> {
    let (runner, mut drafts) = (view.snapshot.site.runner(), Vec::new());
    let Some(rejection) = runner.files.as_ref().and_then(|files| files.rejection) else { return Ok(drafts) };
    for (step, migration) in view.migrations() {
        let Some(file) = migration.file(Role::Up) else { continue };
        let (name, text) = (paths::file_name(&file.path), view.tree.repo.text(file.node.id, &file.path)?);
        if let Some(Rejection { line, why }) = rejection(name, &text) {
            let draft = Draft::new(&RULE, step.version, format!("{} refuses {name}: {why}", runner.title)).key(step.id);
            let draft =
                draft.detail("Nothing from it on is applied.").at(view.tree, Place { path: file.path.clone(), line });
            drafts.push(draft.about(view.tree, migration).hint("mend that line"));
        }
    }
    // Two runners can take the same names, and differ only in the texts that they take.
    let (reader, site) = (&subject.timeline.reader, &view.snapshot.site);
    if let LayoutKind::Files(folders) = site.layout
        && reader.stream.spec.layout.is_none()
        && drafts.len() == view.snapshot.migrations.len()
        && folders.is_succeeded(reader.reading(view.tree, site))?
    {
        let says = format!(
            "no file in {} is written for {}, so their texts are not held to its rules",
            site.dir, runner.title
        );
        reader.workspace.notes.add(says);
        drafts.clear();
    }
    Ok(drafts)
}
