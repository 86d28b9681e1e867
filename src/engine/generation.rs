//! Fills in the SQL that a framework writes at run time from the tables of a tree.

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::route::{Leg, Legs};
use crate::base::error::Result;
use crate::git::Oid;
use crate::load::View;
use crate::model::Version;
use crate::syntax::schema::catalogue::{Catalogue, Catalogues};
use crate::syntax::script::Script;

/// By tree, and by the version of a snapshot.
#[derive(Default)]
pub struct KnownCatalogues(RefCell<FxHashMap<Origin, Option<Rc<Catalogue>>>>);

type Origin = (Oid, Option<Version>);

impl<'w> Legs<'_, 'w> {
    /// The leg as `view` runs it: the same code does something else once the tables have changed.
    pub(super) fn generated(&self, view: &View<'w>, leg: Leg) -> Result<Leg> {
        let (Some((step, migration)), true) = (&leg.migration, leg.script.has_calls()) else { return Ok(leg) };
        let script = self.expanded(view, &leg.script, migration.from.and(Some(step.version)))?;
        let has_gap = script.gaps.iter().any(|gap| gap.may_change_schema);
        let export = if has_gap { self.export(view, step.version)? } else { None };
        Ok(Leg::new(Rc::new(script), leg.migration.clone(), export))
    }

    /// `step` is the version that the script leads to, if it is bound to that version's snapshot.
    pub(super) fn expanded(&self, view: &View<'w>, script: &Script, step: Option<Version>) -> Result<Script> {
        if !script.has_calls() {
            return Ok(script.clone());
        }
        let today = self.catalogue(view, None)?.unwrap_or_default();
        let snapshot = if step.is_some() { self.catalogue(view, step)? } else { None };
        Ok(Catalogues { today: &today, is_step: step.is_some(), snapshot: snapshot.as_deref() }.expand(script))
    }

    fn catalogue(&self, view: &View<'w>, version: Option<Version>) -> Result<Option<Rc<Catalogue>>> {
        if let Some(known) = self.catalogues.0.borrow().get(&(view.tree.id, version)) {
            return Ok(known.clone());
        }
        let at = self.timeline.reader.reading(view.tree, &view.snapshot.site);
        let catalogue = self.timeline.stream().layout().catalogue(at, version)?.map(Rc::new);
        self.catalogues.0.borrow_mut().insert((view.tree.id, version), catalogue.clone());
        Ok(catalogue)
    }
}
