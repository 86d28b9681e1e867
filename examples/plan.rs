//! Prints the hotfix number for a channel, and any errors in the history.
//!
//! `cargo run --example plan -- REPOSITORY beta 9`

use uplift::{Project, Severity};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [repository, target, migrations @ ..] = &arguments[..] else {
        return Err("usage: plan REPOSITORY TARGET [MIGRATION]...".into());
    };
    let project = Project::open(repository)?;
    let plan = project.plan(target, &migrations.iter().map(String::as_str).collect::<Vec<_>>())?;
    println!("the hotfix is {}", plan.hotfix().join(", "));
    for finding in project.audit()?.iter().filter(|finding| finding.severity == Severity::Error) {
        println!("{}: {}", finding.rule, finding.message);
    }
    Ok(())
}
