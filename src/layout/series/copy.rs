//! What a copy of a migration's text must say differently: its numbers, and the names made of its number or label.

use std::ops::Range;

use super::Series;
use crate::base::paths;
use crate::base::text::{digit_runs, is_word_char, name_parts, words};
use crate::layout::{Blank, Migration};

pub type Edits = Vec<(Range<usize>, String)>;

/// The edits that turn `text`, of the model's file `old`, into that of the file `new`. None overlap.
pub fn changes(series: Series, model: &Migration, (old, new): (&str, &str), text: &str, blank: &Blank<'_>) -> Edits {
    let mut wanted = Edits::new();
    let mut everywhere = |old: &str, new: &str| {
        let found = text.match_indices(old).map(|(at, _)| at..at + old.len());
        let is_whole =
            |at: &Range<usize>| !text[..at.start].ends_with(is_word_char) && !text[at.end..].starts_with(is_word_char);
        wanted.extend(found.filter(is_whole).map(|at| (at, new.to_owned())));
    };
    let stem = paths::stem(old);
    if stem.contains(char::is_alphabetic) && digit_runs(stem).next().is_some() {
        everywhere(stem, paths::stem(new));
    }
    for (old, new) in names(series, model, text, blank) {
        everywhere(&old, &new);
    }
    for quote in ['"', '\''].into_iter().filter(|_| !model.label.is_empty()) {
        let label = super::scaffold::label_like(&model.label, blank);
        everywhere(&format!("{quote}{}{quote}", model.label), &format!("{quote}{label}{quote}"));
    }
    for entry in model.entries.iter().filter(|entry| entry.path == old) {
        wanted.extend(entry.renumbering(text, blank.position));
        if series == Series::FluentMigrator {
            wanted.extend(entry.numbers.iter().filter_map(|number| description(text, number.digits.end, blank)));
        }
    }
    let mut edits = Edits::new();
    for (at, new) in wanted {
        if edits.iter().all(|(taken, _)| taken.end <= at.start || at.end <= taken.start) {
            edits.push((at, new));
        }
    }
    edits
}

/// `line` of a list, with the names that the copy of `text` declares. A template declares its own.
pub fn in_list(series: Series, model: &Migration, text: &str, line: &str, blank: &Blank<'_>) -> String {
    let names = if blank.template.is_some() { Vec::new() } else { names(series, model, text, blank) };
    let renamed = |piece: &str| {
        let word = piece.trim_end_matches(|c| !is_word_char(c));
        let new = names.iter().find(|(old, _)| old == word).map_or(word, |(_, new)| new);
        format!("{new}{}", &piece[word.len()..])
    };
    line.split_inclusive(|c| !is_word_char(c)).map(renamed).collect()
}

/// The text in `[Migration(4, "Add tags")]`.
fn description(text: &str, after: usize, blank: &Blank<'_>) -> Option<(Range<usize>, String)> {
    let rest = text[after..].strip_prefix(',')?.trim_start().strip_prefix('"')?;
    let (start, length) = (text.len() - rest.len(), rest.find("\")")?);
    (!rest[..length].contains('\n')).then(|| (start..start + length, blank.title()))
}

/// Names with the number get the new one, and they and the declared types get the new label for the old.
fn names(series: Series, model: &Migration, text: &str, blank: &Blank<'_>) -> Vec<(String, String)> {
    let mut names = model.renumbered_names(blank.position);
    for (_, new) in &mut names {
        *new = relabelled(new, &model.label, blank).unwrap_or_else(|| new.clone());
    }
    let all: Vec<&str> = words(text).collect();
    for pair in all.windows(2).filter(|pair| model.names.iter().all(|name| name != pair[1])) {
        let (keyword, name) = (pair[0], pair[1]);
        let is_type = matches!(keyword, "class" | "object" | "struct" | "type")
            && (name.starts_with(char::is_uppercase) || series == Series::FluentMigrator);
        if !is_type || !text.contains(&format!("{keyword} {name}")) {
            continue;
        }
        let is_migration = series == Series::FluentMigrator
            && text.split(&format!("class {name}")).skip(1).any(|rest| rest.trim_start().starts_with(':'));
        let class = || if model.label.contains('_') { blank.words.join("_") } else { blank.pascal_case() };
        let new = relabelled(name, &model.label, blank).filter(|_| !is_migration || name != model.label);
        let Some(new) = new.or_else(|| is_migration.then(class)) else { continue };
        let own = digit_runs(&new).find(|run| new[run.clone()].parse().ok() == Some(model.version));
        let new = match own {
            Some(run) => new.replacen(&new[run.clone()], &blank.position.version.written_like(&new[run]), 1),
            // Placeholders share their label, and two types cannot share a name.
            None if blank.is_placeholder => format!("{new}{}", blank.position.version.written_like("0_0")),
            None => new,
        };
        names.push((name.to_owned(), new));
    }
    names
}

/// `name` with the new label in the spelling in which it has the old one.
fn relabelled(name: &str, label: &str, blank: &Blank<'_>) -> Option<String> {
    let parts = name_parts(label);
    let lower = name.to_ascii_lowercase();
    let find = |old: String| lower.rfind(&old).filter(|_| !old.is_empty()).map(|at| at..at + old.len());
    let at = find(parts.concat()).or_else(|| find(parts.join("_")))?;
    let (before, old, after) = (&name[..at.start], &name[at.clone()], &name[at.end..]);
    let is_capital = old.starts_with(char::is_uppercase);
    if after.starts_with(char::is_lowercase) || (!is_capital && before.ends_with(char::is_alphabetic)) {
        return None;
    }
    let new = if is_capital && !old.contains('_') { blank.pascal_case() } else { blank.words.join("_") };
    Some(format!("{before}{new}{after}"))
}
