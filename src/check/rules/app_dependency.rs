use crate::base::error::Result;
use crate::base::paths::Place;
use crate::base::text::{join, line_of};
use crate::check::subject::Subject;
use crate::layout::{Migration, Role};
use crate::model::{Rule, Severity};
use crate::syntax::{Construct, Language};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "app-dependency",
    severity: Severity::Note,
    summary: "A migration uses app code from outside its folder.",
    explanation: "That code will change, and the shipped migration will change with it without anyone editing it. \
        Copy what it needs: the constant's value, the few lines of logic. Types that the previous \
        migration imports too are taken to be the stream's own plumbing.",
    checked: Some("It does not lean on app code"),
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    subject.for_each_added(|change, added| {
        let sources = &subject.timeline.workspace().sources;
        let imports_of = |migration: &Migration| -> Result<Vec<(String, Place)>> {
            let Some(file) = migration.file(Role::Up).filter(|file| Language::is_jvm(&file.path)) else {
                return Ok(Vec::new());
            };
            let source = sources.get(file.node.id, &file.path)?;
            let line = |bytes: &std::ops::Range<usize>| {
                (
                    source.content()[bytes.clone()].trim_end_matches(';').to_owned(),
                    Place { path: file.path.clone(), line: line_of(source.content(), bytes.start) },
                )
            };
            Ok(source.all_of(Construct::Import).map(line).collect())
        };
        let imports = imports_of(&added.migration)?;
        let Some(package) = imports.iter().find_map(|(line, _)| line.strip_prefix("package ")) else { return Ok(None) };
        let app = join(package.split('.').take(package.split('.').count().saturating_sub(1).clamp(1, 2)), ".") + ".";
        let usual = change
            .fork
            .snapshot
            .migrations
            .last()
            .map(|previous| imports_of(previous))
            .transpose()?
            .unwrap_or_default();
        let name = |line: &str| line.rsplit(' ').next().unwrap_or_default().to_owned();
        let is_foreign = |(line, _): &&(String, Place)| {
            name(line).starts_with(&app)
                && !name(line).starts_with(package)
                && usual.iter().all(|(known, _)| known != line)
        };
        let foreign: Vec<_> = imports.iter().filter(is_foreign).collect();
        Ok(foreign.first().map(|(_, place)| {
            let names = join(foreign.iter().take(5).filter_map(|(line, _)| line.rsplit('.').next()), ", ");
            let draft = subject.says(&RULE, added.step, format!("depends on app code: {names}"));
            draft
                .detail("When that changes, so does what this migration does.")
                .at(change.head.tree, place.clone())
                .hint("copy the values and logic that it needs into the migration")
        }))
    })
}
