//! A plan as data: what `--format json` prints and `--out` saves.

use rustc_hash::FxHashSet;
use schemars::JsonSchema;
use serde::Serialize;

use super::{Alternative, Proposal, Request, Uplift, advice, alternatives};
use crate::base::error::Result;
use crate::base::text::join;
use crate::git;
use crate::layout::LayoutKind;
use crate::load::Workspace;
use crate::model::numbering::{Lineup, Numbering, Placement, Reason};
use crate::model::{ChannelId, Release, Step, StepKind, Version};

/// The format version of a plan for one stream and one target, numbered from the top.
const PLAIN: u32 = 1;

/// That of any other, which a reader of format 1 would carry out wrongly or in part.
pub const FORMAT: u32 = 2;

#[derive(Debug, Clone, Serialize, JsonSchema)]
pub struct PlanRecord {
    /// The format version of this document.
    pub format: u32,
    pub stream: String,
    pub dir: String,
    pub layout: LayoutKind,
    pub target: String,
    /// The numbers that the hotfixes take.
    pub hotfix: Vec<Version>,
    /// Where `--target` is repeated: each of them, most stable first. `target` and `hotfix` are the first's.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub targets: Vec<Target>,
    pub numbering: Numbering,
    /// The other numberings that pass the simulation.
    pub alternatives: Vec<Alternative>,
    /// How those numbers follow from R, B and M.
    pub derivation: Vec<String>,
    /// Every channel, most stable first.
    pub channels: Vec<ChannelPlan>,
    /// What the least stable channel has and the target lacks, when no hotfix was named.
    pub candidates: Vec<Numbered>,
    /// What to merge and ship, in order.
    pub order: Vec<String>,
    pub users: Vec<Audience>,
    /// What a person must still look at.
    pub review: Vec<String>,
    /// Faults that the history has with or without this plan.
    pub history_faults: Vec<String>,
    /// The command that carries the plan out.
    pub apply: String,
    pub request: Request,
    pub inputs: Inputs,
    /// The plans for the other streams of the same change. `order`, `review` and `apply` above cover them too.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub others: Vec<PlanRecord>,
}

#[derive(Debug, Clone, Serialize, JsonSchema)]
pub struct Target {
    pub name: String,
    pub hotfix: Vec<Version>,
}

#[derive(Debug, Clone, Serialize, JsonSchema)]
pub struct ChannelPlan {
    pub name: String,
    /// Whether it stopped long ago.
    pub dormant: bool,
    /// The commit that the plan was computed from.
    pub commit: String,
    pub changed: bool,
    /// R, B or M.
    pub version_before: Version,
    /// The version once the plan is carried out.
    pub version: Version,
    pub before: Vec<Version>,
    pub sequence: Vec<Numbered>,
    /// With `--pending defer`, the version of the hotfix build. The rest of the sequence follows it.
    pub ships: Option<Version>,
}

#[derive(Debug, Clone, Serialize, JsonSchema)]
pub struct Numbered {
    pub version: Version,
    /// The former number; null where the number is not new.
    pub was: Option<Version>,
    pub label: String,
    pub reason: Reason,
}

/// One group of databases, and what their next upgrade runs.
#[derive(Debug, Clone, Serialize, JsonSchema)]
pub struct Audience {
    pub from: String,
    pub version: Version,
    pub to: String,
    pub runs: Vec<Version>,
    /// Of those, the ones that these databases have run before under another number.
    pub twice: Vec<Version>,
    /// What these databases never get.
    pub misses: Vec<Version>,
    /// Why the runner would stop instead.
    pub stops: Option<String>,
    /// False for databases on builds of a channel that is not public.
    pub public: bool,
}

/// What else the plan was computed from.
#[derive(Debug, Clone, PartialEq, Serialize, serde::Deserialize, JsonSchema)]
pub struct Inputs {
    /// A digest of the names and commits of all builds.
    pub builds: String,
    /// The commits that `--from` named, as a range.
    pub from: Option<String>,
    /// The `--shipped` flags, as channel and revision.
    pub shipped: Vec<(String, String)>,
}

impl Uplift<'_> {
    pub fn record(&self) -> PlanRecord {
        let (lead, proposals) = (self.lead().record(), self.proposals());
        if proposals.len() == 1 {
            return lead;
        }
        let order = advice::order(proposals);
        let other = |proposal: &Proposal<'_>| PlanRecord {
            order: order.clone(),
            apply: lead.apply.clone(),
            ..proposal.record()
        };
        let others = proposals[1..].iter().map(other).collect();
        PlanRecord { format: FORMAT, order, review: advice::joint_review(proposals), others, ..lead }
    }
}

impl Proposal<'_> {
    fn named_targets(&self) -> Vec<Target> {
        let target = |&index: &ChannelId| Target {
            name: self.history.channels[index].name.clone(),
            hotfix: self.plan.hotfixes_on(index),
        };
        if self.targets.len() > 1 { self.targets.iter().map(target).collect() } else { Vec::new() }
    }

    pub fn record(&self) -> PlanRecord {
        let (history, plan, stream) = (&self.history, &self.plan, self.timeline.stream());
        let workspace = self.timeline.workspace();
        let numbered = |placement: &Placement| Numbered {
            version: placement.step.version,
            was: placement.was,
            label: history.title(placement.step.id).to_owned(),
            reason: placement.reason,
        };
        let channel = |(index, lineup): (ChannelId, &Lineup)| ChannelPlan {
            name: history.channels[index].name.clone(),
            commit: workspace.train.channels[index].commit.to_string(),
            dormant: history.channels[index].dormant,
            changed: plan.changes(history, index),
            version_before: history.version_of(index),
            version: plan.state(history, index, lineup.placements.len()).highest,
            before: history.channels[index].tip.steps.iter().map(|step| step.version).collect(),
            sequence: lineup.placements.iter().map(numbered).collect(),
            ships: lineup.ships.map(|count| plan.state(history, index, count).stamp),
        };
        let on_target: FxHashSet<_> = history.channels[plan.target].tip.steps.iter().map(|step| step.id).collect();
        let is_candidate = |step: &&Step| {
            !self.request.names_hotfix() && !on_target.contains(&step.id) && step.kind != StepKind::Placeholder
        };
        let candidates = history.channels[history.trunk()].tip.steps.iter().filter(is_candidate);
        PlanRecord {
            format: if plan.numbering == Numbering::Top && self.targets.len() == 1 { PLAIN } else { FORMAT },
            stream: stream.name.clone(),
            dir: stream.site.dir.clone(),
            layout: stream.site.layout,
            target: history.channels[plan.target].name.clone(),
            hotfix: plan.hotfixes.iter().map(|hotfix| hotfix.step.version).collect(),
            targets: self.named_targets(),
            numbering: plan.numbering,
            alternatives: alternatives::of(self),
            derivation: self.derivation(),
            channels: plan.lineups.iter_enumerated().map(channel).collect(),
            candidates: candidates
                .map(|&step| numbered(&Placement { step, was: None, reason: Reason::Kept }))
                .collect(),
            order: advice::order(std::slice::from_ref(self)),
            users: advice::audiences(history, plan),
            review: advice::review(self),
            history_faults: advice::history_faults(self),
            apply: self.command("apply", &self.request),
            request: self.request.clone(),
            inputs: Inputs {
                builds: builds_digest(workspace),
                from: self.span.as_ref().map(|span| format!("{}..{}", span.base, span.head)),
                shipped: workspace.options.shipped.clone(),
            },
            others: Vec::new(),
        }
    }
}

pub(super) fn builds_digest(workspace: &Workspace<'_>) -> String {
    digest_with(workspace, Vec::new())
}

/// Whether `digest` is of today's builds, or of those and the version tags that earlier releases took for builds too.
pub(super) fn has_builds(workspace: &Workspace<'_>, digest: &str) -> Result<bool> {
    if builds_digest(workspace) == digest {
        return Ok(true);
    }
    let builds = &workspace.train.builds;
    let names: FxHashSet<&str> = builds.iter().map(|build| build.name.as_str()).collect();
    let prefixes: FxHashSet<&str> = names.iter().map(|name| Release::prefix_of(name)).collect();
    let (mut all, mut alike) = (Vec::new(), Vec::new());
    for (name, id) in
        workspace.repo.tags().filter(|(name, _)| !names.contains(name) && Release::from_tag(name).is_some())
    {
        let Some(at) = workspace.repo.peel(id)? else { continue };
        let line = format!("{name} {}", at.commit);
        if prefixes.contains(Release::prefix_of(name)) {
            alike.push(line.clone());
        }
        all.push(line);
    }
    Ok([all, alike].into_iter().any(|more| digest_with(workspace, more) == digest))
}

fn digest_with(workspace: &Workspace<'_>, mut lines: Vec<String>) -> String {
    lines.extend(workspace.train.builds.iter().map(|build| format!("{} {}", build.name, build.at.commit)));
    lines.sort();
    git::digest(join(lines, "\n").as_bytes())
}
