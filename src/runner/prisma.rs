//! `prisma migrate deploy`, up to Prisma 7.
//!
//! Source: `schema-engine/core/src/commands/apply_migrations.rs` in prisma/prisma-engines.

use super::{Execution, Name, Naming, Runner};
use crate::model::{Conduct, KnownBy, Lower};

pub static RUNNER: Runner = Runner {
    id: "prisma",
    title: "Prisma",
    // It applies each folder whose name is not recorded. Neither a checksum nor a missing folder stops it.
    conduct: Conduct { lower: Lower::Applied, known_by: KnownBy::Name, ..Conduct::COUNTER },
    execution: Execution { own_tables: &["_prisma_migrations"], ..Execution::UNKNOWN },
    ..Runner::PLAIN
};

pub fn read_path(path: &str) -> Naming<'_> {
    let Some((folder, file)) = path.split_once('/') else { return Naming::Other };
    match (Name::leading(folder), file) {
        (Some((name, rest)), "migration.sql") => {
            Naming::Migration(Name { label: rest.trim_start_matches(['_', '-']), ..name })
        }
        (Some(_), _) => Naming::Companion(folder),
        (None, "migration.sql") => Naming::Unread("its folder's name does not start with a number"),
        (None, _) => Naming::Other,
    }
}
