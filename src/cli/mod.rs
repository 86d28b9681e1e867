//! The command line. Only this module touches the terminal.

mod apply;
mod check;
mod console;
mod demo;
mod explain;
mod init;
mod new;
mod plan;
mod postgres;
mod reference;
mod renumber;
mod status;
mod undo;
mod verify;

use std::mem::ManuallyDrop;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand, ValueEnum};
use console::Console;

use crate::base::error::{Error, Result};
use crate::git::Repo;
use crate::load::{Notes, Options, Workspace};

#[cfg(test)]
mod generated;

/// Plan, make and check the renumbering of database migrations on a release train
#[derive(Parser)]
#[command(name = "uplift", version, max_term_width = 80)]
#[command(after_help = "Example:\n  uplift demo\n  uplift plan --target beta\n\n\
    Exit status: 0 fine; 1 errors found, plan refused or stopped at a conflict; 2 could not run.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: Common,
}

#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Common options")]
struct Common {
    /// Run in this repository
    #[arg(short = 'C', value_name = "DIR", global = true)]
    dir: Option<PathBuf>,
    /// Use this policy instead of the repository's
    #[arg(long, value_name = "FILE", global = true)]
    policy: Option<PathBuf>,
    /// Work on one stream, given by its name or its migrations folder
    #[arg(long, value_name = "NAME", global = true)]
    stream: Option<String>,
    /// Count a revision as a shipped build of a channel (repeatable)
    #[arg(long, value_name = "CHANNEL=REV", global = true, value_parser = parse_shipped)]
    shipped: Vec<(String, String)>,
    /// The form of the result; github, gitlab and sarif are for check, audit and verify
    #[arg(long, value_enum, default_value_t = Format::Text, global = true)]
    format: Format,
    /// When to use colour; `auto` respects NO_COLOR
    #[arg(long, value_name = "WHEN", value_enum, default_value_t = Color::Auto, global = true)]
    color: Color,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Format {
    Text,
    Json,
    Markdown,
    Github,
    Gitlab,
    Sarif,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Color {
    Auto,
    Always,
    Never,
}

#[derive(Subcommand)]
enum Command {
    Status(status::Args),
    Plan(plan::Args),
    Apply(apply::Args),
    Renumber(renumber::Args),
    New(new::Args),
    /// Take back the last apply, renumber, new or audit --accept, unless that would lose later work
    #[command(after_help = "Example:\n  uplift undo")]
    Undo,
    Check(check::Args),
    Audit(check::AuditArgs),
    Verify(verify::Args),
    Init(init::Args),
    Explain(explain::Args),
    Demo(demo::Args),
    Completions(reference::Completions),
    Man(reference::Man),
    Schema(reference::Schema),
}

/// How a command that could run has ended.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Outcome {
    Fine,
    /// Errors were found, or a conflict waits for the user.
    NeedsAttention,
}

impl Outcome {
    fn unless(needs_attention: bool) -> Self {
        if needs_attention { Self::NeedsAttention } else { Self::Fine }
    }
}

/// What a command works with.
struct Context {
    dir: PathBuf,
    options: Options,
    console: Console,
}

impl Context {
    fn notes(&self) -> &Notes {
        &self.console.notes
    }

    /// Left for the process's exit to free: doing it piece by piece takes a tenth of a quick command's time.
    fn repo(&self) -> Result<ManuallyDrop<Repo>> {
        Repo::open(&self.dir).map(ManuallyDrop::new)
    }

    /// Left for the exit too.
    fn workspace<'a>(&'a self, repo: &'a Repo) -> Result<ManuallyDrop<Workspace<'a>>> {
        Workspace::open(repo, &self.options, self.notes()).map(ManuallyDrop::new)
    }
}

/// Runs the program with the process's arguments and streams. This is the binary's entry, not an API.
pub fn run() -> ExitCode {
    let Cli { command, common } = Cli::parse();
    let dir = common.dir.unwrap_or_else(|| ".".into());
    let policy = common.policy.map(|path| input_path(&dir, path));
    let options = Options { policy, stream: common.stream, shipped: common.shipped };
    let mut context = Context { dir, options, console: Console::new(common.format, common.color) };
    let result = dispatch(command, &mut context);
    context.console.flush_notes();
    ExitCode::from(match result {
        Ok(Outcome::Fine) => 0,
        Ok(Outcome::NeedsAttention) => 1,
        Err(error) => {
            context.console.error(&error);
            if error.is_refusal() { 1 } else { 2 }
        }
    })
}

fn dispatch(command: Command, context: &mut Context) -> Result<Outcome> {
    let reports_findings = matches!(command, Command::Check(_) | Command::Audit(_) | Command::Verify(_));
    if !reports_findings && matches!(context.console.format, Format::Github | Format::Gitlab | Format::Sarif) {
        return Err(
            Error::new("that format is only for check, audit and verify").hint("use --format text, json or markdown")
        );
    }
    match command {
        Command::Status(args) => status::run(context, &args),
        Command::Plan(args) => plan::run(context, args),
        Command::Apply(args) => apply::run(context, args),
        Command::Renumber(args) => renumber::run(context, &args),
        Command::New(args) => new::run(context, &args),
        Command::Undo => undo::run(context),
        Command::Check(args) => check::run(context, args),
        Command::Audit(args) => check::audit(context, &args),
        Command::Explain(args) => explain::run(context, &args),
        Command::Verify(args) => verify::run(context, args),
        Command::Init(args) => init::run(context, &args),
        Command::Demo(args) => demo::run(context, &args),
        Command::Completions(args) => reference::completions(context, &args),
        Command::Man(args) => reference::man(context, &args),
        Command::Schema(args) => reference::schema(context, &args),
    }
}

/// A file to read: relative to the caller's folder, or else to the one that `-C` names.
fn input_path(dir: &std::path::Path, path: PathBuf) -> PathBuf {
    if path.exists() || !dir.join(&path).exists() { path } else { dir.join(path) }
}

fn parse_shipped(argument: &str) -> Result<(String, String), String> {
    let parts = argument.split_once('=').filter(|(channel, revision)| !channel.is_empty() && !revision.is_empty());
    parts
        .map(|(channel, revision)| (channel.into(), revision.into()))
        .ok_or("expected CHANNEL=REV, such as beta=v2.0-beta.1".into())
}
