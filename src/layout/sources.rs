//! The parsed files of a repository.

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::base::error::Result;
use crate::git::{Oid, Repo};
use crate::syntax::{Language, Parser, Source};

/// Parses each blob once.
pub struct Sources<'r> {
    pub repo: &'r Repo,
    parsed: RefCell<FxHashMap<(Oid, Language), Rc<Source>>>,
    parser: RefCell<Parser>,
}

impl<'r> Sources<'r> {
    pub fn new(repo: &'r Repo) -> Self {
        Self { repo, parsed: RefCell::default(), parser: RefCell::default() }
    }

    /// A file in no known language is read as SQL, whose tokens suit most text.
    pub fn get(&self, blob: Oid, path: &str) -> Result<Rc<Source>> {
        let language = Language::of(path).unwrap_or(Language::Sql);
        if let Some(source) = self.parsed.borrow().get(&(blob, language)) {
            return Ok(source.clone());
        }
        let source = Rc::new(self.parser.borrow_mut().parse(self.repo.text(blob, path)?, language, path)?);
        self.parsed.borrow_mut().insert((blob, language), source.clone());
        Ok(source)
    }
}
