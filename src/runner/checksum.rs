//! Which edits to an applied migration a runner notices. A policy can give any stream any of these checksums.

use super::{Options, flyway, room, sqlx};
use crate::base::text::Text;
use crate::model::{Checksum, Version};

/// A migration as a checksum sees it.
pub struct Summed<'a> {
    pub label: &'a str,
    /// The up file's path and text.
    pub file: Option<(&'a str, &'a Text)>,
    /// The exported schema.
    pub export: Option<&'a str>,
}

/// Whether the runner compares the checksum of the migration to `version` in a build that is at `stamp`.
/// Room compares only the current version's hash, and the exports before it are for migration tests.
pub fn is_compared(checksum: Checksum, version: Version, stamp: Version) -> bool {
    checksum != Checksum::Schema || stamp <= version
}

/// What the runner does about the difference between two texts of one migration, if it notices.
pub fn objection(checksum: Checksum, options: &Options, old: &Summed<'_>, new: &Summed<'_>) -> Option<&'static str> {
    match checksum {
        Checksum::None => None,
        Checksum::Bytes => sqlx::objection(options, old, new),
        Checksum::Lines => flyway::objection(old, new),
        Checksum::Schema => room::objection(old.export?, new.export?),
    }
}
