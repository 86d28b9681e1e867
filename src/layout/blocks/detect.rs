//! Finds the source files that hold a database's migrations as blocks.

use super::belongings::Belongings;
use super::chain::{self, Chain};
use super::evidence::{self, Certainty, SIGNS, STRONG_SIGNS};
use super::{foreign, header, lookups, numbered, position, signs, spread, version};
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::mentions_any;
use crate::git::{Node, Tree};
use crate::layout::entries::Host;
use crate::layout::files::loader;
use crate::layout::survey::suggests_database;
use crate::layout::{LayoutKind, Reading, Site, Sources, Survey, search};
use crate::runner::{counter, open_helper, watermelon};
use crate::syntax::Language;

/// Adds the streams in blocks to `sites`. A folder of scripts that blocks load is no stream of its own.
pub fn detect(survey: &Survey<'_>, sites: &mut Vec<Site>) -> Result<()> {
    let found = in_files(survey.tree, survey.sources, files(survey, sites)?, Certainty::Sure)?;
    for site in found {
        let is_loaded = |other: &Site| other.layout.layout().is_only_files() && site.folders.contains(&other.dir);
        let mut gives_way = false;
        let at = Reading { tree: survey.tree, sources: survey.sources, site: &site, lowest: None };
        for other in sites.iter().filter(|other| is_loaded(other)) {
            gives_way |= prevails(at, other)?;
        }
        if !gives_way {
            sites.retain(|other| !is_loaded(other));
            sites.push(site);
        }
    }
    Ok(())
}

/// Whether a folder of scripts is the stream, and not the blocks that load from it. A list of scripts only registers
/// them, a tool's folder is the tool's, and a series with scripts that no block names is run by a loop.
fn prevails(at: Reading<'_>, scripts: &Site) -> Result<bool> {
    let (tree, blocks) = (at.tree, at.site);
    if blocks.layout == LayoutKind::List || scripts.runner().conduct != counter::RUNNER.conduct {
        return Ok(true);
    }
    let Some(host) = foreign::open(at)? else { return Ok(true) };
    if let Some(chain) = pick(&host, blocks)
        && numbered::folder(at, &host, &chain)?.as_ref() == Some(&scripts.dir)
    {
        return Ok(false);
    }
    let is_unnamed = |name: &str| {
        let is_numbered = name.starts_with(&scripts.prefix) && name.contains(|c: char| c.is_ascii_digit());
        is_numbered && paths::has_extension(name, "sql") && !host.source.content().contains(name)
    };
    let files = tree.files_in(&scripts.dir)?;
    Ok(files.iter().any(|(path, _)| is_unnamed(paths::file_name(path)))
        && (scripts.needs_every_number || loader::lists_the_folder(Reading { site: scripts, ..at })?))
}

/// Fills in what a policy leaves out of `stated`, whose word is evidence enough.
pub fn named(tree: Tree<'_>, sources: &Sources<'_>, stated: &Site) -> Result<Option<Site>> {
    let at = Reading { tree, sources, site: stated, lowest: None };
    let Some((host, files)) = stated.registries.first().map(|path| open_resolved(at, path)).transpose()?.flatten()
    else {
        return Ok(None);
    };
    let Some(chain) = pick(&host, stated) else { return Ok(None) };
    Ok(Some(Site { dir: stated.dir.clone(), ..site(at, &host, &files, &chain, &stated.prefix, &[])? }))
}

/// A file, and those that define the numbers in its guards.
pub fn open_resolved(at: Reading<'_>, path: &str) -> Result<Option<(Host, Vec<String>)>> {
    let Some(mut host) = Host::open(at, path)? else { return Ok(None) };
    let definers = foreign::resolve(at, &mut host)?;
    Ok(Some((host, definers)))
}

/// The chain that `site` means. A function or variable may have had another name, so those only rank the chains.
pub fn pick(host: &Host, site: &Site) -> Option<Chain> {
    let mut chains = chain::all(host, site);
    let is_named = |chain: &Chain| !site.prefix.is_empty() && chain.name == site.prefix;
    if !site.prefix.is_empty() && !chains.iter().any(is_named) && chains.len() > 1 {
        return None;
    }
    chains.reverse();
    chains.into_iter().max_by_key(|chain| {
        let is_alike = chain.is_list() == (site.layout == LayoutKind::List);
        (is_named(chain), evidence::of(host, chain), is_alike, chain.variable == site.guard, chain.steps.len())
    })
}

/// The sites in `tree` that `known` may have had: in a file of the same name, or else of a telling one.
pub fn like(tree: Tree<'_>, sources: &Sources<'_>, known: &Site) -> Result<Vec<Site>> {
    let Some(home) = known.registries.first() else { return Ok(Vec::new()) };
    let listing = sources.listing(tree)?;
    let is_kin =
        |path: &str| Language::of(path) == Language::of(home) || (Language::is_jvm(path) && Language::is_jvm(home));
    let kin = || listing.iter().filter(|(path, _)| is_kin(path) && is_own_code(path));
    let namesakes = kin().filter(|(path, _)| paths::stem(path) == paths::stem(home));
    let found = in_files(tree, sources, worth_parsing(tree, sources, namesakes)?, Certainty::Unsure)?;
    if !found.is_empty() {
        return Ok(found);
    }
    let is_likely = |path: &str| {
        suggests_database(paths::stem(path))
            || mentions_any(paths::stem(path), &["sql"])
            || paths::parent(path) == known.dir
    };
    let likely = kin().filter(|(path, _)| is_likely(path));
    let mut likely = worth_parsing(tree, sources, likely)?;
    let found = in_files(tree, sources, likely.clone(), Certainty::Sure)?;
    // A known stream's next shape, in its own folder, needs less evidence than a new stream.
    likely.retain(|(path, _)| paths::parent(path) == known.dir && !found.iter().any(|it| it.registries.contains(path)));
    let mut found = [found, in_files(tree, sources, likely, Certainty::Likely)?].concat();
    // Steps often begin in the class that opens the database, whatever that is called, and keep their names when they leave.
    let Some(name) = known.constant.as_ref().map(|constant| &constant.name).or(known.guard.as_ref()) else {
        return Ok(found);
    };
    let is_near = |dir: &str| paths::relative(&known.dir, dir).is_some() || suggests_database(paths::file_name(dir));
    let near = kin().filter(|(path, _)| !is_likely(path) && is_near(paths::parent(path)));
    let near = search(tree, worth_parsing(tree, sources, near)?, |text| text.contains(name))?;
    found.extend(in_files(tree, sources, near, Certainty::Sure)?);
    Ok(found)
}

pub fn is_own_code(path: &str) -> bool {
    let is_code = Language::of(path).is_some_and(|language| language != Language::Sql);
    let is_bundled = path.ends_with(".min.js") || matches!(paths::stem(path), "sqlite3" | "sqlite3-binding" | "shell");
    let is_test = || paths::is_test(path) || paths::stem(path) == "tests" || paths::stem(path).ends_with("_tests");
    is_code && !is_bundled && !is_test() && !paths::is_generated(path)
}

/// The files under the survey's root that no stream among `sites` reads already.
pub fn files(survey: &Survey<'_>, sites: &[Site]) -> Result<Vec<(String, Node)>> {
    let is_taken = |path: &str| {
        let holds = |site: &Site| {
            let is_numbered = paths::stem(path).contains(|c: char| c.is_ascii_digit());
            site.registries.iter().any(|registry| registry == path)
                || (is_numbered && site.folders.iter().any(|dir| dir == paths::parent(path)))
                || (is_numbered && site.shelves.are_used() && site.watches(path))
        };
        sites.iter().any(holds)
    };
    let (listing, all) = (survey.sources.searchable(survey.tree)?, survey.sources.listing(survey.tree)?);
    let indexes = all.iter().filter(|(path, _)| is_index_of_a_database(path));
    let is_wanted = |path: &str| {
        (survey.root.is_empty() || paths::relative(path, &survey.root).is_some())
            && is_own_code(path)
            && !is_taken(path)
    };
    worth_parsing(survey.tree, survey.sources, listing.iter().chain(indexes).filter(|(path, _)| is_wanted(path)))
}

/// True of `migrations/server/index.ts`, which neither its own name nor its folder's gives away in a large tree.
fn is_index_of_a_database(path: &str) -> bool {
    paths::stem(path) == "index" && paths::file_name(paths::parent(paths::parent(path))).starts_with("migration")
}

pub fn worth_parsing<'f>(
    tree: Tree<'_>,
    sources: &Sources<'_>,
    files: impl Iterator<Item = &'f (String, Node)>,
) -> Result<Vec<(String, Node)>> {
    let may_hold_chain = |text: &str| {
        let is_drifts = text.contains("MigrationStrategy");
        let is_bundle = text.len() > 20_000 && text.lines().count() * 500 < text.len();
        let has_strong_sign =
            mentions_any(text, &["version", "onupgrade", "migrations"]) && mentions_any(text, &SIGNS[..STRONG_SIGNS]);
        !is_drifts && !is_bundle && (has_strong_sign || signs::are_suggested_by(text))
    };
    let (named_so, others): (Vec<_>, Vec<_>) = files.partition(|(path, _)| signs::is_in_name(path));
    let mut files = sources.holding(others, SIGNS)?;
    files.extend(named_so.into_iter().cloned());
    files.sort_by(|(one, _), (other, _)| one.cmp(other));
    files.dedup_by(|(one, _), (other, _)| one == other);
    search(tree, files, may_hold_chain)
}

pub fn in_files(
    tree: Tree<'_>,
    sources: &Sources<'_>,
    files: Vec<(String, Node)>,
    least: Certainty,
) -> Result<Vec<Site>> {
    let blank = Site::new(LayoutKind::Guards, "");
    let at = Reading { tree, sources, site: &blank, lowest: None };
    let mut found = Vec::new();
    sources.parse_files_ahead(&files);
    for (path, _) in files {
        let Some((host, definers)) = open_resolved(at, &path)? else { continue };
        let chains = evident(at, &host, least)?;
        if !chains.is_empty() {
            found.push((host, definers, chains));
        }
    }
    let hosts: Vec<String> = found.iter().map(|(host, ..)| host.path.clone()).collect();
    let mut sites: Vec<Site> = Vec::new();
    let mut sizes = Vec::new();
    for (host, definers, chains) in found {
        let with_sites = |chains: Vec<Chain>| -> Result<Vec<(Site, Chain)>> {
            let are_several = chains.len() > 1;
            let with_site = |chain: Chain| {
                let name = if are_several { chain.name.as_str() } else { "" };
                Ok((site(at, &host, &definers, &chain, name, &hosts)?, chain))
            };
            chains.into_iter().map(with_site).collect()
        };
        let mut own = with_sites(chains)?;
        // A constant in another file is known only now, and may show that two chains are one.
        if let [(first, _), _, ..] = &own[..]
            && first.constant.is_some()
            && own.iter().all(|(site, _)| site.constant == first.constant)
        {
            let held = Site { constant: first.constant.clone(), ..blank.clone() };
            own = with_sites(evident(Reading { site: &held, ..at }, &host, least)?)?;
        }
        for (site, chain) in own.iter().filter(|one| !own.iter().any(|other| assists(one, other))) {
            // Two functions of one name cannot be told apart. The accounting says that one is unread.
            if !sites.iter().any(|known| known.registries == site.registries && known.prefix == site.prefix) {
                sites.push(site.clone());
                sizes.push(chain.steps.len());
            }
        }
    }
    Ok(spread::without_parts(&sites, &sizes))
}

/// The chains of a file that have enough evidence.
fn evident(at: Reading<'_>, host: &Host, least: Certainty) -> Result<Vec<Chain>> {
    let is_rooms = |chain: &Chain| chain.is_list() && host.source.content().contains("androidx.room");
    let mut chains = Vec::new();
    for chain in chain::all(host, at.site).into_iter().filter(|chain| !is_rooms(chain)) {
        if evidence::of(host, &chain) >= least || evidence::is_run_by_a_neighbour(at.tree, host, &chain)? {
            chains.push(chain);
        }
    }
    Ok(chains)
}

/// Whether a function only has something to add to a few steps of another, under the same constant.
fn assists((site, chain): &(Site, Chain), (main_site, main): &(Site, Chain)) -> bool {
    site.constant.is_some()
        && site.constant == main_site.constant
        && chain.steps.len() * 2 < main.steps.len()
        && chain.versions().iter().all(|version| main.versions().contains(version))
}

fn site(
    at: Reading<'_>,
    host: &Host,
    definers: &[String],
    chain: &Chain,
    function: &str,
    hosts: &[String],
) -> Result<Site> {
    let content = host.source.content();
    let found_runner = match (watermelon::is_shown_by(content), open_helper::is_shown_by(content)) {
        (true, _) => Some(&watermelon::RUNNER),
        (false, true) => Some(&open_helper::RUNNER),
        (false, false) => None,
    };
    let mut site = Site {
        folders: script_folders(at, host, chain)?,
        prefix: function.to_owned(),
        registries: std::iter::once(&host.path).chain(definers).cloned().collect(),
        guard: chain.variable.clone(),
        found_runner,
        needs_every_number: lookups::needs_every_number(at, host, chain)?,
        counts_from_two: position::is_counted_from_two(at.tree, host, chain)?,
        ..Site::new(chain.shape(&host.source), paths::parent(&host.path))
    };
    site.constant = version::named(Reading { site: &site, ..at }, host, chain, hosts)?;
    site.registries.extend(spread::files(Reading { site: &site, ..at }, host, chain)?);
    let header = header::find(at, host, chain)?.filter(|path| !site.registries.contains(path));
    site.registries.extend(header);
    Ok(site)
}

fn script_folders(at: Reading<'_>, host: &Host, chain: &Chain) -> Result<Vec<String>> {
    let (belongings, mut folders) = (Belongings::new(host, chain), Vec::new());
    for step in &chain.steps {
        let files = belongings.scripts(at.tree, step)?.into_iter().filter_map(|loaded| loaded.file);
        folders.extend(files.map(|(path, _)| paths::parent(&path).to_owned()));
    }
    folders.extend(numbered::folder(at, host, chain)?);
    folders.sort();
    folders.dedup();
    Ok(folders)
}
