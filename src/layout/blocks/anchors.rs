//! Where a step's function and constants go in a file that has none yet.

use super::chain::Chain;
use super::step::indent_at;
use crate::layout::entries::Host;
use crate::layout::{Anchor, Slot};
use crate::model::Version;
use crate::syntax::{Construct, Language};

pub fn of(host: &Host, chain: &Chain) -> Vec<Anchor> {
    let function = declaration_anchor(host, chain);
    // Elsewhere a constant cannot stand wherever a function can.
    let is_free =
        matches!(host.source.language, Language::Go | Language::Python | Language::Rust | Language::TypeScript);
    let beside = function.clone().filter(|anchor| is_free && anchor.indent.is_empty());
    let constant = beside.map(|anchor| Anchor { slot: Slot::Constant, ..anchor });
    [function, constant, group_anchor(host)].into_iter().flatten().collect()
}

/// Where a step's own function goes when there is no other: beside the chain's, and in C above it.
fn declaration_anchor(host: &Host, chain: &Chain) -> Option<Anchor> {
    let (source, inside) = (&host.source, chain.steps.first()?.tokens.start);
    let owner = source.around(Construct::Function, inside).or(source.around(Construct::Declaration, inside))?;
    let mut tokens = source.within(owner);
    // No function can stand in one of Go's `var ( ... )` groups.
    if let Some(open) = source.enclosing(tokens.start).filter(|&open| source.before(open) == "var") {
        tokens = open - 1..source.closing(open) + 1;
    }
    let span = host.entry(Slot::Declaration, tokens.clone(), Version::ZERO, Vec::new()).span;
    let is_needed_first = source.language == Language::Cpp || (chain.is_list() && source.language != Language::Go);
    let indent = indent_at(source, tokens.start).to_owned();
    let offset = if is_needed_first { span.start } else { span.end };
    Some(Anchor { slot: Slot::Declaration, path: host.path.clone(), offset, indent })
}

/// The end of Go's last `const ( ... )`.
fn group_anchor(host: &Host) -> Option<Anchor> {
    let source = &host.source;
    let opens =
        |&at: &usize| source.word(at) == "(" && source.before(at) == "const" && source.enclosing(at - 1).is_none();
    (source.language == Language::Go)
        .then(|| source.all().rfind(opens))?
        .map(|open| host.anchor_in(Slot::Grouped, open))
}
