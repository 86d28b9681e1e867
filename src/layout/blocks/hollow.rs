//! A copy of a list's last item, or of a helper's last call, with all that it does taken out.

use std::ops::Range;

use super::belongings::Belongings;
use super::scaffold::Model;
use super::step::{bytes_of, indent_at, text_of, top_level};
use super::{evidence, stamp};
use crate::base::error::{Error, Result};
use crate::base::text::splice_within;
use crate::layout::{EntryText, Slot};
use crate::syntax::{Kind, Language, sql};

type Edits = Vec<(Range<usize>, String)>;

pub fn entries(model: &Model<'_>) -> Result<Vec<EntryText>> {
    let (source, step) = (model.source(), model.step);
    let refusal = || {
        let line = model.host.line(source.range(step.tokens.start).start);
        Error::new(format!("{}:{line}: an empty migration cannot be made in the style of this one", model.host.path))
            .hint("give the stream a `template` in the policy: the whole text of a new item")
    };
    let slot = if step.is_item() { Slot::Item } else { Slot::Guard };
    let opening = model.opening(step.tokens.start);
    if let Some(template) = &model.blank.template {
        return Ok(vec![model.entry(slot, format!("{opening}{}", template.trim()))]);
    }
    let (mut edits, mut entries) = (Edits::new(), Vec::new());
    for (index, (name, tokens)) in Belongings::new(model.host, model.chain).declarations(step).into_iter().enumerate() {
        let new_name = format!("{}{}{}", model.blank.camel_case(), model.blank.position.version, "_".repeat(index));
        let text = declaration(model, name, &tokens, &new_name).ok_or_else(refusal)?;
        entries.push(model.entry(Slot::Declaration, format!("\n\n{}{text}", indent_at(source, tokens.start))));
        let uses = step.tokens.clone().filter(|&at| source.word(at) == source.word(name));
        edits.extend(uses.map(|at| (source.range(at), new_name.clone())));
    }
    let is_emptied = empty(model, step.tokens.clone(), &mut edits).ok_or_else(refusal)?;
    if !is_emptied && entries.is_empty() {
        return Err(refusal());
    }
    let is_kept = |(digits, _): &(Range<usize>, String)| !edits.iter().any(|(gone, _)| gone.contains(&digits.start));
    let numbers: Edits = model.renumbering().into_iter().filter(is_kept).collect();
    edits.extend(numbers);
    let text = splice_within(source.content(), bytes_of(source, &step.tokens), &edits);
    let mark = format!("{}\n{}", model.comment(model.blank.body()), indent_at(source, step.tokens.start));
    let mark = if text.contains(model.blank.body()) { "" } else { &mark };
    entries.insert(0, model.entry(slot, format!("{opening}{mark}{text}")));
    Ok(entries)
}

/// A function or SQL constant like the one at `tokens`, under a new name.
fn declaration(model: &Model<'_>, name: usize, tokens: &Range<usize>, new_name: &str) -> Option<String> {
    let source = model.source();
    let mut edits = vec![(source.range(name), new_name.to_owned())];
    if source.language == Language::Python && source.word(name + 1) == "(" {
        let colon = top_level(source, tokens.clone()).find(|&at| source.word(at) == ":")?;
        let head = splice_within(source.content(), bytes_of(source, &(tokens.start..colon + 1)), &edits);
        let mut lines = stamp::lines(model, colon + 1..tokens.end).unwrap_or_default();
        if lines.iter().all(|line| line.starts_with('#')) {
            lines.push("pass".into());
        }
        let lead = format!("\n{}", indent_at(source, colon + 1));
        return Some(format!("{head}{lead}{}", lines.join(&lead)));
    }
    let after_head = source.closing(name + 1) + 1;
    match top_level(source, after_head..tokens.end).find(|&at| source.word(at) == "{") {
        Some(open) => edits.push(body(model, tokens.start, open)),
        None => _ = empty(model, name + 1..tokens.end, &mut edits).filter(|&is_emptied| is_emptied)?,
    }
    Some(splice_within(source.content(), bytes_of(source, tokens), &edits))
}

/// Empties the functions, inner lists and SQL among `tokens`, and says whether there were any.
/// None if a call or a file would be left, which the new migration would run again.
fn empty(model: &Model<'_>, tokens: Range<usize>, edits: &mut Edits) -> Option<bool> {
    let (source, mut at, mut is_emptied) = (model.source(), tokens.start, false);
    let own_bracket = tokens.clone().find(|&at| source.closing(at) != at).unwrap_or(tokens.end);
    while at < tokens.end {
        let (word, before) = (source.word(at), source.before(at));
        let follows_head = matches!(before, ")" | "=>" | "|" | "||" | "async" | "error" | "->" | "to")
            || (at == tokens.start && matches!(source.language, Language::Kotlin | Language::Swift));
        let is_sql =
            source.is(at, Kind::Text) && (sql::looks_like_sql(word) || evidence::changes_schema(source, at..at + 1));
        if word == "{" && follows_head {
            edits.push(body(model, tokens.start, at));
        } else if word == "[" && source.closing(at) > at + 1 && (at > tokens.start || model.step.written.is_none()) {
            edits.push((bytes_of(source, &(at..source.closing(at) + 1)), "[]".into()));
        } else if source.is(at, Kind::Text) && word.contains(".sql") {
            return None;
        } else if is_sql {
            edits.push((source.range(at), "\"SELECT 1\"".into()));
        } else {
            let is_call = source.is(at, Kind::Name) && source.word(at + 1) == "(" && at > own_bracket;
            if is_call && !matches!(word, "Ok" | "down" | "listOf" | "arrayOf" | "trimIndent" | "up") {
                return None;
            }
            if source.is(at, Kind::Text) && source.word(at + 1) != ":" {
                edits.push((source.range(at), format!("\"{}\"", model.blank.title())));
            }
            at += 1;
            continue;
        }
        (at, is_emptied) = (source.closing(at) + 1, true);
    }
    Some(is_emptied)
}

/// The edit that empties the function body at `open`. It still returns success.
fn body(model: &Model<'_>, start: usize, open: usize) -> (Range<usize>, String) {
    let (source, close) = (model.source(), model.source().closing(open));
    let head = text_of(source, &(start..open + 1));
    // A lambda of Kotlin or Swift names its parameters inside the braces.
    let parameters = (open + 1..close.min(open + 6)).find(|&at| matches!(source.word(at), "->" | "in"));
    let has_them_inside = matches!(source.language, Language::Kotlin | Language::Swift) && source.before(open) != ")";
    let last_kept = if has_them_inside { parameters.unwrap_or(open) } else { open };
    let mut lines = stamp::lines(model, last_kept + 1..close).unwrap_or_else(|| model.filling());
    let is_value = |line: &str| source.language == Language::Rust && line.ends_with(')') && !line.starts_with("//");
    match source.language {
        _ if lines.last().is_some_and(|last| last.starts_with("return") || is_value(last)) => {}
        Language::Go if head.contains("error") => lines.push("return nil".into()),
        Language::Rust if head.contains("Result") || head.contains('|') => lines.push("Ok(())".into()),
        Language::Cpp if head.contains("bool ") => lines.push("return true;".into()),
        Language::Cpp if head.contains("int ") => lines.push("return 0;".into()),
        _ => {}
    }
    let text = format!("{}\n{}", model.inside(open, &lines), indent_at(source, open));
    (source.range(last_kept).end..source.range(close).start, text)
}
