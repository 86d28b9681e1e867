//! What `apply`, `renumber` and `new` did, for people.

use super::brief::{first_files, folded};
use super::{Document, Mentions};
use crate::base::text::{count, shell_word};
use crate::edit::apply::{Applied, Halt, LargeCommit};
use crate::edit::new::Started;
use crate::edit::renumber::Renumbered;

const DOUBTS: &str = "Left as they are: check whether these mean a migration that moved";

const FILES_SHOWN: usize = 15;

pub fn applied(report: &Applied, dry_run: bool, mentions: Mentions) -> Document {
    let mut document = Document::default();
    for written in &report.branches {
        let commit = written.commit.as_ref().map(|commit| format!(" at {commit:.10}")).unwrap_or_default();
        document.heading(format!(
            "{} {} for {}{commit}",
            if dry_run { "Would write" } else { "Wrote" },
            written.branch,
            written.channel
        ));
        let mut items: Vec<String> = written.picked.iter().map(|picked| format!("takes {picked}")).collect();
        items.extend(written.large.iter().map(|LargeCommit { commit, other_files }| {
            format!("{commit} is large: it changes {other_files} files besides the migration")
        }));
        items.extend(written.has_app_code.then(|| "`--migration-only` would leave that app code out".to_owned()));
        items.extend((items.is_empty() && written.diffs.is_empty()).then(|| "changes only the migrations".to_owned()));
        items.extend(
            written
                .ship
                .iter()
                .map(|ship| format!("two commits: ship {ship:.10}, the first, and merge the second afterwards")),
        );
        document.bullets(items);
        for (index, diff) in written.diffs.iter().enumerate() {
            document.lines(
                (written.diffs.len() > 1)
                    .then(|| ["The commit to ship:", "The commit to follow:"][index.min(1)].to_owned())
                    .into_iter()
                    .collect(),
            );
            document.code("diff", diff);
        }
        document.section(DOUBTS, mentions.lines(&written.doubts));
    }
    match &report.conflict {
        Some(stop) => conflict(&mut document, stop),
        None => {
            document.line(format!(
                "The new trees were read back and simulated. Nothing was {}.",
                if dry_run { "written" } else { "pushed, and no channel was moved" }
            ));
            document.heading("Open a pull request for each, then").steps(report.order.clone());
            document.section("Still to review", folded(&report.review));
        }
    }
    document
}

fn conflict(document: &mut Document, stop: &Halt) {
    document.heading(format!(
        "{} at a conflict on {}",
        if stop.worktree.is_some() { "Stopped" } else { "Would stop" },
        stop.channel
    ));
    document
        .line(format!("While {}. The registry and the constant are resolved. These need a person:", stop.doing))
        .bullets(stop.paths.clone());
    if let Some(worktree) = &stop.worktree {
        document.line("No branch has been made yet, and your own working tree is untouched.");
        document.code(
            "sh",
            format!(
                "cd {}\n# resolve, and `git add` each file\nuplift apply --continue    # or: uplift apply --abort",
                shell_word(worktree)
            ),
        );
    }
    if stop.is_in_app_code {
        document.line("To take the migration without the app code around it, apply with `--migration-only`.");
    }
}

pub fn renumbered(report: &Renumbered, mentions: Mentions) -> Document {
    let mut document = Document::default();
    let dry_run = report.diff.is_some();
    if report.files.is_empty() && report.commits == 0 && report.problems.is_empty() {
        document.line("Nothing to renumber.");
    }
    for stream in &report.streams {
        let verb = if dry_run { "Would renumber" } else { "Renumbered" };
        document.heading(if stream.moves.is_empty() {
            format!("Merged the migrations of {} by meaning", stream.stream)
        } else {
            format!("{verb} {}", stream.stream)
        });
        document.bullets(
            stream
                .moves
                .iter()
                .map(|moved| format!("{} -> {} {}", moved.was, moved.version, moved.label).trim_end().to_owned())
                .collect(),
        );
        document.section(DOUBTS, mentions.lines(&stream.doubts));
    }
    match &report.diff {
        Some(diff) if !diff.is_empty() => _ = document.code("diff", diff),
        _ if report.files.is_empty() => {}
        _ => {
            let commits =
                if report.commits > 0 { format!(" and {}", count(report.commits, "commit")) } else { String::new() };
            document.line(format!(
                "Changed {}{commits}. `uplift undo` takes this back.",
                count(report.files.len(), "file")
            ));
        }
    }
    document.section("True conflicts, left for you: resolve each, then `git add` it", report.conflicts.clone());
    let problems = report.problems.iter().map(|it| format!("{}: {}; {}", it.stream, it.message, it.hint));
    document.section("Still wrong", problems.collect());
    if !dry_run && let Some(next) = &report.next {
        document.heading("Next").code("sh", next);
    }
    let review: Vec<String> = report.streams.iter().flat_map(|stream| stream.review.clone()).collect();
    document.section("Verify again", folded(&review));
    document
}

pub fn started(report: &Started) -> Document {
    let mut document = Document::default();
    let twins: String = report.twins.iter().map(|twin| format!(", {} in {}", twin.version, twin.stream)).collect();
    document
        .heading(format!("Started migration {} in {}{twins}", report.version, report.stream))
        .bullets(report.files.clone());
    document.section("Next", report.review.clone());
    document
}

pub fn undone(command: &str, branches: &[String], files: &[String]) -> Document {
    let mut document = Document::default();
    let items = branches.iter().cloned().chain(first_files(files, FILES_SHOWN));
    document.heading(format!("Took back `uplift {command}`")).bullets(items.collect());
    document
}
