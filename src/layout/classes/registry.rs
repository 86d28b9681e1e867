//! Reads which class a registry runs for which version.

use std::ops::Range;

use super::ClassName;
use crate::base::text::mentions_any;
use crate::layout::blocks::dispatch;
use crate::layout::entries::Host;
use crate::layout::{Anchor, Entry, Meaning, Site, Slot, guards};
use crate::model::Version;
use crate::syntax::{Construct, Kind, Source};

pub struct Registration {
    pub entry: Entry,
    /// The version that the guard runs it for.
    pub version: Version,
    pub class: Option<String>,
    /// The method that is called.
    pub entry_point: String,
    /// Why it may not run for every older database.
    pub caveat: Option<&'static str>,
    /// Whether only databases at the version before it get there.
    pub skips_older: bool,
}

/// All registrations, in the order written.
pub fn read(host: &Host, site: &Site) -> Vec<Registration> {
    let source = &host.source;
    let class_in = |mut tokens: Range<usize>| tokens.find(|&index| names_class(source, index, &site.prefix));
    let variable = site.guard.clone().or_else(|| guard_variable(host, &site.prefix));
    let mut ifs = guards::ifs(host);
    // `if (version < 61) recreate() else { ...all the guards... }` registers nothing itself.
    ifs.retain(|guard| {
        Some(&guard.variable) == variable.as_ref() && source.split(guard.body.clone(), "else").len() == 1
    });
    // A new registration is a copy of the last, which must not take an `||` along. The accounting names these.
    ifs.retain(|guard| !guard.is_joined);
    // A guard that calls no class is a migration only among those that do.
    let functions: Vec<_> = ifs
        .iter()
        .filter(|guard| class_in(guard.body.clone()).is_some())
        .map(|guard| source.around(Construct::Function, guard.tokens.start))
        .collect();
    ifs.retain(|guard| {
        functions.is_empty() || functions.contains(&source.around(Construct::Function, guard.tokens.start))
    });

    let mut previous: Option<&guards::Guard> = None;
    let guards = guards::outermost(ifs, |guard| &guard.tokens);
    let (mut found, skipping) = (Vec::new(), guards::exact_guard_flaws(host, &guards));
    for guard in &guards {
        let same_function = |other: &&guards::Guard| {
            source.around(Construct::Function, other.tokens.start)
                == source.around(Construct::Function, guard.tokens.start)
        };
        let mut between = previous
            .replace(guard)
            .filter(same_function)
            .map_or(0..0, |previous| previous.tokens.end..guard.tokens.start);
        let caveat = match between.any(|index| source.word(index) == "return") {
            true => Some("comes after a `return`"),
            false => guard.is_narrowed.then_some("has a further condition"),
        };
        found.push(Registration {
            caveat,
            skips_older: skipping.iter().any(|flaw| flaw.version == Some(guard.version)),
            ..registration(source, guard.entry(host), guard.version, class_in(guard.body.clone()))
        });
    }
    if found.iter().all(|registration| registration.class.is_none()) {
        let keyed = keyed(host, &site.prefix);
        found = if keyed.is_empty() { found } else { keyed };
    }
    found
}

/// The variable that most guards around migration classes compare.
pub fn guard_variable(host: &Host, prefix: &str) -> Option<String> {
    let calls_class = |guard: &guards::Guard| guard.body.clone().any(|index| names_class(&host.source, index, prefix));
    let variables: Vec<_> = guards::ifs(host).into_iter().filter(calls_class).map(|guard| guard.variable).collect();
    let distinct: std::collections::BTreeSet<_> = variables.iter().collect();
    distinct.into_iter().max_by_key(|&name| variables.iter().filter(|&other| other == name).count()).cloned()
}

/// The end of the function that would hold the first guard.
pub fn anchor(host: &Host) -> Option<Anchor> {
    let source = &host.source;
    let upgrades = |(name, _): &(usize, Range<usize>)| mentions_any(source.word(*name), &["upgrade", "migrat"]);
    let (name, mut tokens) = source.functions().find(upgrades)?;
    Some(host.anchor_in(Slot::Guard, tokens.find(|&index| index > name && source.word(index) == "{")?))
}

fn names_class(source: &Source, index: usize, prefix: &str) -> bool {
    source.is(index, Kind::Name) && ClassName::parse(source.word(index), prefix).is_some()
}

fn registration(source: &Source, entry: Entry, version: Version, class: Option<usize>) -> Registration {
    let after_construction =
        class.map(|index| if source.word(index + 1) == "(" { source.closing(index + 1) + 1 } else { index + 1 });
    let method =
        after_construction.filter(|&dot| matches!(source.word(dot), "." | "::")).map_or("", |dot| source.word(dot + 1));
    let entry_point = if method == "class" { "" } else { method }.to_owned();
    Registration {
        entry,
        version,
        class: class.map(|index| source.word(index).to_owned()),
        entry_point,
        caveat: None,
        skips_older: false,
    }
}

/// Registrations keyed by a number: `case 8:`, `9 -> ...` and `9 to ...`. The key is the version, or the one before it.
fn keyed(host: &Host, prefix: &str) -> Vec<Registration> {
    let source = &host.source;
    let mut arms = Vec::new();
    for (key, slot, tokens) in keyed_code(source) {
        let class = tokens.clone().find(|&index| names_class(source, index, prefix));
        let name = class.and_then(|class| ClassName::parse(source.word(class), prefix));
        arms.extend(
            name.zip(source.integer(key))
                .map(|(name, number)| (key, slot, tokens, class, name.version, Version::new(number))),
        );
    }
    let keys_are_starts = arms.iter().filter(|(.., version, key)| key < version).count() * 2 > arms.len();
    let (mut previous, mut has_left) = (None, false);
    let register =
        |(key, slot, tokens, class, named, number): (usize, Slot, Range<usize>, Option<usize>, Version, Version)| {
            // After a gap, `case 7:` rightly runs 11.
            let follows_gap = previous.replace(named) == Some(number) && number < named;
            let (version, meaning) = match keys_are_starts {
                true if follows_gap => (named, Meaning::From),
                true => (number.plus(1), Meaning::From),
                false => (number, Meaning::Version),
            };
            let skips_older = std::mem::replace(&mut has_left, slot == Slot::Guard && leaves(source, key, &tokens));
            Registration {
                skips_older,
                ..registration(
                    source,
                    host.entry(slot, tokens, version, vec![host.number(key, meaning)]),
                    version,
                    class,
                )
            }
        };
    arms.into_iter().map(register).collect()
}

/// Each arm and each pair that has a number for its key: the key's token, and all of its tokens.
fn keyed_code(source: &Source) -> Vec<(usize, Slot, Range<usize>)> {
    let arms = dispatch::switches(source).into_iter().flat_map(|switch| switch.arms);
    let arms = arms.filter_map(|arm| Some((arm.label.clone().last()?, Slot::Guard, arm.tokens)));
    let pair = |key: usize| Some((key, Slot::Item, key..source.item_around(key)?.end));
    let pairs = source.all().filter(|&key| source.word(key + 1) == "to").filter_map(pair);
    let mut found: Vec<_> = arms.chain(pairs).filter(|(key, ..)| source.integer(*key).is_some()).collect();
    found.sort_by_key(|(key, ..)| *key);
    found
}

/// Whether a database that takes the arm at `key` goes on to no later one.
fn leaves(source: &Source, key: usize, arm: &Range<usize>) -> bool {
    let ends =
        source.word(key + 1) == "->" || arm.clone().any(|index| matches!(source.word(index), "break" | "return"));
    // The subject stands in brackets before the block: `switch (oldVersion) {`.
    let subject = source.enclosing(key).map(|open| source.word(open.wrapping_sub(2)));
    ends && subject.is_some_and(|variable| guards::is_passed_once(source, key, variable))
}
