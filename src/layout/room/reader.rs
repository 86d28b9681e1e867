//! Collects a database's edges from its files, with where each is registered, and notes what it cannot read.

use std::ops::Range;

use super::edges::{self, is_list};
use super::specs;
use super::version::Annotated;
use super::wiring::Wiring;
use crate::base::error::Result;
use crate::base::paths::{self, Place};
use crate::base::text::{digit_runs, excerpt};
use crate::layout::entries::Host;
use crate::layout::{Flaw, FlawKind, Migration, MigrationFile, Reading, Role, Slot};
use crate::syntax::{Kind, Source};

/// Annotations by which a dependency injector collects a declaration that nothing names.
const INJECTED: [&str; 4] = ["IntoSet", "IntoMap", "ContributesMultibinding", "ElementsIntoSet"];

/// An edge, with the file and token of the call that makes it.
pub struct Edge {
    pub migration: Migration,
    pub host: usize,
    at: usize,
}

/// A stream's files, and what could not be read in them.
pub struct Reader<'h> {
    hosts: &'h [Host],
    pub wiring: Wiring<'h>,
    /// In order of file and token.
    pub edges: Vec<Edge>,
    pub flaws: Vec<Flaw>,
    /// Names that none of the files defines.
    pub unresolved: Vec<String>,
    /// Whether the spec of an automatic migration is among those.
    pub lacks_a_spec: bool,
}

/// Whether the file is named after a number, as one that holds a single migration is.
pub fn is_numbered(path: &str) -> bool {
    let stem = paths::stem(path);
    digit_runs(stem).last().is_some_and(|run| run.end == stem.len() || stem[run.end..].starts_with('_'))
}

impl<'h> Reader<'h> {
    pub fn new(at: Reading<'_>, hosts: &'h [Host], database: &Annotated<'_>) -> Result<Self> {
        let wiring = Wiring::new(hosts, database.class);
        let mut reader =
            Self { hosts, wiring, edges: Vec::new(), flaws: Vec::new(), unresolved: Vec::new(), lacks_a_spec: false };
        reader.find_edges(database);
        reader.give_own_files(at)?;
        reader.attach_registrations();
        reader.account_for_lists();
        let missing = specs::attach(&mut reader.edges, hosts, &reader.wiring, database);
        reader.lacks_a_spec = !missing.is_empty();
        reader.unresolved.extend(missing);
        Ok(reader)
    }

    /// Whether the file holds an edge of this database, or registers one.
    pub fn uses(&self, host: usize) -> bool {
        let path = &self.hosts[host].path;
        self.edges.iter().flat_map(|edge| &edge.migration.entries).any(|entry| entry.path == *path)
            || self.flaws.iter().any(|flaw| flaw.place.path == *path)
            || self.hosts[host].source.all().any(|token| self.wiring.is_ours(host, token))
    }

    fn unread(&mut self, host: usize, tokens: Range<usize>, why: &str) {
        let Host { source, path, .. } = &self.hosts[host];
        let bytes = source.bytes(&tokens);
        let place = Place { path: path.clone(), line: self.hosts[host].line(bytes.start) };
        let message = format!("`{}` {why}", excerpt(&source.content()[bytes], 50));
        self.flaws.push(Flaw { kind: FlawKind::Unread, version: None, place, message });
    }

    fn find_edges(&mut self, database: &Annotated<'_>) {
        let makers = edges::makers(self.hosts);
        for (index, host) in self.hosts.iter().enumerate() {
            let source = &host.source;
            for call in edges::calls(source, &makers).into_iter().filter(|call| call.as_maker(source).is_none()) {
                let is_ours = match call.is_automatic(source) {
                    true => index == 0 && database.tokens.contains(&call.at),
                    // In a file that serves several databases, an edge that nothing names could be anyone's.
                    false if index > 0 && self.wiring.is_shared(index) => self.wiring.is_ours(index, call.at),
                    false => !self.wiring.is_anothers(index, call.at),
                };
                match call.ends(self.hosts, source) {
                    _ if !is_ours => {}
                    Some((from, to)) if from < to => {
                        self.edges.extend(call.migration(host, from, to).map(|migration| Edge {
                            migration,
                            host: index,
                            at: call.at,
                        }));
                    }
                    // A way down is no upgrade.
                    Some(_) => {}
                    None => {
                        self.unresolved.extend(call.names(source).into_iter().map(str::to_owned));
                        self.unread(
                            index,
                            call.at..source.closing(call.at + 1) + 1,
                            "makes a migration whose numbers are not in the text",
                        );
                    }
                }
            }
        }
    }

    /// A file that holds one edge and is named after it goes wherever that goes, so its entry only holds the numbers.
    fn give_own_files(&mut self, at: Reading<'_>) -> Result<()> {
        for (index, host) in self.hosts.iter().enumerate().skip(1).filter(|(_, host)| is_numbered(&host.path)) {
            let inside = self.edges_in(index, &host.source.all());
            if let ([Edge { migration, .. }], Some(node)) = (&mut self.edges[inside], at.tree.file(&host.path)?) {
                migration.files.push(MigrationFile { path: host.path.clone(), node, role: Role::Up });
                migration.names.push(paths::stem(&host.path).to_owned());
                migration.entries.iter_mut().for_each(|entry| (entry.slot, entry.is_body) = (Slot::OwnFile, false));
            }
        }
        Ok(())
    }

    /// The edge that the name at `token` stands for, outside its own declaration.
    fn edge_named(&self, host: usize, token: usize) -> Option<usize> {
        let source = &self.hosts[host].source;
        if !source.is(token, Kind::Name) {
            return None;
        }
        let declaration = self.wiring.resolve(host, token).filter(|declaration| !declaration.holds(host, token))?;
        let is_named_so =
            |&edge: &usize| self.edges[edge].migration.names.first().is_some_and(|name| name == source.word(token));
        self.edges_in(declaration.host, &declaration.tokens).find(is_named_so)
    }

    /// The indices of the edges that are made among these tokens of a file.
    fn edges_in(&self, host: usize, tokens: &Range<usize>) -> Range<usize> {
        let from = |token: usize| self.edges.partition_point(|edge| (edge.host, edge.at) < (host, token));
        from(tokens.start)..from(tokens.end)
    }

    /// Marks the declarations that are used, and gives them their items in lists.
    fn attach_registrations(&mut self) {
        let declared: Vec<usize> = (0..self.edges.len()).filter(|&index| !self.edges[index].migration.runs).collect();
        for (index, host) in self.hosts.iter().enumerate() {
            for token in host.source.all() {
                if let Some(edge) = self.edge_named(index, token)
                    && !self.wiring.is_anothers(index, token)
                {
                    register(host, token, &mut self.edges[edge].migration);
                    self.run_variants_of(edge);
                }
            }
        }
        for edge in &mut self.edges {
            let code = &self.hosts[edge.host].source.content()[edge.migration.entries[0].code.clone()];
            edge.migration.runs |= INJECTED.iter().any(|annotation| code.contains(annotation));
        }
        let any_used = !self.wiring.roots.is_empty() && declared.iter().any(|&index| self.edges[index].migration.runs);
        let is_plain = !self.wiring.roots.is_empty() && self.wiring.roots.iter().all(|root| root.tokens.len() == 2);
        if !declared.is_empty() && !any_used && !is_plain {
            self.edges.iter_mut().for_each(|edge| edge.migration.runs = true);
            let message =
                "no `addMigrations` that names them was found, so every declared migration is taken to be registered";
            let place = Place::file(&self.hosts[0].path);
            self.flaws.push(Flaw { kind: FlawKind::Assumed, version: None, place, message: message.into() });
        }
    }

    /// A name that is registered runs whichever flavour's declaration the build has.
    fn run_variants_of(&mut self, edge: usize) {
        let (path, name) = (&self.hosts[self.edges[edge].host].path, self.edges[edge].migration.names.first().cloned());
        for other in self.edges.iter_mut().filter(|other| other.migration.names.first() == name.as_ref()) {
            other.migration.runs |= paths::are_variants(path, &self.hosts[other.host].path);
        }
    }

    /// Every item of `addMigrations`, and of a list with an edge in it, must be an edge or lead to some.
    fn account_for_lists(&mut self) {
        for (index, host) in self.hosts.iter().enumerate() {
            let source = &host.source;
            for open in source.all().filter(|&open| is_list(source, open)) {
                let items = source.items(open);
                let is_root = self.wiring.roots.iter().any(|root| root.host == index && root.tokens.start == open)
                    && !self.wiring.is_of_wrapper(index, open);
                let has_edge = || items.iter().any(|item| self.is_edge(index, item));
                if !is_root && (self.wiring.is_anothers(index, open) || !has_edge()) {
                    continue;
                }
                for item in items.iter().filter(|item| !self.is_accounted_for(index, item)).cloned().collect::<Vec<_>>()
                {
                    let names =
                        item.clone().filter(|&at| source.is(at, Kind::Name)).map(|at| source.word(at).to_owned());
                    self.unresolved.extend(names.take(3));
                    self.unread(index, item, "is registered, and the migration that it stands for was not found");
                }
            }
        }
    }

    fn is_edge(&self, host: usize, item: &Range<usize>) -> bool {
        !self.edges_in(host, item).is_empty()
            || item.clone().take(6).any(|token| self.edge_named(host, token).is_some())
    }

    fn is_accounted_for(&self, host: usize, item: &Range<usize>) -> bool {
        let source = &self.hosts[host].source;
        let is_qualifier = |token: usize| {
            source.word(token + 1) == "."
                && source.word(token).starts_with(char::is_uppercase)
                && source.word(token).contains(char::is_lowercase)
        };
        let is_declared = |token: usize| !is_qualifier(token) && self.wiring.resolve(host, token).is_some();
        let first_name = item.clone().find(|&at| source.is(at, Kind::Name));
        // A parameter is filled by an injector or a caller, from declarations that are read wherever they stand.
        let is_parameter = || {
            first_name.is_some_and(|name| {
                let declares = |at: usize| {
                    source.word(at) == source.word(name)
                        && (source.word(at + 1) == ":" || matches!(source.before(at), "]" | "..." | ">"))
                };
                !self.edges.is_empty() && source.all().any(declares)
            })
        };
        let is_reported = || {
            self.flaws.iter().any(|flaw| {
                flaw.place.path == self.hosts[host].path
                    && flaw.place.line == self.hosts[host].line(source.range(item.start).start)
            })
        };
        let is_a_way_down = || item.clone().any(|at| source.word(at) == "Migration");
        self.is_edge(host, item) || is_reported() || is_a_way_down() || item.clone().any(is_declared) || is_parameter()
    }
}

/// Notes that the name at `token` runs `migration`, with its item if it stands in a list.
fn register(host: &Host, token: usize, migration: &mut Migration) {
    let source = &host.source;
    migration.runs = true;
    let Some(open) = source.enclosing(token) else { return };
    let item = source.item_around(token);
    let is_only_item = |item: &Range<usize>| item.start == open + 1 && item.end + 1 >= source.closing(open);
    // One call for each: `.addMigrations(A).addMigrations(B)`.
    let is_chained = item.as_ref().is_some_and(is_only_item)
        && source.before(open) == "addMigrations"
        && source.word(open.wrapping_sub(2)) == "."
        && (source.word(source.closing(open) + 2) == "addMigrations"
            || previous_call(source, open) == Some("addMigrations"));
    let (slot, tokens) = match item {
        Some(_) if is_chained => (Slot::Guard, open - 2..source.closing(open) + 1),
        Some(_) if source.word(open) == "(" && source.before(open) == "add" => {
            (Slot::Guard, edges::statement_of(source, open))
        }
        Some(item) if is_list(source, open) => (Slot::Item, item),
        _ => return,
    };
    migration.entries.push(host.entry(slot, tokens, migration.version, Vec::new()));
    migration.entries.extend(host.imports_of(source.word(token), migration.version));
}

/// The name of the call that the one with the bracket `open` is chained to.
fn previous_call(source: &Source, open: usize) -> Option<&str> {
    let close = open.checked_sub(3).filter(|&close| source.word(close) == ")")?;
    Some(source.before(source.enclosing(close)?))
}
