//! The plain counter: an app's own runner, which keeps one number and runs everything above it.
//!
//! There is no one source to read, so names are read generously, and the policy says where an app is stricter.

use super::files::is_numbered;
use super::{Claim, Direction, Execution, Files, Name, Naming, Options, Runner};

pub static RUNNER: Runner = Runner {
    id: "sql-pairs",
    files: Some(Files {
        read_name,
        claim: |folder| if folder.is_named_so && folder.fits() { Claim::Possible } else { Claim::No },
        ..Files::PLAIN
    }),
    execution: Execution { own_tables: &["schema_version"], ..Execution::UNKNOWN },
    ..Runner::PLAIN
};

fn read_name<'n>(name: &'n str, _: &Options) -> Naming<'n> {
    match name.rsplit_once('.') {
        Some((stem, extension)) if extension.eq_ignore_ascii_case("sql") && is_numbered(stem) => labelled(stem).map_or(
            Naming::Skipped("the others are named like 0003_label.sql, 0003_label.up.sql or 0003_label.down.sql"),
            Naming::Migration,
        ),
        _ => Naming::Other,
    }
}

fn labelled(stem: &str) -> Option<Name<'_>> {
    let (name, rest) = Name::leading(stem)?;
    let is_misspelt = |word| ["up", "down"].iter().any(|known| strsim::damerau_levenshtein(word, known) == 1);
    let (rest, direction, paired) = match rest.trim_end_matches('.').rsplit_once('.') {
        Some((rest, word)) if word.eq_ignore_ascii_case("up") => (rest, Direction::Up, true),
        Some((rest, word)) if word.eq_ignore_ascii_case("down") => (rest, Direction::Down, true),
        // Taken as a label, `.dwon` would run a down script on upgrade.
        Some((_, word)) if is_misspelt(word) => return None,
        _ => (rest, Direction::Up, false),
    };
    let label = if rest.is_empty() { rest } else { rest.strip_prefix(['_', '-', '.', ' '])? };
    Some(Name { label, direction, paired, ..name })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runner::tests::assert_reads;

    #[test]
    fn names() {
        let cases = [
            ("0003_é.DOWN.SQL", "3 Down é"),
            ("015-label.sql", "15 Up label"),
            ("0.sql", "0 Up"),
            ("0003_a.dwon.sql", "skipped"),
            ("template.sql", "other"),
        ];
        assert_reads(&RUNNER, &Options::default(), &cases);
    }
}
