//! Findings as one pull-request comment: what is wrong and what to type first, and the rest folded away.

use super::entry::Entry;
use super::findings::{Scope, entries, shown, summary};
use super::{Document, Style, verification};
use crate::base::escape::without_backticks;
use crate::base::paths;
use crate::base::text::join;
use crate::check::rules;
use crate::model::{Finding, Rule, Severity};
use crate::verdict::Verdict;

/// Lets a bot find its earlier comment and update it.
pub const MARKER: &str = "<!-- uplift -->";
/// GitHub refuses a comment above 65,536 characters.
const LONGEST: usize = 60_000;
const MOST_ITEMS: usize = 20;
const MOST_IN_THE_LEAD: usize = 5;

const FOR_A_PERSON: [&str; 3] = [
    "Upgrade a real database from the last release, and look at its data",
    "Try it on a large database: it runs at start-up",
    "Check what happens if the app is killed halfway",
];

pub fn render(verdict: &Verdict, scope: Scope) -> String {
    let entries = entries(shown(verdict), scope);
    let mut document = lead(verdict, scope, &entries);
    document.folded("More findings", details(verdict, &entries[leading(&entries).len()..]));
    let mut runs = Document::default();
    verdict.verification.iter().for_each(|report| verification::add(&mut runs, report));
    document.folded("What was run", runs);
    if scope == Scope::Check && !verdict.touched.is_empty() {
        document.folded("Checklist", checklist(verdict));
    }
    let mut text = document.render(Style::Markdown);
    if text.chars().count() > LONGEST {
        text = lead(verdict, scope, &entries)
            .line("The rest is too long for a comment; run uplift to see it.")
            .render(Style::Markdown);
    }
    format!("{MARKER}\n{text}")
}

fn lead(verdict: &Verdict, scope: Scope, entries: &[Entry<'_>]) -> Document {
    let mut document = Document::default();
    let verified = verdict.verification.as_ref().and_then(verification::headline);
    document
        .heading("uplift: database migrations")
        .lines(verified.into_iter().chain([summary(verdict, scope)]).collect());
    document.bullets(items(leading(entries)));
    document
}

/// The first few errors and warnings.
fn leading<'e, 'v>(entries: &'e [Entry<'v>]) -> &'e [Entry<'v>] {
    &entries[..entries.iter().take(MOST_IN_THE_LEAD).take_while(|entry| entry.first.severity > Severity::Note).count()]
}

fn details(verdict: &Verdict, entries: &[Entry<'_>]) -> Document {
    let mut document = Document::default();
    document.bullets(items(entries));
    for finding in verdict.findings.iter().filter(|finding| !finding.diff.is_empty()).take(3) {
        document.code("diff", finding.diff.join("\n"));
    }
    document
}

pub fn items(entries: &[Entry<'_>]) -> Vec<String> {
    let mut items: Vec<String> = entries.iter().take(MOST_ITEMS).map(item).collect();
    if entries.len() > MOST_ITEMS {
        items.push(format!("and {} more; run uplift to see them", entries.len() - MOST_ITEMS));
    }
    items
}

fn item(entry: &Entry<'_>) -> String {
    let Finding { severity, rule, path, line, message, headline, hint, .. } = entry.first;
    let details = message[*headline..].trim_end_matches('.');
    let also = entry.also().map(|also| format!(" {also}")).unwrap_or_default();
    let name = paths::file_name(path);
    let text = format!("{}{details}.{also} Hint: {hint}", entry.title()).replace(name, &without_backticks(name));
    format!("{:.1200}", format!("{severity} `{rule}` at `{}:{line}`: {text}", without_backticks(path)))
}

/// What the rules have checked, and what is left to a reviewer.
fn checklist(verdict: &Verdict) -> Document {
    let applies = |rule: &&Rule| {
        !verdict.off.iter().any(|id| id == rule.id) && (rule.severity == Severity::Error || !verdict.added.is_empty())
    };
    let is_clear = |rule: &&Rule| verdict.findings.iter().chain(&verdict.waived).all(|finding| finding.rule != rule.id);
    let is_read = verdict.findings.iter().all(|finding| finding.rule != rules::UNREADABLE.id);
    let (clear, raised): (Vec<_>, Vec<_>) = rules::all().filter(applies).partition(|rule| is_read && is_clear(rule));
    let lines = |rules: Vec<&Rule>| rules.iter().filter_map(|rule| rule.checked).map(str::to_owned).collect();
    let mut document = Document::default();
    document.heading(if !is_read {
        "Not checked in full, since part of the stream could not be read".to_owned()
    } else if verdict.added.is_empty() {
        "Checked".to_owned()
    } else {
        format!("Checked, for {:.2000}", join(&verdict.added, ", "))
    });
    document.checklist(lines(clear), true).checklist(lines(raised), false);
    if !verdict.added.is_empty() {
        let by_hand = FOR_A_PERSON.iter().map(|&item| item.to_owned()).chain(verdict.unread.iter().cloned());
        document.heading("Only a person can").checklist(by_hand.collect(), false);
    }
    document
}
