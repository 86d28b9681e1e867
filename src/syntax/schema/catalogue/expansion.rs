//! Writes the SQL that Drift's `Migrator` runs for a call (query_builder/migration.dart of simolus3/drift).

use super::{Catalogue, Column, Definition, Entity, EntityKind, Table, expression, is_same_name};
use crate::syntax::script::migrator::{Call, PENDING, TableMigration};
use crate::syntax::script::{Control, Script, Statement};
use crate::syntax::sql::identifier;

/// What the calls of one script refer to.
#[derive(Clone, Copy)]
pub struct Catalogues<'c> {
    /// The tree's own classes and files.
    pub today: &'c Catalogue,
    /// Whether the script is a `fromAToB` step, whose `schema` and `Migrator` are those of version B.
    pub is_step: bool,
    pub snapshot: Option<&'c Catalogue>,
}

impl Catalogues<'_> {
    /// The script with SQL in place of each call, or a gap where that is not known.
    pub fn expand(self, script: &Script) -> Script {
        let mut expanded = Script { statements: Vec::new(), ..script.clone() };
        expanded.gaps.retain(|gap| !gap.reason.starts_with(PENDING));
        for statement in &script.statements {
            let Some(call) = &statement.control.call else {
                expanded.statements.push(statement.clone());
                continue;
            };
            let mut writer = Writer { catalogues: self, call: statement, script: &mut expanded };
            if let Err(reason) = writer.write(call) {
                expanded.add_gap(reason, true);
            }
        }
        expanded
    }
}

struct Writer<'a, 'c> {
    catalogues: Catalogues<'c>,
    call: &'a Statement,
    script: &'a mut Script,
}

impl<'c> Writer<'_, 'c> {
    fn write(&mut self, call: &Call) -> Result<(), String> {
        match call {
            Call::CreateAll => self.all(None)?.into_iter().for_each(|entity| self.create(entity)),
            Call::CreateAllTables => {
                self.all(Some(EntityKind::Table))?.into_iter().for_each(|table| self.create(table))
            }
            Call::RecreateAllViews => {
                for view in self.all(Some(EntityKind::View))? {
                    self.drop(view);
                    self.create(view);
                }
            }
            Call::Create(entity) => self.create(self.entity(entity)?),
            Call::CreateFrom(sql) => self.run(sql.clone(), None),
            Call::Drop(entity) => self.drop(self.entity(entity)?),
            Call::DeleteTable(name) => self.run(format!("DROP TABLE IF EXISTS {}", identifier(name)), None),
            Call::RenameTable { table, old } => {
                self.alter(old, &format!("RENAME TO {}", identifier(&self.entity(table)?.name)));
            }
            Call::AddColumn { table, column } => {
                let (table, column) = self.column(table, column)?;
                self.note(column.doubt.as_ref());
                self.alter(table, &format!("ADD COLUMN {}", column.definition()));
            }
            Call::DropColumn { table, name } => {
                self.alter(&self.entity(table)?.name, &format!("DROP COLUMN {}", identifier(name)));
            }
            Call::RenameColumn { table, old, column } => {
                let (table, column) = self.column(table, column)?;
                self.alter(table, &format!("RENAME COLUMN {} TO {}", identifier(old), identifier(&column.name)));
            }
            Call::AlterTable(migration) => self.rebuild(migration)?,
        }
        Ok(())
    }

    fn run(&mut self, sql: String, rebuilds: Option<String>) {
        let control = Box::new(Control { call: None, rebuilds, ..Control::clone(&self.call.control) });
        self.script.statements.push(Statement { sql, control, ..self.call.clone() });
    }

    fn alter(&mut self, table: &str, change: &str) {
        self.run(format!("ALTER TABLE {} {change}", identifier(table)), None);
    }

    fn note(&mut self, doubt: Option<&String>) {
        if let Some(part) = doubt {
            self.script.add_gap(format!("Drift works out {part} from Dart code"), true);
        }
    }

    fn create(&mut self, entity: &Entity) {
        self.note(entity.doubt.as_ref());
        match &entity.definition {
            Definition::Table(table) => self.run(table.creation(&entity.name), None),
            Definition::Sql(sql) => {
                let is_bare = entity.kind == EntityKind::Table && !sql.to_uppercase().contains("IF NOT EXISTS");
                let sql =
                    if is_bare { sql.replacen("VIRTUAL TABLE", "VIRTUAL TABLE IF NOT EXISTS", 1) } else { sql.clone() };
                self.run(sql, None);
            }
        }
    }

    fn drop(&mut self, entity: &Entity) {
        self.run(format!("DROP {} IF EXISTS {}", entity.kind.word(), identifier(&entity.name)), None);
    }

    fn rebuild(&mut self, migration: &TableMigration) -> Result<(), String> {
        let (entity, table) = self.table(&migration.table)?;
        self.note(entity.doubt.as_ref());
        let (mut targets, mut values, mut verb) = (Vec::new(), Vec::new(), "INSERT");
        for column in table.columns.iter().filter(|column| !column.constraints.to_uppercase().contains(" AS (")) {
            let is_this = |reference: &String| table.column(reference).is_some_and(|named| named.name == column.name);
            values.push(match migration.transformed.iter().find(|(target, _)| is_this(target)) {
                Some((_, code)) => transformer(table, column, code).unwrap_or_else(|| {
                    self.script.add_gap(format!("Dart code computes {}.{}", entity.name, column.name), false);
                    verb = "INSERT OR IGNORE";
                    "0".to_owned()
                }),
                None if migration.new_columns.iter().any(is_this) => continue,
                None => identifier(&column.name),
            });
            targets.push(identifier(&column.name));
        }
        let copy = format!("tmp_for_copy_{}", entity.name);
        let (creation, copy, name) = (table.creation(&copy), identifier(&copy), identifier(&entity.name));
        let filling = format!("{verb} INTO {copy} ({}) SELECT {} FROM {name}", targets.join(", "), values.join(", "));
        let sql = format!("{creation}; {filling}; DROP TABLE {name}; ALTER TABLE {copy} RENAME TO {name}");
        self.run(sql, Some(entity.name.clone()));
        Ok(())
    }

    fn catalogue(&self, is_versioned: bool) -> Result<&'c Catalogue, String> {
        match self.catalogues {
            Catalogues { is_step: true, snapshot, .. } if is_versioned => {
                snapshot.ok_or_else(|| "its schema snapshot is missing or cannot be read".to_owned())
            }
            Catalogues { today, .. } => Ok(today),
        }
    }

    fn all(&mut self, kind: Option<EntityKind>) -> Result<Vec<&'c Entity>, String> {
        let catalogue = self.catalogue(true)?;
        match &catalogue.doubt {
            Some(doubt) => self.script.add_gap(doubt, true),
            None if catalogue.entities.is_empty() => return Err("no table of Drift's was found".into()),
            None => {}
        }
        let mut entities: Vec<_> =
            catalogue.entities.iter().filter(|entity| kind.is_none_or(|kind| entity.kind == kind)).collect();
        entities.sort_by_key(|entity| entity.kind);
        Ok(entities)
    }

    fn entity(&self, reference: &str) -> Result<&'c Entity, String> {
        let unknown = || format!("the Drift Migrator is given `{reference}`, whose definition was not found");
        let (owner, getter) = reference.rsplit_once('.').unwrap_or(("", reference));
        let is_today = matches!(owner.trim_start_matches('_'), "" | "this" | "db" | "database" | "attachedDatabase");
        if !is_today && !self.catalogues.is_step {
            return Err(unknown());
        }
        self.catalogue(!is_today)?
            .entities
            .iter()
            .find(|entity| is_same_name(&entity.getter, getter))
            .ok_or_else(unknown)
    }

    fn table(&self, reference: &str) -> Result<(&'c Entity, &'c Table), String> {
        let entity = self.entity(reference)?;
        match &entity.definition {
            Definition::Table(table) => Ok((entity, table)),
            Definition::Sql(_) => Err(format!("the columns of {} are not known", entity.name)),
        }
    }

    fn column(&self, table: &str, column: &str) -> Result<(&'c str, &'c Column), String> {
        let (entity, table) = self.table(table)?;
        let unknown = || format!("the Drift Migrator is given `{column}`, whose definition was not found");
        Ok((&entity.name, table.column(column).ok_or_else(unknown)?))
    }
}

/// A constant, another column, or a column that is cast.
fn transformer(table: &Table, target: &Column, code: &str) -> Option<String> {
    let column = |code: &str| {
        let is_path = code.chars().all(|letter| letter.is_alphanumeric() || matches!(letter, '.' | '_'));
        if is_path { Some(identifier(&table.column(code)?.name)) } else { None }
    };
    match code.split_once(".cast") {
        Some((source, rest)) if !rest.contains('.') => {
            Some(format!("CAST({} AS {})", column(source)?, target.sql_type))
        }
        _ => expression::sql(code, target.sql_type).or_else(|| column(code)),
    }
}
