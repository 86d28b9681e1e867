//! A change beside the migrations of a stream whose version constant cannot be read.

use super::rules::UNREADABLE;
use super::sides::Sides;
use crate::base::error::Result;
use crate::base::paths::Place;
use crate::layout::Snapshot;
use crate::load::Reader;
use crate::model::Severity;
use crate::verdict::Draft;

/// What to say in place of refusing the whole check. None where the change may have touched what the rules judge.
pub fn finding(reader: &Reader<'_>, sides: &Sides<'_>) -> Result<Option<Draft>> {
    let (before, after) = (reader.snapshot(sides.fork_tree)?, reader.snapshot(sides.head.tree)?);
    let is_mended = before.unreadable_constant.is_some() && after.constant.is_some();
    let constant = |snapshot: &Snapshot| snapshot.constant.as_ref().map(|constant| constant.value);
    if essence(&before) != essence(&after) || (constant(&before) != constant(&after) && !is_mended) {
        return Ok(None);
    }
    let workspace = reader.workspace;
    for channel in workspace.train.channels.iter().rev() {
        let tip = reader.snapshot(workspace.repo.tree_of(channel.commit)?)?;
        let Some(why) = &tip.unreadable_constant else { continue };
        let headline = format!("the version constant of {} cannot be read on {}", reader.stream.name, channel.name);
        let path = after.site.shared_files().next().map(|path| path.to_owned()).unwrap_or_default();
        let draft = Draft::new(&UNREADABLE, None, headline)
            .key("constant")
            .detail(format!("{why}."))
            .detail("This change leaves its migrations alone, and nothing else of it was checked.")
            .at(sides.head.tree, Place { path, line: 1 })
            .at_most(if is_mended { Severity::Note } else { Severity::Warning });
        return Ok(Some(draft.hint("make it a plain number, or name the one that is under `constant` in the policy")));
    }
    Ok(None)
}

/// All that was read but the constant, wherever it stands.
fn essence(snapshot: &Snapshot) -> impl PartialEq {
    let migrations = snapshot.migrations.iter().chain(&snapshot.shortcut_migrations);
    let migrations: Vec<_> = migrations.map(|migration| (migration.fingerprint(), migration.runs)).collect();
    let flaws: Vec<_> = snapshot.flaws.iter().map(|flaw| (flaw.kind, flaw.version)).collect();
    (migrations, flaws, snapshot.export.as_ref().map(|export| export.node.id))
}
