//! What only one step uses, and so goes wherever it goes: its SQL files, its functions, the constant of its number.

use std::collections::BTreeMap;
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::chain::Chain;
use super::step::{Step, has_part, starts_line};
use super::{echoes, evidence};
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::{digit_runs, is_word_char, splice};
use crate::git::{Node, Tree};
use crate::layout::entries::Host;
use crate::layout::{Entry, Migration, Slot, guards};
use crate::model::Version;
use crate::syntax::{Construct, Kind, Language, Source, sql};

pub struct Belongings<'h> {
    host: &'h Host,
    /// The tokens of each name and string.
    uses: FxHashMap<&'h str, Vec<usize>>,
    functions: FxHashMap<usize, Range<usize>>,
    scopes: Vec<Range<usize>>,
}

impl<'h> Belongings<'h> {
    pub fn new(host: &'h Host, chain: &Chain) -> Self {
        let source = &host.source;
        let mut uses: FxHashMap<&str, Vec<usize>> = FxHashMap::default();
        for at in source.all().filter(|&at| source.is(at, Kind::Name) || source.is(at, Kind::Text)) {
            uses.entry(source.word(at)).or_default().push(at);
        }
        Self { host, uses, functions: source.functions().collect(), scopes: chain.scopes.clone() }
    }

    /// The name and tokens of each function or SQL constant that this step alone uses.
    pub fn declarations(&self, step: &Step) -> Vec<(usize, Range<usize>)> {
        let source = &self.host.source;
        let declaration = |at: usize| {
            let uses = self.uses.get(source.word(at))?;
            let prototype = self.prototype(at, step).unwrap_or_default();
            let is_outside = |other: &usize| *other != at && !step.body.contains(other) && !prototype.contains(other);
            let mut outside = uses.iter().copied().filter(is_outside);
            let (Some(name), None) = (outside.next(), outside.next()) else { return None };
            if uses.iter().any(|&other| (step.body.start..at).contains(&other)) {
                return None;
            }
            let tokens = self.functions.get(&name).cloned().or_else(|| self.text_constant(name))?;
            let is_decorated = source.before(tokens.start) == "]" || is_below_decorator(source, tokens.start);
            let is_apart = !self.scopes.iter().any(|scope| scope.contains(&name) || tokens.contains(&scope.start));
            (is_apart && starts_line(source, tokens.start) && !is_decorated).then_some((name, tokens))
        };
        let names = step.body.clone().filter(|&at| source.is(at, Kind::Name));
        step.called_in_head(source).into_iter().chain(names).filter_map(declaration).collect()
    }

    /// The name and tokens of each SQL constant that only these `declarations` use, in the order written.
    pub fn constants(&self, declarations: &[(usize, Range<usize>)]) -> Vec<(usize, Range<usize>)> {
        let source = &self.host.source;
        let is_inside = |at: &usize| declarations.iter().any(|(_, tokens)| tokens.contains(at));
        let constant = |at: usize| {
            let mut outside = self.uses.get(source.word(at))?.iter().copied().filter(|at| !is_inside(at));
            let (Some(name), None) = (outside.next(), outside.next()) else { return None };
            let tokens = self.text_constant(name)?;
            let is_sql = |at: usize| source.is(at, Kind::Text) && sql::looks_like_sql(source.word(at));
            // The statement that stores the version is every step's, even while there is only one.
            let is_own = evidence::changes_schema(source, tokens.clone())
                || (tokens.clone().any(is_sql) && !echoes::awaits_version(source, name));
            (is_own && !self.scopes.iter().any(|scope| tokens.contains(&scope.start))).then_some((name, tokens))
        };
        let names = declarations.iter().flat_map(|(_, tokens)| tokens.clone()).filter(|&at| source.is(at, Kind::Name));
        names.filter_map(constant).collect::<BTreeMap<_, _>>().into_iter().collect()
    }

    /// C's forward declaration of the function at `token`, where that is named after the step.
    pub fn prototype(&self, token: usize, step: &Step) -> Option<Range<usize>> {
        let source = &self.host.source;
        if source.language != Language::Cpp || !is_named_after(source.word(token), step.version()) {
            return None;
        }
        let declaration = |&name: &usize| {
            let end = source.closing(name + 1) + 1;
            let is_one = source.word(name + 1) == "(" && source.word(end) == ";" && source.enclosing(name).is_none();
            let start = (0..name).rev().find(|&at| starts_line(source, at))?;
            is_one.then_some(start..end + 1)
        };
        self.uses.get(source.word(token))?.iter().find_map(declaration)
    }

    /// The declaration of the function that the name at `token` stands for, whoever else uses it.
    pub fn function(&self, token: usize) -> Option<Range<usize>> {
        self.uses.get(self.host.source.word(token))?.iter().find_map(|name| self.functions.get(name).cloned())
    }

    /// The definition of the list of strings that the name at `token` stands for, from the name on.
    pub fn list(&self, token: usize) -> Option<Range<usize>> {
        let source = &self.host.source;
        let definition = |&name: &usize| {
            let equals = [name + 1, name + 3].into_iter().find(|&at| source.word(at) == "=")?;
            let open = (equals + 1..equals + 7).find(|&at| source.closing(at) != at)?;
            let is_list = source.line(open) == source.line(name) && source.is(open + 1, Kind::Text);
            (is_list && source.around(Construct::Function, name).is_none()).then(|| name..source.closing(open) + 1)
        };
        self.uses.get(source.word(token))?.iter().find_map(definition)
    }

    fn text_constant(&self, name: usize) -> Option<Range<usize>> {
        let source = &self.host.source;
        let tokens = declaration_of(source, name)?;
        let equals = tokens.clone().find(|&at| source.word(at) == "=")?;
        let value =
            if matches!(source.word(equals + 1), "[" | "{") { equals + 2..tokens.end } else { equals + 1..equals + 2 };
        let is_text =
            name < equals && value.into_iter().any(|at| source.is(at, Kind::Text) && source.word(at).contains(' '));
        (is_text && source.around(Construct::Function, name).is_none()).then_some(tokens)
    }

    /// The names of SQL files in the step that nothing else in the file loads, each with the file if it is found.
    pub fn scripts(&self, tree: Tree<'_>, step: &Step) -> Result<Vec<Loaded>> {
        let source = &self.host.source;
        let declared = self.declarations(step).into_iter().flat_map(|(_, tokens)| tokens);
        let mut found = Vec::new();
        for token in step.body.clone().chain(declared).filter(|&at| source.is(at, Kind::Text)) {
            let name = source.word(token).trim_matches(['"', '\'', '`']);
            if name.ends_with(".sql") && !name.contains(' ') && self.uses[source.word(token)].len() == 1 {
                found.push(Loaded { token, file: find(tree, &self.host.path, name)? });
            }
        }
        Ok(found)
    }
}

/// The definition of the constant `name`, which stands for the step's number, if `host` has it.
pub fn number_definition(host: &Host, name: &str, step: &Step) -> Option<Entry> {
    let literal = guards::definition(&host.source, name)?;
    let tokens = declaration_of(&host.source, literal).filter(|tokens| tokens.len() <= 12)?;
    Some(host.entry(Slot::Declaration, tokens, step.version(), vec![host.number(literal, step.meaning())]))
}

pub struct Loaded {
    pub token: usize,
    pub file: Option<(String, Node)>,
}

/// A path in code starts at the source file, or at a folder above it.
fn find(tree: Tree<'_>, from: &str, name: &str) -> Result<Option<(String, Node)>> {
    for dir in paths::ancestors(paths::parent(from)) {
        for root in ["", "resources", "assets"] {
            let base = if root.is_empty() { dir.to_owned() } else { paths::join(dir, root) };
            let Some(path) = paths::resolve(&base, name.trim_start_matches('/')) else { continue };
            if let Some(node) = tree.file(&path)? {
                return Ok(Some((path, node)));
            }
        }
    }
    Ok(None)
}

fn is_below_decorator(source: &Source, token: usize) -> bool {
    let above = (0..token).rev().find(|&at| starts_line(source, at));
    source.language == Language::Python && above.is_some_and(|at| source.word(at) == "@")
}

fn declaration_of(source: &Source, token: usize) -> Option<Range<usize>> {
    let tokens = source.within(source.around(Construct::Declaration, token)?);
    let start = tokens.start - usize::from(matches!(source.before(tokens.start), "const" | "var"));
    starts_line(source, start).then_some(start..tokens.end)
}

/// Whether a name such as `migrateTo7`, `upgrade_6_7` or `007_tags` holds the number of the migration that it belongs to.
pub fn is_named_after(name: &str, version: Version) -> bool {
    let is_its_number = |run: Range<usize>| Version::parse(&name[run]) == Some(version);
    name.chars().all(is_word_char) && digit_runs(name).last().is_some_and(is_its_number)
}

/// Whether a name such as `migrateFrom6` holds the version that its migration starts from.
pub fn is_named_after_start(name: &str, version: Version) -> bool {
    let says_from = |run: Range<usize>| has_part(&name[..run.start], &["from"]);
    digit_runs(name).count() == 1 && digit_runs(name).all(says_from) && is_named_after(name, version.minus(1))
}

/// Each of the migration's names with what it becomes. In `upgrade_6_7` both numbers move.
pub fn renumbered_names(migration: &Migration, to: Version) -> Vec<(String, String)> {
    let rename = |name: &String| {
        let runs: Vec<_> = digit_runs(name).collect();
        let ends = [(migration.version, to), (migration.version.minus(1), to.minus(1))];
        let values = runs.iter().rev().zip(ends.into_iter().skip(is_named_after_start(name, migration.version).into()));
        let matching = values.take_while(|(run, (old, _))| Version::parse(&name[(*run).clone()]) == Some(*old));
        let edits = matching.map(|(run, (_, new))| (run.clone(), new.written_like(&name[run.clone()])));
        (name.clone(), splice(name, edits.collect()))
    };
    migration.names.iter().map(rename).collect()
}
