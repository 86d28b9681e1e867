//! `uplift verify`

use std::path::PathBuf;
use std::time::Duration;

use super::check::{Threshold, conclude};
use super::postgres::ServerArgs;
use super::{Context, Outcome, input_path};
use crate::base::error::Result;
use crate::base::limits;
use crate::load::{Reader, Timeline, Workspace};
use crate::model::Version;
use crate::plan::SavedPlan;
use crate::report::findings::Scope;
use crate::verify::{self, Settings, Target};

/// Run the upgrade paths on SQLite or PostgreSQL, and compare each with a fresh install
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  uplift verify\n  uplift verify --plan plan.json\n  uplift verify --db app.sqlite --to 12"
)]
pub struct Args {
    /// The revision to verify [default: the working tree]
    #[arg(long, value_name = "REV")]
    head: Option<String>,
    /// Verify the trees that a saved plan would write
    #[arg(long, value_name = "FILE", conflicts_with_all = ["head", "db"])]
    plan: Option<PathBuf>,
    /// Rehearse the upgrade on a temporary copy of a real SQLite database
    #[arg(long, value_name = "FILE")]
    db: Option<PathBuf>,
    /// With --db, stop after this version
    #[arg(long, value_name = "N", requires = "db")]
    to: Option<Version>,
    /// Fail on columns that look like references and have no foreign key
    #[arg(long, conflicts_with = "db")]
    strict_fk: bool,
    /// First rewrite schema.sql from the migrations
    #[arg(long, conflicts_with_all = ["head", "plan", "db"])]
    update_schema: bool,
    /// How long one migration may run
    #[arg(long, value_name = "SECONDS", default_value_t = limits::SQL_TIME.as_secs())]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=86_400))]
    time_limit: u64,
    #[command(flatten)]
    server: ServerArgs,
    #[command(flatten)]
    threshold: Threshold,
}

pub fn run(context: &Context, args: Args) -> Result<Outcome> {
    let settings = Settings { strict_foreign_keys: args.strict_fk, time_limit: Duration::from_secs(args.time_limit) };
    let repo = context.repo()?;
    let saved = args.plan.map(|path| SavedPlan::read(&input_path(&context.dir, path))).transpose()?;
    let options = saved.as_ref().map_or(context.options.clone(), |saved| saved.options(&context.options));
    let workspace = Workspace::open(&repo, &options, context.notes())?;
    if args.update_schema {
        verify::update_schema(&workspace, settings)?
            .iter()
            .for_each(|path| context.notes().add(format!("rewrote {path}; `uplift undo` takes that back")));
    }
    let progress = context.console.progress("upgrade paths");
    let verdict = if let Some(saved) = saved {
        let plan = saved.restore(&workspace)?;
        let target = Target::Plan(plan.proposals());
        args.server
            .lend(&context.console, |postgres| verify::verify(&workspace, &target, settings, postgres, &progress))?
    } else {
        let (tree, commit) = repo.revision_or_working_tree(args.head.as_deref())?;
        let name = args.head.as_deref().unwrap_or(if repo.work_dir().is_some() { "the working tree" } else { "HEAD" });
        match args.db {
            Some(file) => {
                let timeline = Timeline::load(Reader::new(&workspace, workspace.only_stream()?))?;
                verify::rehearse(
                    &timeline,
                    &timeline.view(tree, commit)?,
                    &input_path(&context.dir, file),
                    args.to,
                    settings,
                )?
            }
            None => args.server.lend(&context.console, |postgres| {
                verify::verify(&workspace, &Target::Tree(tree, commit, name), settings, postgres, &progress)
            })?,
        }
    };
    drop(progress);
    conclude(context, verdict, Scope::Verify, &args.threshold)
}
