//! What `verify` ran, beside what it found.

use std::collections::BTreeSet;

use super::Document;
use crate::base::text::{count, join};
use crate::verdict::{Arrival, Coverage, Rehearsal, Status, Verification};

pub fn add(document: &mut Document, report: &Verification) {
    if let Some(rehearsal) = &report.database {
        return add_rehearsal(document, rehearsal);
    }
    for stream in report
        .migrations
        .iter()
        .map(|found| &found.stream)
        .chain(report.paths.iter().map(|path| &path.stream))
        .collect::<BTreeSet<_>>()
    {
        let migrations: Vec<&Coverage> = report.migrations.iter().filter(|found| found.stream == *stream).collect();
        let statuses = [
            (Status::Verified, "verified"),
            (Status::PartlyVerified, "partly verified"),
            (Status::NotVerified, "not verified"),
            (Status::Failed, "failed"),
        ];
        let arrivals = [
            (Arrival::Matches, "end as a fresh install does"),
            (Arrival::Differs, "end otherwise"),
            (Arrival::Fails, "fail"),
            (Arrival::Unknown, "could not be judged"),
        ];
        let paths: Vec<_> = report.paths.iter().filter(|path| path.stream == *stream).collect();
        let tally = |counts: [(usize, &str); 4]| {
            join(counts.iter().filter(|(count, _)| *count > 0).map(|(count, what)| format!("{count} {what}")), ", ")
        };
        let mut lines = vec![format!(
            "{}: {}",
            count(migrations.len(), "migration"),
            tally(
                statuses.map(|(status, word)| (migrations.iter().filter(|found| found.status == status).count(), word))
            )
        )];
        lines.extend((!paths.is_empty()).then(|| {
            format!(
                "{}: {}",
                count(paths.len(), "upgrade path"),
                tally(
                    arrivals.map(|(arrival, word)| (paths.iter().filter(|path| path.result == arrival).count(), word))
                )
            )
        }));
        for (survives, verb) in [(true, "survive"), (false, "fail")] {
            let versions = join(
                migrations
                    .iter()
                    .filter(|found| found.survives_second_run == Some(survives))
                    .map(|found| found.version),
                ", ",
            );
            lines.extend(
                (!versions.is_empty())
                    .then(|| format!("repeated for some databases, and {verb} a second run: {versions}")),
            );
        }
        document.heading(stream).bullets(lines);
        // Migrations with the same reasons share a row.
        let mut rows: Vec<(Vec<String>, &Coverage)> = Vec::new();
        for found in
            migrations.iter().filter(|found| matches!(found.status, Status::PartlyVerified | Status::NotVerified))
        {
            match rows.iter_mut().find(|(_, first)| (first.status, &first.reasons) == (found.status, &found.reasons)) {
                Some((versions, _)) => versions.push(found.version.to_string()),
                None => rows.push((vec![found.version.to_string()], found)),
            }
        }
        let row = |(versions, first): &(Vec<String>, &Coverage)| {
            vec![
                abridged(versions),
                if first.status == Status::NotVerified { "not" } else { "partly" }.to_owned(),
                join(&first.reasons, "; "),
            ]
        };
        if !rows.is_empty() {
            document.table(&["migration", "verified", "because"], rows.iter().map(row).collect());
        }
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
