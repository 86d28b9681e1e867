//! An upgrade function that tests the version against numbers, and of which no step could be read.

use std::ops::Range;

use super::dispatch;
use super::step::{has_part, is_version_like};
use crate::base::paths::Place;
use crate::layout::entries::Host;
use crate::layout::{Flaw, FlawKind, Site};
use crate::syntax::{Kind, Source};

/// For a file without a chain. The function is the site's, or a callback that the platform calls.
pub fn flaw(host: &Host, site: &Site) -> Option<Flaw> {
    let source = &host.source;
    let in_function = |(name, tokens): (usize, Range<usize>)| {
        let is_callback = source.word(name).trim_start_matches('_').eq_ignore_ascii_case("onUpgrade");
        let is_variable = |word: &str| site.guard.as_deref() == Some(word) || (is_callback && is_version_like(word));
        let may_be_ours = site.prefix.is_empty() || source.word(name) == site.prefix;
        if may_be_ours { Some((name, first_test(source, tokens, &is_variable)?)) } else { None }
    };
    let (name, test) = source.functions().find_map(in_function)?;
    Some(Flaw {
        kind: FlawKind::Unread,
        version: None,
        place: Place { path: host.path.clone(), line: source.line(test) },
        message: format!("`{}` tests the database's version in a way that uplift does not read", source.word(name)),
    })
}

/// Whether the file has an `onUpgrade` that is empty or only logs, so that there is no step to miss.
pub fn upgrades_nothing(source: &Source) -> bool {
    let only_logs = |call: usize| {
        let receiver = if source.before(call) == "." { source.word(call.wrapping_sub(2)) } else { "" };
        [receiver, source.word(call)]
            .iter()
            .any(|name| has_part(name, &["log", "logger", "timber", "print", "println"]))
    };
    let is_idle = |(name, tokens): (usize, Range<usize>)| {
        let mut body = source.closing(name + 1) + 1..tokens.end;
        body.clone().any(|at| source.word(at) == "{")
            && body.all(|at| !source.is(at, Kind::Name) || source.word(at + 1) != "(" || only_logs(at))
    };
    let mut callbacks = source.functions().filter(|(name, _)| source.word(*name) == "onUpgrade").peekable();
    callbacks.peek().is_some() && callbacks.all(is_idle)
}

fn first_test(source: &Source, tokens: Range<usize>, is_variable: &dyn Fn(&str) -> bool) -> Option<usize> {
    // 0 is a fresh install.
    let is_version = |at: usize| source.integer(at).is_some_and(|number| number > 0);
    let is_compared = |&at: &usize| {
        source.is(at, Kind::Name)
            && is_variable(source.word(at))
            && matches!(source.word(at + 1), "<" | "<=" | "==" | "===" | "!=" | ">" | ">=" | "in")
            && (at + 2..at + 5).any(is_version)
    };
    let has_numbered_arm = |switch: &dispatch::Switch| {
        let is_ours = tokens.contains(&switch.start) && is_variable(&switch.subject);
        is_ours && switch.arms.iter().any(|arm| arm.label.clone().any(is_version))
    };
    if !tokens.clone().any(|at| source.is(at, Kind::Name) && is_variable(source.word(at))) {
        return None;
    }
    let switch = || dispatch::switches(source).into_iter().find(has_numbered_arm).map(|switch| switch.start);
    tokens.clone().find(is_compared).or_else(switch)
}
