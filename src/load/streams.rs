//! Turns detection and the policy into named streams.

use super::Workspace;
use crate::base::error::Result;
use crate::base::paths;
use crate::git::{Oid, Tree};
use crate::layout::{self, Layout, LayoutKind, Reading, Site, Survey, configuration};
use crate::model::{Conduct, Version};
use crate::policy::StreamSpec;
use crate::runner::{Found, Runner};

/// Folder names that say nothing about which stream this is.
const COMMON_FOLDERS: &[&str] = &[
    "migration",
    "migrations",
    "migrate",
    "src",
    "main",
    "java",
    "kotlin",
    "resources",
    "lib",
    "internal",
    "sql",
    "sqlc",
    "db",
    "schemas",
    "assets",
];

/// More detected streams than this are only counted.
const MOST_NAMED: usize = 4;

#[derive(Debug, Clone)]
pub struct Stream {
    pub name: String,
    /// A less telling name that it answers to as well, since scripts and waivers may hold it.
    pub alias: Option<String>,
    /// Where it is in the tree that it was found in.
    pub site: Site,
    pub found_in: Oid,
    /// What the policy says; all defaults for a detected stream.
    pub spec: StreamSpec,
    pub conduct: Conduct,
    /// What the repository sets for the runner, for the user to see.
    pub settings: Vec<Found>,
    pub floor: Version,
}

impl Stream {
    /// Whether `path` lies where this stream's tests are.
    pub fn is_test(&self, path: &str) -> bool {
        self.spec.tests.as_ref().map_or_else(|| paths::is_test(path), |root| paths::relative(path, root).is_some())
    }

    pub fn runner(&self) -> &'static Runner {
        self.site.runner()
    }

    pub fn layout(&self) -> &dyn Layout {
        self.site.layout.layout()
    }

    pub fn is_called(&self, name: &str) -> bool {
        self.name == name
            || self.alias.as_deref() == Some(name)
            || self.site.dir == name
            || self.site.watched().any(|path| path == name)
    }

    pub(super) fn explicit_spec(&self) -> StreamSpec {
        let site = &self.site;
        let name = Some(site.prefix.clone()).filter(|prefix| !prefix.is_empty());
        let (prefix, function) = if site.layout.is_blocks() { (None, name) } else { (name, None) };
        StreamSpec {
            name: Some(self.name.clone()),
            layout: Some(site.layout),
            dir: site.dir.clone(),
            more_dirs: site.folders.iter().filter(|dir| **dir != site.dir).cloned().collect(),
            prefix,
            function,
            registry: site.registries.first().cloned(),
            guard: site.guard.clone(),
            constant: site.constant.clone(),
            recreate_below: Some(self.floor).filter(|&floor| floor > Version::ZERO),
            ..self.spec.clone()
        }
    }
}

impl Workspace<'_> {
    /// Finds the streams in the first of `trees` that has them.
    pub fn find_streams(&mut self, trees: &[Tree<'_>]) -> Result<()> {
        let mut streams = Vec::new();
        for spec in &self.policy.streams {
            streams.push(self.configured(spec, trees)?);
        }
        for &tree in trees {
            if streams.is_empty() {
                streams = self.detected_streams(tree)?;
            }
        }
        if streams.is_empty() {
            return Err(self.nothing_found(trees)?);
        }
        self.add_streams(streams)
    }

    pub fn detected_streams(&self, tree: Tree<'_>) -> Result<Vec<Stream>> {
        let found = self.detect(tree)?;
        if !found.sites.is_empty() {
            found.unsupported.iter().for_each(|other| self.notes.add(other));
        }
        let streams = found.sites.iter().map(|site| self.stream(site.clone(), StreamSpec::default(), tree));
        let streams: Vec<Stream> = streams.collect::<Result<_>>()?;
        if !streams.is_empty() {
            let sites: Vec<Site> = streams.iter().map(|stream| stream.site.clone()).collect();
            let strays = layout::blocks::strays(tree, &self.sources, &sites, &found.unsupported)?;
            strays.into_iter().for_each(|note| self.notes.add(note));
        }
        let streams = self.without_callers(streams, tree)?;
        self.without_lookalikes(self.without_fixtures(streams, tree)?, tree)
    }

    /// Names the streams, settles their runners' conduct, and adds them.
    pub fn add_streams(&mut self, streams: Vec<Stream>) -> Result<()> {
        let sites: Vec<Site> = self.streams.iter().chain(&streams).map(|stream| stream.site.clone()).collect();
        let mut detected = Vec::new();
        for mut stream in streams {
            stream.name = stream.spec.name.clone().unwrap_or_else(|| unique_name(&stream.site, &sites));
            if stream.spec.name.is_none()
                && stream.name == stream.site.layout.name()
                && let Some(telling) = parting_folder(&stream.site, &sites)
            {
                stream.alias = Some(std::mem::replace(&mut stream.name, telling));
            }
            let settings =
                configuration::settings(self.repo.tree(stream.found_in), &self.sources, &stream.site, &sites)?;
            (stream.site.options, stream.settings) = (settings.options, settings.found);
            stream.site.sibling =
                layout::blocks::sibling(self.repo.tree(stream.found_in), &self.sources, &stream.site, &sites)?;
            stream.conduct = stream.spec.runner.unwrap_or_default().applied_to(stream.site.conduct());
            if stream.spec == StreamSpec::default() {
                let constant = if stream.layout().is_only_files() { stream.site.constant.as_ref() } else { None };
                let constant = constant
                    .map(|constant| format!(", with {} in {}", constant.name, constant.file))
                    .unwrap_or_default();
                detected.push(format!(
                    "detected the stream {} ({}) in {}{constant}",
                    stream.name, stream.site.layout, stream.site.dir
                ));
            }
            self.streams.push(stream);
        }
        if detected.len() > MOST_NAMED {
            detected = vec![format!("detected {} streams; `uplift status` lists them", detected.len())];
        }
        detected.into_iter().for_each(|note| self.notes.add(note));
        Ok(())
    }

    pub fn configured(&self, spec: &StreamSpec, trees: &[Tree<'_>]) -> Result<Stream> {
        let fail = |message: String| self.policy.file.error_at(&spec.dir, &message);
        let mut present = Vec::new();
        for &tree in trees {
            present.extend(tree.node(&spec.dir)?.map(|_| tree));
        }
        // A folder with no migration yet is not in git at all.
        let may_be_empty = spec.layout.is_some_and(|layout| layout.layout().is_only_files());
        let fallback = if may_be_empty { trees.first() } else { None };
        let Some(&tree) = present.first().or(fallback) else {
            return Err(fail(format!("`{}` does not exist on any channel", spec.dir))
                .hint("write the path from the repository's root"));
        };
        if present.is_empty() {
            self.notes.add(format!("{} does not exist on any channel yet", spec.dir));
        }
        let complete = matches!(spec.layout, Some(LayoutKind::Files(_)))
            || (spec.layout == Some(LayoutKind::Classes)
                && spec.prefix.is_some()
                && spec.registry.is_some()
                && spec.constant.is_some());
        let detected = if complete { None } else { self.detect_like(spec, tree)? };
        let Some(mut site) = detected.or_else(|| Some(Site::new(spec.layout?, &spec.dir))) else {
            return Err(fail(format!("no known layout was found in `{}`", spec.dir))
                .hint("set `layout`, and for classes `prefix` and `registry`"));
        };
        overrule(&mut site, spec);
        self.require_named_files(spec, trees)?;
        if !site.layout.layout().is_only_files() && site.registries.is_empty() {
            return Err(fail(format!("no file that registers the migrations in `{}` was found", spec.dir))
                .hint("name it as `registry`"));
        }
        self.require_a_match(&site, tree)?;
        self.stream(site, spec.clone(), tree)
    }

    /// A stream that reads none of the numbered files in its folder would pass for an empty one.
    fn require_a_match(&self, site: &Site, tree: Tree<'_>) -> Result<()> {
        let layout = site.layout.layout();
        let (at, files) =
            (Reading { tree, sources: &self.sources, site, lowest: None }, tree.files_under(&site.dir, &|_, _| true)?);
        let options = configuration::settings(tree, &self.sources, site, &[])?.options;
        if !layout.is_only_files()
            || layout.read(Reading { site: &Site { options, ..site.clone() }, ..at })?.is_some_and(|read| {
                read.site.layout == site.layout && (!read.migrations.is_empty() || read.baseline().is_some())
            })
        {
            return Ok(());
        }
        let is_numbered = |path: &&String| path[site.dir.len()..].contains(|c: char| c.is_ascii_digit());
        // One script may be a template, or the schema that the first migration will start from.
        let names = || files.iter().map(|(path, _)| path);
        let second_script = names().filter(|path| paths::has_extension(path, "sql")).nth(1);
        let Some(example) = names().find(is_numbered).or(second_script) else { return Ok(()) };
        let message =
            format!("no file in `{}` is a migration to the layout `{}`, not even {example}", site.dir, site.layout);
        Err(self
            .policy
            .file
            .error_at(&site.dir, &message)
            .hint("leave out `layout` to have it detected; docs/layouts.md shows the names of each"))
    }

    fn require_named_files(&self, spec: &StreamSpec, trees: &[Tree<'_>]) -> Result<()> {
        for path in spec
            .registry
            .iter()
            .chain(spec.schema.iter().filter(|path| !paths::has_extension(path, "sql")))
            .chain(spec.constant.iter().map(|constant| &constant.file))
        {
            if trees.iter().all(|tree| tree.node(path).is_ok_and(|node| node.is_none())) {
                return Err(self.policy.file.error_at(path, &format!("`{path}` does not exist on any channel")));
            }
        }
        for path in spec.more_dirs.iter().chain(&spec.tests).chain(&spec.schema) {
            if trees.iter().all(|tree| tree.node(path).is_ok_and(|node| node.is_none())) {
                self.notes.add(format!("the policy names {path}, which does not exist on any channel yet"));
            }
        }
        Ok(())
    }

    /// What detection finds at the folder that the policy names: nearby first, since that is quick.
    fn detect_like(&self, spec: &StreamSpec, tree: Tree<'_>) -> Result<Option<Site>> {
        if let Some(layout) = spec.layout.filter(|layout| layout.is_blocks() && spec.registry.is_some()) {
            let mut stated = Site::new(layout, &spec.dir);
            overrule(&mut stated, spec);
            return layout::blocks::named(tree, &self.sources, &stated);
        }
        let fit = |site: &Site| {
            let registry = spec.registry.as_ref().is_some_and(|registry| site.registries.contains(registry));
            (spec.layout == Some(site.layout), spec.prefix.as_ref() == Some(&site.prefix), registry)
        };
        let mut best = None;
        for root in [spec.dir.as_str(), ""] {
            let sites = layout::detect_in(&Survey::new(tree, &self.sources, root)?, &spec.dir)?;
            best = sites.into_iter().rev().max_by_key(fit).or(best);
            if best.as_ref().is_some_and(|site| site.layout.layout().is_only_files() || site.constant.is_some()) {
                break;
            }
        }
        Ok(best)
    }

    fn stream(&self, mut site: Site, spec: StreamSpec, tree: Tree<'_>) -> Result<Stream> {
        if site.layout.layout().is_only_files() && site.constant.is_none() {
            site.constant = layout::find_constant(Reading { tree, sources: &self.sources, site: &site, lowest: None })?;
        }
        let layout = site.layout.layout();
        let floor = match spec.recreate_below {
            Some(floor) => floor,
            None => layout
                .recreated_below(Reading { tree, sources: &self.sources, site: &site, lowest: None })?
                .unwrap_or_default(),
        };
        Ok(Stream {
            name: String::new(),
            alias: None,
            conduct: site.conduct(),
            settings: Vec::new(),
            site,
            found_in: tree.id,
            spec,
            floor,
        })
    }
}

/// The fewest telling path components, from the end, that no other stream has.
fn unique_name(site: &Site, all: &[Site]) -> String {
    let components = |site: &Site| -> Vec<String> {
        let mut parts: Vec<&str> =
            site.dir.split('/').filter(|part| !part.is_empty() && !COMMON_FOLDERS.contains(part)).collect();
        if parts.is_empty() {
            parts.push(if site.dir.is_empty() { "migrations" } else { paths::file_name(&site.dir) });
        }
        let shares_dir = all.iter().any(|other| other != site && other.dir == site.dir);
        if site.layout.is_blocks() {
            parts.extend(
                site.registries
                    .first()
                    .map(|path| paths::stem(path))
                    .filter(|stem| shares_dir || !COMMON_FOLDERS.contains(stem)),
            );
            parts.extend(Some(site.prefix.as_str()).filter(|function| !function.is_empty()));
        } else if !site.folders.contains(&site.dir) {
            parts.extend(site.registries.first().map(|path| paths::stem(path)));
        } else if shares_dir {
            parts.push(&site.prefix);
        }
        // A Room folder is named after the database class, package and all.
        parts
            .into_iter()
            .map(|part| {
                part.rsplit('.').next().filter(|last| last.starts_with(char::is_uppercase)).unwrap_or(part).to_owned()
            })
            .collect()
    };
    let own = components(site);
    let others: Vec<_> = all.iter().filter(|other| *other != site).map(components).collect();
    let unique =
        (0..own.len()).rev().map(|start| &own[start..]).find(|tail| !others.iter().any(|other| other.ends_with(tail)));
    unique.map_or_else(|| site.dir.clone(), |tail| tail.join("/"))
}

/// The folder at which a stream parts from its nearest neighbour, where the folder above is named after their tool.
fn parting_folder(site: &Site, all: &[Site]) -> Option<String> {
    let others = || all.iter().filter(|other| *other != site);
    let shared = |other: &Site| site.dir.split('/').zip(other.dir.split('/')).take_while(|(a, b)| a == b).count();
    let mut parts = site.dir.split('/').skip(others().map(shared).max()?.checked_sub(1)?);
    let (above, folder) = (parts.next()?, parts.next()?);
    let is_free = !COMMON_FOLDERS.contains(&folder) && others().all(|other| unique_name(other, all) != folder);
    (above == site.layout.name() && is_free).then(|| folder.to_owned())
}

/// Puts what the policy says in place of what was detected.
fn overrule(site: &mut Site, spec: &StreamSpec) {
    site.layout = spec.layout.unwrap_or(site.layout);
    site.folders.extend(spec.more_dirs.iter().filter(|dir| !site.folders.contains(dir)).cloned().collect::<Vec<_>>());
    site.prefix = spec.function.as_ref().or(spec.prefix.as_ref()).unwrap_or(&site.prefix).clone();
    if let Some(registry) = spec.registry.as_ref().filter(|registry| !site.registries.contains(registry)) {
        // Room's chief file is the one with the database class.
        let at = if site.layout == LayoutKind::Room { site.registries.len() } else { 0 };
        site.registries.insert(at, registry.clone());
    }
    site.guard = spec.guard.clone().or(site.guard.take());
    site.constant = spec.constant.clone().or(site.constant.take());
}
