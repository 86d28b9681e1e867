//! The tables, indexes, views and triggers that Drift knows of, with the SQL that it writes for them.

mod classes;
mod expansion;
mod expression;
mod files;
mod snapshot;

pub use expansion::Catalogues;

use crate::base::text::join;
use crate::syntax::sql::identifier;

#[derive(Debug, Default)]
pub struct Catalogue {
    entities: Vec<Entity>,
    /// The build option `store_date_time_values_as_text`.
    pub has_text_dates: bool,
    /// Why the database may have more than this.
    pub doubt: Option<String>,
}

#[derive(Debug)]
struct Entity {
    /// What Dart code calls it.
    getter: String,
    name: String,
    kind: EntityKind,
    definition: Definition,
    /// The part of it that could not be worked out.
    doubt: Option<String>,
}

/// In the order in which they can be created.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum EntityKind {
    Table,
    Index,
    View,
    Trigger,
    /// A statement that runs when the database is created.
    Query,
}

#[derive(Debug)]
enum Definition {
    Table(Table),
    Sql(String),
}

#[derive(Debug, Default)]
struct Table {
    columns: Vec<Column>,
    constraints: Vec<String>,
    /// `WITHOUT ROWID`, `STRICT`.
    options: Vec<&'static str>,
}

#[derive(Debug, Default)]
struct Column {
    getter: String,
    name: String,
    sql_type: &'static str,
    constraints: String,
    doubt: Option<String>,
}

impl Catalogue {
    pub fn new(has_text_dates: bool) -> Self {
        Self { has_text_dates, ..Self::default() }
    }

    fn add_table(&mut self, getter: &str, name: &str, table: Table, doubt: Option<String>) {
        let doubt = doubt.or(table.columns.iter().find_map(|column| column.doubt.clone()));
        let (getter, name, definition) = (getter.to_owned(), name.to_owned(), Definition::Table(table));
        self.entities.push(Entity { getter, name, kind: EntityKind::Table, definition, doubt });
    }

    fn add_sql(&mut self, kind: EntityKind, name: &str, sql: String) {
        let (getter, name) = (name.to_owned(), name.to_owned());
        self.entities.push(Entity { getter, name, kind, definition: Definition::Sql(sql), doubt: None });
    }

    /// The SQL type for a column builder of the Dart API, or for a type in a snapshot.
    fn sql_type(&self, kind: &str) -> Option<&'static str> {
        Some(match kind.rsplit('.').next()?.to_lowercase().as_str() {
            "datetime" if self.has_text_dates => "TEXT",
            "integer" | "int" | "int64" | "bigint" | "intenum" | "boolean" | "bool" | "datetime" => "INTEGER",
            "text" | "string" | "textenum" => "TEXT",
            "real" | "double" => "REAL",
            "blob" => "BLOB",
            "sqliteany" | "any" => "ANY",
            _ => return None,
        })
    }
}

impl EntityKind {
    fn named(word: &str) -> Option<Self> {
        [Self::Table, Self::Index, Self::View, Self::Trigger]
            .into_iter()
            .find(|kind| kind.word().eq_ignore_ascii_case(word))
    }

    fn word(self) -> &'static str {
        match self {
            Self::Table => "TABLE",
            Self::Index => "INDEX",
            Self::View => "VIEW",
            Self::Trigger => "TRIGGER",
            Self::Query => "",
        }
    }
}

impl Table {
    fn creation(&self, name: &str) -> String {
        let parts = self.columns.iter().map(Column::definition).chain(self.constraints.iter().cloned());
        format!("CREATE TABLE IF NOT EXISTS {} ({}) {}", identifier(name), join(parts, ", "), self.options.join(", "))
    }

    fn column(&self, reference: &str) -> Option<&Column> {
        let getter = reference.rsplit('.').next()?;
        self.columns.iter().find(|column| is_same_name(&column.getter, getter))
    }

    fn add_key<'n>(&mut self, kind: &str, columns: impl IntoIterator<Item = &'n str>) {
        self.constraints.push(format!("{kind} ({})", join(columns.into_iter().map(identifier), ", ")));
    }
}

impl Column {
    fn definition(&self) -> String {
        format!("{} {} {}", identifier(&self.name), self.sql_type, self.constraints)
    }
}

/// Whether two names differ only as `todo_items`, `TodoItems` and `todoItems` do.
fn is_same_name(one: &str, other: &str) -> bool {
    let letters = |name| str::bytes(name).filter(|&byte| byte != b'_').map(|byte| byte.to_ascii_lowercase());
    letters(one).eq(letters(other))
}

fn index_sql(name: &str, table: &str, is_unique: bool, columns: &[String]) -> String {
    let unique = if is_unique { "UNIQUE " } else { "" };
    format!("CREATE {unique}INDEX {} ON {} ({})", identifier(name), identifier(table), columns.join(", "))
}
