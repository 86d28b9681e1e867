//! Starts the next migration in the working tree.

use schemars::JsonSchema;
use serde::Serialize;

use super::Rewriter;
use super::checkout::Checkout;
use super::journal::Journal;
use super::reshape::Reshape;
use crate::base::error::{Error, Result};
use crate::base::paths;
use crate::base::text::shell_word;
use crate::git::{Repo, Tree};
use crate::layout::{PLACEHOLDER, Position};
use crate::load::{self, Reader, Stream, Timeline, View, Workspace};
use crate::model::{Gaps, History, Version};

#[derive(Debug, Serialize, JsonSchema)]
pub struct Started {
    pub stream: String,
    pub version: Version,
    /// The files that were made or changed.
    pub files: Vec<String>,
    pub review: Vec<String>,
    /// The other dialects' folders, where it was started too.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub twins: Vec<StartedTwin>,
}

#[derive(Debug, Serialize, JsonSchema)]
pub struct StartedTwin {
    pub stream: String,
    pub version: Version,
}

/// A stream as it is in the working tree, and the number that it would take by itself.
struct Next<'w> {
    timeline: Timeline<'w>,
    working: View<'w>,
    version: Version,
}

pub fn start(workspace: &Workspace<'_>, label: &str) -> Result<Started> {
    let repo = workspace.repo;
    repo.require_work_dir()?;
    let journal = Journal::begin(repo)?;
    require_can_start(repo, label)?;
    let (working, mut review) = (repo.working_tree()?, Vec::new());
    let streams = streams_to_start(workspace, working, label, &mut review)?;
    let all = streams.iter().map(|stream| Next::find(workspace, stream, working, &mut review));
    let all = all.collect::<Result<Vec<_>>>()?;
    let shared = all.iter().map(|next| next.version).max().unwrap_or_default();

    let (mut tree, mut started) = (working, Vec::new());
    for next in &all {
        let stream = next.timeline.stream();
        let version = if stream.conduct.gaps == Gaps::Refused { next.version } else { shared };
        tree = next.scaffold(tree, version, label, &mut review)?;
        started.push(StartedTwin { stream: stream.name.clone(), version });
    }
    let checkout = Checkout::between(working, tree)?;
    let readers: Vec<_> = all.iter().map(|next| &next.timeline.reader).collect();
    journal.commit(checkout.entry_for("new", &readers)?)?;
    review.dedup();
    let StartedTwin { stream, version } = started.remove(0);
    Ok(Started { stream, version, files: checkout.changes.into_keys().collect(), review, twins: started })
}

/// One stream, or several if all are twins. Adds to `review` for each twin that `--stream` leaves behind.
fn streams_to_start<'w>(
    workspace: &'w Workspace<'w>,
    working: Tree<'w>,
    label: &str,
    review: &mut Vec<String>,
) -> Result<Vec<&'w Stream>> {
    let selected = workspace.selected()?;
    let Some(first) = selected.first() else { return Err(load::ambiguous(&selected)) };
    let twins = workspace.twins_of(first, working)?;
    if selected.len() > 1 {
        return if twins.len() + 1 == selected.len() { Ok(selected) } else { Err(load::ambiguous(&selected)) };
    }
    let top = |stream| Reader::new(workspace, stream).snapshot(working).map(|snapshot| snapshot.top());
    for twin in twins {
        if top(twin)? <= top(first)? {
            let command = format!("uplift new {}{}", shell_word(label), workspace.stream_flag(twin));
            review
                .push(format!("{} has kept in step with this folder. Start it there too: `{command}`", twin.site.dir));
        }
    }
    Ok(selected)
}

impl<'w> Next<'w> {
    fn find(
        workspace: &'w Workspace<'w>,
        stream: &'w Stream,
        tree: Tree<'w>,
        review: &mut Vec<String>,
    ) -> Result<Self> {
        let timeline = Timeline::load(Reader::new(workspace, stream))?;
        let working = timeline.view(tree, workspace.repo.resolve("HEAD")?)?;
        timeline.require_constant(&working, "the working tree")?;
        timeline.require_read_above(working.state.highest, timeline.tips.iter().chain([&working]))?;
        let (history, own) = (timeline.history(), working.state.highest);
        let version = match next_in_line(workspace, &history, own, review)? {
            Some(version) => version,
            None => next_version(workspace.repo, &history, own, review)?,
        };
        Ok(Self { timeline, working, version })
    }

    /// `tree` with the new migration in it.
    fn scaffold(&self, tree: Tree<'w>, version: Version, label: &str, review: &mut Vec<String>) -> Result<Tree<'w>> {
        let rewriter = Rewriter::new(&self.timeline.reader);
        let shape = rewriter.read(tree)?;
        let parcel = rewriter.scaffold(&shape, Position { version, from: self.working.state.highest }, label)?;
        let result = rewriter
            .reshape(&shape, &Reshape { additions: vec![parcel], constant: Some(version), ..Reshape::default() })?;
        if !result.snapshot.at(version).iter().any(|migration| migration.runs) {
            return Err(Error::new(format!("the scaffold for {version} would not be read as a migration"))
                .hint("check `template` in the policy"));
        }
        let site = &shape.snapshot.site;
        let at = self.timeline.reader.reading(tree, site);
        review.extend(site.layout.layout().reminders(at, &shape.snapshot, version)?);
        let schema = self.timeline.reader.fresh_schema(result.tree, &result.snapshot)?;
        review.extend(
            paths::common_place(&schema).map(|place| format!("Make the same change for fresh installs, in {place}.")),
        );
        review.extend(rewriter.regeneration(result.tree)?);
        Ok(result.tree)
    }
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

/// On a release line that numbers in its own room, the next number there.
fn next_in_line(
    workspace: &Workspace<'_>,
    history: &History,
    own: Version,
    review: &mut Vec<String>,
) -> Result<Option<Version>> {
    let line = workspace.train.line_of_head(workspace.repo)?.filter(|&line| history.numbers_in_line(line));
    let Some(line) = line else { return Ok(None) };
    let version = history.next_in_line(line, own.max(history.version_of(line)), &history.numbers_in_use(None));
    let name = shell_word(&history.channels[line].name);
    review.extend(version.map(|version| {
        format!("{version} is {name}'s own number. Once it is committed, `uplift plan --target {name} --from HEAD` gives it to the newer lines.")
    }));
    Ok(version)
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
    let stamp = text.get(..digits.len()).and_then(Version::parse).unwrap_or_default();
    Version::parse(&stamp.written_like(&model.to_string())).unwrap_or(stamp)
}
