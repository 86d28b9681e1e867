//! Which edits to an applied migration a runner notices. A policy can give any stream any of these checksums.

use super::{Options, flyway, room, sqlx};
use crate::base::text::Text;
use crate::model::Checksum;

/// A migration as a checksum sees it.
pub struct Summed<'a> {
    pub label: &'a str,
    /// The up file's path and text.
    pub file: Option<(&'a str, &'a Text)>,
    /// The exported schema.
    pub export: Option<&'a str>,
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
