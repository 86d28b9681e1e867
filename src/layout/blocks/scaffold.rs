//! A step that does nothing yet, in the style of the last one.

use std::ops::Range;

use super::chain::Chain;
use super::step::{Form, Step, bytes_of, indent_at, starts_line, statements, text_of};
use super::{cumulative, detect, evidence, foreign, hollow};
use crate::base::error::{Error, Result};
use crate::base::text::splice_within;
use crate::layout::entries::Host;
use crate::layout::{Blank, EntryText, Reading, Scaffold, Slot, Snapshot};
use crate::syntax::{Language, Source};

/// The last step, and what is to be made after it.
pub struct Model<'a> {
    pub host: &'a Host,
    pub chain: &'a Chain,
    pub step: &'a Step,
    pub blank: &'a Blank<'a>,
}

pub fn blank(at: Reading<'_>, snapshot: &Snapshot, blank: &Blank<'_>) -> Result<Scaffold> {
    let lacks_model =
        || Error::new("there is no migration in this file to take the style from").hint("write the first one by hand");
    let host = foreign::open(at)?.ok_or_else(lacks_model)?;
    let Some(chain) = detect::pick(&host, at.site) else { return first(at, snapshot, blank).ok_or_else(lacks_model) };
    if cumulative::Cumulative::of(&host, &chain).is_some() {
        return Err(Error::new(format!(
            "each arm in {} takes a database all the way to the latest version",
            host.path
        ))
        .hint(format!("add {} by hand: a new arm, and its work at the end of every other", blank.position.version)));
    }
    let step = chain.steps.iter().filter(|step| step.is_model).max_by_key(|step| step.version()).ok_or_else(|| {
        Error::new(format!("no migration in {} has a form that can be copied", host.path))
            .hint(format!("add {} by hand", blank.position.version))
    })?;
    let model = Model { host: &host, chain: &chain, step, blank };
    let entries = match step.form {
        Form::If | Form::ElseIf => vec![model.entry(Slot::Guard, model.guard())],
        Form::Arm => vec![model.entry(Slot::Guard, model.arm())],
        Form::Call | Form::Keyed | Form::Positional => hollow::entries(&model)?,
    };
    Ok(Scaffold { files: Vec::new(), entries })
}

/// The first guard of an empty `onUpgrade`.
fn first(at: Reading<'_>, snapshot: &Snapshot, blank: &Blank<'_>) -> Option<Scaffold> {
    let (anchor, variable) = (snapshot.anchors.first()?, at.site.guard.as_deref()?);
    let (indent, version) = (&anchor.indent, blank.position.version);
    let head = format!("\n{indent}if ({variable} < {version}) {{\n{indent}    // {}\n{indent}}}", blank.body());
    let entry = EntryText { slot: Slot::Guard, path: anchor.path.clone(), head, tail: String::new() };
    Some(Scaffold { files: Vec::new(), entries: vec![entry] })
}

impl Model<'_> {
    pub fn source(&self) -> &Source {
        &self.host.source
    }

    pub fn entry(&self, slot: Slot, head: String) -> EntryText {
        EntryText { slot, path: self.host.path.clone(), head, tail: String::new() }
    }

    pub fn comment(&self, text: &str) -> String {
        format!("{} {text}", self.source().language.line_comment())
    }

    /// The edits that give the model's text the new number. A named number becomes a literal.
    pub fn renumbering(&self) -> Vec<(Range<usize>, String)> {
        let (source, version) = (self.source(), self.blank.position.version);
        let mut edits = self.step.entry(self.host).renumbering(source.content(), self.blank.position);
        if let Some(name) = self.step.named_by(source) {
            let start =
                (0..=name).rev().step_by(2).find(|&at| !matches!(source.before(at), "." | "::")).unwrap_or(name);
            let is_one_below = self.step.version().plain() != Some(self.step.number);
            edits.push((bytes_of(source, &(start..name + 1)), version.minus(is_one_below.into()).to_string()));
        }
        edits
    }

    fn renumbered(&self, tokens: Range<usize>) -> String {
        splice_within(self.source().content(), bytes_of(self.source(), &tokens), &self.renumbering())
    }

    /// The comments above the new step, and the indent of its first line.
    pub fn opening(&self, first: usize) -> String {
        let (source, indent) = (self.source(), indent_at(self.source(), first));
        let above = self.step.entry(self.host).span.start..source.range(self.step.tokens.start).start;
        let is_spaced =
            source.content()[above].chars().take_while(|c| c.is_whitespace()).filter(|&c| c == '\n').count() > 1;
        let title = format!("v{}: {}.", self.blank.position.version, self.blank.title());
        let lines =
            std::iter::once(&title).chain(self.blank.header).map(|line| format!("\n{indent}{}", self.comment(line)));
        format!("{}{}\n{indent}", if is_spaced { "\n" } else { "" }, lines.collect::<String>())
    }

    /// `lines`, one level deeper than the line of `token`.
    pub fn inside(&self, token: usize, lines: &[String]) -> String {
        let (source, outer) = (self.source(), indent_at(self.source(), token));
        let deeper =
            (token + 1..self.step.tokens.end).filter(|&at| starts_line(source, at)).map(|at| indent_at(source, at));
        let unit = if outer.contains('\t') || source.language == Language::Go { "\t" } else { "    " };
        let indent = deeper
            .into_iter()
            .find(|indent| indent.len() > outer.len())
            .map_or(format!("{outer}{unit}"), str::to_owned);
        lines.iter().map(|line| format!("\n{indent}{line}")).collect()
    }

    /// The policy's template, or a comment.
    pub fn filling(&self) -> Vec<String> {
        let text = self.blank.template.clone().unwrap_or_else(|| self.comment(self.blank.body()));
        text.lines().map(str::to_owned).collect()
    }

    /// The filling, then the model's statements that store the version or end the block.
    fn lines(&self) -> Vec<String> {
        let (source, mut lines) = (self.source(), self.filling());
        let statements = self.statements();
        let holds_echo = |tokens: &Range<usize>| {
            self.step.echoes.iter().any(|echo| bytes_of(source, tokens).contains(&echo.digits.start))
        };
        let is_kept = |tokens: &&Range<usize>| {
            let does_work = evidence::changes_schema(source, (*tokens).clone())
                || evidence::calls_schema_change(source, (*tokens).clone());
            let is_plain = !does_work && tokens.len() < 40;
            (holds_echo(tokens) && is_plain) || self.is_step_or_exit(tokens)
        };
        let kept: Vec<_> = statements.iter().filter(is_kept).collect();
        let stores_inside =
            self.step.echoes.iter().any(|echo| echo.digits.start >= source.range(self.step.body.start).start);
        if stores_inside && !kept.iter().any(|tokens| holds_echo(tokens)) {
            let (version, assignment) = (self.blank.position.version, self.assignment());
            let reminder = format!("TODO: store the version, {version}, as the block above does.");
            lines.push(assignment.unwrap_or_else(|| self.comment(&reminder)));
        }
        lines.extend(kept.iter().map(|tokens| self.renumbered((*tokens).clone())));
        match source.language {
            Language::Python if kept.is_empty() => lines.push("pass".into()),
            Language::Swift if kept.is_empty() && self.step.form == Form::Arm => lines.push("break".into()),
            _ => {}
        }
        lines
    }

    /// A `version = 7` that stands deeper in the model, such as in a `try`.
    fn assignment(&self) -> Option<String> {
        let (source, variable) = (self.source(), self.step.variable.as_deref()?);
        let assigns = |&at: &usize| {
            source.word(at) == variable
                && source.word(at + 1) == "="
                && source.integer(at + 2).is_some()
                && starts_line(source, at)
        };
        let at = self.step.body.clone().find(assigns)?;
        Some(self.renumbered(at..at + 3 + usize::from(source.word(at + 3) == ";")))
    }

    /// `version++`, `break`, `Ok(())` and their like.
    fn is_step_or_exit(&self, tokens: &Range<usize>) -> bool {
        let text: String = text_of(self.source(), tokens).split_whitespace().collect();
        let (text, variable) = (text.trim_end_matches(';'), self.step.variable.as_deref().unwrap_or_default());
        let is_step = text.strip_prefix(variable).is_some_and(|rest| matches!(rest, "++" | "+=1"))
            || text.strip_prefix("++") == Some(variable);
        is_step || (self.step.form == Form::Arm && matches!(text, "break" | "Ok(())" | "returnnil" | "returntrue"))
    }

    /// The statements of the model's body.
    fn statements(&self) -> Vec<Range<usize>> {
        let (source, body) = (self.source(), self.step.body.clone());
        let inside = if source.word(body.start) == "{" { body.start + 1..source.closing(body.start) } else { body };
        statements(source, inside)
    }

    /// The head of the model, then a block of `lines`.
    fn block(&self, first: usize, is_braced: bool) -> String {
        let (source, open) = (self.source(), self.step.body.start);
        let (head, indent) = (self.renumbered(first..open), indent_at(source, first));
        let inside = self.inside(first, &self.lines());
        let is_below = source.word(open) == "{" && starts_line(source, open);
        match (is_braced, is_below) {
            (false, _) => format!("{head}{inside}"),
            (true, true) => format!("{head}\n{indent}{{{inside}\n{indent}}}"),
            (true, false) => format!("{head} {{{inside}\n{indent}}}"),
        }
    }

    fn guard(&self) -> String {
        let (source, first) = (self.source(), self.step.tokens.start);
        let block = self.block(first, source.language != Language::Python);
        match self.step.form {
            Form::ElseIf if !starts_line(source, first) => format!(" {block}"),
            _ => format!("{}{block}", self.opening(first)),
        }
    }

    fn arm(&self) -> String {
        let (source, start) = (self.source(), self.step.tokens.start);
        let is_fallen_into = source.word(start) == "fallthrough";
        let first = start + usize::from(is_fallen_into);
        let lead = if is_fallen_into { format!("\n{}fallthrough", indent_at(source, start)) } else { String::new() };
        // With no statement after it, the comment would belong to the next arm.
        let is_bare = self.lines() == self.filling();
        let is_braced =
            is_bare || source.before(self.step.body.start) != ":" || source.word(self.step.body.start) == "{";
        format!("{lead}{}{}", self.opening(first), self.block(first, is_braced))
    }
}
