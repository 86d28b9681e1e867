//! Runs upgrade paths on real SQLite.

pub mod dependencies;
mod dialect;
mod paths;
mod rehearsal;
mod round_trip;
mod route;
pub mod rules;
mod sandbox;
mod schema;
mod trial;
mod verify;

use std::time::Duration;

use schemars::JsonSchema;
use serde::Serialize;

use crate::history::Version;
pub use rehearsal::{Rehearsal, rehearse};
pub use verify::{Target, update_schema, verify, verify_change};

pub const DEFAULT_TIME_LIMIT: u64 = 10;

#[derive(Debug, Clone, Copy)]
pub struct Settings {
    pub strict_foreign_keys: bool,
    /// For each migration.
    pub time_limit: Duration,
}

impl Default for Settings {
    fn default() -> Self {
        Self { strict_foreign_keys: false, time_limit: Duration::from_secs(DEFAULT_TIME_LIMIT) }
    }
}

/// Told the number of paths that are done, and how many there are.
pub type Progress<'a> = &'a dyn Fn(usize, usize);

/// What was run, apart from what was found.
#[derive(Debug, Default, Serialize, JsonSchema)]
pub struct Verification {
    pub migrations: Vec<Coverage>,
    pub paths: Vec<PathResult>,
    /// Columns that look like references and have no foreign key.
    pub unconstrained: Vec<Column>,
    /// With `--db`.
    pub database: Option<Rehearsal>,
}

#[derive(Debug, Clone, Serialize, JsonSchema)]
pub struct Coverage {
    pub stream: String,
    pub version: Version,
    pub label: String,
    pub status: Status,
    pub reasons: Vec<String>,
    /// For a migration that a plan repeats for someone: whether it survives a second run. Null if unknown or not asked.
    pub survives_second_run: Option<bool>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Status {
    Verified,
    PartlyVerified,
    NotVerified,
    Failed,
}

#[derive(Debug, Clone, Serialize, JsonSchema)]
pub struct PathResult {
    pub stream: String,
    /// How the database came to be, and what it was upgraded to.
    pub path: String,
    /// The builds that have the same migrations and schema as the one it is upgraded from.
    pub builds: Vec<String>,
    pub version: Version,
    pub result: Arrival,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Arrival {
    /// Its schema is that of a fresh install.
    Matches,
    Differs,
    /// Too much could not be run to say.
    Unknown,
    Fails,
}

#[derive(Debug, Clone, Serialize, JsonSchema)]
pub struct Column {
    pub stream: String,
    pub table: String,
    pub column: String,
}
