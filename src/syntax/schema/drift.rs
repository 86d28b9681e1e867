//! The tables that Drift's table classes stand for.

use std::ops::Range;

use super::{Outline, Part};
use crate::base::text::join;
use crate::syntax::script::constant_text;
use crate::syntax::{Kind, Source};

/// Parts of a column that only Dart sees.
const CLIENT_SIDE: &[&str] = &["map", "clientDefault", "withLength", "named"];
const KEYS: &[&str] = &["primaryKey", "uniqueKeys", "customConstraints", "withoutRowId", "isStrict"];

/// The classes that `@DriftDatabase` lists in this file.
pub fn listed_classes(source: &Source) -> Vec<String> {
    let annotations = source.all().filter(|&at| source.word(at) == "DriftDatabase" && source.word(at + 1) == "(");
    let lists = annotations.flat_map(|at| source.items(at + 1));
    let tables =
        lists.filter(|item| source.word(item.start) == "tables").filter_map(|item| list_at(source, item.start + 2));
    tables.flat_map(|open| source.items(open)).map(|item| source.before(item.end).to_owned()).collect()
}

/// The bracket of the list that is written at `at`, or that the constant named there holds.
fn list_at(source: &Source, at: usize) -> Option<usize> {
    let defines = |&index: &usize| source.word(index) == source.word(at) && source.word(index + 1) == "=";
    let start = if source.is(at, Kind::Name) { source.all().find(defines)? + 2 } else { at };
    (start..source.tokens.len())
        .find(|&index| !matches!(source.word(index), "const" | "<" | "Type" | ">"))
        .filter(|&open| source.word(open) == "[")
}

impl Outline {
    /// Adds the table classes of `source` that are `listed`; all of them if none is.
    pub fn add_drift_tables(&mut self, source: &Source, listed: &[String]) {
        self.is_from_classes = true;
        let is_table = |&at: &usize| {
            let is_listed = listed.iter().any(|class| class == source.word(at));
            source.before(at) == "class" && (is_listed || (listed.is_empty() && source.word(at + 2) == "Table"))
        };
        for class in source.all().filter(is_table) {
            let Some(open) = (class..source.tokens.len()).find(|&at| source.word(at) == "{") else { continue };
            let members: Vec<_> = source
                .split(open + 1..source.closing(open), ";")
                .into_iter()
                .filter_map(|tokens| member(source, tokens))
                .collect();
            let named = members.iter().find(|(name, _)| *name == "tableName");
            let table = named.and_then(|(_, value)| constant_text(source, value.clone()));
            let table = table.unwrap_or(snake_case(source.word(class))).to_lowercase();
            self.parts.insert(Part::Table(table.clone()), String::new());
            self.add_drift_indices(source, class);
            for (name, value) in members {
                let is_column = source.before(value.end) == ")"
                    && source.before(value.end - 1) == "("
                    && source.before(value.end - 2) == ")";
                if KEYS.contains(&name) {
                    self.parts.insert(Part::Constraint(table.clone(), definition(source, value)), String::new());
                } else if is_column {
                    let given = value.clone().find(|&at| source.word(at) == "named");
                    let column = given.and_then(|at| constant_text(source, at + 2..at + 3)).unwrap_or(snake_case(name));
                    self.parts.insert(Part::Column(table.clone(), column.to_lowercase()), definition(source, value));
                }
            }
        }
    }

    fn add_drift_indices(&mut self, source: &Source, class: usize) {
        let mut end = class - 1;
        while source.before(end) == ")"
            && let Some(open) = source.enclosing(end - 1)
        {
            if source.before(open) == "TableIndex" {
                let name =
                    (open..end).find(|&at| source.is(at, Kind::Text)).and_then(|at| constant_text(source, at..at + 1));
                self.parts.insert(Part::Object(name.unwrap_or_default().to_lowercase()), definition(source, open..end));
            }
            end = open.saturating_sub(2);
        }
    }
}

/// The name and the value of a getter or a `late final` field.
pub(super) fn member(source: &Source, tokens: Range<usize>) -> Option<(&str, Range<usize>)> {
    let introduces = |&at: &usize| match source.word(at + 1) {
        "=>" => source.before(at) == "get",
        "=" => source.word(tokens.start) != "static",
        _ => false,
    };
    let name = tokens.clone().find(introduces)?;
    Some((source.word(name), name + 2..tokens.end))
}

fn definition(source: &Source, tokens: Range<usize>) -> String {
    let (mut words, mut at) = (Vec::new(), tokens.start);
    while at < tokens.end {
        if source.word(at) == "." && CLIENT_SIDE.contains(&source.word(at + 1)) {
            at = source.closing((at..tokens.end).find(|&open| source.word(open) == "(").unwrap_or(at));
        } else if source.is(at, Kind::Text) {
            words.push(constant_text(source, at..at + 1).unwrap_or(source.word(at).to_owned()));
        } else if !matches!(source.word(at), "," | "const") {
            words.push(source.word(at).to_owned());
        }
        at += 1;
    }
    join(words, " ")
}

pub(super) fn snake_case(name: &str) -> String {
    if !name.contains(char::is_lowercase) {
        return name.to_lowercase();
    }
    let mut snake = String::new();
    for letter in name.chars() {
        if letter.is_uppercase() && !snake.is_empty() && !snake.ends_with('_') {
            snake.push('_');
        }
        snake.extend(letter.to_lowercase());
    }
    snake
}
