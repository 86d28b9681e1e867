//! The streams that a policy names, with detection for what it leaves out.

use super::{Stream, Workspace};
use crate::base::error::Result;
use crate::base::paths;
use crate::git::Tree;
use crate::layout::{self, LayoutKind, Reading, Site, Survey, configuration};
use crate::policy::StreamSpec;

impl Workspace<'_> {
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
