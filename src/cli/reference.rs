//! `uplift completions`, `uplift man` and `uplift schema`

use std::path::PathBuf;

use clap::{CommandFactory, ValueEnum};
use schemars::generate::SchemaSettings;

use super::{Cli, Context, Outcome};
use crate::base::error::{Context as _, Error, Result};
use crate::base::escape::json;
use crate::edit::{apply, new, renumber};
use crate::load::status;
use crate::verdict::Verdict;
use crate::{plan, policy};

/// Print completions for a shell
#[derive(clap::Args)]
#[command(after_help = "Example:\n  uplift completions bash > ~/.local/share/bash-completion/completions/uplift")]
pub struct Completions {
    /// The shell to complete in
    shell: clap_complete::Shell,
}

/// Print the man page, or write one for each command
#[derive(clap::Args)]
#[command(after_help = "Example:\n  uplift man | man -l -\n  uplift man --out ~/.local/share/man/man1")]
pub struct Man {
    /// Write uplift.1, uplift-plan.1 and the rest into this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

/// Print the JSON Schema of the policy, or of a command's JSON output
#[derive(clap::Args)]
#[command(after_help = "Example:\n  uplift schema policy > .uplift/policy.schema.json")]
pub struct Schema {
    /// The document; `findings` is the output of check, audit and verify
    document: Document,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Document {
    Policy,
    Status,
    Plan,
    Apply,
    Renumber,
    New,
    Findings,
}

impl Document {
    pub fn schema(self) -> schemars::Schema {
        let output = SchemaSettings::draft07().for_serialize().into_generator();
        match self {
            Self::Policy => SchemaSettings::draft07().into_generator().into_root_schema_for::<policy::Policy>(),
            Self::Status => output.into_root_schema_for::<status::Status>(),
            Self::Plan => output.into_root_schema_for::<plan::PlanRecord>(),
            Self::Apply => output.into_root_schema_for::<apply::Applied>(),
            Self::Renumber => output.into_root_schema_for::<renumber::Renumbered>(),
            Self::New => output.into_root_schema_for::<new::Started>(),
            Self::Findings => output.into_root_schema_for::<Verdict>(),
        }
    }
}

pub fn completions(context: &Context, args: &Completions) -> Result<Outcome> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "uplift", &mut script);
    context.console.print(&String::from_utf8_lossy(&script)).map(|()| Outcome::Fine)
}

pub fn man(context: &Context, args: &Man) -> Result<Outcome> {
    if let Some(dir) = &args.out {
        std::fs::create_dir_all(dir)
            .and_then(|()| clap_mangen::generate_to(Cli::command(), dir))
            .map_err(|cause| Error::io("write into", dir, cause))?;
        return Ok(Outcome::Fine);
    }
    let mut page = Vec::new();
    clap_mangen::Man::new(Cli::command()).render(&mut page).context("make the man page")?;
    context.console.print(&String::from_utf8_lossy(&page)).map(|()| Outcome::Fine)
}

pub fn schema(context: &Context, args: &Schema) -> Result<Outcome> {
    context.console.print(&json(&args.document.schema())).map(|()| Outcome::Fine)
}
