//! Keeps the latest parse of each file, so that its next version costs only the differences.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::code::Parsed;
use super::parts::Parts;
use super::{Language, Source};
use crate::base::error::{Error, Result};
use crate::base::text::Text;
use crate::base::{limits, parallel, paths};

#[derive(Default)]
pub struct Parser {
    /// By the file's name.
    latest: FxHashMap<String, Option<Parsed>>,
}

impl Parser {
    pub fn parse(&mut self, text: Rc<Text>, language: Language, path: &str) -> Result<Source> {
        let last = self.latest.entry(paths::file_name(path).to_owned()).or_default();
        Source::parse(text, language, last).ok_or_else(|| {
            Error::new(format!("{path} could not be parsed in {} s", limits::PARSE_TIME.as_secs()))
                .hint("check that it compiles")
        })
    }

    /// Parses successive texts of the file at `path`, on every core. None for one that ran out of time.
    pub fn parse_each(&self, texts: &[Rc<Text>], language: Language, path: &str) -> Vec<Option<Source>> {
        let latest = self.latest.get(paths::file_name(path)).and_then(Option::as_ref);
        let contents: Vec<&str> = texts.iter().map(|text| text.content.as_str()).collect();
        let shares = parallel::in_even_shares(
            &contents,
            |content| content.len(),
            |share| {
                let mut last = latest.cloned();
                share.iter().map(|content| Parts::of(content, language, &mut last)).collect::<Vec<_>>()
            },
        );
        let source = |(text, parts): (&Rc<Text>, Option<Parts>)| Some(Source::new(text.clone(), language, parts?));
        texts.iter().zip(shares.into_iter().flatten()).map(source).collect()
    }
}
