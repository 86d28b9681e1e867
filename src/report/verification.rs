//! What `verify` ran, beside what it found.

use std::collections::BTreeSet;

use super::Document;
use crate::base::text::{count, excerpt, join};
use crate::verdict::{Arrival, Coverage, Rehearsal, Status, Verification};

const MOST_ROWS: usize = 12;
const LONGEST_REASON: usize = 240;
const STATUSES: [(Status, &str); 4] = [
    (Status::Verified, "verified"),
    (Status::PartlyVerified, "partly verified"),
    (Status::NotVerified, "not verified"),
    (Status::Failed, "failed"),
];
const ARRIVALS: [(Arrival, &str); 5] = [
    (Arrival::Matches, "end as a fresh install does"),
    (Arrival::Differs, "end otherwise"),
    (Arrival::Fails, "fail"),
    (Arrival::Unknown, "could not be judged"),
    (Arrival::Current, "with nothing to run"),
];

/// How much was verified, for the reader to see before anything else. None for a rehearsal.
pub fn headline(report: &Verification) -> Option<String> {
    let verified = report.migrations.iter().filter(|found| found.status == Status::Verified).count();
    (!report.migrations.is_empty())
        .then(|| format!("Verified {verified} of {}.", count(report.migrations.len(), "migration")))
}

pub fn add(document: &mut Document, report: &Verification) {
    if let Some(rehearsal) = &report.database {
        return add_rehearsal(document, rehearsal);
    }
    let of_migrations = report.migrations.iter().map(|found| &found.stream);
    let streams: BTreeSet<_> = of_migrations.chain(report.paths.iter().map(|path| &path.stream)).collect();
    for stream in streams {
        let migrations: Vec<_> = report.migrations.iter().filter(|found| found.stream == *stream).collect();
        let paths: Vec<_> = report.paths.iter().filter(|path| path.stream == *stream).collect();
        let mut lines = vec![tally("migration", migrations.iter().map(|found| found.status).collect(), &STATUSES)];
        if !paths.is_empty() {
            lines.push(tally("upgrade path", paths.iter().map(|path| path.result).collect(), &ARRIVALS));
        }
        let unjudged = paths.iter().filter_map(|path| Some((path, path.reason.as_ref()?)));
        if let Some((newest, why)) = unjudged.max_by_key(|(path, _)| path.version) {
            lines.push(format!("the newest that could not be judged is {}: {why}", newest.path));
        }
        lines.extend(second_runs(&migrations));
        document.heading(stream).bullets(lines);
        add_unverified(document, &migrations);
    }
}

/// Such as "3 migrations: 2 verified, 1 failed".
fn tally<T: PartialEq>(noun: &str, results: Vec<T>, words: &[(T, &str)]) -> String {
    let counts = words.iter().filter_map(|(kind, word)| {
        let count = results.iter().filter(|result| *result == kind).count();
        (count > 0).then(|| format!("{count} {word}"))
    });
    format!("{}: {}", count(results.len(), noun), join(counts, ", "))
}

fn second_runs(migrations: &[&Coverage]) -> Vec<String> {
    let mut lines = Vec::new();
    for (survives, verb) in [(true, "survive"), (false, "fail")] {
        let alike = migrations.iter().filter(|found| found.survives_second_run == Some(survives));
        let versions = join(alike.map(|found| found.version), ", ");
        if !versions.is_empty() {
            lines.push(format!("repeated for some databases, and {verb} a second run: {versions}"));
        }
    }
    lines
}

/// Migrations with the same reasons share a row.
fn add_unverified(document: &mut Document, migrations: &[&Coverage]) {
    let mut rows: Vec<(Vec<String>, &Coverage)> = Vec::new();
    for found in migrations.iter().filter(|found| matches!(found.status, Status::PartlyVerified | Status::NotVerified))
    {
        match rows.iter_mut().find(|(_, first)| (first.status, &first.reasons) == (found.status, &found.reasons)) {
            Some((versions, _)) => versions.push(found.version.to_string()),
            None => rows.push((vec![found.version.to_string()], found)),
        }
    }
    let row = |(versions, first): &(Vec<String>, &Coverage)| {
        let how = if first.status == Status::NotVerified { "not" } else { "partly" };
        vec![abridged(versions), how.to_owned(), excerpt(&join(&first.reasons, "; "), LONGEST_REASON)]
    };
    // The latest migrations are the ones that can still be made verifiable.
    let (earlier, latest) = rows.split_at(rows.len().saturating_sub(MOST_ROWS));
    let earlier: usize = earlier.iter().map(|(versions, _)| versions.len()).sum();
    let more = (earlier > 0).then(|| vec![format!("{earlier} more"), String::new(), "see `--format json`".to_owned()]);
    if !rows.is_empty() {
        document.table(&["migration", "verified", "because"], more.into_iter().chain(latest.iter().map(row)).collect());
    }
}

fn abridged<T: ToString>(versions: &[T]) -> String {
    match versions {
        [] => "none".into(),
        [first, .., last] if versions.len() > 10 => {
            format!("{} from {} to {}", versions.len(), first.to_string(), last.to_string())
        }
        few => join(few.iter().map(T::to_string), ", "),
    }
}

fn add_rehearsal(document: &mut Document, rehearsal: &Rehearsal) {
    document.heading(format!("The database is at version {}", rehearsal.version));
    document.bullets(vec![
        format!("applied: {}", abridged(&rehearsal.applied)),
        format!("pending: {}", abridged(&rehearsal.pending)),
    ]);
    let rows = rehearsal.ran.iter().map(|ran| {
        let lost = join(ran.lost.iter().map(|loss| format!("{}: {} -> {}", loss.table, loss.before, loss.after)), ", ");
        vec![
            format!("{} {}", ran.version, ran.label),
            format!("{} ms", ran.milliseconds),
            if lost.is_empty() { "-".into() } else { lost },
        ]
    });
    if !rehearsal.ran.is_empty() {
        document.table(&["ran on the copy", "time", "rows lost"], rows.collect());
    }
}
