//! A change can add a migration by renaming a file that was none before, such as `v3__a.sql` to `V3__a.sql`.

use super::channel::{Builder, NewCommit};
use crate::base::error::Result;
use crate::base::paths;
use crate::git::{Changes, short};
use crate::load::View;
use crate::model::Step;

struct Renamed {
    step: Step,
    old: String,
    new: String,
}

impl<'w> Builder<'_, 'w> {
    /// Says why such a migration comes along. Returns `before` without the old files that the merge must not delete.
    pub fn without_renamed(
        &mut self,
        new_commit: &NewCommit<'w>,
        before: View<'w>,
        after: &View<'w>,
    ) -> Result<View<'w>> {
        let mut hidden = Changes::new();
        for Renamed { step, old, new } in find(&before, after)? {
            let placed = self.placement_of(step).filter(|&index| index < self.count(new_commit.index));
            if let Some(index) = placed
                && self.is_from_span(step)
            {
                self.review.push(format!(
                    "{} comes along because {} renames {} to {}, which makes it a new migration. \
                     `--migration` names those that you want.",
                    self.proposal.history.describe(step.id, self.position(index).version),
                    short(after.commit),
                    paths::file_name(&old),
                    paths::file_name(&new),
                ));
            }
            // Otherwise the deletion would follow the text to its new name, or take a file that nothing replaces.
            if placed.is_none() || new_commit.tree.file(&old)?.is_none() {
                hidden.insert(old, None);
            }
        }
        if hidden.is_empty() {
            return Ok(before);
        }
        self.proposal.timeline.view(before.tree.with(&hidden)?, before.commit)
    }
}

fn find(before: &View<'_>, after: &View<'_>) -> Result<Vec<Renamed>> {
    let is_migration = |path: &str| {
        before.snapshot.migrations.iter().any(|migration| migration.files.iter().any(|file| file.path == path))
    };
    let mut renamed = Vec::new();
    for (old, node) in before.tree.changes_to(after.tree)? {
        if node.is_some() || !after.snapshot.site.watches(&old) || is_migration(&old) {
            continue;
        }
        let blob = before.tree.file(&old)?.map(|node| node.id);
        let mut added = after.migrations().filter(|(step, _)| !before.has(*step));
        renamed.extend(added.find_map(|(step, migration)| {
            let file = migration.own_files().find(|file| Some(file.node.id) == blob)?;
            Some(Renamed { step, old: old.clone(), new: file.path.clone() })
        }));
    }
    Ok(renamed)
}
