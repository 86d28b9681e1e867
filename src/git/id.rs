//! An object's id.

use std::fmt;
use std::hash::{Hash, Hasher};

use crate::base::error::{Error, Result};

/// `git2`'s own id hashes all 32 bytes of its buffer. After a SHA-1 those hold whatever was in memory, so equal ids
/// would hash differently.
#[derive(Debug, Clone, Copy, Eq, PartialOrd, Ord)]
pub struct Oid(pub(super) git2::Oid);

impl Oid {
    pub(super) fn parse(hex: &str, format: git2::ObjectFormat) -> Result<Self> {
        let id = git2::Oid::from_str_ext(hex, format);
        id.map(Self).map_err(|error| Error::new(format!("cannot read the object id `{hex}`: {}", error.message())))
    }
}

/// Saves a call into libgit2 for each look-up in a cache.
impl PartialEq for Oid {
    fn eq(&self, other: &Self) -> bool {
        self.0.as_bytes() == other.0.as_bytes()
    }
}

impl Hash for Oid {
    fn hash<H: Hasher>(&self, state: &mut H) {
        // An id is a hash already, so its start will do.
        state.write(&self.0.as_bytes()[..8]);
    }
}

impl fmt::Display for Oid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The first ten digits of an id.
pub fn short(id: Oid) -> String {
    id.to_string()[..10].to_owned()
}
