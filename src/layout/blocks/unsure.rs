//! Names the source files that may hold migrations, and that no stream reads.

use std::collections::BTreeSet;

use super::detect::{files, in_files, is_own_code, open_resolved, worth_parsing};
use super::evidence::Certainty;
use super::{chain, foreign, lost, signs};
use crate::base::error::Result;
use crate::base::text::words;
use crate::git::Node;
use crate::layout::entries::Host;
use crate::layout::{Flaw, LayoutKind, Reading, Site, Survey, search};

/// How many files are parsed for signs alone.
const MOST_SUSPECTS: usize = 40;

/// A note for each chain that may be a database's, with the policy that says so, and for what else is left unchecked.
pub fn notes(survey: &Survey<'_>, sites: &[Site]) -> Result<Vec<String>> {
    of_files(survey, sites, files(survey, sites)?)
}

/// The same from every source file, for a tree in which nothing else was found.
pub fn last_resort(survey: &Survey<'_>) -> Result<Vec<String>> {
    let listing = survey.sources.listing(survey.tree)?;
    let code = listing.iter().filter(|(path, _)| is_own_code(path));
    of_files(survey, &[], suspects(survey, survey.sources.holding(code, signs::UPGRADING)?)?)
}

/// The streams in the files that a large project's search passes over, for a tree in which nothing else was found.
pub fn in_unlikely_files(survey: &Survey<'_>) -> Result<Vec<Site>> {
    let (tree, sources) = (survey.tree, survey.sources);
    let (listing, searched) = (sources.listing(tree)?, sources.searchable(tree)?);
    let searched: BTreeSet<&String> = searched.iter().map(|(path, _)| path).collect();
    let rest = listing.iter().filter(|(path, _)| !searched.contains(path) && is_own_code(path));
    let files = suspects(survey, sources.holding(rest, signs::UPGRADING)?)?;
    in_files(tree, sources, worth_parsing(tree, sources, files.iter())?, Certainty::Sure)
}

fn is_read(sites: &[Site], path: &str) -> bool {
    sites.iter().any(|site| site.watches(path))
}

fn suspects(survey: &Survey<'_>, files: Vec<(String, Node)>) -> Result<Vec<(String, Node)>> {
    let mut found = search(survey.tree, files, |text| signs::are_suggested_by(text) && !is_a_frameworks(text))?;
    found.sort_by_key(|(path, _)| !signs::is_in_name(path));
    found.truncate(MOST_SUSPECTS);
    Ok(found)
}

/// Room and Drift account for their own files.
fn is_a_frameworks(text: &str) -> bool {
    ["androidx.room", "MigrationStrategy", "package:drift"].iter().any(|sign| text.contains(sign))
}

fn of_files(survey: &Survey<'_>, sites: &[Site], files: Vec<(String, Node)>) -> Result<Vec<String>> {
    let mut found = in_files(survey.tree, survey.sources, files.clone(), Certainty::Unsure)?;
    let others: Vec<_> =
        files.iter().filter(|(path, _)| !found.iter().any(|it| it.registries.contains(path))).collect();
    found.retain(|site| !sites.iter().any(|other| site.folders.contains(&other.dir)));
    let mut notes: Vec<String> = found.iter().map(with_policy).collect();
    let blank = Site::new(LayoutKind::Guards, "");
    let at = Reading { tree: survey.tree, sources: survey.sources, site: &blank, lowest: None };
    for (path, _) in others {
        let Some((host, _)) = open_resolved(at, path)? else { continue };
        let mut own = foreign::notes(&host);
        if let Some(Flaw { place, message, .. }) = lost::flaw(&host, &blank)
            && chain::all(&host, &blank).is_empty()
        {
            own.push(format!("{}:{}: {message}, so it is not checked", place.path, place.line));
        }
        if own.is_empty() {
            own.extend(of_signs(at, sites, &host)?);
        }
        notes.extend(own);
    }
    Ok(notes)
}

fn with_policy(site: &Site) -> String {
    let (file, layout) = (&site.registries[0], site.layout);
    let function = if site.prefix.is_empty() { String::new() } else { format!(", function: {}", site.prefix) };
    format!(
        "{file} may hold migrations, and is not checked, because nothing shows that its number is a database's \
         version; if it is, add to the policy's streams: {{layout: {layout}, registry: {file:?}{function}}}"
    )
}

/// No policy would read these, so none is given.
fn of_signs(at: Reading<'_>, sites: &[Site], host: &Host) -> Result<Option<String>> {
    let source = &host.source;
    if is_read(sites, &host.path) || !signs::are_suggested_by(source.content()) || is_a_frameworks(source.content()) {
        return Ok(None);
    }
    let Some(token) = signs::first(source) else { return Ok(None) };
    let name = source.word(token);
    // A numbered function that a stream's blocks call is that stream's.
    if name.contains(|c: char| c.is_ascii_digit()) {
        for registry in sites.iter().flat_map(|site| &site.registries) {
            if at.tree.text(registry)?.is_some_and(|text| words(&text.content).any(|word| word == name)) {
                return Ok(None);
            }
        }
    }
    Ok(Some(format!(
        "{}:{}: `{name}` looks like numbered migrations in a form that uplift does not read, so they are not checked",
        host.path,
        source.line(token)
    )))
}
