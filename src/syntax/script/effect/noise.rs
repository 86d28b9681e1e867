//! Code that leaves the database as it is: logging, reports of progress, and Go's passing on of errors.

use super::{END, SQL};
use crate::base::text::{is_word_char, mentions_any};
use crate::syntax::script::value::Evaluator;
use crate::syntax::{Kind, Piece, Source, pieces};

const LOGGERS: &[&str] = &["log", "logger", "timber", "slog", "logrus", "logcat", "napier", "logbuffer"];
const PRINTERS: &[&str] = &["print", "println", "printf", "debugprint", "printstacktrace"];
const LEVELS: &[&str] = &[
    "v", "d", "i", "w", "e", "t", "trace", "debug", "info", "warn", "warning", "error", "fine", "severe", "log", "tag",
    "debugf", "infof", "warnf", "errorf", "verbose",
];
const REPORTS: &[&str] = &["report", "notify", "publish", "emit", "show", "log", "on"];
/// Calls that a message may hold.
const PURE: &[&str] = &["toString", "format", "Sprintf", "size", "len", "getMessage", "getCount", "Error", "tag"];

/// The token after the statement at `start`, if that only logs or reports progress.
pub fn statement_end(evaluator: &Evaluator<'_>, start: usize, handle: Option<&str>) -> Option<usize> {
    let source = evaluator.source;
    let first = start + usize::from(source.word(start) == "await");
    if !source.is(first, Kind::Name) || !starts_statement(source, start) {
        return None;
    }
    let (mut names, mut end) = (vec![first], first + 1);
    loop {
        match source.word(end) {
            "." | "?." => {
                names.push(end + 1);
                end += 2;
            }
            "(" => end = source.closing(end) + 1,
            "{" if LOGGERS.contains(&source.word(first).to_lowercase().as_str()) => end = source.closing(end) + 1,
            _ => break,
        }
    }
    let path: Vec<_> = names.iter().map(|&at| source.word(at).trim_start_matches('_').to_lowercase()).collect();
    let is_call = matches!(source.before(end), ")" | "}");
    let is_harmless = |index: usize| names.contains(&index) || is_pure(source, index, handle);
    let is_noise = is_call && tells_only(&path) && (first..end).all(is_harmless);
    (is_noise && !names.iter().any(|&name| uses_database(evaluator, source.word(name), 0))).then_some(end)
}

fn starts_statement(source: &Source, at: usize) -> bool {
    let follows_value = at > 0 && !source.is(at - 1, Kind::Symbol) && source.before(at) != "await";
    let is_on_new_line = || source.content()[source.range(at - 1).end..source.range(at).start].contains('\n');
    matches!(source.before(at), "{" | "}" | ";" | ")" | "]" | "else" | "->" | "++")
        || (follows_value && is_on_new_line())
}

fn tells_only(path: &[String]) -> bool {
    let path: Vec<_> = path.iter().map(String::as_str).collect();
    let reports = |name: &str| name.ends_with("progress") && REPORTS.iter().any(|verb| name.starts_with(verb));
    match path[..] {
        [name] => PRINTERS.contains(&name) || LOGGERS.contains(&name) || reports(name),
        [name, "call" | "invoke"] => reports(name),
        ["fmt", name] | ["system", "out" | "err", name] => PRINTERS.contains(&name),
        [first, .., name] if LOGGERS.contains(&first) => LEVELS.contains(&name) || PRINTERS.contains(&name),
        ["progress", name] => REPORTS.contains(&name),
        [.., name] => reports(name),
        [] => false,
    }
}

fn is_pure(source: &Source, at: usize, handle: Option<&str>) -> bool {
    let word = source.word(at);
    let acts = |piece: &Piece| matches!(piece, Piece::Inserted(code) if mentions_any(code, &["(", "++", "--"]));
    if source.is(at, Kind::Text) {
        return !pieces(word, source.language).iter().any(acts);
    }
    let is_call = source.is(at, Kind::Name) && source.word(at + 1) == "(" && !PURE.contains(&word);
    let hands_database = handle == Some(word) && source.word(at + 1) != ".";
    !is_call && !hands_database && !matches!(word, "++" | "--" | "+=" | "-=" | "return" | "throw")
}

/// Whether the file defines `name`, and there it may reach the database or stop the migration.
fn uses_database(evaluator: &Evaluator<'_>, name: &str, depth: usize) -> bool {
    let source = evaluator.source;
    let Some((declared, tokens)) = evaluator.function(name) else { return false };
    let reaches = |index: usize| {
        let word = source.word(index);
        let is_call = source.word(index + 1) == "(";
        matches!(word, "db" | "database" | "tx" | "connection" | "throw" | "into" | "update" | "delete" | "insert")
            || source.language.sql_call(word).is_some()
            || (is_call && (depth > 2 || uses_database(evaluator, word, depth + 1)))
    };
    (declared + 1..tokens.end).any(reaches)
}

/// Without conditions that guard nothing, and with each of Go's ways to stop at an error left out.
pub fn tidied(atoms: Vec<String>) -> Vec<String> {
    let mut kept: Vec<String> = Vec::new();
    for atom in atoms {
        kept.push(atom);
        if let Some(start) = empty_condition(&kept) {
            kept.truncate(start);
        }
        drop_error_check(&mut kept);
    }
    if kept.ends_with(&["return".into(), "nil".into()]) {
        kept.truncate(kept.len() - 2);
    }
    let is_checked = |atom: String| match atom.strip_prefix(CHECKED) {
        Some(statement) => vec![statement.to_owned(), CHECKED.to_owned()],
        None => vec![atom],
    };
    kept.into_iter().flat_map(is_checked).collect()
}

/// Marks a statement whose failure ends the migration.
const CHECKED: &str = "<checked>";

fn ends_in(atoms: &[String], phrase: &str) -> Option<usize> {
    let start = atoms.len().checked_sub(phrase.split(' ').count())?;
    atoms[start..].iter().eq(phrase.split(' ')).then_some(start)
}

fn drop_error_check(atoms: &mut Vec<String>) {
    let forms = [
        ("_ , err =", "if err != nil { return err } <end>"),
        ("if _ , err =", "err != nil { return err } <end>"),
        ("_ , err =", "return err"),
    ];
    for (opening, closing) in forms {
        let Some(end) = ends_in(atoms, closing) else { continue };
        let first = end - atoms[..end].iter().rev().take_while(|atom| atom.starts_with(SQL)).count();
        let Some(start) = ends_in(&atoms[..first], opening) else { continue };
        let mut checked: Vec<_> = atoms[first..end].iter().map(|atom| format!("{CHECKED}{atom}")).collect();
        if closing == "return err" {
            checked.extend(["return".to_owned(), "nil".to_owned()]);
        }
        atoms.splice(start.., checked);
        return;
    }
}

/// Where `if (a < b) {}` starts, if the atoms end in one whose test calls nothing.
fn empty_condition(atoms: &[String]) -> Option<usize> {
    let inside = &atoms[..ends_in(atoms, END)?];
    let header = &inside[..ends_in(inside, "{ }").unwrap_or(inside.len())];
    let start = header.iter().rposition(|atom| atom == "if")?;
    let test = match &header[start + 1..] {
        [open, test @ .., close] if open == "(" && close == ")" => test,
        test if header.len() < inside.len() => test,
        _ => return None,
    };
    let is_plain = |atom: &String| {
        atom.chars().all(is_word_char)
            || ["<", "<=", ">", ">=", "==", "!=", "&&", "||", "!", ".", "%"].contains(&atom.as_str())
    };
    test.iter().all(is_plain).then_some(start)
}
