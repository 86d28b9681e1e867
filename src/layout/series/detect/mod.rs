//! Finds the series in a tree. Names only suggest one; the texts must bear it out.

mod confirm;
mod hints;
mod javascript;
mod spread;
mod tools;

pub use hints::{are_steps, candidate, has_other_purpose};
use hints::{ends_in_v, first_part, is_home, prefixes};
use tools::Owner;

use super::{Series, inside, names, unclaimed};
use crate::base::error::Result;
use crate::base::paths;
use crate::git::Node;
use crate::layout::{LayoutKind, Role, Shelves, Site, Survey};
use crate::runner::counter;

/// How many of the latest files are read for evidence.
const SAMPLED: usize = 12;

type Files = [(String, Node)];

/// Adds the series to `sites`, and takes out the plain folders that are only a version of one.
/// With `lenient`, a policy has said that there are migrations.
pub fn detect(survey: &Survey<'_>, sites: &mut Vec<Site>, lenient: bool) -> Result<()> {
    let detector = Detector { survey, lenient };
    let mut found: Vec<Site> = Vec::new();
    for (dir, files) in &survey.folders {
        let holder = sites.iter().find(|site| {
            site.folders
                .iter()
                .any(|own| paths::relative(dir, own).is_some() && (own == dir || *site.runner() != counter::RUNNER))
        });
        let is_found = found.iter().any(|site| holds(site, dir));
        let is_a_tools = holder.is_some_and(|site| *site.runner() != counter::RUNNER);
        let is_shelved = sites.iter().any(|site| site.shelves.are_used() && site.watches(dir));
        if is_found || is_a_tools || (is_shelved && files.iter().any(|(name, _)| names::is_sql(name))) {
            continue;
        }
        if let Some(site) =
            detector.of_tool(dir, files)?.map_or_else(|| detector.of_folders(dir, files), |site| Ok(Some(site)))?
        {
            found.retain(|inner| *inner != site && !holds(&site, &inner.dir));
            found.push(site);
        } else if holder.is_none() || lenient {
            found.extend(detector.of_files(dir, files, Shelves::None)?);
        }
    }
    detector.join_shelves(&mut found, sites)?;
    sites.retain(|site| {
        *site.runner() != counter::RUNNER || !found.iter().any(|outer| outer.dir != site.dir && holds(outer, &site.dir))
    });
    sites.extend(found);
    Ok(())
}

/// Whether the stream at `site` reads what is in `dir`.
fn holds(site: &Site, dir: &str) -> bool {
    let LayoutKind::Series(series) = site.layout else { return false };
    let reads = |inner: &str| match series {
        Series::Rails | Series::FluentMigrator => true,
        _ => series.has_folders() && names::part(Series::Folders, &paths::join(inner, "up.sql")).is_some(),
    };
    site.folders.iter().filter_map(|own| paths::relative(dir, own)).any(reads)
}

struct Detector<'a> {
    survey: &'a Survey<'a>,
    lenient: bool,
}

impl Detector<'_> {
    fn text(&self, node: Node) -> Result<String> {
        Ok(self.survey.tree.repo.skim(node.id)?.unwrap_or_default().content)
    }

    fn of_folders(&self, dir: &str, files: &Files) -> Result<Option<Site>> {
        let above = paths::parent(dir);
        let Some(part) = first_part(Series::Folders, dir, files) else { return Ok(None) };
        // The first folder speaks for all.
        let is_sibling = |(other, files): &(&String, &Vec<(String, Node)>)| {
            paths::parent(other) == above && first_part(Series::Folders, other, files).is_some()
        };
        let siblings: Vec<_> = self.survey.folders.iter().filter(is_sibling).map(|(other, _)| other).take(3).collect();
        let is_a_year = part.version.plain().is_some_and(|number| (1990..2100).contains(&number));
        // `v1/` and `v2/` may each hold a sequence.
        let holds_a_sequence = part.version.plain().is_some()
            && files.iter().any(|(name, _)| name.starts_with(|c: char| c.is_ascii_digit()));
        let is_likely = is_home(above, "") && !is_a_year && siblings.len() > 1 + usize::from(holds_a_sequence);
        if siblings.first().is_some_and(|first| *first != dir) || !(is_likely || self.lenient) {
            return Ok(None);
        }
        self.confirmed(Series::Folders, Site::new(LayoutKind::Series(Series::Folders), above))
    }

    fn of_files(&self, dir: &str, files: &Files, shelves: Shelves) -> Result<Vec<Site>> {
        let mut sites = Vec::new();
        let sql = if are_steps(files) { Series::SqlSteps } else { Series::PrefixedSql };
        for series in [sql, Series::SourceFiles] {
            for (prefix, count) in prefixes(series, files) {
                let is_versioned = series != Series::SourceFiles && count >= unclaimed::FEWEST && ends_in_v(&prefix);
                let is_likely =
                    count > 1 && (is_home(dir, &prefix) || (is_versioned && !has_other_purpose(dir, &prefix)));
                let is_code = series == Series::SourceFiles && (is_likely || self.lenient);
                let owner = if is_code { self.owner(dir, files)? } else { Owner::App(None) };
                if (is_likely && owner != Owner::Tool) || self.lenient {
                    let series =
                        if self.are_named_by_start(series, &prefix, files)? { Series::SqlFrom } else { series };
                    let found_runner = if let Owner::App(runner) = owner { runner } else { None };
                    let site = Site { prefix, shelves, found_runner, ..Site::new(LayoutKind::Series(series), dir) };
                    sites.extend(self.confirmed(series, site)?);
                }
            }
        }
        Ok(sites)
    }

    /// Whether the latest scripts each record the version after the one in their name, and not that one.
    fn are_named_by_start(&self, series: Series, prefix: &str, files: &Files) -> Result<bool> {
        if series != Series::PrefixedSql {
            return Ok(false);
        }
        let mut scripts: Vec<_> =
            files.iter().filter_map(|file| Some((names::part(Series::SqlFrom, &file.0)?, file))).collect();
        scripts.retain(|(part, _)| part.role == Role::Up && (prefix.is_empty() || part.prefix == prefix));
        scripts.sort_by_key(|(part, _)| part.version);
        for (part, (name, node)) in scripts.iter().rev().take(2) {
            let text = self.text(*node)?;
            if !inside::records(name, &text, part.version) || inside::records(name, &text, part.version.minus(1)) {
                return Ok(false);
            }
        }
        Ok(!scripts.is_empty())
    }
}
