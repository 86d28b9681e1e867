//! Commits, branches and linked worktrees. All go through `git`, so that signing and filters apply.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::command::{Git, trimmed};
use super::index::{IndexEntry, set_index};
use super::{Author, Merged, Oid, Repo, Tree};
use crate::base::error::{Error, Result};
use crate::base::paths;

/// A branch that must be at `before`, and will be at `after`. None means that it does not exist.
pub struct BranchUpdate<'a> {
    pub name: &'a str,
    pub before: Option<&'a str>,
    pub after: Option<&'a str>,
}

impl Repo {
    /// Where uplift keeps its lock, journal and unfinished work. All worktrees share it.
    pub fn state_dir(&self) -> PathBuf {
        self.setup.common_dir.join("uplift")
    }

    /// A folder from which [`Repo::open`] finds this repository again.
    pub fn home(&self) -> &Path {
        self.work_dir().unwrap_or(&self.setup.git_dir)
    }

    /// Makes a commit that no ref points to yet. The committer, and by default the author, is the user.
    pub fn make_commit(&self, tree: Tree<'_>, parent: Oid, message: &str, author: Option<&Author>) -> Result<Oid> {
        self.persist()?;
        let mut git = self.setup.git.clone();
        if let Some(author) = author {
            git = git
                .with("GIT_AUTHOR_NAME", &author.name)
                .with("GIT_AUTHOR_EMAIL", &author.email)
                .with("GIT_AUTHOR_DATE", &author.date);
        }
        // Unlike `git commit`, `commit-tree` does not read this setting itself.
        let signs =
            self.setup.git.query(&["config", "--type=bool", "commit.gpgsign"])?.is_some_and(|value| value == "true");
        let (tree, parent) = (tree.id.to_string(), parent.to_string());
        let args = ["commit-tree", &tree, "-p", &parent, if signs { "-S" } else { "--no-gpg-sign" }];
        self.oid(&trimmed(&git.feed(&args, message.as_bytes())?))
    }

    /// The user's name, and the time now, as git would put them in a commit.
    pub fn author_now(&self) -> Result<(String, i64)> {
        let ident = self.setup.git.text(&["var", "GIT_AUTHOR_IDENT"]).unwrap_or_default();
        let time = ident.rsplit(' ').nth(1).and_then(|seconds| seconds.parse().ok());
        Ok((
            ident.split(" <").next().unwrap_or_default().to_owned(),
            time.unwrap_or_else(|| jiff::Timestamp::now().as_second()),
        ))
    }

    /// Moves all the branches or none.
    pub fn update_branches(&self, updates: &[BranchUpdate<'_>], reason: &str) -> Result<()> {
        let command = |update: &BranchUpdate<'_>| match (update.before, update.after) {
            (None, Some(after)) => format!("create refs/heads/{}\0{after}\0", update.name),
            (Some(before), Some(after)) => format!("update refs/heads/{}\0{after}\0{before}\0", update.name),
            (Some(before), None) => format!("delete refs/heads/{}\0{before}\0", update.name),
            (None, None) => String::new(),
        };
        let input: String = updates.iter().map(command).collect();
        if input.is_empty() {
            Ok(())
        } else {
            self.setup.git.feed(&["update-ref", "-m", reason, "-z", "--stdin"], input.as_bytes()).map(drop)
        }
    }

    /// Where the branch is at this moment, which may differ from when the repository was opened.
    pub fn branch_now(&self, name: &str) -> Result<Option<String>> {
        self.setup.git.query(&["rev-parse", "-q", "--verify", &format!("refs/heads/{name}")])
    }

    /// The worktree in which a branch is checked out.
    pub fn checked_out_at(&self, name: &str) -> Result<Option<String>> {
        let listing = self.setup.git.text(&["worktree", "list", "--porcelain"])?;
        let holder = listing
            .split("\n\n")
            .find(|entry| entry.lines().any(|line| line.strip_prefix("branch refs/heads/") == Some(name)));
        Ok(holder.and_then(|entry| entry.lines().next()?.strip_prefix("worktree ")).map(str::to_owned))
    }

    /// Checks out a conflicted merge at `dir`, as `git cherry-pick` would have left it on `commit`.
    pub fn add_worktree(&self, dir: &Path, commit: Oid, merged: &Merged<'_>) -> Result<()> {
        self.persist()?;
        let path = dir.to_string_lossy();
        self.without_worktree().text(&[
            "worktree",
            "add",
            "-q",
            "--force",
            "--detach",
            "--no-checkout",
            &path,
            &commit.to_string(),
        ])?;
        let git = Git::at(dir).by_folder();
        git.text(&["read-tree", "--reset", "-u", &merged.tree.id.to_string()])?;
        widen_sparse_checkout(&git, merged)?;
        let entries: BTreeMap<_, _> =
            merged.conflicts.iter().map(|(path, stages)| (path.clone(), IndexEntry::conflicted(stages))).collect();
        set_index(&git, &entries, &self.null_id())
    }

    pub fn remove_worktree(&self, dir: &Path) -> Result<()> {
        // A run that was killed can leave a folder that git does not know, or an entry without its folder.
        let removed =
            self.without_worktree().text(&["worktree", "remove", "--force", "--force", &dir.to_string_lossy()]);
        if removed.is_err() && dir.exists() {
            std::fs::remove_dir_all(dir).map_err(|cause| Error::io("remove", dir, cause))?;
        }
        Ok(())
    }

    fn without_worktree(&self) -> Git {
        Git::at(self.home()).by_folder()
    }
}

/// A new worktree has its parent's sparse patterns. Files in conflict join them, so they can be edited and staged.
fn widen_sparse_checkout(git: &Git, merged: &Merged<'_>) -> Result<()> {
    let is_set = |key| git.query(&["config", "--bool", key]).map(|value| value.as_deref() == Some("true"));
    if !is_set("core.sparseCheckout")? {
        return Ok(());
    }
    let is_cone = is_set("core.sparseCheckoutCone")?;
    let wanted: Vec<String> = merged
        .conflicts
        .keys()
        .map(|path| if is_cone { paths::parent(path).to_owned() } else { format!("/{path}") })
        .collect();
    let mut args = vec!["sparse-checkout", "add", "--"];
    args.extend(wanted.iter().map(String::as_str).filter(|pattern| !pattern.is_empty()));
    let is_plain = !wanted.iter().any(|pattern| pattern.contains(['*', '?', '[', '\\', '\n']));
    if !is_plain || git.text(&args).is_err() {
        // An older git, or a name that no pattern can say: then this worktree gets every file.
        git.text(&["sparse-checkout", "disable"])?;
    }
    Ok(())
}
