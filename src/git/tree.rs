//! A tree of files: read by path, compared, and changed into a new tree.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::rc::Rc;

use super::{Oid, Repo};
use crate::base::error::{Context, Error, Result};
use crate::base::text::Text;
use crate::base::{limits, paths};

/// A file, link or folder in a tree.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Node {
    pub id: Oid,
    pub mode: i32,
}

impl Node {
    pub const FILE: i32 = 0o100_644;
    const FOLDER: i32 = 0o040_000;

    pub fn is_folder(self) -> bool {
        self.mode == Self::FOLDER
    }

    /// A regular file: no link and no submodule.
    pub fn is_file(self) -> bool {
        self.mode & 0o170_000 == 0o100_000
    }

    pub fn is_executable(self) -> bool {
        self.mode & 0o100 != 0
    }

    /// Old versions of git wrote modes such as 100664, which count as the usual ones.
    pub(super) fn new(id: Oid, mode: i32) -> Self {
        let mode = match mode & 0o170_000 {
            0o100_000 if mode & 0o100 != 0 => 0o100_755,
            0o100_000 => Self::FILE,
            kind => kind,
        };
        Self { id, mode }
    }

    fn of(entry: &git2::TreeEntry<'_>) -> Self {
        Self { id: Oid(entry.id()), mode: entry.filemode() }
    }
}

/// Whether to go into a folder, by its parent's path and its name.
type Enter<'a> = &'a dyn Fn(&str, &str) -> bool;

/// New contents by path; None removes the file.
pub type Changes = BTreeMap<String, Option<Node>>;

#[derive(Clone, Copy)]
pub struct Tree<'r> {
    pub repo: &'r Repo,
    pub id: Oid,
}

impl Repo {
    pub fn tree(&self, id: Oid) -> Tree<'_> {
        Tree { repo: self, id }
    }

    pub fn empty_tree(&self) -> Result<Tree<'_>> {
        let id = self.objects.treebuilder(None).and_then(|builder| builder.write()).map(Oid).context("make a tree")?;
        Ok(self.tree(id))
    }

    /// Calls `visit` for each entry of one folder, without copying names.
    pub fn each_entry(&self, folder: Oid, mut visit: impl FnMut(&str, Node)) -> Result<()> {
        let folder = self.folder(folder)?;
        (0..folder.len()).for_each(|index| visit(&String::from_utf8_lossy(folder.name(index)), folder.node(index)));
        Ok(())
    }

    fn list(&self, dir: &str, id: Oid, enter: Enter<'_>, files: &mut Vec<(String, Node)>) -> Result<()> {
        check_depth(dir)?;
        let folder = self.folder(id)?;
        for index in 0..folder.len() {
            let (name, node) = (String::from_utf8_lossy(folder.name(index)), folder.node(index));
            if node.is_file() {
                files.push((paths::join(dir, &name), node));
            } else if node.is_folder() && enter(dir, &name) {
                self.list(&paths::join(dir, &name), node.id, enter, files)?;
            }
        }
        Ok(())
    }

    fn rebuild(&self, folder: Option<Oid>, changes: &[(&str, Option<Node>)]) -> Result<Option<Oid>> {
        let old = folder.map(|id| self.find(id, || self.objects.find_tree(id.0))).transpose()?;
        let mut builder = self.objects.treebuilder(old.as_ref()).context("make a tree")?;
        let mut here = BTreeMap::new();
        let mut nested: BTreeMap<&str, Vec<_>> = BTreeMap::new();
        for &(path, node) in changes {
            match path.split_once('/') {
                Some((name, rest)) => nested.entry(name).or_default().push((rest, node)),
                None => drop(here.insert(path, node)),
            }
        }
        for (name, changes) in nested {
            let existing = old.as_ref().and_then(|old| old.get_name(name)).map(|entry| Node::of(&entry));
            let rebuilt = self.rebuild(existing.filter(|node| node.is_folder()).map(|node| node.id), &changes)?;
            if rebuilt.is_some() && existing.is_some_and(|node| !node.is_folder()) && !here.contains_key(name) {
                return Err(Error::new(format!("cannot write under `{name}`: it is a link or a file, not a folder")));
            }
            if rebuilt.is_some() || !here.contains_key(name) {
                here.insert(name, rebuilt.map(|id| Node { id, mode: Node::FOLDER }));
            }
        }
        for (name, node) in here {
            match node {
                Some(node) => {
                    drop(builder.insert(name, node.id.0, node.mode).context(&format!("add `{name}` to a tree"))?)
                }
                // Removing what is not there is no fault.
                None => drop(builder.remove(name)),
            }
        }
        if builder.is_empty() {
            return Ok(None);
        }
        let id = builder.write().map(Oid).context("make a tree")?;
        self.unsaved.borrow_mut().push(id);
        Ok(Some(id))
    }

    /// Walks two folders side by side, and into the folders in them that differ and that `enter` accepts.
    fn compare(&self, dir: &str, sides: [Option<Oid>; 2], enter: Enter<'_>, changes: &mut Changes) -> Result<()> {
        check_depth(dir)?;
        let [old, new] = sides.map(|id| id.map(|id| self.folder(id)).transpose());
        let (old, new) = (old?, new?);
        let shared = old.as_ref().zip(new.as_ref()).map_or(0, |(old, new)| old.shared_start(new));
        let (mut in_old, mut in_new) = (shared, shared);
        loop {
            let (gone, come) = match (
                old.as_deref().filter(|old| in_old < old.len()),
                new.as_deref().filter(|new| in_new < new.len()),
            ) {
                (None, None) => return Ok(()),
                (Some(old), Some(new)) if old.raw(in_old) == new.raw(in_new) => {
                    (in_old, in_new) = (in_old + 1, in_new + 1);
                    continue;
                }
                (Some(old), Some(new)) => match old.order(in_old, new.name(in_new), new.is_folder(in_new)) {
                    Ordering::Less => (Some(old), None),
                    Ordering::Greater => (None, Some(new)),
                    Ordering::Equal => (Some(old), Some(new)),
                },
                sides => sides,
            };
            let name = gone.map(|old| old.name(in_old)).or(come.map(|new| new.name(in_new))).unwrap_or_default();
            let (name, nodes) =
                (String::from_utf8_lossy(name), [gone.map(|old| old.node(in_old)), come.map(|new| new.node(in_new))]);
            (in_old, in_new) = (in_old + usize::from(gone.is_some()), in_new + usize::from(come.is_some()));
            if !nodes.iter().flatten().any(|node| node.is_folder()) {
                changes.extend((nodes[0] != nodes[1]).then(|| (paths::join(dir, &name), nodes[1])));
            } else if enter(dir, &name) {
                self.compare(&paths::join(dir, &name), nodes.map(|node| node.map(|node| node.id)), enter, changes)?;
            }
        }
    }
}

impl<'r> Tree<'r> {
    pub fn node(self, path: &str) -> Result<Option<Node>> {
        let mut node = Node { id: self.id, mode: Node::FOLDER };
        for name in path.split('/').filter(|name| !name.is_empty()) {
            if !node.is_folder() {
                return Ok(None);
            }
            match self.repo.folder(node.id)?.get(name) {
                Some(found) => node = found,
                None => return Ok(None),
            }
        }
        Ok(Some(node))
    }

    pub fn file(self, path: &str) -> Result<Option<Node>> {
        Ok(self.node(path)?.filter(|node| node.is_file()))
    }

    /// The path of the first file with one of `names` in `dir`, or else in the nearest folder above it.
    pub fn nearest(self, dir: &str, names: &[&str]) -> Result<Option<String>> {
        for path in paths::ancestors(dir).flat_map(|dir| names.iter().map(move |name| paths::join(dir, name))) {
            if self.file(&path)?.is_some() {
                return Ok(Some(path));
            }
        }
        Ok(None)
    }

    pub fn folder(self, path: &str) -> Result<Option<Oid>> {
        Ok(self.node(path)?.filter(|node| node.is_folder()).map(|node| node.id))
    }

    pub fn count_entries(self, dir: &str) -> Result<usize> {
        self.folder(dir)?.map_or(Ok(0), |folder| Ok(self.repo.folder(folder)?.len()))
    }

    pub fn text(self, path: &str) -> Result<Option<Rc<Text>>> {
        self.file(path)?.map(|node| self.repo.text(node.id, path)).transpose()
    }

    /// The regular files directly in `dir`, by path.
    pub fn files_in(self, dir: &str) -> Result<Vec<(String, Node)>> {
        self.files_under(dir, &|_, _| false)
    }

    /// The regular files under `dir`, by path, through the folders that `enter` accepts by parent and name.
    pub fn files_under(self, dir: &str, enter: &dyn Fn(&str, &str) -> bool) -> Result<Vec<(String, Node)>> {
        let mut files = Vec::new();
        self.visit_files(dir, enter, &mut |dir, name, node| files.push((paths::join(dir, name), node)))?;
        Ok(files)
    }

    /// Calls `visit` with the folder, name and node of each regular file under `dir`.
    pub fn visit_files(
        self,
        dir: &str,
        enter: &dyn Fn(&str, &str) -> bool,
        visit: &mut dyn FnMut(&str, &str, Node),
    ) -> Result<()> {
        self.visit_files_named(dir, enter, |_| true, visit)
    }

    /// The same for the files whose names `is_wanted` accepts. The others cost next to nothing.
    pub fn visit_files_named(
        self,
        dir: &str,
        enter: &dyn Fn(&str, &str) -> bool,
        mut is_wanted: impl FnMut(&[u8]) -> bool,
        visit: &mut dyn FnMut(&str, &str, Node),
    ) -> Result<()> {
        let mut folders: Vec<_> = self.folder(dir)?.map(|id| (dir.to_owned(), id)).into_iter().collect();
        while let Some((dir, id)) = folders.pop() {
            check_depth(&dir)?;
            let folder = self.repo.folder(id)?;
            for index in (0..folder.len()).filter(|&index| folder.is_folder(index) || is_wanted(folder.name(index))) {
                let (name, node) = (String::from_utf8_lossy(folder.name(index)), folder.node(index));
                if node.is_file() {
                    visit(&dir, &name, node);
                } else if node.is_folder() && enter(&dir, &name) {
                    folders.push((paths::join(&dir, &name), node.id));
                }
            }
        }
        Ok(())
    }

    /// What turns this tree into `other`.
    pub fn changes_to(self, other: Tree<'_>) -> Result<Changes> {
        self.changes_under("", other, &|_, _| true)
    }

    /// The same for the files under `dir`, through the folders that `enter` accepts.
    pub fn changes_under(self, dir: &str, other: Tree<'_>, enter: Enter<'_>) -> Result<Changes> {
        let (mut changes, sides) = (Changes::new(), [self.folder(dir)?, other.folder(dir)?]);
        if sides[0] != sides[1] {
            self.repo.compare(dir, sides, enter, &mut changes)?;
        }
        Ok(changes)
    }

    /// Every regular file that `enter` leads to, in order of path. Its folders are read on every core.
    pub fn all_files(self, enter: &(dyn Fn(&str, &str) -> bool + Sync)) -> Result<Vec<(String, Node)>> {
        self.repo.read_all_ahead("", self.id, enter);
        let mut files = Vec::new();
        self.repo.list("", self.id, enter, &mut files)?;
        Ok(files)
    }

    pub fn with(self, changes: &Changes) -> Result<Tree<'r>> {
        if let Some(path) = changes.keys().find(|path| !paths::is_confined(path)) {
            return Err(Error::new(format!("`{path}` is outside the repository")));
        }
        if changes.is_empty() {
            return Ok(self);
        }
        let changes: Vec<_> = changes.iter().map(|(path, node)| (path.as_str(), *node)).collect();
        match self.repo.rebuild(Some(self.id), &changes)? {
            Some(id) => Ok(self.repo.tree(id)),
            None => self.repo.empty_tree(),
        }
    }
}

fn check_depth(dir: &str) -> Result<()> {
    if dir.len() > limits::FOLDER_DEPTH && dir.matches('/').count() > limits::FOLDER_DEPTH {
        return Err(Error::new(format!("folders nest more than {} deep at {dir}", limits::FOLDER_DEPTH)));
    }
    Ok(())
}
