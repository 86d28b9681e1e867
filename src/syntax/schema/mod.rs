//! A schema as far as text shows it, with no database to run it on: SQL, Room entities, Drift tables.

pub mod catalogue;
pub mod drift;
pub mod room;
mod statements;

use std::collections::{BTreeMap, BTreeSet};

/// One part of a schema, in lower case.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Part {
    Table(String),
    Column(String, String),
    /// A key or a check of a table, by its text.
    Constraint(String, String),
    /// An index, a view or a trigger.
    Object(String),
}

impl Part {
    fn table(&self) -> Option<&str> {
        match self {
            Self::Table(table) | Self::Column(table, _) | Self::Constraint(table, _) => Some(table),
            Self::Object(_) => None,
        }
    }
}

impl std::fmt::Display for Part {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Table(name) | Self::Object(name) => write!(out, "{name}"),
            Self::Column(table, name) => write!(out, "{table}.{name}"),
            Self::Constraint(table, _) => write!(out, "a constraint of {table}"),
        }
    }
}

#[derive(Debug, Clone, Default)]
pub struct Outline {
    /// Each part with its definition.
    parts: BTreeMap<Part, String>,
    /// The types of those entity fields that need no converter.
    types: BTreeMap<Part, &'static str>,
    /// The classes, by table, that were not found, and may give it further columns.
    unseen: BTreeMap<String, BTreeSet<String>>,
    /// What statements have dropped or renamed.
    gone: BTreeSet<Part>,
    /// Whether the definitions are those of classes, and so cannot be compared with SQL.
    is_from_classes: bool,
}

impl Outline {
    pub fn is_empty(&self) -> bool {
        self.parts.is_empty()
    }

    /// The parts that only one of the two has, or that they define differently.
    pub fn differences<'a>(&'a self, other: &'a Self) -> BTreeSet<&'a Part> {
        let differs = |part: &&Part| {
            let types = self.types.get(part).zip(other.types.get(part));
            self.parts.get(part) != other.parts.get(part) || types.is_some_and(|(ours, theirs)| ours != theirs)
        };
        self.parts
            .keys()
            .chain(other.parts.keys())
            .filter(differs)
            .filter(|part| !self.may_hide(part, other) && !other.may_hide(part, self))
            .collect()
    }

    /// Whether a column that it lacks may be in a class that it has not seen, and that `other` does not share.
    fn may_hide(&self, part: &Part, other: &Self) -> bool {
        let Part::Column(table, _) = part else { return false };
        let is_its_own = |class| other.unseen.get(table).is_none_or(|theirs| !theirs.contains(class));
        !self.parts.contains_key(part) && self.unseen.get(table).is_some_and(|classes| classes.iter().any(is_its_own))
    }

    /// Whether these migrations have already done to `part` what happened to it from `old` to `new`.
    pub fn has_made(&self, part: &Part, old: &Self, new: &Self) -> bool {
        let table = part.table().map(|table| Part::Table(table.to_owned()));
        let comes_with_table =
            table.is_some_and(|table| !old.parts.contains_key(&table) && self.parts.contains_key(&table));
        match (old.parts.get(part), new.parts.get(part)) {
            (None, _) if matches!(part, Part::Constraint(..)) && comes_with_table => true,
            (None, _) => self.parts.contains_key(part),
            (_, None) => {
                let is_table_gone = part.table().is_some_and(|table| self.lacks(&Part::Table(table.to_owned())));
                self.lacks(part) || is_table_gone
            }
            (_, definition) => self.parts.get(part) == definition,
        }
    }

    fn lacks(&self, part: &Part) -> bool {
        self.gone.contains(part) && !self.parts.contains_key(part)
    }

    /// Whether running the statements would leave it as it is.
    pub fn has_effect_of<'a>(&self, statements: impl IntoIterator<Item = &'a str>) -> bool {
        let mut after = self.clone();
        statements.into_iter().for_each(|statement| after.run(statement));
        let is_comparable = |part: &&Part| {
            let is_in_both = self.parts.contains_key(part) && after.parts.contains_key(part);
            let may_be_unseen = matches!(part, Part::Column(table, _) if self.unseen.contains_key(table));
            !self.is_from_classes || !(is_in_both || may_be_unseen || matches!(part, Part::Constraint(..)))
        };
        !self.differences(&after).iter().any(is_comparable)
    }
}
