//! Bounds on input, far above real use. `docs/limits.md` lists them.

use std::time::Duration;

pub const FILE_BYTES: usize = 32 << 20;
pub const MIGRATIONS: usize = 100_000;
pub const REFS: usize = 500_000;
pub const POLICY_BYTES: usize = 1 << 20;
pub const POLICY_NESTING: usize = 32;
pub const POLICY_ALIASES: usize = 100;
pub const FOLDER_DEPTH: usize = 128;
pub const HOTFIXES: usize = 100;
pub const PLACEHOLDERS: usize = 1_000;
pub const DATABASE_STATES: usize = 200_000;
pub const PARSE_TIME: Duration = Duration::from_secs(20);
pub const SQL_MEMORY_BYTES: usize = 256 << 20;
/// For each process of a throwaway PostgreSQL cluster.
pub const SERVER_MEMORY_BYTES: u64 = 2 << 30;

/// For one migration, unless `--time-limit` says otherwise.
pub const SQL_TIME: Duration = Duration::from_secs(10);
