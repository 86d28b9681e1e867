//! The text of a new migration in code: that of the latest one, with nothing left in its functions.

use std::ops::Range;

use super::{Series, evidence, names};
use crate::base::error::{Error, Result};
use crate::base::text::{line_around, splice, words};
use crate::layout::scaffold::leaves_sql;
use crate::layout::{Blank, Migration, Reading, Slot};
use crate::syntax::{Language, Source};

type Edits = Vec<(Range<usize>, String)>;

pub fn emptied(series: Series, at: Reading<'_>, model: &Migration, blank: &Blank<'_>) -> Result<String> {
    let file = &model.files[0];
    if series == Series::Rails {
        return Ok(ruby(&at.tree.repo.text(file.node.id, &file.path)?.content, blank));
    }
    if names::is_ruby(&file.path) {
        return own_ruby(&at.tree.repo.text(file.node.id, &file.path)?.content, blank)
            .ok_or_else(|| no_model(&file.path));
    }
    let source = at.sources.get(file.node.id, &file.path)?;
    let mut edits = if source.language == Language::Python {
        python_bodies(source.content(), blank)
    } else {
        bodies(&source, blank)
    };
    let own = model.entries.iter().filter(|entry| entry.slot == Slot::OwnFile);
    let mut changes: Edits = own.flat_map(|entry| entry.renumbering(source.content(), blank.position)).collect();
    changes.extend(renamings(series, &source, model, blank));
    changes.retain(|(digits, _)| !edits.iter().any(|(body, _)| body.contains(&digits.start)));
    edits.extend(changes);
    let keeps_work = leaves_sql(&source, &edits);
    let text = splice(source.content(), edits);
    if keeps_work || evidence::changes_a_schema(&text) {
        return Err(no_model(&file.path));
    }
    Ok(if source.language == Language::Go { without_unused_imports(&text) } else { text })
}

fn no_model(path: &str) -> Error {
    Error::new(format!("an empty migration cannot be modelled on {path}"))
        .hint("give its text as `template` in the policy")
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

/// Names with the number get the new one, and a class that is named by the label gets the new label.
fn renamings(series: Series, source: &Source, model: &Migration, blank: &Blank<'_>) -> Edits {
    let numbered = model.renumbered_names(blank.position);
    let class = if model.label.contains('_') { blank.words.join("_") } else { blank.pascal_case() };
    let rename = |token: usize| {
        let word = source.word(token);
        let is_class =
            series == Series::FluentMigrator && source.before(token) == "class" && source.word(token + 1) == ":";
        let new = numbered.iter().find(|(old, _)| old == word).map(|(_, new)| new.clone());
        Some((source.range(token), new.or_else(|| is_class.then(|| class.clone()))?))
    };
    source.all().filter_map(rename).collect()
}

/// Empties each outermost pair of braces that follows a list of parameters.
fn bodies(source: &Source, blank: &Blank<'_>) -> Edits {
    let (text, mut edits, mut done) = (source.content(), Edits::new(), 0);
    for open in source.all().filter(|&token| source.word(token) == "{") {
        let start = source.range(open).end;
        let line = &text[line_around(text, start - 1).start..start - 1];
        let is_body = matches!(source.before(open), ")" | "=>") || line.contains(')');
        if open < done || !is_body {
            continue;
        }
        done = source.closing(open);
        let indent = &line[..line.len() - line.trim_start().len()];
        let inner = format!("{indent}{}", if text.contains("\n\t") { "\t" } else { "    " });
        let result = match source.language {
            Language::Go if source.before(open) == "error" => format!("{inner}return nil\n"),
            Language::Rust if line.contains("Result") => format!("{inner}Ok(())\n"),
            _ => String::new(),
        };
        // Go's `init` only registers the others.
        if !line.starts_with("func init(") {
            edits.push((
                start..source.range(done).start.max(start),
                format!("\n{inner}// {}\n{result}{indent}", blank.body()),
            ));
        } else {
            done = open;
        }
    }
    edits
}

fn python_bodies(text: &str, blank: &Blank<'_>) -> Edits {
    let depth = |line: &str| line.len() - line.trim_start().len();
    let (mut edits, mut offset, mut inside) = (Edits::new(), 0, None);
    for line in text.split_inclusive('\n') {
        let end = offset + line.trim_end().len();
        match (inside, edits.last_mut()) {
            _ if line.trim().is_empty() => {}
            (Some(outer), Some((body, _))) if depth(line) > outer => body.end = end,
            _ if line.trim_start().trim_start_matches("async ").starts_with("def ")
                && line.trim_end().ends_with(':') =>
            {
                inside = Some(depth(line));
                edits.push((end..end, format!("\n{}    pass  # {}", &line[..depth(line)], blank.body())));
            }
            _ => inside = None,
        }
        offset += line.len();
    }
    edits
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
