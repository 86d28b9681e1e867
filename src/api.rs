//! The library's public face. It is small because every item in it is kept for good.

use std::path::{Path, PathBuf};

use crate::base::error::Result;
use crate::base::escape::json;
use crate::check::{self};
use crate::git::Repo;
use crate::load::{Notes, Options, Workspace};
use crate::model::Finding;
use crate::plan::{PlanRecord, Request, Uplift};

/// A git repository, with its policy or with what can be detected in its place. No method writes to it.
pub struct Project {
    dir: PathBuf,
    options: Options,
    notes: Notes,
}

/// A simulated plan for an uplift.
pub struct Plan(PlanRecord);

impl Project {
    /// Opens the repository that holds `dir`. Each later call reads its branches afresh.
    pub fn open(dir: impl AsRef<Path>) -> Result<Self> {
        let dir = Repo::open(dir.as_ref())?.home().to_owned();
        Ok(Self { dir, options: Options::default(), notes: Notes::default() })
    }

    /// Keeps to one stream, given by its name or its migrations folder.
    #[must_use]
    pub fn stream(mut self, name: &str) -> Self {
        self.options.stream = Some(name.to_owned());
        self
    }

    /// Plans an uplift of `migrations`, named as for `--migration`, to `target`. With none, a number is reserved.
    pub fn plan(&self, target: &str, migrations: &[&str]) -> Result<Plan> {
        let request = Request {
            target: target.to_owned(),
            migrations: migrations.iter().map(|&name| name.to_owned()).collect(),
            ..Request::default()
        };
        let repo = Repo::open(&self.dir)?;
        Ok(Plan(Uplift::new(&Workspace::open(&repo, &self.options, &self.notes)?, &request)?.record()))
    }

    /// What merging the revision `head` into `base` would break.
    pub fn check(&self, base: &str, head: &str) -> Result<Vec<Finding>> {
        let request = check::Request { base: Some(base.to_owned()), head: Some(head.to_owned()), ..Default::default() };
        Ok(check::check(&Repo::open(&self.dir)?, &self.options, &self.notes, &request)?.findings)
    }

    /// The faults in every tip and build.
    pub fn audit(&self) -> Result<Vec<Finding>> {
        let repo = Repo::open(&self.dir)?;
        Ok(check::audit(&Workspace::open(&repo, &self.options, &self.notes)?)?.findings)
    }

    /// What has been detected or assumed since the last call of this method. Show it beside the results.
    pub fn take_notes(&self) -> Vec<String> {
        self.notes.take()
    }
}

impl Plan {
    /// The numbers that the hotfixes take.
    pub fn hotfix(&self) -> Vec<String> {
        self.0.hotfix.iter().map(ToString::to_string).collect()
    }

    /// The whole plan, as `uplift plan --out` saves it and `uplift apply` takes it.
    pub fn to_json(&self) -> String {
        json(&self.0)
    }
}
