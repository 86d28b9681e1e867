//! Which fixes stand under several numbers, and which an older line has that a newer one lacks.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Serialize;

use crate::model::{ChannelId, History, MigrationId, Step, StepKind, Version};

/// A migration that a release line got after it was cut.
#[derive(Debug, Serialize, JsonSchema)]
pub struct Backport {
    pub label: String,
    /// Its number on each channel, in the order of `channels`; null where that lacks it.
    pub on: Vec<Option<Version>>,
    /// The channels in use that lack it, although an older one has it.
    pub missing_from: Vec<String>,
}

/// Oldest first.
pub fn of(history: &History) -> Vec<Backport> {
    let mut numbers: BTreeMap<MigrationId, Vec<Option<Version>>> = BTreeMap::new();
    for (index, channel) in history.channels.iter_enumerated() {
        for step in channel.tip.steps.iter().filter(|step| step.kind != StepKind::Placeholder) {
            numbers.entry(step.id).or_insert_with(|| vec![None; history.channels.len()])[index.index()]
                .get_or_insert(step.version);
        }
    }
    let (shipped, parted) = (history.shipped(), Partings::of(history));
    let mut backports = Vec::new();
    for (id, on) in numbers {
        let held = || history.channels.indices().filter_map(|index| Some((index, on[index.index()]?)));
        let Some((oldest, first)) = held().next() else { continue };
        let lacks_it = |newer: &ChannelId| {
            on[newer.index()].is_none()
                && held().any(|(older, version)| older < *newer && parted.is_after(older, *newer, version))
        };
        let missing = history.channels.indices().filter(|&index| history.channels[index].will_ship()).filter(lacks_it);
        let missing_from: Vec<String> = missing.map(|index| history.channels[index].name.clone()).collect();
        let came_in_a_patch = shipped
            .get(&(id, first))
            .is_none_or(|&build| history.builds[build].release.as_ref().is_some_and(|release| release.is_patch()));
        let is_on_a_line = history.channels[oldest].line.is_some() && came_in_a_patch;
        if is_on_a_line || !missing_from.is_empty() || held().any(|(_, version)| version != first) {
            backports.push(Backport { label: history.title(id).to_owned(), on, missing_from });
        }
    }
    backports.sort_by_key(|backport| backport.on.iter().flatten().next_back().copied());
    backports
}

/// For each pair of channels, the last number that they share. What the newer lacks below that was retired on purpose.
struct Partings(BTreeMap<(ChannelId, ChannelId), Version>);

impl Partings {
    fn of(history: &History) -> Self {
        let mut last_shared = BTreeMap::new();
        for (newer, ahead) in history.channels.iter_enumerated().filter(|(_, channel)| channel.will_ship()) {
            for (older, behind) in history.channels.iter_enumerated().take(newer.index()) {
                let is_shared = |step: &&Step| ahead.tip.holds(step.id, step.version);
                let shared = behind.tip.steps.iter().rfind(is_shared).map(|step| step.version);
                let is_live = behind.will_ship() || !behind.dormant;
                let start = ahead.tip.steps.first().map_or(ahead.tip.stamp, |first| first.version.minus(1));
                let retired = shared.or(is_live.then_some(start));
                last_shared.extend(retired.map(|version| ((older, newer), version)));
            }
        }
        Self(last_shared)
    }

    fn is_after(&self, older: ChannelId, newer: ChannelId, version: Version) -> bool {
        self.0.get(&(older, newer)).is_some_and(|&shared| version > shared)
    }
}
