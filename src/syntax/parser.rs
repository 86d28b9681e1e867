//! Keeps earlier parses of each file, so that its next version costs only the differences, and parses ahead on other
//! cores what will soon be asked for.

use std::rc::Rc;
use std::sync::{Arc, Mutex, Weak};

use rustc_hash::FxHashMap;

use super::code::{self, Parsed};
use super::languages::Profile;
use super::{Language, Source};
use crate::base::error::{Error, Result};
use crate::base::text::Text;
use crate::base::{limits, parallel, paths};

/// Empty until another thread has done the parse. That thread holds the lock while it is at it.
type Slot = Mutex<Option<Parsed>>;

/// By a file's name, its latest parse and its longest. Going back in time mostly takes text out, which is cheap, so
/// the longest is the one to start from when a reader returns to the present.
#[derive(Default)]
struct Earlier(FxHashMap<String, Vec<Parsed>>);

impl Earlier {
    fn nearest(&self, name: &str, length: usize) -> Option<&Parsed> {
        self.0.get(name)?.iter().rev().min_by_key(|parsed| parsed.length().abs_diff(length))
    }

    fn parse(&self, name: &str, content: &str, profile: &Profile) -> Option<Parsed> {
        code::parse(content, profile, self.nearest(name, content.len()))
    }

    fn keep(&mut self, name: &str, parsed: Parsed) {
        if !parsed.can_be_built_on() {
            return;
        }
        let kept = self.0.entry(name.to_owned()).or_default();
        let longest = kept.drain(..).max_by_key(Parsed::length).filter(|longest| longest.length() > parsed.length());
        kept.extend(longest.into_iter().chain([parsed]));
    }
}

#[derive(Default)]
pub struct Parser {
    earlier: Earlier,
    ahead: FxHashMap<(*const Text, Language), Expected>,
}

struct Expected {
    /// Kept so that no other text gets its address.
    _text: Rc<Text>,
    slot: Arc<Slot>,
}

/// One text for another thread to parse, unless its slot is gone by then.
struct Job {
    name: String,
    content: String,
    profile: &'static Profile,
    slot: Weak<Slot>,
}

impl Parser {
    pub fn parse(&mut self, text: Rc<Text>, language: Language, path: &str) -> Result<Source> {
        let Some(profile) = language.profile() else { return Ok(Source::of_sql(text)) };
        let name = paths::file_name(path);
        let ready =
            self.ahead.remove(&(Rc::as_ptr(&text), language)).and_then(|expected| expected.slot.lock().ok()?.take());
        let parsed = ready.or_else(|| self.earlier.parse(name, &text.content, profile)).ok_or_else(|| {
            Error::new(format!("{path} could not be parsed in {} s", limits::PARSE_TIME.as_secs()))
                .hint("check that it compiles")
        })?;
        let source = Source::new(text, language, parsed.parts.clone());
        self.earlier.keep(name, parsed);
        Ok(source)
    }

    /// Starts to parse these texts of these paths on `threads` other threads. Versions of one file should be in order.
    pub fn parse_ahead(&mut self, texts: Vec<(Rc<Text>, &str)>, threads: usize) {
        let jobs: Vec<Job> = texts.into_iter().filter_map(|(text, path)| self.job(text, path)).collect();
        for share in parallel::even_shares(jobs, threads, |job| job.content.len()) {
            let mut earlier = Earlier::default();
            if let Some(first) = share.first()
                && let Some(parsed) = self.earlier.nearest(&first.name, first.content.len())
            {
                earlier.keep(&first.name, parsed.clone());
            }
            // Without the thread, each text is parsed when it is asked for.
            _ = std::thread::Builder::new().spawn(move || share.into_iter().for_each(|job| job.run(&mut earlier)));
        }
    }

    fn job(&mut self, text: Rc<Text>, path: &str) -> Option<Job> {
        let language = Language::of(path)?;
        let (key, profile, slot) = ((Rc::as_ptr(&text), language), language.profile()?, Arc::default());
        if self.ahead.contains_key(&key) {
            return None;
        }
        let name = paths::file_name(path).to_owned();
        let job = Job { name, content: text.content.clone(), profile, slot: Arc::downgrade(&slot) };
        self.ahead.insert(key, Expected { _text: text, slot });
        Some(job)
    }
}

impl Job {
    fn run(self, earlier: &mut Earlier) {
        let Some(slot) = self.slot.upgrade() else { return };
        let Ok(mut slot) = slot.try_lock() else { return };
        *slot = earlier.parse(&self.name, &self.content, self.profile);
        slot.iter().for_each(|parsed| earlier.keep(&self.name, parsed.clone()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::syntax::parse_str;

    #[test]
    fn texts_that_are_parsed_ahead_come_out_the_same() {
        let version = |top: usize| {
            let guards: String = (1..top).map(|n| format!("  if (from < {n}) run('ALTER t{n}'); // {n}\n")).collect();
            Rc::new(Text::decode(format!("const v = {top};\nvoid up(int from) {{\n{guards}}}").as_bytes()))
        };
        let texts: Vec<_> = (1..40).rev().map(version).collect();
        let mut parser = Parser::default();
        parser.parse(version(41), Language::Dart, "db.dart").unwrap();
        parser.parse_ahead(texts.iter().map(|text| (text.clone(), "db.dart")).collect(), 3);
        for text in texts {
            let alone = parse_str(&text.content, Language::Dart);
            assert_eq!(format!("{:?}", parser.parse(text, Language::Dart, "db.dart").unwrap()), format!("{alone:?}"));
        }
    }
}
