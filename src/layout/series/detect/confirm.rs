//! Reads a suggested series, and keeps it if its texts are migrations that something runs.

use std::collections::BTreeSet;

use super::hints::is_class;
use super::{Detector, SAMPLED};
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::mentions_any;
use crate::layout::files::loader;
use crate::layout::series::{Series, evidence, index};
use crate::layout::{Layout, Migration, Reading, Role, Site};
use crate::model::Version;
use crate::runner::counter;

/// So many source files, counted from 1, are a series even if nothing lists them.
const LONG_COUNT: usize = 5;

impl Detector<'_> {
    /// The site with its lists and its runner, if what its files say is migrations.
    pub(super) fn confirmed(&self, series: Series, mut site: Site) -> Result<Option<Site>> {
        let at = Reading { tree: self.survey.tree, sources: self.survey.sources, site: &site, lowest: None };
        let Some(snapshot) = series.read(at)? else { return Ok(None) };
        let migrations: Vec<Migration> = snapshot.migrations.iter().map(|migration| (**migration).clone()).collect();
        if migrations.is_empty() {
            return Ok(None);
        }
        let is_bare_run = is_bare_run(series, &site.dir, &migrations);
        if !self.lenient && !self.are_migrations(&migrations, is_bare_run)? {
            return Ok(None);
        }
        let registries = index::find(series, at, &migrations)?;
        let states_its_number =
            migrations.iter().filter(|migration| !migration.entries.is_empty()).count() * 2 > migrations.len();
        // With no number left out so far, the app may well count through them.
        let has_initialiser = is_bare_run && migrations[0].version == Version::ZERO;
        let is_unbroken = migrations[usize::from(has_initialiser)..]
            .windows(2)
            .all(|pair| pair[1].version.plain().is_some() && pair[1].version <= pair[0].version.plus(1));
        let is_long_count = is_unbroken
            && migrations.len() >= LONG_COUNT
            && migrations[0].version <= Version::new(1 + u64::from(snapshot.rolling_schema.is_some()))
            && mentions_any(paths::file_name(&site.dir), &["migrat", "schema", "upgrade"]);
        let is_shown_to_run = !registries.is_empty() || states_its_number || is_long_count || is_bare_run;
        if series == Series::SourceFiles && !is_shown_to_run && site.found_runner.is_none() && !self.lenient {
            return Ok(None);
        }
        let may_count = is_unbroken && series.tool().is_none() && site.found_runner.is_none();
        site.needs_every_number = may_count && (series == Series::SourceFiles || !loader::lists_the_folder(at)?);
        site.found_runner = site.found_runner.or(Some(&counter::SERIES));
        site.registries = registries;
        Ok(Some(site))
    }

    fn are_migrations(&self, migrations: &[Migration], is_bare_run: bool) -> Result<bool> {
        let mut texts = Vec::new();
        let (early, late) = migrations.split_at(migrations.len().saturating_sub(SAMPLED));
        for migration in early.first().into_iter().chain(late) {
            let ups = migration.files.iter().filter(|file| file.role == Role::Up).take(SAMPLED);
            texts.push(ups.map(|file| self.text(file.node)).collect::<Result<String>>()?);
        }
        let snapshots = texts.windows(2).filter(|pair| evidence::are_snapshots(&pair[0], &pair[1])).count();
        let versions: BTreeSet<Version> = migrations.iter().map(|migration| migration.version).collect();
        let is_misread = versions.len() * 3 < migrations.len() * 2;
        let on_a_store = texts.iter().filter(|text| evidence::works_on_a_store(text)).count();
        let change_a_database =
            texts.iter().any(|text| evidence::changes_a_schema(text)) || (is_bare_run && on_a_store * 2 > texts.len());
        Ok(!is_misread && snapshots * 2 < texts.len() && change_a_database)
    }
}

/// Whether many source files in a folder for migrations differ only in a number, so that code can compute their names.
fn is_bare_run(series: Series, dir: &str, migrations: &[Migration]) -> bool {
    let is_bare = |migration: &Migration| {
        migration.label.is_empty()
            && migration.version.plain().is_some()
            && !migration.files.iter().any(|file| is_class(&file.path))
    };
    series == Series::SourceFiles
        && mentions_any(paths::file_name(dir), &["migrat", "upgrade"])
        && migrations.len() >= LONG_COUNT
        && migrations.iter().all(is_bare)
}
