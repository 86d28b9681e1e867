//! Rails' Active Record. Files are named from `activerecord/lib/active_record` in rails/rails.

use std::ops::Range;

use super::files::is_numbered;
use super::{Execution, Name, Naming, Runner, Transactions};
use crate::base::paths;
use crate::model::{Conduct, Lower, Version};

pub static RUNNER: Runner = Runner {
    id: "rails",
    title: "Rails",
    // migration.rb: `runnable` is every file that has not run.
    conduct: Conduct { lower: Lower::Applied, ..Conduct::COUNTER },
    execution: Execution {
        // migration.rb, `use_transaction?`
        transactions: Transactions::EachMigration,
        own_tables: &["schema_migrations", "ar_internal_metadata"],
        ..Execution::UNKNOWN
    },
    ..Runner::PLAIN
};

/// It loads `[0-9]*_*.rb` from every subfolder, and each must then match `MigrationFilenameRegexp` (migration.rb).
pub fn read_path(path: &str) -> Naming<'_> {
    let file = paths::file_name(path);
    let Some(stem) = file.strip_suffix(".rb").filter(|stem| is_numbered(stem)) else { return Naming::Other };
    let Some((number, label)) = stem.split_once('_') else {
        return Naming::Skipped("it expects a name like 20260101120000_label.rb");
    };
    let is_legal = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_' || c == '.';
    let start = path.len() - file.len();
    match Name::at(path, start..start + number.len()) {
        Some(name) if number.parse::<u64>().is_ok() && label.chars().all(is_legal) => {
            Naming::Migration(Name { label, ..name })
        }
        _ => Naming::Fatal("a name holds a number, then only lower-case letters, digits and `_`"),
    }
}

/// Whether the file defines the class that Rails derives from its label (migration.rb, `migrations`).
pub fn defines_its_class(label: &str, text: &str) -> bool {
    let wanted = paths::stem(label).replace('_', "");
    text.lines().any(|line| line.contains("class ") && line.to_lowercase().contains(&wanted))
}

/// The version in `define(version: 2026_01_01_120000)`, and where it stands (schema_dumper.rb).
pub fn schema_version(text: &str) -> Option<(Version, Range<usize>)> {
    let call = text.find(".define(")?;
    let line = text[call..].lines().next()?;
    let start = line.find(|c: char| c.is_ascii_digit())?;
    let digits = line[start..].split(|c: char| !c.is_ascii_digit() && c != '_').next()?;
    Some((Version::parse(&digits.replace('_', ""))?, call + start..call + start + digits.len()))
}
