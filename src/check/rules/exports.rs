//! Says what has changed in the exported schemas of a migration, from which a generated one is made.

use std::collections::BTreeSet;

use crate::base::error::Result;
use crate::base::paths::{self, Place};
use crate::base::text::listed;
use crate::git::Repo;
use crate::layout::{Migration, MigrationFile, Role};
use crate::runner::room;
use crate::syntax::schema::{Outline, Part};

/// So many parts are named in a sentence.
const MOST_NAMED: usize = 4;

pub struct Overwritten {
    /// The first line of the new export that shows the change.
    pub place: Place,
    pub sentence: String,
}

/// The export that the migration leads to, or else the one that it starts from, if its schema is another now.
pub fn of_migration(repo: &Repo, old: &Migration, new: &Migration) -> Result<Option<Overwritten>> {
    for role in [Role::Export, Role::Start] {
        if let Some((old, new)) = old.file(role).zip(new.file(role))
            && let Some(found) = of_file(repo, old, new)?
        {
            return Ok(Some(found));
        }
    }
    Ok(None)
}

pub fn of_file(repo: &Repo, old: &MigrationFile, new: &MigrationFile) -> Result<Option<Overwritten>> {
    let name = paths::file_name(&new.path);
    if old.node.id == new.node.id || paths::file_name(&old.path) != name {
        return Ok(None);
    }
    let (old_text, new_text) = (repo.text(old.node.id, &old.path)?, repo.text(new.node.id, &new.path)?);
    let changes = changes(&schema(&old_text.content), &schema(&new_text.content));
    if changes.is_empty() && room::objection(&old_text.content, &new_text.content).is_none() {
        return Ok(None);
    }
    let what = if changes.is_empty() { "has another identity hash".to_owned() } else { changes.join("; it ") };
    let known: BTreeSet<&str> = old_text.content.lines().map(str::trim).collect();
    let fresh = || new_text.content.lines().zip(1..).filter(|(line, _)| !known.contains(line.trim()));
    let line = fresh().find(|(line, _)| line.contains("createSql")).or(fresh().next()).map_or(1, |(_, line)| line);
    let sentence = format!("The exported schema {name} was overwritten: it {what}.");
    Ok(Some(Overwritten { place: Place { path: new.path.clone(), line }, sentence }))
}

fn schema(export: &str) -> Outline {
    let mut outline = Outline::default();
    room::creation(export, "").iter().flat_map(|script| &script.statements).for_each(|it| outline.run(&it.sql));
    outline
}

fn changes(old: &Outline, new: &Outline) -> Vec<String> {
    let nothing = Outline::default();
    let (before, after, changed) = (old.differences(&nothing), new.differences(&nothing), old.differences(new));
    let comes_with_table = |part: &Part| matches!(part, Part::Column(table, _) | Part::Constraint(table, _) if changed.contains(&Part::Table(table.clone())));
    let clause = |(verb, sides): (&str, (bool, bool))| {
        let is_meant = |part: &&Part| (before.contains(part), after.contains(part)) == sides && !comes_with_table(part);
        let mut names: Vec<String> = changed.iter().copied().filter(is_meant).map(Part::to_string).collect();
        if names.len() > MOST_NAMED {
            let others = names.split_off(MOST_NAMED).len();
            names.push(format!("{others} more"));
        }
        (!names.is_empty()).then(|| format!("{verb} {}", listed(names)))
    };
    [("gains", (false, true)), ("loses", (true, false)), ("redefines", (true, true))]
        .into_iter()
        .filter_map(clause)
        .collect()
}
