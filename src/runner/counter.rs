//! The plain counter: an app's own runner, which keeps one number and runs everything above it.
//!
//! There is no one source to read, so names are read generously, and the policy says where an app is stricter.

use super::files::is_numbered;
use super::{Claim, Direction, Execution, Files, Name, Naming, Options, Runner};
use crate::model::{Conduct, Lower};

pub static RUNNER: Runner = Runner {
    id: "sql-pairs",
    files: Some(Files {
        read_name,
        claim: |folder| if folder.is_named_so && folder.fits() { Claim::Possible } else { Claim::No },
        has_dotted_versions: true,
        ..Files::PLAIN
    }),
    execution: Execution {
        // Only code that catches this error has a reason to quote it.
        is_lenient_code: |code| code.contains("\"duplicate column") || code.contains("'duplicate column"),
        own_tables: &["schema_version"],
        ..Execution::UNKNOWN
    },
    ..Runner::PLAIN
};

/// An app's own runner of the files of a series. Its site says whether it needs every number.
pub static SERIES: Runner = Runner {
    id: "series",
    execution: Execution { own_tables: &["schema_version"], ..Execution::UNKNOWN },
    ..Runner::PLAIN
};

/// An app's own runner that records the name of each file, and runs those that it has not recorded.
pub static BY_NAME: Runner =
    Runner { id: "series-by-name", conduct: Conduct { lower: Lower::Applied, ..Conduct::COUNTER }, ..Runner::PLAIN };

fn read_name<'n>(name: &'n str, _: &Options) -> Naming<'n> {
    match name.rsplit_once('.') {
        Some((stem, extension)) if extension.eq_ignore_ascii_case("sql") && is_dated(stem) => timed(stem)
            .map_or(Naming::Unread("it is named by a date with no time, which two can share"), Naming::Migration),
        Some((stem, extension)) if extension.eq_ignore_ascii_case("sql") && is_numbered(stem) => labelled(stem).map_or(
            Naming::Skipped("the others are named like 0003_label.sql, 0003_label.up.sql or 0003_label.down.sql"),
            Naming::Migration,
        ),
        _ => Naming::Other,
    }
}

fn labelled(stem: &str) -> Option<Name<'_>> {
    let (name, rest) = with_further_parts(stem).or_else(|| Name::leading(stem))?;
    with_label(name, rest)
}

/// `2024-01-02-1530-label` or `2024-01-02-15-30-00_label`.
fn timed(stem: &str) -> Option<Name<'_>> {
    let is_digits = |group: &&str| !group.is_empty() && group.bytes().all(|byte| byte.is_ascii_digit());
    let groups: Vec<&str> = stem.split(['_', '.', ' ']).next()?.split('-').take_while(is_digits).collect();
    let digits: usize = groups.iter().map(|group| group.len()).sum();
    if !matches!(digits, 12 | 14) {
        return None;
    }
    let end = digits + groups.len() - 1;
    with_label(Name::at(stem, 0..end)?, &stem[end..])
}

/// `rest` is what follows the number.
fn with_label<'n>(name: Name<'n>, rest: &'n str) -> Option<Name<'n>> {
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

/// `2024-01-02`, which would read as one year many times over.
pub fn is_dated(stem: &str) -> bool {
    matches!(
        stem.as_bytes(),
        [b'1' | b'2', _, _, _, b'-', b'0' | b'1', b'0'..=b'9', b'-', b'0'..=b'3', b'0'..=b'9', ..]
    )
}

/// `1.2.0_label`, or a date and then a time or a count: `20240102_1530_label`.
fn with_further_parts(stem: &str) -> Option<(Name<'_>, &str)> {
    let (first, mut rest) = Name::leading(stem)?;
    let mark = if first.digits.len() == 8 && first.version.is_timestamp() && rest.starts_with('_') { '_' } else { '.' };
    while let Some((_, after)) = rest.strip_prefix(mark).and_then(Name::leading) {
        if after.starts_with(char::is_alphabetic) {
            break;
        }
        rest = after;
    }
    Some((Name::at(stem, 0..stem.len() - rest.len())?, rest))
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
            ("1.2.0_a.sql", "1.2.0 Up a"),
            ("20240102_0130_a.sql", "20240102.130 Up a"),
            ("3_2fa.sql", "3 Up 2fa"),
            ("2024-01-02-a.sql", "unread"),
            ("2024-01-02-1530-a.sql", "2024-01-02-1530 Up a"),
            ("2024-01-02-15-30-00_a.down.sql", "2024-01-02-15-30-00 Down a"),
            ("0003_a.dwon.sql", "skipped"),
            ("template.sql", "other"),
        ];
        assert_reads(&RUNNER, &Options::default(), &cases);
    }
}
