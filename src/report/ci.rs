//! Findings for machines: GitHub annotations, GitLab Code Quality, and SARIF.

use serde_json::{Value, json};

use crate::base::escape::printable;
use crate::check::rules;
use crate::git;
use crate::model::{Finding, Rule, Severity};
use crate::verdict::Verdict;

/// GitHub drops the rest of a step's annotations in silence.
const ANNOTATIONS_PER_LEVEL: usize = 10;

fn full_text(finding: &Finding) -> String {
    format!("{}. Hint: {}", finding.message.trim_end_matches('.'), finding.hint)
}

/// Stays the same when lines shift, and differs between findings.
fn fingerprints(verdict: &Verdict) -> Vec<String> {
    let mut seen = std::collections::BTreeMap::new();
    let fingerprint = |finding: &Finding| {
        let identity = format!("{} {} {:?} {}", finding.rule, finding.stream, finding.version, finding.content);
        let nth = seen.entry(identity.clone()).and_modify(|count| *count += 1).or_insert(0);
        git::digest(format!("{identity} {nth}").as_bytes())
    };
    verdict.findings.iter().map(fingerprint).collect()
}

/// Workflow commands, one a line. Beyond what GitHub shows of a level, the last says how many more there are.
pub fn github(verdict: &Verdict) -> String {
    let data = |text: &str| printable(&text.replace('%', "%25").replace('\r', "%0D").replace('\n', "%0A"));
    let property = |text: &str| data(text).replace(':', "%3A").replace(',', "%2C");
    let level_of = |finding: &Finding| {
        if finding.severity == Severity::Note { "notice".to_owned() } else { finding.severity.to_string() }
    };
    let line = |finding: &Finding| {
        let level = level_of(finding);
        let title = property(&format!("uplift: {}", finding.rule));
        format!(
            "::{level} file={},line={},title={title}::{}\n",
            property(&finding.path),
            finding.line,
            data(&full_text(finding))
        )
    };
    let of_one_level = |findings: &[Finding]| {
        let (shown, rest) = findings.split_at(if findings.len() > ANNOTATIONS_PER_LEVEL {
            ANNOTATIONS_PER_LEVEL - 1
        } else {
            findings.len()
        });
        let more = rest.first().map(|first| {
            format!("::{} title=uplift::{} more; `uplift check` lists them all\n", level_of(first), rest.len())
        });
        shown.iter().map(line).chain(more).collect::<String>()
    };
    verdict.findings.chunk_by(|a, b| a.severity == b.severity).map(of_one_level).collect()
}

pub fn gitlab(verdict: &Verdict) -> Value {
    let issue = |(finding, fingerprint): (&Finding, String)| {
        let severity = match finding.severity {
            Severity::Error => "critical",
            Severity::Warning => "minor",
            Severity::Note => "info",
        };
        json!({
            "description": full_text(finding),
            "check_name": finding.rule,
            "fingerprint": fingerprint,
            "severity": severity,
            "location": {"path": finding.path, "lines": {"begin": finding.line}},
        })
    };
    verdict.findings.iter().zip(fingerprints(verdict)).map(issue).collect()
}

pub fn sarif(verdict: &Verdict) -> Value {
    let rule = |rule: &Rule| {
        json!({
            "id": rule.id,
            "shortDescription": {"text": rule.summary},
            "fullDescription": {"text": rule.explanation},
            "help": {"text": rule.explanation},
            "defaultConfiguration": {"level": rule.severity},
        })
    };
    let result = |(finding, fingerprint): (&Finding, String)| {
        // In a SARIF message, brackets make links and braces make placeholders.
        let text = full_text(finding)
            .replace('\\', r"\\")
            .replace('[', r"\[")
            .replace(']', r"\]")
            .replace('{', "{{")
            .replace('}', "}}");
        let width = finding.source_line.as_ref().map_or(0, |line| line.encode_utf16().count());
        json!({
            "ruleId": finding.rule,
            "ruleIndex": rules::all().position(|rule| rule.id == finding.rule),
            "level": finding.severity,
            "message": {"text": text},
            "locations": [{"physicalLocation": {
                "artifactLocation": {"uri": uri(&finding.path), "uriBaseId": "%SRCROOT%"},
                "region": {"startLine": finding.line, "startColumn": 1, "endLine": finding.line, "endColumn": width + 1},
            }}],
            // Of these, GitHub reads only the second.
            "partialFingerprints": {"uplift/v1": fingerprint, "primaryLocationLineHash": format!("{fingerprint}:1")},
        })
    };
    json!({
        "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
        "version": "2.1.0",
        "runs": [{
            "tool": {"driver": {"name": "uplift", "version": env!("CARGO_PKG_VERSION"), "rules": rules::all().map(rule).collect::<Value>()}},
            "results": verdict.findings.iter().zip(fingerprints(verdict)).map(result).collect::<Value>(),
        }],
    })
}

fn uri(path: &str) -> String {
    let encode = |byte: u8| {
        if byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) {
            char::from(byte).to_string()
        } else {
            format!("%{byte:02X}")
        }
    };
    path.bytes().map(encode).collect()
}
