//! The index and the working tree.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::command::{Git, trimmed};
use super::{Changes, Node, Oid, Repo, Stages, Tree};
use crate::base::error::{Context, Error, Result};
use crate::base::paths;
use crate::base::stored::is_executable;

/// A changed file above this size is passed over, unless it is in a language that migrations are written in.
const LARGEST_OTHER_FILE: u64 = 4 << 20;

const STATUS: &[&str] = &["status", "--porcelain=v1", "-z", "-uall", "--no-renames", "--ignore-submodules=all"];

type Status = BTreeMap<String, [u8; 2]>;

fn parse_status(output: &[u8]) -> Status {
    let entry = |record: &[u8]| Some((std::str::from_utf8(record.get(3..)?).ok()?.to_owned(), [record[0], record[1]]));
    output.split(|&byte| byte == 0).filter_map(entry).collect()
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct IndexEntry {
    pub mode: i32,
    pub id: String,
    pub stage: u8,
}

impl IndexEntry {
    pub fn resolved(node: Option<Node>) -> Vec<Self> {
        node.iter().map(|node| Self { mode: node.mode, id: node.id.to_string(), stage: 0 }).collect()
    }

    pub fn conflicted(stages: &Stages) -> Vec<Self> {
        stages
            .iter()
            .zip(1..)
            .filter_map(|(node, stage)| node.map(|node| Self { mode: node.mode, id: node.id.to_string(), stage }))
            .collect()
    }
}

impl Repo {
    pub fn require_work_dir(&self) -> Result<&Path> {
        self.work_dir().ok_or_else(|| {
            Error::new("this command needs a working tree, and there is none here").hint("run it in a checkout")
        })
    }

    pub(super) fn null_id(&self) -> String {
        "0".repeat(if self.setup.format == git2::ObjectFormat::Sha256 { 64 } else { 40 })
    }

    /// Each path that differs from `HEAD`, with git's two status letters.
    pub fn status(&self) -> Result<Status> {
        self.setup.git.feed(STATUS, b"").map(|output| parse_status(&output))
    }

    /// What `git add -A` would commit. Clean filters apply, and nothing is written to the repository.
    pub fn working_tree(&self) -> Result<Tree<'_>> {
        self.require_work_dir()?;
        Ok(self.revision_or_working_tree(None)?.0)
    }

    /// `head` with the files as they are at each path of `status`.
    fn with_working_files<'r>(&'r self, head: Tree<'r>, status: Status) -> Result<Tree<'r>> {
        let root = self.require_work_dir()?;
        let (mut changes, mut files) = (Changes::new(), Vec::new());
        let mut outside_cone = Vec::new();
        for (path, [_, unstaged]) in status.into_iter().filter(|(path, _)| paths::is_confined(path)) {
            match root.join(&path).symlink_metadata() {
                Ok(file) if file.is_file() && (file.len() <= LARGEST_OTHER_FILE || paths::is_source(&path)) => {
                    files.push((path, file))
                }
                Ok(_) => {}
                // A sparse checkout has a staged file in the index alone.
                Err(_) if unstaged == b' ' => outside_cone.push(path),
                Err(_) => drop(changes.insert(path, None)),
            }
        }
        changes.extend(self.staged_nodes(outside_cone.iter())?);
        if !files.is_empty() {
            let scratch = tempfile::tempdir().context("make a temporary folder")?;
            let quoted: String = files
                .iter()
                .map(|(path, _)| {
                    format!("\"{}\"\n", path.replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n"))
                })
                .collect();
            let git = self
                .setup
                .git
                .clone()
                .with("GIT_OBJECT_DIRECTORY", scratch.path())
                .with("GIT_ALTERNATE_OBJECT_DIRECTORIES", self.setup.common_dir.join("objects"));
            let ids = trimmed(
                &git.feed(&["-c", "core.safecrlf=false", "hash-object", "-w", "--stdin-paths"], quoted.as_bytes())?,
            );
            let hashed = git2::Odb::new_ext(self.setup.format).context("read the working tree")?;
            hashed.add_disk_alternate(&scratch.path().to_string_lossy()).context("read the working tree")?;
            for ((path, file), id) in files.into_iter().zip(ids.lines()) {
                let id = self.oid(id)?;
                // What the repository has already, git did not write again.
                hashed.read(id.0).map_or(Ok(id), |blob| self.make_blob(blob.data()))?;
                let mode =
                    head.file(&path)?.map_or(if is_executable(&file) { 0o100_755 } else { Node::FILE }, |old| old.mode);
                changes.insert(path, Some(Node { id, mode }));
            }
        }
        head.with(&changes)
    }

    /// The tree of `revision` with its commit. With none, the working tree with `HEAD`, or in a bare repository `HEAD`'s.
    pub fn revision_or_working_tree(&self, revision: Option<&str>) -> Result<(Tree<'_>, Oid)> {
        let is_working_tree = revision.is_none() && self.setup.work_dir.is_some();
        let asked = is_working_tree.then(|| self.setup.git.start(STATUS)).transpose()?;
        let commit = self.resolve(revision.unwrap_or("HEAD"));
        let status = asked.map(|running| running.finish(b""));
        let commit = commit?;
        let tree = self.tree_of(commit)?;
        match status {
            Some(output) => Ok((self.with_working_files(tree, parse_status(&output?))?, commit)),
            None => Ok((tree, commit)),
        }
    }

    /// The blob as a checkout would write it at `path`: with line ends converted and smudge filters run.
    pub fn checkout_bytes(&self, node: Node, path: &str) -> Result<Vec<u8>> {
        self.setup.git.feed(&["cat-file", "--filters", &format!("--path={path}"), &node.id.to_string()], b"")
    }

    /// The index entries of each of `paths`; none for a path that is not in it.
    pub fn index_entries<'a>(
        &self,
        paths: impl Iterator<Item = &'a String>,
    ) -> Result<BTreeMap<String, Vec<IndexEntry>>> {
        let mut entries: BTreeMap<_, _> = paths.map(|path| (path.clone(), Vec::new())).collect();
        if !entries.is_empty() {
            for (path, entry) in list_index(&self.setup.git, "--stage")? {
                entries.entry(path).and_modify(|stages| stages.push(entry));
            }
        }
        Ok(entries)
    }

    pub fn set_index(&self, entries: &BTreeMap<String, Vec<IndexEntry>>) -> Result<()> {
        set_index(&self.setup.git, entries, &self.null_id())
    }

    pub fn unmerged_paths(&self) -> Result<Vec<String>> {
        let mut paths: Vec<String> =
            list_index(&self.setup.git, "--unmerged")?.into_iter().map(|(path, _)| path).collect();
        paths.dedup();
        Ok(paths)
    }

    /// The staged tree.
    pub fn index_tree(&self) -> Result<Oid> {
        self.oid(&self.setup.git.text(&["write-tree"])?)
    }

    /// What `git commit` would commit, without writing it. A path in conflict is as in `HEAD`.
    pub fn staged_tree(&self) -> Result<Tree<'_>> {
        let status = self.status()?;
        let staged = status.iter().filter(|(_, [staged, _])| !b" ?".contains(staged)).map(|(path, _)| path);
        let changes = self.staged_nodes(staged.filter(|path| paths::is_confined(path)))?;
        self.tree_of(self.resolve("HEAD")?)?.with(&changes)
    }

    /// What the index has at these paths, unless it is a conflict.
    fn staged_nodes<'p>(&self, paths: impl Iterator<Item = &'p String>) -> Result<Changes> {
        let mut changes = Changes::new();
        for (path, stages) in self.index_entries(paths)? {
            match &stages[..] {
                [] => _ = changes.insert(path, None),
                [IndexEntry { mode, id, stage: 0 }] => {
                    changes.insert(path, Some(Node { id: self.oid(id)?, mode: *mode }));
                }
                _ => {}
            }
        }
        Ok(changes)
    }
}

fn list_index(git: &Git, which: &str) -> Result<Vec<(String, IndexEntry)>> {
    let listing = git.text(&["ls-files", "-z", which])?;
    let entry = |record: &str| {
        let (fields, path) = record.split_once('\t')?;
        let [mode, id, stage] = fields.split(' ').collect::<Vec<_>>()[..] else { return None };
        Some((
            path.to_owned(),
            IndexEntry { mode: i32::from_str_radix(mode, 8).ok()?, id: id.to_owned(), stage: stage.parse().ok()? },
        ))
    };
    Ok(listing.split('\0').filter_map(entry).collect())
}

/// Replaces all stages of the given paths, in one write of the index.
pub(super) fn set_index(git: &Git, entries: &BTreeMap<String, Vec<IndexEntry>>, null_id: &str) -> Result<()> {
    let mut input = String::new();
    for (path, stages) in entries {
        input += &format!("0 {null_id}\t{path}\0");
        stages.iter().for_each(|entry| input += &format!("{:o} {} {}\t{path}\0", entry.mode, entry.id, entry.stage));
    }
    if !input.is_empty() {
        git.feed(&["update-index", "-z", "--index-info"], input.as_bytes())?;
        git.query(&["update-index", "-q", "--unmerged", "--refresh"])?;
    }
    Ok(())
}
