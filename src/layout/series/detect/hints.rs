//! What the names of folders and files suggest, before any text is read.

use std::collections::{BTreeMap, BTreeSet};

use super::Files;
use crate::base::paths;
use crate::base::text::mentions_any;
use crate::git::Node;
use crate::layout::Role;
use crate::layout::series::Series;
use crate::layout::series::names::{self, Part};
use crate::model::Version;
use crate::syntax::Language;

const HOMES: [&str; 8] = ["migrat", "schema", "upgrade", "update", "patch", "delta", "version", "evolution"];
const OTHER_PURPOSES: [&str; 10] =
    ["seed", "quer", "dump", "backup", "snapshot", "full", "test", "rollback", "downgrade", "bench"];

/// The folder and layout that a policy could name, if `dir` looks like migrations.
pub fn candidate<'d>(dir: &'d str, files: &Files) -> Option<(&'d str, Series)> {
    if !mentions_any(dir, &["migrat"]) && !mentions_any(paths::file_name(dir), &["upgrade"]) {
        return None;
    }
    // The files of one feature, such as `migration_v2_state` and `migration_v2_event`, share their number.
    let has_two = |series| {
        let mut parts = files.iter().filter_map(|(name, _)| names::part(series, name));
        let first = parts.next();
        first.is_some_and(|first| parts.any(|other| series != Series::SourceFiles || other.version != first.version))
    };
    let flat = [Series::PrefixedSql, Series::SourceFiles].into_iter().find(|&series| has_two(series));
    let in_folder = first_part(Series::Folders, dir, files).map(|_| (paths::parent(dir), Series::Folders));
    let says_so = |(name, _): &(String, Node)| {
        !is_class(name) && names::part(Series::SourceFiles, name).is_some_and(|part| is_migrations(&part.prefix))
    };
    let is_lone_source = is_migrations(paths::file_name(dir)) && files.iter().any(says_so);
    flat.map(|series| (dir, series)).or(in_folder).or(is_lone_source.then_some((dir, Series::SourceFiles)))
}

pub(super) fn is_migrations(name: &str) -> bool {
    mentions_any(name, &["migrat"])
}

/// Numbered classes in these languages are most often the steps of a framework's stream.
pub(super) fn is_class(path: &str) -> bool {
    Language::is_jvm(path) || paths::has_extension(path, "dart")
}

/// The first SQL file of `dir`, read from the folder above.
pub(super) fn first_part(series: Series, dir: &str, files: &Files) -> Option<Part> {
    let scripts = files.iter().filter(|(name, _)| names::is_sql(name));
    scripts
        .filter_map(|(name, _)| names::part(series, &paths::join(paths::file_name(dir), name)))
        .find(|part| part.role == Role::Up)
}

pub(super) fn is_home(dir: &str, prefix: &str) -> bool {
    (mentions_any(dir, &HOMES) || mentions_any(prefix, &HOMES)) && !has_other_purpose(dir, prefix)
}

pub fn has_other_purpose(dir: &str, prefix: &str) -> bool {
    let is_retired = matches!(paths::file_name(dir), "old" | "archive" | "archived" | "deprecated");
    is_retired || mentions_any(paths::file_name(dir), &OTHER_PURPOSES) || mentions_any(prefix, &OTHER_PURPOSES)
}

/// True of `Install.v`, which says that the number is a version.
pub(super) fn ends_in_v(prefix: &str) -> bool {
    prefix.strip_suffix(['v', 'V']).is_some_and(|rest| rest.ends_with(['.', '_', '-']))
}

/// Whether most scripts name two versions, and start where another ends.
pub fn are_steps(files: &Files) -> bool {
    let steps: Vec<Part> = files.iter().filter_map(|(name, _)| names::part(Series::SqlSteps, name)).collect();
    let starts: BTreeSet<Version> = steps.iter().filter_map(|step| Some(step.from.as_ref()?.0)).collect();
    let chained = starts.iter().filter(|&&start| steps.iter().any(|step| step.version == start)).count();
    let numbered = files.iter().filter(|(name, _)| names::is_sql(name) && name.contains(|c: char| c.is_ascii_digit()));
    (chained + 1) * 2 > starts.len() && starts.len() * 2 >= steps.len().min(4) && steps.len() * 2 > numbered.count()
}

/// Each series in a folder, with its length. Prefixes that never share a number are one series that was renamed.
pub(super) fn prefixes(series: Series, files: &Files) -> Vec<(String, usize)> {
    let mut all: BTreeMap<String, BTreeSet<Version>> = BTreeMap::new();
    for part in files.iter().filter_map(|(name, _)| names::part(series, name)).filter(|part| part.role == Role::Up) {
        all.entry(part.prefix).or_default().insert(part.version);
    }
    let (total, distinct) =
        (all.values().map(BTreeSet::len).sum(), all.values().flatten().collect::<BTreeSet<_>>().len());
    if all.len() > 1 && total == distinct && all.keys().all(|prefix| names::is_telling(prefix)) {
        return vec![(String::new(), total)];
    }
    let mut counted: Vec<_> = all.into_iter().map(|(prefix, versions)| (prefix, versions.len())).collect();
    counted.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
    counted
}
