//! What the numbers in a list's items mean, where the items do not label them.

use std::ops::Range;

use super::chain::Chain;
use super::step::{Form, Key, Step, has_part, top_level};
use super::version;
use crate::base::text::digit_runs;
use crate::layout::Meaning;
use crate::layout::entries::Host;
use crate::syntax::{Kind, Source};

/// The tokens of the two numbers that open an item such as `Command(12, 3, ...)`.
fn leading_pair(source: &Source, item: &Range<usize>) -> Option<(usize, usize)> {
    let open = top_level(source, item.clone()).find(|&at| source.closing(at) != at)?;
    let is_number = |at: usize| source.integer(at).is_some() && matches!(source.word(at + 1), "," | ")" | "}");
    (is_number(open + 1) && source.word(open + 2) == "," && is_number(open + 3)).then_some((open + 1, open + 3))
}

/// The steps of a list whose items have a version and then a count within it. None where the two are a start and an end.
pub fn counted_within_versions(host: &Host, items: &[Range<usize>]) -> Option<Vec<Step>> {
    let source = &host.source;
    let numbered = |item: &Range<usize>| {
        let (key, count) = leading_pair(source, item)?;
        Some((item.clone(), key, source.integer(key)?, source.integer(count)?))
    };
    let commands: Vec<_> = items.iter().filter_map(numbered).collect();
    let rising = commands.iter().filter(|(_, _, version, count)| version < count).count();
    let adjacent = commands.iter().filter(|(_, _, version, count)| version + 1 == *count).count();
    let are_ends = rising == commands.len() || adjacent * 2 > commands.len();
    let restarts = commands.iter().filter(|(.., count)| *count <= 1).count();
    if commands.len() * 2 <= items.len() || are_ends || restarts < 2 {
        return None;
    }
    let (mut steps, mut last_count) = (Vec::<Step>::new(), 0);
    for (item, key, version, count) in commands {
        // A count that starts again under one version is a second migration, as two branches leave it.
        let goes_on = |step: &&mut Step| {
            step.number == version && step.tokens.end + 1 == item.start && (count > last_count || count > 1)
        };
        if let Some(step) = steps.last_mut().filter(goes_on) {
            (step.tokens.end, step.body.end, step.is_model) = (item.end, item.end, false);
            step.echoes.push(host.number(key, Meaning::Version));
        } else {
            steps.push(Step { written: Some(key), ..Step::new(Form::Keyed, item, version, Key::Version) });
        }
        last_count = count;
    }
    Some(steps)
}

/// Whether `{6, f}` starts from 6 or leads to it, if the list's own file shows that.
/// The constant is asked last, since it may be what is wrong.
pub fn of_list(source: &Source, chain: &Chain, open: &[&Step]) -> Option<Key> {
    let votes = |key: Key| open.iter().filter(|step| named_key(source, step) == Some(key)).count();
    if let Some(key) = [Key::OneBelow, Key::Version].into_iter().find(|&key| votes(key) * 2 > open.len()) {
        return Some(key);
    }
    if has_part(&chain.name, &["from"]) {
        return Some(Key::OneBelow);
    }
    if has_part(&chain.name, &["to"]) || has_version_field(source, chain) || is_used_by_ends(source, &chain.name) {
        return Some(Key::Version);
    }
    let top = open.iter().map(|step| step.number).max()?;
    match source.integer(version::defined_in(source)?.1)?.checked_sub(top) {
        None | Some(0) => Some(Key::Version),
        Some(1) => Some(Key::OneBelow),
        Some(_) => None,
    }
}

/// What a name with the item's number says of it: `migrateFromV6` or `migrateTo6`, or with the next: `addTags7`.
fn named_key(source: &Source, step: &Step) -> Option<Key> {
    let names = step.body.clone().filter(|&at| source.is(at, Kind::Name)).map(|at| source.word(at));
    names.into_iter().find_map(|name| {
        let last = digit_runs(name).last()?;
        let number: u64 = name[last.clone()].parse().ok()?;
        if number != step.number {
            return (number.checked_sub(1) == Some(step.number)).then_some(Key::OneBelow);
        }
        let is_start = has_part(&name[..last.start], &["from"]) && digit_runs(name).count() == 1;
        Some(if is_start { Key::OneBelow } else { Key::Version })
    })
}

/// True of `struct { int version; ... } upgrades[] = {`, and of code that reads an item's `.version`.
fn has_version_field(source: &Source, chain: &Chain) -> bool {
    let open = chain.scopes[0].start;
    let is_field = |at: usize| {
        let is_in_head =
            source.enclosing(at).is_some_and(|fields| (open.saturating_sub(6)..open).contains(&source.closing(fields)));
        is_in_head || matches!(source.before(at), "." | "->")
    };
    source.all().any(|at| source.word(at).eq_ignore_ascii_case("version") && is_field(at))
}

/// True of `max(list)`, of `list[version + 1]`, and of a loop over the list that runs the keys above some version.
fn is_used_by_ends(source: &Source, list: &str) -> bool {
    let is_above = |key: &str, at: usize| {
        source.word(at) == key && (matches!(source.word(at + 1), ">" | "<=") || matches!(source.before(at), "<" | ">="))
    };
    let shows_it = |at: usize| {
        let is_next = source.word(at + 1) == "[" && source.word(at + 3) == "+" && source.word(at + 4) == "1";
        let head = (at.saturating_sub(12)..at).rfind(|&word| source.word(word) == "for");
        let is_key = |&name: &usize| source.is(name, Kind::Name) && source.word(name) != "_";
        let key = head.and_then(|head| (head + 1..at).find(is_key)).map(|name| source.word(name));
        is_next
            || source.word(at.wrapping_sub(2)) == "max"
            || key.is_some_and(|key| (at..at + 30).any(|test| is_above(key, test)))
    };
    source.all().any(|at| source.word(at) == list && shows_it(at))
}
