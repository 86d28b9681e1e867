//! The text of a new migration in code: that of the latest one, with nothing left in its functions.

use std::ops::Range;

use super::copy::{self, Edits};
use super::{Series, evidence, names, stated};
use crate::base::error::{Error, Result};
use crate::base::text::{line_around, mentions_any, splice, splice_within, words};
use crate::layout::scaffold::{leaves_sql, no_model};
use crate::layout::{Blank, Migration, Reading};
use crate::syntax::{Language, Source};

/// The text to copy, with the places where it states its numbers.
struct Model<'a> {
    text: &'a str,
    numbers: Vec<Range<usize>>,
    changes: Edits,
}

/// What stays of a function, because it states the migration's number.
#[derive(Default)]
struct Kept {
    statements: Vec<String>,
    /// Whether a number could not be parted from the function's work.
    is_lacking: bool,
}

/// A function's body, and what is written around the statements that stay.
struct Body {
    range: Range<usize>,
    opening: String,
    indent: String,
    /// For a function that must give something back.
    result: Option<&'static str>,
    closing: String,
}

pub fn emptied(series: Series, at: Reading<'_>, model: &Migration, path: &str, blank: &Blank<'_>) -> Result<String> {
    let file = &model.files[0];
    let old = at.tree.repo.text(file.node.id, &file.path)?;
    let text = old.content.as_str();
    if series == Series::Rails {
        return Ok(ruby(text, blank));
    }
    let own = model.entries.iter().filter(|entry| entry.path == file.path).flat_map(|entry| &entry.numbers);
    let mut numbers: Vec<_> =
        own.map(|number| number.digits.clone()).filter(|digits| stated::is_a_value(text, digits)).collect();
    numbers.sort_by_key(|digits| digits.start);
    let model = Model { text, numbers, changes: copy::changes(series, model, (&file.path, path), text, blank) };
    if names::is_ruby(&file.path) {
        let is_in_head = model.numbers.iter().all(|digits| !text[..digits.start].contains(" def "));
        let new = own_ruby(&splice(text, model.changes), blank);
        return new.filter(|_| is_in_head).ok_or_else(|| no_model(&file.path));
    }
    let source = at.sources.get(file.node.id, &file.path)?;
    let bodies =
        if source.language == Language::Python { python_bodies(text, blank) } else { bodies(&source, &model, blank) };
    let cuts: Edits = bodies.iter().map(|body| (body.range.clone(), String::new())).collect();
    if leaves_sql(&source, &cuts) || evidence::changes_a_schema(&splice(text, cuts)) {
        return Err(no_model(&file.path));
    }
    let mut edits = model.changes.clone();
    edits.retain(|(at, _)| !bodies.iter().any(|body| body.range.contains(&at.start)));
    for body in bodies {
        let mut kept = model.kept(&body.range);
        if kept.is_lacking && blank.is_placeholder {
            return Err(Error::new(format!("a placeholder cannot state its number as {} does", file.path))
                .hint("write the empty migration by hand, or choose a number that leaves no gap"));
        } else if kept.is_lacking {
            let (comment, version) = (source.language.line_comment(), blank.position.version);
            kept.statements
                .insert(0, format!("{comment} TODO: state the number {version}, as the others state theirs."));
        }
        edits.push(model.rewritten(body, &kept));
    }
    let text = splice(text, edits);
    Ok(if source.language == Language::Go { without_unused_imports(&text) } else { text })
}

impl Model<'_> {
    fn numbers_in(&self, body: &Range<usize>) -> impl Iterator<Item = &Range<usize>> {
        self.numbers.iter().filter(|digits| body.contains(&digits.start))
    }

    fn kept(&self, body: &Range<usize>) -> Kept {
        let mut kept = Kept::default();
        let is_constructor = self.text[body.clone()].trim_start().starts_with("super");
        for digits in self.numbers_in(body) {
            let line = line_around(self.text, digits.start);
            let line = line.start.max(body.start)..line.end.min(body.end);
            let whole = [Some(line), is_constructor.then(|| body.clone())];
            match whole.into_iter().flatten().find(|code| self.only_states(code, digits)) {
                Some(code) => kept.statements.push(splice_within(self.text, code, &self.changes).trim().to_owned()),
                None => kept.is_lacking = true,
            }
        }
        kept.statements.dedup();
        kept
    }

    /// Whether `code` is a whole statement that does none of the old migration's work.
    fn only_states(&self, code: &Range<usize>, digits: &Range<usize>) -> bool {
        let (before, all) = (&self.text[code.start..digits.start], self.text[code.clone()].trim());
        let is_closed = all.matches(['(', '{', '[']).count() == all.matches([')', '}', ']']).count();
        let is_whole = is_closed && !stated::is_quoted(all) && !all.ends_with([',', ':']) && !all.starts_with('.');
        let is_bare_sql = stated::writes_rows(words(all).next().unwrap_or_default());
        let has_other_sql = mentions_any(all, &["create ", "alter ", "drop "])
            || (stated::writes_rows(all) && !stated::is_quoted(before));
        let is_one = !all.trim_end_matches([';', '"', '\'', '`', ')', '?']).contains(';');
        is_whole && is_one && !is_bare_sql && !has_other_sql
    }

    fn rewritten(&self, body: Body, kept: &Kept) -> (Range<usize>, String) {
        let Body { range, opening, indent, result, closing } = body;
        let old = splice_within(self.text, range.clone(), &self.changes);
        let is_giving = |code: &str| !code.contains('(') || code.starts_with("super");
        if matches!(&kept.statements[..], [only] if only == old.trim() && is_giving(only)) {
            return (range, old);
        }
        let returns = kept.statements.last().is_some_and(|last| last.starts_with("return "));
        let lines = kept.statements.iter().map(String::as_str).chain(result.filter(|_| !returns));
        let lines: String = lines.map(|line| format!("\n{indent}{line}")).collect();
        (range, format!("\n{indent}{opening}{lines}{closing}"))
    }
}

/// The model's modules and class, with its first method emptied.
fn own_ruby(model: &str, blank: &Blank<'_>) -> Option<String> {
    let (head, rest) = model.split_once(" def ")?;
    let (head, indent) = head.rsplit_once('\n')?;
    let class = head.lines().rev().find_map(|line| words(line.trim_start().strip_prefix("class ")?).next())?;
    let opened =
        head.lines().rev().filter(|line| matches!(words(line).next(), Some("class" | "module")) && !line.contains('#'));
    let ends: String = opened.map(|line| format!("{}end\n", &line[..line.len() - line.trim_start().len()])).collect();
    let head = head.replace(&format!("class {class}"), &format!("class {}", blank.pascal_case()));
    Some(format!("{head}\n{indent} def {}\n{indent}   # {}\n{indent} end\n{ends}", rest.lines().next()?, blank.body()))
}

fn ruby(model: &str, blank: &Blank<'_>) -> String {
    let class = model.lines().find(|line| line.starts_with("class ") && line.contains("Migration"));
    let base = class.and_then(|line| line.split_once('<')).map_or("ActiveRecord::Migration", |(_, base)| base.trim());
    format!("class {} < {base}\n  def change\n    # {}\n  end\nend\n", blank.pascal_case(), blank.body())
}

/// Each outermost pair of braces that follows a list of parameters.
fn bodies(source: &Source, model: &Model<'_>, blank: &Blank<'_>) -> Vec<Body> {
    let (text, mut bodies, mut done) = (source.content(), Vec::new(), 0);
    for open in source.all().filter(|&token| source.word(token) == "{") {
        let start = source.range(open).end;
        let line = &text[line_around(text, start - 1).start..start - 1];
        // `class Tags : Migration(4) {` has parentheses too.
        let head = line.rsplit('{').next().and_then(|head| head.split('(').next()).unwrap_or(line);
        let is_type = head
            .split_whitespace()
            .any(|word| word == "class" || (word == "object" && source.language == Language::Kotlin));
        let is_body = matches!(source.before(open), ")" | "=>") || line.contains(')');
        if open < done || !is_body || is_type {
            continue;
        }
        let range = start..source.range(source.closing(open)).start.max(start);
        // Go's `init` only registers the others, and a factory only gathers them.
        let is_factory = source.word(open + 1) == "return"
            && text[range.clone()].trim_start().lines().next().is_some_and(|first| first.trim_end().ends_with('{'))
            && model.numbers_in(&range).next().is_some();
        if line.starts_with("func init(") || is_factory {
            continue;
        }
        done = source.closing(open);
        let outer = &line[..line.len() - line.trim_start().len()];
        let result = match source.language {
            Language::Go if source.before(open) == "error" => Some("return nil"),
            Language::Rust if line.contains("Result") => Some("Ok(())"),
            _ => None,
        };
        let indent = format!("{outer}{}", if text.contains("\n\t") { "\t" } else { "    " });
        bodies.push(Body {
            range,
            opening: format!("// {}", blank.body()),
            indent,
            result,
            closing: format!("\n{outer}"),
        });
    }
    bodies
}

fn python_bodies(text: &str, blank: &Blank<'_>) -> Vec<Body> {
    let depth = |line: &str| line.len() - line.trim_start().len();
    let (mut bodies, mut offset, mut inside) = (Vec::<Body>::new(), 0, None);
    for line in text.split_inclusive('\n') {
        let end = offset + line.trim_end().len();
        match (inside, bodies.last_mut()) {
            _ if line.trim().is_empty() => {}
            (Some(outer), Some(body)) if depth(line) > outer => body.range.end = end,
            _ if line.trim_start().trim_start_matches("async ").starts_with("def ")
                && line.trim_end().ends_with(':') =>
            {
                inside = Some(depth(line));
                let (opening, indent) = (format!("pass  # {}", blank.body()), format!("{}    ", &line[..depth(line)]));
                bodies.push(Body { range: end..end, opening, indent, result: None, closing: String::new() });
            }
            _ => inside = None,
        }
        offset += line.len();
    }
    bodies
}

/// Go does not compile with them.
fn without_unused_imports(text: &str) -> String {
    let is_unused = |line: &str| {
        let path = line.trim().trim_start_matches("import ").strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
        let package = path.and_then(|path| words(path).last()).filter(|name| !name.starts_with('v'));
        package.is_some_and(|name| !text.contains(&format!("{name}.")))
    };
    text.split_inclusive('\n').filter(|line| !is_unused(line)).collect()
}
