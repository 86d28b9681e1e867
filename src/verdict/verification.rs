//! What `verify` ran, as data.

use schemars::JsonSchema;
use serde::Serialize;

use crate::model::Version;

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
    /// Why the result is unknown.
    pub reason: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Arrival {
    /// Its migrations ran, and its schema is that of a fresh install.
    Matches,
    Differs,
    /// Too much could not be run to say.
    Unknown,
    Fails,
    /// It is at the last version already, so nothing ran. Its schema is that of a fresh install.
    Current,
}

#[derive(Debug, Clone, Serialize, JsonSchema)]
pub struct Column {
    pub stream: String,
    pub table: String,
    pub column: String,
}

#[derive(Debug, Serialize, JsonSchema)]
pub struct Rehearsal {
    /// The database's version before the upgrade.
    pub version: Version,
    pub applied: Vec<Version>,
    pub pending: Vec<Version>,
    /// The pending migrations that were run, in order.
    pub ran: Vec<Ran>,
}

#[derive(Debug, Serialize, JsonSchema)]
pub struct Ran {
    pub version: Version,
    pub label: String,
    pub milliseconds: u64,
    pub lost: Vec<Loss>,
}

#[derive(Debug, Serialize, JsonSchema)]
pub struct Loss {
    pub table: String,
    pub before: u64,
    pub after: u64,
}
