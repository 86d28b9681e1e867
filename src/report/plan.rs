//! A plan for people: for the terminal, or to paste into a pull request.

use super::{Document, Extent, Style};
use crate::base::escape::mermaid;
use crate::base::text::{count, join};
use crate::model::Version;
use crate::model::numbering::{Numbering, Reason};
use crate::plan::{Alternative, Audience, ChannelPlan, Numbered, PlanRecord};

const FAULTS_SHOWN: usize = 3;
const MOST_CHANNELS: usize = 6;
const MOST_ROWS: usize = 8;
/// A longer run of numbers is shown by its ends.
const LONGEST_RUN: usize = 8;

pub fn document(plan: &PlanRecord, style: Style, extent: Extent) -> Document {
    let mut document = Document::default();
    let streams = || std::iter::once(plan).chain(&plan.others);
    streams().for_each(|stream| numbers(&mut document, stream, extent));
    document.heading("Merge and ship in this order").steps(plan.order.clone());
    for stream in streams() {
        let place = if plan.others.is_empty() { String::new() } else { format!(" in {}", stream.stream) };
        users(&mut document, stream, &place, style, extent);
    }
    document.heading("Still to review");
    match style {
        Style::Markdown => document.checklist(plan.review.clone(), false),
        Style::Text { .. } => document.bullets(plan.review.clone()),
    };
    let repeats = streams().flat_map(|stream| &stream.users).any(|users| users.public && !users.twice.is_empty());
    let harms = if repeats && plan.numbering == Numbering::Line {
        "skip or dead end on any public path, and no repeat but the hotfix's"
    } else {
        "skip, repeat or dead end on any public path"
    };
    document.line(format!("Simulated from every build: the plan adds no {harms}. To write the branches:"));
    document.code("sh", &plan.apply);
    document
}

fn numbers(document: &mut Document, plan: &PlanRecord, extent: Extent) {
    let hotfix = join(&plan.hotfix, ", ");
    document.heading(match plan.targets.len() {
        0 => format!("Uplift to {} in {}: the hotfix is {hotfix}", plan.target, plan.stream),
        several => {
            format!("Uplift to {several} channels in {}: on {} the hotfix is {hotfix}", plan.stream, plan.target)
        }
    });
    document.lines(plan.derivation.clone());
    let (shown, folded) = channels_that_matter(plan, extent);
    document.table(&["channel", "before", "after"], channel_rows(plan, &shown));
    let changed = folded.iter().filter(|channel| channel.changed).count();
    if !folded.is_empty() {
        let fate = if changed == 0 { "unchanged".to_owned() } else { format!("{changed} of them changed") };
        document.line(format!("And {}, {fate}. `--all` shows them.", count(folded.len(), "more channel")));
    }
    let changes = changes(&shown);
    if !changes.is_empty() {
        document.table(&["number", "migration", "change"], changes);
    }
    let candidate = |found: &Numbered| format!("{} {}", found.version, found.label).trim_end().to_owned();
    let candidates = last_of(plan.candidates.iter().map(candidate).collect(), extent, |more| more);
    document.section("To uplift an existing migration instead, add --migration N", candidates);
    document.section("Other numberings that pass", plan.alternatives.iter().map(alternative).collect());
}

/// The targets, then those that change, then those in use; and the rest.
fn channels_that_matter(plan: &PlanRecord, extent: Extent) -> (Vec<&ChannelPlan>, Vec<&ChannelPlan>) {
    if extent == Extent::All || plan.channels.len() <= MOST_CHANNELS {
        return (plan.channels.iter().collect(), Vec::new());
    }
    let is_target = |name: &String| *name == plan.target || plan.targets.iter().any(|target| target.name == *name);
    let mut ranked: Vec<_> =
        plan.channels.iter().rev().filter(|it| it.changed || !it.dormant || is_target(&it.name)).collect();
    ranked.sort_by_key(|channel| (!is_target(&channel.name), !channel.changed));
    ranked.truncate(MOST_CHANNELS.max(plan.targets.len() + 1));
    let is_shown = |channel: &ChannelPlan| {
        ranked.iter().chain([&&plan.channels[plan.channels.len() - 1]]).any(|it| it.name == channel.name)
    };
    plan.channels.iter().partition(|channel| is_shown(channel))
}

/// The last few of many rows, after one that counts the rest.
fn last_of<T>(mut rows: Vec<T>, extent: Extent, as_row: impl Fn(String) -> T) -> Vec<T> {
    if extent == Extent::Brief && rows.len() > MOST_ROWS + 1 {
        let earlier = rows.drain(..rows.len() - MOST_ROWS).count();
        rows.insert(0, as_row(format!("… {earlier} more with `--all`")));
    }
    rows
}

fn alternative(other: &Alternative) -> String {
    let cost = |verb: &str, numbers: &[Version]| match numbers {
        [] => format!("{verb} nothing"),
        [_, _, _, _, ..] => format!("{verb} {}", count(numbers.len(), "migration")),
        few => format!("{verb} {}", join(few, " ")),
    };
    let costs = [cost("moves", &other.moves), cost("carries", &other.carries), cost("repeats", &other.repeats)];
    format!("`--numbering {}`: {}; {}", other.numbering, join(&other.hotfix, ", "), join(costs, ", "))
}

/// The cells, with each long run of those that are marked plain shown by its ends.
fn abridged(cells: Vec<(String, bool)>, separator: &str) -> String {
    let run = |run: &[(String, bool)]| match run {
        [(first, true), .., (last, _)] if run.len() > LONGEST_RUN => format!("{first} … {last}"),
        _ => join(run.iter().map(|(cell, _)| cell), separator),
    };
    join(cells.chunk_by(|(_, a), (_, b)| a == b).map(run), separator)
}

/// Who runs what. `place` ends each heading.
fn users(document: &mut Document, plan: &PlanRecord, place: &str, style: Style, extent: Extent) {
    let (public, private): (Vec<_>, Vec<_>) = plan.users.iter().partition(|audience| audience.public);
    let row = |audience: &&Audience| {
        vec![audience.from.clone(), audience.version.to_string(), audience.to.clone(), runs(audience)]
    };
    let mut rows: Vec<Vec<String>> = public.iter().map(row).collect();
    if extent == Extent::Brief && rows.len() > MOST_ROWS + 1 {
        let hidden = rows.drain(MOST_ROWS / 2..rows.len() - MOST_ROWS / 2).count();
        rows.insert(MOST_ROWS / 2, vec![format!("… {hidden} more with `--all`")]);
    }
    document.heading(format!("What users will run{place}")).table(&["from", "at", "to", "runs"], rows);
    if style == Style::Markdown {
        document.code("mermaid", graph(&public));
    }
    let harm = |audience: &&Audience| {
        format!("Databases on {} at {}: {}", audience.from, audience.version, harm(audience, plan))
    };
    document.section(
        &format!("Development databases{place}: not public, but recreate them"),
        last_of(private.iter().map(harm).collect(), extent, |more| more),
    );

    let mut faults: Vec<String> = plan.history_faults.iter().take(FAULTS_SHOWN).cloned().collect();
    if plan.history_faults.len() > FAULTS_SHOWN {
        faults.push(format!("and {} more; see `uplift audit`", plan.history_faults.len() - FAULTS_SHOWN));
    }
    document.section(&format!("Faults already in the history{place}, not from this plan"), faults);
}

/// Each channel from the last number that all of them share and keep.
fn channel_rows(plan: &PlanRecord, shown: &[&ChannelPlan]) -> Vec<Vec<String>> {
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
    let row = |channel: &&ChannelPlan| {
        let start = start.min(channel.before.last().copied().unwrap_or_default());
        let lead = if channel.before.first().is_some_and(|&first| first < start) { "… " } else { "" };
        let cell = |found: &Numbered| {
            let ends_build = if channel.ships == Some(found.version) { ", ship, then" } else { "" };
            found.was.map_or(found.version.to_string(), |was| format!("{}<{was}", found.version)) + ends_build
        };
        let after = channel.sequence.iter().filter(|found| found.version >= start);
        let after = abridged(after.map(|found| (cell(found), found.reason == Reason::Kept)).collect(), " ");
        let before = channel.before.iter().filter(|&&version| version >= start);
        let before = abridged(before.map(|version| (version.to_string(), true)).collect(), " ");
        vec![
            channel.name.clone(),
            format!("{lead}{before}"),
            if channel.changed { format!("{lead}{after}") } else { "unchanged".into() },
        ]
    };
    shown.iter().map(row).collect()
}

fn changes(channels: &[&ChannelPlan]) -> Vec<Vec<String>> {
    let mut changed: Vec<&Numbered> =
        channels.iter().flat_map(|channel| &channel.sequence).filter(|found| found.reason != Reason::Kept).collect();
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
            (Reason::Moved, None) => "starts from another version".into(),
            (_, None) => "carried under its own number".into(),
        };
        vec![found.version.to_string(), found.label.clone(), change]
    };
    changed.iter().map(row).collect()
}

fn runs(audience: &Audience) -> String {
    let cell = |version: &Version| {
        if audience.twice.contains(version) {
            (format!("{version} (again)"), false)
        } else {
            (version.to_string(), true)
        }
    };
    match &audience.stops {
        Some(why) => why.clone(),
        None if audience.runs.is_empty() => "nothing".into(),
        None if audience.runs.len() > LONGEST_RUN && audience.twice.len() > 2 => {
            let (first, last) = (audience.runs[0], audience.runs[audience.runs.len() - 1]);
            format!(
                "{first} … {last}; {} of them again, up to {}",
                audience.twice.len(),
                audience.twice[audience.twice.len() - 1]
            )
        }
        None => abridged(audience.runs.iter().map(cell).collect(), ", "),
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
