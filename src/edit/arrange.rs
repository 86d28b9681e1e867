//! Puts the entries of one list in one file in order: takes some out, moves some, adds some.

use std::ops::Range;

use crate::base::error::{Error, Result};
use crate::base::text::{splice_within, with_line_ends_of};
use crate::layout::{Anchor, Entry, EntryText};
use crate::model::Version;

pub type Edits = Vec<(Range<usize>, String)>;

/// An entry that is in the file now.
pub struct Present<'a> {
    pub entry: &'a Entry,
    pub old: Version,
    /// None takes it out.
    pub new: Option<Version>,
}

/// The entry's text with `edits` applied, cut where its comma is or would be.
pub fn text_of(entry: &Entry, content: &str, edits: &Edits) -> EntryText {
    let (cut, resume) = entry.comma.map_or((entry.code.end, entry.code.end), |comma| (comma, comma + 1));
    let (head, tail) =
        (splice_within(content, entry.span.start..cut, edits), splice_within(content, resume..entry.span.end, edits));
    EntryText { slot: entry.slot, path: entry.path.clone(), head, tail }
}

/// Extends `edits`, which so far only renumber, so that the list ends up sorted. An entry that can stay where it is does.
pub fn arrange(
    content: &str,
    mut present: Vec<Present<'_>>,
    mut incoming: Vec<(Version, EntryText)>,
    anchor: Option<&Anchor>,
    edits: &mut Edits,
) -> Result<()> {
    present.sort_by_key(|found| found.entry.span.start);
    let mut staying: Vec<(Version, &Entry)> = Vec::new();
    for (index, found) in present.iter().enumerate() {
        let fits = |new: Version| {
            let later_fixed = present[index + 1..].iter().filter(|later| later.new == Some(later.old));
            staying.last().is_none_or(|(before, _)| *before <= new)
                && later_fixed.map(|later| later.old).all(|later| later >= new)
        };
        if let Some(new) = found.new.filter(|&new| new == found.old || fits(new)) {
            staying.push((new, found.entry));
            if found.entry.numbers.is_empty() && !found.entry.movable && new != found.old {
                return Err(immovable(found.entry, "its guard is not a plain number"));
            }
            continue;
        }
        if !found.entry.movable {
            return Err(immovable(found.entry, "it is part of an `else if` chain, or its guard is not a plain number"));
        }
        incoming.extend(found.new.map(|new| (new, text_of(found.entry, content, edits))));
        edits.retain(|(at, _)| !found.entry.span.contains(&at.start));
        edits.push((found.entry.span.clone(), String::new()));
    }

    // Each item of the final list: its place, and the text to add there unless it is there already.
    let mut items: Vec<(usize, Result<&Entry, EntryText>)> =
        staying.iter().map(|(_, entry)| (entry.span.start, Ok(*entry))).collect();
    incoming.sort_by_key(|(version, _)| *version);
    for (version, text) in incoming {
        let before = staying
            .iter()
            .filter(|(other, _)| *other <= version)
            .max_by_key(|(other, _)| *other)
            .map(|(_, entry)| *entry);
        if let Some(chained) =
            before.filter(|entry| !entry.movable && content[entry.span.end..].trim_start().starts_with("else"))
        {
            return Err(immovable(chained, "nothing can be put inside an `else if` chain"));
        }
        let first = present.first().map(|found| found.entry.span.start).or(anchor.map(|anchor| anchor.offset));
        let place = before.map(|entry| entry.span.end).or(first).ok_or_else(|| {
            Error::new(format!("{} has no place where migration {version} could be registered", text.path))
                .hint("register one migration there by hand first")
        })?;
        items.push((place, Err(text)));
    }
    items.sort_by_key(|(place, item)| (*place, item.is_ok()));

    let has_commas = items
        .first()
        .is_some_and(|(_, item)| item.as_ref().map_or_else(|text| text.slot, |entry| entry.slot).has_commas());
    let ends_bare = present.last().is_some_and(|last| last.entry.comma.is_none());
    let count = items.len();
    for (index, (place, item)) in items.into_iter().enumerate() {
        let wants_comma = has_commas && !(ends_bare && index + 1 == count);
        match item {
            Ok(entry) if has_commas && wants_comma != entry.comma.is_some() => {
                edits.push(
                    entry.comma.map_or((entry.code.end..entry.code.end, ",".into()), |comma| {
                        (comma..comma + 1, String::new())
                    }),
                );
            }
            Ok(_) => {}
            Err(EntryText { head, tail, .. }) => {
                let lead = if head.starts_with(char::is_whitespace) || index == 0 { "" } else { " " };
                edits.push((
                    place..place,
                    with_line_ends_of(content, &format!("{lead}{head}{}{tail}", if wants_comma { "," } else { "" })),
                ));
            }
        }
    }
    Ok(())
}

fn immovable(entry: &Entry, why: &str) -> Error {
    Error::new(format!("{}:{}: cannot move this registration: {why}", entry.path, entry.line))
        .hint("write it as a plain `if (version < N)` of its own")
}
