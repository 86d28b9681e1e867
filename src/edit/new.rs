//! Starts the next migration in the working tree.

use schemars::JsonSchema;
use serde::Serialize;

use super::Rewriter;
use super::checkout::Checkout;
use super::journal::Journal;
use super::reshape::Reshape;
use crate::base::error::{Error, Result};
use crate::base::paths;
use crate::git::Repo;
use crate::layout::{PLACEHOLDER, Position};
use crate::load::{Reader, Timeline, Workspace};
use crate::model::{Gaps, History, Version};

#[derive(Debug, Serialize, JsonSchema)]
pub struct Started {
    pub stream: String,
    pub version: Version,
    /// The files that were made or changed.
    pub files: Vec<String>,
    pub review: Vec<String>,
}

pub fn start(workspace: &Workspace<'_>, label: &str) -> Result<Started> {
    let repo = workspace.repo;
    repo.require_work_dir()?;
    let journal = Journal::begin(repo)?;
    require_can_start(repo, label)?;
    let timeline = Timeline::load(Reader::new(workspace, workspace.only_stream()?))?;
    let working = timeline.view(repo.working_tree()?, repo.resolve("HEAD")?)?;
    timeline.require_constant(&working, "the working tree")?;
    timeline.require_read_above(working.state.highest, timeline.tips.iter().chain([&working]))?;
    let (history, own) = (timeline.history(), working.state.highest);

    let mut review = Vec::new();
    let version = next_version(repo, &history, own, &mut review)?;
    let (rewriter, shape) = (Rewriter::new(&timeline.reader), (&working).into());
    let parcel = rewriter.scaffold(&shape, Position { version, from: own }, label)?;
    let result = rewriter
        .reshape(&shape, &Reshape { additions: vec![parcel], constant: Some(version), ..Reshape::default() })?;
    if !result.snapshot.at(version).iter().any(|migration| migration.runs) {
        return Err(Error::new(format!("the scaffold for {version} would not be read as a migration"))
            .hint("check `template` in the policy"));
    }
    let checkout = Checkout::between(working.tree, result.tree)?;
    journal.commit(checkout.entry("new")?)?;
    let schema = timeline.reader.fresh_schema(result.tree, &result.snapshot)?;
    review.extend(schema.first().map(|path| {
        format!(
            "Make the same change for fresh installs, in {}.",
            if schema.len() == 1 { path } else { paths::parent(path) }
        )
    }));
    review.extend(rewriter.regeneration(&result.snapshot));
    Ok(Started {
        stream: timeline.stream().name.clone(),
        version,
        files: checkout.changes.into_keys().collect(),
        review,
    })
}

fn require_can_start(repo: &Repo, label: &str) -> Result<()> {
    if let Some(path) = repo.unmerged_paths()?.first() {
        return Err(Error::new(format!("{path} is in conflict"))
            .hint("resolve the conflicts first; `uplift renumber` does those of numbering"));
    }
    if label.eq_ignore_ascii_case(PLACEHOLDER) {
        return Err(
            Error::new(format!("`{PLACEHOLDER}` is the label of the no-ops that fill a gap")).hint("choose another")
        );
    }
    Ok(())
}

/// The number to follow `own`, the branch's highest. Adds to `review` if the branch is behind the train.
fn next_version(repo: &Repo, history: &History, own: Version, review: &mut Vec<String>) -> Result<Version> {
    let mut version = own.max(history.highest()).plus(history.step);
    if own.is_timestamp() {
        version = version.max(timestamp_like(own, repo.author_now()?.1));
    } else if history.highest() > own {
        review.push(format!(
            "This branch is at {own} and the train at {}. Rebase before you merge; for a hotfix, see `uplift plan`.",
            history.highest()
        ));
        if history.conduct.gaps != Gaps::Fine {
            // Here a gap would break the branch itself, and `renumber` mends the number at the rebase.
            version = own.plus(history.step);
        }
    }
    Ok(version)
}

/// The time now, written as `model` is: `20260102150405`, a part of that, or seconds since 1970.
fn timestamp_like(model: Version, now: i64) -> Version {
    let digits = model.parts()[0].to_string();
    let written =
        jiff::Timestamp::from_second(now).map(|time| time.strftime("%Y%m%d%H%M%S000").to_string()).unwrap_or_default();
    let text = if digits.starts_with("20") { written } else { format!("{now}000") };
    text.get(..digits.len()).and_then(Version::parse).unwrap_or_default()
}
