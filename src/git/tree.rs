//! A tree of files: read by path, compared, and changed into a new tree.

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

    fn of(entry: &git2::TreeEntry<'_>) -> Self {
        Self { id: Oid(entry.id()), mode: entry.filemode() }
    }
}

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

    fn folder(&self, id: Oid) -> Result<git2::Tree<'_>> {
        self.find(id, || self.objects.find_tree(id.0))
    }

    /// Calls `visit` for each entry of one folder, without copying names.
    pub fn each_entry(&self, folder: Oid, mut visit: impl FnMut(&str, Node)) -> Result<()> {
        for entry in &self.folder(folder)? {
            match std::str::from_utf8(entry.name_bytes()) {
                Ok(name) => visit(name, Node::of(&entry)),
                Err(_) => visit(&String::from_utf8_lossy(entry.name_bytes()), Node::of(&entry)),
            }
        }
        Ok(())
    }

    fn entries(&self, folder: Option<Oid>) -> Result<BTreeMap<String, Node>> {
        let mut entries = BTreeMap::new();
        if let Some(folder) = folder {
            self.each_entry(folder, |name, node| _ = entries.insert(name.to_owned(), node))?;
        }
        Ok(entries)
    }

    fn rebuild(&self, folder: Option<Oid>, changes: &[(&str, Option<Node>)]) -> Result<Option<Oid>> {
        let old = folder.map(|id| self.folder(id)).transpose()?;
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

    fn compare(&self, dir: &str, old: Option<Oid>, new: Option<Oid>, changes: &mut Changes) -> Result<()> {
        check_depth(dir)?;
        let (old, new) = (self.entries(old)?, self.entries(new)?);
        for name in old.keys().chain(new.keys().filter(|name| !old.contains_key(*name))) {
            let sides = [old.get(name).copied(), new.get(name).copied()];
            if sides[0] == sides[1] {
                continue;
            }
            let path = paths::join(dir, name);
            let [old_folder, new_folder] = sides.map(|node| node.filter(|node| node.is_folder()).map(|node| node.id));
            if old_folder != new_folder {
                self.compare(&path, old_folder, new_folder, changes)?;
            }
            let [old_file, new_file] = sides.map(|node| node.filter(|node| !node.is_folder()));
            if old_file != new_file {
                changes.insert(path, new_file);
            }
        }
        Ok(())
    }
}

impl<'r> Tree<'r> {
    pub fn node(self, path: &str) -> Result<Option<Node>> {
        let mut node = Node { id: self.id, mode: Node::FOLDER };
        for name in path.split('/').filter(|name| !name.is_empty()) {
            if !node.is_folder() {
                return Ok(None);
            }
            match self.repo.folder(node.id)?.get_name_bytes(name.as_bytes()) {
                Some(entry) => node = Node::of(&entry),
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
        let mut folders: Vec<_> = self.folder(dir)?.map(|id| (dir.to_owned(), id)).into_iter().collect();
        while let Some((dir, id)) = folders.pop() {
            check_depth(&dir)?;
            self.repo.each_entry(id, |name, node| {
                if node.is_file() {
                    visit(&dir, name, node);
                } else if node.is_folder() && enter(&dir, name) {
                    folders.push((paths::join(&dir, name), node.id));
                }
            })?;
        }
        Ok(())
    }

    /// What turns this tree into `other`.
    pub fn changes_to(self, other: Tree<'_>) -> Result<Changes> {
        let mut changes = Changes::new();
        self.repo.compare("", Some(self.id), Some(other.id), &mut changes)?;
        Ok(changes)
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
