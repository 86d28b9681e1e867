//! Gathers a file's steps into chains, each the migrations of one database.

use std::collections::BTreeMap;
use std::ops::Range;

use super::step::{Form, Key, Step, has_part, is_version_like, text_of};
use super::{dispatch, echoes, guarded, helpers, keys, list, origin, position};
use crate::base::text::{digit_runs, mentions_any};
use crate::layout::entries::Host;
use crate::layout::{LayoutKind, Site, guards};
use crate::model::Version;
use crate::syntax::{Construct, Kind, Source};

pub struct Chain {
    /// The name of its function or list.
    pub name: String,
    pub variable: Option<String>,
    /// The tokens of its functions, or of its list.
    pub scopes: Vec<Range<usize>>,
    /// In the order written. Never empty.
    pub steps: Vec<Step>,
    /// Whether its file leaves open if a key is where an item starts or ends. It is then taken for the end.
    pub has_open_keys: bool,
}

impl Chain {
    pub fn shape(&self, source: &Source) -> LayoutKind {
        match self.steps.last() {
            Some(last) if last.is_item() => LayoutKind::List,
            Some(last) if last.is_exact && (last.form != Form::If || is_looped(source, last)) => LayoutKind::Dispatch,
            _ => LayoutKind::Guards,
        }
    }

    /// Its distinct versions, lowest first.
    pub fn versions(&self) -> Vec<Version> {
        let mut versions: Vec<_> = self.steps.iter().map(Step::version).collect();
        versions.sort();
        versions.dedup();
        versions
    }

    pub fn is_list(&self) -> bool {
        self.steps.iter().all(Step::is_item)
    }

    pub fn is_positional(&self) -> bool {
        self.steps.iter().all(|step| step.form == Form::Positional)
    }

    /// Whether the platform calls it, once, with the database's version.
    pub fn is_callback(&self) -> bool {
        self.name.trim_start_matches('_').eq_ignore_ascii_case("onUpgrade")
    }

    /// Whether it is that callback, is handed over as it, or is called by it or by the function that reads the version.
    pub fn is_called_once(&self, source: &Source) -> bool {
        let is_in_opener = |at: usize| {
            let caller = source.functions().filter(|(_, tokens)| tokens.contains(&at)).last();
            caller.is_some_and(|(name, tokens)| {
                let reads_version = mentions_any(text_of(source, &tokens), &["user_version", "userversion"]);
                source.word(name) != self.name && (source.word(name) == "onUpgrade" || reads_version)
            })
        };
        let is_entry = |at: usize| source.word(at.wrapping_sub(2)) == "onUpgrade" || is_in_opener(at);
        self.is_callback() || source.all().any(|at| source.word(at) == self.name && is_entry(at))
    }

    /// Whether `other` takes up where this one ends, or ends where this one starts.
    fn adjoins(&self, other: &Self) -> bool {
        let (ours, theirs) = (self.versions(), other.versions());
        let are_apart = ours.last() < theirs.first() || theirs.last() < ours.first();
        let are_peers = self.name == other.name || self.is_list() || other.is_list();
        are_apart && !are_peers && self.variable.is_some() && self.variable == other.variable
    }
}

pub fn is_looped(source: &Source, step: &Step) -> bool {
    source.around(Construct::Loop, step.tokens.start).is_some()
}

/// Every chain of a file. `site` may name a variable or a list that would be passed over otherwise.
pub fn all(host: &Host, site: &Site) -> Vec<Chain> {
    let source = &host.source;
    let mut chains: Vec<Chain> = Vec::new();
    for mut chain in in_functions(host, site.guard.as_deref()).into_iter().chain(in_lists(host, &site.prefix)) {
        settle_keys(source, &mut chain);
        position::settle(source, &mut chain, site);
        echoes::attach(host, &mut chain.steps);
        // `== 0` is a fresh install, unless it says that it leads to 1.
        let is_fresh_install = |step: &Step| step.form != Form::Arm && step.is_exact && step.number == 0;
        chain
            .steps
            .retain(|step| step.version() > Version::ZERO && !(is_fresh_install(step) && step.echoes.is_empty()));
        // A policy may name the lesser of two functions as a stream of its own.
        let is_one_with = |known: &Chain| {
            let lesser = if chain.steps.len() > known.steps.len() { known } else { &chain };
            lesser.name != site.prefix && origin::is_shared(source, known, &chain, site.constant.is_some())
        };
        match chains.iter_mut().find(|known| known.adjoins(&chain) || is_one_with(known)) {
            _ if chain.steps.is_empty() => {}
            Some(known) => {
                if chain.steps.len() > known.steps.len() {
                    (known.name, known.variable) = (chain.name, chain.variable);
                }
                known.scopes.extend(chain.scopes);
                known.steps.extend(chain.steps);
            }
            None => chains.push(chain),
        }
    }
    chains
}

fn in_lists(host: &Host, wanted: &str) -> Vec<Chain> {
    let source = &host.source;
    let chain = |list: list::List| Chain {
        name: source.word(list.name).to_owned(),
        variable: None,
        scopes: std::iter::once(list.open..source.closing(list.open) + 1).collect(),
        steps: list.steps,
        has_open_keys: false,
    };
    list::lists(host, wanted).into_iter().map(chain).collect()
}

fn in_functions(host: &Host, wanted: Option<&str>) -> Vec<Chain> {
    let source = &host.source;
    let functions: Vec<_> = source.functions().collect();
    let tests = test_module(source);
    let mut by_function: BTreeMap<Option<usize>, Vec<Step>> = BTreeMap::new();
    for step in [guarded::steps(host), dispatch::steps(host), helpers::steps(source)].concat() {
        let begun = functions.partition_point(|(_, tokens)| tokens.start <= step.tokens.start);
        let function = functions[..begun].iter().rposition(|(_, tokens)| tokens.contains(&step.tokens.start));
        if !tests.contains(&step.tokens.start) {
            by_function.entry(function).or_default().push(step);
        }
    }
    let chain = |(function, mut steps): (Option<usize>, Vec<Step>)| {
        let variable = chief_variable(source, &steps, wanted);
        steps.retain(|step| step.variable.is_none() || step.variable == variable);
        let steps = guards::outermost(steps, |step| &step.tokens);
        let function = function.map(|index| &functions[index]);
        let name = callback_around(source, steps.first()?).or(function.map(|(name, _)| source.word(*name)));
        let scope = function.map_or(source.all(), |(_, tokens)| tokens.clone());
        Some(Chain {
            name: name.unwrap_or_default().to_owned(),
            variable,
            scopes: vec![scope],
            steps,
            has_open_keys: false,
        })
    };
    let goes_up = |chain: &Chain| !mentions_any(&chain.name, &["downgrade", "rollback", "revert"]);
    by_function.into_iter().filter_map(chain).filter(goes_up).collect()
}

/// The label of `onUpgrade: (db, old, new) { ... }`, where the step is in such an argument.
fn callback_around<'s>(source: &'s Source, step: &Step) -> Option<&'s str> {
    let mut brackets = std::iter::successors(source.enclosing(step.tokens.start), |&open| source.enclosing(open));
    brackets.find_map(|open| {
        let mut arguments = source.items(open).into_iter();
        let label = source.word(arguments.find(|item| item.contains(&step.tokens.start))?.start);
        (label == "onUpgrade").then_some(label)
    })
}

/// Rust keeps its tests in the file that they test.
pub fn test_module(source: &Source) -> Range<usize> {
    let opens =
        |&at: &usize| source.word(at) == "mod" && source.word(at + 1).starts_with("test") && source.word(at + 2) == "{";
    source.all().find(opens).map_or(0..0, |at| at..source.closing(at + 2))
}

/// The variable that most steps test, among those that could be a version.
fn chief_variable(source: &Source, steps: &[Step], wanted: Option<&str>) -> Option<String> {
    let mut counts: BTreeMap<&str, usize> = BTreeMap::new();
    for step in steps {
        let Some(name) = step.variable.as_deref() else { continue };
        if Some(name) == wanted || is_version_like(name) || counts_versions(source, step, name) {
            *counts.entry(name).or_default() += 1;
        }
    }
    let chief =
        counts.into_iter().max_by_key(|&(name, count)| (Some(name) == wanted, count, !has_part(name, &["new"])));
    chief.map(|(name, _)| name.to_owned())
}

/// The tokens that open the loop around a step.
fn loop_head(source: &Source, step: &Step) -> Option<Range<usize>> {
    let tokens = source.within(source.around(Construct::Loop, step.tokens.start)?);
    let end = tokens.clone().find(|&at| matches!(source.word(at), "{" | "if" | "switch" | "when" | "match"))?;
    Some(tokens.start..end)
}

/// True of `i` in `for (i = oldVersion; ...)`.
fn counts_versions(source: &Source, step: &Step, variable: &str) -> bool {
    loop_head(source, step).is_some_and(|head| {
        head.clone().any(|at| source.word(at) == variable) && mentions_any(text_of(source, &head), &["version"])
    })
}

fn settle_keys(source: &Source, chain: &mut Chain) {
    let open: Vec<&Step> = chain.steps.iter().filter(|step| step.key == Key::Open).collect();
    let key = if keys_are_starts(source, chain, &open) {
        Some(Key::OneBelow)
    } else if chain.is_list() && !open.is_empty() && !most_speak_of(source, &open, 0) {
        keys::of_list(source, chain, &open)
    } else {
        Some(Key::Version)
    };
    chain.has_open_keys = key.is_none();
    let key = key.unwrap_or(Key::Version);
    chain.steps.iter_mut().filter(|step| step.key == Key::Open).for_each(|step| step.key = key);
}

/// Whether `case 6` starts from 6 or leads to it. The constant is no witness, since it may be what is wrong.
fn keys_are_starts(source: &Source, chain: &Chain, open: &[&Step]) -> bool {
    let Some(first) = open.first() else { return false };
    if most_speak_of(source, open, 1) || first.number == 0 {
        return true;
    }
    let variable = chain.variable.as_deref().unwrap_or_default();
    if let Some(head) = loop_head(source, first) {
        let steps_first = |at: usize| {
            (source.word(at) == "+" && source.word(at + 1) == "1" && !matches!(source.word(at + 2), ")" | "{" | ":"))
                || (source.word(at) == "++" && source.word(at + 1) == variable && source.word(at + 2) != ")")
        };
        let is_stepped_above = (head.end..first.tokens.start).any(|at| matches!(source.word(at), "++" | "+="));
        let is_inclusive = head.clone().any(|at| matches!(source.word(at), "<=" | "..=" | "..."));
        return !(head.clone().any(steps_first)
            || is_stepped_above
            || is_inclusive
            || has_part(variable, &["next", "target"]));
    }
    let is_named_start = has_part(variable, &["old", "from", "current"]) || has_part(&chain.name, &["from"]);
    // Swift gives a parameter a label too: `newVersion version: Int`.
    let declared = chain.scopes[0].clone().find(|&at| source.word(at) == variable);
    let is_labelled_end = declared.is_some_and(|at| has_part(source.before(at), &["new", "to", "target"]));
    let is_named_end = has_part(variable, &["new", "to", "target", "next"]) || has_part(&chain.name, &["to"]);
    is_named_start || !(is_named_end || is_labelled_end || chain.is_list() || most_speak_of(source, open, 0))
}

fn most_speak_of(source: &Source, steps: &[&Step], ahead: u64) -> bool {
    steps.iter().filter(|step| speaks_of(source, step, step.number.saturating_add(ahead))).count() * 2 > steps.len()
}

/// Whether the step records `version`, or calls something that is named after it.
fn speaks_of(source: &Source, step: &Step, version: u64) -> bool {
    let ends_in_it = |name: &str| digit_runs(name).last().is_some_and(|run| name[run].parse() == Ok(version));
    let is_named = |at: usize| {
        source.is(at, Kind::Name) && ends_in_it(source.word(at)) && !mentions_any(source.word(at), &["from"])
    };
    echoes::records(source, step, version) || step.body.clone().any(is_named)
}
