//! A numbered file that is no migration: the schema of a fresh install, which is edited along with every migration.

use super::{Migration, Role};
use crate::base::text::name_parts;
use crate::model::Version;

const UP_TO_DATE: [&str; 2] = ["latest", "current"];
/// At 1 these most often name a first migration, which every database runs and which must not change.
const WHOLE: [&str; 3] = ["full", "complete", "fresh"];
const SUBJECTS: [&str; 9] = ["schema", "revision", "version", "db", "database", "structure", "ddl", "install", "sql"];

/// True of `00-latest-schema` and `v00_latest_revision`, and not of `01_latest_posts`.
pub fn is_schema(version: Version, label: &str) -> bool {
    if version > Version::new(1) {
        return false;
    }
    let words = name_parts(label);
    let is_among = |word: &String, known: &[&str]| known.contains(&word.as_str());
    let says_so = |word: &String| is_among(word, &UP_TO_DATE) || (version == Version::ZERO && is_among(word, &WHOLE));
    let fits = |word: &String| says_so(word) || is_among(word, &WHOLE) || is_among(word, &SUBJECTS);
    words.iter().any(says_so) && words.iter().all(fits)
}

/// Takes it out of `migrations`, and gives its path.
pub fn take(migrations: &mut Vec<Migration>) -> Option<String> {
    let index = migrations.iter().position(|migration| is_schema(migration.version, &migration.label))?;
    migrations.remove(index).file(Role::Up).map(|file| file.path.clone())
}
