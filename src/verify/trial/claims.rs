//! What a path proves: only as much as ran on it.

use crate::engine::route::{Database, Leg};
use crate::verdict::Arrival;
use crate::verify::paths::Path;

#[derive(Clone)]
pub struct Ending {
    pub arrival: Arrival,
    /// Why it could not be judged.
    pub reason: Option<String>,
}

impl Ending {
    pub fn unknown(reason: impl Into<String>) -> Self {
        Self { arrival: Arrival::Unknown, reason: Some(reason.into()) }
    }

    /// The ending of a path whose database has the schema of a fresh install.
    pub fn without_difference(path: &Path, database: &Database) -> Self {
        // From a build at the same version, the upgrade to that build is all that there is to judge.
        let (lead, onward) = path.legs.split_at(path.lead);
        let upgrade = if onward.is_empty() { lead } else { onward };
        let migrations: Vec<&Leg> = upgrade.iter().filter(|leg| leg.migration.is_some()).collect();
        if migrations.is_empty() {
            return Arrival::Current.into();
        }
        let has_run_sql = migrations.iter().any(|leg| !leg.script.statements.is_empty());
        let unrun = migrations.iter().find_map(|leg| {
            let gap = leg.script.gaps.iter().find(|gap| gap.may_change_schema || !has_run_sql)?;
            Some(format!("{} could not be run in full: {}", leg.migration.as_ref()?.0.version, gap.reason))
        });
        unrun.or(database.doubt.clone()).map_or(Arrival::Matches.into(), Self::unknown)
    }
}

impl From<Arrival> for Ending {
    fn from(arrival: Arrival) -> Self {
        Self { arrival, reason: None }
    }
}
