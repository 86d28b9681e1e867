//! Diesel 2. Files are named from diesel-rs/diesel.

use super::{Direction, Execution, Ledger, Name, Naming, Runner, Transactions};
use crate::model::{Conduct, Lower};

pub static RUNNER: Runner = Runner {
    id: "diesel",
    title: "Diesel",
    // diesel_migrations/src/migration_harness.rs: whatever is not recorded is pending, and nothing else is compared.
    conduct: Conduct { lower: Lower::Applied, ..Conduct::COUNTER },
    execution: Execution {
        // diesel_migrations/migrations_internals/src/lib.rs
        transactions: Transactions::EachMigration,
        // diesel/src/migration/setup_migration_table.sql
        ledger: Some(Ledger { applied: "SELECT version FROM __diesel_schema_migrations" }),
        own_tables: &["__diesel_schema_migrations"],
        ..Execution::UNKNOWN
    },
    ..Runner::PLAIN
};

/// The file beside `up.sql` that holds a migration's settings.
pub const METADATA: &str = "metadata.toml";

/// The version is the folder's name up to the first `_`, less its hyphens. Files and hidden folders are passed over
/// (migrations_internals/src/lib.rs).
pub fn read_path(path: &str) -> Naming<'_> {
    let Some((folder, file)) = path.split_once('/') else { return Naming::Other };
    if folder.starts_with('.') {
        return Naming::Other;
    }
    let (number, label) = folder.split_once('_').unwrap_or((folder, ""));
    match (Name::at(path, 0..number.len()), file) {
        (Some(name), "up.sql") => Naming::Migration(Name { label, ..name }),
        (Some(name), "down.sql") => Naming::Migration(Name { label, direction: Direction::Down, ..name }),
        (Some(_), _) => Naming::Companion(folder),
        (None, "up.sql") => Naming::Unread("its folder's version is no number or date"),
        (None, _) => Naming::Other,
    }
}

/// Whether the text of [`METADATA`] takes the migration out of its transaction (migrations_internals/src/lib.rs).
pub fn opts_out(metadata: &str) -> bool {
    metadata.lines().any(|line| line.replace(' ', "").starts_with("run_in_transaction=false"))
}
