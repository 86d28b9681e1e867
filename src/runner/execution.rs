//! How a runner executes SQL, and on which engine.

use super::Options;

#[derive(Debug, Clone, Copy)]
pub struct Execution {
    pub transactions: Transactions,
    /// Whether a file's text takes it out of the transaction.
    pub opts_out: fn(&str) -> bool,
    pub enforces_foreign_keys: bool,
    /// Whether renaming a table leaves other tables' references to it alone.
    pub legacy_alter_table: bool,
    /// Whether `"x"` is a string where there is no such column.
    pub double_quoted_strings: bool,
    /// Where it records what it has applied, if not in `PRAGMA user_version`.
    pub ledger: Option<Ledger>,
    /// Tables that it or its platform keeps for itself.
    pub own_tables: &'static [&'static str],
    pub comparison: Comparison,
    pub postgres: OnPostgres,
}

#[derive(Debug, Clone, Copy)]
pub struct OnPostgres {
    /// Creates the table in which it records what it has applied. Migrations may use it.
    pub ledger: &'static str,
    pub concurrently: Concurrently,
}

/// When a statement that cannot run in a transaction, such as `CREATE INDEX CONCURRENTLY`, is run without one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Concurrently {
    /// Only if the file opts out.
    OnRequest,
    /// If it is the file's only statement. The file is sent whole, and the server makes one transaction of several.
    WhenAlone,
    Always,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Transactions {
    /// The app decides. A script is taken to get one, unless it manages its own.
    Unknown,
    Never,
    EachMigration,
    WholeUpgrade,
}

#[derive(Debug, Clone, Copy)]
pub struct Ledger {
    /// Gives the applied versions, one to a row.
    pub applied: &'static str,
}

/// Which differences from a fresh install matter.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Comparison {
    Everything,
    /// Only the tables that the app declares, with types by affinity, and without triggers and checks.
    Declared,
}

impl Execution {
    pub(super) const UNKNOWN: Self = Self {
        transactions: Transactions::Unknown,
        opts_out: |_| false,
        enforces_foreign_keys: false,
        legacy_alter_table: false,
        double_quoted_strings: true,
        ledger: None,
        own_tables: &[],
        comparison: Comparison::Everything,
        postgres: OnPostgres { ledger: "", concurrently: Concurrently::Always },
    };

    pub fn with(self, options: &Options) -> Self {
        if options.without_transactions { Self { transactions: Transactions::Never, ..self } } else { self }
    }
}
