//! A folder can pass from one runner to another. Each tree is read by the one that its own files and manifest show.

use super::Folders;
use super::detect::{self, Project};
use crate::base::error::Result;
use crate::base::paths;
use crate::layout::Reading;
use crate::runner::{Claim, Naming};

/// Whether a name is of another runner's kind, as `3_label.up.sql` is to one that knows no directions.
pub fn is_foreign(naming: &Naming<'_>) -> bool {
    match naming {
        Naming::Skipped(_) | Naming::Fatal(_) => true,
        Naming::Migration(name) => name.label.ends_with(".up") || name.label.ends_with(".down"),
        _ => false,
    }
}

/// The runner of this tree's folder, where most names there are foreign to `own`.
pub fn by_names(own: Folders, at: Reading<'_>) -> Result<Option<Folders>> {
    let (mut foreign, mut native) = (0, 0);
    for (path, _) in at.tree.files_in(&at.site.dir)? {
        match (own.files.read_name)(paths::file_name(&path), &at.site.options) {
            naming if is_foreign(&naming) => foreign += 1,
            Naming::Migration(_) => native += 1,
            _ => {}
        }
    }
    if foreign > native { other_than(own, at) } else { Ok(None) }
}

/// The runner of this tree's folder, unless that is `own`. Names that anyone could run count only once `own` is no
/// dependency, since otherwise they are mistakes.
pub fn other_than(own: Folders, at: Reading<'_>) -> Result<Option<Folders>> {
    let (project, dir) = (Project { tree: at.tree, sources: at.sources, is_searched: false }, &at.site.dir);
    let named = |(path, node): (String, _)| (paths::file_name(&path).to_owned(), node);
    let files: Vec<_> = at.tree.files_in(dir)?.into_iter().map(named).collect();
    let Some(found) = detect::classify(project, dir, &files, true)? else { return Ok(None) };
    let is_shown = found.claim > Claim::Possible
        || (found.migrations.len() > 1 && detect::is_listed(project, own, dir)? != Some(true));
    let is_akin = found.folders.files.offset == own.files.offset;
    Ok((is_shown && is_akin && found.folders != own).then_some(found.folders))
}
