//! Turns detection and the policy into named streams.

use super::Workspace;
use super::names::{parting_folder, unique_name};
use crate::base::error::Result;
use crate::base::paths;
use crate::git::{Oid, Tree};
use crate::layout::{self, Layout, Reading, Site, configuration};
use crate::model::{Conduct, Version};
use crate::policy::StreamSpec;
use crate::runner::{Found, Runner};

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

    pub(super) fn stream(&self, mut site: Site, spec: StreamSpec, tree: Tree<'_>) -> Result<Stream> {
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
