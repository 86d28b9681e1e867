//! Starts a new class by hollowing out an existing one, so that it has the project's own shape.

use std::ops::Range;

use super::{ClassName, class_of};
use crate::base::error::{Error, Result};
use crate::base::paths;
use crate::base::text::{line_around, splice, with_line_ends_of, words};
use crate::layout::scaffold::{leaves_sql, no_model};
use crate::layout::{Blank, Entry, EntryText, Migration, Reading, Role, Scaffold, Slot, Snapshot};
use crate::model::Version;
use crate::syntax::{Construct, Kind, Language, Source};

/// How many of the latest migrations are looked at for the plainest one.
const MODELS: usize = 5;

pub fn scaffold(at: Reading<'_>, snapshot: &Snapshot, blank: &Blank<'_>) -> Result<Scaffold> {
    let latest = snapshot
        .migrations
        .iter()
        .rev()
        .filter(|migration| migration.file(Role::Up).is_some() && !migration.entries.is_empty());
    let mut models = Vec::new();
    for migration in latest.take(MODELS) {
        let file = &migration.files[0];
        models.push((at.sources.get(file.node.id, &file.path)?, migration));
    }
    let language = models.first().map(|(source, _)| source.language);
    let header_length = |source: &Source| source.all().position(|index| source.word(index) == "{");
    match models
        .iter()
        .filter(|(source, _)| Some(source.language) == language)
        .min_by_key(|(source, _)| header_length(source))
    {
        Some((source, model)) => from_model(at, snapshot, source, model, blank),
        None => first_of_all(at, snapshot, blank),
    }
}

fn from_model(
    at: Reading<'_>,
    snapshot: &Snapshot,
    source: &Source,
    model: &Migration,
    blank: &Blank<'_>,
) -> Result<Scaffold> {
    let (path, old_class) = (&model.files[0].path, class_of(model).unwrap_or_default());
    let name = ClassName::parse(old_class, &at.site.prefix)
        .ok_or_else(|| Error::new(format!("cannot read the name of {path}")))?;
    let suffix = match name.suffix.chars().next() {
        None => String::new(),
        Some('_') => format!("_{}", blank.pascal_case()),
        Some(_) => blank.pascal_case(),
    };
    let class = format!("{}{}{suffix}", at.site.prefix, blank.position.version.written_like(&old_class[name.digits]));
    let called = |name: usize| name_is(source, name, &model.label);
    let is_convention = snapshot.migrations.iter().filter(|other| other.label == model.label).count() * 2
        > snapshot.migrations.len().max(2)
        || source.functions().any(|(name, tokens)| called(name) && overrides(source, tokens.start..name));
    let method = if is_convention || !name.suffix.is_empty() { model.label.clone() } else { blank.camel_case() };
    let rename = |text: &str| replace_word(&replace_word(text, old_class, &class), &model.label, &method);

    let text = match &blank.template {
        Some(template) => fill(template, &class, &method, source),
        None => rename(&hollow(source, model, blank).ok_or_else(|| no_model(path))?),
    };
    let mut entries = Vec::new();
    for entry in model.entries.iter().filter(|entry| entries_wanted(model, entry)) {
        let host = at.sources.repo.text(entry.blob, &entry.path)?;
        let head = rename(&entry.renumbered_code(&host.content, blank.position));
        entries.push(EntryText {
            slot: entry.slot,
            path: entry.path.clone(),
            head: format!("{}{head}", entry.lead(&host.content)),
            tail: String::new(),
        });
    }
    let new_path = paths::join(paths::parent(path), &paths::file_name(path).replacen(old_class, &class, 1));
    Ok(Scaffold { files: vec![(new_path, with_line_ends_of(source.content(), &text))], entries })
}

/// One entry of each kind is enough.
fn entries_wanted(model: &Migration, entry: &Entry) -> bool {
    model.entries.iter().find(|other| other.slot == entry.slot).is_some_and(|first| first.span == entry.span)
}

fn name_is(source: &Source, index: usize, name: &str) -> bool {
    !name.is_empty() && source.word(index) == name
}

fn overrides(source: &Source, mut modifiers: Range<usize>) -> bool {
    modifiers.any(|index| source.word(index).eq_ignore_ascii_case("override"))
}

fn replace_word(text: &str, old: &str, new: &str) -> String {
    let whole = words(text).filter(|word| *word == old).map(|word| word.as_ptr() as usize - text.as_ptr() as usize);
    splice(text, whole.map(|start| (start..start + old.len(), new.to_owned())).collect())
}

fn package_of(source: &Source) -> &str {
    let mut lines =
        source.all_of(Construct::Import).filter_map(|bytes| source.content()[bytes.clone()].strip_prefix("package"));
    lines.next().map_or("", |name| name.trim_end_matches(';').trim())
}

fn fill(template: &str, class: &str, method: &str, model: &Source) -> String {
    template.replace("{class}", class).replace("{method}", method).replace("{package}", package_of(model))
}

type Edit = (Range<usize>, String);

/// The model without its comments, constants, helpers and the imports that only those used, and with empty entry points.
/// None if SQL of its own would be left, as in the arguments of its base class.
fn hollow(source: &Source, model: &Migration, blank: &Blank<'_>) -> Option<String> {
    let content = source.content();
    let class = source.all().find(|&index| Some(source.word(index)) == class_of(model)).unwrap_or(0);
    let class_bytes = source.around(Construct::Declaration, class).cloned().unwrap_or(0..content.len());
    let first_code = source.all_of(Construct::Import).next().map_or(0, |bytes| bytes.start);
    let comments = source.comments.iter().filter(|comment| comment.start > first_code || first_code == 0);
    let mut edits: Vec<_> = comments.map(|bytes| removal(source, bytes)).collect();

    hollow_functions(source, model, blank, &mut edits);
    let unwanted =
        source.all_of(Construct::Declaration).filter(|bytes| **bytes != class_bytes && is_value_or_type(source, bytes));
    edits.extend(unwanted.map(|bytes| removal(source, bytes)));
    let initialisers = source.all().filter(|&at| source.word(at) == "init" && source.word(at + 1) == "{");
    edits.extend(initialisers.map(|at| removal(source, &source.bytes(&(at..source.closing(at + 1) + 1)))));
    if leaves_sql(source, &edits) {
        return None;
    }
    // A base class may be told the version: `: Migrator(db, 57)`.
    let heading = (class..source.tokens.len()).take_while(|&index| source.word(index) != "{");
    let own_numbers = heading.filter(|&index| source.integer(index).map(Version::new) == Some(model.version));
    edits.extend(own_numbers.map(|index| (source.range(index), blank.position.version.to_string())));
    let before_class = content[..class_bytes.start].trim_end().len();
    let title = format!("\n\n/** Migration to version {}: {}. */\n", blank.position.version, blank.title());
    edits.push((before_class..class_bytes.start, title));

    let lines = without_unused_imports(&splice(content, edits).replace("\r\n", "\n"));
    Some(format!("{}\n", lines.replace("\n\n\n", "\n\n").replace("{\n\n", "{\n").trim()))
}

/// Takes out `bytes` with the white space before them.
fn removal(source: &Source, bytes: &Range<usize>) -> Edit {
    (source.content()[..bytes.start].trim_end().len()..bytes.end, String::new())
}

/// Empties the entry points and takes out the other functions, except inside what `edits` already replaces.
fn hollow_functions(source: &Source, model: &Migration, blank: &Blank<'_>, edits: &mut Vec<Edit>) {
    let has_named_entry = source.functions().any(|(name, _)| name_is(source, name, &model.label));
    for (name, tokens) in source.functions() {
        if edits.iter().any(|(done, _)| done.contains(&source.range(name).start)) {
            continue;
        }
        let is_private = (tokens.start..name).any(|index| source.word(index) == "private");
        let is_entry = name_is(source, name, &model.label)
            || overrides(source, tokens.start..name)
            || (!has_named_entry && !is_private);
        let body = (source.closing(name + 1)..tokens.end).find(|&index| matches!(source.word(index), "{" | "="));
        edits.push(match body {
            Some(body) if is_entry => (source.bytes(&(body..tokens.end)), empty_body(source, name, blank)),
            _ => removal(source, &source.bytes(&tokens)),
        });
    }
}

/// A block that holds only a comment, indented for the function at `name`.
fn empty_body(source: &Source, name: usize, blank: &Blank<'_>) -> String {
    let line = &source.content()[line_around(source.content(), source.range(name).start)];
    let indent = &line[..line.len() - line.trim_start().len()];
    let level = if indent.is_empty() { "    " } else { &indent[..indent.len().min(4)] };
    format!("{{\n{indent}{level}// {}\n{indent}}}", blank.body())
}

fn is_value_or_type(source: &Source, declaration: &Range<usize>) -> bool {
    let tokens = source.within(declaration);
    let has_value = ["=", "by"].iter().any(|separator| source.split(tokens.clone(), separator).len() > 1);
    let declares_type = |index| source.is(index, Kind::Keyword) && matches!(source.word(index), "class" | "object");
    has_value || tokens.take(4).any(declares_type)
}

fn without_unused_imports(code: &str) -> String {
    let is_used = |line: &&str| match line.strip_prefix("import ").and_then(|name| words(name).last()) {
        Some(name) => line.contains('*') || words(code).filter(|word| *word == name).count() > 1,
        None => true,
    };
    code.split_inclusive('\n').filter(is_used).collect()
}

/// With no class to learn from, the registry's own language and parameters give the shape.
fn first_of_all(at: Reading<'_>, snapshot: &Snapshot, blank: &Blank<'_>) -> Result<Scaffold> {
    let unknown = || {
        Error::new(format!("{} has no migration to take the style from", at.site.dir))
            .hint("write the first one by hand, or set `template` and `guard` in the policy")
    };
    let (anchor, template, guard) = (
        snapshot.anchors.first().ok_or_else(unknown)?,
        blank.template.as_ref().ok_or_else(unknown)?,
        at.site.guard.as_ref().ok_or_else(unknown)?,
    );
    let registry =
        at.tree.file(&anchor.path)?.map(|node| at.sources.get(node.id, &anchor.path)).ok_or_else(unknown)??;
    let (version, method) = (blank.position.version, blank.camel_case());
    let class = format!("{}{version}", at.site.prefix);
    let (extension, end) = if registry.language == Language::Java { ("java", ";") } else { ("kt", "") };
    let head = format!("\n{}if ({guard} < {version}) {class}.{method}(db){end}", anchor.indent);
    Ok(Scaffold {
        files: vec![(
            paths::join(&at.site.dir, &format!("{class}.{extension}")),
            fill(template, &class, &method, &registry),
        )],
        entries: vec![EntryText { slot: Slot::Guard, path: anchor.path.clone(), head, tail: String::new() }],
    })
}
