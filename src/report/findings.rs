//! Findings for people: the terminal, and one pull-request comment.

use annotate_snippets::{AnnotationKind, Level, Origin, Renderer, Snippet};

use super::document::wrap;
use super::entry::{Entry, LEAST_FOLDED, fold, tally};
use super::{Document, Style};
use crate::base::escape::printable;
use crate::base::text::join;
use crate::check::rules;
use crate::model::{Finding, Rule, Severity};
use crate::verdict::Verdict;
use crate::verify::rules::NOT_VERIFIED;

/// Lets a bot find its earlier comment and update it.
pub(super) const MARKER: &str = "<!-- uplift -->";
/// GitHub refuses a comment above 65,536 characters.
const MOST_IN_A_COMMENT: usize = 40;

const FOR_A_PERSON: [&str; 3] = [
    "Upgrade a real database from the last release, and look at its data",
    "Try it on a large database: it runs at start-up",
    "Check what happens if the app is killed halfway",
];

/// Which command a verdict is from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    Check,
    Audit,
    Verify,
}

pub fn render(verdict: &Verdict, scope: Scope, style: Style) -> String {
    match style {
        Style::Markdown => format!("{MARKER}\n{}", comment(verdict, scope).render(style)),
        Style::Text { color } => {
            let mut closing = Document::default();
            verdict.verification.iter().for_each(|report| super::verification::add(&mut closing, report));
            closing.line(summary(verdict, scope));
            let headline = verdict.verification.as_ref().and_then(super::verification::headline);
            (headline.map(|line| format!("{line}\n")).into_iter())
                .chain(entries(shown(verdict), scope).iter().map(|entry| with_snippet(entry, color)))
                .chain([closing.render(style)])
                .collect::<Vec<_>>()
                .join("\n")
        }
    }
}

/// The findings, less those that the table of what was verified says more briefly.
fn shown(verdict: &Verdict) -> impl Iterator<Item = &Finding> {
    let has_table = verdict.verification.as_ref().is_some_and(|report| report.database.is_none());
    let is_in_table = move |finding: &Finding| {
        has_table && finding.rule == NOT_VERIFIED.id && finding.version.is_some() && finding.severity == Severity::Note
    };
    verdict.findings.iter().filter(move |finding| !is_in_table(finding))
}

/// What `verify` finds has no common cause that is known.
fn entries<'v>(findings: impl Iterator<Item = &'v Finding>, scope: Scope) -> Vec<Entry<'v>> {
    if scope == Scope::Verify { findings.map(Entry::alone).collect() } else { fold(findings, LEAST_FOLDED) }
}

pub fn summary(verdict: &Verdict, scope: Scope) -> String {
    let mut counts = tally(&entries(verdict.findings.iter(), scope));
    if !verdict.waived.is_empty() {
        counts.push(format!("{} waived", verdict.waived.len()));
    }
    let counts = join(counts, ", ");
    match scope {
        _ if !counts.is_empty() => format!("{counts}. `uplift explain RULE` says more."),
        Scope::Check if verdict.touched.is_empty() => "This change leaves the migrations alone.".into(),
        Scope::Check => format!("No findings in {}.", join(&verdict.touched, ", ")),
        Scope::Audit => "No findings in any tip or build.".into(),
        Scope::Verify => "No findings in what could be run.".into(),
    }
}

pub(super) fn with_snippet(entry: &Entry<'_>, color: bool) -> String {
    let finding = entry.first;
    let level = match finding.severity {
        Severity::Error => Level::ERROR,
        Severity::Warning => Level::WARNING,
        Severity::Note => Level::NOTE,
    };
    let details = &finding.message[finding.headline..finding.prose];
    let (path, line) = (
        printable(&finding.path),
        finding.source_line.as_ref().map(|line| printable(&format!("{:.200}", line.replace('\t', "    ")))),
    );
    let title = level.primary_title(printable(&entry.title())).id(finding.rule);
    // The first line of a file stands for the whole of it, and is not worth showing.
    let group = match line.as_ref().filter(|line| finding.line > 1 && !line.trim().is_empty()) {
        Some(line) => {
            let code = line.len() - line.trim_start().len()..line.trim_end().len();
            title.element(
                Snippet::source(line)
                    .path(&path)
                    .line_start(finding.line)
                    .annotation(AnnotationKind::Primary.span(code)),
            )
        }
        None => title.element(Origin::path(&path).line(finding.line)),
    };
    let renderer = if color { Renderer::styled() } else { Renderer::plain() };
    let mut lines = vec![renderer.term_width(80).render(&[group])];
    lines.extend(
        Some(details.trim_start_matches(". "))
            .filter(|details| !details.is_empty())
            .into_iter()
            .flat_map(|details| wrap("   ", details)),
    );
    lines.extend(entry.also().iter().flat_map(|also| wrap("   ", also)));
    lines.extend(finding.diff.iter().map(|line| format!("   {}", printable(line))));
    lines.extend(wrap("hint: ", &finding.hint));
    lines.extend(how_to_waive(entry).map(|line| printable(&line)));
    lines.join("\n") + "\n"
}

fn how_to_waive(entry: &Entry<'_>) -> Option<String> {
    let Finding { rule, stream, version, content, hint, severity, .. } = entry.first;
    let invites_waiver = hint.contains("waive") || rule.starts_with("shipped-");
    if *severity != Severity::Error || !invites_waiver {
        return None;
    }
    let which = match version {
        Some(version) => format!("version: {version}"),
        None => format!("key: {}", entry.first.key.as_ref()?),
    };
    let others = if entry.others.is_empty() { "" } else { "; `--format json` has the others' content" };
    Some(format!("to waive: `{{rule: {rule}, stream: {stream}, {which}, content: {content}, reason: ...}}`{others}"))
}

pub(super) fn comment_items(entries: &[Entry<'_>]) -> Vec<String> {
    let item = |entry: &Entry<'_>| {
        let Finding { severity, rule, path, line, message, headline, hint, .. } = entry.first;
        let (title, details) = (entry.title(), message[*headline..].trim_end_matches('.'));
        let also = entry.also().map(|also| format!(" {also}")).unwrap_or_default();
        format!("{:.1200}", format!("{severity} `{rule}` at `{path}:{line}`: {title}{details}.{also} Hint: {hint}"))
    };
    let mut items: Vec<String> = entries.iter().take(MOST_IN_A_COMMENT).map(item).collect();
    if entries.len() > MOST_IN_A_COMMENT {
        items.push(format!("and {} more; run uplift to see them", entries.len() - MOST_IN_A_COMMENT));
    }
    items
}

fn comment(verdict: &Verdict, scope: Scope) -> Document {
    let mut document = Document::default();
    document.heading("uplift: database migrations").line(summary(verdict, scope));
    document.bullets(comment_items(&entries(shown(verdict), scope)));
    for finding in verdict.findings.iter().filter(|finding| !finding.diff.is_empty()).take(3) {
        document.code("diff", finding.diff.join("\n"));
    }
    verdict.verification.iter().for_each(|report| super::verification::add(&mut document, report));
    if scope == Scope::Check && !verdict.touched.is_empty() {
        add_checklists(&mut document, verdict);
    }
    document
}

/// What the rules have checked, and what is left to a reviewer.
fn add_checklists(document: &mut Document, verdict: &Verdict) {
    let applies = |rule: &&Rule| {
        !verdict.off.iter().any(|id| id == rule.id) && (rule.severity == Severity::Error || !verdict.added.is_empty())
    };
    let is_clear = |rule: &&Rule| verdict.findings.iter().chain(&verdict.waived).all(|finding| finding.rule != rule.id);
    let is_read = verdict.findings.iter().all(|finding| finding.rule != rules::UNREADABLE.id);
    let (clear, raised): (Vec<_>, Vec<_>) = rules::all().filter(applies).partition(|rule| is_read && is_clear(rule));
    let lines = |rules: Vec<&Rule>| rules.iter().filter_map(|rule| rule.checked).map(str::to_owned).collect();
    document.heading(if !is_read {
        "Not checked in full, since part of the stream could not be read".to_owned()
    } else if verdict.added.is_empty() {
        "Checked".to_owned()
    } else {
        format!("Checked, for {:.2000}", join(&verdict.added, ", "))
    });
    document.checklist(lines(clear), true).checklist(lines(raised), false);
    if !verdict.added.is_empty() {
        document.heading("Only a person can").checklist(
            FOR_A_PERSON.iter().map(|&item| item.to_owned()).chain(verdict.unread.iter().cloned()).collect(),
            false,
        );
    }
}
