//! What a new step keeps of its model's function: the statement that stores the version, and the transaction around it.

use std::ops::Range;

use super::scaffold::Model;
use super::step::{bytes_of, has_part, statements, text_of, top_level};
use super::{echoes, evidence};
use crate::base::text::splice_within;
use crate::syntax::{Kind, Source};

/// The most tokens in a statement that does nothing else.
const PLAIN: usize = 40;

/// The lines of a new body, after the one at `inside`. None where that stores no version.
pub fn lines(model: &Model<'_>, inside: Range<usize>) -> Option<Vec<String>> {
    let (source, version) = (model.source(), model.blank.position.version);
    let stamps = echoes::in_code(model.host, model.step, inside.clone());
    if stamps.is_empty() {
        return None;
    }
    let holds_stamp =
        |tokens: &Range<usize>| stamps.iter().any(|stamp| bytes_of(source, tokens).contains(&stamp.digits.start));
    let (mut kept, mut dropped) = (Vec::<Range<usize>>::new(), Vec::new());
    for tokens in statements(source, inside) {
        let is_plain = tokens.len() < PLAIN
            && !evidence::changes_schema(source, tokens.clone())
            && !evidence::calls_schema_change(source, tokens.clone());
        let checks_kept = kept.last().is_some_and(|last| last.end == tokens.start)
            && ["if err != nil", "return err"].iter().any(|check| text_of(source, &tokens).starts_with(check));
        let stays = if holds_stamp(&tokens) { calls(source, &tokens).count() <= 3 } else { is_frame(source, &tokens) };
        if is_plain && (stays || checks_kept) { kept.push(tokens) } else { dropped.push(tokens) }
    }
    let is_lost = |at: usize| {
        let is_in = |all: &[Range<usize>]| all.iter().any(|tokens| declares(source, tokens, source.word(at)));
        source.is(at, Kind::Name) && source.word(at) != "_" && is_in(&dropped) && !is_in(&kept)
    };
    let Some(first) = kept.iter().position(holds_stamp).filter(|_| !kept.iter().cloned().flatten().any(is_lost)) else {
        let reminder = model.comment(&format!("TODO: store the version, {version}, as the migration before does."));
        return Some([model.filling(), vec![reminder]].concat());
    };
    let content = source.content();
    let edits: Vec<_> =
        stamps.iter().map(|it| (it.digits.clone(), version.written_like(&content[it.digits.clone()]))).collect();
    let mut lines: Vec<_> =
        kept.iter().map(|tokens| splice_within(content, bytes_of(source, tokens), &edits)).collect();
    lines.splice(first..first, model.filling());
    Some(lines)
}

fn calls<'s>(source: &'s Source, tokens: &Range<usize>) -> impl Iterator<Item = &'s str> + use<'s> {
    tokens.clone().filter(|&at| source.is(at, Kind::Name) && source.word(at + 1) == "(").map(|at| source.word(at))
}

/// Whether the statement only opens or closes a transaction.
fn is_frame(source: &Source, tokens: &Range<usize>) -> bool {
    let frames = |name: &str| has_part(name, &["begin", "commit", "rollback", "transaction", "cursor"]);
    calls(source, tokens).next().is_some() && calls(source, tokens).all(frames)
}

/// Whether `name` stands before the statement's `:=`, or between its `let` and its `=`.
fn declares(source: &Source, tokens: &Range<usize>, name: &str) -> bool {
    let equals = top_level(source, tokens.clone()).find(|&at| matches!(source.word(at), "=" | ":="));
    let only_assigns = |at: usize| name == "err" && source.word(at) == "=" && source.word(tokens.start) != "var";
    let end = equals.or((source.word(tokens.start) == "var").then_some(tokens.end));
    end.is_some_and(|end| !only_assigns(end) && (tokens.start..end).any(|at| source.word(at) == name))
}
