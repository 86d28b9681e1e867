//! What each runner makes of a file name.

use std::ops::Range;

use crate::base::text::{digit_runs, splice};
use crate::layout::{LayoutKind, Role};
use crate::model::Version;
use crate::syntax::Language;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Name<'a> {
    pub version: Version,
    /// Where the number stands. In SQLDelight it is one less than the version.
    pub digits: Range<usize>,
    pub label: &'a str,
    pub role: Role,
    /// Whether the name says up or down.
    pub paired: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Parsed<'a> {
    Migration(Name<'a>),
    /// It looks like a migration, and the runner would not take it as one. With what it expects.
    Misnamed(&'static str),
    Other,
}

pub fn parse(layout: LayoutKind, name: &str) -> Parsed<'_> {
    let Some((stem, extension)) = name.rsplit_once('.') else { return Parsed::Other };
    let is = |known: &str| extension.eq_ignore_ascii_case(known);
    let numbered = stem.starts_with(|c: char| c.is_ascii_digit());
    let (found, suspicious, expected) = match layout {
        LayoutKind::UpDown if is("sql") => (up_down(stem), true, "3_up-label.sql or 3_down-label.sql"),
        LayoutKind::SqlPairs if is("sql") => (
            labelled(stem, &['_', '-', '.', ' ']),
            numbered,
            "0003_label.sql, 0003_label.up.sql or 0003_label.down.sql",
        ),
        LayoutKind::GolangMigrate if is("sql") => (
            labelled(stem, &['_']).filter(|name| name.paired && stem[name.digits.end..].starts_with('_')),
            numbered,
            "3_label.up.sql or 3_label.down.sql",
        ),
        LayoutKind::Sqlx if is("sql") => (
            labelled(stem, &['_']).filter(|name| stem[name.digits.end..].starts_with('_')),
            numbered || stem.contains('_'),
            "3_label.sql, 3_label.up.sql or 3_label.down.sql",
        ),
        LayoutKind::Goose if is("sql") || (extension == "go" && !stem.ends_with("_test")) => (
            labelled(stem, &['_']).filter(|name| !name.paired && stem[name.digits.end..].starts_with('_')),
            numbered,
            "00003_label.sql",
        ),
        LayoutKind::Flyway if is("sql") || is("java") || is("kt") => (
            flyway(stem),
            stem.strip_prefix(['V', 'v'])
                .is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit() || c == '_')),
            "V3__label, with a capital V and two underscores",
        ),
        LayoutKind::Sqldelight if is("sqm") => (sqldelight(stem), true, "3.sqm"),
        _ => return Parsed::Other,
    };
    found.map_or(if suspicious { Parsed::Misnamed(expected) } else { Parsed::Other }, Parsed::Migration)
}

/// Whether the runner would pass over a well-formed name for the case of its extension.
pub fn has_ignored_extension(layout: LayoutKind, name: &str) -> bool {
    let is_strict =
        matches!(layout, LayoutKind::UpDown | LayoutKind::Sqlx | LayoutKind::Goose | LayoutKind::Sqldelight);
    is_strict && name.rsplit('.').next().is_some_and(|extension| extension.contains(char::is_uppercase))
}

/// A quick test that holds in every layout, for passing over most of a large folder.
pub fn is_far_below(name: &str, version: Version) -> bool {
    let number = digit_runs(name).next().and_then(|digits| name[digits].parse::<u64>().ok());
    number.is_some_and(|number| number < version.parts()[0].saturating_sub(1))
}

fn leading_number(stem: &str) -> Option<(Name<'_>, &str)> {
    let end = stem.bytes().take_while(u8::is_ascii_digit).count();
    Some((
        Name { version: Version::parse(&stem[..end])?, digits: 0..end, label: "", role: Role::Up, paired: false },
        &stem[end..],
    ))
}

fn up_down(stem: &str) -> Option<Name<'_>> {
    let (name, rest) = leading_number(stem)?;
    let (role, rest) = rest
        .strip_prefix("_up")
        .map(|rest| (Role::Up, rest))
        .or(rest.strip_prefix("_down").map(|rest| (Role::Down, rest)))?;
    let label = if rest.is_empty() { rest } else { rest.strip_prefix('-').filter(|label| !label.is_empty())? };
    Some(Name { label, role, paired: true, ..name })
}

fn labelled<'a>(stem: &'a str, separators: &[char]) -> Option<Name<'a>> {
    let (name, rest) = leading_number(stem)?;
    let (rest, role, paired) = match rest.rsplit_once('.') {
        Some((rest, direction)) if direction.eq_ignore_ascii_case("up") => (rest, Role::Up, true),
        Some((rest, direction)) if direction.eq_ignore_ascii_case("down") => (rest, Role::Down, true),
        // Taken as a label, `.dwon` would run a down script on upgrade.
        Some((_, direction))
            if ["up", "down"].iter().any(|known| strsim::damerau_levenshtein(direction, known) == 1) =>
        {
            return None;
        }
        _ => (rest, Role::Up, false),
    };
    let label = if rest.is_empty() { rest } else { rest.strip_prefix(separators)? };
    Some(Name { label, role, paired, ..name })
}

fn flyway(stem: &str) -> Option<Name<'_>> {
    let role = if stem.starts_with('U') { Role::Down } else { Role::Up };
    let rest = stem.strip_prefix(['V', 'U'])?;
    let (number, label) = rest.split_once("__").unwrap_or((rest, ""));
    Some(Name { version: Version::parse(number)?, digits: 1..1 + number.len(), label, role, paired: false })
}

fn sqldelight(stem: &str) -> Option<Name<'_>> {
    let digits = digit_runs(stem).next()?;
    let label = stem[digits.end..].trim_start_matches(['_', '-', ' ']);
    // SQLDelight would read `3_2fa` as 32.
    let version =
        Version::parse(&stem[digits.clone()]).filter(|_| !label.starts_with(|c: char| c.is_ascii_digit()))?.plus(1);
    Some(Name { version, digits, label, role: Role::Up, paired: false })
}

/// The file name under a new version, with its padding kept.
pub fn renumbered(layout: LayoutKind, name: &str, to: Version) -> Option<String> {
    let Parsed::Migration(parsed) = parse(layout, name) else { return None };
    let number = if layout == LayoutKind::Sqldelight { to.minus(1) } else { to };
    let written = number.written_like(&name[parsed.digits.clone()]);
    // A class name cannot hold a dot.
    let written = if Language::is_jvm(name) { written.replace('.', "_") } else { written };
    Some(splice(name, vec![(parsed.digits, written)]))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::LayoutKind::*;
    use super::*;

    #[test]
    fn each_runner_reads_its_own_names() {
        let cases = [
            (UpDown, "3_up-a b.sql", "3 Up a b"),
            (UpDown, "3_down.sql", "3 Down "),
            (UpDown, "3_up_label.sql", "misnamed"),
            (UpDown, "README.md", "other"),
            (SqlPairs, "0003_é.DOWN.SQL", "3 Down é"),
            (SqlPairs, "015-label.sql", "15 Up label"),
            (SqlPairs, "0003_a.dwon.sql", "misnamed"),
            (SqlPairs, "template.sql", "other"),
            (GolangMigrate, "3_a.sql", "misnamed"),
            (Sqlx, "x_a.sql", "misnamed"),
            (Goose, "00003_a.go", "3 Up a"),
            (Goose, "00003_a_test.go", "other"),
            (Flyway, "V2_44_1__Add_x.java", "2.44.1 Up Add_x"),
            (Flyway, "U1.1__x.sql", "1.1 Down x"),
            (Flyway, "V3_x.sql", "misnamed"),
            (Flyway, "R__views.sql", "other"),
            (Sqldelight, "14.sqm", "15 Up "),
            (Sqldelight, "3_2fa.sqm", "misnamed"),
        ];
        for (layout, name, expected) in cases {
            let found = match parse(layout, name) {
                Parsed::Migration(name) => format!("{} {:?} {}", name.version, name.role, name.label),
                Parsed::Misnamed(_) => "misnamed".into(),
                Parsed::Other => "other".into(),
            };
            assert_eq!(found, expected, "{name}");
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(5000))]

        #[test]
        fn any_name_that_is_read_can_be_renumbered(
            layout in prop::sample::select(vec![UpDown, SqlPairs, GolangMigrate, Sqlx, Goose, Flyway, Sqldelight]),
            name in r"[VUé]?[0-9]{0,22}(_|__|-|\.|_up|\.up|\.down|é|a|1){0,4}\.(sql|SQL|sqm|java)|\PC{0,12}",
        ) {
            if let Parsed::Migration(before) = parse(layout, &name) {
                let renamed = renumbered(layout, &name, Version::new(42)).unwrap();
                let Parsed::Migration(after) = parse(layout, &renamed) else { panic!("{renamed}") };
                prop_assert_eq!((after.version, after.label, after.role), (Version::new(42), before.label, before.role));
            }
        }
    }
}
