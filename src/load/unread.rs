//! What follows from the parts of a stream that could not be read.

use super::{Timeline, View};
use crate::base::error::{Error, Result};
use crate::layout::{Flaw, FlawKind, Snapshot};
use crate::model::Version;
use crate::model::upgrade::{Fault, Harm, Stop};

/// How many are named on stderr. `status` lists them all.
const NOTED: usize = 3;

impl<'w> Timeline<'w> {
    /// Stops if something unread in `views` could have a number above `settled`, and otherwise only says that it is there.
    pub fn require_read_above<'v>(&self, settled: Version, views: impl IntoIterator<Item = &'v View<'w>>) -> Result<()>
    where
        'w: 'v,
    {
        for view in views {
            let bears = |flaw: &&Flaw| match flaw.version {
                Some(version) => version > settled && view.state.at(version).is_empty(),
                None => has_room_above(view, settled),
            };
            if let Some(flaw) = view.snapshot.flaws_of(FlawKind::Unread).find(bears) {
                return Err(self.stop_at(flaw));
            }
            for Flaw { place, message, .. } in view.snapshot.doubts().take(NOTED) {
                self.workspace().notes.add(format!("{}:{}: {message}", place.path, place.line));
            }
        }
        Ok(())
    }

    fn stop_at(&self, Flaw { place, message, .. }: &Flaw) -> Error {
        let stream = self.stream();
        let policy = |key: String| format!("{{uplift: 1, streams: [{{dir: {:?}, {key}}}]}}", stream.site.dir);
        let error = Error::new(format!(
            "{} was not read in full, and the numbers depend on the rest\n{}:{}: {message}",
            stream.name, place.path, place.line
        ));
        let error = match stream.layout().is_only_files() {
            true => error.hint("if it is a migration, name it as the others are"),
            false => error.hint(format!(
                "if its migrations are in another file, name that in .uplift/policy.yaml:  {}",
                policy("registry: FILE".into())
            )),
        };
        error.hint(format!("if it holds no migration:  {}", policy(format!("ignore: [{:?}]", place.path))))
    }

    /// Says so, with a place, where the fault may only come from what was not read.
    pub fn doubt_about(&self, fault: &Fault) -> Option<String> {
        let mut unread =
            [fault.to, fault.from].into_iter().flat_map(|stop| self.snapshot_at(stop).flaws_of(FlawKind::Unread));
        let Flaw { place, message, .. } = unread.next().filter(|_| self.may_come_from_unread(fault))?;
        Some(format!("this may only come from what was not read, such as\n{}:{}: {message}", place.path, place.line))
    }

    fn snapshot_at(&self, stop: Stop) -> &Snapshot {
        match stop {
            Stop::Build(build) => &self.builds[build].1.snapshot,
            Stop::Tip(channel) => &self.tips[channel].snapshot,
        }
    }

    /// Whether the fault may only come from what was not read at either end of it.
    pub fn may_come_from_unread(&self, fault: &Fault) -> bool {
        let (from, to) = (self.snapshot_at(fault.from), self.snapshot_at(fault.to));
        match fault.harm {
            Harm::Missing(step) | Harm::RefusedUnknown(step) => to.may_hide(step.version),
            Harm::Skipped(step) | Harm::RefusedLower(step) => from.may_hide(step.version),
            Harm::NoPath(version) => to.may_hide(version),
            Harm::Downgrade { from: version, .. } => to.constant.is_none() && to.may_hide(version),
            Harm::Repeated(_) => false,
        }
    }
}

/// Whether a migration of unknown number could be above `settled`: nothing bounds it, or a number there is free.
fn has_room_above(view: &View<'_>, settled: Version) -> bool {
    let Some(constant) = &view.snapshot.constant else { return true };
    let mut reached = settled;
    for migration in view.snapshot.migrations.iter().filter(|migration| migration.version > settled) {
        if migration.from.map_or(migration.version > reached.plus(1), |from| from > reached) {
            return true;
        }
        reached = migration.version;
    }
    reached < constant.value
}
