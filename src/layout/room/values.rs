//! Numbers in Kotlin and Java: literals, named constants of any of the stream's files, and sums of those.

use std::ops::Range;

use crate::layout::entries::Host;
use crate::syntax::{Kind, Source};

/// How many constants may lead on to one another.
const DEEPEST: usize = 4;

/// The number that `tokens` come to.
pub fn value(hosts: &[Host], source: &Source, tokens: Range<usize>) -> Option<u64> {
    evaluate(hosts, source, tokens, 0)
}

fn evaluate(hosts: &[Host], source: &Source, tokens: Range<usize>, depth: usize) -> Option<u64> {
    let (term, offset) = without_offset(source, tokens);
    let last = term.end.checked_sub(1)?;
    let base = match source.integer(last) {
        Some(number) if term.len() == 1 => number,
        _ if depth < DEEPEST && is_path(source, term) => {
            let (defining, value) = definition(hosts, source, source.word(last))?;
            evaluate(hosts, defining, value, depth + 1)?
        }
        _ => return None,
    };
    base.checked_add_signed(offset)
}

/// `from + 1` as `from` and 1.
pub fn without_offset(source: &Source, tokens: Range<usize>) -> (Range<usize>, i64) {
    let sign = match source.word(tokens.end.wrapping_sub(2)) {
        "+" if tokens.len() > 2 => 1,
        "-" if tokens.len() > 2 => -1,
        _ => return (tokens, 0),
    };
    match source.integer(tokens.end - 1).and_then(|number| i64::try_from(number).ok()) {
        Some(number) => (tokens.start..tokens.end - 2, sign * number),
        None => (tokens, 0),
    }
}

/// `NAME` or `Owner.NAME`.
fn is_path(source: &Source, mut tokens: Range<usize>) -> bool {
    tokens.all(|index| source.is(index, Kind::Name) || source.word(index) == ".")
}

/// The value of the constant `name`: this file's own, or else another's.
fn definition<'s>(hosts: &'s [Host], own: &'s Source, name: &str) -> Option<(&'s Source, Range<usize>)> {
    let in_file = |source: &'s Source| {
        let is_constant = |index: usize| {
            (index.saturating_sub(3)..index).any(|at| matches!(source.word(at), "const" | "final" | "static"))
        };
        let is_named_so = name.starts_with(char::is_uppercase);
        let at = source.all().find(|&index| {
            source.word(index) == name
                && (is_constant(index) || (is_named_so && matches!(source.before(index), "val" | "int")))
        })?;
        let start = [at + 1, at + 3].into_iter().find(|&index| source.word(index) == "=")? + 1;
        let mut end = start + 1;
        while matches!(source.word(end), "." | "+" | "-") {
            end += 2;
        }
        Some((source, start..end))
    };
    in_file(own).or_else(|| hosts.iter().find_map(|host| in_file(&host.source)))
}
