//! Findings for people: the terminal, and one pull-request comment.

use annotate_snippets::{AnnotationKind, Level, Origin, Renderer, Snippet};

use super::document::wrap;
use super::{Document, Style};
use crate::base::escape::printable;
use crate::base::text::{count, join};
use crate::check::rules;
use crate::model::{Finding, Rule, Severity};
use crate::verdict::Verdict;
use crate::verify::rules::NOT_VERIFIED;

/// Lets a bot find its earlier comment and update it.
const MARKER: &str = "<!-- uplift -->";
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
            shown(verdict)
                .map(|finding| with_snippet(finding, color))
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

pub fn summary(verdict: &Verdict, scope: Scope) -> String {
    let of = |severity: Severity| {
        Some(verdict.findings.iter().filter(|finding| finding.severity == severity).count())
            .filter(|&found| found > 0)
            .map(|found| count(found, &severity.to_string()))
    };
    let waived = Some(verdict.waived.len()).filter(|&waived| waived > 0).map(|waived| format!("{waived} waived"));
    let counts =
        join([of(Severity::Error), of(Severity::Warning), of(Severity::Note), waived].into_iter().flatten(), ", ");
    match scope {
        _ if !counts.is_empty() => format!("{counts}. `uplift explain RULE` says more."),
        Scope::Check if verdict.touched.is_empty() => "This change leaves the migrations alone.".into(),
        Scope::Check => format!("No findings in {}.", join(&verdict.touched, ", ")),
        Scope::Audit => "No findings in any tip or build.".into(),
        Scope::Verify => "No findings in what could be run.".into(),
    }
}

fn with_snippet(finding: &Finding, color: bool) -> String {
    let level = match finding.severity {
        Severity::Error => Level::ERROR,
        Severity::Warning => Level::WARNING,
        Severity::Note => Level::NOTE,
    };
    let (headline, details) = finding.message[..finding.prose].split_at(finding.headline);
    let (path, line) = (
        printable(&finding.path),
        finding.source_line.as_ref().map(|line| printable(&format!("{:.200}", line.replace('\t', "    ")))),
    );
    let title = level.primary_title(printable(headline)).id(finding.rule);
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
    lines.extend(finding.diff.iter().map(|line| format!("   {}", printable(line))));
    lines.extend(wrap("hint: ", &finding.hint));
    let invites_waiver = finding.hint.contains("waive") || finding.rule.starts_with("shipped-");
    if finding.severity == Severity::Error && invites_waiver {
        let waiver = finding.version.iter().map(|version| {
            format!(
                "to waive: `{{rule: {}, stream: {}, version: {version}, content: {}, reason: ...}}`",
                finding.rule, finding.stream, finding.content
            )
        });
        lines.extend(waiver.map(|waiver| printable(&waiver)));
    }
    lines.join("\n") + "\n"
}

fn comment(verdict: &Verdict, scope: Scope) -> Document {
    let mut document = Document::default();
    document.heading("uplift: database migrations").line(summary(verdict, scope));
    let item = |finding: &Finding| {
        format!(
            "{} `{}` at `{}:{}`: {}. Hint: {}",
            finding.severity,
            finding.rule,
            finding.path,
            finding.line,
            finding.message.trim_end_matches('.'),
            finding.hint
        )
    };
    let mut items: Vec<String> =
        shown(verdict).take(MOST_IN_A_COMMENT).map(|finding| format!("{:.1200}", item(finding))).collect();
    items.extend(
        shown(verdict)
            .count()
            .checked_sub(MOST_IN_A_COMMENT + 1)
            .map(|more| format!("and {} more; run uplift to see them", more + 1)),
    );
    document.bullets(items);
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
    let (clear, raised): (Vec<_>, Vec<_>) = rules::all().filter(applies).partition(is_clear);
    let lines = |rules: Vec<&Rule>| rules.iter().filter_map(|rule| rule.checked).map(str::to_owned).collect();
    document.heading(if verdict.added.is_empty() {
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
