//! Finds the tests that are named after a migration.

use super::mentions::name_positions;
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::{digit_runs, mentions_any, splice};
use crate::git::{Node, Tree};
use crate::layout::{Migration, Position, Site};
use crate::load::Reader;
use crate::model::Version;

/// The test files of one tree that have a number in their name.
pub struct Tests<'a, 'w> {
    reader: &'a Reader<'w>,
    tree: Tree<'w>,
    site: &'a Site,
    files: Vec<(String, Node)>,
}

impl<'a, 'w> Tests<'a, 'w> {
    /// With `since`, only the files that it lacks count.
    pub fn find(reader: &'a Reader<'w>, tree: Tree<'w>, site: &'a Site, since: Option<Tree<'_>>) -> Result<Self> {
        let root = reader.stream.spec.tests.as_deref();
        let mut files = match since {
            Some(since) => since.changes_to(tree)?.into_iter().filter_map(|(path, node)| Some((path, node?))).collect(),
            None => tree.files_under(root.unwrap_or_default(), &|_, name| {
                !name.starts_with('.') && !matches!(name, "node_modules" | "res")
            })?,
        };
        files.retain(|(path, node)| {
            let is_new = since.is_none_or(|since| since.node(path).is_ok_and(|old| old.is_none()));
            node.is_file()
                && paths::stem(path).contains(|c: char| c.is_ascii_digit())
                && reader.stream.is_test(path)
                && is_new
        });
        Ok(Self { reader, tree, site, files })
    }

    pub fn of(&self, migration: &Migration) -> Result<Vec<(String, Node)>> {
        let mut own = Vec::new();
        for (path, node) in &self.files {
            let is_named = self
                .renamed(path, migration, Position { version: migration.version, from: migration.version })
                .is_some();
            if is_named
                && migration.files.iter().all(|file| file.path != *path)
                && !self.is_rivals(path, *node, migration.version)?
            {
                own.push((path.clone(), *node));
            }
        }
        Ok(own)
    }

    /// The test's path under a new number, if it is named after the migration.
    pub fn renamed(&self, path: &str, migration: &Migration, to: Position) -> Option<String> {
        let (layout, name, stem) = (self.site.layout.layout(), paths::file_name(path), paths::stem(path));
        let exact = layout
            .names(self.site, migration, to)
            .into_iter()
            .find_map(|(old, new)| Some(vec![(name_positions(name, &old).next()?, new)]));
        let by_number = || {
            let starts_number = |before: &str| {
                !before.ends_with(char::is_alphanumeric)
                    || ["v", "V", "o", "igration", "ersion"].iter().any(|end| before.ends_with(end))
            };
            let numbers: Vec<_> = digit_runs(stem)
                .filter(|run| starts_number(&stem[..run.start]))
                .filter_map(|run| Some((Version::parse(&stem[run.clone()])?, run)))
                .collect();
            // `Migration8To9Test` is about 9.
            let about = numbers.iter().map(|(version, _)| *version).max()?;
            let new_number = |version: Version| {
                if version == about {
                    Some(to.version)
                } else if migration.from == Some(version) {
                    Some(to.from)
                } else {
                    None
                }
            };
            let edits = numbers.iter().filter_map(|(version, run)| {
                Some((run.clone(), new_number(*version)?.written_like(&stem[run.clone()])))
            });
            (about == migration.version && layout.has_numbered_tests() && mentions_any(stem, &["migrat", "upgrade"]))
                .then(|| edits.collect())
        };
        Some(paths::join(paths::parent(path), &splice(name, exact.or_else(by_number)?)))
    }

    /// Whether another stream with the same kind of names, and this number, has the better claim.
    fn is_rivals(&self, path: &str, node: Node, version: Version) -> Result<bool> {
        let workspace = self.reader.workspace;
        let text = workspace.repo.skim(node.id)?.unwrap_or_default();
        let claim = |site: &Site| {
            (
                !site.prefix.is_empty() && text.content.contains(&site.prefix),
                paths::affinity(paths::parent(path), &site.dir),
            )
        };
        for other in workspace.streams.iter().filter(|other| other.name != self.reader.stream.name) {
            let named_alike = if self.site.layout.layout().has_numbered_tests() {
                other.layout().has_numbered_tests()
            } else {
                other.site.prefix == self.site.prefix
            };
            if named_alike
                && claim(&other.site) >= claim(self.site)
                && !Reader::new(workspace, other).migrations_from(self.tree, version)?.is_empty()
            {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
