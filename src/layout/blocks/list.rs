//! Lists of migrations: by position, or with a number in each item.

use std::ops::Range;

use super::step::{Form, Key, Step, has_part, starts_line, top_level};
use super::{keys, returned};
use crate::base::text::{mentions_any, name_parts};
use crate::layout::entries::Host;
use crate::layout::guards;
use crate::syntax::{Kind, Language, Source};

pub struct List {
    /// The token of the name that it is given.
    pub name: usize,
    pub open: usize,
    pub steps: Vec<Step>,
}

/// The most tokens between a list's name and its bracket: a type, and the calls that wrap it.
const LONGEST_HEAD: usize = 48;

/// The words that label the version which an item starts from.
const STARTS: &[&str] = &["from", "start", "old", "initial", "source", "previous", "prev"];

/// The lists that are called `wanted`, or whose name speaks of migrations.
pub fn lists(host: &Host, wanted: &str) -> Vec<List> {
    let source = &host.source;
    let mut lists: Vec<List> = Vec::new();
    for name in source
        .all()
        .filter(|&at| source.is(at, Kind::Name) && matches!(source.word(at + 1), "=" | ":=" | ":" | "[" | "{"))
    {
        if lists.last().is_none_or(|last| name >= source.closing(last.open)) {
            lists.extend(named(host, name, wanted));
        }
    }
    for (name, tokens) in source.functions().filter(|(name, _)| is_telling(source.word(*name), wanted)) {
        let open = returned::bracket(source, name, &tokens);
        let open = open.filter(|open| !lists.iter().any(|list| (list.open..source.closing(list.open)).contains(open)));
        lists.extend(open.map(|open| List { name, open, steps: steps(host, open) }));
    }
    lists
}

fn is_telling(name: &str, wanted: &str) -> bool {
    name == wanted || mentions_any(name, &["migrat", "upgrade", "patches", "schemas", "updates"])
}

/// The list that `name` is given. One with a vaguer name, or that a constructor wraps, counts only if it is keyed.
fn named(host: &Host, name: usize, wanted: &str) -> Option<List> {
    let (source, word) = (&host.source, host.source.word(name));
    let is_telling = is_telling(word, wanted);
    if !is_telling && !mentions_any(word, &["changes", "patch"]) {
        return None;
    }
    let assigned = bracket_of(source, name);
    let open = assigned.or_else(|| constructed(source, name)).filter(|&open| !items(source, open).is_empty())?;
    let steps = steps(host, open);
    let is_keyed = steps.first().is_some_and(|step| step.form == Form::Keyed);
    (is_keyed || (is_telling && assigned.is_some())).then_some(List { name, open, steps })
}

/// The bracket of `name{...}` in C++, or of `name = Plan({...})`.
fn constructed(source: &Source, name: usize) -> Option<usize> {
    if source.word(name + 1) == "{" {
        return (source.language == Language::Cpp && source.word(name + 2) == "{").then_some(name + 1);
    }
    let call = name + 3 + usize::from(matches!(source.word(name + 2), "new" | "const"));
    let is_call = source.word(name + 1) == "=" && source.is(call - 1, Kind::Name) && source.word(call) == "(";
    (is_call && matches!(source.word(call + 1), "{" | "[")).then_some(call + 1)
}

/// A list's items, without the `{ -1, NULL }` or `NULL` that marks the end of an array in C.
pub fn items(source: &Source, open: usize) -> Vec<Range<usize>> {
    let is_blank = |at: usize| {
        matches!(source.word(at), "{" | "}" | "," | "-" | "-1" | "0" | "NULL" | "nullptr")
            || (source.word(at) == "1" && source.before(at) == "-")
    };
    let mut items = source.items(open);
    items.pop_if(|last| source.language == Language::Cpp && last.clone().all(is_blank));
    items
}

/// The bracket that holds the items of the list that is assigned to `name`.
fn bracket_of(source: &Source, name: usize) -> Option<usize> {
    let head = name + 1..(name + LONGEST_HEAD).min(source.tokens.len());
    let is_field =
        source.word(name + 1) == ":" && source.word(name + 2) == "[" && source.language == Language::TypeScript;
    if is_field {
        return Some(name + 2);
    }
    if !matches!(source.word(name + 1), "=" | ":=" | ":" | "[") {
        return None;
    }
    let mut same_line = top_level(source, head.clone()).take_while(|&at| !starts_line(source, at));
    let mut at = same_line.find(|&at| matches!(source.word(at), "=" | ":="))? + 1;
    while at < head.end {
        let (close, before) = (source.closing(at), source.before(at));
        let makes_list = before.ends_with("Of") || matches!(before, "of" | "asList" | ">");
        let is_type = source.language == Language::Go || (close == at + 1 && source.word(close + 1) == "{");
        match source.word(at) {
            ";" | "=>" | "function" | "lambda" => return None,
            "func" if before == "=" || before == ":=" => return None,
            "{" if before == "struct" || before == "interface" => at = close,
            "{" if source.language == Language::Rust => return None,
            "{" => return Some(at),
            "[" if is_type => at = close,
            "[" => return (!source.is(at - 1, Kind::Name)).then_some(at),
            "(" if makes_list || (before == "=" && source.language == Language::Python) => {
                return Some(at).filter(|&open| source.word(source.closing(open) + 1) != "=>");
            }
            // `Migrations::new(vec![...])` wraps the list.
            "(" if source.language == Language::Rust => {}
            "(" => at = close,
            _ => {}
        }
        at += 1;
        if at < head.end && starts_line(source, at) && !matches!(source.word(at), "{" | "[" | "vec" | "&") {
            return None;
        }
    }
    None
}

fn steps(host: &Host, open: usize) -> Vec<Step> {
    let source = &host.source;
    let items = items(source, open);
    if let Some(steps) = keys::counted_within_versions(host, &items) {
        return steps;
    }
    let keyed: Vec<Step> = items.iter().filter_map(|item| keyed(host, item)).collect();
    if keyed.len() * 2 > items.len() {
        return keyed;
    }
    // Fields, named items and spread lists have no position to go by.
    let has_no_position = |item: &Range<usize>| {
        matches!(source.word(item.start + 1), ":" | "to" | "=")
            || matches!(source.word(item.start), "..." | "*")
            || named_key(source, item).is_some()
    };
    if items.iter().any(has_no_position) {
        return Vec::new();
    }
    items
        .into_iter()
        .zip(1..)
        .map(|(item, position)| Step::new(Form::Positional, item, position, Key::Version))
        .collect()
}

/// The token of the constant in an item such as `{ version: TAGS_ADDED, ... }`.
pub fn named_key(source: &Source, item: &Range<usize>) -> Option<usize> {
    let open = top_level(source, item.clone()).find(|&at| source.closing(at) != at)?;
    let constant = |field: Range<usize>| {
        let (label, last) = (source.word(field.start).trim_matches(['"', '\'']), field.end - 1);
        let is_version = has_part(label, &["version"]) && !has_part(label, STARTS) && !has_part(label, &["min"]);
        let is_path = (field.start + 2..field.end).all(|at| source.is(at, Kind::Name) || source.word(at) == ".");
        let is_constant = field.len() > 2 && is_path && source.word(last).starts_with(char::is_uppercase);
        (is_version && is_constant && matches!(source.word(field.start + 1), ":" | "=")).then_some(last)
    };
    source.items(open).into_iter().find_map(constant)
}

fn keyed(host: &Host, item: &Range<usize>) -> Option<Step> {
    let source = &host.source;
    let (token, key) = key_of(source, item).or_else(|| Some((named_key(source, item)?, Key::Version)))?;
    let step = Step::new(Form::Keyed, item.clone(), guards::value(host, &(token..token + 1))?, key);
    Some(Step { written: Some(token), is_exact: false, ..step })
}

fn key_of(source: &Source, item: &Range<usize>) -> Option<(usize, Key)> {
    if source.integer(item.start).is_some() {
        return matches!(source.word(item.start + 1), ":" | "to" | "=>").then_some((item.start, Key::Open));
    }
    let open = top_level(source, item.clone()).find(|&at| source.closing(at) != at)?;
    let fields = source.items(open);
    let named = |field: &Range<usize>| {
        let is_number = field.len() <= 4 && source.integer(field.end - 1).is_some();
        if !is_number || !matches!(source.before(field.end - 1), ":" | "=") {
            return None;
        }
        let name = source.word(field.end.checked_sub(3)?).trim_matches(['"', '\'']);
        let key = if has_part(name, STARTS) { Key::OneBelow } else { Key::Version };
        let is_key = ["version", "to", "from", "target", "id", "v", "number"];
        name_parts(name).iter().any(|part| is_key.contains(&part.as_str())).then_some((field.end - 1, key))
    };
    let number = |index: usize| fields.get(index).filter(|it| it.len() == 1 && source.integer(it.start).is_some());
    match (fields.iter().filter_map(named).min_by_key(|(_, key)| *key == Key::OneBelow), number(0), number(1)) {
        (Some(found), ..) => Some(found),
        (None, Some(_), Some(to)) => Some((to.start, Key::Version)),
        (None, Some(only), None) => Some((only.start, Key::Open)),
        (None, None, _) => None,
    }
}
