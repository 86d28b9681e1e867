//! A database's schema as a set of facts, which formatting and column order do not change.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::sandbox::{Sandbox, quoted};
use crate::base::error::{Context, Result};
use crate::base::text::{join, mentions_any, words};
use crate::runner;
use crate::syntax::sql;

/// The user's objects in order of creation. Virtual tables' shadows and automatic indexes follow from the others.
const OBJECTS: &str = "SELECT type, name, tbl_name, sql FROM sqlite_master WHERE sql IS NOT NULL AND name NOT LIKE 'sqlite\\_%' ESCAPE '\\' \
    AND (type <> 'table' OR sql NOT LIKE 'CREATE TABLE ''%' OR name NOT IN (SELECT name FROM pragma_table_list WHERE type = 'shadow')) ORDER BY rowid";

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fact {
    /// The table or view that it is about, in lower case.
    pub table: String,
    pub kind: FactKind,
    /// The column's, index's or trigger's name, or the table that a foreign key refers to.
    pub name: String,
    pub text: String,
}

impl Fact {
    fn new(table: &str, kind: FactKind, name: &str, text: String) -> Self {
        Self { table: table.to_owned(), kind, name: name.to_lowercase(), text }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum FactKind {
    Table,
    Column,
    Default,
    Constraint,
    ForeignKey,
    Index,
    Trigger,
    View,
}

/// The facts of each object, with the statement that made it.
#[derive(Clone, Default)]
pub struct Schema(Vec<Rc<Object>>);

/// Reads schemas. An object's facts follow from its SQL alone, so each text is examined once.
#[derive(Default)]
pub struct Inspector {
    known: RefCell<FxHashMap<String, Rc<Object>>>,
    /// Whether `INT` and `INTEGER` are one type, as they are to Room.
    by_affinity: bool,
}

/// A statement and its facts.
type Object = (String, Vec<Fact>);

impl Inspector {
    pub fn new(by_affinity: bool) -> Self {
        Self { by_affinity, ..Self::default() }
    }

    pub fn read(&self, database: &Sandbox) -> Result<Schema> {
        let mut objects = Vec::new();
        for row in database.rows(OBJECTS, &[]).context("read a schema")? {
            let [kind, name, table, text] = &row[..] else { continue };
            if is_bookkeeping(table) {
                continue;
            }
            let known = self.known.borrow().get(text).cloned();
            objects.push(match known {
                Some(object) => object,
                None => {
                    let object = Rc::new((
                        text.clone(),
                        facts(database, [kind, name, table, text], self.by_affinity).context("read a schema")?,
                    ));
                    self.known.borrow_mut().insert(text.clone(), object.clone());
                    object
                }
            });
        }
        Ok(Schema(objects))
    }
}

impl Schema {
    pub fn facts(&self) -> impl Iterator<Item = &Fact> {
        self.0.iter().flat_map(|object| &object.1)
    }

    /// The facts that this has and `other` lacks.
    pub fn beyond<'a>(&'a self, other: &Self) -> BTreeSet<&'a Fact> {
        let of_own = |schema: &'a Self, other: &Self| {
            let shared: rustc_hash::FxHashSet<_> = other.0.iter().map(Rc::as_ptr).collect();
            schema.0.iter().filter(move |object| !shared.contains(&Rc::as_ptr(object))).flat_map(|object| &object.1)
        };
        let own: BTreeSet<&Fact> = of_own(self, other).collect();
        let theirs: BTreeSet<&Fact> =
            if own.is_empty() { BTreeSet::new() } else { other.facts().filter(|fact| own.contains(fact)).collect() };
        own.into_iter().filter(|fact| !theirs.contains(fact)).collect()
    }

    /// A script that creates it.
    pub fn dump(&self) -> String {
        let (tables, others): (Vec<_>, Vec<_>) =
            self.0.iter().partition(|object| object.1.iter().any(|fact| fact.kind == FactKind::Table));
        tables.into_iter().chain(others).map(|object| format!("{};\n", object.0)).collect()
    }

    /// Table and column of what is named like a reference and has no foreign key.
    pub fn unconstrained(&self) -> Vec<(&str, &str)> {
        let looks_so = |column: &Fact| {
            let name = column.text.split(' ').nth(1).unwrap_or_default();
            let own_key = column.text.ends_with("PRIMARY KEY")
                && !self.facts().any(|other| other.table == column.table && other.text.ends_with("PRIMARY KEY part 2"));
            ((name.ends_with("_id") && column.name != "_id") || self.is_camel_case_id(column)) && !own_key
        };
        let is_constrained = |column: &Fact| {
            let keys = self.facts().filter(|key| key.kind == FactKind::ForeignKey && key.table == column.table);
            keys.into_iter().any(|key| {
                key.text
                    .split(['(', ')'])
                    .nth(1)
                    .is_some_and(|columns| columns.split(", ").any(|name| name == column.name))
            })
        };
        let columns =
            self.facts().filter(|fact| fact.kind == FactKind::Column && looks_so(fact) && !is_constrained(fact));
        columns.map(|column| (column.table.as_str(), column.name.as_str())).collect()
    }

    /// Facts are in lower case, so `accountId` is told from `uuid` by the statement.
    fn is_camel_case_id(&self, column: &Fact) -> bool {
        let statement = self.0.iter().find(|object| object.1.contains(column)).map_or("", |object| &object.0);
        column.name.len() > 2
            && words(statement).any(|word| word.ends_with("Id") && word.eq_ignore_ascii_case(&column.name))
    }

    /// What is wrong with the database: damage, rows that break a foreign key, and objects that refer to nothing.
    pub fn problems(&self, database: &Sandbox) -> Vec<String> {
        let mut problems = BTreeSet::new();
        let mut ask = |query: &str, what: &str, describe: &dyn Fn(&[String]) -> Option<String>| match database
            .rows(query, &[])
        {
            Ok(rows) => problems.extend(rows.iter().filter_map(|row| describe(row))),
            Err(error)
                if error.to_string().contains("no such function")
                    || error.to_string().contains("no such collation") => {}
            Err(error) => drop(
                problems
                    .insert(format!("{what}: {}", error.to_string().split(" in SELECT").next().unwrap_or_default())),
            ),
        };
        ask("PRAGMA integrity_check(5)", "the integrity check fails", &|row| {
            (row[0] != "ok").then(|| format!("the integrity check says: {}", row[0]))
        });
        ask("PRAGMA foreign_key_check", "the foreign key check fails", &|row| {
            Some(format!("rows of {} refer to rows of {} that do not exist", row[0], row[2]))
        });
        for view in self.facts().filter(|fact| fact.kind == FactKind::View) {
            ask(
                &format!("SELECT * FROM {} LIMIT 0", quoted(&view.table)),
                &format!("the view {} is broken", view.table),
                &|_| None,
            );
        }
        let tables: BTreeSet<&str> =
            self.facts().filter(|fact| fact.kind == FactKind::Table).map(|fact| fact.table.as_str()).collect();
        let dangling =
            self.facts().filter(|fact| fact.kind == FactKind::ForeignKey && !tables.contains(fact.name.as_str()));
        problems.extend(
            dangling.map(|key| format!("{} has a foreign key to {}, which does not exist", key.table, key.name)),
        );
        problems.into_iter().collect()
    }
}

/// Whether a runner or a platform keeps this table for itself.
pub fn is_bookkeeping(table: &str) -> bool {
    runner::ALL.iter().any(|runner| runner.execution.own_tables.contains(&table))
}

fn facts(database: &Sandbox, [kind, name, table, text]: [&str; 4], by_affinity: bool) -> rusqlite::Result<Vec<Fact>> {
    let (table, lower) = (table.to_lowercase(), name.to_lowercase());
    let fact = |kind, name: &str, text| Fact::new(&table, kind, name, text);
    let plain =
        [(" if not exists ", " "), (" for each row ", " "), (" asc ", " "), ("[ ", ""), (" ]", ""), (" main . ", " ")];
    let plain = plain.iter().fold(sql::normalised(text), |text, (noise, rest)| text.replace(noise, rest));
    let whole = |kind| Ok(vec![fact(kind, name, plain.trim_start_matches("create ").to_owned())]);
    match kind {
        "index" => return whole(FactKind::Index),
        "trigger" => return whole(FactKind::Trigger),
        "view" => return whole(FactKind::View),
        _ if plain.starts_with("create virtual") => return whole(FactKind::Table),
        _ => {}
    }
    let options = plain.rsplit(')').next().unwrap_or_default();
    let mut facts = vec![fact(
        FactKind::Table,
        name,
        format!("table {lower}{options}{}", if plain.contains(" autoincrement") { " AUTOINCREMENT" } else { "" }),
    )];
    facts.extend(column_facts(database, name, by_affinity)?);
    facts.extend(key_facts(database, name)?);
    facts.extend(checks(&plain).into_iter().map(|check| fact(FactKind::Constraint, "", format!("{lower} {check}"))));
    Ok(facts)
}

fn column_facts(database: &Sandbox, name: &str, by_affinity: bool) -> rusqlite::Result<Vec<Fact>> {
    let lower = name.to_lowercase();
    let fact = |kind, name: &str, text| Fact::new(&lower, kind, name, text);
    let mut facts = Vec::new();
    for row in
        database.rows("SELECT name, type, \"notnull\", dflt_value, pk, hidden FROM pragma_table_xinfo(?)", &[name])?
    {
        let [column, declared, not_null, default, key, hidden] = &row[..] else { continue };
        let column = column.to_lowercase();
        let traits = [
            Some(if by_affinity { affinity(declared).into() } else { declared.to_uppercase().replace(' ', "") })
                .filter(|declared| !declared.is_empty()),
            (not_null == "1").then(|| "NOT NULL".into()),
            (hidden != "0").then(|| "GENERATED".into()),
            (key != "0").then(|| if key == "1" { "PRIMARY KEY".into() } else { format!("PRIMARY KEY part {key}") }),
        ];
        facts.push(fact(
            FactKind::Column,
            &column,
            format!("column {lower}.{column} {}", join(traits.into_iter().flatten(), " ")).trim_end().to_owned(),
        ));
        facts.extend(
            default_value(default)
                .map(|value| fact(FactKind::Default, &column, format!("default {lower}.{column} = {value}"))),
        );
    }
    Ok(facts)
}

/// The unique constraints and foreign keys of a table.
fn key_facts(database: &Sandbox, name: &str) -> rusqlite::Result<Vec<Fact>> {
    let lower = name.to_lowercase();
    let fact = |kind, name: &str, text| Fact::new(&lower, kind, name, text);
    let mut facts = Vec::new();
    let unique = "SELECT group_concat(lower(part.name), ', ') FROM pragma_index_list(?) AS list, pragma_index_info(list.name) AS part WHERE list.origin = 'u' GROUP BY list.name";
    facts.extend(
        database
            .rows(unique, &[name])?
            .iter()
            .map(|row| fact(FactKind::Constraint, "", format!("unique {lower} ({})", row[0]))),
    );
    let keys = "SELECT \"table\", group_concat(lower(\"from\"), ', '), group_concat(lower(coalesce(\"to\", 'id')), ', '), on_update, on_delete FROM pragma_foreign_key_list(?) GROUP BY id";
    for row in database.rows(keys, &[name])? {
        let [parent, from, to, on_update, on_delete] = &row[..] else { continue };
        let actions =
            [("UPDATE", on_update), ("DELETE", on_delete)].into_iter().filter(|(_, action)| *action != "NO ACTION");
        let actions: String = actions.map(|(event, action)| format!(" ON {event} {action}")).collect();
        facts.push(fact(
            FactKind::ForeignKey,
            parent,
            format!("foreign key {lower} ({from}) -> {} ({to}){actions}", parent.to_lowercase()),
        ));
    }
    Ok(facts)
}

fn affinity(declared: &str) -> &'static str {
    let kinds = [(&["int"][..], "INTEGER"), (&["char", "clob", "text"], "TEXT"), (&["real", "floa", "doub"], "REAL")];
    kinds.into_iter().find(|(parts, _)| mentions_any(declared, parts)).map_or("", |(_, affinity)| affinity)
}

/// None for NULL, which is the default anyway. SQLite takes `"x"` for a string here.
fn default_value(written: &str) -> Option<String> {
    let value = match written.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(text) => format!("'{text}'"),
        None => sql::normalised(written),
    };
    Some(value).filter(|value| !value.is_empty() && value != "null")
}

/// Each `check ( ... )` of a normalised CREATE TABLE.
fn checks(plain: &str) -> Vec<String> {
    let tokens = sql::tokenize(plain).0;
    let word = |index: usize| tokens.get(index).map_or("", |token| &plain[token.range()]);
    let check = |start: usize| {
        let mut depth = 0;
        let end = (start + 1..tokens.len()).find(|&index| {
            depth += i32::from(word(index) == "(") - i32::from(word(index) == ")");
            depth == 0
        })?;
        Some(plain[tokens[start].range().start..tokens[end].range().end].to_owned())
    };
    (0..tokens.len()).filter(|&index| word(index) == "check" && word(index + 1) == "(").filter_map(check).collect()
}
