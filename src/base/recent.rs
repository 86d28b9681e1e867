//! Remembers the few results that were used last.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;

use super::error::Result;

/// Enough for the tips of a train, and a build.
const KEPT: usize = 4;

pub struct Recent<K, V>(RefCell<VecDeque<(K, Rc<V>)>>);

impl<K, V> Default for Recent<K, V> {
    fn default() -> Self {
        Self(RefCell::default())
    }
}

impl<K: PartialEq, V> Recent<K, V> {
    pub fn get_or_make(&self, key: K, make: impl FnOnce() -> Result<V>) -> Result<Rc<V>> {
        let position = self.0.borrow().iter().position(|(known, _)| *known == key);
        let known = position.and_then(|position| self.0.borrow_mut().remove(position));
        let value = known.map_or_else(|| make().map(Rc::new), |(_, value)| Ok(value))?;
        let mut kept = self.0.borrow_mut();
        kept.push_front((key, value.clone()));
        kept.truncate(KEPT);
        Ok(value)
    }
}
