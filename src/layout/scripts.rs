//! The scripts of a migration and of a fresh install, read from their files.

use super::{Migration, Reading, Role, Sources, up_part};
use crate::base::error::Result;
use crate::syntax::Language;
use crate::syntax::script::{self, Script};

/// What upgrading runs.
pub fn up(sources: &Sources<'_>, migration: &Migration) -> Result<Script> {
    let mut script = Script::default();
    let mut registered_as = String::new();
    for entry in migration.entries.iter().filter(|entry| !entry.is_body) {
        registered_as += &sources.repo.text(entry.blob, &entry.path)?.content[entry.code.clone()];
    }
    for file in migration.files.iter().filter(|file| file.role == Role::Up) {
        match Language::of(&file.path) {
            Some(Language::Sql) => {
                let text = sources.repo.text(file.node.id, &file.path)?;
                script.add_sql(&text.content, 0..up_part(&text.content).len(), &file.path);
            }
            Some(_) => {
                let source = sources.get(file.node.id, &file.path)?;
                script::read_code(&source, &file.path, source.all(), &registered_as, &mut script);
            }
            None => script.add_gap("it is code in a language that uplift does not read", true),
        }
    }
    for entry in migration.bodies() {
        let source = sources.get(entry.blob, &entry.path)?;
        script::read_code(&source, &entry.path, source.within(&entry.code), "", &mut script);
    }
    Ok(script)
}

/// What downgrading runs, where the migration says.
pub fn down(sources: &Sources<'_>, migration: &Migration) -> Result<Option<Script>> {
    let is_sql = |role| migration.file(role).filter(|file| Language::of(&file.path) == Some(Language::Sql));
    let Some(file) = is_sql(Role::Down).or(is_sql(Role::Up)) else { return Ok(None) };
    let text = sources.repo.text(file.node.id, &file.path)?;
    let start = if file.role == Role::Down { 0 } else { up_part(&text.content).len() };
    let mut script = Script::default();
    script.add_sql(&text.content, start..text.content.len(), &file.path);
    Ok((file.role == Role::Down || start < text.content.len()).then_some(script))
}

/// What the first of `files` runs to create a database: all of it if it is SQL, else its creating function.
pub fn of_schema(at: Reading<'_>, files: &[String], function: Option<&str>) -> Result<Option<Script>> {
    let Some((path, node)) =
        files.first().map(|path| at.tree.file(path).map(|node| Some(path).zip(node))).transpose()?.flatten()
    else {
        return Ok(None);
    };
    let source = at.sources.get(node.id, path)?;
    Ok(if source.language == Language::Sql {
        Some(Script::of_sql(source.content(), path))
    } else {
        Script::creation(&source, path, function)
    })
}
