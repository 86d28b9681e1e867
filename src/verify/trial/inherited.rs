//! The differences from a fresh install that a change finds already there.

use std::collections::{BTreeMap, BTreeSet};

use crate::engine::schema::Fact;
use crate::verify::paths::Path;

/// The name of the start that stands for the base of a change.
pub const BASE: &str = "base";

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Side {
    Lacking,
    Extra,
}

/// What each path's database differs in, by the path's origin.
#[derive(Default)]
pub struct Inherited(BTreeMap<String, BTreeSet<(Side, Fact)>>);

impl Inherited {
    pub fn record(&mut self, path: &Path, lacking: &[&Fact], extra: &[&Fact]) {
        let known = self.0.entry(path.origin.clone()).or_default();
        known.extend(lacking.iter().map(|&fact| (Side::Lacking, fact.clone())));
        known.extend(extra.iter().map(|&fact| (Side::Extra, fact.clone())));
    }

    /// A path that only the change has may inherit from any other, unless it starts at the base itself.
    pub fn has(&self, path: &Path, side: Side, fact: &Fact) -> bool {
        let difference = (side, fact.clone());
        match self.0.get(&path.origin) {
            Some(known) => known.contains(&difference),
            None if path.builds.iter().any(|build| build == BASE) => false,
            None => self.0.values().any(|known| known.contains(&difference)),
        }
    }
}
