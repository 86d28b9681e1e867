//! Starts a Room migration as a copy of the latest one that was written by hand, without its statements.

use std::ops::Range;

use super::specs;
use crate::base::error::{Error, Result};
use crate::base::paths;
use crate::base::text::{line_around, splice, splice_within};
use crate::layout::entries::Host;
use crate::layout::{Blank, Entry, EntryText, Migration, Reading, Role, Scaffold, Slot, Snapshot};
use crate::syntax::{Kind, Source, sql};

type Edits = Vec<(Range<usize>, String)>;

pub fn scaffold(at: Reading<'_>, snapshot: &Snapshot, blank: &Blank<'_>) -> Result<Scaffold> {
    let mut newest_first = snapshot.migrations.iter().rev();
    let model =
        newest_first.find(|migration| is_manual(migration)).or(snapshot.migrations.last()).ok_or_else(|| {
            Error::new("this database has no migration to take the style from").hint("write the first one by hand")
        })?;
    let rename = |text: String| {
        model.renumbered_names(blank.position).iter().fold(text, |text, (old, new)| text.replace(old, new))
    };
    let mut scaffold = Scaffold::default();
    let entries = model.entries.iter().filter(|entry| !specs::is_spec(entry));
    for entry in entries.filter(|entry| entry.slot != Slot::Automatic || !is_manual(model)) {
        let Some(host) = Host::open(at, &entry.path)? else { continue };
        let content = host.source.content();
        let is_whole_file = model.files.iter().any(|file| file.path == entry.path);
        let mut edits = entry.renumbering(content, blank.position);
        if entry.is_body || is_whole_file {
            edits.extend(emptied(&host.source, entry, blank).ok_or_else(|| {
                Error::new(format!("{}:{}: a copy of this migration would do its work again", entry.path, entry.line))
                    .hint(format!("add {} by hand", blank.position.version))
            })?);
        }
        if is_whole_file {
            let name = rename(paths::file_name(&entry.path).to_owned());
            scaffold.files.push((paths::join(paths::parent(&entry.path), &name), rename(splice(content, edits))));
        } else {
            let is_set_apart = entry.slot == Slot::Declaration
                && content[entry.span.start..entry.code.start].matches('\n').count() > 1;
            let code = rename(splice_within(content, entry.code.clone(), &edits));
            let head = format!("{}{}{code}", if is_set_apart { "\n" } else { "" }, entry.lead(content));
            scaffold.entries.push(EntryText { slot: entry.slot, path: entry.path.clone(), head, tail: String::new() });
        }
    }
    Ok(scaffold)
}

fn is_manual(migration: &Migration) -> bool {
    migration.bodies().any(|entry| entry.slot != Slot::Automatic && !specs::is_spec(entry))
        || migration.file(Role::Up).is_some()
}

/// The edits that take the model's work out: its spec, its functions, or what it hands to a helper.
/// None if some of it would be left.
fn emptied(source: &Source, entry: &Entry, blank: &Blank<'_>) -> Option<Edits> {
    if entry.slot == Slot::Automatic {
        let with_comma = |spec: Range<usize>| match source.before(spec.start) {
            "," => source.range(spec.start - 1).start..source.bytes(&spec).end,
            _ => source.range(spec.start).start..source.range(spec.end + 1).start,
        };
        return Some(
            specs::argument(source, entry).map(|spec| (with_comma(spec), String::new())).into_iter().collect(),
        );
    }
    let tokens = source.within(&entry.code);
    let functions: Vec<_> = source.functions().filter(|(name, _)| tokens.contains(name)).collect();
    let Some((migrate, _)) = functions.iter().find(|(name, _)| source.word(*name) == "migrate") else {
        return without_arguments(source, entry, blank);
    };
    let mut edits = Edits::new();
    for (name, tokens) in functions.iter().filter(|(name, _)| source.enclosing(*name) == source.enclosing(*migrate)) {
        let has = |wanted: &str| (tokens.start..*name).any(|at| source.word(at).eq_ignore_ascii_case(wanted));
        let start = (source.closing(name + 1)..tokens.end).find(|&at| matches!(source.word(at), "{" | "="));
        let is_constructor =
            start.is_some_and(|start| source.word(start + 1) == "super" && source.word(start + 2) == "(");
        let returns_nothing = has("void") || start == Some(source.closing(name + 1) + 1) && has("fun");
        match start {
            Some(start) if source.word(*name) == "migrate" || (has("override") && returns_nothing) => {
                edits.push((source.bytes(&(start..tokens.end)), format!("{{{}}}", filling(source, *name, blank))));
            }
            _ if is_constructor || has("override") => {}
            _ => edits.push((source.range(tokens.start - 1).end..source.bytes(tokens).end, String::new())),
        }
    }
    Some(edits)
}

/// Empties the lambda and the SQL of a call such as `step(1, 2, "DROP TABLE a") { ... }`.
fn without_arguments(source: &Source, entry: &Entry, blank: &Blank<'_>) -> Option<Edits> {
    let (tokens, mut edits) = (source.within(&entry.code), Edits::new());
    let lambda = tokens.clone().find(|&at| source.word(at) == "{");
    let inside = lambda.map_or(0..0, |open| open..source.closing(open) + 1);
    if let Some(open) = lambda {
        // A lambda keeps its parameter: `{ db ->`.
        let start = if source.word(open + 2) == "->" { open + 2 } else { open };
        edits.push((source.range(start).end..source.range(inside.end - 1).start, filling(source, open, blank)));
    }
    let literals = tokens.filter(|at| source.is(*at, Kind::Text) && !inside.contains(at));
    let work = literals.filter(|&at| lambda.is_none() || sql::looks_like_sql(source.word(at).trim_matches('"')));
    edits.extend(work.map(|at| (source.range(at), "\"SELECT 1\"".to_owned())));
    // An argument that is only a name stands for the model's SQL or function.
    let first_number = entry.numbers.first().and_then(|number| source.token_at(number.digits.start));
    let arguments = first_number.and_then(|at| source.enclosing(at)).map(|open| source.items(open));
    let is_handled = |item: &Range<usize>| {
        let mut changed = edits.iter().map(|(bytes, _)| bytes).chain(entry.numbers.iter().map(|number| &number.digits));
        changed.any(|bytes| source.bytes(item).contains(&bytes.start))
            || !source.is(item.end - 1, Kind::Name) && source.word(item.end - 1) != ")"
    };
    arguments.iter().flatten().all(is_handled).then_some(edits)
}

/// What stands between the braces of an empty body, indented for the line of `token`.
fn filling(source: &Source, token: usize, blank: &Blank<'_>) -> String {
    let line = &source.content()[line_around(source.content(), source.range(token).start)];
    let indent = &line[..line.len() - line.trim_start().len()];
    let body = blank.template.clone().unwrap_or_else(|| format!("// {}", blank.body()));
    let title = format!("// {}.", blank.title());
    let lines: String =
        [title.as_str()].into_iter().chain(body.lines()).map(|line| format!("\n{indent}    {line}")).collect();
    format!("{lines}\n{indent}")
}
