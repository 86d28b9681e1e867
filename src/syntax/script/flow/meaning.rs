//! What an expression in code stands for, as SQL about the schema.

use crate::syntax::script::control::{Condition, Question};
use crate::syntax::sql::{self, identifier, literal};

const TABLE_INFO: [&str; 6] = ["cid", "name", "type", "notnull", "dflt_value", "pk"];
const SCHEMA_PRAGMAS: [&str; 5] = ["table_info", "table_xinfo", "index_list", "index_info", "foreign_key_list"];

#[derive(Clone)]
pub enum Meaning {
    Unknown,
    Null,
    /// A string or a number.
    Constant(String),
    Truth(Condition),
    /// One value from the database.
    Scalar(Question),
    Rows(Rows),
    /// The row that a loop or a lambda is at.
    Current(Rows),
    /// The first row, if there is one.
    First(Rows),
    /// A cursor over a table's own rows, of which only the columns are known.
    Cursor(Rows),
}

/// The result of a query about the schema.
#[derive(Clone)]
pub struct Rows {
    query: String,
    position: usize,
    /// What each row has been mapped to.
    mapped: Option<String>,
}

impl Meaning {
    /// A query whose result depends on users' rows is not known: no one database stands for them all.
    pub fn of_query(text: &str, position: usize) -> Self {
        let [sql] = &sql::statements(text)[..] else { return Self::Unknown };
        let rows = |query: String| Rows { query, position, mapped: None };
        let pragma =
            |name: &str, of: &str| rows(format!("SELECT * FROM pragma_{name}({})", literal(of.trim_matches('\''))));
        let is_catalogue =
            |name: &str| matches!(name, "sqlite_master" | "sqlite_schema") || name.starts_with("pragma_");
        let mut tables = (0..sql.words.len()).filter(|&at| matches!(sql.word(at), "from" | "join")).peekable();
        match &sql.words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            ["pragma", name, "(", of, ")"] if SCHEMA_PRAGMAS.contains(name) => Self::Rows(pragma(name, of)),
            ["select", ..] if tables.peek().is_some() && tables.all(|at| is_catalogue(sql.word(at + 1))) => {
                Self::Rows(rows(sql.text.to_owned()))
            }
            ["select", "*", "from", table] | ["select", "*", "from", table, "limit" | "where", ..] => {
                Self::Cursor(pragma("table_info", table))
            }
            _ => Self::Unknown,
        }
    }

    pub fn truth(self) -> Condition {
        match self {
            Self::Truth(condition) => condition,
            _ => Condition::Unknown,
        }
    }

    pub fn sql(&self) -> Option<String> {
        match self {
            Self::Constant(text) if text.parse::<i64>().is_ok() => Some(text.clone()),
            Self::Constant(text) => Some(literal(text)),
            Self::Scalar(value) => Some(value.sql.clone()),
            _ => None,
        }
    }

    /// `test` of the two as SQL, if one of them comes from the database.
    pub fn related(&self, other: &Self, test: impl Fn(&str, &str) -> String) -> Option<Condition> {
        let position = match (self, other) {
            (Self::Scalar(one), Self::Scalar(other)) if one.position != other.position => return None,
            (Self::Scalar(value), _) | (_, Self::Scalar(value)) => value.position,
            _ => return None,
        };
        Some(Condition::Holds(Question { sql: test(&self.sql()?, &other.sql()?), position }))
    }

    pub fn equals(&self, other: &Self) -> Option<Condition> {
        match (self, other) {
            (Self::First(rows), Self::Null) => Some(rows.exist().negated()),
            (Self::Rows(_) | Self::Cursor(_), Self::Null) => Some(Condition::Is(false)),
            (Self::Scalar(value), Self::Null) => {
                Some(Condition::Holds(Question { sql: format!("{} IS NULL", value.sql), ..*value }))
            }
            _ => self.related(other, |left, right| format!("{left} IS {right}")),
        }
    }

    pub fn contains(&self, other: &Self) -> Option<Condition> {
        match self {
            Self::Rows(rows) => Some(rows.filtered(&rows.item().equals(other)?)?.exist()),
            _ => self.related(other, |whole, part| format!("instr({whole}, {part}) > 0")),
        }
    }

    /// A row's value in the column of this name or number.
    pub fn cell(&self, column: &Self) -> Option<Self> {
        let (Self::Current(rows) | Self::First(rows) | Self::Rows(rows), Self::Constant(column)) = (self, column)
        else {
            return None;
        };
        let is_current = matches!(self, Self::Current(_));
        let name = match column.parse::<usize>() {
            Ok(index) if rows.query.starts_with("SELECT * FROM pragma_table_") => *TABLE_INFO.get(index)?,
            Ok(0) if !is_current => return Some(rows.scalar(format!("({})", rows.query))),
            Ok(_) => return None,
            Err(_) => column,
        };
        // Qualified, or SQLite would take a name that is no column for a string.
        let cell = format!("found.{}", identifier(name));
        Some(if is_current { rows.scalar(cell) } else { rows.select(&cell) })
    }
}

impl Rows {
    fn scalar(&self, sql: String) -> Meaning {
        Meaning::Scalar(Question { sql, position: self.position })
    }

    pub fn select(&self, expression: &str) -> Meaning {
        self.scalar(format!("(SELECT {expression} FROM ({}) AS found)", self.query))
    }

    pub fn item(&self) -> Meaning {
        self.mapped.clone().map_or_else(|| Meaning::Current(self.clone()), |sql| self.scalar(sql))
    }

    pub fn exist(&self) -> Condition {
        Condition::Holds(Question { sql: format!("EXISTS ({})", self.query), position: self.position })
    }

    pub fn filtered(&self, test: &Condition) -> Option<Self> {
        let query = format!("SELECT * FROM ({}) AS found WHERE {}", self.query, test.sql()?);
        Some(Self { query, ..self.clone() })
    }

    pub fn mapped(&self, sql: String) -> Meaning {
        Meaning::Rows(Self { mapped: Some(sql), ..self.clone() })
    }
}
