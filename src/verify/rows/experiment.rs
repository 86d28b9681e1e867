//! Runs a stretch of migrations on made-up rows, and finds the row that one of them cannot cope with.

use std::collections::{BTreeMap, BTreeSet};

use super::intent::{Complaint, Intent};
use crate::base::error::Result;
use crate::engine::connection::Fault;
use crate::engine::route::{Database, Leg};
use crate::engine::rows::{self, Row, Sort, Tables};
use crate::engine::sandbox::Failure;

/// Each costs a run.
const MOST_SUSPECTS: usize = 12;

pub enum Trouble {
    FailsOnAny(Failure),
    FailsOn(Failure, Row),
    Loses {
        row: Row,
        before: u64,
        after: u64,
    },
    /// The tables could not be read.
    Untried(Fault),
}

/// Each trouble, with the leg that has it.
pub fn run<'l>(start: &Database, mut legs: &'l [Leg]) -> Result<Vec<(&'l Leg, Trouble)>> {
    let (mut found, mut advanced, mut in_use) = (Vec::new(), None, None);
    let mut is_blind = false;
    while let Some(first) = legs.first() {
        let empty = advanced.as_ref().unwrap_or(start);
        let mut tables = match Tables::read(&empty.sandbox) {
            Ok(tables) => tables,
            Err(fault) => return Ok(found.into_iter().chain([(first, Trouble::Untried(fault))]).collect()),
        };
        // The app has had no chance to write to a table that this same upgrade creates.
        let in_use: &BTreeSet<String> = in_use.get_or_insert_with(|| tables.0.keys().cloned().collect());
        tables.0.retain(|name, _| in_use.contains(name));
        let names = legs.iter().flat_map(|leg| Intent::of(leg).names()).collect();
        let experiment = Experiment { empty, order: tables.around(&names), tables: &tables };
        let Some(failed) = experiment.run_on_all_rows(legs, &mut found)? else { break };

        let (done, rest) = legs.split_at(failed + 1);
        let mut control = empty.duplicate()?;
        // What fails with no rows too is reported by the paths.
        if first_failure(&mut control, done)?.is_some() {
            break;
        }
        is_blind |= done.iter().any(|leg| Intent::of(leg).is_partial);
        found.extend(experiment.explain(done, is_blind)?.map(|trouble| (&done[failed], trouble)));
        (advanced, legs) = (Some(control), rest);
    }
    Ok(found)
}

struct Experiment<'a> {
    empty: &'a Database,
    tables: &'a Tables,
    /// The tables to fill.
    order: Vec<&'a str>,
}

impl Experiment<'_> {
    fn filled(&self, wanted: &dyn Fn(&str, Sort) -> bool) -> Result<(Database, Vec<Row>)> {
        let database = self.empty.duplicate()?;
        let rows = rows::fill(&database.sandbox, self.tables, &self.order, wanted);
        Ok((database, rows))
    }

    /// Adds the losses to `found`, and returns the index of the first leg that fails.
    fn run_on_all_rows<'l>(&self, legs: &'l [Leg], found: &mut Vec<(&'l Leg, Trouble)>) -> Result<Option<usize>> {
        if self.order.is_empty() {
            return Ok(None);
        }
        let (mut database, rows) = self.filled(&|_, _| true)?;
        for (index, leg) in legs.iter().enumerate() {
            let intent = Intent::of(leg);
            let before = (intent.may_lose_rows() && !intent.is_partial).then(|| self.counts(&database));
            match database.run(leg)? {
                Ok(passed_over) if passed_over.is_empty() => {}
                Ok(passed_over) if !passed_over.iter().any(is_about_rows) => continue,
                _ => return Ok(Some(index)),
            }
            if let Some(before) = before {
                let losses = self.losses(&intent, &before, &self.counts(&database), &rows);
                found.extend(losses.into_iter().map(|loss| (leg, loss)));
            }
        }
        Ok(None)
    }

    fn counts(&self, database: &Database) -> BTreeMap<&str, u64> {
        let count = |&table| Some((table, rows::count(&database.sandbox, self.tables, table)?));
        self.order.iter().filter_map(count).collect()
    }

    /// The tables that are still there with fewer rows, though nothing asked for that, of them or of their parents.
    fn losses(
        &self,
        intent: &Intent<'_>,
        before: &BTreeMap<&str, u64>,
        after: &BTreeMap<&str, u64>,
        rows: &[Row],
    ) -> Vec<Trouble> {
        let takes_children_along = |parent: &str| {
            let is_rebuilt = intent.replaces(parent) && after.get(parent).is_some_and(|&rows| rows > 0);
            intent.thins(parent) && after.get(parent) < before.get(parent) && !is_rebuilt
        };
        let loss = |(&table, &after): (&&str, &u64)| {
            let before = *before.get(table).filter(|&&before| before > after)?;
            let is_meant = intent.thins(table) || self.tables.lineage(table).into_iter().any(takes_children_along);
            let row = rows.iter().find(|row| row.table == table)?.clone();
            (!is_meant).then_some(Trouble::Loses { row, before, after })
        };
        after.iter().filter_map(loss).collect()
    }

    /// Why the last of `legs` fails. None if made-up values may be to blame, or code that was not run may mend the rows.
    fn explain(&self, legs: &[Leg], is_blind: bool) -> Result<Option<Trouble>> {
        let Some(intent) = legs.last().map(Intent::of) else { return Ok(None) };
        let names = intent.names();
        let (mut database, rows) = self.filled(&|_, sort| sort.is_plain())?;
        if let Some((index, failure)) = first_failure(&mut database, legs)? {
            let row = rows.iter().find(|row| is_named_in(&failure, &row.table));
            let Some(row) = row.or(rows.iter().find(|row| names.contains(&row.table))) else { return Ok(None) };
            let may_be_emptied = intent.is_partial || legs.iter().any(|leg| Intent::of(leg).deletes_from(&row.table));
            return Ok(match intent.fails_on_any_row(&failure) {
                _ if index + 1 < legs.len() => None,
                true if may_be_emptied => Some(Trouble::FailsOn(failure, row.clone())),
                true => Some(Trouble::FailsOnAny(failure)),
                false if is_blind || !intent.fails_on_plain_rows(&failure) => None,
                false => Some(Trouble::FailsOn(failure, row.clone())),
            });
        }
        if is_blind {
            return Ok(None);
        }
        let suspects = self.order.iter().filter(|table| names.contains(**table)).take(MOST_SUSPECTS);
        for (&suspect, odd) in suspects.flat_map(|table| [(table, Sort::Sparse), (table, Sort::Repeat)]) {
            if let Some(trouble) = self.try_odd_row(legs, suspect, odd)? {
                return Ok(Some(trouble));
            }
        }
        Ok(None)
    }

    /// Runs the legs on the plain rows and one more. Its parents get that row too, as a unique reference needs.
    fn try_odd_row(&self, legs: &[Leg], suspect: &str, odd: Sort) -> Result<Option<Trouble>> {
        let lineage = self.tables.lineage(suspect);
        let (mut database, rows) =
            self.filled(&|table, sort| sort.is_plain() || (sort == odd && lineage.contains(&table)))?;
        let Some(row) = rows.into_iter().find(|row| row.table == suspect && row.sort == odd) else { return Ok(None) };
        Ok(match first_failure(&mut database, legs)? {
            Some((index, failure)) if index + 1 == legs.len() && Complaint::of(&failure).is_some() => {
                let row = row.led_by(|column| failure.message.to_lowercase().contains(column));
                Some(Trouble::FailsOn(failure, row))
            }
            _ => None,
        })
    }
}

fn is_named_in(failure: &Failure, table: &str) -> bool {
    failure.statement.parsed().is_some_and(|sql| sql.has(&[table]))
}

/// A database whose schema is in doubt passes over what it cannot run, but these are the rows' doing.
fn is_about_rows(failure: &Failure) -> bool {
    !failure.statement.guarded && Complaint::of(failure).is_some()
}

fn first_failure(database: &mut Database, legs: &[Leg]) -> Result<Option<(usize, Failure)>> {
    for (index, leg) in legs.iter().enumerate() {
        let failure = database.run(leg)?.map_or_else(Some, |passed_over| passed_over.into_iter().find(is_about_rows));
        if let Some(failure) = failure {
            return Ok(Some((index, failure)));
        }
    }
    Ok(None)
}
