//! Reads a `.drift` file: SQL with imports, named queries, and hints for the Dart code.

use std::ops::Range;

use super::{Catalogue, Column, EntityKind, Table};
use crate::syntax::{Source, sql};

const TABLE_CONSTRAINTS: [&str; 5] = ["constraint", "primary", "unique", "check", "foreign"];
const COLUMN_CONSTRAINTS: [&str; 12] = [
    "constraint",
    "primary",
    "not",
    "null",
    "unique",
    "check",
    "default",
    "collate",
    "references",
    "generated",
    "as",
    "mapped",
];

impl Catalogue {
    pub fn add_file(&mut self, source: &Source) {
        for statement in sql::statements(source.content()) {
            let tokens = source.within(&(statement.offset..statement.offset + statement.text.len()));
            if statement.words.starts_with(&["@".into(), "create".into()]) {
                self.add_sql(EntityKind::Query, "", source.code(tokens.start + 3..tokens.end).to_owned());
            }
            let kind = statement.words.iter().take(3).find_map(|word| EntityKind::named(word));
            let ("create", Some(kind), Some(name)) = (statement.word(0), kind, statement.object()) else { continue };
            let is_for_dart =
                statement.has(&[name, "with"]) || statement.has(&["*", "*"]) || statement.has(&["mapped", "by"]);
            match (kind, statement.word(1)) {
                (EntityKind::Table, "table") => match self.table_in(source, tokens) {
                    Some(table) => self.add_table(name, name, table, None),
                    None => self.doubt = Some(format!("the table {name} could not be read")),
                },
                _ if is_for_dart => self.doubt = Some(format!("Drift rewrites the SQL of {name}")),
                (EntityKind::Table, _) => {
                    let end = tokens.clone().rfind(|&at| source.word(at) == ")").map_or(tokens.end, |close| close + 1);
                    self.add_sql(kind, name, source.code(tokens.start..end).to_owned());
                }
                _ => self.add_sql(kind, name, statement.text.to_owned()),
            }
        }
    }

    fn table_in(&self, source: &Source, tokens: Range<usize>) -> Option<Table> {
        let open = tokens.clone().find(|&at| source.word(at) == "(" || is(source, at, &["select"]))?;
        let mut table = Table::default();
        for item in source.items(open) {
            if is(source, item.start, &TABLE_CONSTRAINTS) {
                table.constraints.push(source.code(item).to_owned());
            } else {
                table.columns.push(self.column_in(source, item));
            }
        }
        let has = |word| (source.closing(open)..tokens.end).any(|at| is(source, at, &[word]));
        table.options.extend(has("rowid").then_some("WITHOUT ROWID"));
        table.options.extend(has("strict").then_some("STRICT"));
        (!table.columns.is_empty()).then_some(table)
    }

    fn column_in(&self, source: &Source, tokens: Range<usize>) -> Column {
        let name = source.word(tokens.start).trim_matches(['"', '`']).to_owned();
        let is_json_key = |at: usize| is(source, at, &["json"]) && is(source, at + 1, &["key"]);
        let mut rest = tokens.start + 1..tokens.end;
        let type_end = rest.find(|&at| is(source, at, &COLUMN_CONSTRAINTS) || is_json_key(at)).unwrap_or(tokens.end);
        let sql_type = self.declared_type(source.code(tokens.start + 1..type_end));
        let mut column = Column { getter: name.clone(), name, sql_type, ..Column::default() };
        let (mut at, mut kept) = (type_end, type_end);
        while at < tokens.end {
            let names_getter = is(source, at, &["as"]) && source.word(at + 1) != "(";
            if names_getter {
                column.getter = source.word(at + 1).to_owned();
            }
            if names_getter || is_json_key(at) || is(source, at, &["mapped"]) {
                column.constraints += &format!("{} ", source.code(kept..at));
                at += if names_getter { 2 } else { 3 };
                kept = at;
            } else {
                at = source.closing(at) + 1;
            }
        }
        column.constraints += source.code(kept..tokens.end);
        column
    }

    /// Drift writes the type that it maps the declared one to.
    fn declared_type(&self, declared: &str) -> &'static str {
        let kinds: [(&[&str], &str); 7] = [
            (&["enumname"], "text"),
            (&["enum", "int", "bool"], "int"),
            (&["char", "clob", "text"], "text"),
            (&["blob"], "blob"),
            (&["date"], "datetime"),
            (&["any"], "any"),
            (&[""], if declared.is_empty() { "blob" } else { "real" }),
        ];
        let name = declared.split('(').next().unwrap_or_default().to_lowercase();
        let kind = kinds.into_iter().find(|(parts, _)| parts.iter().any(|part| name.contains(part)));
        kind.and_then(|(_, kind)| self.sql_type(kind)).unwrap_or("BLOB")
    }
}

fn is(source: &Source, at: usize, words: &[&str]) -> bool {
    words.iter().any(|word| source.word(at).eq_ignore_ascii_case(word))
}
