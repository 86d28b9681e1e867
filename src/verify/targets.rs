//! What `verify` and `check --verify` run: a tree, a change, or the trees that a plan would write.

use super::paths::Start;
use super::trial::{self, BASE, Head, Inherited, Repeat};
use super::{Progress, Settings};
use crate::base::error::{Error, Result};
use crate::base::paths;
use crate::base::text::with_line_ends_of;
use crate::edit;
use crate::engine::dialect::{self, Dialect};
use crate::engine::postgres::Postgres;
use crate::engine::route::{Database, Legs};
use crate::engine::schema::{Inspector, is_bookkeeping};
use crate::git::{Changes, Node, Oid, Tree};
use crate::load::{Reader, Timeline, View, Workspace};
use crate::model::numbering::Reason;
use crate::model::{ChannelId, StepKind};
use crate::plan::Proposal;
use crate::syntax::sql;
use crate::verdict::{Draft, Judge, Verdict, Verification};

pub enum Target<'a, 'w> {
    /// A tree, the commit that it is or builds on, and what to call it.
    Tree(Tree<'w>, Oid, &'a str),
    Plan(&'a [Proposal<'w>]),
}

pub fn verify<'w>(
    workspace: &'w Workspace<'w>,
    target: &Target<'_, 'w>,
    settings: Settings,
    postgres: &Postgres,
    progress: Progress<'_>,
) -> Result<Verdict> {
    let (mut judge, mut report) = (Judge::new(&workspace.policy, &[]), Verification::default());
    match *target {
        Target::Tree(tree, commit, name) => {
            for stream in workspace.selected()? {
                let timeline = Timeline::load(Reader::new(workspace, stream))?;
                let view = timeline.view(tree, commit)?;
                timeline.require_constant(&view, name)?;
                require_schema(&timeline, tree)?;
                let legs = Legs::for_engine_of(&timeline, &view, postgres)?;
                let head = head(&timeline, view, name, timeline.tips.last_idx());
                judge.add(&timeline.reader, trial::run(&legs, &head, settings, progress, &mut report)?.drafts)?;
            }
        }
        Target::Plan(proposals) => {
            for proposal in proposals {
                let (migrations, unconstrained) = (report.migrations.len(), report.unconstrained.len());
                require_schema(&proposal.timeline, proposal.timeline.trunk().tree)?;
                let legs = Legs::for_engine_of(&proposal.timeline, proposal.timeline.trunk(), postgres)?;
                let mut drafts = Vec::<Draft>::new();
                for head in planned_heads(proposal)? {
                    // The least stable channel comes last, and has every migration.
                    report.migrations.truncate(migrations);
                    report.unconstrained.truncate(unconstrained);
                    let found = trial::run(&legs, &head, settings, progress, &mut report)?.drafts;
                    drafts.extend(
                        found
                            .into_iter()
                            .filter(|draft| drafts.iter().all(|known| known.identity() != draft.identity()))
                            .collect::<Vec<_>>(),
                    );
                }
                judge.add(&proposal.timeline.reader, drafts)?;
            }
        }
    }
    Ok(Verdict { verification: Some(report), ..judge.verdict() })
}

/// Old trees may have the policy's schema elsewhere. One that is nowhere is a typo, and another must not stand in for it.
fn require_schema(timeline: &Timeline<'_>, tree: Tree<'_>) -> Result<()> {
    let Some(path) = &timeline.stream().spec.schema else { return Ok(()) };
    for tree in timeline.tips.iter().map(|tip| tip.tree).chain([tree]) {
        if tree.file(path)?.is_some() {
            return Ok(());
        }
    }
    let error = timeline.workspace().policy.file.error_at(path, &format!("`{path}` does not exist on any channel"));
    Err(error.hint("correct the path, or write the file with `uplift verify --update-schema`"))
}

/// What running `merged` finds and running `base` does not.
pub fn verify_change<'w>(
    timeline: &Timeline<'w>,
    channel: ChannelId,
    base: &View<'w>,
    merged: &View<'w>,
    settings: Settings,
    postgres: &Postgres,
    report: &mut Verification,
) -> Result<Vec<Draft>> {
    require_schema(timeline, merged.tree)?;
    let legs = Legs::for_engine_of(timeline, merged, postgres)?;
    let before = trial::run(
        &legs,
        &head(timeline, base.clone(), "the base", channel),
        settings,
        &|_, _| {},
        &mut Verification::default(),
    )?;
    let mut after = head(timeline, merged.clone(), "this change", channel);
    after.inherited = before.differences;
    after.starts.push(Start { name: BASE.into(), view: base.clone(), has_users: false });
    let mut drafts = trial::run(&legs, &after, settings, &|_, _| {}, report)?.drafts;
    // A finding about the whole schema names the top version, which the change may have raised.
    drafts.retain(|draft| {
        before.drafts.iter().all(|old| {
            (old.rule.id, &old.key, old.at_most) != (draft.rule.id, &draft.key, draft.at_most)
                || (old.version != draft.version && !draft.about.is_empty())
        })
    });
    Ok(drafts)
}

fn head<'w>(timeline: &Timeline<'w>, view: View<'w>, name: &str, channel: ChannelId) -> Head<'w> {
    let (history, train) = (timeline.history(), &timeline.workspace().train);
    let builds = history.builds.iter().zip(&timeline.builds).filter(|(build, _)| history.reaches_tip(build, channel));
    let builds =
        builds.map(|(build, (_, view))| Start { name: build.name.clone(), view: view.clone(), has_users: true });
    let tips = train
        .channels
        .iter()
        .zip(&timeline.tips)
        .take(channel.index() + 1)
        .filter(|(channel, tip)| channel.branch.is_some() && tip.state.stamp < view.state.stamp);
    let starts = builds
        .chain(tips.map(|(channel, tip)| Start { name: channel.name.clone(), view: tip.clone(), has_users: false }))
        .collect();
    Head {
        name: name.to_owned(),
        view,
        starts,
        repeats: Vec::new(),
        schema_unknown: None,
        inherited: Inherited::default(),
    }
}

fn planned_heads<'w>(proposal: &Proposal<'w>) -> Result<Vec<Head<'w>>> {
    let (timeline, history) = (&proposal.timeline, &proposal.history);
    let (trees, has_schemas) = edit::apply::planned_trees(proposal)?;
    let mut heads: Vec<Head<'w>> = Vec::new();
    let mut trees = trees.into_iter().peekable();
    for tip in proposal.plan.tips(history).iter().filter(|tip| tip.channel >= proposal.plan.target) {
        let now = &timeline.tips[tip.channel];
        let view = trees
            .next_if(|(channel, _)| *channel == tip.channel)
            .map_or(Ok(now.clone()), |(_, tree)| timeline.view(tree, now.commit))?;
        let mut head = head(timeline, view, &tip.name, tip.channel);
        head.starts.retain(|start| start.has_users);
        if has_schemas {
            head.starts.extend(heads.iter().map(|earlier| Start {
                name: earlier.name.clone(),
                view: earlier.view.clone(),
                has_users: true,
            }));
        }
        let placements =
            proposal.plan.lineups[tip.channel].placements.iter().filter(|placement| placement.was.is_some());
        let repeats = placements.filter(|placement| {
            placement.reason == Reason::Replayed
                || (!history.channels[tip.channel].public && now.state.has(placement.step.id))
        });
        head.repeats = repeats
            .map(|placement| Repeat { id: placement.step.id, hurts_users: placement.step.kind == StepKind::Replay })
            .collect();
        head.schema_unknown = (!has_schemas)
            .then(|| "the plan's fresh-install schema has conflicts; verify the branches after `uplift apply`".into());
        heads.push(head);
    }
    Ok(heads)
}

/// Rewrites each stream's `schema.sql` from its migrations, and returns the paths that changed.
pub fn update_schema(workspace: &Workspace<'_>, settings: Settings) -> Result<Vec<String>> {
    let repo = workspace.repo;
    let (working, mut changes) = (repo.working_tree()?, Changes::new());
    let streams = workspace.selected()?;
    for stream in &streams {
        let timeline = Timeline::load(Reader::new(workspace, stream))?;
        let (view, legs) = (timeline.view(working, repo.resolve("HEAD")?)?, Legs::new(&timeline));
        let known = stream.spec.schema.clone().or(timeline.reader.fresh_schema(working, &view.snapshot)?.pop());
        let path = known.unwrap_or_default();
        if !stream.layout().starts_empty() || !paths::has_extension(&path, "sql") {
            if streams.len() > 1 {
                workspace.notes.add(format!("{} has no schema.sql to update", stream.name));
                continue;
            }
            return Err(Error::new(format!("{} has no schema.sql that follows from its migrations", stream.name))
                .hint("for a folder of SQL files, name one with `schema` in the policy"));
        }
        if dialect::of(&legs, &view)? == Dialect::Postgres {
            return Err(Error::refusal(format!("{path} was not rewritten: it is for PostgreSQL"))
                .hint("`pg_dump --schema-only --no-owner` writes it from a migrated database"));
        }
        legs.adopt(&view)?;
        let mut database = Database::empty(legs.options(settings.time_limit))?;
        let (baseline, above) = legs.starting_empty(&view)?;
        let all: Vec<_> = baseline.into_iter().chain(above).collect();
        if let Some(why) = database
            .run_all(&all)?
            .map(|(_, failure)| format!("{}: {}", failure.statement.place.path, failure.message))
            .or(database.doubt.clone())
        {
            return Err(Error::refusal(format!("{path} was not rewritten: {why}")).hint("`uplift verify` says more"));
        }
        // The opening comment and any seed rows are the project's own.
        let old = working.text(&path)?.unwrap_or_default();
        let statements = sql::statements(&old.content);
        let opening = &old.content[..statements.first().map_or(old.content.len(), |first| first.offset)];
        let is_kept = |sql: &&sql::Statement<'_>| {
            matches!(sql.word(0), "insert" | "replace" | "update") || sql.object().is_some_and(is_bookkeeping)
        };
        let seeds: String = statements.iter().filter(is_kept).map(|sql| format!("{};\n", sql.text)).collect();
        let text = with_line_ends_of(
            &old.content,
            &format!("{opening}{}{seeds}", Inspector::default().read(&database.sandbox)?.dump()),
        );
        let mode = working.file(&path)?.map_or(Node::FILE, |node| node.mode);
        changes.insert(path, Some(Node { id: repo.make_blob(&old.encoding.encode(&text))?, mode }));
    }
    edit::write_files("verify --update-schema", working, working.with(&changes)?)
}
