//! Which waiver is for which finding.

use super::{Draft, WAIVER_ADDED, content_digest, group};
use crate::base::error::Result;
use crate::base::paths;
use crate::load::Reader;
use crate::model::{Finding, Severity, Version};
use crate::policy::{DEFAULT_PATH, Policy, Waiver};

/// The first of `waivers` that excuses the finding.
pub(super) fn covering<'p>(
    waivers: &[&'p Waiver],
    reader: &Reader<'_>,
    draft: &Draft,
    finding: &Finding,
) -> Result<Option<&'p Waiver>> {
    for &waiver in waivers {
        if !names(waiver, finding) || !is_for_stream(waiver, reader, draft) {
            continue;
        }
        if waiver.content == finding.content {
            return Ok(Some(waiver));
        }
        for about in &draft.formerly_about {
            if waiver.content == content_digest(reader, about)? {
                return Ok(Some(waiver));
            }
        }
    }
    Ok(None)
}

/// For a finding that no waiver covers, the latest that did before its migration changed.
pub(super) fn lapsed<'p>(waivers: &[&'p Waiver], reader: &Reader<'_>, finding: &Finding) -> Option<&'p Waiver> {
    waivers.iter().copied().rfind(|waiver| names(waiver, finding) && reader.stream.is_called(&waiver.stream))
}

fn names(waiver: &Waiver, finding: &Finding) -> bool {
    // Whoever accepts an edit accepts it too where it turns out to be a refactoring.
    let is_milder = waiver.rule == "shipped-edited" && finding.rule == "shipped-refactored";
    (waiver.rule == finding.rule || is_milder) && waiver.version == version_of(finding) && waiver.key == finding.key
}

fn version_of(finding: &Finding) -> Option<Version> {
    finding.version.as_deref().and_then(Version::parse)
}

/// A stream's name and folder can change. Where no stream answers to the waiver's, the digest of a migration's text
/// tells whose it is; a finding about no text needs the old name to be part of the folder, or no other stream to exist.
fn is_for_stream(waiver: &Waiver, reader: &Reader<'_>, draft: &Draft) -> bool {
    let (name, streams) = (waiver.stream.as_str(), &reader.workspace.streams);
    if streams.iter().any(|stream| stream.is_called(name)) {
        return reader.stream.is_called(name);
    }
    let dir = &reader.stream.site.dir;
    let is_in_folder = paths::relative(dir, name).is_some() || dir.split('/').any(|folder| folder == name);
    !draft.about.is_empty() || streams.len() == 1 || is_in_folder
}

pub(super) fn describe(waiver: &Waiver) -> String {
    match waiver.version {
        Some(version) => format!("`{}` at {version}", waiver.rule),
        None => format!("`{}`", waiver.rule),
    }
}

/// The warning for a waiver that a change adds for no finding of its own.
pub(super) fn added(waiver: &Waiver, policy: &Policy) -> Finding {
    let headline = format!("this change accepts {} in {}", describe(waiver), waiver.stream);
    let message = format!("{headline}. Reason: {}", waiver.reason);
    Finding {
        rule: WAIVER_ADDED.id,
        severity: Severity::Warning,
        stream: waiver.stream.clone(),
        version: waiver.version.map(|version| version.to_string()),
        path: if policy.file.exists() { policy.file.path.clone() } else { DEFAULT_PATH.to_owned() },
        line: 1,
        hint: "a reviewer should agree, since `uplift audit` will no longer report it".into(),
        content: waiver.content.clone(),
        diff: Vec::new(),
        key: waiver.key.clone(),
        group: group(&waiver.stream, &WAIVER_ADDED, None),
        history: false,
        first_build: None,
        commit: None,
        shipped_at: None,
        headline: headline.len(),
        prose: message.len(),
        message,
        source_line: None,
    }
}

/// The waivers that would excuse all of `findings`.
pub fn accepting(findings: &[Finding]) -> Vec<Waiver> {
    let mut waivers: Vec<Waiver> = Vec::new();
    for finding in findings {
        let covers = |waiver: &Waiver| {
            names(waiver, finding) && waiver.stream == finding.stream && waiver.content == finding.content
        };
        if waivers.iter().any(covers) {
            continue;
        }
        waivers.push(Waiver {
            rule: finding.rule.to_owned(),
            stream: finding.stream.clone(),
            version: version_of(finding),
            key: finding.key.clone(),
            content: finding.content.clone(),
            // The policy's bounds on nesting and aliases count these characters even in quotes.
            reason: format!("Known: {:.200}", finding.title().replace(['[', ']', '{', '}', '*'], "")),
        });
    }
    waivers
}
