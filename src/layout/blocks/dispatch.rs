//! The arms of a `switch`, `when` or `match`.

use std::ops::Range;

use super::step::{Form, Key, Step, indent_at, starts_line, top_level};
use crate::layout::entries::Host;
use crate::layout::guards;
use crate::syntax::{Construct, Kind, Language, Source};

pub struct Switch {
    pub subject: String,
    /// The token of the keyword.
    pub start: usize,
    pub arms: Vec<Arm>,
}

pub struct Arm {
    pub tokens: Range<usize>,
    /// What stands between `case` and the colon or arrow.
    pub label: Range<usize>,
}

pub fn switches(source: &Source) -> Vec<Switch> {
    source.all_of(Construct::Branch).filter_map(|bytes| switch(source, source.within(bytes))).collect()
}

fn switch(source: &Source, tokens: Range<usize>) -> Option<Switch> {
    if !matches!(source.word(tokens.start), "switch" | "when" | "match") {
        return None;
    }
    let is_python = source.language == Language::Python;
    let open = top_level(source, tokens.clone()).find(|&at| source.word(at) == if is_python { ":" } else { "{" })?;
    let inside = open + 1..if is_python { tokens.end } else { source.closing(open) };
    let subject = (tokens.start + 1..open).rev().find(|&at| source.is(at, Kind::Name))?;
    let labels = match source.language {
        Language::Rust => arrow_labels(source, inside.clone(), "=>"),
        Language::Kotlin => arrow_labels(source, inside.clone(), "->"),
        _ => case_labels(source, inside.clone()),
    };
    let ends = labels.iter().skip(1).map(|(start, _)| *start).chain([inside.end]);
    let arms = labels.iter().zip(ends).map(|((start, label), end)| Arm { tokens: *start..end, label: label.clone() });
    Some(Switch { subject: source.word(subject).to_owned(), start: tokens.start, arms: arms.collect() })
}

/// Each arm's first token, and its label.
fn case_labels(source: &Source, inside: Range<usize>) -> Vec<(usize, Range<usize>)> {
    let opens_arm = |&at: &usize| {
        let is_nested = source.language == Language::Python && indent_at(source, at) != indent_at(source, inside.start);
        matches!(source.word(at), "case" | "default")
            && !matches!(source.before(at), "if" | "guard" | "for" | "goto" | "." | "=")
            && !is_nested
    };
    let label = |start: usize| {
        let end = top_level(source, start..inside.end).find(|&at| matches!(source.word(at), ":" | "->"))?;
        Some((start, start + 1..end))
    };
    top_level(source, inside.clone()).filter(opens_arm).filter_map(label).collect()
}

fn arrow_labels(source: &Source, inside: Range<usize>, arrow: &str) -> Vec<(usize, Range<usize>)> {
    let opens_arm = |&at: &usize| {
        starts_line(source, at)
            || matches!(source.before(at), "{" | "}" | ";")
            || (source.language == Language::Rust && source.before(at) == ",")
    };
    let label = |end: usize| (inside.start..end).rev().find(opens_arm).map(|start| (start, start..end));
    top_level(source, inside.clone()).filter(|&at| source.word(at) == arrow).filter_map(label).collect()
}

pub(super) fn steps(host: &Host) -> Vec<Step> {
    switches(&host.source).iter().flat_map(|switch| steps_of(host, switch)).collect()
}

fn steps_of(host: &Host, switch: &Switch) -> Vec<Step> {
    let source = &host.source;
    let step = |arm: &Arm| {
        let key = guards::unbracketed(source, arm.label.clone());
        let number = guards::value(host, &key)?;
        // `fallthrough` goes with the arm that it leads to, so that an arm can be added without editing the one above.
        let start = arm.tokens.start - usize::from(source.before(arm.tokens.start) == "fallthrough");
        let end = arm.tokens.end - usize::from(source.before(arm.tokens.end) == "fallthrough");
        Some(Step {
            body: arm.label.end + 1..end,
            variable: Some(switch.subject.clone()),
            written: Some(key.end - 1),
            ..Step::new(Form::Arm, start..end, number, Key::Open)
        })
    };
    let steps_in = |arm: &Arm| step(arm).map_or_else(|| sharing(host, switch, arm), |step| vec![step]);
    let mut steps: Vec<Step> = switch.arms.iter().flat_map(steps_in).collect();
    // Where the arms fall through, the closing `break` belongs to the switch, and a new arm goes above it.
    let is_looped = source.around(Construct::Loop, switch.start).is_some();
    if let Some((last, earlier)) = steps.split_last_mut()
        && ends_in_break(source, last)
        && !is_looped
        && !earlier.iter().any(|step| ends_in_break(source, step))
    {
        last.tokens.end -= 2;
        last.body.end -= 2;
    }
    steps
}

/// `3 | 4 => ...` is read as `case 3: case 4: ...`, and neither can move. Empty unless the keys count up by one.
fn sharing(host: &Host, switch: &Switch, arm: &Arm) -> Vec<Step> {
    let source = &host.source;
    let mark = if matches!(source.language, Language::Rust | Language::Python) { "|" } else { "," };
    let keys = source.split(arm.label.clone(), mark);
    let numbers: Option<Vec<u64>> = keys.iter().map(|key| guards::value(host, key)).collect();
    let Some(numbers) = numbers.filter(|all| all.is_sorted_by(|a, b| a.checked_add(1) == Some(*b))) else {
        return Vec::new();
    };
    let starts: Vec<usize> =
        std::iter::once(arm.tokens.start).chain(keys.iter().skip(1).map(|key| key.start)).collect();
    let ends = starts.iter().skip(1).copied().chain([arm.tokens.end]);
    let step = |((&start, end), number): ((&usize, usize), u64)| Step {
        body: end.min(arm.label.end + 1)..end,
        variable: Some(switch.subject.clone()),
        is_movable: false,
        is_model: false,
        ..Step::new(Form::Arm, start..end, number, Key::Open)
    };
    starts.iter().zip(ends).zip(numbers).map(step).collect()
}

/// Where the work in an arm's body ends. The arm above a new one must lose its `break`, or be given a jump.
pub(super) fn end_of_work(source: &Source, tokens: &Range<usize>) -> usize {
    const ENDINGS: &[&[&str]] =
        &[&["continue", "*", ";", "*", ":"], &["goto", "case", "*", ";"], &["break", ";"], &["break"], &[","]];
    let start_of = |ending: &&[&str]| {
        let start = tokens.end.checked_sub(ending.len()).filter(|&start| start >= tokens.start)?;
        let is_there = ending.iter().zip(start..).all(|(&word, at)| word == "*" || source.word(at) == word);
        let has_semicolons = !matches!(source.language, Language::Go | Language::Swift | Language::Python);
        let is_conditional = source.before(start) == "else" || (source.before(start) == ")" && has_semicolons);
        (is_there && (!is_conditional || ending[0] == ",")).then_some(start)
    };
    ENDINGS.iter().find_map(start_of).unwrap_or(tokens.end)
}

fn ends_in_break(source: &Source, step: &Step) -> bool {
    step.body.len() >= 2 && source.word(step.body.end - 2) == "break" && source.word(step.body.end - 1) == ";"
}

/// Whether a database that takes this arm goes on to the next.
pub(super) fn falls_through(source: &Source, step: &Step) -> bool {
    let is_braced = source.word(step.body.start) == "{";
    let inside = if is_braced { step.body.start + 1..source.closing(step.body.start) } else { 0..0 };
    let is_exit = |at: usize| matches!(source.word(at), "break" | "return" | "throw") && source.before(at) != ")";
    let leaves = top_level(source, step.body.clone()).chain(top_level(source, inside)).any(is_exit);
    let falls_by_default = matches!(source.language, Language::Java | Language::Cpp | Language::TypeScript);
    step.body.is_empty()
        || source.word(step.tokens.end) == "fallthrough"
        || step.body.clone().rev().take(5).any(|at| matches!(source.word(at), "goto" | "continue"))
        || (falls_by_default && source.before(step.body.start) == ":" && !leaves)
}
