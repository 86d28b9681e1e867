//! How a runner executes SQL, and on which engine.

use std::ops::Range;

use super::Options;
use crate::syntax::script::{Script, Statement};

#[derive(Debug, Clone, Copy)]
pub struct Execution {
    pub transactions: Transactions,
    /// Whether a file's text takes it out of the transaction.
    pub opts_out: fn(&str) -> bool,
    /// What a migration in code writes to stay out of it.
    pub opts_out_in_code: Option<&'static str>,
    /// Whether a BEGIN or COMMIT in a script only opens or closes a level inside the runner's transaction.
    pub nests_transactions: bool,
    /// Its own way from a SQL file to statements. None where it runs them as they stand.
    pub prepare: Option<fn(&SqlFile<'_>) -> Prepared>,
    /// Whether a source file of the app changes the SQL on its way to the runner.
    pub is_rewriting_code: fn(&str) -> bool,
    /// Whether a source file of the app lets a migration make what is there already.
    pub is_lenient_code: fn(&str) -> bool,
    pub may_run_on_android: bool,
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

/// One direction of a migration that is written in SQL.
pub struct SqlFile<'a> {
    pub path: &'a str,
    pub text: &'a str,
    pub part: Range<usize>,
    /// The text of the file that holds settings for this one alone.
    pub own_settings: &'a str,
    pub options: &'a Options,
    /// The text of the file that lists the runner as a dependency.
    pub manifest: &'a str,
    pub on_sqlite: bool,
}

impl SqlFile<'_> {
    /// Its statements, split as the engine splits them.
    pub(super) fn script(&self) -> Script {
        let mut script = Script::default();
        script.add_sql(self.text, self.part.clone(), self.path);
        script
    }
}

pub struct Prepared {
    pub script: Script,
    /// The statement for which the runner runs none of it, and why.
    pub refusal: Option<(Statement, &'static str)>,
}

impl From<Script> for Prepared {
    fn from(script: Script) -> Self {
        Self { script, refusal: None }
    }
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
    /// Only the tables that the app declares, with types by affinity, columns' names by case, and no triggers or checks.
    Declared,
}

impl Execution {
    pub(super) const UNKNOWN: Self = Self {
        transactions: Transactions::Unknown,
        opts_out: |_| false,
        opts_out_in_code: None,
        nests_transactions: false,
        prepare: None,
        is_rewriting_code: |_| false,
        is_lenient_code: |_| false,
        may_run_on_android: false,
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

    /// The platform's SQLite is built with `SQLITE_DEFAULT_LEGACY_ALTER_TABLE` (external/sqlite, dist/Android.bp).
    /// It takes a BEGIN or a COMMIT for a call of `beginTransaction` or `endTransaction`, which nest (SQLiteSession.java).
    pub const fn on_android(self) -> Self {
        Self { legacy_alter_table: true, nests_transactions: true, may_run_on_android: true, ..self }
    }
}

/// Go runners read through a file system. One of the app's own that replaces text is there to rewrite the SQL.
pub(super) fn wraps_go_files(code: &str) -> bool {
    let replaces = ["strings.Replace", "bytes.Replace", "strings.NewReplacer"].iter().any(|call| code.contains(call));
    replaces && code.contains(") Open(") && (code.contains("fs.File") || code.contains("http.File"))
}
