//! Decides which occurrences of a number mean the migration that is moving.

use std::ops::Range;

use crate::base::text::{digit_runs, is_word_char, line_around, mentions_any, words};
use crate::model::Version;
use crate::syntax::{Kind, Language, Source, sql};

/// From here on, a bare `v154` in a comment is more likely a schema version than an API's.
const DISTINCTIVE: Version = Version::new(20);

/// One migration's change of number.
pub struct Rename {
    pub old: Version,
    pub new: Version,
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

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Medium {
    /// A comment, or a string that is not SQL.
    Prose,
    Sql,
    Code,
}

#[derive(Default)]
pub struct Mentions {
    pub edits: Vec<(Range<usize>, String)>,
    /// The offsets of mentions that are left for a person.
    pub doubts: Vec<usize>,
}

/// Whether `content` is worth a closer look. A padded number still holds the plain one.
pub fn may_mention(content: &str, renames: &[Rename]) -> bool {
    renames.iter().any(|rename| {
        rename.names.iter().any(|(name, _)| content.contains(name)) || content.contains(&rename.old.to_string())
    })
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
    let mut named: Vec<Range<usize>> = Vec::new();
    for (old, new) in renames.iter().flat_map(|rename| &rename.names) {
        for range in name_positions(content, old) {
            if named.iter().any(|other| other.start < range.end && range.start < other.end) {
                continue;
            }
            named.push(range.clone());
            match (zone_at(range.start), medium(content, source, range.start)) {
                (Zone::Unrelated, _) => {}
                (Zone::Frozen, _) | (Zone::Own, Medium::Sql) => found.doubts.push(range.start),
                _ => found.edits.push((range, new.clone())),
            }
        }
    }
    for run in numbers(content).filter(|run| !named.iter().any(|name| name.contains(&run.start))) {
        let digits = &content[run.clone()];
        let (number, line) = (Version::parse(digits), line_around(content, run.start));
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
        match place.treatment(zone_at(run.start), medium(content, source, run.start)) {
            Treatment::Rewrite => found.edits.push((run, rename.new.written_like(digits))),
            Treatment::Doubt => found.doubts.push(run.start),
            Treatment::Leave => {}
        }
    }
    found
}

/// Whether the text after a number makes it the first of a pair, as in `4To5` and `4 -> 5`.
fn opens_pair(after: &str) -> bool {
    let mut seconds =
        ["To", "to", "_to_", " to ", " -> ", "->"].into_iter().filter_map(|link| after.strip_prefix(link));
    seconds.any(|second| second.trim_start_matches(['v', 'V']).starts_with(|c: char| c.is_ascii_digit()))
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

fn medium(content: &str, source: Option<&Source>, offset: usize) -> Medium {
    let Some(source) = source else {
        let before = &content[line_around(content, offset).start..offset];
        let in_comment = before.contains("//") || before.trim_start().starts_with(['#', '*', ';', '-']);
        let in_string = before.matches('"').count() % 2 == 1;
        return match before.rsplit_once('"') {
            Some((_, quoted)) if in_string && !in_comment && sql::looks_like_sql(quoted) => Medium::Sql,
            _ if in_string || in_comment => Medium::Prose,
            _ => Medium::Code,
        };
    };
    match source.token_at(offset) {
        _ if source.comment_at(offset).is_some() => Medium::Prose,
        _ if source.language == Language::Sql => Medium::Sql,
        Some(index) if source.is(index, Kind::Text) && sql::looks_like_sql(source.word(index)) => Medium::Sql,
        Some(index) if source.is(index, Kind::Text) => Medium::Prose,
        _ => Medium::Code,
    }
}

enum Treatment {
    Rewrite,
    Doubt,
    Leave,
}

/// A number within its line.
struct Surroundings<'a> {
    before: &'a str,
    digits: &'a str,
    after: &'a str,
    rename: &'a Rename,
}

impl Surroundings<'_> {
    fn treatment(&self, zone: Zone, medium: Medium) -> Treatment {
        let clues = self.clues(medium);
        match zone {
            Zone::Unrelated | Zone::Frozen => Treatment::Leave,
            Zone::Elsewhere => clues.elsewhere(medium),
            _ if medium == Medium::Sql => clues.in_sql(zone),
            _ if clues.is_certain(zone, medium) => Treatment::Rewrite,
            _ if clues.is_possible(zone) => Treatment::Doubt,
            _ => Treatment::Leave,
        }
    }

    fn clues(&self, medium: Medium) -> Clues {
        let lower = self.before.to_lowercase();
        // The letters that the number is glued to, and the word before those.
        let glued = &lower[lower.trim_end_matches(is_word_char).len()..];
        let previous = words(&lower[..lower.len() - glued.len()]).last().unwrap_or_default();
        let stands_alone = !self.after.starts_with(is_word_char);
        let adjoins = lower.trim_end_matches([' ', '#', ':']).ends_with(previous);
        let after_word = |words: &[&str]| glued.is_empty() && stands_alone && adjoins && words.contains(&previous);

        let is_padded_like_a_file = medium == Medium::Prose
            && glued.is_empty()
            && stands_alone
            && self.digits.len() >= 4
            && self.digits.starts_with('0');
        let says_migration = is_padded_like_a_file
            || lower.ends_with("migration at ")
            || after_word(&["migration", "migrations"])
            || ["migration", "testmigration", "migration_", "migration_v", "test_migration_"].contains(&glued);
        let says_version =
            after_word(&["version", "schema"]) || (glued == "v" && stands_alone && !lower.ends_with("/v"));
        let leads_to = after_word(&["to"]) || lower.trim_end().ends_with("->");
        let of_database = mentions_any(&format!("{lower}{}", self.after), &["migrat", "schema", "database", "upgrade"]);
        let is_bare = glued.is_empty() && stands_alone;
        // `Migration62Backfill = 62`: the value must follow the name.
        let names_it =
            is_bare && lower.trim_end().ends_with('=') && lower.contains(&format!("migration{}", self.digits));

        let closes_pair = glued
            .trim_end_matches('v')
            .trim_end_matches('_')
            .strip_suffix("to")
            .is_some_and(|first| first.trim_end_matches('_').ends_with(|c: char| c.is_ascii_digit()));
        let in_pair = closes_pair || opens_pair(self.after) && (medium == Medium::Prose || !glued.is_empty());

        Clues {
            glued: glued.to_owned(),
            before: lower,
            stands_alone,
            is_bare,
            is_distinctive: self.rename.old >= DISTINCTIVE,
            says_migration,
            says_version,
            leads_to,
            of_database,
            names_it,
            in_pair,
        }
    }
}

/// What a line says about a number in it.
struct Clues {
    /// The line up to the number, in lower case.
    before: String,
    /// The letters that the number is glued to.
    glued: String,
    /// No letter follows it.
    stands_alone: bool,
    /// No letter touches it on either side.
    is_bare: bool,
    is_distinctive: bool,
    says_migration: bool,
    says_version: bool,
    /// It follows `to` or an arrow.
    leads_to: bool,
    of_database: bool,
    /// It is the value of a name that has the same number.
    names_it: bool,
    in_pair: bool,
}

impl Clues {
    fn follows(&self, stems: &[&str]) -> bool {
        mentions_any(&self.before, stems)
    }

    fn elsewhere(&self, medium: Medium) -> Treatment {
        let is_schema_version = self.says_version && self.is_distinctive && self.glued == "v";
        if medium == Medium::Prose && (self.says_migration || is_schema_version) {
            Treatment::Doubt
        } else {
            Treatment::Leave
        }
    }

    /// SQL is never rewritten.
    fn in_sql(&self, zone: Zone) -> Treatment {
        let is_own = matches!(zone, Zone::Own | Zone::Test | Zone::Shared);
        let ends_a_name = !self.glued.is_empty() && self.stands_alone;
        if is_own && (self.says_version || ends_a_name || self.follows(&["version"])) {
            Treatment::Doubt
        } else {
            Treatment::Leave
        }
    }

    fn is_certain(&self, zone: Zone, medium: Medium) -> bool {
        if self.says_migration || self.names_it || (zone == Zone::Test && self.in_pair) {
            return true;
        }
        match (zone, medium) {
            (Zone::Own, Medium::Prose) => self.says_version || (self.leads_to && self.of_database),
            (Zone::Test, Medium::Prose) => self.says_version || self.leads_to,
            (_, Medium::Prose) => {
                self.says_version && (self.is_distinctive || self.of_database || zone == Zone::Shared)
            }
            (Zone::Test, Medium::Code) => {
                self.is_bare && self.follows(&["version", "migrat", "createdatabase", "schemaat", "startat"])
            }
            _ => false,
        }
    }

    fn is_possible(&self, zone: Zone) -> bool {
        let is_suggestive = self.is_distinctive || self.of_database || self.follows(&["version", "from"]);
        let could_be_version = self.is_bare || self.glued.ends_with("version") || self.glued.ends_with("_v");
        self.says_version
            || (matches!(zone, Zone::Own | Zone::Test) && self.is_bare && is_suggestive)
            || (self.stands_alone && could_be_version && self.follows(&["version", "migrat"]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::syntax::parse_str;

    /// The line after 89 -> 90 and 90 -> 91, with a `?` after it if it has a doubt.
    fn rewritten(line: &str, zone: Zone) -> String {
        let rename = |old: u64| Rename {
            old: Version::new(old),
            new: Version::new(old + 1),
            names: vec![(format!("MigrationTo{old}"), format!("MigrationTo{}", old + 1))],
        };
        let found = find(line, Some(&parse_str(line, Language::Kotlin)), &[rename(89), rename(90)], None, &|_| zone);
        crate::base::text::splice(line, found.edits) + if found.doubts.is_empty() { "" } else { "?" }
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
