//! One upgrade of one database, as the runner would do it.

use rustc_hash::FxHashSet;

use crate::model::{Conduct, Gaps, History, KnownBy, Lower, MigrationId, State, Step, StepKind, Unknown, Version};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Harm {
    /// The build has the migration, and the database never runs it.
    Skipped(Step),
    Repeated(Step),
    /// The database has run a migration that the build lacks, so it differs from a fresh install.
    Missing(Step),
    Downgrade {
        from: Version,
        to: Version,
    },
    /// The runner stops at an unapplied migration below the database's version.
    RefusedLower(Step),
    /// The runner stops at an applied migration that it cannot find under its number.
    RefusedUnknown(Step),
    /// No migration leads on from this version.
    NoPath(Version),
}

impl Harm {
    pub fn step(self) -> Option<Step> {
        match self {
            Self::Skipped(step)
            | Self::Repeated(step)
            | Self::Missing(step)
            | Self::RefusedLower(step)
            | Self::RefusedUnknown(step) => Some(step),
            Self::Downgrade { .. } | Self::NoPath(_) => None,
        }
    }

    pub fn describe(self, history: &History) -> String {
        let name = self.step().map(|step| history.describe(step.id, step.version)).unwrap_or_default();
        match self {
            Self::Skipped(_) => format!("{name} is skipped and never runs"),
            Self::Repeated(_) => format!("{name} runs a second time"),
            Self::Missing(_) => format!("{name} has run, and this build lacks it"),
            Self::Downgrade { from, to } => format!("the version goes down from {from} to {to}"),
            Self::RefusedLower(_) => {
                format!("the runner stops, because {name} is unapplied and below the database's version")
            }
            Self::RefusedUnknown(_) => format!("the runner stops, because the applied {name} is not there"),
            Self::NoPath(version) => format!("the runner stops, because no migration leads on from {version}"),
        }
    }
}

#[derive(Debug, Default)]
pub struct Outcome {
    /// What runs, in order.
    pub runs: Vec<Step>,
    pub harms: Vec<Harm>,
    /// What the database has run that the new build lacks. None if the upgrade did not get through.
    pub extra: Option<Vec<Step>>,
}

/// Upgrades a database that has run everything in `installed`, and `extra` besides, with the build `to`.
pub fn upgrade(conduct: Conduct, installed: &State, extra: &[Step], to: &State) -> Outcome {
    let does_something = |step: &&Step| step.kind != StepKind::Placeholder;
    let before = || installed.steps.iter().chain(extra).filter(does_something);
    let offered: FxHashSet<MigrationId> = to.steps.iter().map(|step| step.id).collect();
    let extra: Vec<Step> = before().filter(|step| !offered.contains(&step.id)).copied().collect();
    let missing = extra.iter().map(|step| Harm::Missing(*step));
    let runs = match select(conduct, installed, to) {
        Ok(runs) => runs,
        Err(stop) => return Outcome { harms: std::iter::once(stop).chain(missing).collect(), ..Outcome::default() },
    };
    let mut done: FxHashSet<MigrationId> = before().map(|step| step.id).collect();
    let again =
        runs.iter().filter(does_something).filter(|step| !done.insert(step.id) && step.kind != StepKind::Replay);
    let mut harms: Vec<Harm> = again.map(|step| Harm::Repeated(*step)).collect();
    let is_filled_in = |step: &Step| installed.has_no_way_over(step.version, conduct.gaps);
    let never_run = to.steps.iter().filter(does_something).filter(|step| done.insert(step.id) && !is_filled_in(step));
    harms.extend(never_run.map(|step| Harm::Skipped(*step)));
    harms.extend(missing);
    Outcome { runs, harms, extra: Some(extra) }
}

/// The steps that the runner picks, or why it stops.
fn select(conduct: Conduct, installed: &State, to: &State) -> Result<Vec<Step>, Harm> {
    let version = installed.stamp;
    let unknown = match conduct.unknown {
        Unknown::Ignored => None,
        Unknown::CurrentRefused => installed.steps.last().filter(|step| to.at(step.version).is_empty()),
        Unknown::Refused => installed.steps.iter().find(|step| !to.holds(step.id, step.version)),
    };
    if let Some(step) = unknown {
        return Err(Harm::RefusedUnknown(*step));
    }
    if to.stamp < version {
        return Err(Harm::Downgrade { from: version, to: to.stamp });
    }
    if conduct.gaps == Gaps::Edges {
        return follow_edges(version, to);
    }
    let unapplied = to.steps.iter().filter(|step| match conduct.known_by {
        KnownBy::Number => installed.at(step.version).is_empty(),
        KnownBy::Name => !installed.holds(step.id, step.version),
    });
    let runs: Vec<Step> = match conduct.lower {
        // With an unchanged version, the upgrade hook is not called at all.
        Lower::Skipped => {
            to.steps.iter().filter(|step| step.version > version && to.stamp > version).copied().collect()
        }
        Lower::Applied => unapplied.copied().collect(),
        Lower::Refused => match unapplied.clone().find(|step| step.version < version) {
            Some(step) => return Err(Harm::RefusedLower(*step)),
            None => unapplied.copied().collect(),
        },
    };
    if conduct.gaps == Gaps::Refused {
        let reached = std::iter::once(version).chain(runs.iter().map(|step| step.version));
        if let Some((last, _)) = reached.zip(&runs).find(|(last, next)| next.version > last.plus(1)) {
            return Err(Harm::NoPath(last));
        }
    }
    Ok(runs)
}

/// Takes the longest edge each time and never goes back, as Room does.
fn follow_edges(mut version: Version, to: &State) -> Result<Vec<Step>, Harm> {
    let mut runs = Vec::new();
    while version < to.stamp {
        let onward = to.edges.iter().filter(|&&(start, end)| start == version && end > version && end <= to.stamp);
        let end = onward.map(|&(_, end)| end).max().ok_or(Harm::NoPath(version))?;
        // An edge beside a chain of shorter ones is a shortcut, and does the work of them all.
        let is_shortcut = to.edges.iter().any(|&(start, other_end)| other_end == end && start > version);
        runs.extend(
            to.steps
                .iter()
                .filter(|step| step.version == end || (is_shortcut && step.version > version && step.version < end)),
        );
        version = end;
    }
    Ok(runs)
}
