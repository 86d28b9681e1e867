//! A database's schema as a set of facts, which formatting and column order do not change.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::sandbox::Sandbox;
use crate::base::error::Result;
use crate::base::text::words;
use crate::runner;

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
    pub(super) fn new(table: &str, kind: FactKind, name: &str, text: String) -> Self {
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
    /// A function, type, sequence or policy.
    Other,
}

/// The facts of each object, with the statement that made it.
#[derive(Clone, Default)]
pub struct Schema(Vec<Rc<Object>>);

/// Reads schemas. An object's facts follow from its SQL alone, so each text is examined once.
#[derive(Default)]
pub struct Inspector {
    known: RefCell<FxHashMap<String, Rc<Object>>>,
    /// Whether to see what Room sees: types by affinity, names of columns by case, and indexes by their columns.
    pub(super) by_affinity: bool,
}

/// A statement and its facts.
type Object = (String, Vec<Fact>);

impl Inspector {
    pub fn new(by_affinity: bool) -> Self {
        Self { by_affinity, ..Self::default() }
    }

    pub fn read(&self, database: &Sandbox) -> Result<Schema> {
        database.connection.schema(self)
    }

    /// Adds the object that `text` defines. `examine` is called only for a text that is new.
    pub(super) fn add(
        &self,
        schema: &mut Schema,
        text: &str,
        examine: impl FnOnce() -> Result<Vec<Fact>>,
    ) -> Result<()> {
        let known = self.known.borrow().get(text).cloned();
        schema.0.push(match known {
            Some(object) => object,
            None => {
                let object = Rc::new((text.to_owned(), examine()?));
                self.known.borrow_mut().insert(text.to_owned(), object.clone());
                object
            }
        });
        Ok(())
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
            let own_key = column.text.ends_with("PRIMARY KEY")
                && self
                    .facts()
                    .filter(|other| other.table == column.table && other.text.contains(" PRIMARY KEY"))
                    .count()
                    == 1;
            ((column.name.ends_with("_id") && column.name != "_id") || self.is_camel_case_id(column)) && !own_key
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
}

/// Whether a runner or a platform keeps this table for itself.
pub fn is_bookkeeping(table: &str) -> bool {
    runner::ALL.iter().any(|runner| runner.execution.own_tables.contains(&table))
}
