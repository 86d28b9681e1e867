//! The tags that are no builds, and what is said about them.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::base::text::{count, listed};
use crate::model::Release;

/// A family of this size is not left out in silence.
const LARGE: usize = 10;
const MOST_NAMED: usize = 3;

#[derive(Default)]
pub struct LeftOut(BTreeMap<String, Pattern>);

#[derive(Default)]
struct Pattern {
    size: usize,
    /// When the last was made, if they could be releases.
    latest: Option<i64>,
}

pub fn pattern_of(tag: &str) -> String {
    format!("{}*", Release::prefix_of(tag))
}

impl LeftOut {
    pub fn add(&mut self, pattern: String, time: Option<i64>) {
        let known = self.0.entry(pattern).or_default();
        known.size += 1;
        known.latest = known.latest.max(time);
    }

    /// However few they are, tags that are newer than the last build may be what the releases have moved to.
    pub fn notes(&self, last_build: Option<i64>) -> Vec<String> {
        let (newer, mut older): (Vec<_>, Vec<_>) = self.0.iter().partition(|(_, it)| it.latest > last_build);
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
