//! A runner's conduct: the few facts about it that decide which upgrades work.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Conduct {
    pub lower: Lower,
    pub gaps: Gaps,
    pub unknown: Unknown,
    pub checksum: Checksum,
    pub known_by: KnownBy,
}

/// What a database remembers a migration by.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum KnownBy {
    Number,
    /// The number and the label together, so two may share a number.
    Name,
}

/// What happens to an unapplied migration whose number is below the database's version.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Lower {
    Skipped,
    Refused,
    Applied,
}

/// What happens when a number is left out.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Gaps {
    Fine,
    Refused,
    /// Each migration names the version it starts from, and some chain of them must reach the top.
    Edges,
}

/// What happens when the database has run something that the build lacks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Unknown {
    Ignored,
    /// The database's own version must exist as a migration.
    CurrentRefused,
    /// Every applied version must exist.
    Refused,
}

/// Which edits to an applied migration stop the runner.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Checksum {
    None,
    Bytes,
    /// The content less line ends and BOM, and the label.
    Lines,
    /// The hash in the exported schema.
    Schema,
}

impl Conduct {
    /// Keeps one number and runs everything above it.
    pub const COUNTER: Self = Self {
        lower: Lower::Skipped,
        gaps: Gaps::Fine,
        unknown: Unknown::Ignored,
        checksum: Checksum::None,
        known_by: KnownBy::Number,
    };
}
