//! What a rule is, and the ids that a policy may name.

use super::Severity;

pub struct Rule {
    pub id: &'static str,
    pub severity: Severity,
    pub summary: &'static str,
    pub explanation: &'static str,
    /// What holds when the rule finds nothing, for the checklist in a report.
    pub checked: Option<&'static str>,
}

impl Rule {
    pub const fn described(
        id: &'static str,
        severity: Severity,
        summary: &'static str,
        explanation: &'static str,
    ) -> Self {
        Self { id, severity, summary, explanation, checked: None }
    }
}

/// An id stays here for good: policies and waivers quote it.
pub const RULE_IDS: &[&str] = &[
    "collision",
    "duplicate",
    "version-mismatch",
    "unregistered",
    "bad-registration",
    "misnamed",
    "missing-half",
    "out-of-order",
    "skipped",
    "downgrade",
    "missing-upstream",
    "unsafe-repeat",
    "shipped-removed",
    "shipped-renumbered",
    "shipped-edited",
    "shipped-refactored",
    "gap",
    "missing-header",
    "unreadable",
    "claimed",
    "version-step",
    "schema-not-updated",
    "migration-missing",
    "twin-missing",
    "no-test",
    "no-comment",
    "network-call",
    "app-dependency",
    "not-idempotent",
    "destructive",
    "public-migration",
    "full-resync",
    "migration-fails",
    "fails-on-data",
    "schema-mismatch",
    "integrity",
    "down-mismatch",
    "repeat-fails",
    "missing-foreign-key",
    "sql-refused",
    "rows-lost",
    "statement-dropped",
    "old-sqlite",
    "not-verified",
    "waiver-added",
];
