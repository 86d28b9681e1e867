//! Finds numbered classes, the registry that runs them, and their constant.

use std::collections::{BTreeMap, BTreeSet};

use super::{ClassName, registry};
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::{digit_runs, mentions_any, words};
use crate::git::Node;
use crate::layout::entries::Host;
use crate::layout::survey::{search, suggests_database};
use crate::layout::{ConstantRef, LayoutKind, Reading, Site, Survey, constant};
use crate::model::Version;
use crate::runner::open_helper;
use crate::syntax::Language;

/// With `lenient`, one class of any name is enough, and a site is returned even without a registry.
pub fn detect(survey: &Survey<'_>, lenient: bool, taken: &[String]) -> Result<Vec<Site>> {
    let mut sites = Vec::new();
    for (dir, files) in
        survey.folders.iter().filter(|(dir, _)| taken.iter().all(|other| paths::relative(dir, other).is_none()))
    {
        for (prefix, versions) in numbered_classes(files) {
            let named_so =
                lenient || mentions_any(prefix, &["migrat"]) || mentions_any(paths::file_name(dir), &["migrat"]);
            let (Some(&top), true) = (versions.last(), named_so || versions.len() > 1) else { continue };
            let mut site = Site { prefix: prefix.to_owned(), ..Site::new(LayoutKind::Classes, dir) };
            if let Some(host) = find_registry(survey, &site, named_so)? {
                site.guard = registry::guard_variable(&host, prefix);
                site.found_runner = open_helper::is_shown_by(host.source.content()).then_some(&open_helper::RUNNER);
                site.registries = vec![host.path];
                site.constant = find_constant(survey, &site, top)?;
            }
            if (site.constant.is_some() || named_so) && (lenient || !site.registries.is_empty()) {
                sites.push(site);
            }
        }
    }
    sites.sort_by_key(|site| site.registries.is_empty());
    Ok(sites)
}

/// The folders with a run of classes that are numbered and called migrations.
pub fn folders(survey: &Survey<'_>) -> Vec<String> {
    let is_run = |(prefix, versions): (&&str, &BTreeSet<Version>)| {
        versions.len() > 2 && mentions_any(prefix, &["migrat"]) && !mentions_any(prefix, &["auto", "spec"])
    };
    let folders = survey.folders.iter().filter(|(_, files)| numbered_classes(files).iter().any(is_run));
    folders.map(|(dir, _)| dir.clone()).collect()
}

fn numbered_classes(files: &[(String, Node)]) -> BTreeMap<&str, BTreeSet<Version>> {
    let mut by_prefix: BTreeMap<&str, BTreeSet<Version>> = BTreeMap::new();
    for stem in files.iter().filter(|(name, _)| Language::is_jvm(name)).map(|(name, _)| paths::stem(name)) {
        // The number ends the name or precedes `_Label`; digits elsewhere, as in `K9Migration`, are part of a word.
        let ends_name = |run: &std::ops::Range<usize>| run.end == stem.len() || stem[run.end..].starts_with('_');
        let run = digit_runs(stem).find(ends_name).or_else(|| digit_runs(stem).last()).filter(|run| run.start > 0);
        if let Some((run, name)) = run.and_then(|run| Some((run.start, ClassName::parse(stem, &stem[..run.start])?))) {
            by_prefix.entry(&stem[..run]).or_default().insert(name.version);
        }
    }
    by_prefix
}

/// Source files by distance from `dir`: in it, in each of two folders above, then any whose name suggests a database.
fn rings(survey: &Survey<'_>, site: &Site, dir: &str, ring: usize) -> Result<Vec<(String, Node)>> {
    let mut files = match paths::ancestors(dir).take(3).nth(ring) {
        Some(dir) => survey.tree.files_in(dir)?,
        None if ring == 3 => survey.files().filter(|(path, _)| suggests_database(paths::stem(path))).collect(),
        None => Vec::new(),
    };
    files.retain(|(path, _)| Language::is_jvm(path) && ClassName::parse(paths::stem(path), &site.prefix).is_none());
    Ok(files)
}

fn find_registry(survey: &Survey<'_>, site: &Site, named_so: bool) -> Result<Option<Host>> {
    // Parsing is the cost, so a file must first look as if it guards one of the classes.
    let could_register = |content: &str| {
        let mentions = content
            .match_indices(&site.prefix)
            .filter(|(at, _)| content[at + site.prefix.len()..].starts_with(|c: char| c.is_ascii_digit()));
        let guarded = |at: usize| {
            content[..at]
                .lines()
                .rev()
                .take(2)
                .any(|line| (line.contains("if") && line.contains('<')) || line.contains("case "))
        };
        mentions.into_iter().any(|(at, _)| named_so || guarded(at))
    };
    let at = Reading { tree: survey.tree, sources: survey.sources, site, lowest: None };
    for ring in 0..if named_so { 4 } else { 2 } {
        let mut files = rings(survey, site, &site.dir, ring)?;
        files.retain(|(path, _)| {
            named_so
                || ring == 0
                || suggests_database(paths::stem(path))
                || mentions_any(paths::stem(path), &["helper", "store"])
        });
        let mut best = None;
        for (path, _) in search(survey.tree, files, could_register)? {
            let Some(host) = Host::open(at, &path)? else { continue };
            let count = registry::read(&host, site).iter().filter(|found| found.class.is_some()).count();
            let score = (paths::affinity(paths::parent(&path), &site.dir), count);
            if count > 0 && best.as_ref().is_none_or(|(best, _)| score > *best) {
                best = Some((score, host));
            }
        }
        if let Some((_, host)) = best {
            return Ok(Some(host));
        }
    }
    Ok(None)
}

/// The constant nearest in value to the top migration, in the registry or a file that uses it.
fn find_constant(survey: &Survey<'_>, site: &Site, top: Version) -> Result<Option<ConstantRef>> {
    const FARTHEST: u64 = 20;
    let at = Reading { tree: survey.tree, sources: survey.sources, site, lowest: None };
    let registry = &site.registries[0];
    let uses_registry = |content: &str| {
        content.contains(paths::stem(registry)) && words(content).any(|word| word == paths::stem(registry))
    };
    let mut fallback = None;
    for (ring, linked) in [(0, true), (1, true), (2, true), (3, true), (0, false), (1, false)] {
        let mut best: Option<(u64, ConstantRef)> = None;
        let files = rings(survey, site, paths::parent(registry), ring)?;
        for (file, node) in search(survey.tree, files, |content| !linked || uses_registry(content))? {
            for name in constant::candidates(survey.sources, node.id, &file)? {
                let candidate = ConstantRef { file: file.clone(), name };
                let names_database =
                    suggests_database(&candidate.name) && candidate.name.starts_with(char::is_uppercase);
                match constant::read(at, &candidate)? {
                    Ok(found) => {
                        let distance = found.value.parts()[0].abs_diff(top.parts()[0]);
                        if (distance <= FARTHEST || names_database)
                            && best.as_ref().is_none_or(|(best, _)| distance < *best)
                        {
                            best = Some((distance, ConstantRef { name: found.name, ..candidate }));
                        }
                    }
                    // Kept so that the error can quote the expression that could not be read.
                    Err(_) if linked && !candidate.name.contains(char::is_lowercase) => {
                        fallback.get_or_insert(candidate);
                    }
                    Err(_) => {}
                }
            }
        }
        if best.is_some() || fallback.is_some() {
            return Ok(best.map(|(_, constant)| constant).or(fallback));
        }
    }
    Ok(None)
}
