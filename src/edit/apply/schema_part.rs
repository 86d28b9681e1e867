//! Cuts a change down to its part in the schema, and says what was left behind that the build may need.

use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::{join, mentions_any};
use crate::git::{Changes, Node, Tree};
use crate::layout::{LayoutKind, Site};
use crate::syntax::{Language, queries};

/// How many names a note lists.
const NAMED: usize = 6;

pub struct SchemaPart {
    pub changes: Changes,
    /// The queries that the change touched and this part does not, each with its file.
    queries: Vec<String>,
    /// The files of the schema that are app code too, such as Room's entities and Drift's tables.
    classes: Vec<String>,
    /// The code that is left out, and that names a file of this part or is named by one.
    related: Vec<String>,
}

impl SchemaPart {
    /// The `wanted` files of the change from `before` to `after`, without labelled queries.
    pub fn of(before: Tree<'_>, after: Tree<'_>, site: &Site, schema: &[String], wanted: Changes) -> Result<Self> {
        let in_schema: Vec<String> = wanted.keys().filter(|path| schema.contains(path)).cloned().collect();
        let related = related_code(before, after, &in_schema, &wanted)?;
        let mut part = Self { changes: wanted, queries: Vec::new(), classes: Vec::new(), related };
        let has_table_classes = site.layout == LayoutKind::Room || site.layout.is_drift();
        for path in in_schema {
            if paths::has_extension(&path, "sq") {
                part.leave_queries(before, after, path)?;
            } else if has_table_classes && is_app_code(&path) {
                part.classes.push(paths::file_name(&path).to_owned());
            }
        }
        Ok(part)
    }

    fn leave_queries(&mut self, before: Tree<'_>, after: Tree<'_>, path: String) -> Result<()> {
        let (old, new) = (before.text(&path)?.unwrap_or_default(), after.text(&path)?.unwrap_or_default());
        let labels = queries::changed(&old.content, &new.content);
        self.queries.extend(labels.iter().map(|label| format!("{label} in {}", paths::file_name(&path))));
        match (queries::with_new_definitions(&old.content, &new.content), after.file(&path)?) {
            (Some(content), Some(node)) => {
                let id = after.repo.make_blob(&new.encoding.encode(&content))?;
                self.changes.insert(path, Some(Node { id, ..node }));
            }
            _ => _ = self.changes.remove(&path),
        }
        Ok(())
    }

    /// What must be looked at before the migration called `name` builds with only this part.
    pub fn notes(&self, name: &str) -> Vec<String> {
        let mut notes = Vec::new();
        if !self.queries.is_empty() {
            notes.push(format!(
                "{name} comes with its table definitions, but not with its changes to these queries: {}. Check that they fit the tables.",
                some_of(&self.queries)
            ));
        }
        if !self.classes.is_empty() {
            notes.push(format!(
                "The schema of {name} is app code: {}. What uses it must follow before this builds.",
                some_of(&self.classes)
            ));
        }
        if !notes.is_empty() && !self.related.is_empty() {
            notes.push(format!(
                "Code that changed with the schema of {name}, and was left out: {}.",
                some_of(&self.related)
            ));
        }
        notes
    }
}

fn is_app_code(path: &str) -> bool {
    Language::of(path).is_some_and(|language| language != Language::Sql)
}

fn related_code(before: Tree<'_>, after: Tree<'_>, in_schema: &[String], wanted: &Changes) -> Result<Vec<String>> {
    let stems: Vec<String> = in_schema.iter().map(|path| paths::stem(path).to_ascii_lowercase()).collect();
    let stems: Vec<&str> = stems.iter().map(String::as_str).collect();
    let mut taken = String::new();
    for path in wanted.keys().filter(|path| is_app_code(path)) {
        taken += &after.text(path)?.unwrap_or_default().content;
    }
    let mut related = Vec::new();
    for path in before.changes_to(after)?.into_keys() {
        if wanted.contains_key(&path) || !is_app_code(&path) || paths::is_generated(&path) || paths::is_test(&path) {
            continue;
        }
        let is_needed = before.file(&path)?.is_none() && taken.contains(paths::stem(&path));
        if is_needed || after.text(&path)?.is_some_and(|text| mentions_any(&text.content, &stems)) {
            related.push(paths::file_name(&path).to_owned());
        }
    }
    Ok(related)
}

fn some_of(names: &[String]) -> String {
    let shown = join(names.iter().take(NAMED), ", ");
    if names.len() > NAMED { format!("{shown} and {} more", names.len() - NAMED) } else { shown }
}
