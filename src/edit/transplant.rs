//! Merges with the numbering factored out, so that the registry and the constant cannot conflict.
//!
//! The migrations are put into our side by meaning and taken out of the other two. What is left to merge is app code.

use std::rc::Rc;

use super::reshape::Reshape;
use super::{Rewriter, Shape};
use crate::base::error::Result;
use crate::git::{Changes, MergeStyle, Merged, Tree};
use crate::layout::{Migration, Position};
use crate::load::View;
use crate::model::{Step, Version};

/// What becomes of one migration.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fate {
    Stay,
    Move(Position),
    Drop,
}

/// The sides of a three-way merge.
#[derive(Clone, Copy)]
pub struct ThreeWay<T> {
    pub base: T,
    pub ours: T,
    pub theirs: T,
}

impl<T> ThreeWay<T> {
    pub fn try_map<U>(self, convert: impl Fn(T) -> Result<U>) -> Result<ThreeWay<U>> {
        Ok(ThreeWay { base: convert(self.base)?, ours: convert(self.ours)?, theirs: convert(self.theirs)? })
    }
}

impl<'w> Rewriter<'_, 'w> {
    /// The view with each migration given its fate.
    pub fn conform(
        &self,
        view: &View<'w>,
        fate: &dyn Fn(Step) -> Fate,
        since: Option<Tree<'w>>,
        constant: Option<Version>,
    ) -> Result<Shape<'w>> {
        let mut order = Reshape { since, constant, ..Reshape::default() };
        for (step, migration) in view.migrations() {
            match fate(step) {
                Fate::Stay => {}
                Fate::Move(to) => order.moves.push((migration.clone(), to)),
                Fate::Drop => order.removals.push(migration.clone()),
            }
        }
        self.reshape(&view.into(), &order)
    }

    /// `shape` without the migrations that `goes` picks.
    pub fn without(
        &self,
        shape: &Shape<'w>,
        goes: &dyn Fn(&Rc<Migration>) -> bool,
        constant: Version,
    ) -> Result<Tree<'w>> {
        let removals = shape.snapshot.migrations.iter().filter(|migration| goes(migration)).cloned().collect();
        self.rewrite(shape, &Reshape { removals, constant: Some(constant), ..Reshape::default() })
    }

    /// The trees to merge for three shapes that agree on every number.
    pub fn factor_out(
        &self,
        ThreeWay { base, ours, theirs }: ThreeWay<&Shape<'w>>,
        constant: Version,
    ) -> Result<ThreeWay<Tree<'w>>> {
        let has = |shape: &Shape<'_>, migration: &Migration| !shape.snapshot.at(migration.version).is_empty();
        let (mut additions, mut disputed) = (Vec::new(), Vec::new());
        for migration in theirs.snapshot.migrations.iter().filter(|migration| !has(base, migration)) {
            match ours.snapshot.at(migration.version).first() {
                None => additions.push(self.parcel(theirs, migration, Some(base.tree))?),
                // Both sides have it, in different words. Which to keep is for a person to say.
                Some(twin)
                    if twin.bodies().next().is_some()
                        && !self.reader.content(twin)?.same_as(&*self.reader.content(migration)?) =>
                {
                    disputed.push(migration.version)
                }
                Some(_) => {}
            }
        }
        let added: Vec<Version> = additions.iter().map(|parcel| parcel.version).collect();
        let ours = self.reshape(ours, &Reshape { additions, constant: Some(constant), ..Reshape::default() })?;
        let mut stripped = self.without(
            theirs,
            &|migration| !has(base, migration) && !disputed.contains(&migration.version),
            constant,
        )?;
        // The files of a migration that both sides added still merge as files.
        let twins = theirs
            .snapshot
            .migrations
            .iter()
            .filter(|migration| !has(base, migration) && !added.contains(&migration.version));
        for migration in twins {
            stripped = stripped.with(
                &self
                    .parcel(theirs, migration, Some(base.tree))?
                    .files_for(&theirs.snapshot.site)
                    .map(|(path, node)| (path, Some(node)))
                    .collect(),
            )?;
        }
        let ours = self.follow_folder(ThreeWay { base, ours: &ours, theirs })?;
        let base = self.without(base, &|_| false, constant)?;
        Ok(ThreeWay { base, ours, theirs: stripped })
    }

    /// Our tree, with its new migrations in the folder that their side has moved the others to.
    fn follow_folder(&self, ThreeWay { base, ours, theirs }: ThreeWay<&Shape<'w>>) -> Result<Tree<'w>> {
        let (old, new) = (&ours.snapshot.site, &theirs.snapshot.site);
        if old.dir != base.snapshot.site.dir || old.dir == new.dir || theirs.snapshot.migrations.is_empty() {
            return Ok(ours.tree);
        }
        let mut changes = Changes::new();
        for migration in ours.snapshot.migrations.iter().filter(|it| base.snapshot.at(it.version).is_empty()) {
            let parcel = self.parcel(ours, migration, Some(base.tree))?;
            changes.extend(parcel.files_for(old).map(|(path, _)| (path, None)));
            changes.extend(parcel.files_for(new).map(|(path, node)| (path, Some(node))));
        }
        ours.tree.with(&changes)
    }

    /// Brings into `ours` what changed from `base` to `theirs`, less the migrations that came or went.
    /// `fate` says what their numbers have become, for the mentions in that code.
    pub fn pick_code(
        &self,
        ThreeWay { base, ours, theirs }: ThreeWay<&View<'w>>,
        fate: &dyn Fn(Step) -> Fate,
        style: MergeStyle<'_>,
    ) -> Result<Merged<'w>> {
        let settled = |step: Step| [base, ours, theirs].iter().all(|view| view.get(step.id, step.version).is_some());
        let strip = |view: &View<'w>, other: &View<'w>| {
            let is_own = |step: Step| !other.has(step);
            let first = |step: Step| {
                if settled(step) {
                    Fate::Stay
                } else if is_own(step) {
                    fate(step)
                } else {
                    Fate::Drop
                }
            };
            let renumbered = self.conform(view, &first, Some(other.tree), None)?;
            let kept: Vec<Version> =
                view.migrations().filter(|(step, _)| settled(*step)).map(|(step, _)| step.version).collect();
            self.without(&renumbered, &|migration| !kept.contains(&migration.version), ours.state.stamp)
        };
        ours.tree.merge(strip(base, theirs)?, strip(theirs, base)?, style)
    }
}
