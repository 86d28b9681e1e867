//! Holds an upgraded database against a fresh install.

use super::{FreshInstall, Trial};
use crate::engine::dialect::Dialect;
use crate::engine::route::Database;
use crate::engine::schema::{Fact, FactKind, Schema};
use crate::model::Severity;
use crate::runner::Comparison;
use crate::verdict::{Arrival, Draft};
use crate::verify::paths::Path;
use crate::verify::rules;

const DIFFERENCES_SHOWN: usize = 12;

struct Differences<'s> {
    extra: Vec<&'s Fact>,
    lacking: Vec<&'s Fact>,
}

impl Trial<'_, '_> {
    /// What the upgraded database has that a fresh one lacks, and the reverse, less what the runner does not mind.
    fn differences<'s>(&self, upgraded: &'s Schema, fresh: &'s Schema) -> Differences<'s> {
        let lacking = fresh.beyond(upgraded);
        // Room looks only at its own tables, and at a default only where the entity states one.
        let only_declared = self.legs.timeline.stream().runner().execution.comparison == Comparison::Declared;
        let matters = |fact: &&Fact| {
            !only_declared
                || (fresh.facts().any(|known| known.table == fact.table)
                    && !matches!(fact.kind, FactKind::Default | FactKind::Trigger | FactKind::Constraint))
        };
        let only_counter = |fact: &&Fact| {
            only_declared
                && fact.kind == FactKind::Table
                && [upgraded, fresh].iter().all(|schema| schema.facts().any(|other| other.table == fact.table))
        };
        Differences {
            extra: upgraded.beyond(fresh).into_iter().filter(matters).filter(|fact| !only_counter(fact)).collect(),
            lacking: lacking.into_iter().filter(|fact| !only_counter(fact)).collect(),
        }
    }

    pub(super) fn compare(&self, upgraded: &Schema, database: &Database, path: &Path) -> (Arrival, Option<Draft>) {
        let Some(FreshInstall { schema: fresh, doubt: fresh_doubt }) = &self.fresh else {
            return (Arrival::Unknown, None);
        };
        let starts_unknown = path.legs[..path.lead]
            .iter()
            .any(|leg| leg.migration.is_none() && leg.script.gaps.iter().any(|gap| gap.may_change_schema));
        if starts_unknown || (fresh_doubt.is_some() && self.has_creation_script()) {
            return (Arrival::Unknown, None);
        }
        let Differences { extra, lacking } = self.differences(upgraded, fresh);
        if extra.is_empty() && lacking.is_empty() {
            return (Arrival::Matches, None);
        }
        let is_guarded = |fact: &&Fact| {
            database.guarded.contains(&fact.table) && (database.guarded.contains(&fact.name) || fact.name.is_empty())
        };
        let guarded = extra
            .iter()
            .chain(&lacking)
            .all(is_guarded)
            .then(|| "code decides whether the statements that touch these run".to_owned());
        let doubt = database.doubt.clone().or(fresh_doubt.clone()).or(guarded);
        let arrival = if doubt.is_some() { Arrival::Unknown } else { Arrival::Differs };
        (arrival, Some(self.mismatch(path, difference_lines(&lacking, &extra), doubt)))
    }

    fn mismatch(&self, path: &Path, lines: Vec<String>, doubt: Option<String>) -> Draft {
        let verb = if doubt.is_some() { "may differ" } else { "differs" };
        let headline = format!("an upgraded database {verb} from a fresh install");
        let draft = self
            .at_schema(Draft::new(&rules::SCHEMA_MISMATCH, self.head.view.state.stamp, headline))
            .key(&lines)
            .detail(format!("Path: {}.", path.name))
            .with_diff(["Only in a fresh install", "Only after the upgrade"], lines);
        let is_rewritable =
            self.schema_place.path.ends_with("schema.sql") && self.legs.engine.dialect() == Dialect::Sqlite;
        match doubt {
            Some(why) => draft
                .at_most(Severity::Note)
                .detail(format!("This is not certain: {why}."))
                .hint("compare the two in the app"),
            None if is_rewritable && path.lead == 0 => {
                draft.hint("`uplift verify --update-schema` rewrites the file from the migrations")
            }
            None => draft.hint("make the fresh-install schema agree, or add a migration that does"),
        }
    }
}

/// `-` for what is lacking and `+` for what is extra, by table. A whole table stands for its parts.
pub fn difference_lines(lacking: &[&Fact], extra: &[&Fact]) -> Vec<String> {
    let mut all: Vec<(&Fact, char)> =
        lacking.iter().map(|fact| (*fact, '-')).chain(extra.iter().map(|fact| (*fact, '+'))).collect();
    let has_table =
        |side: &[&Fact], table: &str| side.iter().any(|fact| fact.kind == FactKind::Table && fact.table == table);
    all.retain(|(fact, _)| {
        fact.kind == FactKind::Table || has_table(lacking, &fact.table) == has_table(extra, &fact.table)
    });
    all.sort_by_key(|(fact, sign)| (&fact.table, fact.kind, &fact.name, *sign == '+'));
    let mut lines: Vec<String> =
        all.iter().take(DIFFERENCES_SHOWN).map(|(fact, sign)| format!("{sign} {:.300}", fact.text)).collect();
    lines.extend(all.len().checked_sub(DIFFERENCES_SHOWN + 1).map(|more| format!("  and {} more", more + 1)));
    lines
}
