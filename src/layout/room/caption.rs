//! What to call a Room migration, which has no label: by its name, its comment or its first statement.

use super::reader::Edge;
use crate::base::text::{name_parts, words};
use crate::layout::entries::Host;
use crate::layout::{Entry, Migration};
use crate::syntax::{Kind, Source, sql};

const MOST_WORDS: usize = 5;
/// Words that any migration could be called by.
const COMMON: &str = "migration migrations migrate auto automigration manual spec step upgrade from to v version db \
    database schema room the a for";
const SQL_NOISE: &str = "alter table column if not exists unique into or replace from";

pub fn give(edges: &mut [Edge], hosts: &[Host]) {
    let names: Vec<Vec<String>> = edges.iter().map(|edge| of_name(&edge.migration)).collect();
    for (edge, name) in edges.iter_mut().zip(&names) {
        let (source, entry) = (&hosts[edge.host].source, &edge.migration.entries[0]);
        // `SHOP_MIGRATION_1_2` and `SHOP_MIGRATION_2_3` are named after their database.
        let is_own = !name.is_empty() && names.iter().filter(|other| *other == name).count() == 1;
        let own = is_own.then(|| name.clone());
        let parts = own.or_else(|| of_comment(source, entry)).or_else(|| of_statement(source, entry));
        edge.migration.caption = parts.into_iter().flatten().take(MOST_WORDS).collect::<Vec<_>>().join("_");
    }
}

fn is_among(list: &str, word: &str) -> bool {
    list.split_whitespace().any(|known| known == word)
}

/// The words of `text` without its numbers, from the first to the last that is not common.
fn telling(text: &str) -> Vec<String> {
    let parts = name_parts(&text.replace(|c: char| c.is_ascii_digit(), " "));
    let is_telling = |word: &String| !is_among(COMMON, word);
    let ends = parts.iter().position(is_telling).zip(parts.iter().rposition(is_telling));
    ends.map_or(Vec::new(), |(first, last)| parts[first..=last].to_vec())
}

fn of_name(migration: &Migration) -> Vec<String> {
    migration.names.first().map(|name| telling(name)).unwrap_or_default()
}

/// The first line of a comment above it, or inside it and above its first string.
fn of_comment(source: &Source, entry: &Entry) -> Option<Vec<String>> {
    let first_string = source.within(&entry.code).find(|&at| source.is(at, Kind::Text));
    let end = first_string.map_or(entry.span.end, |at| source.range(at).start);
    let later = &source.comments[source.comments.partition_point(|comment| comment.start < entry.span.start)..];
    let comments = later.iter().take_while(|comment| comment.start < end);
    let lines = comments.flat_map(|comment| source.content()[comment.clone()].lines());
    lines.filter(|line| !line.contains("TODO") && !line.contains('@')).map(telling).find(|parts| !parts.is_empty())
}

/// `cards add size` for `ALTER TABLE cards ADD COLUMN size INTEGER`.
fn of_statement(source: &Source, entry: &Entry) -> Option<Vec<String>> {
    let strings = source.within(&entry.code).filter(|&at| source.is(at, Kind::Text));
    let statement = strings.map(|at| source.word(at).trim_matches('"')).find(|text| sql::looks_like_sql(text))?;
    let head = statement.split(['(', '$', '=']).next()?.to_lowercase();
    let length =
        if words(&head).take(3).any(|word| matches!(word, "alter" | "index" | "view" | "trigger")) { 3 } else { 2 };
    Some(words(&head).filter(|word| !is_among(SQL_NOISE, word)).take(length).map(str::to_owned).collect())
}
