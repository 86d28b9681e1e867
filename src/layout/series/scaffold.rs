//! Starts a migration after the model of the latest one: its files, and its entries in the lists.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::functions::Renaming;
use super::{Series, code, copy, index, names, shelf, stated, within};
use crate::base::error::{Error, Result};
use crate::base::paths;
use crate::base::text::{splice, splice_within, words};
use crate::layout::{
    Blank, Entry, EntryText, FlawKind, Migration, MigrationFile, Reading, Role, Scaffold, Slot, Snapshot,
};

/// The length of an object's id in an Xcode project.
const XCODE_ID: usize = 24;

pub fn scaffold(series: Series, at: Reading<'_>, snapshot: &Snapshot, blank: &Blank<'_>) -> Result<Scaffold> {
    let is_at_home = |migration: &Migration| paths::relative(&migration.files[0].path, &at.site.dir).is_some();
    let models = snapshot.migrations.iter().rev().filter(|migration| migration.runs && is_at_home(migration));
    // A copy of a file that misstates its number would do so too.
    let is_sound =
        |model: &Migration| snapshot.flaws_of(FlawKind::Misnamed).all(|flaw| flaw.place.path != model.files[0].path);
    let has_sound = models.clone().any(|model| is_sound(model));
    let models = models.filter(|model| !has_sound || is_sound(model));
    let Some(model) = models.clone().find(|model| names::is_sql(&model.files[0].path)).or(models.clone().next()) else {
        return Err(Error::new(format!("{} has no migration to model a new one on", at.site.dir))
            .hint("write the first one by hand"));
    };
    let (up, path) = (&model.files[0], path_like(series, at, model, &model.files[0], blank));
    let renaming = Renaming::new(at, model, blank)?;
    let text = match &blank.template {
        Some(template) => template.replace("{class}", &blank.pascal_case()),
        None if names::is_sql(&path) => sql(&stamps(series, at, model, (up, &path), blank)?, blank),
        None => renaming.in_file(&code::emptied(series, at, model, &path, blank)?),
    };
    let mut files = vec![(path.clone(), text)];
    if let Some(down) = model.file(Role::Down).filter(|down| names::is_sql(&down.path)) {
        let body = if blank.is_placeholder { blank.body() } else { "TODO: reverse the migration." };
        let path = path_like(series, at, model, down, blank);
        let text = format!("-- {body}\n{}\n", stamps(series, at, model, (down, &path), blank)?);
        files.push((path, text));
    }
    let renamed = (within(at.site, &up.path), within(at.site, &path));
    let mut entries = Vec::new();
    for entry in model.entries.iter().filter(|entry| entry.slot != Slot::OwnFile) {
        let like = entry_like(series, at, (model, entry), renamed, blank)?;
        entries.extend(like.map(|like| EntryText { head: renaming.in_entry(&like.head, blank), ..like }));
    }
    Ok(Scaffold { files, entries })
}

fn path_like(series: Series, at: Reading<'_>, model: &Migration, file: &MigrationFile, blank: &Blank<'_>) -> String {
    let old = within(at.site, &file.path);
    let part = names::part(series, old);
    let mut new = part.as_ref().map_or(old.to_owned(), |part| part.renumbered(old, blank.position));
    let label = part.as_ref().map_or(&model.label, |part| &part.label);
    let is_in_folder = series.has_folders() && !part.as_ref().is_some_and(names::Part::is_numbered_inside);
    let in_folder = new
        .split('/')
        .next()
        .filter(|folder| is_in_folder && folder.ends_with(label))
        .map(|folder| folder.len() - label.len());
    let in_name = new.rsplit_once('.').and_then(|(stem, _)| stem.rfind(label));
    if let Some(start) = in_folder.or(in_name)
        && !label.is_empty()
    {
        new.replace_range(start..start + label.len(), &label_like(label, blank));
    }
    paths::join(shelf(at.site, &file.path), &new)
}

pub fn label_like(model: &str, blank: &Blank<'_>) -> String {
    match model {
        _ if blank.is_placeholder => blank.words.concat(),
        _ if model.starts_with(char::is_uppercase) && !model.contains('_') => blank.pascal_case(),
        _ => blank.words.join(if model.contains('-') { "-" } else { "_" }),
    }
}

fn sql(statements: &str, blank: &Blank<'_>) -> String {
    let header = if blank.header.is_empty() { &[blank.title()][..] } else { blank.header };
    let comments: String =
        header.iter().map(String::as_str).chain([blank.body()]).map(|line| format!("-- {line}\n")).collect();
    format!("{comments}{statements}\n")
}

/// Where each script records its own version, the new one must too. Else a statement that does nothing.
fn stamps(
    series: Series,
    at: Reading<'_>,
    model: &Migration,
    (file, path): (&MigrationFile, &str),
    blank: &Blank<'_>,
) -> Result<String> {
    let old = at.tree.repo.text(file.node.id, &file.path)?;
    let text = old.content.as_str();
    let changes = copy::changes(series, model, (&file.path, path), text, blank);
    let statement = |entry: &Entry| {
        let opens = |start: &usize| {
            stated::writes_rows(words(&text[*start..]).next().unwrap_or_default())
                && !text[*start..].trim_start().starts_with("--")
        };
        let earliest = text[..entry.code.start].rfind(';').map_or(0, |end| end + 1);
        let starts = text[earliest..entry.code.start].rmatch_indices('\n').map(|(at, _)| earliest + at + 1);
        let start = starts.chain([earliest]).find(opens)?;
        let last = entry.numbers[0].digits.end;
        Some(start..text[last..].find(';').map_or(entry.code.end, |end| last + end + 1))
    };
    let own = model.entries.iter().filter(|entry| entry.path == file.path);
    let last = own.filter_map(statement).max_by_key(|code| code.end);
    Ok(last.map_or("SELECT 1;".to_owned(), |code| splice_within(text, code, &changes).trim().to_owned()))
}

/// None for an entry that is about another of the model's files.
fn entry_like(
    series: Series,
    at: Reading<'_>,
    (model, entry): (&Migration, &Entry),
    (old, new): (&str, &str),
    blank: &Blank<'_>,
) -> Result<Option<EntryText>> {
    let list = at.tree.repo.text(entry.blob, &entry.path)?;
    let line = &list.content[entry.code.clone()];
    let code = match series {
        Series::SourceFiles => {
            let own = at.tree.repo.text(model.files[0].node.id, &model.files[0].path)?;
            let line = copy::in_list(series, model, &own.content, &line.replace(paths::stem(old), "\0"), blank);
            let numbers = index::numbers(&line, &(0..line.len()), model.version).into_iter();
            let edits = numbers
                .map(|number| (number.digits.clone(), blank.position.version.written_like(&line[number.digits])));
            splice(&line, edits.collect()).replace('\0', paths::stem(new))
        }
        _ if line.contains(old) => with_new_ids(&line.replace(old, new), new),
        _ => return Ok(None),
    };
    let head = format!("{}{code}", entry.lead(&list.content));
    Ok(Some(EntryText { slot: entry.slot, path: entry.path.clone(), head, tail: String::new() }))
}

/// The same old id gives the same new one, so the lines still refer to each other.
fn with_new_ids(line: &str, file: &str) -> String {
    let ids = words(line).filter(|word| word.len() == XCODE_ID && word.chars().all(|c| c.is_ascii_hexdigit()));
    ids.fold(line.to_owned(), |line, id| {
        let mut hasher = DefaultHasher::new();
        (id, file).hash(&mut hasher);
        line.replace(id, &format!("{}{:016X}", &id[..8], hasher.finish()))
    })
}
