//! The scripts of a migration and of a fresh install, read from their files.

use super::{Migration, Reading, Role, Sources};
use crate::base::error::Result;
use crate::base::paths;
use crate::runner::Runner;
use crate::syntax::Language;
use crate::syntax::script::{self, Script};

/// What upgrading runs.
pub fn up(sources: &Sources<'_>, migration: &Migration, runner: &Runner) -> Result<Script> {
    let mut script = Script::default();
    let mut registered_as = String::new();
    for entry in migration.entries.iter().filter(|entry| !entry.is_body) {
        registered_as += &sources.repo.text(entry.blob, &entry.path)?.content[entry.code.clone()];
    }
    let mut sql_files = Vec::new();
    for file in migration.files.iter().filter(|file| file.role == Role::Up) {
        match Language::of(&file.path) {
            Some(Language::Sql) => {
                let text = sources.repo.text(file.node.id, &file.path)?;
                let mut own = Script::default();
                own.add_sql(&text.content, runner.parts(&text.content).up, &file.path);
                sql_files.push((paths::file_name(&file.path), own));
                script.without_transaction = (runner.execution.opts_out)(&text.content);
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
    // A file that the code names runs where it is named, and any other first.
    script.load_files(|name| Some(sql_files.remove(sql_files.iter().position(|(own, _)| *own == name)?).1));
    script.statements.splice(0..0, sql_files.into_iter().flat_map(|(_, file)| file.statements));
    Ok(script)
}

/// What downgrading runs, where the migration says.
pub fn down(sources: &Sources<'_>, migration: &Migration, runner: &Runner) -> Result<Option<Script>> {
    let is_sql = |role| migration.file(role).filter(|file| Language::of(&file.path) == Some(Language::Sql));
    let Some(file) = is_sql(Role::Down).or(is_sql(Role::Up)) else { return Ok(None) };
    let text = sources.repo.text(file.node.id, &file.path)?;
    let part = if file.role == Role::Down { Some(0..text.content.len()) } else { runner.parts(&text.content).down };
    Ok(part.map(|part| {
        let mut script =
            Script { without_transaction: (runner.execution.opts_out)(&text.content), ..Script::default() };
        script.add_sql(&text.content, part, &file.path);
        script
    }))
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
