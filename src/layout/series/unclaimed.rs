//! Numbered SQL files that are not read as migrations: a series in an unlikely place, and pictures of a schema.

use std::collections::BTreeMap;

use super::detect::{are_steps, has_other_purpose};
use super::{Series, evidence, names};
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::{digit_runs, mentions_any};
use crate::git::Node;
use crate::layout::{Flaw, FlawKind, LayoutKind, Reading, Snapshot, Survey};
use crate::model::Version;

/// So many scripts with one prefix are a series, wherever they are.
pub const FEWEST: usize = 3;
/// How many of them are read for evidence.
const SAMPLED: usize = 6;

/// The keys that a policy needs beside `dir`, if it holds SQL files that are named alike up to a number and change a schema.
pub fn scripts(survey: &Survey<'_>, dir: &str, files: &[(String, Node)]) -> Result<Option<String>> {
    let mut by_prefix: BTreeMap<&str, Vec<Node>> = BTreeMap::new();
    for (name, node) in files.iter().filter(|(name, _)| names::is_sql(name)) {
        if let Some(digits) = digit_runs(name).next() {
            by_prefix.entry(&name[..digits.start]).or_default().push(*node);
        }
    }
    by_prefix.retain(|prefix, nodes| nodes.len() >= FEWEST && !has_other_purpose(dir, prefix));
    let Some((prefix, nodes)) = by_prefix.into_iter().max_by_key(|(_, nodes)| nodes.len()) else { return Ok(None) };
    let mut texts = Vec::new();
    for node in nodes.iter().rev().take(SAMPLED).rev() {
        texts.push(survey.tree.repo.skim(node.id)?.unwrap_or_default().content);
    }
    let snapshots = texts.windows(2).filter(|pair| evidence::are_snapshots(&pair[0], &pair[1])).count();
    if snapshots * 2 >= texts.len() || !texts.iter().any(|text| evidence::changes_a_schema(text)) {
        return Ok(None);
    }
    let series = if are_steps(files) { Series::SqlSteps } else { Series::PrefixedSql };
    let is_bare = prefix.is_empty() && series == Series::PrefixedSql;
    Ok(Some(if is_bare { String::new() } else { format!(", layout: {}", series.name()) }))
}

/// `flaws`, less those that only call such a picture unread.
pub fn without_pictures(at: Reading<'_>, snapshot: &Snapshot, flaws: Vec<Flaw>) -> Result<Vec<Flaw>> {
    let mut kept = Vec::new();
    for flaw in flaws {
        match (flaw.kind, flaw.version) {
            (FlawKind::Unread, Some(version)) if is_picture(at, snapshot, &flaw.place.path, version)? => {}
            _ => kept.push(flaw),
        }
    }
    Ok(kept)
}

/// Whether `path` is the whole schema at a past version, kept beside migrations in code that do not load it.
fn is_picture(at: Reading<'_>, snapshot: &Snapshot, path: &str, version: Version) -> Result<bool> {
    if at.site.layout != LayoutKind::Series(Series::SourceFiles) || !names::is_sql(path) || version > snapshot.top() {
        return Ok(false);
    }
    let sql = at.tree.text(path)?.unwrap_or_default();
    if evidence::additions(&sql.content).len() < 2 || mentions_any(&sql.content, &["alter table"]) {
        return Ok(false);
    }
    for file in snapshot.at(version).iter().flat_map(|migration| &migration.files) {
        let text = at.tree.repo.text(file.node.id, &file.path)?;
        let before_tests = text.content.split("#[cfg(test)]").next().unwrap_or_default();
        if before_tests.contains(paths::file_name(path)) {
            return Ok(false);
        }
    }
    Ok(true)
}
