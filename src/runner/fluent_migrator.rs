//! FluentMigrator. Files are named from `src` in fluentmigrator/fluentmigrator.

use std::ops::Range;

use super::Runner;
use crate::base::text::{is_word_char, line_around};
use crate::model::{Conduct, Lower, Version};

pub static RUNNER: Runner = Runner {
    id: "fluent-migrator",
    title: "FluentMigrator",
    // MigrationRunner.cs: `IsMigrationStepNeededForUpMigration` asks only whether the version was applied.
    conduct: Conduct { lower: Lower::Applied, ..Conduct::COUNTER },
    ..Runner::PLAIN
};

/// The version of each `[Migration(230)]`, and where it stands. File names mean nothing to it
/// (DefaultMigrationInformationLoader.cs).
pub fn attributes(text: &str) -> Vec<(Version, Range<usize>)> {
    text.match_indices("Migration").filter_map(|(at, word)| attribute(text, at..at + word.len())).collect()
}

fn attribute(text: &str, word: Range<usize>) -> Option<(Version, Range<usize>)> {
    let arguments = text[word.end..].trim_start_matches("Attribute").trim_start().strip_prefix('(')?;
    let before = text[line_around(text, word.start).start..word.start].trim_start();
    if !before.starts_with('[') || before.ends_with(is_word_char) {
        return None;
    }
    let value = arguments.trim_start().trim_start_matches("version:").trim_start();
    let digits = value.split(|c: char| !c.is_ascii_digit() && c != '_').next()?;
    if !value[digits.len()..].trim_start_matches(['L', ' ']).starts_with([')', ',']) {
        return None;
    }
    let start = text.len() - value.len();
    Some((Version::parse(&digits.replace('_', ""))?, start..start + digits.len()))
}

/// Maintenance classes and profiles run every time, and have no version (MaintenanceLoader.cs, ProfileLoader.cs).
pub fn is_unversioned(text: &str) -> bool {
    text.contains("[Maintenance(") || text.contains("[Profile(")
}

/// Whether an attribute is called a migration, though [`attributes`] may not know its version.
pub fn has_attribute(text: &str) -> bool {
    text.lines().any(|line| line.trim_start().starts_with('[') && line.contains("Migration("))
}
