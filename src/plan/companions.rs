//! Finds a hotfix's companions: the migrations of other streams that came in the same change, and its dialect twins.

use super::{Donor, Part, Request, Span, origin};
use crate::base::error::Result;
use crate::layout::Migration;
use crate::load::{Kinship, Reader, Stream, Timeline};
use crate::model::{Step, StepKind};

/// A hotfix, and the change that added it.
struct Arrival<'a, 'w> {
    donor: &'a Donor<'w>,
    span: Option<Span>,
    /// Whether all that the change added to the hotfix's stream is taken.
    is_taken_whole: bool,
}

/// The other streams' parts in the hotfix that `lead` names.
pub(super) fn find<'w>(lead: &Part<'w>) -> Result<Vec<Part<'w>>> {
    let (workspace, own) = (lead.timeline.workspace(), lead.timeline.stream());
    if workspace.streams.len() == 1 || lead.donors.is_empty() {
        return Ok(Vec::new());
    }
    let arrivals = lead.donors.iter().map(|donor| Arrival::of(lead, donor)).collect::<Result<Vec<_>>>()?;
    let target = workspace.repo.tree_of(workspace.train.channels[lead.target].commit)?;
    let mut parts = Vec::new();
    for stream in workspace.streams.iter().filter(|stream| stream.name != own.name) {
        let reader = Reader::new(workspace, stream);
        let kinship = workspace.kinship(own, stream, lead.timeline.trunk().tree)?;
        let mut is_involved = kinship.is_some();
        for span in arrivals.iter().filter_map(|arrival| arrival.span.as_ref()) {
            is_involved |= span.alters(&reader)?;
        }
        // A target that is older than the stream has no database to mend.
        if is_involved && reader.search(target)?.is_some() {
            parts.extend(part_in(Timeline::load(reader)?, kinship, lead, &arrivals)?);
        }
    }
    Ok(parts)
}

/// None if the stream has no share in the hotfix.
fn part_in<'w>(
    timeline: Timeline<'w>,
    kinship: Option<Kinship>,
    lead: &Part<'w>,
    arrivals: &[Arrival<'_, 'w>],
) -> Result<Option<Part<'w>>> {
    let mut request = Request { migrations: Vec::new(), from: None, ..lead.request.clone() };
    if kinship != Some(Kinship::Twins) {
        (request.number, request.count) = (None, None);
    }
    for arrival in arrivals {
        let mut steps = arrival.added_to(&timeline)?;
        if arrival.donor.is_from_span && !steps.is_empty() {
            request.from.clone_from(&lead.request.from);
            request.migrations.extend(steps.iter().map(|step| step.version.to_string()));
            continue;
        }
        if steps.is_empty() {
            steps.extend(kinship.and_then(|kinship| namesake(&timeline, arrival.donor, kinship)));
        }
        request.migrations.extend(steps.into_iter().filter_map(|step| name_on_tips(&timeline, step)));
    }
    if request.migrations.is_empty() {
        return Ok(None);
    }
    Part::new(timeline, request).map(Some)
}

impl<'a, 'w> Arrival<'a, 'w> {
    fn of(lead: &Part<'w>, donor: &'a Donor<'w>) -> Result<Self> {
        let span = if donor.is_from_span {
            lead.span.clone()
        } else {
            origin::trace(&lead.timeline, &donor.view, donor.step)?.span
        };
        let added = span.as_ref().map(|span| span.added_to(&lead.timeline)).transpose()?.unwrap_or_default();
        let is_taken_whole = added.iter().all(|(step, _)| lead.donors.iter().any(|donor| donor.step.id == step.id));
        Ok(Self { donor, span, is_taken_whole })
    }

    /// What the change added to another stream for this hotfix. Of a change that is taken in part, only its namesake.
    fn added_to(&self, timeline: &Timeline<'w>) -> Result<Vec<Step>> {
        let Some(span) = &self.span else { return Ok(Vec::new()) };
        let added = span.added_to(timeline)?.into_iter();
        let belongs = |migration: &Migration| self.is_taken_whole || self.donor.label() == Some(&migration.label);
        Ok(added.filter(|(_, migration)| belongs(migration)).map(|(step, _)| step).collect())
    }
}

/// The same migration in another dialect, where a separate change added it.
fn namesake(timeline: &Timeline<'_>, donor: &Donor<'_>, kinship: Kinship) -> Option<Step> {
    let label = donor.label()?;
    timeline.tips.iter().rev().find_map(|tip| {
        let mut alike = tip.migrations().filter(|(_, found)| found.runs && found.label == label).map(|(step, _)| step);
        match kinship {
            Kinship::Twins => alike.find(|step| step.version == donor.step.version),
            Kinship::Related => alike.next().filter(|step| alike.next().is_none() && step.kind == StepKind::Original),
        }
    })
}

/// As for `--migration`. None if no channel has it any more.
fn name_on_tips(timeline: &Timeline<'_>, wanted: Step) -> Option<String> {
    timeline.tips.iter().zip(&timeline.workspace().train.channels).rev().find_map(|(tip, channel)| {
        let (step, migration) = tip.find(wanted)?;
        let name = if tip.at(step.version).count() > 1 { migration.label.clone() } else { step.version.to_string() };
        Some(format!("{}:{name}", channel.name))
    })
}

pub(super) fn are_twins(timeline: &Timeline<'_>, other: &Stream) -> Result<bool> {
    Ok(timeline.workspace().kinship(timeline.stream(), other, timeline.trunk().tree)? == Some(Kinship::Twins))
}

/// One for each of the part's hotfixes that the target lacks.
pub(super) fn left_out_notes(part: &Part<'_>) -> Vec<String> {
    let lacking = part.donors.iter().filter(|donor| !part.timeline.tips[part.target].has(donor.step));
    lacking.map(|donor| left_out(&part.timeline, donor.step)).collect()
}

/// Says that a migration of a stream that is not planned stays behind.
pub fn left_out(timeline: &Timeline<'_>, step: Step) -> String {
    format!(
        "{} of {} belongs to the same change, and is left out. Check that the code works without it.",
        timeline.history().describe(step.id, step.version),
        timeline.stream().name
    )
}
