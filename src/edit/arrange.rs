//! Puts the entries of one list in one file in order: takes some out, moves some, adds some.

use std::cmp::Ordering;
use std::ops::Range;

use crate::base::error::{Error, Result};
use crate::base::text::{splice_within, with_line_ends_of};
use crate::layout::{Anchor, Entry, EntryText, Slot};
use crate::model::Version;

pub type Edits = Vec<(Range<usize>, String)>;

/// An entry that is in the file now.
pub struct Present<'a> {
    pub entry: &'a Entry,
    pub old: Version,
    /// None takes it out.
    pub new: Option<Version>,
}

/// An entry that is to be put into the list.
pub struct Incoming {
    pub version: Version,
    pub text: EntryText,
}

/// An entry that keeps its place, under its new number.
struct Staying<'a> {
    version: Version,
    entry: &'a Entry,
}

/// Which way a list is written.
#[derive(Clone, Copy)]
enum Direction {
    OldestFirst,
    NewestFirst,
}

impl Direction {
    /// Statements run in the order written, so only items can stand newest first.
    fn of(present: &[Present<'_>]) -> Self {
        let are_items = present.iter().all(|found| found.entry.slot == Slot::Item);
        let never_rises = present.is_sorted_by(|above, below| above.old >= below.old);
        let falls = present.windows(2).any(|pair| pair[0].old > pair[1].old);
        if are_items && never_rises && falls { Self::NewestFirst } else { Self::OldestFirst }
    }

    /// `Less` where `a` stands above `b`.
    fn compare(self, a: Version, b: Version) -> Ordering {
        match self {
            Self::OldestFirst => a.cmp(&b),
            Self::NewestFirst => b.cmp(&a),
        }
    }
}

/// One entry of the final list.
enum Item<'a> {
    Kept(&'a Entry),
    Added { offset: usize, text: EntryText },
}

impl Item<'_> {
    /// What is added at an offset goes before the entry that starts there.
    fn order(&self) -> (usize, bool) {
        match self {
            Self::Kept(entry) => (entry.span.start, true),
            Self::Added { offset, .. } => (*offset, false),
        }
    }

    fn has_commas(&self) -> bool {
        match self {
            Self::Kept(entry) => entry.slot.has_commas(),
            Self::Added { text, .. } => text.slot.has_commas(),
        }
    }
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
    mut incoming: Vec<Incoming>,
    anchor: Option<&Anchor>,
    edits: &mut Edits,
) -> Result<()> {
    present.sort_by_key(|found| found.entry.span.start);
    let direction = Direction::of(&present);
    let staying = take_out_misplaced(content, &present, direction, &mut incoming, edits)?;
    let start = present.first().map(|found| found.entry.span.start).or(anchor.map(|anchor| anchor.offset));
    let mut items: Vec<Item<'_>> = staying.iter().map(|kept| Item::Kept(kept.entry)).collect();
    incoming.sort_by(|a, b| direction.compare(a.version, b.version));
    for new in incoming {
        items.push(Item::Added { offset: offset_for(content, &new, &staying, direction, start)?, text: new.text });
    }
    items.sort_by_key(Item::order);
    let ends_bare = present.last().is_some_and(|last| last.entry.comma.is_none());
    write_items(content, items, ends_bare, edits);
    Ok(())
}

/// Deletes the entries that go or must move, adds the latter to `incoming`, and returns the rest.
fn take_out_misplaced<'a>(
    content: &str,
    present: &[Present<'a>],
    direction: Direction,
    incoming: &mut Vec<Incoming>,
    edits: &mut Edits,
) -> Result<Vec<Staying<'a>>> {
    let mut staying: Vec<Staying<'a>> = Vec::new();
    for (index, found) in present.iter().enumerate() {
        let fits = |new: Version| {
            let later_fixed = present[index + 1..].iter().filter(|later| later.new == Some(later.old));
            staying.last().is_none_or(|before| direction.compare(before.version, new).is_le())
                && later_fixed.map(|later| later.old).all(|later| direction.compare(new, later).is_le())
        };
        if let Some(new) = found.new.filter(|&new| new == found.old || fits(new)) {
            staying.push(Staying { version: new, entry: found.entry });
            if found.entry.numbers.is_empty() && !found.entry.movable && new != found.old {
                return Err(immovable(found.entry, "its guard is not a plain number"));
            }
            continue;
        }
        if !found.entry.movable {
            return Err(immovable(found.entry, "it is part of an `else if` chain, or its guard is not a plain number"));
        }
        incoming.extend(found.new.map(|version| Incoming { version, text: text_of(found.entry, content, edits) }));
        edits.retain(|(at, _)| !found.entry.span.contains(&at.start));
        edits.push((found.entry.span.clone(), String::new()));
    }
    Ok(staying)
}

/// Where a new entry goes: after the last one that belongs before it, or else at the `start` of the list.
fn offset_for(
    content: &str,
    new: &Incoming,
    staying: &[Staying<'_>],
    direction: Direction,
    start: Option<usize>,
) -> Result<usize> {
    let earlier = staying.iter().filter(|kept| direction.compare(kept.version, new.version).is_le());
    let before = earlier.max_by(|a, b| direction.compare(a.version, b.version));
    let Some(&Staying { entry, .. }) = before else {
        return start.ok_or_else(|| {
            Error::new(format!("{} has no place where migration {} could be registered", new.text.path, new.version))
                .hint("register one migration there by hand first")
        });
    };
    if !entry.movable && content[entry.span.end..].trim_start().starts_with("else") {
        return Err(immovable(entry, "nothing can be put inside an `else if` chain"));
    }
    Ok(entry.span.end)
}

/// Inserts the added items and puts the commas right. A list that `ends_bare` has none after its last item.
fn write_items(content: &str, items: Vec<Item<'_>>, ends_bare: bool, edits: &mut Edits) {
    let has_commas = items.first().is_some_and(Item::has_commas);
    let count = items.len();
    for (index, item) in items.into_iter().enumerate() {
        let wants_comma = has_commas && !(ends_bare && index + 1 == count);
        match item {
            Item::Kept(entry) => match entry.comma {
                None if wants_comma => edits.push((entry.code.end..entry.code.end, ",".into())),
                Some(comma) if has_commas && !wants_comma => edits.push((comma..comma + 1, String::new())),
                _ => {}
            },
            Item::Added { offset, text: EntryText { head, tail, .. } } => {
                let lead = if head.starts_with(char::is_whitespace) || index == 0 { "" } else { " " };
                let comma = if wants_comma { "," } else { "" };
                edits.push((offset..offset, with_line_ends_of(content, &format!("{lead}{head}{comma}{tail}"))));
            }
        }
    }
}

fn immovable(entry: &Entry, why: &str) -> Error {
    Error::new(format!("{}:{}: cannot move this registration: {why}", entry.path, entry.line))
        .hint("write it as a plain `if (version < N)` of its own")
}
