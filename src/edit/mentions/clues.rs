//! Judges one number by the words around it.

use std::ops::Range;

use super::medium::Medium;
use super::{Rename, Zone};
use crate::base::text::{is_word_char, mentions_any, words};
use crate::model::Version;

/// From here on, a bare `v154` in a comment is more likely a schema version than an API's.
const DISTINCTIVE: Version = Version::new(20);

/// What stands between the numbers of a pair.
const LINKS: [&str; 8] = ["To", "to", "_to_", " to ", " to version ", " -> ", "->", " → "];

/// The digits that open the pair, where `before` leads up to its second number.
pub fn start_of_pair(before: &str) -> Option<Range<usize>> {
    let before = before.trim_end_matches(['v', 'V']);
    LINKS.into_iter().filter_map(|link| before.strip_suffix(link)).find_map(|head| {
        let rest = head.trim_end_matches(|c: char| c.is_ascii_digit());
        (rest.len() < head.len() && !rest.ends_with('.')).then_some(rest.len()..head.len())
    })
}

/// Whether the text after a number makes it the first of a pair, as in `4To5` and `4 -> 5`.
pub fn opens_pair(after: &str) -> bool {
    let mut seconds = LINKS.into_iter().filter_map(|link| after.strip_prefix(link));
    seconds.any(|second| second.trim_start_matches(['v', 'V']).starts_with(|c: char| c.is_ascii_digit()))
}

pub enum Treatment {
    Rewrite,
    Doubt,
    Leave,
}

/// A number within its line.
pub struct Surroundings<'a> {
    pub before: &'a str,
    pub digits: &'a str,
    pub after: &'a str,
    pub rename: &'a Rename,
}

impl Surroundings<'_> {
    pub fn treatment(&self, zone: Zone, medium: Medium) -> Treatment {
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
