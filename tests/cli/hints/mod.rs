//! A hint, followed as it is printed, leads to a state that passes.

mod findings;
mod refusals;
mod setup;
mod shipped;
mod stopped;

use crate::support::{App, Repo, Run, list, text};

#[track_caller]
fn hint(repo: &Repo, command: &str, rule: &str) -> String {
    let report = repo.uplift(&format!("{command} --format json")).json();
    let finding = list(&report["findings"]).iter().find(|finding| finding["rule"] == rule);
    text(&finding.unwrap_or_else(|| panic!("no {rule} in {report:#}"))["hint"])
}

/// The hints of a command that fails.
#[track_caller]
fn refusal(repo: &Repo, command: &str) -> String {
    let run = repo.uplift(command);
    assert_ne!(run.code, 0, "{}", run.stdout);
    run.stderr.lines().filter_map(|line| line.strip_prefix("hint: ")).collect::<Vec<_>>().join("\n")
}

/// What follows `marker`, up to the end of the code or clause.
#[track_caller]
fn after<'h>(hint: &'h str, marker: &str) -> &'h str {
    let (_, rest) = hint.split_once(marker).unwrap_or_else(|| panic!("no {marker:?} in {hint:?}"));
    rest.split(['`', ',', ';', '\n']).next().unwrap()
}

/// Runs the hint's first command. A plan is applied and merged, as its own last lines say.
#[track_caller]
fn follow(repo: &Repo, hint: &str) {
    let command = after(hint, "uplift ");
    repo.uplift(command).ok();
    match command.strip_prefix("plan ") {
        Some(flags) => repo.apply_and_merge(flags),
        None => _ = repo.commit("Follow the hint"),
    }
}

#[track_caller]
fn waive(repo: &Repo, rule: &str) {
    assert!(hint(repo, "audit", rule).contains("waive"));
    let listing = repo.uplift("audit --all").stdout;
    let waivers: Vec<_> =
        listing.lines().filter_map(|line| line.strip_prefix("to waive: `")?.split('`').next()).collect();
    repo.policy(&format!("waivers: [{}]", waivers.join(", ").replace("...", "Looked after")));
    passes(repo, "audit");
}

#[track_caller]
fn passes(repo: &Repo, command: &str) {
    assert_eq!(repo.findings(command), "");
}

fn topic(app: App, base: &str, head: &str) -> Repo {
    let repo = Repo::train(app, base, base, base);
    repo.switch("-c topic").set(app, head);
    repo
}

/// One build for each state, all on main.
fn builds(app: App, states: &[&str]) -> Repo {
    let repo = Repo::new();
    for (minor, state) in states.iter().enumerate() {
        repo.set(app, state).git(&format!("tag v1.{minor}.0"));
    }
    repo
}

/// What is left once a shipped fault is mended is history, and the report's last line says how to accept that.
#[track_caller]
fn follow_to_green(repo: &Repo) {
    let report = repo.uplift("audit").stdout;
    if !report.starts_with("No findings") {
        assert!(report.contains("To mend: nothing."), "{report}");
        follow(repo, report.lines().last().unwrap());
    }
    passes(repo, "audit");
}

/// Types a hint's commands into a shell.
#[track_caller]
fn shell(repo: &Repo, commands: &str) -> Run {
    let script = format!("uplift() {{ \"$UPLIFT\" \"$@\"; }}; set -e; {commands}");
    Run::of(repo.command("sh").env("UPLIFT", repo.binary().get_program()).args(["-c", &script]))
}

/// The hint's first piece of code that starts with `start`.
#[track_caller]
fn code<'h>(hint: &'h str, start: &str) -> &'h str {
    let mut pieces = hint.split('`').skip(1).step_by(2);
    pieces.find(|piece| piece.starts_with(start)).unwrap_or_else(|| panic!("no `{start}` in {hint:?}"))
}
