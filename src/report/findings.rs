//! Findings for people at a terminal.

use annotate_snippets::{AnnotationKind, Level, Origin, Renderer, Snippet};

use super::document::wrap;
use super::entry::{Entry, LEAST_FOLDED, fold, tally};
use super::{Document, Style};
use crate::base::escape::printable;
use crate::base::text::join;
use crate::model::{Finding, Severity};
use crate::verdict::Verdict;
use crate::verify::rules::NOT_VERIFIED;

/// Which command a verdict is from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    Check,
    Audit,
    Verify,
}

pub fn render(verdict: &Verdict, scope: Scope, style: Style) -> String {
    match style {
        Style::Markdown => super::comment::render(verdict, scope),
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
pub(super) fn shown(verdict: &Verdict) -> impl Iterator<Item = &Finding> {
    let has_table = verdict.verification.as_ref().is_some_and(|report| report.database.is_none());
    let is_in_table = move |finding: &Finding| {
        has_table && finding.rule == NOT_VERIFIED.id && finding.version.is_some() && finding.severity == Severity::Note
    };
    verdict.findings.iter().filter(move |finding| !is_in_table(finding))
}

/// What `verify` finds has no common cause that is known.
pub(super) fn entries<'v>(findings: impl Iterator<Item = &'v Finding>, scope: Scope) -> Vec<Entry<'v>> {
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
