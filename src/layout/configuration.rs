//! Finds the files that call or configure a runner, and hands them to it.

use super::survey::suggests_database;
use super::{Site, Sources};
use crate::base::error::Result;
use crate::base::paths;
use crate::git::{Node, Tree};
use crate::runner::{Config, Runner, Settings};

/// In a project with more source files than this, those of other modules are read only if their names are telling.
const ALL_READ_UP_TO: usize = 3000;

/// The files that show `runner`'s signs, for a stream in `dir`.
fn sign_files(
    tree: Tree<'_>,
    sources: &Sources<'_>,
    runner: &'static Runner,
    dir: &str,
) -> Result<Vec<(String, Node)>> {
    let (signs, listing) = (&runner.signs, sources.listing(tree)?);
    if signs.words.is_empty() {
        return Ok(Vec::new());
    }
    let code: Vec<_> = listing.iter().filter(|(path, _)| signs.is_code(path)).collect();
    let reads_all = code.len() <= ALL_READ_UP_TO || runner.files.is_none();
    let module = dir.split_once("src/").map_or(paths::parent(dir), |(module, _)| module);
    let is_near = |path: &str| path.starts_with(module) || suggests_database(path);
    let configuration = listing.iter().filter(|(path, _)| signs.is_configuration(paths::file_name(path)));
    let candidates = code.into_iter().filter(|(path, _)| reads_all || is_near(path)).chain(configuration);
    sources.holding(candidates, signs.words)
}

/// Whether some file runs `runner` on `dir`.
pub(super) fn points_at(tree: Tree<'_>, sources: &Sources<'_>, runner: &'static Runner, dir: &str) -> Result<bool> {
    let Some(files) = &runner.files else { return Ok(false) };
    for (path, node) in sign_files(tree, sources, runner, dir)? {
        let text = tree.repo.text(node.id, &path)?;
        if (files.is_pointed_at)(&Config { path: &path, text: &text.content, dir, database: "" }) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// What the repository sets for the runner at `site`. A file that is nearer to another of `all` is that one's.
pub fn settings(tree: Tree<'_>, sources: &Sources<'_>, site: &Site, all: &[Site]) -> Result<Settings> {
    let (runner, mut settings) = (site.runner(), Settings::default());
    // Where a stream has a database class, the runner goes by that.
    let rivals: Vec<_> = all.iter().filter(|other| other.runner() == runner && other.prefix.is_empty()).collect();
    for (path, node) in sign_files(tree, sources, runner, &site.dir)? {
        let text = tree.repo.text(node.id, &path)?;
        let config = Config { path: &path, text: &text.content, dir: &site.dir, database: &site.prefix };
        let nearness = |site: &Site| paths::shared_depth(&path, &site.dir);
        if config.is_for_users() && rivals.iter().all(|rival| nearness(rival) <= nearness(site)) {
            (runner.configure)(&config, &mut settings);
        }
    }
    Ok(settings)
}
