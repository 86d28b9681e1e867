//! Reads Drift's table classes.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::ops::Range;

use super::{Catalogue, Column, EntityKind, Table, expression, index_sql};
use crate::syntax::schema::drift::{member, snake_case};
use crate::syntax::script::constant_text;
use crate::syntax::sql::{self, identifier};
use crate::syntax::{Kind, Source};

const DEEPEST_INHERITANCE: usize = 8;

/// Classes and mixins, by name.
struct Classes<'s>(BTreeMap<&'s str, Class<'s>>);

struct Class<'s> {
    source: &'s Source,
    /// From its annotations up to its body's brace.
    head: Range<usize>,
    name: usize,
    own_members: OnceCell<Option<Vec<Member<'s>>>>,
}

/// A getter or a field.
#[derive(Clone)]
struct Member<'s> {
    source: &'s Source,
    name: &'s str,
    value: Range<usize>,
    is_typed_as_column: bool,
}

/// One call of a column's builder, with its arguments.
type Step<'s> = (&'s str, Vec<Range<usize>>);

impl Catalogue {
    /// Adds the `listed` classes and the tables that they refer to. Returns whether the sources hold all that they need.
    pub fn add_classes(&mut self, sources: &[&Source], listed: &[String]) -> bool {
        let classes = Classes::of(sources);
        let (mut wanted, mut done, mut is_complete) = (listed.to_vec(), 0, true);
        while let Some(class) = wanted.get(done).cloned() {
            done += 1;
            let Some((members, name)) = classes.members(&class, 0).zip(classes.table_name(&class)) else {
                self.doubt = Some(format!("the table class {class} could not be read"));
                is_complete = false;
                continue;
            };
            let columns = members.iter().filter_map(|member| self.column_of(member, &classes, &mut wanted)).collect();
            let mut table = Table { columns, ..Table::default() };
            if table.columns.is_empty() {
                self.doubt = Some(format!("no column of the table class {class} could be read"));
                continue;
            }
            let has_all =
                table.add_constraints(&members).and(self.add_indexes(&classes.0[class.as_str()], &name, &table));
            self.add_table(&class, &name, table, has_all.is_none().then(|| format!("a key or an index of {name}")));
        }
        is_complete
    }

    fn column_of(&self, member: &Member<'_>, classes: &Classes<'_>, wanted: &mut Vec<String>) -> Option<Column> {
        let (source, steps, name) = (member.source, member.steps(), member.column_name());
        let kind = steps.first().map_or("", |(kind, _)| kind);
        let sql_type = self.sql_type(kind);
        if sql_type.is_none() && !member.is_typed_as_column && source.before(member.value.end - 1) != "(" {
            return None;
        }
        let mut is_known = sql_type.is_some();
        let sql_type = sql_type.unwrap_or("BLOB");
        let (mut takes_null, mut rest, mut custom) = (!is_known, String::new(), None);
        for (step, arguments) in steps.iter().skip(1) {
            match (*step, &arguments[..]) {
                ("nullable", _) => takes_null = true,
                ("autoIncrement", _) => rest += " PRIMARY KEY AUTOINCREMENT",
                ("unique", _) => rest += " UNIQUE",
                ("withDefault", [value]) => {
                    let clause = expression::default_clause(source.code(value.clone()), sql_type);
                    is_known &= clause.is_ok();
                    rest += &clause.unwrap_or_else(|stand_in| stand_in);
                }
                ("references", _) => {
                    let clause = classes.reference(source, arguments, wanted);
                    is_known &= clause.is_some();
                    rest += &clause.unwrap_or_default();
                }
                ("customConstraint", [text]) => {
                    custom = constant_text(source, text.clone());
                    is_known &= custom.is_some();
                }
                ("named", [text]) => is_known &= constant_text(source, text.clone()).is_some(),
                ("map" | "clientDefault" | "withLength" | "call", _) => {}
                ("generatedAs", _) => (takes_null, is_known) = (true, false),
                _ => is_known = false,
            }
        }
        if kind == "boolean" {
            rest += &format!(" CHECK ({} IN (0, 1))", identifier(&name));
        }
        let constraints = custom.unwrap_or_else(|| format!("{}{rest}", if takes_null { "NULL" } else { "NOT NULL" }));
        let doubt = (!is_known).then(|| format!("the column {name}"));
        Some(Column { getter: member.name.to_owned(), name, sql_type, constraints, doubt })
    }

    /// None if one of them cannot be read.
    fn add_indexes(&mut self, class: &Class<'_>, table_name: &str, table: &Table) -> Option<()> {
        let source = class.source;
        for at in class.head.clone().filter(|&at| source.word(at) == "TableIndex") {
            if source.word(at + 2) == "sql" {
                let text = constant_text(source, source.items(at + 3).pop()?)?;
                let name = sql::statements(&text).first()?.object()?.to_owned();
                self.add_sql(EntityKind::Index, &name, text);
                continue;
            }
            let arguments = source.items(at + 1);
            let indexed = |item: Range<usize>| {
                let code = source.code(item);
                let symbol = code.split_once('#')?.1.split([',', ')']).next()?;
                let order = if code.contains(".desc") { " DESC" } else { "" };
                Some(identifier(&table.column(symbol.trim())?.name) + order)
            };
            let columns = items(source, named(source, &arguments, "columns")?)?;
            let columns: Vec<_> = columns.into_iter().map(indexed).collect::<Option<_>>()?;
            let name = constant_text(source, named(source, &arguments, "name")?)?;
            let is_unique = named(source, &arguments, "unique").is_some_and(|value| source.code(value) == "true");
            self.add_sql(EntityKind::Index, &name, index_sql(&name, table_name, is_unique, &columns));
        }
        Some(())
    }
}

impl Table {
    /// None if one of them cannot be read.
    fn add_constraints(&mut self, members: &[Member<'_>]) -> Option<()> {
        let counts_up = self.columns.iter().any(|column| column.constraints.contains("AUTOINCREMENT"));
        for Member { source, name, value, .. } in members.iter().cloned() {
            match name {
                "primaryKey" if !counts_up => self.add_key_of("PRIMARY KEY", source, value)?,
                "uniqueKeys" => {
                    items(source, value)?.into_iter().try_for_each(|key| self.add_key_of("UNIQUE", source, key))?;
                }
                "customConstraints" => {
                    for constraint in items(source, value)? {
                        self.constraints.push(constant_text(source, constraint)?);
                    }
                }
                "withoutRowId" if source.word(value.start) == "true" => self.options.push("WITHOUT ROWID"),
                "isStrict" if source.word(value.start) == "true" => self.options.push("STRICT"),
                _ => {}
            }
        }
        Some(())
    }

    fn add_key_of(&mut self, kind: &str, source: &Source, set: Range<usize>) -> Option<()> {
        let name = |getter| Some(self.column(source.code(getter))?.name.clone());
        let names: Vec<String> = items(source, set)?.into_iter().map(name).collect::<Option<_>>()?;
        if !names.is_empty() {
            self.add_key(kind, names.iter().map(String::as_str));
        }
        Some(())
    }
}

impl<'s> Classes<'s> {
    /// Of two with one name, the first counts.
    fn of(sources: &[&'s Source]) -> Self {
        let mut classes = BTreeMap::new();
        for &source in sources {
            let (mut start, mut at, mut name) = (0, 0, None);
            while at < source.tokens.len() {
                match source.word(at) {
                    "class" | "mixin" => name = Some(at + 1),
                    "{" | ";" => {
                        if let Some(name) = name.take() {
                            classes.entry(source.word(name)).or_insert(Class {
                                source,
                                head: start..at,
                                name,
                                own_members: OnceCell::new(),
                            });
                        }
                        start = source.closing(at) + 1;
                    }
                    _ => {}
                }
                at = source.closing(at) + 1;
            }
        }
        Self(classes)
    }

    /// Its own, and those that it inherits and does not override. None if some cannot be read.
    fn members(&self, name: &str, depth: usize) -> Option<Vec<Member<'s>>> {
        if name == "Table" {
            return Some(Vec::new());
        }
        if depth > DEEPEST_INHERITANCE {
            return None;
        }
        let class @ Class { source, head, name, own_members } = self.0.get(name)?;
        let mut members = own_members.get_or_init(|| class.read_members()).clone()?;
        let parents = (name + 1..head.end).take_while(|&at| source.word(at) != "implements");
        let is_parent = |&at: &usize| source.is(at, Kind::Name) && source.word(at + 1) != ".";
        for parent in parents.filter(is_parent).collect::<Vec<_>>().into_iter().rev() {
            let mut inherited = self.members(source.word(parent), depth + 1)?;
            inherited.retain(|member| members.iter().all(|known| known.name != member.name));
            members.splice(0..0, inherited);
        }
        Some(members)
    }

    fn table_name(&self, class: &str) -> Option<String> {
        match self.members(class, 0)?.into_iter().find(|member| member.name == "tableName") {
            Some(given) => constant_text(given.source, given.value),
            None => Some(snake_case(class)),
        }
    }

    /// The clause for `references(Shelves, #id, onDelete: KeyAction.cascade)`.
    fn reference(&self, source: &Source, arguments: &[Range<usize>], wanted: &mut Vec<String>) -> Option<String> {
        let class = source.before(arguments.first()?.end);
        if !wanted.iter().any(|known| known == class) {
            wanted.push(class.to_owned());
        }
        let getter = source.code(arguments.get(1)?.clone()).trim_start_matches('#');
        let column = self.members(class, 0)?.iter().find(|member| member.name == getter)?.column_name();
        let mut clause = format!(" REFERENCES {} ({})", identifier(&self.table_name(class)?), identifier(&column));
        for (label, event) in [("onUpdate", "UPDATE"), ("onDelete", "DELETE")] {
            if let Some(action) = named(source, arguments, label) {
                let action = source.code(action).trim_start_matches("KeyAction").strip_prefix('.')?;
                clause += &format!(" ON {event} {}", snake_case(action).replace('_', " ").to_uppercase());
            }
        }
        if named(source, arguments, "initiallyDeferred").is_some_and(|value| source.code(value) == "true") {
            clause += " DEFERRABLE INITIALLY DEFERRED";
        }
        Some(clause)
    }
}

impl<'s> Class<'s> {
    /// None if a getter has a block, which may define anything.
    fn read_members(&self) -> Option<Vec<Member<'s>>> {
        let source = self.source;
        let body = self.head.end + 1..source.closing(self.head.end);
        if body.clone().any(|at| source.word(at) == "get" && source.word(at + 2) == "{") {
            return None;
        }
        let read = |tokens: Range<usize>| {
            let (name, value) = member(source, tokens.clone())?;
            let is_typed_as_column = !["primaryKey", "uniqueKeys"].contains(&name)
                && (tokens.start..value.start - 2).any(|at| source.word(at).ends_with("Column"));
            Some(Member { source, name, value, is_typed_as_column })
        };
        Some(source.split(body, ";").into_iter().filter_map(read).collect())
    }
}

impl<'s> Member<'s> {
    /// The calls of `text().nullable()()`.
    fn steps(&self) -> Vec<Step<'s>> {
        let (source, mut at, mut steps) = (self.source, self.value.start, Vec::new());
        while let Some(open) = (at..self.value.end).find(|&open| source.word(open) == "(") {
            steps.push((source.word(at), source.items(open)));
            if source.word(source.closing(open) + 1) != "." {
                break;
            }
            at = source.closing(open) + 2;
        }
        steps
    }

    fn column_name(&self) -> String {
        let given = self.steps().into_iter().find(|(step, _)| *step == "named");
        given.and_then(|(_, mut text)| constant_text(self.source, text.pop()?)).unwrap_or_else(|| snake_case(self.name))
    }
}

fn named(source: &Source, arguments: &[Range<usize>], label: &str) -> Option<Range<usize>> {
    let argument =
        arguments.iter().find(|item| source.word(item.start) == label && source.word(item.start + 1) == ":")?;
    Some(argument.start + 2..argument.end)
}

/// The items of a list or a set that is written out.
fn items(source: &Source, tokens: Range<usize>) -> Option<Vec<Range<usize>>> {
    let open = source.enclosing(tokens.end.checked_sub(1)?)?;
    (tokens.contains(&open) && source.word(open) != "(").then(|| source.items(open))
}
