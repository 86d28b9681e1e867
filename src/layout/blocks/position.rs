//! Which version the first item of a list by position leads to, and the code beside the list that runs it.

use super::chain::Chain;
use super::step::{Step, has_part};
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::{digit_runs, is_word_char, mentions_any};
use crate::git::{Node, Tree};
use crate::layout::entries::Host;
use crate::layout::{Site, search};
use crate::syntax::{Kind, Language, Source};

/// Moves the items up, where their names or the code that runs them show that the first is not 1.
pub fn settle(source: &Source, chain: &mut Chain, site: &Site) {
    if chain.is_positional() {
        let first = first_by_names(source, &chain.steps).unwrap_or(0).max(1 + u64::from(site.counts_from_two));
        chain.steps.iter_mut().for_each(|step| step.number = step.number.saturating_add(first - 1));
    }
}

/// The first item's number, if most of the others count on from it. A misplaced item must not move the rest.
fn first_by_names(source: &Source, steps: &[Step]) -> Option<u64> {
    let named: Vec<_> = steps.iter().map(|step| named_version(source, step)).collect();
    let first = (*named.first()?)?;
    let counted = named.iter().flatten().filter(|&&number| number >= first && number - first < steps.len() as u64);
    (counted.count() * 2 > steps.len()).then_some(first)
}

/// The 7 of an item that is only a name: `migrateVersion7`, `upgrade6To7` or `migrateFromV6`.
fn named_version(source: &Source, step: &Step) -> Option<u64> {
    let is_path =
        step.tokens.clone().all(|at| source.is(at, Kind::Name) || matches!(source.word(at), "." | "::" | "&"));
    let name = source.word(step.tokens.end.checked_sub(1).filter(|_| is_path)?);
    let last = digit_runs(name).last()?;
    let (lead, number) = (&name[..last.start], name[last].parse::<u32>().ok()?);
    // Only the first name must say what its number is. `new` calls a later one `addTags7`.
    let is_telling =
        step.number > 1 || mentions_any(lead, &["migrat", "upgrad", "version"]) || lead.eq_ignore_ascii_case("v");
    let is_start = has_part(lead, &["from"]) && digit_runs(name).count() == 1;
    // A date is no count.
    (is_telling && number < 10_000).then_some(u64::from(number) + u64::from(is_start))
}

/// The other files of the list's folder that are in its language.
pub fn neighbours(tree: Tree<'_>, host: &Host) -> Result<Vec<(String, Node)>> {
    let mut files = tree.files_in(paths::parent(&host.path))?;
    files.retain(|(path, _)| {
        *path != host.path && Language::of(path) == Language::of(&host.path) && !paths::is_test(path)
    });
    Ok(files)
}

/// Whether the list's file or a neighbour has the like of `version = len(migrations) + 1`.
pub fn is_counted_from_two(tree: Tree<'_>, host: &Host, chain: &Chain) -> Result<bool> {
    if !chain.is_positional() {
        return Ok(false);
    }
    let says_so = |text: &str| text.lines().any(|line| line.contains(&chain.name) && adds_one(line, &chain.name));
    Ok(says_so(host.source.content()) || !search(tree, neighbours(tree, host)?, says_so)?.is_empty())
}

/// The bound of a loop or a comparison, and the next free number, are one above the length in any list.
fn adds_one(line: &str, list: &str) -> bool {
    let code = line.split("//").next().unwrap_or(line).split('#').next().unwrap_or(line).replace(' ', "");
    let sums = ["len(@)+1", "len(@))+1", "@.len()+1", "@.length+1", "@.size+1", "@.size()+1", "@.count+1", "@.Count+1"];
    let has_sum =
        |sum: &&str| code.split_once(&sum.replace('@', list)).is_some_and(|(_, rest)| !rest.starts_with(is_word_char));
    sums.iter().any(has_sum)
        && mentions_any(&code, &["version", "target"])
        && !mentions_any(&code, &["range", "..", "until", "<", ">", "next", "new"])
}
