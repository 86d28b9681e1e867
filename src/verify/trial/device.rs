//! What goes wrong on an Android device, and not on the SQLite that is built in.

use super::Trial;
use crate::engine::route::Leg;
use crate::layout::app::{App, MinSdk};
use crate::model::Step;
use crate::runner::open_helper::{Feature, feature_beyond};
use crate::syntax::script::Statement;
use crate::verdict::Draft;
use crate::verify::rules;

impl Trial<'_, '_> {
    pub(super) fn report_for_devices(&mut self, legs: &[Leg]) {
        let min_sdk = match &self.legs.setup.borrow().app {
            App { bundles_sqlite: false, min_sdk, .. } => min_sdk.clone(),
            _ => None,
        };
        for leg in legs {
            let Some((step, migration)) = &leg.migration else { continue };
            let dropped = leg.script.dropped.first().map(|statement| self.never_runs(leg, *step, statement));
            let too_new = min_sdk.as_ref().and_then(|min_sdk| self.too_new(leg, *step, min_sdk));
            for draft in dropped.into_iter().chain(too_new) {
                self.report(draft.about(self.head.view.tree, migration), 0);
            }
        }
    }

    fn never_runs(&self, leg: &Leg, step: Step, statement: &Statement) -> Draft {
        let headline = format!("{} gives `execSQL` several statements, and only the first runs", self.name(leg, step));
        Draft::new(&rules::STATEMENT_DROPPED, step.version, headline)
            .key(&statement.sql)
            .detail(format!("`{}` never runs.", statement.brief()))
            .at(self.head.view.tree, statement.place.clone())
            .hint("call `execSQL` once for each statement")
    }

    /// A statement under a condition may be under a test of the Android version.
    fn too_new(&self, leg: &Leg, step: Step, min_sdk: &MinSdk) -> Option<Draft> {
        let certain = leg.script.statements.iter().filter(|statement| !statement.guarded);
        let needs =
            certain.filter_map(|statement| Some((statement, feature_beyond(&statement.parsed()?, min_sdk.level)?)));
        let (statement, Feature { name, sqlite, level, .. }) =
            needs.min_by_key(|(_, feature)| u32::MAX - feature.level)?;
        let MinSdk { level: lowest, place } = min_sdk;
        let headline = format!("{} uses {name}, which needs SQLite {sqlite}", self.name(leg, step));
        let draft = Draft::new(&rules::OLD_SQLITE, step.version, headline)
            .key(name)
            .detail(format!("Android has that from API level {level}, and {} sets `minSdk` to {lowest}.", place.path))
            .at(self.head.view.tree, statement.place.clone());
        Some(draft.hint("write it without that, or bundle SQLite with the app"))
    }
}
