//! Reads the calls of Drift's `Migrator`. What they run depends on the tables, which are defined elsewhere.

use std::ops::Range;

use super::value::{Arguments, Evaluator, UNKNOWN};

/// How the gap begins that stands for a call until its SQL is known.
pub const PENDING: &str = "it calls the Drift Migrator's";

const CALLS: &[&str] = &[
    "addColumn",
    "alterTable",
    "create",
    "createAll",
    "createAllTables",
    "createIndex",
    "createTable",
    "createTrigger",
    "createView",
    "deleteTable",
    "drop",
    "dropColumn",
    "recreateAllViews",
    "renameColumn",
    "renameTable",
];

/// Code that names a table or a column, such as `schema.notes.title`.
pub type Reference = String;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Call {
    CreateAll,
    CreateAllTables,
    RecreateAllViews,
    Create(Reference),
    /// An index or a trigger that is written out in the call.
    CreateFrom(String),
    Drop(Reference),
    DeleteTable(String),
    RenameTable {
        table: Reference,
        old: String,
    },
    AddColumn {
        table: Reference,
        column: Reference,
    },
    DropColumn {
        table: Reference,
        name: String,
    },
    RenameColumn {
        table: Reference,
        old: String,
        column: Reference,
    },
    AlterTable(TableMigration),
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct TableMigration {
    pub table: Reference,
    pub new_columns: Vec<Reference>,
    /// Columns with the Dart expressions that fill them.
    pub transformed: Vec<(Reference, String)>,
}

pub fn is_call(name: &str) -> bool {
    CALLS.contains(&name)
}

pub struct Reader<'a> {
    pub evaluator: &'a Evaluator<'a>,
    pub arguments: &'a Arguments,
}

impl Reader<'_> {
    /// The call whose name is at `at`. None if its arguments are known only at run time.
    pub fn call(&self, at: usize) -> Option<Call> {
        let source = self.evaluator.source;
        Some(match (source.word(at), &source.items(at + 1)[..]) {
            ("createAll", []) => Call::CreateAll,
            ("createAllTables", []) => Call::CreateAllTables,
            ("recreateAllViews", []) => Call::RecreateAllViews,
            ("deleteTable", [name]) => match source.before(name.end) {
                "actualTableName" => Call::Drop(self.reference(&(name.start..name.end - 2))),
                _ => Call::DeleteTable(self.text(name)?),
            },
            ("alterTable", [migration]) => Call::AlterTable(self.table_migration(migration)?),
            ("drop", [entity]) => Call::Drop(self.reference(entity)),
            (name, [entity]) if name.starts_with("create") => match source.word(entity.start) {
                "Index" => Call::CreateFrom(self.text(source.items(entity.start + 1).get(1)?)?),
                "Trigger" => Call::CreateFrom(self.text(source.items(entity.start + 1).first()?)?),
                _ => Call::Create(self.reference(entity)),
            },
            ("renameTable", [table, old]) => Call::RenameTable { table: self.reference(table), old: self.text(old)? },
            ("addColumn", [table, column]) => {
                Call::AddColumn { table: self.reference(table), column: self.reference(column) }
            }
            ("dropColumn", [table, name]) => Call::DropColumn { table: self.reference(table), name: self.text(name)? },
            ("renameColumn", [table, old, column]) => Call::RenameColumn {
                table: self.reference(table),
                old: self.text(old)?,
                column: self.reference(column),
            },
            _ => return None,
        })
    }

    /// The tables and columns that the call at `at` hands to the function named at `function`.
    pub fn references(&self, function: usize, at: usize) -> Arguments {
        let source = self.evaluator.source;
        let bind = |(parameter, argument): (Range<usize>, Range<usize>)| {
            (reference_key(source.before(parameter.end)), self.reference(&argument))
        };
        source.items(function + 1).into_iter().zip(source.items(at + 1)).map(bind).collect()
    }

    fn table_migration(&self, tokens: &Range<usize>) -> Option<TableMigration> {
        let source = self.evaluator.source;
        if source.word(tokens.start) != "TableMigration" {
            return None;
        }
        let items = source.items(tokens.start + 1);
        let (table, named) = items.split_first()?;
        let mut migration = TableMigration { table: self.reference(table), ..TableMigration::default() };
        for argument in named {
            let open = source.enclosing(argument.end - 1).filter(|open| argument.contains(open))?;
            for item in source.items(open) {
                match (source.word(argument.start), &source.split(item, ":")[..]) {
                    ("newColumns", [column]) => migration.new_columns.push(self.reference(column)),
                    ("columnTransformer", [column, value, ..]) => {
                        migration.transformed.push((self.reference(column), source.code(value.clone()).to_owned()));
                    }
                    _ => return None,
                }
            }
        }
        Some(migration)
    }

    fn reference(&self, tokens: &Range<usize>) -> Reference {
        let source = self.evaluator.source;
        let first = source.word(tokens.start);
        let first = self.arguments.get(&reference_key(first)).map_or(first, String::as_str);
        let rest = (tokens.start + 1..tokens.end).map(|index| source.word(index)).take_while(|word| *word != "as");
        [first].into_iter().chain(rest).collect()
    }

    fn text(&self, tokens: &Range<usize>) -> Option<String> {
        Some(self.evaluator.text(tokens.clone(), self.arguments, 0)).filter(|text| !text.contains(UNKNOWN))
    }
}

/// Among the arguments, a key that no variable has.
fn reference_key(parameter: &str) -> String {
    format!("&{parameter}")
}
