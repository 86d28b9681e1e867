//! The files of a repository, parsed and searched.

use std::cell::RefCell;
use std::collections::hash_map::Entry;
use std::rc::Rc;

use regex::bytes::Regex;
use rustc_hash::{FxHashMap, FxHashSet};

use super::survey::{is_source_folder, may_hold_database};
use crate::base::error::{Context, Result};
use crate::base::recent::Recent;
use crate::base::text::{Text, join};
use crate::base::{parallel, paths};
use crate::git::{Node, Oid, Repo, Tree};
use crate::syntax::{Language, Parser, Source};

/// In a project with more source files than this, only those with telling names are searched.
pub const ALL_SEARCHED_UP_TO: usize = 1000;

/// Paths with their nodes.
pub type Listing = Vec<(String, Node)>;
type Words = &'static [&'static str];

/// One set of words, and which blobs hold any of them.
struct Search {
    pattern: Regex,
    holds: FxHashMap<Oid, bool>,
}

/// Parses each blob once, and searches it once.
pub struct Sources<'r> {
    pub repo: &'r Repo,
    parsed: RefCell<FxHashMap<(Oid, Language), Rc<Source>>>,
    parser: RefCell<Parser>,
    listing: Recent<Oid, Listing>,
    searchable: Recent<Oid, Listing>,
    /// By tree and runner, the files that show the runner's signs wherever its stream is.
    pub(super) with_signs: Recent<(Oid, &'static str), Listing>,
    searches: RefCell<FxHashMap<Words, Search>>,
}

impl<'r> Sources<'r> {
    pub fn new(repo: &'r Repo) -> Self {
        let (parsed, parser, listing, searchable, with_signs, searches) = Default::default();
        Self { repo, parsed, parser, listing, searchable, with_signs, searches }
    }

    /// The project's own files, in order of path: no tests, samples or other people's code.
    pub fn listing(&self, tree: Tree<'_>) -> Result<Rc<Listing>> {
        self.listing.get_or_make(tree.id, || tree.all_files(&is_source_folder))
    }

    /// The source files to search for a database's code: all of them, or in a large project the likely ones.
    pub fn searchable(&self, tree: Tree<'_>) -> Result<Rc<Listing>> {
        self.searchable.get_or_make(tree.id, || {
            let listing = self.listing(tree)?;
            let is_code = |path: &str| Language::of(path).is_some_and(|language| language != Language::Sql);
            let code: Vec<_> = listing.iter().filter(|(path, _)| is_code(path)).collect();
            let is_small = code.len() <= ALL_SEARCHED_UP_TO;
            Ok(code.into_iter().filter(|(path, _)| is_small || may_hold_database(path)).cloned().collect())
        })
    }

    /// Those of `files` that hold one of `words`, in any case, or are named by one.
    pub fn holding<'f>(&self, files: impl IntoIterator<Item = &'f (String, Node)>, words: Words) -> Result<Listing> {
        let mut searches = self.searches.borrow_mut();
        let search = match searches.entry(words) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(unknown) => {
                let any = format!("(?i-u){}", join(words.iter().map(|word| regex::escape(word)), "|"));
                unknown.insert(Search {
                    pattern: Regex::new(&any).context("prepare a search")?,
                    holds: FxHashMap::default(),
                })
            }
        };
        let files: Vec<_> = files.into_iter().collect();
        let unknown: Vec<Oid> =
            files.iter().map(|(_, node)| node.id).filter(|blob| !search.holds.contains_key(blob)).collect();
        let found = self.repo.matching(&unknown, &search.pattern)?;
        search.holds.extend(unknown.into_iter().zip(found));
        let is_named =
            |path: &str| search.pattern.find(paths::file_name(path).as_bytes()).is_some_and(|found| found.start() == 0);
        Ok(files.into_iter().filter(|(path, node)| search.holds[&node.id] || is_named(path)).cloned().collect())
    }

    /// Starts to parse several versions of one file. Those of like size are most alike, so they go in that order.
    pub fn parse_versions_ahead(&self, blobs: &[Oid], path: &str) {
        let mut texts = self.worth_a_thread(blobs.iter().map(|&blob| (blob, path)));
        texts.sort_by_key(|(text, _)| std::cmp::Reverse(text.content.len()));
        self.parser.borrow_mut().parse_ahead(texts, parallel::cores());
    }

    /// Starts to parse `files` from the last one on, for a caller that goes through them from the first.
    pub fn parse_files_ahead(&self, files: &[(String, Node)]) {
        let texts = self.worth_a_thread(files.iter().skip(1).rev().map(|(path, node)| (node.id, path.as_str())));
        self.parser.borrow_mut().parse_ahead(texts, parallel::cores() - 1);
    }

    /// The texts that are not parsed yet, if there is enough of them.
    fn worth_a_thread<'p>(&self, files: impl Iterator<Item = (Oid, &'p str)>) -> Vec<(Rc<Text>, &'p str)> {
        const FEWEST_BYTES: usize = 10_000;
        let mut seen = FxHashSet::default();
        let is_new = |(blob, path): &(Oid, &str)| {
            let is_parsed = |language| self.parsed.borrow().contains_key(&(*blob, language));
            seen.insert(*blob) && !Language::of(path).is_none_or(is_parsed)
        };
        let texts: Vec<_> =
            files.filter(is_new).filter_map(|(blob, path)| Some((self.repo.text(blob, path).ok()?, path))).collect();
        let bytes: usize = texts.iter().map(|(text, _)| text.content.len()).sum();
        if bytes < FEWEST_BYTES { Vec::new() } else { texts }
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
