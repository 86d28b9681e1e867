//! What both judges share: the policy's severities and waivers, applied to what their rules found.

mod draft;
mod verification;
mod waivers;

use std::rc::Rc;

pub use draft::{Draft, FirstBuild};
use schemars::JsonSchema;
use serde::Serialize;
pub use verification::*;
pub use waivers::accepting;

use crate::base::error::Result;
use crate::base::text::join;
use crate::git;
use crate::layout::{Migration, Role};
use crate::load::Reader;
use crate::model::{Finding, Rule, Severity};
use crate::policy::{Level, Policy, Waiver};

pub static WAIVER_ADDED: Rule = Rule::described(
    "waiver-added",
    Severity::Warning,
    "A change adds a waiver.",
    "Rules are read from the base's policy, so a change cannot turn them off. It can add a waiver, which is honoured and \
     shown, so that a reviewer sees it. So is one for an older fault, as `uplift audit --accept` writes them. This rule's severity cannot be changed.",
);

#[derive(Debug, Default, Serialize, JsonSchema)]
pub struct Verdict {
    /// Errors first.
    pub findings: Vec<Finding>,
    /// Findings that a waiver excuses.
    pub waived: Vec<Finding>,
    /// The migrations that the change adds and that were reviewed.
    pub added: Vec<String>,
    /// For `check`: the streams whose migrations the change touches.
    pub touched: Vec<String>,
    /// The ids of the rules that policy turns off.
    pub off: Vec<String>,
    /// What the review of added migrations could not read.
    pub unread: Vec<String>,
    /// What was run, for `verify` and `check --verify`.
    #[serde(flatten)]
    pub verification: Option<Verification>,
}

impl Verdict {
    pub fn fails_at(&self, least: Severity) -> bool {
        self.findings.iter().any(|finding| finding.severity >= least)
    }
}

pub struct Judge<'p> {
    policy: &'p Policy,
    /// The policy's waivers, then those that the change proposes.
    waivers: Vec<&'p Waiver>,
    /// The proposed waivers that no finding has shown yet.
    unseen: Vec<&'p Waiver>,
    pub verdict: Verdict,
}

impl<'p> Judge<'p> {
    pub fn new(policy: &'p Policy, proposed: &'p [Waiver]) -> Self {
        let off = policy.rules.iter().filter(|(_, level)| **level == Level::Off).map(|(id, _)| id.clone()).collect();
        Self {
            policy,
            waivers: policy.waivers.iter().chain(proposed).collect(),
            unseen: proposed.iter().filter(|waiver| !policy.waivers.contains(waiver)).collect(),
            verdict: Verdict { off, ..Verdict::default() },
        }
    }

    pub fn add(&mut self, reader: &Reader<'_>, drafts: Vec<Draft>) -> Result<()> {
        drafts.iter().try_for_each(|draft| self.admit(reader, draft).map(drop))
    }

    /// Returns whether the draft has become a finding: its rule is on, and no waiver excuses it.
    pub fn admit(&mut self, reader: &Reader<'_>, draft: &Draft) -> Result<bool> {
        let Some(severity) = self.severity(draft) else { return Ok(false) };
        let mut finding = finish(reader, draft, severity)?;
        if let Some(waiver) = waivers::covering(&self.waivers, reader, draft, &finding)? {
            self.show_if_proposed(reader, draft, waiver)?;
            self.verdict.waived.push(finding);
            return Ok(false);
        }
        if let Some(lapsed) = waivers::lapsed(&self.waivers, reader, &finding) {
            let (then, now) = (&lapsed.content, &finding.content);
            finding.hint += &format!("; the waiver for content {then} does not apply, since it is now {now}");
        }
        self.verdict.findings.push(finding);
        Ok(true)
    }

    fn show_if_proposed(&mut self, reader: &Reader<'_>, waived: &Draft, waiver: &Waiver) -> Result<()> {
        if self.policy.waivers.contains(waiver) {
            return Ok(());
        }
        self.unseen.retain(|other| *other != waiver);
        let added = Draft {
            rule: &WAIVER_ADDED,
            headline: format!("this change waives its own {}", waivers::describe(waiver)),
            details: vec![format!("Waived: {}.", waived.headline), format!("Reason: {}", waiver.reason)],
            ..waived.clone()
        };
        let added = added.hint("a reviewer should agree with the reason");
        self.verdict.findings.push(finish(reader, &added, Severity::Warning)?);
        Ok(())
    }

    fn severity(&self, draft: &Draft) -> Option<Severity> {
        let severity = match self.policy.rules.get(draft.rule.id) {
            None => draft.rule.severity,
            Some(Level::Off) => return None,
            Some(Level::Note) => Severity::Note,
            Some(Level::Warning) => Severity::Warning,
            Some(Level::Error) => Severity::Error,
        };
        Some(severity.min(draft.at_most))
    }

    pub fn verdict(mut self) -> Verdict {
        self.verdict.findings.extend(self.unseen.iter().map(|waiver| waivers::added(waiver, self.policy)));
        self.verdict.findings.sort_by_key(|finding| std::cmp::Reverse(finding.severity));
        self.verdict
    }
}

/// Stored waivers quote this, so it must never be computed another way.
fn content_digest(reader: &Reader<'_>, about: &[Rc<Migration>]) -> Result<String> {
    let repo = reader.workspace.repo;
    let mut texts = Vec::new();
    for migration in about {
        // An automatic migration has no text but its export.
        let export = migration.file(Role::Export).map(|file| repo.text(file.node.id, &file.path)).transpose()?;
        texts.push(
            (reader.text(migration)? + export.as_ref().map_or("", |text| &text.content))
                .replace("\r\n", "\n")
                .trim()
                .to_owned(),
        );
    }
    texts.sort();
    Ok(git::digest(texts.join("\n\0\n").as_bytes()))
}

fn group(stream: &str, rule: &Rule, first_build: Option<&FirstBuild>) -> String {
    format!("{stream}:{}:{}", rule.id, first_build.map_or("", |build| &build.name))
}

fn finish(reader: &Reader<'_>, draft: &Draft, severity: Severity) -> Result<Finding> {
    let repo = reader.workspace.repo;
    let text = draft.tree.map(|tree| repo.tree(tree).text(&draft.place.path)).transpose()?.flatten();
    let details = if draft.details.is_empty() { String::new() } else { format!(". {}", join(&draft.details, " ")) };
    Ok(Finding {
        rule: draft.rule.id,
        severity,
        stream: reader.stream.name.clone(),
        version: draft.version.map(|version| version.to_string()),
        path: if draft.place.path.is_empty() { reader.stream.site.dir.clone() } else { draft.place.path.clone() },
        line: draft.place.line.max(1),
        message: format!(
            "{}{details}{}{}",
            draft.headline,
            if details.is_empty() && !draft.diff.is_empty() { "." } else { "" },
            draft.diff_in_words()
        ),
        prose: draft.headline.len() + details.len(),
        hint: draft.hint.clone(),
        content: content_digest(reader, &draft.about)?,
        key: draft.version.is_none().then(|| git::digest(draft.headline.as_bytes())),
        group: group(&reader.stream.name, draft.rule, draft.first_build.as_ref()),
        history: draft.is_history,
        first_build: draft.first_build.as_ref().map(|build| build.name.clone()),
        commit: None,
        shipped_at: draft.first_build.as_ref().map(|build| build.time),
        diff: draft.diff.clone(),
        headline: draft.headline.len(),
        source_line: text.and_then(|text| Some(text.content.lines().nth(draft.place.line.checked_sub(1)?)?.to_owned())),
    })
}
