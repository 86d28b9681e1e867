//! Upgrade functions that test the version against constants of another file, which leaves no number to read.

use std::ops::Range;

use super::step::{is_version_like, text_of};
use super::{chain, dispatch, evidence, version};
use crate::base::text::mentions_any;
use crate::layout::entries::Host;
use crate::layout::guards;
use crate::syntax::{Kind, Source};

/// A note for each such function of a file in which no chain was found.
pub fn notes(host: &Host) -> Vec<String> {
    let source = &host.source;
    let (constants, tests) = (tested_constants(source), chain::test_module(source));
    let note = |(name, tokens): (usize, Range<usize>)| {
        let own: Vec<usize> = constants.iter().copied().filter(|at| tokens.contains(at)).collect();
        let (first, name) = (*own.first()?, source.word(name));
        let upgrades = mentions_any(name, &["migrat", "upgrad"])
            && mentions_any(text_of(source, &tokens), &["db", "database", "sql", "conn"]);
        let is_likely =
            name == "onUpgrade" || (own.len() > 1 && (upgrades || evidence::changes_schema(source, tokens)));
        (is_likely && !tests.contains(&first)).then(|| {
            format!(
                "{}:{}: `{name}` may hold migrations, and is not checked, because constants such as `{}` are not \
                 numbers of that file; define them there, or write the numbers",
                host.path,
                host.line(source.range(first).start),
                source.word(first)
            )
        })
    };
    source.functions().filter_map(note).collect()
}

/// The tokens of the constants that a version is compared with or switched on, and that the file does not define.
fn tested_constants(source: &Source) -> Vec<usize> {
    let is_test = |&at: &usize| {
        matches!(source.word(at + 1), "<" | "<=" | "==" | "===")
            && source.is(at, Kind::Name)
            && is_version_like(source.word(at))
    };
    let operand = |at: usize| (at + 2..at + 12).step_by(2).find(|&part| !matches!(source.word(part + 1), "." | "::"));
    let switches = dispatch::switches(source).into_iter().filter(|switch| is_version_like(&switch.subject));
    let labels = switches.flat_map(|switch| switch.arms).filter_map(|arm| arm.label.last());
    let is_foreign = |&at: &usize| {
        let name = source.word(at);
        name.strip_prefix('k').unwrap_or(name).starts_with(char::is_uppercase)
            && !matches!(name, "None" | "NULL")
            && !matches!(source.word(at + 1), "(" | ">")
            && !version::is_name_of_latest(name)
            && guards::definition(source, name).is_none()
    };
    source.all().filter(is_test).filter_map(operand).chain(labels).filter(is_foreign).collect()
}
