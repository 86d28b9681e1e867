//! From a migration to what its runner hands to the database, in this app and on this engine.

use std::ops::Range;

use super::connection::Cause;
use super::dialect::Dialect;
use super::route::{Leg, Legs};
use super::sandbox::Failure;
use crate::base::error::Result;
use crate::base::text::words;
use crate::layout::app::App;
use crate::layout::{Migration, MigrationFile, Role, Site, configuration, scripts};
use crate::load::View;
use crate::model::{Step, Version};
use crate::runner::{Execution, Options, Prepared, SqlFile};
use crate::syntax::script::Script;
use crate::syntax::{Language, sql};

/// All that a tree says about how its migrations are run.
#[derive(Clone)]
pub struct Setup {
    pub app: App,
    pub options: Options,
}

impl<'w> Legs<'_, 'w> {
    /// From now on, runs everything as the app in `view` does.
    pub fn adopt(&self, view: &View<'w>) -> Result<()> {
        let (workspace, stream) = (self.timeline.workspace(), self.timeline.stream());
        let app = App::read(self.timeline.reader.reading(view.tree, &view.snapshot.site))?;
        let options = if view.tree.id == stream.found_in || stream.runner().execution.prepare.is_none() {
            stream.site.options.clone()
        } else {
            let sites: Vec<Site> = workspace.streams.iter().map(|stream| stream.site.clone()).collect();
            configuration::settings(view.tree, &workspace.sources, &stream.site, &sites)?.options
        };
        let former = self.setup.replace(Setup { app, options });
        let setup = self.setup.borrow();
        if (&former.options, &former.app.manifest) != (&setup.options, &setup.app.manifest) {
            self.known.borrow_mut().clear();
        }
        Ok(())
    }

    pub fn execution(&self) -> Execution {
        let Setup { app, options } = &*self.setup.borrow();
        let execution = self.timeline.stream().runner().execution.with(options);
        match app {
            App { bundles_sqlite: true, .. } => Execution { legacy_alter_table: false, ..execution },
            App { min_sdk: Some(_), .. } => execution.on_android(),
            _ => execution,
        }
    }

    /// What upgrading runs, and the statement that the runner refuses.
    pub(super) fn up(&self, migration: &Migration) -> Result<(Script, Option<Failure>)> {
        let (stream, sources) = (self.timeline.stream(), &self.timeline.workspace().sources);
        if migration.bodies().any(|entry| Language::of(&entry.path).is_none()) {
            return Ok((Script::unknown("it is code in a language that uplift does not read"), None));
        }
        let file = migration.file(Role::Up);
        if let Some(file) = file
            && let Some(Prepared { script, refusal }) =
                self.prepare(migration, file, |text| Some(stream.runner().parts(text).up))?
        {
            let refusal =
                refusal.map(|(statement, why)| Failure { statement, message: why.into(), cause: Cause::Syntax });
            return Ok((script, refusal));
        }
        let mut script = stream.layout().script(sources, migration)?;
        if let Some((file, mark)) = file.zip(stream.runner().execution.opts_out_in_code) {
            script.without_transaction |= sources.repo.text(file.node.id, &file.path)?.content.contains(mark);
        }
        Ok((script, None))
    }

    /// What downgrading runs, where the migration says.
    pub fn down(&self, migration: &Migration) -> Result<Option<Script>> {
        let runner = self.timeline.stream().runner();
        let prepared = match (migration.file(Role::Down), migration.file(Role::Up)) {
            (Some(down), _) => self.prepare(migration, down, |text| Some(0..text.len()))?,
            (None, Some(up)) => self.prepare(migration, up, |text| runner.parts(text).down)?,
            (None, None) => None,
        };
        match prepared {
            Some(prepared) => Ok(Some(prepared.script)),
            None => scripts::down(&self.timeline.workspace().sources, migration, runner),
        }
    }

    /// None unless the file is SQL that the runner has its own way with.
    fn prepare(
        &self,
        migration: &Migration,
        file: &MigrationFile,
        part_of: impl Fn(&str) -> Option<Range<usize>>,
    ) -> Result<Option<Prepared>> {
        let repo = self.timeline.workspace().repo;
        if Language::of(&file.path) != Some(Language::Sql) {
            return Ok(None);
        }
        let text = repo.text(file.node.id, &file.path)?;
        let companion = migration.file(Role::Companion).map(|own| repo.text(own.node.id, &own.path)).transpose()?;
        let own_settings = companion.as_ref().map_or("", |own| &own.content);
        Ok(part_of(&text.content).and_then(|part| self.prepare_text(&file.path, &text.content, part, own_settings)))
    }

    fn prepare_text(&self, path: &str, text: &str, part: Range<usize>, own_settings: &str) -> Option<Prepared> {
        let (prepare, setup) = (self.timeline.stream().runner().execution.prepare?, self.setup.borrow());
        let (options, manifest) = (&setup.options, setup.app.manifest.as_str());
        let on_sqlite = self.engine.dialect() == Dialect::Sqlite;
        Some(prepare(&SqlFile { path, text, part, own_settings, options, manifest, on_sqlite }))
    }

    /// What an empty database runs: the highest baseline, if there is one, and the migrations above it.
    pub fn starting_empty(&self, view: &View<'w>) -> Result<(Option<Leg>, Vec<Leg>)> {
        let Some(baseline) = view.snapshot.baseline() else {
            return Ok((None, self.of(view, &view.state.steps)?));
        };
        let text = view.tree.text(&baseline.path)?.unwrap_or_default();
        let script = match self.prepare_text(&baseline.path, &text.content, 0..text.content.len(), "") {
            Some(prepared) if is_sql(&baseline.path, &text.content) => prepared.script,
            _ => Script::unknown("its baseline is not SQL"),
        };
        let above: Vec<Step> =
            view.state.steps.iter().filter(|step| step.version > baseline.version).copied().collect();
        Ok((Some(Leg::creating(script)), self.of(view, &above)?))
    }

    /// The legs that take a database at `from` through `steps`. A shortcut runs in place of the steps that it spans.
    pub fn upgrading(&self, view: &View<'w>, mut from: Version, mut steps: &[Step]) -> Result<Vec<Leg>> {
        let mut legs = Vec::new();
        while let Some(next) = steps.first() {
            let onward = view.snapshot.shortcut_migrations.iter().filter(|shortcut| shortcut.from == Some(from));
            let ends =
                onward.filter_map(|edge| Some((steps.iter().position(|step| step.version == edge.version)?, edge)));
            let last = match ends.max_by_key(|(last, _)| *last) {
                Some((last, shortcut)) => {
                    legs.push(Leg { shortcut_from: Some(from), ..self.leg(view, steps[last], shortcut)? });
                    last
                }
                None => {
                    legs.extend(self.of(view, &[*next])?);
                    0
                }
            };
            (from, steps) = (steps[last].version, &steps[last + 1..]);
        }
        Ok(legs)
    }
}

/// A file with an unknown ending is SQL only if it starts as SQL does.
pub(super) fn is_sql(path: &str, text: &str) -> bool {
    let starts_as_sql = || {
        let first = sql::statements(text).into_iter().next();
        first.is_none_or(|first| words("create drop pragma begin set").any(|verb| verb == first.word(0)))
    };
    Language::of(path).map_or_else(starts_as_sql, |language| language == Language::Sql)
}
