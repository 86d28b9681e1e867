//! An `apply` from start to end, across any conflicts it stops at.
//!
//! Nothing is kept half-built. `--continue` runs the plan again from the start, with the resolutions stored so far.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::branch::pick_key;
use super::{Applied, build, require_free_names};
use crate::base::error::{Error, Result};
use crate::base::stored::{read_versioned, write_json};
use crate::base::text::{has_conflict_markers, join, shell_word};
use crate::edit::journal::Journal;
use crate::git::Repo;
use crate::load::{Notes, Options, Workspace};
use crate::plan::{SavedPlan, Uplift};

/// The format version of the state file that this release writes.
const FORMAT: u32 = 2;

#[derive(Serialize, Deserialize)]
struct Session {
    format: u32,
    /// Where the command was started. Its policy applies, not that of the conflict's worktree.
    home: PathBuf,
    policy: Option<PathBuf>,
    plan: SavedPlan,
    migration_only: bool,
    resolutions: BTreeMap<String, String>,
    /// The key of the merge that waits in the worktree; None until the worktree is ready.
    waiting: Option<String>,
    conflicted: Vec<String>,
}

fn state_file(repo: &Repo) -> PathBuf {
    repo.state_dir().join("apply.json")
}

fn worktree(repo: &Repo) -> PathBuf {
    repo.state_dir().join("conflict")
}

pub fn require_none(repo: &Repo) -> Result<()> {
    if !state_file(repo).exists() {
        return Ok(());
    }
    Err(Error::new(format!("an apply is stopped at a conflict in {}", worktree(repo).display()))
        .hint("finish it with `uplift apply --continue`, or drop it with `uplift apply --abort`"))
}

pub fn start(uplift: &Uplift<'_>, migration_only: bool) -> Result<Applied> {
    let workspace = uplift.workspace();
    let journal = Journal::begin(workspace.repo)?;
    require_none(workspace.repo)?;
    let session = Session {
        format: FORMAT,
        home: workspace.repo.home().to_owned(),
        policy: workspace.options.policy.as_ref().and_then(|path| path.canonicalize().ok()),
        plan: uplift.saved(),
        migration_only,
        resolutions: BTreeMap::new(),
        waiting: None,
        conflicted: Vec::new(),
    };
    session.advance(uplift, &journal)
}

pub fn resume(here: &Repo, notes: &Notes) -> Result<Applied> {
    let mut session = Session::load(here)?;
    let repo = Repo::open_by_folder(&session.home)?;
    let journal = Journal::begin(&repo)?;
    if let Some(key) = session.waiting.take() {
        session.resolutions.insert(key, resolved_tree(&worktree(&repo), &session.conflicted)?);
    }
    let options = session.plan.options(&Options { policy: session.policy.clone(), ..Options::default() });
    let workspace = Workspace::open(&repo, &options, notes)?;
    if session.format == 1 {
        session.upgrade(&workspace);
    }
    let uplift = session
        .plan
        .restore(&workspace)
        .map_err(|error| error.hint("`uplift apply --abort` drops the stopped apply"))?;
    session.advance(&uplift, &journal)
}

pub fn abort(here: &Repo) -> Result<()> {
    let session = Session::load(here)?;
    let repo = Repo::open_by_folder(if session.home.exists() { &session.home } else { here.home() })?;
    let _journal = Journal::lock(&repo)?;
    clear(&repo)
}

/// Drops an apply that was killed while it set up its first conflict, and so holds nobody's work. Needs the lock.
pub fn clear_if_cut_short(repo: &Repo) -> Result<bool> {
    let is_cut_short =
        Session::load(repo).is_ok_and(|session| session.waiting.is_none() && session.resolutions.is_empty());
    if is_cut_short { clear(repo).map(|()| true) } else { Ok(false) }
}

fn clear(repo: &Repo) -> Result<()> {
    if !state_file(repo).exists() {
        return Ok(());
    }
    repo.remove_worktree(&worktree(repo))?;
    std::fs::remove_file(state_file(repo)).map_err(|cause| Error::io("remove", &state_file(repo), cause))
}

impl Session {
    fn load(repo: &Repo) -> Result<Self> {
        if !state_file(repo).exists() {
            return Err(Error::new("no apply is in progress").hint(
                "start one with `uplift apply --target CHANNEL`; a finished one is taken back by `uplift undo`",
            ));
        }
        read_versioned(&state_file(repo), FORMAT, "stopped apply")
    }

    /// Format 1 knows a channel by its index, and comes from a release that told channels and builds apart otherwise.
    fn upgrade(&mut self, workspace: &Workspace<'_>) {
        let by_name = |(key, tree): (&String, &String)| {
            let (index, rest) = key.split_once('/')?;
            Some((pick_key(0, self.plan.channel_name(index.parse().ok()?)?, rest), tree.clone()))
        };
        self.resolutions = self.resolutions.iter().filter_map(by_name).collect();
        self.plan.adopt_builds(workspace);
        self.format = FORMAT;
    }

    /// Goes on to the next conflict, or to the end.
    fn advance(mut self, uplift: &Uplift<'_>, journal: &Journal<'_>) -> Result<Applied> {
        let repo = uplift.workspace().repo;
        require_free_names(uplift)?;
        let built = build(uplift.proposals(), super::take(self.migration_only), &self.resolutions)?;
        let Some((channel, conflict)) = &built.conflict else {
            let report = built.write(uplift, journal)?;
            return clear(repo).map(|()| report);
        };
        let dir = worktree(repo);
        write_json(&state_file(repo), &self)?;
        repo.remove_worktree(&dir)?;
        repo.add_worktree(&dir, uplift.lead().timeline.tips[*channel].commit, &conflict.merged)?;
        (self.waiting, self.conflicted) =
            (Some(conflict.key.clone()), conflict.merged.conflicts.keys().cloned().collect());
        write_json(&state_file(repo), &self)?;
        let mut report = Applied { branches: Vec::new(), ..built.report(uplift) };
        report.conflict.iter_mut().for_each(|stop| stop.worktree = Some(dir.display().to_string()));
        Ok(report)
    }
}

/// The staged tree, once nothing in the worktree is unresolved or would be lost with it.
fn resolved_tree(dir: &Path, conflicted: &[String]) -> Result<String> {
    let repo =
        Repo::open_by_folder(dir).map_err(|error| error.hint("`uplift apply --abort` drops the stopped apply"))?;
    let refuse = |what: &str, paths: Vec<String>| {
        let add = format!(
            "git -C {} add -- {}",
            shell_word(&dir.to_string_lossy()),
            join(paths.iter().take(20).map(|path| shell_word(path)), " ")
        );
        if paths.is_empty() {
            Ok(())
        } else {
            Err(Error::refusal(format!("{what}: {}", join(paths.iter().take(20), ", ")))
                .hint(format!("finish them, then: {add}")))
        }
    };
    refuse("still in conflict", repo.unmerged_paths()?)?;
    refuse(
        "changed and not staged",
        repo.status()?.into_iter().filter(|(_, [_, unstaged])| *unstaged != b' ').map(|(path, _)| path).collect(),
    )?;
    let tree = repo.tree(repo.index_tree()?);
    let is_marked =
        |path: &&String| tree.text(path).is_ok_and(|text| text.is_some_and(|text| has_conflict_markers(&text.content)));
    refuse("conflict markers remain in", conflicted.iter().filter(is_marked).cloned().collect())?;
    Ok(tree.id.to_string())
}
