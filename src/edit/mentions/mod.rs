//! Decides which occurrences of a number mean the migration that is moving.

mod clues;
mod medium;

use std::collections::BTreeMap;
use std::ops::Range;

use clues::{Surroundings, Treatment, opens_pair, start_of_pair};
use medium::{Media, Medium, line_near};
use memchr::memmem::find_iter;
use regex::bytes::Regex;

use crate::base::error::{Context, Result};
use crate::base::text::{digit_runs, is_word_char, join};
use crate::model::Version;
use crate::syntax::Source;

/// One migration's change of number.
pub struct Rename {
    pub old: Version,
    pub new: Version,
    /// The version that it starts from, and what that becomes.
    pub from: Option<(Version, Version)>,
    /// Names that can only mean it, with what they become.
    pub names: Vec<(String, String)>,
}

/// Whose text a mention stands in.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Zone {
    /// A moving migration's own code.
    Own,
    /// A moving migration's test.
    Test,
    /// A file that registers the stream's migrations.
    Shared,
    /// Lines that came with the migration, in some other file.
    Branch,
    /// Any other text: only an exact name counts.
    Elsewhere,
    /// Another migration's text, which must not change.
    Frozen,
    /// Text that is known to mean something else.
    Unrelated,
}

#[derive(Default)]
pub struct Mentions {
    pub edits: Vec<(Range<usize>, String)>,
    /// The offsets of mentions that are left for a person.
    pub doubts: Vec<usize>,
}

/// Matches every text that has [`candidates`], and few others.
pub fn sieve(renames: &[Rename]) -> Result<Regex> {
    let names = renames.iter().flat_map(|rename| &rename.names).map(|(name, _)| name.clone());
    let texts = names.chain(renames.iter().map(|rename| rename.old.to_string()));
    // Only ASCII is the same in every encoding, so a name counts up to its first other letter.
    let ascii = |text: String| regex::escape(text.split(|c: char| !c.is_ascii()).next().unwrap_or_default());
    Regex::new(&join(texts.map(ascii), "|")).context("prepare a search")
}

/// The offsets that are worth a closer look: of a name, or of a number that is no part of a longer one.
pub fn candidates(content: &str, renames: &[Rename]) -> Vec<usize> {
    let is_digit = |c: char| c.is_ascii_digit();
    let mut offsets = Vec::new();
    for rename in renames {
        let number = rename.old.to_string();
        let stands_alone = |&at: &usize| {
            !content[..at].trim_end_matches('0').ends_with(is_digit)
                && !content[at + number.len()..].starts_with(is_digit)
        };
        offsets.extend(find_iter(content.as_bytes(), &number).filter(stands_alone));
        offsets.extend(rename.names.iter().flat_map(|(name, _)| find_iter(content.as_bytes(), name)));
    }
    offsets
}

/// All renames apply at once, so 60 -> 61 and 61 -> 62 do not chain. `source` is None for a language without a parser.
/// In the test of a migration that names its start, `start` is what becomes of that number.
pub fn find(
    content: &str,
    source: Option<&Source>,
    renames: &[Rename],
    start: Option<&Rename>,
    zone_at: &dyn Fn(usize) -> Zone,
) -> Mentions {
    let mut found = Mentions::default();
    let mut media = Media::new(content, source);
    // The end of each name that was found, by its start.
    let mut named: BTreeMap<usize, usize> = BTreeMap::new();
    for (old, new) in renames.iter().flat_map(|rename| &rename.names) {
        for range in name_positions(content, old) {
            if overlaps(&named, &range) {
                continue;
            }
            named.insert(range.start, range.end);
            match (zone_at(range.start), media.at(range.start)) {
                (Zone::Unrelated, _) => {}
                (Zone::Frozen, _) | (Zone::Own, Medium::Sql) => found.doubts.push(range.start),
                _ => found.edits.push((range, new.clone())),
            }
        }
    }
    for run in numbers(content).filter(|run| !overlaps(&named, &(run.start..run.start + 1))) {
        let digits = &content[run.clone()];
        let number = Version::parse(digits);
        if !renames.iter().chain(start).any(|rename| Some(rename.old) == number) {
            continue;
        }
        let line = line_near(content, &run);
        // The 4 of `4To5` is where 5 starts, whatever becomes of migration 4.
        let is_a_start =
            matches!(zone_at(run.start), Zone::Own | Zone::Test) && opens_pair(&content[run.end..line.end]);
        let moved =
            || renames.iter().find(|rename| !is_a_start && rename.old != rename.new && Some(rename.old) == number);
        let meant = start.filter(|start| Some(start.old) == number).or_else(moved);
        let Some(rename) = meant.filter(|rename| rename.old != rename.new) else { continue };
        let place = Surroundings {
            before: &content[line.start..run.start],
            after: &content[run.end..line.end],
            digits,
            rename,
        };
        match place.treatment(zone_at(run.start), media.at(run.start)) {
            Treatment::Rewrite => {
                // In its own "from 5 to 6", both numbers move.
                if zone_at(run.start) == Zone::Own
                    && let Some((old, new)) = rename.from
                    && let Some(first) = start_of_pair(place.before)
                    && Version::parse(&place.before[first.clone()]) == Some(old)
                    && let bytes = (line.start + first.start..line.start + first.end)
                    && !overlaps(&named, &bytes)
                {
                    found.edits.push((bytes, new.written_like(&place.before[first])));
                }
                found.edits.push((run, rename.new.written_like(digits)));
            }
            Treatment::Doubt => found.doubts.push(run.start),
            Treatment::Leave => {}
        }
    }
    found
}

fn overlaps(named: &BTreeMap<usize, usize>, range: &Range<usize>) -> bool {
    named.range(..range.end).next_back().is_some_and(|(_, &end)| range.start < end)
}

/// Where `name` stands as a word or starts one, like `MigrationTo89Test`; never `MigrationTo890` or `OtherMigrationTo89`.
pub fn name_positions<'a>(content: &'a str, name: &'a str) -> impl Iterator<Item = Range<usize>> + 'a {
    content.match_indices(name).map(move |(at, _)| at..at + name.len()).filter(move |range| {
        let (before, after) = (&content[..range.start], &content[range.end..]);
        let before = before
            .strip_suffix("Test")
            .or(before.strip_suffix("test_"))
            .or(before.strip_suffix("test"))
            .unwrap_or(before);
        let goes_on = if name.ends_with(|c: char| c.is_ascii_digit()) {
            after.starts_with(|c: char| c.is_ascii_digit())
                || after.strip_prefix('_').is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
        } else {
            after.starts_with(is_word_char) && !after.starts_with("Test") && !after.starts_with("_test")
        };
        !before.ends_with(is_word_char) && !goes_on
    })
}

/// Runs of digits, joined across dots, so that the 89 in `1.89` is no 89.
fn numbers(content: &str) -> impl Iterator<Item = Range<usize>> + '_ {
    let mut runs = digit_runs(content).peekable();
    std::iter::from_fn(move || {
        let mut run = runs.next()?;
        while let Some(next) = runs.next_if(|next| &content[run.end..next.start] == ".") {
            run.end = next.end;
        }
        Some(run)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::text::splice;
    use crate::syntax::{Language, parse_str};

    /// The line after 89 -> 90 and 90 -> 91, with a `?` after it if it has a doubt.
    fn rewritten(line: &str, zone: Zone) -> String {
        let rename = |old: u64| Rename {
            old: Version::new(old),
            new: Version::new(old + 1),
            from: Some((Version::new(old - 1), Version::new(old))),
            names: vec![(format!("MigrationTo{old}"), format!("MigrationTo{}", old + 1))],
        };
        let found = find(line, Some(&parse_str(line, Language::Kotlin)), &[rename(89), rename(90)], None, &|_| zone);
        splice(line, found.edits) + if found.doubts.is_empty() { "" } else { "?" }
    }

    #[test]
    fn a_word_far_away_on_a_long_line_is_no_clue() {
        let line = format!("val version = listOf({}89) // migration 89", "é, ".repeat(1000));
        assert_eq!(rewritten(&line, Zone::Branch), line.replace("migration 89", "migration 90"));
    }

    #[test]
    fn mentions_change_only_where_they_mean_the_migration() {
        let cases = [
            (Zone::Own, r#"val TAG = "MigrationTo89""#, r#"val TAG = "MigrationTo90""#),
            (
                Zone::Own,
                "// Migration to version 89, before migration 090",
                "// Migration to version 90, before migration 091",
            ),
            (
                Zone::Own,
                "val a = MigrationTo890(StorageMigrationTo89())",
                "val a = MigrationTo890(StorageMigrationTo89())",
            ),
            (Zone::Own, r#"val s = "ALTER TABLE t ADD c DEFAULT 89""#, r#"val s = "ALTER TABLE t ADD c DEFAULT 89""#),
            (Zone::Own, r#"val s = "CREATE TABLE t_v89 (a)""#, r#"val s = "CREATE TABLE t_v89 (a)"?"#),
            (Zone::Own, "val new = Build.VERSION.SDK_INT >= 89", "val new = Build.VERSION.SDK_INT >= 89?"),
            (Zone::Own, "// migrates from 88 to 89", "// migrates from 89 to 90"),
            (Zone::Own, "// needs library version 1.89", "// needs library version 1.89"),
            (
                Zone::Test,
                "class MigrationTo89Test { val db = atVersion(89) }",
                "class MigrationTo90Test { val db = atVersion(90) }",
            ),
            (Zone::Test, "fun migrate89To90() {} // 89 to 90", "fun migrate89To91() {} // 89 to 91"),
            (Zone::Branch, "// added in v89; see /api/v89", "// added in v90; see /api/v89"),
            (Zone::Branch, "val minimumVersion = 89", "val minimumVersion = 89?"),
            (Zone::Branch, "val Migration89Backfill = 89", "val Migration90Backfill = 90"),
            (Zone::Branch, "// dropped by 000089, not by 0.89", "// dropped by 000090, not by 0.89"),
            (Zone::Branch, "val width = 89", "val width = 89"),
            (Zone::Elsewhere, "// see migration 89", "// see migration 89?"),
            (Zone::Unrelated, "val a = MigrationTo89() // v89", "val a = MigrationTo89() // v89"),
        ];
        for (zone, line, expected) in cases {
            assert_eq!(rewritten(line, zone), expected);
        }
    }
}
