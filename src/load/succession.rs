//! What follows when some trees of a stream have another runner than the stream itself.

use super::{Reader, Timeline};
use crate::layout::Snapshot;
use crate::model::upgrade::{Fault, Harm, Stop};
use crate::model::{Lower, Unknown};

impl Reader<'_> {
    fn has_other_runner(&self, snapshot: &Snapshot) -> bool {
        let (own, other) = (self.stream.site.layout, snapshot.site.layout);
        let are_tools = own.runner().is_some() && other.runner().is_some();
        self.stream.layout().is_only_files() && are_tools && own != other && own.is_akin_to(other)
    }

    pub(super) fn note_other_runner(&self, snapshot: &Snapshot) {
        if self.has_other_runner(snapshot) {
            self.workspace.notes.add(format!(
                "{} is run by {} in some trees and by {} in others; whether a database's record of what it has run \
                 passes from one to the other is not checked",
                self.stream.name, self.stream.site.layout, snapshot.site.layout
            ));
        }
    }
}

impl Timeline<'_> {
    /// Whether the fault comes only of judging a tree by the stream's runner, when its own does no such harm.
    pub fn is_spared_by_own_runner(&self, fault: &Fault) -> bool {
        let snapshot = match fault.to {
            Stop::Build(build) => &self.builds[build].1.snapshot,
            Stop::Tip(channel) => &self.tips[channel].snapshot,
        };
        let conduct = snapshot.site.runner().conduct;
        let is_spared = match fault.harm {
            Harm::Skipped(_) | Harm::RefusedLower(_) => conduct.lower == Lower::Applied,
            Harm::RefusedUnknown(_) => conduct.unknown == Unknown::Ignored,
            _ => false,
        };
        is_spared && self.reader.has_other_runner(snapshot)
    }
}
