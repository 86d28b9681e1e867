//! What the model needs to know of a snapshot, and how a stream numbers its migrations.

use super::Stream;
use crate::layout::Snapshot;
use crate::model::numbering::Numbering;
use crate::model::{Gaps, State, Step, Version};
use crate::runner::flyway;

pub(super) fn state_of(snapshot: &Snapshot, steps: &[Step], stream: &Stream) -> State {
    let (floor, follows_edges) = (stream.floor, stream.conduct.gaps == Gaps::Edges);
    let running = || {
        steps
            .iter()
            .zip(&snapshot.migrations)
            .filter(|(step, migration)| migration.runs && (step.version > floor || floor == Version::ZERO))
    };
    let top = running().next_back().map_or(Version::ZERO, |(step, _)| step.version);
    let top = snapshot.baseline().map_or(top, |baseline| top.max(baseline.version));
    let stamp = snapshot.constant.as_ref().map_or(top, |constant| constant.value);
    // A migration that names no start follows on from the one before it.
    let mut previous = None;
    let edges = running().map(|(step, migration)| {
        (migration.from.or(previous.replace(step.version)).unwrap_or(step.version.minus(1)), step.version)
    });
    let mut running_steps = Vec::with_capacity(steps.len());
    running_steps.extend(running().map(|(step, _)| *step));
    let edges = if follows_edges { edges.collect() } else { Vec::new() };
    State {
        stamp,
        highest: stamp.max(snapshot.top()),
        steps: running_steps,
        edges: edges.into_iter().chain(snapshot.shortcuts.iter().copied()).collect(),
    }
}

/// An app's own runner is taken to read whole numbers only, until its history or the policy shows otherwise.
pub(super) fn takes_dotted_versions(trunk: &State, stream: &Stream) -> bool {
    let is_documented = stream.site.layout.name() == flyway::RUNNER.id && !stream.site.options.has_whole_numbers;
    let is_shown =
        stream.spec.numbering == Some(Numbering::Line) || trunk.steps.iter().any(|step| step.version.plain().is_none());
    stream.layout().has_dotted_versions() && (is_documented || is_shown)
}

/// The distance that the latest numbers keep, if at least three of them keep it.
pub(super) fn usual_step(trunk: &State, stream: &Stream) -> u64 {
    let latest =
        trunk.steps.iter().rev().filter(|step| !step.version.is_timestamp()).filter_map(|step| step.version.plain());
    let mut latest: Vec<u64> = latest.take(12).collect();
    latest.dedup();
    let keeps = |&step: &u64| {
        // The numbers just after a round one are patches, in the gap that was left for them.
        let is_patch = |number: u64| {
            step >= 10 && (1..=3).contains(&(number % step)) && latest.contains(&(number - number % step))
        };
        let latest: Vec<u64> = latest.iter().copied().filter(|&number| !is_patch(number)).take(5).collect();

        latest.len() >= 3
            && latest.iter().filter(|&&number| number > 1).all(|number| number % step == 0)
            && latest.windows(2).any(|pair| pair[0] - pair[1] == step)
    };
    let countable = stream.conduct.gaps != Gaps::Refused;
    [1000, 100, 10, 5, 2].into_iter().find(|step| countable && keeps(step)).unwrap_or(1)
}
