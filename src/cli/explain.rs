//! `uplift explain`

use serde::Serialize;

use super::{Context, Outcome};
use crate::base::error::{Error, Result};
use crate::base::text::suggestion;
use crate::check::rules::{self};
use crate::model::{Rule, Severity};
use crate::report::Document;

/// Say what a rule means and how to mend it, or list the rules
#[derive(clap::Args)]
#[command(after_help = "Example:\n  uplift explain collision")]
pub struct Args {
    /// A rule's id [default: list them all]
    rule: Option<String>,
}

#[derive(Serialize)]
struct Explained {
    id: &'static str,
    severity: Severity,
    summary: &'static str,
    explanation: &'static str,
}

fn explained(rule: &Rule) -> Explained {
    Explained { id: rule.id, severity: rule.severity, summary: rule.summary, explanation: rule.explanation }
}

pub fn run(context: &Context, args: &Args) -> Result<Outcome> {
    let Some(id) = &args.rule else {
        context.console.show(&rules::all().map(explained).collect::<Vec<_>>(), |all| {
            let mut document = Document::default();
            document.table(
                &["rule", "default", "reports"],
                all.iter().map(|rule| vec![rule.id.into(), rule.severity.to_string(), rule.summary.into()]).collect(),
            );
            document
        })?;
        return Ok(Outcome::Fine);
    };
    let unknown = || {
        Error::new(format!("there is no rule `{id}`{}", suggestion(id, rules::all().map(|rule| rule.id))))
            .hint("`uplift explain` lists them")
    };
    context.console.show(&explained(rules::find(id).ok_or_else(unknown)?), |rule| {
        let mut document = Document::default();
        document.heading(format!("{} ({})", rule.id, rule.severity)).line(rule.summary).line(rule.explanation);
        document
    })?;
    Ok(Outcome::Fine)
}
