//! Starts a Room migration as a copy of the latest one that was written by hand, without its statements.

use std::ops::Range;

use crate::base::error::{Error, Result};
use crate::base::paths;
use crate::base::text::{line_around, splice, splice_within};
use crate::layout::entries::Host;
use crate::layout::{Blank, Entry, EntryText, Migration, Reading, Role, Scaffold, Slot, Snapshot};
use crate::syntax::{Kind, Source};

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
    for entry in model.entries.iter().filter(|entry| entry.slot != Slot::Automatic || !is_manual(model)) {
        let Some(host) = Host::open(at, &entry.path)? else { continue };
        let content = host.source.content();
        let is_whole_file = model.files.iter().any(|file| file.path == entry.path);
        let mut edits = entry.renumbering(content, blank.position);
        if entry.is_body || is_whole_file {
            edits.extend(emptied(&host.source, entry, blank));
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
    migration.bodies().any(|entry| entry.slot != Slot::Automatic) || migration.file(Role::Up).is_some()
}

/// The edits that take the model's work out: the body of its function, or the SQL that it hands to a helper.
fn emptied(source: &Source, entry: &Entry, blank: &Blank<'_>) -> Vec<(Range<usize>, String)> {
    let tokens = source.within(&entry.code);
    let migrate = source.functions().find(|(name, _)| tokens.contains(name) && source.word(*name) == "migrate");
    let after_name = migrate.map_or(tokens.start, |(name, _)| name);
    let Some(open) = (after_name..tokens.end).find(|&index| source.word(index) == "{") else {
        let literals = tokens.filter(|&index| source.is(index, Kind::Text));
        return literals.map(|index| (source.range(index), "\"SELECT 1\"".to_owned())).collect();
    };
    let line = &source.content()[line_around(source.content(), source.range(open).start)];
    let indent = &line[..line.len() - line.trim_start().len()];
    let body = blank.template.clone().unwrap_or_else(|| format!("// {}", blank.body()));
    let title = format!("// {}.", blank.title());
    let lines: String =
        [title.as_str()].into_iter().chain(body.lines()).map(|line| format!("\n{indent}    {line}")).collect();
    // A lambda keeps its parameter: `{ db ->`.
    let start = if source.word(open + 2) == "->" { open + 2 } else { open };
    vec![(source.range(start).end..source.range(source.closing(open)).start, format!("{lines}\n{indent}"))]
}
