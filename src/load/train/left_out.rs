//! The tags that are no builds, and what is said about them.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::beside::date_glob;
use crate::base::text::{count, listed};
use crate::git::Peeled;
use crate::model::Release;

/// A family of this size is not left out in silence.
const LARGE: usize = 10;
const MOST_NAMED: usize = 3;

#[derive(Default)]
pub struct LeftOut(BTreeMap<String, Pattern>);

#[derive(Default)]
struct Pattern {
    size: usize,
    /// The last that was made, if they could be releases.
    latest: Option<Peeled>,
}

pub fn pattern_of(tag: &str) -> String {
    date_glob(tag).unwrap_or_else(|| format!("{}*", Release::prefix_of(tag)))
}

/// The parts of one release are tagged one after another, on one commit.
pub fn comes_after(tag: Peeled, other: Peeled) -> bool {
    tag.time > other.time && tag.commit != other.commit
}

impl LeftOut {
    pub fn add(&mut self, pattern: String, at: Option<Peeled>) {
        let known = self.0.entry(pattern).or_default();
        known.size += 1;
        known.latest = known.latest.into_iter().chain(at).max_by_key(|at| at.time);
    }

    /// However few they are, tags that are newer than the last build may be what the releases have moved to.
    pub fn notes(&self, last_build: Option<Peeled>) -> Vec<String> {
        let is_newer = |at: Peeled| last_build.is_none_or(|last| comes_after(at, last));
        let (newer, mut older): (Vec<_>, Vec<_>) = self.0.iter().partition(|(_, it)| it.latest.is_some_and(is_newer));
        older.retain(|(_, pattern)| pattern.size >= LARGE);
        note(older, "").into_iter().chain(note(newer, ", though they go on after the last build")).collect()
    }
}

fn note(mut patterns: Vec<(&String, &Pattern)>, caveat: &str) -> Option<String> {
    patterns.sort_by_key(|(_, pattern)| Reverse(pattern.size));
    let mut names: Vec<_> =
        patterns.iter().take(MOST_NAMED).map(|(glob, it)| format!("`{glob}` ({})", it.size)).collect();
    if patterns.len() > names.len() {
        names.push(count(patterns.len() - names.len(), "more pattern"));
    }
    let advice = "if users get them, list them under a channel's `tags` in the policy";
    (!names.is_empty()).then(|| format!("the tags {} are not taken for public builds{caveat}; {advice}", listed(names)))
}
