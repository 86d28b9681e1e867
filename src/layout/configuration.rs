//! Finds the files that call or configure a runner, and hands them to it.

use std::rc::Rc;

use super::sources::Listing;
use super::{Site, Sources};
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::mentions_any;
use crate::git::Tree;
use crate::runner::{Config, Runner, Settings};

/// Words in the names of the files in which a large project sets up its runner.
const STARTUP_NAMES: &[&str] = &["config", "datasource", "setup", "startup", "init", "boot", "main"];

/// Which source files of a large project are searched.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Reach {
    Likely,
    All,
}

/// The files that show `runner`'s signs, for a stream in `dir`.
fn sign_files(
    tree: Tree<'_>,
    sources: &Sources<'_>,
    runner: &'static Runner,
    dir: &str,
    reach: Reach,
) -> Result<Rc<Listing>> {
    if runner.signs.words.is_empty() {
        return Ok(Rc::default());
    }
    let search = || search_for_signs(tree, sources, runner, dir, reach);
    let is_same_for_each_stream = runner.files.is_none() && reach == Reach::Likely;
    if is_same_for_each_stream {
        sources.with_signs.get_or_make((tree.id, runner.id), search)
    } else {
        search().map(Rc::new)
    }
}

fn search_for_signs(
    tree: Tree<'_>,
    sources: &Sources<'_>,
    runner: &'static Runner,
    dir: &str,
    reach: Reach,
) -> Result<Listing> {
    let (signs, listing, searchable) = (&runner.signs, sources.listing(tree)?, sources.searchable(tree)?);
    let is_likely = |path: &str| {
        paths::ancestors(dir).take(3).any(|near| near == paths::parent(path))
            || (signs.is_code(path) && mentions_any(paths::stem(path), STARTUP_NAMES))
    };
    let is_left_out = |path: &String| searchable.binary_search_by(|(other, _)| other.cmp(path)).is_err();
    let is_added = |path: &str| reach == Reach::All || (runner.files.is_some() && is_likely(path));
    let likely = listing.iter().filter(|(path, _)| is_added(path) && is_left_out(path));
    let configuration = listing.iter().filter(|(path, _)| signs.is_configuration(paths::file_name(path)));
    let candidates = searchable.iter().chain(likely).filter(|(path, _)| signs.is_code(path)).chain(configuration);
    sources.holding(candidates, signs.words)
}

/// Whether some file runs `runner` on `dir`.
pub(super) fn points_at(tree: Tree<'_>, sources: &Sources<'_>, runner: &'static Runner, dir: &str) -> Result<bool> {
    let Some(files) = &runner.files else { return Ok(false) };
    for (path, node) in sign_files(tree, sources, runner, dir, Reach::Likely)?.iter() {
        let text = tree.repo.text(node.id, path)?;
        if (files.is_pointed_at)(&Config { path, text: &text.content, dir, database: "" }) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// What the repository sets for the runner at `site`. A file that is nearer to another of `all` is that one's.
pub fn settings(tree: Tree<'_>, sources: &Sources<'_>, site: &Site, all: &[Site]) -> Result<Settings> {
    settings_within(tree, sources, site, all, Reach::Likely)
}

/// Like [`settings`], from every source file however large the project is.
pub fn settings_anywhere(tree: Tree<'_>, sources: &Sources<'_>, site: &Site, all: &[Site]) -> Result<Settings> {
    settings_within(tree, sources, site, all, Reach::All)
}

fn settings_within(tree: Tree<'_>, sources: &Sources<'_>, site: &Site, all: &[Site], reach: Reach) -> Result<Settings> {
    let (runner, mut settings) = (site.runner(), Settings::default());
    // Where a stream has a database class, the runner goes by that.
    let rivals: Vec<_> = all.iter().filter(|other| other.runner() == runner && other.prefix.is_empty()).collect();
    for (path, node) in sign_files(tree, sources, runner, &site.dir, reach)?.iter() {
        let text = tree.repo.text(node.id, path)?;
        let config = Config { path, text: &text.content, dir: &site.dir, database: &site.prefix };
        let nearness = |site: &Site| paths::shared_depth(path, &site.dir);
        if config.is_for_users() && rivals.iter().all(|rival| nearness(rival) <= nearness(site)) {
            (runner.configure)(&config, &mut settings);
        }
    }
    Ok(settings)
}
