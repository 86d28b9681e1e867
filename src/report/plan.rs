//! A plan for people: for the terminal, or to paste into a pull request.

use super::{Document, Style};
use crate::base::escape::mermaid;
use crate::base::text::join;
use crate::model::Version;
use crate::model::numbering::Reason;
use crate::plan::{Audience, ChannelPlan, Numbered, PlanRecord};

const FAULTS_SHOWN: usize = 3;

pub fn document(plan: &PlanRecord, style: Style) -> Document {
    let mut document = Document::default();
    let streams = || std::iter::once(plan).chain(&plan.others);
    streams().for_each(|stream| numbers(&mut document, stream));
    document.heading("Merge and ship in this order").steps(plan.order.clone());
    for stream in streams() {
        let place = if plan.others.is_empty() { String::new() } else { format!(" in {}", stream.stream) };
        users(&mut document, stream, &place, style);
    }
    document.heading("Still to review");
    match style {
        Style::Markdown => document.checklist(plan.review.clone(), false),
        Style::Text { .. } => document.bullets(plan.review.clone()),
    };
    document.line("Simulated from every build: the plan adds no skip, repeat or dead end on any public path. To write the branches:");
    document.code("sh", &plan.apply);
    document
}

fn numbers(document: &mut Document, plan: &PlanRecord) {
    document.heading(format!(
        "Uplift to {} in {}: the hotfix is {}",
        plan.target,
        plan.stream,
        join(&plan.hotfix, ", ")
    ));
    document.lines(plan.derivation.clone());
    document.table(&["channel", "before", "after"], channel_rows(plan));
    let changes = changes(plan);
    if !changes.is_empty() {
        document.table(&["number", "migration", "change"], changes);
    }
    let candidate = |found: &Numbered| format!("{} {}", found.version, found.label).trim_end().to_owned();
    document.section(
        "To uplift an existing migration instead, add --migration N",
        plan.candidates.iter().map(candidate).collect(),
    );
}

/// Who runs what. `place` ends each heading.
fn users(document: &mut Document, plan: &PlanRecord, place: &str, style: Style) {
    let (public, private): (Vec<_>, Vec<_>) = plan.users.iter().partition(|audience| audience.public);
    let row = |audience: &&Audience| {
        vec![audience.from.clone(), audience.version.to_string(), audience.to.clone(), runs(audience)]
    };
    document
        .heading(format!("What users will run{place}"))
        .table(&["from", "at", "to", "runs"], public.iter().map(row).collect());
    if style == Style::Markdown {
        document.code("mermaid", graph(&public));
    }
    let harm = |audience: &&Audience| {
        format!("Databases on {} at {}: {}", audience.from, audience.version, harm(audience, plan))
    };
    document.section(
        &format!("Development databases{place}: not public, but recreate them"),
        private.iter().map(harm).collect(),
    );

    let mut faults: Vec<String> = plan.history_faults.iter().take(FAULTS_SHOWN).cloned().collect();
    if plan.history_faults.len() > FAULTS_SHOWN {
        faults.push(format!("and {} more; see `uplift audit`", plan.history_faults.len() - FAULTS_SHOWN));
    }
    document.section(&format!("Faults already in the history{place}, not from this plan"), faults);
}

/// Each channel from the last number that all of them share and keep.
fn channel_rows(plan: &PlanRecord) -> Vec<Vec<String>> {
    let is_common = |version: &&Version| {
        let keeps = |channel: &ChannelPlan| {
            channel.sequence.iter().any(|kept| kept.version == **version && kept.reason == Reason::Kept)
        };
        plan.channels.iter().filter(|channel| channel.changed || plan.channels.len() <= 3).all(keeps)
    };
    let first_change =
        plan.channels.iter().flat_map(|channel| &channel.sequence).filter(|found| found.reason != Reason::Kept);
    let first_change = first_change.map(|found| found.version.min(found.was.unwrap_or(found.version))).min();
    let earlier =
        plan.channels.iter().filter(|channel| channel.name == plan.target).flat_map(|channel| &channel.before);
    let start =
        earlier.filter(|&&version| Some(version) < first_change).rev().find(is_common).copied().unwrap_or_default();
    let row = |channel: &ChannelPlan| {
        let start = start.min(channel.before.last().copied().unwrap_or_default());
        let lead = if channel.before.first().is_some_and(|&first| first < start) { "… " } else { "" };
        let cell = |found: &Numbered| {
            let ends_build = if channel.ships == Some(found.version) { ", ship, then" } else { "" };
            found.was.map_or(found.version.to_string(), |was| format!("{}<{was}", found.version)) + ends_build
        };
        let after = join(channel.sequence.iter().filter(|found| found.version >= start).map(cell), " ");
        let before = join(channel.before.iter().filter(|&&version| version >= start), " ");
        vec![
            channel.name.clone(),
            format!("{lead}{before}"),
            if channel.changed { format!("{lead}{after}") } else { "unchanged".into() },
        ]
    };
    plan.channels.iter().map(row).collect()
}

fn changes(plan: &PlanRecord) -> Vec<Vec<String>> {
    let mut changed: Vec<&Numbered> = plan
        .channels
        .iter()
        .flat_map(|channel| &channel.sequence)
        .filter(|found| found.reason != Reason::Kept)
        .collect();
    changed.sort_by_key(|found| found.version);
    changed.dedup_by_key(|found| (found.version, found.reason));
    let row = |found: &&Numbered| {
        let change = match (found.reason, found.was) {
            (Reason::Hotfix, Some(was)) => format!("the hotfix, formerly {was}"),
            (Reason::Hotfix, None) => "the hotfix".into(),
            (Reason::Reserved, _) => "reserved for a new hotfix".into(),
            (Reason::Replayed, was) => format!("a second run of {}", was.unwrap_or_default()),
            (Reason::Placeholder, _) => "a no-op placeholder".into(),
            (_, Some(was)) => format!("moved, formerly {was}"),
            (_, None) => "carried under its own number".into(),
        };
        vec![found.version.to_string(), found.label.clone(), change]
    };
    changed.iter().map(row).collect()
}

fn runs(audience: &Audience) -> String {
    let cell = |version: &Version| {
        if audience.twice.contains(version) { format!("{version} (again)") } else { version.to_string() }
    };
    match &audience.stops {
        Some(why) => why.clone(),
        None if audience.runs.is_empty() => "nothing".into(),
        None => join(audience.runs.iter().map(cell), ", "),
    }
}

fn harm(audience: &Audience, plan: &PlanRecord) -> String {
    let again = |version: &Version| {
        let was =
            plan.channels.last().and_then(|trunk| trunk.sequence.iter().find(|found| found.version == *version)?.was);
        was.map_or(version.to_string(), |was| format!("{was} (as {version})"))
    };
    let twice = (!audience.twice.is_empty())
        .then(|| format!("{} will run twice", join(audience.twice.iter().map(again), ", ")));
    let misses = (!audience.misses.is_empty()).then(|| format!("{} will be skipped", join(&audience.misses, ", ")));
    join([twice, misses, audience.stops.clone()].into_iter().flatten(), "; ")
}

fn graph(audiences: &[&Audience]) -> String {
    let mut names: Vec<&str> = Vec::new();
    let mut edges = Vec::new();
    for audience in audiences {
        let [from, to] = [&audience.from, &audience.to].map(|name| {
            names.iter().position(|known| known == name).unwrap_or_else(|| {
                names.push(name);
                names.len() - 1
            })
        });
        edges.push(format!(
            "  n{from} -->|\"{}\"| n{to}",
            mermaid(&format!("at {}, runs {}", audience.version, runs(audience)))
        ));
    }
    let nodes = names.iter().enumerate().map(|(index, name)| format!("  n{index}[\"{}\"]", mermaid(name)));
    join(std::iter::once("flowchart LR".to_owned()).chain(nodes).chain(edges), "\n")
}
