//! The header of a C or C++ file, where it declares the functions of the steps.

use std::ops::Range;

use super::belongings::Belongings;
use super::chain::Chain;
use super::step::starts_line;
use crate::base::error::Result;
use crate::base::paths;
use crate::layout::entries::Host;
use crate::layout::{Migration, Reading, Slot};
use crate::syntax::{Construct, Language, Source};

const EXTENSIONS: &[&str] = &["h", "hpp", "hh", "hxx"];

fn is_header_of(host: &Host, path: &str) -> bool {
    path != host.path && paths::stem(path) == paths::stem(&host.path) && paths::has_any_extension(path, EXTENSIONS)
}

/// The nearest header of the file's name that declares a step's function.
pub fn find(at: Reading<'_>, host: &Host, chain: &Chain) -> Result<Option<String>> {
    if host.source.language != Language::Cpp {
        return Ok(None);
    }
    let listing = at.sources.listing(at.tree)?;
    let namesakes = listing.iter().map(|(path, _)| path).filter(|path| is_header_of(host, path));
    let Some(path) = namesakes.max_by_key(|path| paths::affinity(path, &host.path)) else { return Ok(None) };
    let Some(header) = Host::open(at, path)? else { return Ok(None) };
    let belongings = Belongings::new(host, chain);
    let mut names = chain.steps.iter().flat_map(|step| belongings.declarations(step));
    Ok(names.any(|(name, _)| prototype(&header.source, host.source.word(name)).is_some()).then_some(header.path))
}

/// Gives each migration the lines that declare its functions.
pub fn attach(at: Reading<'_>, host: &Host, migrations: &mut [Migration]) -> Result<()> {
    let Some(path) = at.site.registries.iter().find(|path| is_header_of(host, path)) else { return Ok(()) };
    let Some(header) = Host::open(at, path)? else { return Ok(()) };
    let source = &host.source;
    for (name, tokens) in source.functions() {
        let declares_it = |migration: &&mut Migration| {
            let mut own = migration.bodies().filter(|entry| entry.slot == Slot::Declaration);
            own.any(|entry| entry.code == source.bytes(&tokens))
        };
        if let Some(migration) = migrations.iter_mut().find(declares_it)
            && let Some(line) = prototype(&header.source, source.word(name))
        {
            migration.entries.push(header.entry(Slot::Import, line, migration.version, Vec::new()));
        }
    }
    Ok(())
}

/// The tokens of `bool name();`, where that has a line to itself and nothing else speaks of the name.
fn prototype(source: &Source, name: &str) -> Option<Range<usize>> {
    let mut uses = source.all().filter(|&at| source.word(at) == name);
    let (Some(at), None) = (uses.next(), uses.next()) else { return None };
    let start = (0..=at).rev().find(|&token| starts_line(source, token))?;
    let after = source.closing(at + 1) + 1;
    let end = (after..after + 3).find(|&token| !matches!(source.word(token), "const" | "noexcept"))?;
    let is_whole = start < at && (start..at).all(|token| !matches!(source.word(token), ";" | ":" | "{" | "="));
    let is_one = source.word(at + 1) == "(" && source.word(end) == ";";
    (is_whole && is_one && source.around(Construct::Function, start).is_none()).then_some(start..end + 1)
}
