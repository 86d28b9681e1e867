//! An audit for people: first what can be mended, then history in a few lines.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::comment::MARKER;
use super::entry::{Entry, fold, tally};
use super::findings::{self, Scope};
use super::{Document, Extent, Style, comment};
use crate::base::text::{count, join};
use crate::check::Accepted;
use crate::verdict::Verdict;

const HISTORY: &str = "History: shipped, and no branch can mend it";
/// A history of so few entries is shown in full.
const SHORT_HISTORY: usize = 2;
/// Of each rule's faults that have shipped and can be mended, the newest are shown in full.
const MOST_SHIPPED_OF_A_RULE: usize = 2;

pub fn render(verdict: &Verdict, extent: Extent, style: Style) -> String {
    if verdict.findings.is_empty() {
        return findings::render(verdict, Scope::Audit, style);
    }
    let mut entries = fold(verdict.findings.iter(), if extent == Extent::All { usize::MAX } else { 2 });
    entries.sort_by_key(|Entry { first, .. }| (Reverse(first.severity), Reverse(first.shipped_at.unwrap_or(i64::MAX))));
    let (history, open): (Vec<_>, Vec<_>) = entries.into_iter().partition(|entry| entry.first.history);
    let closing = closing(verdict, &open, &history).render(style);
    let (open, older) = if extent == Extent::All { (open, Vec::new()) } else { split_off_older(open) };
    let lists_history = extent == Extent::All || history.len() <= SHORT_HISTORY;
    let parts = [
        in_full("Can still be mended", &open, style),
        summed_up("Older, and can still be mended", &older, style),
        if lists_history { in_full(HISTORY, &history, style) } else { summed_up(HISTORY, &history, style) },
        Some(closing),
    ];
    let text = join(parts.into_iter().flatten(), "\n");
    if style == Style::Markdown { format!("{MARKER}\n{text}") } else { text }
}

fn split_off_older(open: Vec<Entry<'_>>) -> (Vec<Entry<'_>>, Vec<Entry<'_>>) {
    let mut shipped: BTreeMap<&str, usize> = BTreeMap::new();
    open.into_iter().partition(|entry| {
        if entry.first.first_build.is_none() {
            return true;
        }
        let seen = shipped.entry(entry.first.rule).or_default();
        *seen += 1;
        *seen <= MOST_SHIPPED_OF_A_RULE
    })
}

fn in_full(heading: &str, entries: &[Entry<'_>], style: Style) -> Option<String> {
    if entries.is_empty() {
        return None;
    }
    let mut document = Document::default();
    document.heading(heading);
    Some(match style {
        Style::Markdown => document.bullets(comment::items(entries)).render(style),
        Style::Text { color } => {
            let shown = entries.iter().map(|entry| findings::with_snippet(entry, color));
            join([document.render(style)].into_iter().chain(shown), "\n")
        }
    })
}

/// One item for each rule and severity, which names its newest entry.
fn summed_up(heading: &str, entries: &[Entry<'_>], style: Style) -> Option<String> {
    if entries.is_empty() {
        return None;
    }
    let mut by_rule: BTreeMap<_, Vec<&Entry<'_>>> = BTreeMap::new();
    for entry in entries {
        by_rule.entry((Reverse(entry.first.severity), entry.first.rule)).or_default().push(entry);
    }
    let item = |alike: &Vec<&Entry<'_>>| {
        let (newest, first) = (alike[0], alike[0].first);
        let build = first.first_build.as_ref().map(|build| format!(", first in {build}")).unwrap_or_default();
        let commit = first.commit.as_ref().map(|commit| format!(" (commit {:.10})", commit.id)).unwrap_or_default();
        let which = if alike.len() == 1 { String::new() } else { format!(" {} times. The newest is", alike.len()) };
        format!("{} `{}`{which} in {}{build}{commit}: {}.", first.severity, first.rule, first.stream, newest.title())
    };
    Some(Document::default().section(heading, by_rule.values().map(item).collect()).render(style))
}

fn closing(verdict: &Verdict, open: &[Entry<'_>], history: &[Entry<'_>]) -> Document {
    let counts =
        |entries: &[Entry<'_>]| if entries.is_empty() { "nothing".to_owned() } else { join(tally(entries), ", ") };
    let mut lines = vec![format!("To mend: {}. History: {}.", counts(open), counts(history))];
    if !verdict.waived.is_empty() {
        lines[0] += &format!(" {} waived.", verdict.waived.len());
    }
    lines.push("`uplift audit --all` lists every finding; `uplift explain RULE` says more.".into());
    lines.push("`uplift audit --accept` records them all as known, so that only new ones show.".into());
    let mut document = Document::default();
    document.lines(lines);
    document
}

pub fn accepted(outcome: &Accepted) -> Document {
    let (all, path) = (outcome.accepted.len(), &outcome.path);
    if all == 0 {
        return Document::saying("There is nothing new to accept.");
    }
    let mut document = Document::saying(format!("Recorded {} as known, in {path}.", count(all, "finding")));
    let open = fold(outcome.accepted.iter().filter(|finding| !finding.history), 2);
    let item = |entry: &Entry<'_>| format!("{} `{}`: {}", entry.first.severity, entry.first.rule, entry.title());
    document.section("Of those, these could still be mended", open.iter().map(item).collect());
    document.line(if outcome.can_undo {
        "Read the file and commit it. `uplift undo` takes this back."
    } else {
        "The file is outside the working tree, so `uplift undo` does not cover it."
    });
    document
}
