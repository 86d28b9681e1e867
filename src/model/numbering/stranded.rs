//! Builds from before the numbering went back. A plan changes how their upgrades fail, and not that they do.

use crate::model::History;
use crate::model::upgrade::{Fault, Harm, Stop};

/// Whether `fault` is another form of what such a build suffers in `before`, the faults without the plan.
pub fn is_old_fault(history: &History, before: &[Fault], fault: &Fault) -> bool {
    let (Stop::Build(build), Stop::Tip(channel)) = (fault.from, fault.to) else { return false };
    let (installed, tip) = (&history.builds[build].state, &history.channels[channel].tip);
    // A migration that was taken back and then restored leaves its users on the way.
    let is_restored = installed.at(installed.stamp).iter().any(|step| tip.holds(step.id, step.version));
    let owes_nothing_to_the_plan = match fault.harm {
        Harm::NoPath(version) => version == installed.stamp,
        Harm::Skipped(step) => tip.holds(step.id, step.version),
        _ => false,
    };
    let is_shipped_downgrade = |old: &Fault| match (old.harm, old.from, old.to) {
        (Harm::Downgrade { .. }, Stop::Build(from), Stop::Build(_)) => history.builds[from].state == *installed,
        _ => false,
    };
    owes_nothing_to_the_plan && !is_restored && before.iter().any(is_shipped_downgrade)
}
