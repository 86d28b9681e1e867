//! Finds the schema exports that belong to a migration and lie outside its stream's folders.

use super::{Rewriter, Shape};
use crate::base::error::Result;
use crate::base::paths;
use crate::git::Tree;
use crate::layout::{Migration, MigrationFile};

impl<'w> Rewriter<'_, 'w> {
    /// The migration's own files, and those exports. `since` is a tree from before it.
    pub(super) fn belongings(
        &self,
        shape: &Shape<'w>,
        migration: &Migration,
        since: Option<Tree<'w>>,
    ) -> Result<Vec<MigrationFile>> {
        let (site, version) = (&shape.snapshot.site, migration.version);
        let mut files: Vec<MigrationFile> = migration.own_files().cloned().collect();
        for export in site.layout.layout().loose_exports(self.reader.reading(shape.tree, site), version)? {
            // Of two migrations under one number, it is the later one's if the earlier came without it.
            let is_its_own = match since {
                _ if shape.snapshot.at(version).len() == 1 => true,
                Some(since) => {
                    since.file(&export.path)?.is_none() && !self.reader.snapshot(since)?.at(version).is_empty()
                }
                None => false,
            };
            if is_its_own && !self.is_nearer_another_stream(&export.path, &site.dir) {
                files.push(export);
            }
        }
        Ok(files)
    }

    fn is_nearer_another_stream(&self, path: &str, dir: &str) -> bool {
        let mut others = self.reader.workspace.streams.iter().filter(|other| other.name != self.reader.stream.name);
        others.any(|other| paths::shared_depth(path, &other.site.dir) > paths::shared_depth(path, dir))
    }
}
