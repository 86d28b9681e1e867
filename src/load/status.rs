//! Each stream on each channel, as data.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::Serialize;

use super::backports::{self, Backport};
use crate::base::error::Result;
use crate::layout::LayoutKind;
use crate::load::{Reader, Timeline, Workspace};
use crate::model::{ChannelId, History, MigrationId, Release, Version};

#[derive(Debug, Serialize, JsonSchema)]
pub struct Status {
    pub streams: Vec<StreamStatus>,
}

#[derive(Debug, Serialize, JsonSchema)]
pub struct StreamStatus {
    pub name: String,
    pub dir: String,
    pub layout: LayoutKind,
    /// The lowest number that is free on every channel.
    pub next: Version,
    /// Most stable first.
    pub channels: Vec<ChannelStatus>,
    pub migrations: Vec<Row>,
    /// What release lines got as fixes, what has several numbers, and what a newer channel lacks.
    pub backports: Vec<Backport>,
    /// Whether everything on the tips that could be a migration was read.
    pub complete: bool,
    pub unread: Vec<Unread>,
}

/// A place that may hold a migration and was not read, or was read on an assumption.
#[derive(Debug, PartialEq, Serialize, JsonSchema)]
pub struct Unread {
    pub path: String,
    pub line: usize,
    pub why: String,
}

#[derive(Debug, Serialize, JsonSchema)]
pub struct ChannelStatus {
    pub name: String,
    /// Whether it stopped long ago.
    pub dormant: bool,
    pub commit: String,
    /// The highest of the tip's constant, the tip's migrations and the channel's builds.
    pub version: Version,
    /// The highest version in the channel's builds; null if it has none.
    pub shipped: Option<Version>,
    pub latest_build: Option<String>,
    /// On a public channel, the migrations that none of its builds has yet.
    pub pending: Vec<Version>,
}

/// One migration under one number.
#[derive(Debug, Serialize, JsonSchema)]
pub struct Row {
    pub version: Version,
    pub label: String,
    /// In the order of `channels`.
    pub on: Vec<Presence>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Presence {
    Absent,
    /// On a channel that is not public.
    Merged,
    Pending,
    Shipped,
}

impl Status {
    pub fn read(workspace: &Workspace<'_>) -> Result<Self> {
        let streams =
            workspace.each_stream(|workspace, stream| of_stream(&Timeline::load(Reader::new(workspace, stream))?))?;
        Ok(Self { streams: streams.into_iter().collect::<Result<_>>()? })
    }
}

fn of_stream(timeline: &Timeline<'_>) -> Result<StreamStatus> {
    let (history, stream) = (timeline.history(), timeline.stream());
    let mut rows: BTreeMap<(Version, MigrationId), Vec<Presence>> = BTreeMap::new();
    let mut channels = Vec::new();
    for (index, channel) in history.channels.iter_enumerated() {
        let pending = pending(&history, index);
        for step in &channel.tip.steps {
            let key = (step.version, step.id);
            rows.entry(key).or_insert_with(|| vec![Presence::Absent; history.channels.len()])[index.index()] =
                match channel.public {
                    true if pending.contains(&key) => Presence::Pending,
                    true => Presence::Shipped,
                    false => Presence::Merged,
                };
        }
        channels.push(ChannelStatus {
            name: channel.name.clone(),
            dormant: channel.dormant,
            commit: timeline.tips[index].commit.to_string(),
            version: history.version_of(index),
            shipped: history.shipped_version(index),
            latest_build: latest_build(&history, index),
            pending: pending.iter().map(|(version, _)| *version).collect(),
        });
    }
    timeline.note_assumptions();
    let mut unread = unread(timeline);
    let unseen = timeline.unseen()?.into_iter();
    unread.extend(unseen.map(|build| Unread { path: build.place.path, line: build.place.line, why: build.why }));
    Ok(StreamStatus {
        backports: backports::of(&history),
        complete: unread.is_empty(),
        unread,
        name: stream.name.clone(),
        dir: stream.site.dir.clone(),
        layout: stream.site.layout,
        next: history.next_free(),
        channels,
        migrations: rows
            .into_iter()
            .map(|((version, id), on)| Row { version, label: history.title(id).to_owned(), on })
            .collect(),
    })
}

fn pending(history: &History, channel: ChannelId) -> BTreeSet<(Version, MigrationId)> {
    let steps = if history.channels[channel].public { history.pending(channel) } else { Vec::new() };
    steps.iter().map(|step| (step.version, step.id)).collect()
}

/// On the trunk first. What another tip has too is listed once.
fn unread(timeline: &Timeline<'_>) -> Vec<Unread> {
    let mut seen = BTreeSet::new();
    let doubts =
        timeline.tips.iter().rev().flat_map(|tip| tip.snapshot.doubts()).filter(|flaw| seen.insert(&flaw.message));
    doubts
        .map(|flaw| Unread { path: flaw.place.path.clone(), line: flaw.place.line, why: flaw.message.clone() })
        .collect()
}

/// The last one made. A variant gives way to the build that it varies, if that has the same migrations.
fn latest_build(history: &History, channel: ChannelId) -> Option<String> {
    let last = history.builds_of(channel).next_back()?;
    if !last.release.as_ref().is_some_and(Release::is_variant) {
        return Some(last.name.clone());
    }
    let varied = history.builds_of(channel).rfind(|build| build.release > last.release && build.state == last.state);
    Some(varied.unwrap_or(last).name.clone())
}
