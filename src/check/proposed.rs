//! `check`: runs the rules on each stream that a head touches.

use std::cell::OnceCell;
use std::rc::Rc;

use super::change::Change;
use super::claims::{self, Claim, OpenRef};
use super::sides::{Head, Sides};
use super::{defaults, fresh, governing, introduced, streams, unversioned};
use crate::base::error::{Error, Result};
use crate::base::text::has_conflict_markers;
use crate::edit::merge_style;
use crate::engine::postgres::Postgres;
use crate::git::{Repo, Tree, short};
use crate::layout::{Migration, Role};
use crate::load::{Notes, Options, Reader, Timeline, View, Workspace};
use crate::verdict::{Judge, Verdict};
use crate::verify::{Settings, verify_change};

#[derive(Debug, Clone, Default)]
pub struct Request {
    pub base: Option<String>,
    pub head: Option<String>,
    pub against: Vec<String>,
    /// Whether to run the head's upgrade paths too.
    pub verify: Option<Settings>,
    pub postgres: Postgres,
}

pub fn check(repo: &Repo, options: &Options, notes: &Notes, request: &Request) -> Result<Verdict> {
    repo.require_whole_history()?;
    let head = Head::resolve(repo, request.head.as_deref())?;
    let named_base = request.base.as_ref().map(|base| repo.resolve(base)).transpose()?;
    let governing = governing::policy_for(repo, options, notes, named_base, head)?;
    let mut workspace = Workspace::with_policy(repo, options, notes, governing.policy, named_base)?;
    let sides = Sides::find(&workspace, request.base.as_deref(), named_base, head)?;
    if request.head.is_some() && sides.is_merged_already(&workspace)? {
        let head = short(head.commit);
        notes.add(format!("{head} is merged already, so it is checked against the train as it stood then"));
        workspace.train.rewind(repo, sides.time)?;
        workspace.train.rewind_before(repo, sides.base.channel, sides.head.commit, sides.fork, sides.time)?;
    }
    streams::find(&mut workspace, &sides, governing.is_adopted)?;

    let checker = Checker { request, sides, open_refs: OnceCell::new() };
    let mut judge = Judge::new(&workspace.policy, &governing.proposed_waivers);
    for stream in workspace.selected()? {
        let reader = Reader::new(&workspace, stream);
        if let Some(heir) = checker.heir_of(&reader)? {
            notes.add(format!("{} is removed, and {heir} has its migrations", stream.site.dir));
        } else if checker.touches(&reader)? {
            checker.refuse_conflict_markers(&reader)?;
            match Timeline::load(reader) {
                Ok(timeline) => checker.judge_stream(&timeline, &mut judge)?,
                Err(refusal) => {
                    let reader = Reader::new(&workspace, stream);
                    let draft = unversioned::finding(&reader, &checker.sides)?.ok_or(refusal)?;
                    judge.add(&reader, vec![draft])?;
                }
            }
        }
    }
    Ok(judge.verdict())
}

/// What one check shares between its streams.
struct Checker<'w> {
    request: &'w Request,
    sides: Sides<'w>,
    open_refs: OnceCell<Result<Vec<OpenRef>>>,
}

impl<'w> Checker<'w> {
    /// Whether the head changes the stream's migrations, its schema, or a file that is to be run.
    fn touches(&self, reader: &Reader<'_>) -> Result<bool> {
        let (fork, head) = (self.sides.fork_tree, self.sides.head.tree);
        let (before, after) = (reader.search(fork)?, reader.search(head)?);
        if before.as_ref().map(Rc::as_ptr) != after.as_ref().map(Rc::as_ptr) {
            return Ok(true);
        }
        let Some(snapshot) = after else { return Ok(false) };
        if !fresh::changed_files(reader, fork, head)?.is_empty() {
            let (old, new) = (fresh::outline(reader, fork, &snapshot)?, fresh::outline(reader, head, &snapshot)?);
            if !old.differences(&new).is_empty() {
                return Ok(true);
            }
        }
        let schema_in = |tree: Tree<'_>| -> Result<Vec<_>> {
            reader.runnable_schema(tree, &snapshot)?.iter().map(|path| tree.node(path)).collect()
        };
        Ok(self.request.verify.is_some() && schema_in(fork)? != schema_in(head)?)
    }

    /// Where the head removes the stream's folder: the folder of another stream that has all the same migrations.
    fn heir_of(&self, reader: &Reader<'_>) -> Result<Option<String>> {
        let (workspace, head) = (reader.workspace, self.sides.head.tree);
        if head.node(&reader.stream.site.dir)?.is_some() || reader.search(head)?.is_some() {
            return Ok(None);
        }
        let removed = reader.snapshot(self.sides.fork_tree)?;
        let files = |migration: &Migration| migration.own_files().map(|file| file.node.id).collect::<Vec<_>>();
        for other in workspace.streams.iter().filter(|other| other.name != reader.stream.name) {
            let kept = Reader::new(workspace, other).snapshot(head)?;
            let is_kept = |old: &Rc<Migration>| {
                kept.at(old.version).iter().any(|new| !new.files.is_empty() && files(new) == files(old))
            };
            if !removed.migrations.is_empty() && removed.migrations.iter().all(is_kept) {
                return Ok(Some(kept.site.dir.clone()));
            }
        }
        Ok(None)
    }

    fn refuse_conflict_markers(&self, reader: &Reader<'_>) -> Result<()> {
        let is_working_tree = self.request.head.is_none();
        if !is_working_tree {
            return Ok(());
        }
        let tree = self.sides.head.tree;
        let Some(snapshot) = reader.search(tree)? else { return Ok(()) };
        let mut texts = snapshot.site.shared_files().filter_map(|path| tree.text(path).ok().flatten());
        if texts.any(|text| has_conflict_markers(&text.content)) {
            return Err(Error::new(format!("{} has conflict markers in the working tree", reader.stream.name))
                .hint("resolve them first; `uplift renumber` does those of numbering"));
        }
        Ok(())
    }

    fn judge_stream(&self, timeline: &Timeline<'w>, judge: &mut Judge<'_>) -> Result<()> {
        let mut change = Change::new(timeline, &self.sides, self.request.head.as_deref().unwrap_or("HEAD"))?;
        change.claims = self.claims_against(timeline, &change)?;
        let drafts = introduced(timeline, &change)?;
        if let Some(corrected) = defaults::corrected(timeline, &drafts)? {
            return Checker::judge_stream(self, &Timeline::load(Reader::new(timeline.workspace(), &corrected))?, judge);
        }
        judge.add(&timeline.reader, drafts)?;
        if let Some(settings) = self.request.verify {
            let merged = self.merged_or_head(timeline, &change)?;
            let report = judge.verdict.verification.get_or_insert_default();
            let drafts = verify_change(
                timeline,
                change.channel,
                &change.base,
                &merged,
                settings,
                &self.request.postgres,
                report,
            )?;
            judge.add(&timeline.reader, drafts)?;
        }
        record_added(timeline, &change, &mut judge.verdict);
        judge.verdict.touched.push(timeline.stream().name.clone());
        Ok(())
    }

    fn claims_against(&self, timeline: &Timeline<'w>, change: &Change<'w>) -> Result<Vec<Claim>> {
        let globs = &self.request.against;
        if globs.is_empty() {
            return Ok(Vec::new());
        }
        let refs = self.open_refs.get_or_init(|| claims::open_refs(timeline.workspace(), globs, self.sides.time));
        claims::find(timeline, change, refs.as_ref().map_err(Error::clone)?)
    }

    /// Where the two do not merge cleanly, the head alone is the best there is to run.
    fn merged_or_head(&self, timeline: &Timeline<'w>, change: &Change<'w>) -> Result<View<'w>> {
        let head = self.sides.head;
        let merged = change.base.tree.merge(self.sides.fork_tree, head.tree, merge_style("", ""))?;
        if merged.conflicts.is_empty() { timeline.view(merged.tree, head.commit) } else { Ok(change.head.clone()) }
    }
}

/// Lists the new migrations, and what of them could not be read.
fn record_added(timeline: &Timeline<'_>, change: &Change<'_>, verdict: &mut Verdict) {
    let history = timeline.history();
    for added in &change.added {
        let name = history.describe(added.step.id, added.step.version);
        verdict.added.push(format!("{} {name}", timeline.stream().name));
        for gap in &added.script.gaps {
            verdict.unread.push(format!("Read {name} for data loss and a second run: {}", gap.reason));
        }
        note_utf16(timeline.workspace(), &added.migration);
    }
}

fn note_utf16(workspace: &Workspace<'_>, migration: &Migration) {
    let Some(up) = migration.file(Role::Up) else { return };
    if workspace.repo.text(up.node.id, &up.path).is_ok_and(|text| text.encoding.is_utf16()) {
        workspace
            .notes
            .add(format!("{} is in UTF-16. uplift reads that, but most runners and compilers do not", up.path));
    }
}
