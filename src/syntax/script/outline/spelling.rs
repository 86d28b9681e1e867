//! One spelling for SQL that can be written in several ways, with holes for what only the running app knows.

use std::cmp::Ordering;
use std::sync::LazyLock;

use regex::Regex;

use crate::base::text::is_word_char;
use crate::syntax::script::value::UNKNOWN;
use crate::syntax::{Kind, sql};

pub const HOLE: char = UNKNOWN;
const OBJECTS: &[&str] =
    &["table", "index", "view", "trigger", "type", "function", "sequence", "schema", "extension", "policy"];
/// After one of these, SQLite takes a string for a name.
const BEFORE_NAMES: &[&str] = &["table", "column", "into", "index", "exists"];
/// After one of these types, `NULL` only says what holds anyway.
const TYPES: &[&str] = &["integer", "text", "real", "blob", "bigint", "boolean"];

pub fn is_transaction(statement: &sql::Statement<'_>) -> bool {
    let verbs = ["begin", "start", "commit", "end", "rollback", "savepoint", "release"];
    let is_short = statement.words.len() <= 4;
    is_short && verbs.contains(&statement.word(0))
}

/// Whether a string in code has the form of a statement that writes, which prose such as "Update failed" has not.
pub fn is_write(statement: &sql::Statement<'_>) -> bool {
    let soon = |wanted: &[&str]| (1..5).any(|at| wanted.contains(&statement.word(at)));
    let goes_on_unseen = statement.word(1).starts_with(HOLE);
    match statement.word(0) {
        "create" | "alter" | "drop" => soon(OBJECTS) || goes_on_unseen,
        "insert" | "replace" => soon(&["into"]),
        "delete" => soon(&["from"]),
        "update" => statement.has(&["set"]) || goes_on_unseen,
        "with" => {
            statement.has(&["as", "("]) && ["insert", "update", "delete"].iter().any(|verb| statement.has(&[verb]))
        }
        "pragma" => statement.has(&["="]) && statement.word(1) != "user_version",
        _ => false,
    }
}

/// Whether it only asks, or records the version.
pub fn is_query(statement: &sql::Statement<'_>) -> bool {
    match statement.word(0) {
        "select" => statement.words.len() > 1,
        "pragma" | "with" => !is_write(statement),
        _ => false,
    }
}

/// Of SQL in code, where parameters and the marks of format strings are holes too.
pub fn of_template(text: &str) -> String {
    static MARKS: LazyLock<Option<Regex>> = LazyLock::new(|| {
        Regex::new(r"'%[sd\d]'|'[^']*'|::|[:@][a-z_]\w*|\?\d*|\$\d+|%\(\w+\)s|%(\d\$)?[sdiuv]\b|%\d|\{\w*\}").ok()
    });
    let Some(marks) = MARKS.as_ref() else { return of_statement(text) };
    of_statement(&marks.replace_all(text, |found: &regex::Captures<'_>| match &found[0] {
        "'%s'" | "'%d'" | "'%1'" | "'%2'" | "'%3'" => format!("'{HOLE}'"),
        kept if kept.starts_with('\'') || kept == "::" => kept.to_owned(),
        _ => HOLE.to_string(),
    }))
}

pub fn of_statement(text: &str) -> String {
    let mut words: Vec<String> = Vec::new();
    for token in sql::tokenize(text).0 {
        let previous = words.last().map_or("", String::as_str);
        words.push(word(token.kind, &text[token.range()], previous));
        simplify_end(&mut words);
    }
    let mut spelled = String::new();
    for word in words {
        if spelled.ends_with(is_word_char) && word.starts_with(is_word_char) {
            spelled.push(' ');
        }
        spelled += &word;
    }
    spelled
}

fn word(kind: Kind, text: &str, previous: &str) -> String {
    let inside = text.trim_matches(['"', '`', '\'']);
    let may_be_name = inside.chars().all(|c| is_word_char(c) || c == HOLE)
        && inside.contains(|c: char| c.is_alphabetic() || c == HOLE);
    match kind {
        Kind::Text if may_be_name && BEFORE_NAMES.contains(&previous) => inside.to_lowercase(),
        Kind::Text => text.to_owned(),
        // SQLite takes what is in double quotes for a string if it is no name.
        _ if text.starts_with('"') && !may_be_name => format!("'{inside}'"),
        _ => inside.to_lowercase(),
    }
}

/// Rewrites the last few words if they have a plainer form.
fn simplify_end(words: &mut Vec<String>) {
    let tail: Vec<&str> = words[words.len().saturating_sub(4)..].iter().map(String::as_str).collect();
    let (length, plain): (usize, Vec<&str>) = match tail[..] {
        [.., "true"] => (1, vec!["1"]),
        [.., "false"] => (1, vec!["0"]),
        [.., "add" | "drop" | "rename" | "alter", "column"] | [.., "=", "="] => (1, vec![]),
        [.., "!", "="] => (2, vec!["<", ">"]),
        [.., "int"] => (1, vec!["integer"]),
        [.., before, "null"] if TYPES.contains(&before) => (1, vec![]),
        ["default", "(", value, ")"] => (3, vec![value]),
        [before, "[", name, "]"] if before != "array" && (sql::is_keyword(before) || ["(", ","].contains(&before)) => {
            (3, vec![name])
        }
        _ => return,
    };
    let plain: Vec<String> = plain.into_iter().map(str::to_owned).collect();
    words.splice(words.len() - length.., plain);
}

pub fn holes(spelled: &str) -> usize {
    spelled.matches(HOLE).count()
}

/// Whether some values for the holes that one has more than the other make the two the same.
pub fn may_be_same(one: &str, other: &str) -> bool {
    match holes(one).cmp(&holes(other)) {
        Ordering::Equal => one == other,
        Ordering::Greater => fits(one, other),
        Ordering::Less => fits(other, one),
    }
}

fn fits(pattern: &str, text: &str) -> bool {
    // A hole may stand for a string with its quotes, or for what is inside them.
    let (pattern, text) = (pattern.replace('\'', ""), text.replace('\'', ""));
    let [first, middle @ .., last] = &pattern.split(HOLE).collect::<Vec<_>>()[..] else { return false };
    let rest = text.strip_prefix(first).and_then(|rest| rest.strip_suffix(last));
    rest.and_then(|rest| middle.iter().try_fold(rest, |rest, part| Some(rest.split_once(part)?.1))).is_some()
}
