//! Holds an upgraded database against a fresh install.

use super::claims::Ending;
use super::inherited::Side;
use super::{FreshInstall, Trial};
use crate::base::error::Result;
use crate::engine::dialect::Dialect;
use crate::engine::route::Database;
use crate::engine::schema::{Fact, FactKind, Schema};
use crate::layout::entities;
use crate::model::Severity;
use crate::runner::Comparison;
use crate::syntax::schema::{Outline, Part};
use crate::verdict::{Arrival, Draft};
use crate::verify::paths::Path;
use crate::verify::rules;

const DIFFERENCES_SHOWN: usize = 12;

struct Differences<'s> {
    extra: Vec<&'s Fact>,
    lacking: Vec<&'s Fact>,
}

impl<'s> Differences<'s> {
    /// What the upgraded database has that a fresh one lacks, and the reverse, less what the runner does not mind.
    fn between(upgraded: &'s Schema, fresh: &'s Schema, comparison: Comparison) -> Self {
        let (mut extra, mut lacking) = (Vec::from_iter(upgraded.beyond(fresh)), Vec::from_iter(fresh.beyond(upgraded)));
        if comparison == Comparison::Declared {
            let has_table = |schema: &Schema, fact: &Fact| schema.facts().any(|known| known.table == fact.table);
            // Where both have a table, its own fact differs only in options such as AUTOINCREMENT.
            let is_read = |fact: &Fact| match fact.kind {
                FactKind::Trigger | FactKind::Constraint => false,
                FactKind::Table => !has_table(upgraded, fact),
                _ => true,
            };
            // Room looks only at its own tables, and at a default only where the entity states one.
            extra.retain(|fact| is_read(fact) && has_table(fresh, fact) && fact.kind != FactKind::Default);
            lacking.retain(|fact| is_read(fact));
        }
        Self { extra, lacking }
    }

    fn is_empty(&self) -> bool {
        self.extra.is_empty() && self.lacking.is_empty()
    }

    fn are_all_guarded(&self, database: &Database) -> bool {
        self.extra.iter().chain(&self.lacking).all(|fact| {
            database.guarded.contains(&fact.table) && (database.guarded.contains(&fact.name) || fact.name.is_empty())
        })
    }
}

impl Trial<'_, '_> {
    pub(super) fn compare(
        &mut self,
        upgraded: &Schema,
        database: &Database,
        route: usize,
    ) -> Result<(Ending, Option<Draft>)> {
        let path = &self.paths[route];
        let Some(FreshInstall { schema: fresh, doubt: fresh_doubt }) = &self.fresh else {
            return Ok((Ending::unknown("there is no fresh install to compare it with"), None));
        };
        let creation = path.legs[..path.lead].iter().filter(|leg| leg.migration.is_none());
        if let Some(gap) = creation.flat_map(|leg| &leg.script.gaps).find(|gap| gap.may_change_schema) {
            return Ok((Ending::unknown(format!("its first database could not be built: {}", gap.reason)), None));
        }
        if let Some(why) = fresh_doubt
            && self.has_creation_script()
        {
            return Ok((Ending::unknown(why), None));
        }
        let mut found = Differences::between(upgraded, fresh, self.legs.execution().comparison);
        self.differences.record(path, &found.lacking, &found.extra);
        if found.is_empty() {
            let doubt = self.doubt.clone().or(fresh_doubt.clone());
            return Ok((doubt.map_or_else(|| Ending::without_difference(path, database), Ending::unknown), None));
        }
        let doubt = match database.doubt.clone().or(fresh_doubt.clone()).or(self.doubt_about(path)) {
            None if found.are_all_guarded(database) => {
                Some("code decides whether the statements that touch these run".into())
            }
            None if self.is_export_stale(&found)? => {
                Some("the entities have these columns, so the export is stale".into())
            }
            doubt => doubt,
        };
        let ending = doubt.clone().map_or(Arrival::Differs.into(), Ending::unknown);
        found.lacking.retain(|fact| !self.head.inherited.has(path, Side::Lacking, fact));
        found.extra.retain(|fact| !self.head.inherited.has(path, Side::Extra, fact));
        let draft =
            (!found.is_empty()).then(|| self.mismatch(path, difference_lines(&found.lacking, &found.extra), doubt));
        Ok((ending, draft))
    }

    /// Whether all that differs are columns which the entity classes have, and their export has not.
    fn is_export_stale(&self, found: &Differences<'_>) -> Result<bool> {
        let only_gains_columns =
            found.lacking.is_empty() && found.extra.iter().all(|fact| fact.kind == FactKind::Column);
        if self.legs.execution().comparison != Comparison::Declared || !only_gains_columns {
            return Ok(false);
        }
        let (view, timeline) = (&self.head.view, self.legs.timeline);
        let entities = entities::outline(timeline.reader.reading(view.tree, &view.snapshot.site))?;
        let nothing = Outline::default();
        let declared = entities.differences(&nothing);
        Ok(found.extra.iter().all(|fact| declared.contains(&Part::Column(fact.table.clone(), fact.name.clone()))))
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
