//! How one migration fared over all paths.

use std::collections::BTreeSet;

use crate::engine::connection::Cause;
use crate::engine::route::{Database, Leg};
use crate::engine::sandbox::Failure;
use crate::verdict::Status;

#[derive(Default)]
pub struct Tally {
    ran_whole: bool,
    ran_some: bool,
    failed: bool,
    reasons: BTreeSet<String>,
    pub survives: Option<bool>,
}

impl Tally {
    pub fn unreached(why: &str) -> Self {
        Self { reasons: [why.to_owned()].into(), ..Self::default() }
    }

    pub fn record_failure(&mut self, failure: &Failure) {
        self.failed = true;
        self.reasons = [failure.message.clone()].into();
    }

    /// A failure that proves nothing.
    pub fn record_doubt(&mut self, failure: &Failure, why: &str) {
        if self.reasons.is_empty() {
            self.reasons = [format!("it fails here ({}), but {why}", failure.message)].into();
        }
    }

    /// Of all runs, the one with the fewest reasons gives them.
    pub fn record_run(&mut self, leg: &Leg, passed_over: &[Failure], database: &Database, doubt: Option<String>) {
        let mut reasons = why_not_whole(leg, passed_over, database);
        reasons.extend(doubt);
        self.ran_whole |= reasons.is_empty();
        self.ran_some |= passed_over.len() < leg.script.statements.len();
        if !self.failed && (self.reasons.is_empty() || reasons.len() < self.reasons.len()) {
            self.reasons = reasons;
        }
    }

    pub fn ran_whole(&self) -> bool {
        self.ran_whole
    }

    pub fn status(&self) -> Status {
        match self {
            Self { failed: true, .. } => Status::Failed,
            Self { ran_whole: true, .. } => Status::Verified,
            Self { ran_some: true, .. } => Status::PartlyVerified,
            _ => Status::NotVerified,
        }
    }

    /// Why it is not verified.
    pub fn reasons(&self) -> Vec<String> {
        if self.status() == Status::Verified { Vec::new() } else { self.reasons.iter().cloned().collect() }
    }
}

fn why_not_whole(leg: &Leg, passed_over: &[Failure], database: &Database) -> BTreeSet<String> {
    let mut reasons: BTreeSet<String> = leg.script.gaps.iter().map(|gap| gap.reason.clone()).collect();
    if leg.script.statements.iter().any(|statement| statement.guarded) {
        reasons.insert("code decides whether some of its SQL runs".to_owned());
    }
    let doubt = database.doubt.as_deref().unwrap_or("of an earlier step");
    for failure in passed_over.iter().filter(|failure| !failure.statement.guarded) {
        reasons.insert(match failure.cause {
            Cause::Unavailable => failure.message.clone(),
            _ => format!("it needs what could not be built, because {doubt}"),
        });
    }
    reasons
}
