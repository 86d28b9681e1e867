//! Which streams hold the same migrations, each for another SQL dialect.

use std::collections::BTreeSet;

use super::{Reader, Stream, Workspace};
use crate::base::error::Result;
use crate::base::text::mentions_any;
use crate::git::Tree;
use crate::layout::Snapshot;
use crate::model::Version;

/// How many of the latest migrations must agree. One could be chance: many streams begin with `1_init`.
const IN_STEP: usize = 2;

const DIALECTS: &[&str] = &["postgres", "pg", "sqlite", "mysql", "maria", "mssql", "sqlserver", "oracle", "cockroach"];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kinship {
    /// Their latest migrations have the same numbers and labels, and the next one should too.
    Twins,
    /// They have mostly the same labels, and each keeps its own numbers.
    Related,
}

impl<'r> Workspace<'r> {
    /// The other streams that have kept in step with `stream` in `tree`, whatever `--stream` says.
    pub fn twins_of(&self, stream: &Stream, tree: Tree<'_>) -> Result<Vec<&Stream>> {
        let mut twins = Vec::new();
        for other in &self.streams {
            if self.kinship(stream, other, tree)? == Some(Kinship::Twins) {
                twins.push(other);
            }
        }
        Ok(twins)
    }

    /// None for strangers, and for a stream and itself.
    pub fn kinship(&self, one: &Stream, other: &Stream, tree: Tree<'_>) -> Result<Option<Kinship>> {
        if one.name == other.name
            || one.site.layout != other.site.layout
            || !are_parallel(&one.site.dir, &other.site.dir)
        {
            return Ok(None);
        }
        let (ours, theirs) = (Reader::new(self, one).snapshot(tree)?, Reader::new(self, other).snapshot(tree)?);
        let are_dialects = [one, other].iter().all(|stream| mentions_any(&stream.site.dir, DIALECTS));
        Ok(compare(&labelled(&ours), &labelled(&theirs), are_dialects))
    }
}

/// Whether two folders differ in one name at most: `db/pg` and `db/sqlite`, `pg/sql` and `sqlite/sql`, `db` and `db/pg`.
fn are_parallel(one: &str, other: &str) -> bool {
    let (one, other): (Vec<_>, Vec<_>) = (one.split('/').collect(), other.split('/').collect());
    let start = one.iter().zip(&other).take_while(|(a, b)| a == b).count();
    let end = one[start..].iter().rev().zip(other[start..].iter().rev()).take_while(|(a, b)| a == b).count();
    one.len().max(other.len()) - start - end <= 1
}

type Labelled<'s> = BTreeSet<(Version, &'s str)>;

/// A bare number says nothing about what a migration does, so it is no evidence.
fn labelled(snapshot: &Snapshot) -> Labelled<'_> {
    let all = snapshot.migrations.iter().map(|migration| (migration.version, migration.label.as_str()));
    all.filter(|(_, label)| !label.is_empty()).collect()
}

fn compare(ours: &Labelled<'_>, theirs: &Labelled<'_>, are_dialects: bool) -> Option<Kinship> {
    let all: Vec<_> = ours.union(theirs).collect();
    let is_shared = |migration: &(Version, &str)| ours.contains(migration) && theirs.contains(migration);
    // One migration that a single dialect needed, or that was forgotten, does not part them.
    let shared = all.iter().rev().take(IN_STEP + 1).filter(|migration| is_shared(migration)).count();
    if shared >= IN_STEP || (are_dialects && !ours.is_empty() && ours == theirs) {
        return Some(Kinship::Twins);
    }
    let labels: BTreeSet<&str> = ours.iter().map(|(_, label)| *label).collect();
    let alike = theirs.iter().filter(|(_, label)| labels.contains(label)).count();
    (alike >= IN_STEP && alike * 2 > ours.len().min(theirs.len())).then_some(Kinship::Related)
}

#[cfg(test)]
mod tests {
    use super::{Kinship, Labelled, Version, are_parallel, compare};

    fn folder(names: &str) -> Labelled<'_> {
        let parts = names.split(' ').filter_map(|name| name.split_once('_'));
        parts.filter_map(|(number, label)| Some((Version::parse(number)?, label))).collect()
    }

    #[test]
    fn folders_are_twins_while_their_latest_migrations_agree() {
        for (ours, theirs, expected) in [
            ("1_a 2_b", "1_a 2_b", Some(Kinship::Twins)),
            ("1_a 2_b 3_c 4_d", "2_init 3_c 4_d", Some(Kinship::Twins)),
            ("1_a 2_b 3_c", "1_a 2_b", Some(Kinship::Twins)),
            ("1_a 2_b 3_c 4_d", "1_a 2_c 3_d", Some(Kinship::Related)),
            ("1_init", "1_init", None),
            ("1_init 2_users", "1_init 2_orders", None),
        ] {
            assert_eq!(compare(&folder(ours), &folder(theirs), false), expected, "{ours} and {theirs}");
        }
    }

    #[test]
    fn parallel_folders_differ_in_one_name() {
        assert!(are_parallel("db/pg", "db/sqlite") && are_parallel("pg/sql", "my/sql") && are_parallel("db", "db/pg"));
        assert!(!are_parallel("billing/db/pg", "mail/db/sqlite"));
    }
}
