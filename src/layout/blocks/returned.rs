//! Functions that do nothing but return a list.

use std::ops::Range;

use super::step::top_level;
use crate::base::text::is_word_char;
use crate::syntax::{Kind, Language, Source};

/// The bracket of the list that is the whole body of the function `name`.
pub fn bracket(source: &Source, name: usize, function: &Range<usize>) -> Option<usize> {
    let body = body(source, name, function)?;
    let has_docstring = source.language == Language::Python && source.is(body.start, Kind::Text);
    let start = body.start + usize::from(has_docstring);
    let start = start + usize::from(source.word(start) == "return");
    let end = body.end - usize::from(source.before(body.end) == ";");
    let open = top_level(source, start..end).find(|&at| source.closing(at) != at && source.closing(at) + 1 == end)?;
    let is_led_by = |marks: &[&str]| (start..open).all(|at| marks.contains(&source.word(at)));
    let is_type_or_path = (start..open).all(|at| {
        let is_part = source.is(at, Kind::Name)
            || matches!(source.word(at), "." | "[" | "]" | "<" | ">" | "*" | "new" | "string");
        is_part && source.line(at) == source.line(open)
    });
    let before = source.before(open);
    let is_list = match source.word(open) {
        "[" => is_led_by(&["vec", "!", "&", "const"]),
        "(" => is_type_or_path && (before.ends_with("Of") || matches!(before, "of" | "asList")),
        _ => is_type_or_path && (start..open).any(|at| source.word(at) == "["),
    };
    is_list.then_some(open)
}

fn body(source: &Source, name: usize, function: &Range<usize>) -> Option<Range<usize>> {
    let mut rest = top_level(source, source.closing(name + 1) + 1..function.end);
    let marks: &[&str] = if source.language == Language::Python { &[":"] } else { &["{", "=", "=>"] };
    let mark = rest.find(|&at| marks.contains(&source.word(at)))?;
    Some(mark + 1..if source.word(mark) == "{" { source.closing(mark) } else { function.end })
}

/// What `text` calls the result of `function`: the call itself, and each variable that is given it.
pub fn names_in(text: &str, function: &str) -> Vec<String> {
    let call = format!("{function}()");
    let variable = |line: &str| {
        let (left, right) = line.split_once('=')?;
        let name = left.split(':').next()?.trim_end().rsplit(|c| !is_word_char(c)).next()?;
        (right.trim_end_matches([';', ' ']).ends_with(&call) && !name.is_empty()).then(|| name.to_owned())
    };
    let variables: Vec<String> = text.lines().filter_map(variable).collect();
    [variables, vec![call]].concat()
}
