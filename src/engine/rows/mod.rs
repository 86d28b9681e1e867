//! Fills tables with a few made-up rows that their schema allows. They are the same on every run.

mod tables;
mod values;

use std::fmt;

pub use tables::Tables;
use tables::{Column, Table};
use values::Checks;

use super::connection::quoted;
use super::dialect::Dialect;
use super::sandbox::Sandbox;
use crate::base::text::join;

const NULL: &str = "NULL";
const CELLS_SHOWN: usize = 12;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sort {
    /// A value in every column.
    First = 1,
    /// Another value in every column.
    Second,
    /// NULL wherever it may be.
    Sparse,
    /// The first again, but for what must be unique.
    Repeat,
}

impl Sort {
    const ALL: [Self; 4] = [Self::First, Self::Second, Self::Sparse, Self::Repeat];

    pub fn is_plain(self) -> bool {
        matches!(self, Self::First | Self::Second)
    }
}

#[derive(Debug, Clone)]
pub struct Row {
    pub table: String,
    pub sort: Sort,
    /// Each column with its literal.
    cells: Vec<(String, String)>,
}

impl Row {
    fn cell(&self, column: &str) -> Option<&String> {
        let cell = self.cells.iter().find(|(name, _)| name.eq_ignore_ascii_case(column));
        cell.map(|(_, value)| value).filter(|value| *value != NULL)
    }

    /// With the columns that `matters` first, since a wide row is not shown in full.
    pub fn led_by(mut self, matters: impl Fn(&str) -> bool) -> Self {
        if self.cells.len() > CELLS_SHOWN {
            self.cells.sort_by_key(|(name, _)| !matters(&name.to_lowercase()));
        }
        self
    }
}

impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cells = self.cells.iter().take(CELLS_SHOWN).map(|(name, value)| format!("{name} = {value}"));
        let rest = if self.cells.len() > CELLS_SHOWN { ", ..." } else { "" };
        write!(f, "{} ({}{rest})", self.table, join(cells, ", "))
    }
}

/// Inserts the `wanted` rows into the tables of `order`, and returns those that the database took.
pub fn fill(database: &Sandbox, tables: &Tables, order: &[&str], wanted: &dyn Fn(&str, Sort) -> bool) -> Vec<Row> {
    let mut rows = Vec::new();
    for (name, table) in order.iter().filter_map(|name| tables.0.get_key_value(*name)) {
        let checks = Checks::of(&table.checks);
        database.connection.start_clock();
        for sort in Sort::ALL.into_iter().filter(|&sort| wanted(name, sort)) {
            let maker = Maker { database, name, table, checks: &checks, earlier: &rows };
            let taken =
                [false, true].into_iter().filter_map(|is_wary| maker.row(sort, is_wary)).find(|row| maker.insert(row));
            rows.extend(taken);
        }
    }
    rows
}

/// None if there is no such table.
pub fn count(database: &Sandbox, tables: &Tables, table: &str) -> Option<u64> {
    let query = format!("SELECT count(*) FROM {}", tables.0.get(table)?.sql_name);
    database.rows(&query).ok()?.concat().concat().parse().ok()
}

struct Maker<'a> {
    database: &'a Sandbox,
    name: &'a str,
    table: &'a Table,
    checks: &'a Checks,
    earlier: &'a [Row],
}

impl Maker<'_> {
    /// A wary row gives the columns that checks mention what is likeliest to pass. None if a parent is lacking.
    fn row(&self, sort: Sort, is_wary: bool) -> Option<Row> {
        let mut cells = Vec::new();
        for column in &self.table.columns {
            let like = if sort == Sort::Repeat && !column.tells_apart { Sort::First } else { sort };
            let listed = self.checks.listed_value(column);
            let is_doubtful = is_wary && listed.is_none() && self.checks.mention(column);
            let value = match &column.parent {
                None if is_doubtful && column.has_default => continue,
                _ if column.takes_null && (sort == Sort::Sparse || is_doubtful) => NULL.to_owned(),
                Some(_) => self.reference(column, like).or(column.takes_null.then(|| NULL.to_owned()))?,
                None if is_doubtful => format!("'{}'", like as usize),
                None => listed.unwrap_or_else(|| self.value(column, like)),
            };
            cells.push((column.name.clone(), value));
        }
        Some(Row { table: self.name.to_owned(), sort, cells })
    }

    fn value(&self, column: &Column, like: Sort) -> String {
        values::of_type(column, like as usize, self.database.options.engine.dialect())
    }

    /// The key of the parent's row of the same sort, or else of its last. A table's first row is its own parent.
    fn reference(&self, column: &Column, like: Sort) -> Option<String> {
        let parent = column.parent.as_ref()?;
        let rows = || self.earlier.iter().filter(|row| row.table == parent.table && row.cell(&parent.column).is_some());
        match rows().find(|row| row.sort == like).or(rows().next_back()) {
            Some(row) => row.cell(&parent.column).cloned(),
            None if parent.table == self.name => {
                let key = self.table.columns.iter().find(|own| own.name.eq_ignore_ascii_case(&parent.column))?;
                Some(self.value(key, like))
            }
            None => None,
        }
    }

    fn insert(&self, row: &Row) -> bool {
        let names = join(row.cells.iter().map(|(name, _)| quoted(name)), ", ");
        let values = join(row.cells.iter().map(|(_, value)| value), ", ");
        let (verb, identities) = match self.database.options.engine.dialect() {
            // A key's own `ON CONFLICT REPLACE` would take an earlier row away.
            Dialect::Sqlite => ("INSERT OR ABORT", ""),
            Dialect::Postgres => ("INSERT", "OVERRIDING SYSTEM VALUE"),
        };
        let sql = format!("{verb} INTO {} ({names}) {identities} VALUES ({values})", self.table.sql_name);
        self.database.connection.execute(&sql).is_ok()
    }
}
