//! What the app's own code that loads a folder of scripts shows about them.

use std::sync::LazyLock;

use regex::bytes::Regex;

use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::{mentions_any, words};
use crate::layout::survey::suggests_database;
use crate::layout::{Reading, Site};

const CODE: [&str; 19] = [
    "go", "rs", "kt", "java", "dart", "swift", "c", "cc", "cpp", "h", "hpp", "cs", "ts", "js", "py", "rb", "php",
    "scala", "mjs",
];
static LISTING_CALLS: [&str; 10] = [
    ".list(",
    "listfiles(",
    "listdir(",
    "readdir",
    "read_dir(",
    "scandir(",
    "glob(",
    "getfiles(",
    "entrylist(",
    "contentsofdirectory(",
];

/// `version + 1`, `version++`, or a loop that starts from a version.
static COUNTS: LazyLock<Option<Regex>> = LazyLock::new(|| {
    let stepped = r"(?:version|current|last|prev|expected)\w*(?:\(\))?\s*(?:\+=?\s*1\b|\+\+)|\+\+\w*version";
    let compared = r"[=!]=\s*\w+\s*\+\s*1\b";
    let looped = r"\bfor\b[^\n]*(?:=\s*\w*version\w*\s*;|version\w*\s*(?:\.\.|until)|range\(\w*version)";
    Regex::new(&format!("(?i-u){stepped}|{compared}|{looped}")).ok()
});

/// The arguments with which Android or sqflite opens a database.
static OPENS: LazyLock<Option<Regex>> = LazyLock::new(|| {
    Regex::new(r"(?-u)(?:\bsuper|OpenHelper|OpenHelper\.Callback|\bopenDatabase)\s*\(((?:[^();{]|\([^()]*\))*)").ok()
});

pub fn is_near(path: &str, dir: &str) -> bool {
    paths::ancestors(dir).take(2).any(|near| near == paths::parent(path))
}

/// Whether `path` is code that may deal with the scripts in `dir`.
pub fn is_candidate(path: &str, dir: &str) -> bool {
    CODE.iter().any(|known| paths::has_extension(path, known))
        && (is_near(path, dir)
            || suggests_database(paths::stem(path))
            || suggests_database(paths::file_name(paths::parent(path))))
        && !paths::is_test(path)
        && !paths::file_name(path).starts_with(|c: char| c.is_ascii_digit())
}

/// Whether a string in `text` names the scripts: by their prefix, or by their folder where they have none.
pub fn loads(site: &Site, text: &str) -> bool {
    let starts_a_name = |name: &str| ['"', '\'', '/'].iter().any(|mark| text.contains(&format!("{mark}{name}")));
    let folder = paths::file_name(&site.dir);
    let names_folder = || ['"', '\'', '/'].iter().any(|mark| starts_a_name(&format!("{folder}{mark}")));
    text.contains(".sql") && if site.prefix.len() > 3 { starts_a_name(&site.prefix) } else { names_folder() }
}

/// Whether `text` hands `constant` to the platform as the version to open its database with.
pub fn opens_with(text: &str, constant: &str) -> bool {
    let mut calls = OPENS.iter().flat_map(|pattern| pattern.captures_iter(text.as_bytes()));
    mentions_any(text, &["onupgrade"])
        && calls.any(|call| words(&String::from_utf8_lossy(&call[1])).any(|word| word == constant))
}

/// Whether the loader takes the scripts that it finds, and does not count through them. It then minds no gap.
pub fn lists_the_folder(at: Reading<'_>) -> Result<bool> {
    let listing = at.sources.listing(at.tree)?;
    let candidates = listing.iter().filter(|(path, _)| is_candidate(path, &at.site.dir));
    for (path, node) in at.sources.holding(candidates, &LISTING_CALLS)? {
        let text = &at.tree.repo.text(node.id, &path)?.content;
        let counts = || COUNTS.as_ref().is_some_and(|pattern| pattern.is_match(text.as_bytes()));
        if loads(at.site, text) && mentions_any(text, &["version"]) && !counts() {
            return Ok(true);
        }
    }
    Ok(false)
}
