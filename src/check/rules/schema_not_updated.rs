use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::splice;
use crate::check::fresh;
use crate::check::subject::Subject;
use crate::load::View;
use crate::model::{Rule, Severity};
use crate::syntax::script::Statement;
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "schema-not-updated",
    severity: Severity::Warning,
    summary: "A migration changes the schema, and the fresh-install schema stays as it was.",
    explanation: "New users get the fresh-install schema and run no migrations, so they would lack the change. \
        `uplift verify` compares the two in full. A migration that catches up with the schema, or only rebuilds a table, \
        is not reported.",
    checked: Some("The fresh-install schema changes along with it"),
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    subject.for_each_added(|change, added| {
        let reader = &subject.timeline.reader;
        let is_structural = |statement: &&Statement| {
            statement.parsed().is_some_and(|sql| sql.is_structural() && !sql.has(&["temp"]) && !sql.has(&["temporary"]))
        };
        let paths = reader.fresh_schema(change.head.tree, &change.head.snapshot)?;
        let Some((statement, first)) = added.script.statements.iter().find(is_structural).zip(paths.first()) else {
            return Ok(None);
        };
        for path in &paths {
            if schema_text(&change.fork, path)? != schema_text(&change.head, path)? {
                return Ok(None);
            }
        }
        let schema = fresh::outline(reader, change.head.tree, &change.head.snapshot)?;
        if schema.has_effect_of(added.script.statements.iter().map(|statement| statement.sql.as_str())) {
            return Ok(None);
        }
        let draft = subject.says(&RULE, added.step, "changes the schema, but fresh installs stay as they were");
        let place = paths::common_place(&paths).unwrap_or(first);
        Ok(Some(
            draft
                .detail(format!("New users would not get `{}`.", statement.brief()))
                .at(change.head.tree, statement.place.clone())
                .hint(format!("make the same change in {place}")),
        ))
    })
}

/// The file without its version constant and its migrations, which change anyway.
fn schema_text(view: &View<'_>, path: &str) -> Result<Option<String>> {
    let entries = view
        .snapshot
        .migrations
        .iter()
        .flat_map(|migration| &migration.entries)
        .filter(|entry| entry.path == path)
        .map(|entry| entry.span.clone());
    let constant = view
        .snapshot
        .constant
        .iter()
        .filter(|constant| constant.place.path == path)
        .map(|constant| constant.digits.clone());
    let cuts = entries.chain(constant).map(|bytes| (bytes, String::new())).collect();
    Ok(view.tree.text(path)?.map(|text| splice(&text.content, cuts)))
}
