//! Finds each `@Database` class, its exports, and the files that declare or register its migrations, by what they say.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::reader::{Reader, is_numbered};
use super::{read, version};
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::{Text, words};
use crate::git::{Node, Tree};
use crate::layout::entries::Host;
use crate::layout::sources::Listing;
use crate::layout::{ConstantRef, LayoutKind, Reading, Site, Sources, constant, search};
use crate::runner::room;
use crate::syntax::Language;

/// How often a name may lead on to a file with further names.
const ROUNDS: usize = 3;

/// The files of one tree that have to do with Room.
pub struct Project<'a> {
    tree: Tree<'a>,
    sources: &'a Sources<'a>,
    listing: Rc<Listing>,
    databases: Vec<String>,
    /// Those that declare or register migrations.
    others: Vec<(String, Rc<Text>)>,
}

impl<'a> Project<'a> {
    pub fn new(tree: Tree<'a>, sources: &'a Sources<'a>) -> Result<Self> {
        let listing = sources.listing(tree)?;
        let mut project = Self { tree, sources, listing: listing.clone(), databases: Vec::new(), others: Vec::new() };
        let likely = sources.searchable(tree)?;
        project.take_in(likely.iter())?;
        // In a large project the builder may be in a file whose name says nothing, such as `di/Hilt.kt`.
        let modules = project.unwired_modules()?;
        if !modules.is_empty() {
            let seen: FxHashSet<&str> = likely.iter().map(|(path, _)| path.as_str()).collect();
            let is_near = |path: &str| path.contains("/di/") || modules.iter().any(|module| path.starts_with(module));
            project.take_in(listing.iter().filter(|(path, _)| is_near(path) && !seen.contains(path.as_str())))?;
        }
        Ok(project)
    }

    fn take_in<'f>(&mut self, files: impl Iterator<Item = &'f (String, Node)>) -> Result<()> {
        let code = files.filter(|(path, _)| Language::is_jvm(path));
        for (path, node) in self.sources.holding(code, room::RUNNER.signs.words)? {
            let text = self.tree.repo.text(node.id, &path)?;
            if room::declares_database(&text.content) {
                self.databases.push(path);
            } else if room::handles_migrations(&text.content) {
                self.others.push((path, text));
            }
        }
        Ok(())
    }

    /// The modules that declare migrations, and have a database for which no file so far registers any.
    fn unwired_modules(&self) -> Result<Vec<String>> {
        let mut modules = Vec::new();
        for database in &self.databases {
            let (own, module) = (self.tree.text(database)?.unwrap_or_default(), module_of(database));
            let wires = |text: &Text| text.content.contains("addMigrations");
            let is_wired = wires(&own)
                || self.others.iter().any(|(_, text)| wires(text) && text.content.contains(paths::stem(database)));
            let has_migrations =
                room::handles_migrations(&own.content) || self.others.iter().any(|(path, _)| path.starts_with(module));
            if has_migrations && !is_wired {
                modules.push(module.to_owned());
            }
        }
        Ok(modules)
    }

    /// The sites of the databases whose files `wanted` picks by path and text.
    pub fn sites(&self, wanted: &dyn Fn(&str, &str) -> bool) -> Result<Vec<Site>> {
        let mut sites = Vec::new();
        for path in &self.databases {
            let site = Site {
                folders: Vec::new(),
                registries: vec![path.clone()],
                ..Site::new(LayoutKind::Room, paths::parent(path))
            };
            if !self.tree.text(path)?.is_some_and(|text| wanted(path, &text.content)) {
                continue;
            }
            let Some(host) = Host::open(self.reading(&site), path)? else { continue };
            for database in version::databases(&host.source) {
                let mut site = Site { prefix: database.class.to_owned(), ..site.clone() };
                if let Some(dir) = self.exports(&host, database.class) {
                    (site.dir, site.folders) = (dir.to_owned(), vec![dir.to_owned()]);
                }
                self.add_constant(&mut site, host.source.word(database.version.end - 1))?;
                self.add_hosts(&mut site)?;
                sites.push(site);
            }
        }
        Ok(sites)
    }

    pub fn is_alone(&self) -> bool {
        self.databases.len() == 1
    }

    fn reading<'s>(&'s self, site: &'s Site) -> Reading<'s> {
        Reading { tree: self.tree, sources: self.sources, site, lowest: None }
    }

    /// The folder that is named after the class, package and all.
    fn exports(&self, host: &Host, class: &str) -> Option<&str> {
        let package = host.source.content().lines().find_map(|line| line.strip_prefix("package ")).unwrap_or_default();
        let name = format!("{}.{class}", package.trim().trim_end_matches(';').replace('`', ""));
        let dirs = self.listing.iter().filter(|(path, _)| path.ends_with(".json")).map(|(path, _)| paths::parent(path));
        dirs.filter(|dir| paths::file_name(dir) == name).max_by_key(|dir| paths::affinity(dir, &host.path))
    }

    fn add_constant(&self, site: &mut Site, name: &str) -> Result<()> {
        if name.starts_with(|c: char| c.is_ascii_digit()) {
            return Ok(());
        }
        let database = site.registries[0].clone();
        let is_own = self.tree.text(&database)?.is_some_and(|text| defines(&text.content, name));
        let file = if is_own {
            Some(database.clone())
        } else {
            self.defining(&database, &[name.to_owned()])?.into_iter().next()
        };
        let is_near = |path: &str| path.starts_with(module_of(&database)) && Language::is_jvm(path);
        let mut near: Vec<_> = self.listing.iter().filter(|(path, _)| is_near(path)).cloned().collect();
        near.sort_by_cached_key(|(path, _)| std::cmp::Reverse(paths::shared_depth(path, &database)));
        let named = ConstantRef { file: file.unwrap_or(database), name: name.to_owned() };
        site.constant = Some(constant::follow(self.reading(site), named, &near)?);
        Ok(())
    }

    /// Takes in every file that could be this database's, follows the names that lead elsewhere, and keeps what is used.
    fn add_hosts(&self, site: &mut Site) -> Result<()> {
        let database = site.registries[0].clone();
        let nearness = |path: &str, database: &str| paths::shared_depth(paths::parent(path), paths::parent(database));
        let is_nearest = |path: &str| {
            self.databases.iter().all(|rival| *rival == database || nearness(path, rival) < nearness(path, &database))
        };
        let likely = self
            .others
            .iter()
            .filter(|(path, text)| is_nearest(path) || words(&text.content).any(|word| word == site.prefix));
        site.registries.extend(likely.map(|(path, _)| path.clone()).collect::<Vec<_>>());
        let mut used = Vec::new();
        for _ in 0..ROUNDS {
            let (at, by_name) =
                (self.reading(site), |path: &String| !self.others.iter().any(|(other, _)| other == path));
            let hosts = read::hosts(at)?;
            let Some(annotated) = hosts.first().and_then(|host| read::own_database(&host.source, &site.prefix)) else {
                break;
            };
            let reader = Reader::new(at, &hosts, &annotated)?;
            let is_needed = |(index, host): &(usize, &Host)| {
                *index == 0 || reader.uses(*index) || by_name(&host.path) || is_nearest(&host.path)
            };
            used = hosts.iter().enumerate().filter(is_needed).map(|(_, host)| host.path.clone()).collect();
            let mut more = self.defining(&database, &reader.unresolved)?;
            more.retain(|path| !site.registries.contains(path));
            if more.is_empty() {
                break;
            }
            site.registries.extend(more);
        }
        let constant_file = site.constant.as_ref().map(|constant| constant.file.clone());
        let is_only_constant = |path: &String| !site.registries.contains(path) && Some(path) == constant_file.as_ref();
        used.retain(|path| !is_only_constant(path));
        let (numbered, shared): (Vec<String>, Vec<String>) =
            used.into_iter().partition(|path| *path != database && is_numbered(path));
        site.registries = shared;
        for dir in numbered.iter().map(|path| paths::parent(path)) {
            if !site.folders.iter().any(|known| known == dir) {
                site.folders.push(dir.to_owned());
            }
        }
        Ok(())
    }

    /// For each of `names`, the nearest file that defines it: among Room's own files, in the module, or named after it.
    fn defining(&self, database: &str, names: &[String]) -> Result<Vec<String>> {
        if names.is_empty() {
            return Ok(Vec::new());
        }
        let module = module_of(database);
        let is_candidate = |path: &String| {
            let is_named = names.iter().any(|name| name == paths::stem(path)) || paths::stem(path).contains("Const");
            Language::is_jvm(path)
                && !self.databases.contains(path)
                && (path.starts_with(module) || is_named || self.others.iter().any(|(other, _)| other == path))
        };
        let candidates = self.listing.iter().filter(|(path, _)| is_candidate(path)).cloned().collect();
        let is_telling =
            |name: &&String| name.starts_with(char::is_uppercase) || name.to_lowercase().contains("migrat");
        let names: Vec<&String> = names.iter().filter(is_telling).collect();
        let mut found = search(self.tree, candidates, |text| names.iter().any(|name| defines(text, name)))?;
        let imports = self.tree.text(database)?.unwrap_or_default();
        found.sort_by_key(|(path, _)| {
            std::cmp::Reverse((
                words(&imports.content).any(|word| word == paths::stem(path)),
                paths::shared_depth(path, database),
            ))
        });
        let mut nearest = Vec::new();
        for name in names {
            let has_it = |(path, _): &&(String, _)| {
                self.tree.text(path).is_ok_and(|text| text.is_some_and(|text| defines(&text.content, name)))
            };
            nearest.extend(
                found
                    .iter()
                    .find(has_it)
                    .map(|(path, _)| path.clone())
                    .filter(|path| !nearest.contains(path))
                    .into_iter()
                    .collect::<Vec<_>>(),
            );
        }
        Ok(nearest)
    }
}

fn module_of(path: &str) -> &str {
    path.split_once("src/").map_or("", |(module, _)| module)
}

/// Whether `name` follows a keyword or a type that declares it.
fn defines(text: &str, name: &str) -> bool {
    const BEFORE: [&str; 9] = ["val ", "fun ", "class ", "object ", "int ", "Migration ", "[] ", "> ", "var "];
    text.match_indices(name).any(|(at, _)| {
        let ends = !text[at + name.len()..].starts_with(|c: char| c.is_alphanumeric() || c == '_');
        ends && BEFORE.iter().any(|before| text[..at].ends_with(before))
    })
}
