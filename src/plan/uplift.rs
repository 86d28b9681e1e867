//! One change, one plan: a proposal for each stream that the hotfix touches.

use super::select::{self, Span};
use super::{Part, Proposal, Request, companions, target_of};
use crate::base::error::{Error, Result};
use crate::load::{self, Reader, Stream, Timeline, Workspace};
use crate::model::Version;

/// Proposals that are carried out together, as one branch for each channel.
pub struct Uplift<'w> {
    /// Never empty. The first gives the branches their name.
    proposals: Vec<Proposal<'w>>,
}

impl<'w> Uplift<'w> {
    /// Plans for the stream that the request means and, unless `--stream` forbids it, for those that go with it.
    pub fn new(workspace: &'w Workspace<'w>, request: &Request) -> Result<Self> {
        let (candidates, mut lead) = lead(workspace, request)?;
        let companions = companions::find(&lead)?;
        require_one_meaning(&candidates, &lead, &companions)?;
        if workspace.options.stream.is_none() {
            return Self::of(std::iter::once(lead).chain(companions).collect());
        }
        lead.cautions.extend(companions.iter().flat_map(companions::left_out_notes));
        Self::of(vec![lead])
    }

    /// Plans for exactly these streams, and drops those in which nothing changes.
    pub(super) fn of(parts: Vec<Part<'w>>) -> Result<Self> {
        let has_company = parts.len() > 1;
        let mut proposals = Vec::new();
        for part in parts {
            let stream = part.timeline.stream();
            let proposal = Proposal::make(part, has_company);
            proposals
                .push(proposal.map_err(|error| if has_company { in_stream(&stream.name, &error) } else { error })?);
        }
        if let Some(first) = proposals.first()
            && !proposals.iter().any(Proposal::changes_anything)
        {
            return Err(first.nothing_to_uplift());
        }
        proposals.retain(Proposal::changes_anything);
        align_twins(&mut proposals)?;
        Ok(Self { proposals })
    }

    pub fn proposals(&self) -> &[Proposal<'w>] {
        &self.proposals
    }

    pub fn lead(&self) -> &Proposal<'w> {
        &self.proposals[0]
    }

    pub fn workspace(&self) -> &'w Workspace<'w> {
        self.lead().timeline.workspace()
    }
}

/// The streams that the request can mean, and the first of them with its hotfixes.
fn lead<'w>(workspace: &'w Workspace<'w>, request: &Request) -> Result<(Vec<&'w Stream>, Part<'w>)> {
    let target = target_of(workspace, request)?;
    let span = request.from.as_ref().map(|from| Span::resolve(workspace, from)).transpose()?;
    let mut readers: Vec<_> = workspace.selected()?.into_iter().map(|stream| Reader::new(workspace, stream)).collect();
    if readers.len() > 1 && request.names_hotfix() {
        readers = select::likeliest(readers, request, target, span.as_ref())?;
    }
    let candidates: Vec<_> = readers.iter().map(|reader| reader.stream).collect();
    match readers.into_iter().next() {
        Some(reader) if candidates.len() == 1 || request.names_hotfix() => {
            Ok((candidates, Part::new(Timeline::load(reader)?, request.clone())?))
        }
        _ => Err(load::ambiguous(&candidates)),
    }
}

/// A number may fit several streams. That is no matter where it is the same change in all of them.
fn require_one_meaning(candidates: &[&Stream], lead: &Part<'_>, companions: &[Part<'_>]) -> Result<()> {
    let request = &lead.request;
    let sets_numbers = request.number.is_some() || request.count.is_some();
    for &stream in candidates.iter().skip(1) {
        let companion = companions.iter().find(|part| part.timeline.stream().name == stream.name);
        let is_same_change = companion.is_some_and(|part| {
            request.migrations.iter().all(|name| part.donors.iter().any(|donor| donor.is_called(name)))
        });
        let is_clear = is_same_change || request.migrations.is_empty();
        if !is_clear || (sets_numbers && !companions::are_twins(&lead.timeline, stream)?) {
            return Err(load::ambiguous(candidates));
        }
    }
    Ok(())
}

/// Gives the same hotfixes in twins the highest number that any of them needs.
fn align_twins(proposals: &mut [Proposal<'_>]) -> Result<()> {
    let first_number = |proposal: &Proposal<'_>| proposal.plan.hotfixes.first().map(|hotfix| hotfix.step.version);
    for index in 0..proposals.len() {
        let own = &proposals[index];
        let mut shared: Option<Version> = None;
        for other in proposals.iter().filter(|other| first_number(other) > first_number(own)) {
            let is_same_hotfix = own
                .donors
                .iter()
                .map(|donor| donor.step.version)
                .eq(other.donors.iter().map(|donor| donor.step.version));
            if is_same_hotfix && companions::are_twins(&own.timeline, other.timeline.stream())? {
                shared = shared.max(first_number(other));
            }
        }
        if let Some(number) = shared {
            proposals[index].follow_twin(number);
        }
    }
    Ok(())
}

/// The same error, saying which stream it is about.
pub fn in_stream(stream: &str, error: &Error) -> Error {
    let message = format!("in {stream}: {error}");
    let named = if error.is_refusal() { Error::refusal(message) } else { Error::new(message) };
    error.hints().iter().fold(named, Error::hint)
}
