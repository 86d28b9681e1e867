//! The SQL that a migration runs, as far as its text shows, and what its text does not show.

mod code;
mod value;

use std::ops::Range;

use crate::error::Result;
use crate::layout::{Migration, Place, Reading, Role, up_part};
use crate::syntax::{Language, Source, Sources, sql};
use crate::text::line_of;

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Script {
    pub statements: Vec<Statement>,
    pub gaps: Vec<Gap>,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Statement {
    pub sql: String,
    pub place: Place,
    /// Whether code decides at run time if it runs.
    pub guarded: bool,
}

/// Something that the migration does and that cannot be run here.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Gap {
    pub reason: String,
    pub may_change_schema: bool,
}

impl Script {
    pub fn of_sql(text: &str, path: &str) -> Self {
        let mut script = Self::default();
        script.add_sql(text, 0..text.len(), path);
        script
    }

    /// Stands for a schema that cannot be built here.
    pub fn unknown(reason: impl Into<String>) -> Self {
        Self { statements: Vec::new(), gaps: vec![Gap { reason: reason.into(), may_change_schema: true }] }
    }

    pub fn of_code(source: &Source, path: &str, tokens: Range<usize>) -> Self {
        let mut script = Self::default();
        code::read(source, path, tokens, "", &mut script);
        script
    }

    /// What upgrading runs.
    pub fn up(sources: &Sources<'_>, migration: &Migration) -> Result<Self> {
        let mut script = Self::default();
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
                    code::read(&source, &file.path, source.all(), &registered_as, &mut script);
                }
                None => script.add_gap("it is code in a language that uplift does not read", true),
            }
        }
        for entry in migration.bodies() {
            let source = sources.get(entry.blob, &entry.path)?;
            code::read(&source, &entry.path, source.within(&entry.code), "", &mut script);
        }
        Ok(script)
    }

    /// What downgrading runs, where the migration says.
    pub fn down(sources: &Sources<'_>, migration: &Migration) -> Result<Option<Self>> {
        let is_sql = |role| migration.file(role).filter(|file| Language::of(&file.path) == Some(Language::Sql));
        let Some(file) = is_sql(Role::Down).or(is_sql(Role::Up)) else { return Ok(None) };
        let text = sources.repo.text(file.node.id, &file.path)?;
        let start = if file.role == Role::Down { 0 } else { up_part(&text.content).len() };
        let mut script = Self::default();
        script.add_sql(&text.content, start..text.content.len(), &file.path);
        Ok((file.role == Role::Down || start < text.content.len()).then_some(script))
    }

    /// What the first of `files` runs to create a database: all of it if it is SQL, else its creating function.
    pub fn of_schema(at: Reading<'_>, files: &[String], function: Option<&str>) -> Result<Option<Self>> {
        let Some((path, node)) =
            files.first().map(|path| at.tree.file(path).map(|node| Some(path).zip(node))).transpose()?.flatten()
        else {
            return Ok(None);
        };
        let source = at.sources.get(node.id, path)?;
        Ok(if source.language == Language::Sql {
            Some(Self::of_sql(source.content(), path))
        } else {
            Self::creation(&source, path, function)
        })
    }

    /// What the function that creates a database runs: the named one, or else the likeliest.
    fn creation(source: &Source, path: &str, function: Option<&str>) -> Option<Self> {
        let scripts = source
            .functions()
            .filter(|(name, _)| function.is_none_or(|function| source.word(*name) == function))
            .map(|(name, tokens)| {
                let mut script = Self::default();
                code::read(source, path, tokens, source.word(name), &mut script);
                let creates = |statement: &&Statement| {
                    !statement.guarded && crate::text::mentions_any(&statement.sql, &["create table"])
                };
                let tables = script.statements.iter().filter(creates).count();
                (
                    (
                        tables > 0 && source.word(name) == "onCreate",
                        tables,
                        std::cmp::Reverse(script.gaps.len()),
                        script.statements.len(),
                    ),
                    script,
                )
            });
        scripts.max_by_key(|(score, _)| *score).filter(|((_, tables, ..), _)| *tables > 0).map(|(_, script)| script)
    }

    pub fn add_gap(&mut self, reason: impl Into<String>, may_change_schema: bool) {
        let gap = Gap { reason: reason.into(), may_change_schema };
        if !self.gaps.contains(&gap) {
            self.gaps.push(gap);
        }
    }

    fn add_sql(&mut self, text: &str, part: Range<usize>, path: &str) {
        let (mut line, mut counted) = (line_of(text, part.start), 0);
        let text = &text[part];
        for statement in sql::statements(text) {
            line += text[counted..statement.offset].matches('\n').count();
            counted = statement.offset;
            self.statements.push(Statement {
                sql: statement.text.to_owned(),
                place: Place { path: path.to_owned(), line },
                guarded: false,
            });
        }
    }
}

impl Statement {
    pub fn parsed(&self) -> Option<sql::Statement<'_>> {
        sql::statements(&self.sql).into_iter().next()
    }

    /// Its beginning, on one line.
    pub fn brief(&self) -> String {
        crate::text::excerpt(&self.sql, 60)
    }
}
