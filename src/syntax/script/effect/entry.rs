//! Where a migration's work begins, whatever is wrapped around it: a class, an object, a lambda.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::syntax::languages::go;
use crate::syntax::{Construct, Kind, Language, Source};

const HANDLES: &[&str] = &["db", "database", "connection", "conn", "tx"];
const HANDLE_TYPES: &[&str] = &["SupportSQLiteDatabase", "SQLiteDatabase", "SQLiteConnection", "Connection"];

pub struct Entry {
    pub bodies: Vec<Range<usize>>,
    pub without_transaction: bool,
}

pub fn find(source: &Source, tokens: Range<usize>) -> Option<Entry> {
    if source.language == Language::Go {
        let found = go::registration(source)?;
        return Some(Entry { bodies: vec![found.up], without_transaction: found.without_transaction });
    }
    let has_initialiser =
        tokens.clone().any(|index| matches!(source.word(index), "init" | "static") && source.word(index + 1) == "{");
    if has_initialiser {
        return None;
    }
    let is_branch =
        matches!(source.word(tokens.start), "if" | "else" | "case") || source.is(tokens.start, Kind::Number);
    let bodies = if is_branch || source.language == Language::Dart {
        vec![tokens]
    } else if let Some(lambda) = lambda(source, &tokens) {
        vec![lambda]
    } else {
        uncalled(source, &tokens)?
    };
    Some(Entry { bodies, without_transaction: false })
}

/// The bodies of the functions that only the runner calls, after whatever is handed to a superclass.
fn uncalled(source: &Source, tokens: &Range<usize>) -> Option<Vec<Range<usize>>> {
    let functions: Vec<_> = source.functions().filter(|(name, _)| tokens.contains(name)).collect();
    let is_declared = |index: usize| functions.iter().any(|(name, _)| *name == index);
    let is_called = |name: usize| tokens.clone().any(|at| source.word(at) == source.word(name) && !is_declared(at));
    let is_root =
        |(name, function): &&(usize, Range<usize>)| !is_called(*name) && !is_injection(source, function.clone());
    let roots: Vec<_> = functions.iter().filter(is_root).collect();
    // A function that calls its namesake elsewhere looks called, and would be left out.
    let is_lost = |(name, _): &(usize, Range<usize>)| source.word(*name) == "migrate" && is_called(*name);
    if roots.is_empty() || functions.iter().any(is_lost) {
        return Some(vec![tokens.clone()]);
    }
    let is_outside = |index: usize| !functions.iter().any(|(_, function)| function.contains(&index));
    let is_configured = |&open: &usize| {
        let is_inherited =
            matches!(source.before(open.saturating_sub(1)), ":" | "new") || source.before(open) == "super";
        source.word(open) == "(" && is_inherited && is_outside(open) && !has_only_versions(source, open)
    };
    let settings = tokens.clone().filter(is_configured).map(|open| Some(open..source.closing(open)));
    settings.chain(roots.iter().map(|(name, function)| body(source, *name, function))).collect()
}

/// Whether the code only hands the migration to a dependency injector.
fn is_injection(source: &Source, tokens: Range<usize>) -> bool {
    let is_marked = source.word(tokens.start) == "@"
        && matches!(source.word(tokens.start + 1), "Module" | "Provides" | "Binds" | "IntoSet");
    is_marked && tokens.into_iter().all(|index| !source.is(index, Kind::Text) && source.word(index) != "migrate")
}

fn has_only_versions(source: &Source, open: usize) -> bool {
    let items = source.items(open);
    let is_version = |item: &Range<usize>| item.len() <= 3 && !item.clone().any(|at| source.is(at, Kind::Text));
    items.is_empty() || (items.len() == 2 && items.iter().all(is_version))
}

/// The inside of `step(1, 2) { db -> ... }`.
fn lambda(source: &Source, tokens: &Range<usize>) -> Option<Range<usize>> {
    let open = tokens.clone().find(|&index| source.word(index) == "{")?;
    let close = source.closing(open);
    let is_class =
        (tokens.start..open).any(|at| matches!(source.word(at), "class" | "object" | "new" | "fun" | "void"));
    let is_last = (close + 1..tokens.end).all(|index| matches!(source.word(index), ";" | ","))
        || is_injection(source, close + 1..tokens.end);
    let takes_versions = source.before(open) == ")" && has_only_versions(source, source.enclosing(open - 1)?);
    if is_class || !is_last || !takes_versions {
        return None;
    }
    let arrow = [open + 2, open + 4].into_iter().find(|&index| source.word(index) == "->");
    Some(arrow.unwrap_or(open) + 1..close)
}

/// The inside of the function named at `name`.
pub fn body(source: &Source, name: usize, function: &Range<usize>) -> Option<Range<usize>> {
    let start = (source.closing(name + 1)..function.end).find(|&at| matches!(source.word(at), "{" | "=" | "=>"))?;
    Some(start + 1..if source.word(start) == "{" { source.closing(start) } else { function.end })
}

/// A function from its parameters on: their order and their defaults count.
pub fn definition(source: &Source, name: usize, function: &Range<usize>) -> Range<usize> {
    let has_parameters = source.word(name + 2) != ")";
    match body(source, name, function) {
        Some(body) if !has_parameters => body,
        _ => name + 1..function.end,
    }
}

/// The one name by which `body` knows the database. None if it uses several, since then it matters which.
pub fn handle<'s>(source: &'s Source, body: &Range<usize>) -> Option<&'s str> {
    let function =
        source.around(Construct::Function, body.start).map_or(body.start, |bytes| source.within(bytes).start);
    let is_typed = |&index: &usize| {
        HANDLE_TYPES.contains(&source.before(index))
            || (source.word(index + 1) == ":" && HANDLE_TYPES.contains(&source.word(index + 2)))
    };
    let mut declared: Vec<_> =
        (function.max(body.start.saturating_sub(40))..body.start).filter(is_typed).map(|at| source.word(at)).collect();
    match source.before(body.start) {
        "->" => declared.push(source.before(body.start - 1)),
        "{" if source.word(body.start) == "it" && function == body.start => declared.push("it"),
        _ => {}
    }
    let is_handle = |&index: &usize| {
        let word = source.word(index);
        source.is(index, Kind::Name)
            && source.before(index) != "."
            && (HANDLES.contains(&word) || declared.contains(&word))
    };
    let names: BTreeSet<_> = body.clone().filter(is_handle).map(|index| source.word(index)).collect();
    if names.len() == 1 { names.first().copied() } else { None }
}

/// The name that a declaration introduces.
pub fn declared_name(source: &Source, tokens: &Range<usize>) -> Option<usize> {
    let mut index = tokens.start;
    while index < tokens.end {
        let is_introduced = matches!(source.before(index), "class" | "object" | "val" | "var") && index > tokens.start;
        let is_first = source.language == Language::Go;
        if source.word(index) == "@" {
            index = source.annotation_end(index);
        } else if source.is(index, Kind::Name)
            && (is_first || is_introduced || matches!(source.word(index + 1), "=" | ";"))
        {
            return Some(index);
        } else if matches!(source.word(index), "{" | "(" | "=") {
            return None;
        } else {
            index += 1;
        }
    }
    None
}
