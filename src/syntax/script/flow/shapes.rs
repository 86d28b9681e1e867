//! Finds the parts of statements and expressions among tokens.

use std::iter::successors;
use std::ops::Range;

use crate::syntax::{Construct, Kind, Language, Source};

const LIST_MAKERS: &[&str] = &["listOf", "arrayOf", "setOf", "asList"];
const MUTATORS: &[&str] = &["add", "addAll", "remove", "removeAll", "removeWhere", "clear"];
const JOINS_LINES: &[&str] = &[".", "?.", "&&", "||", "=", "==", "!=", "+", "?:", "else"];

/// The tokens that are inside no bracket.
pub fn outer(source: &Source, tokens: Range<usize>) -> impl Iterator<Item = usize> + '_ {
    successors(Some(tokens.start), |&index| Some(source.closing(index) + 1))
        .take_while(move |&index| index < tokens.end)
}

/// The code that may not run around the token `at`, from `start` on, outermost first. What begins at `at` is not around it.
pub fn around(source: &Source, start: usize, at: usize) -> Vec<(Construct, Range<usize>)> {
    let (from, offset) = (source.range(start).start, source.range(at).start);
    let later = &source.constructs[source.constructs.partition_point(|(_, bytes)| bytes.start < from)..];
    later
        .iter()
        .take_while(|(_, bytes)| bytes.start < offset)
        .filter(|(kind, bytes)| {
            matches!(kind, Construct::If | Construct::Loop | Construct::Branch) && offset < bytes.end
        })
        .map(|(kind, bytes)| (*kind, source.within(bytes)))
        .collect()
}

pub fn is_nested(source: &Source, start: usize, at: usize) -> bool {
    !around(source, start, at).is_empty()
}

/// Whether the token leaves the code that begins at `start`: a function, or one round of a loop.
pub fn is_exit(source: &Source, start: usize, at: usize) -> bool {
    match source.word(at) {
        "return" => true,
        "continue" => around(source, start, at).iter().all(|(kind, _)| *kind != Construct::Loop),
        _ => false,
    }
}

/// The `else` of the `if` that these tokens are.
pub fn own_else(source: &Source, tokens: &Range<usize>) -> Option<usize> {
    let is_own =
        |index| source.around(Construct::If, index).is_some_and(|bytes| source.within(bytes).start == tokens.start);
    outer(source, tokens.clone()).find(|&index| source.word(index) == "else" && is_own(index))
}

/// Whether a Dart block such as `if (from < 3 && from >= 2)` leaves out some of the databases that are below it.
pub fn is_narrowed(source: &Source, tokens: &Range<usize>) -> bool {
    if source.language != Language::Dart || source.word(tokens.start) != "if" {
        return false;
    }
    let test = tokens.start + 2..source.closing(tokens.start + 1);
    let parts = source.split(test.clone(), "&&");
    let is_plain = |part: &Range<usize>| match source.word(part.start + 1) {
        "<" | "<=" => source.is(part.start, Kind::Name) && part.len() == 3,
        _ => source.word(part.start) == "to",
    };
    source.before(tokens.start) == "else" || own_else(source, tokens).is_some() || !parts.iter().all(is_plain)
}

/// The block of a `try`, with its braces.
pub fn try_body(source: &Source, tokens: &Range<usize>) -> Option<Range<usize>> {
    let open = outer(source, tokens.clone()).find(|&index| source.word(index) == "{")?;
    (source.word(tokens.start) == "try").then(|| open..source.closing(open) + 1)
}

/// The variable and the list of `for (x in list)`, or of Java's `for (T x : list)`.
pub fn for_each(source: &Source, at: usize) -> Option<(&str, Range<usize>)> {
    if source.word(at) != "for" {
        return None;
    }
    let close = source.closing(at + 1);
    let divider = if source.language == Language::Java { ":" } else { "in" };
    let divider = outer(source, at + 2..close).find(|&index| source.word(index) == divider)?;
    source.is(divider - 1, Kind::Name).then(|| (source.before(divider), divider + 1..close))
}

/// The items of `[a, b]`, `const {a, b}`, `listOf(a, b)` or `new String[] {a, b}`.
pub fn list_items(source: &Source, tokens: Range<usize>) -> Option<Vec<Range<usize>>> {
    let open = outer(source, tokens.clone()).last()?;
    let is_list = match source.word(open) {
        "(" => LIST_MAKERS.contains(&source.before(open)),
        "[" | "{" => open == tokens.start || matches!(source.word(tokens.start), "const" | "new" | "<"),
        _ => false,
    };
    is_list.then(|| source.items(open))
}

/// Where the statement or expression that begins at `start` ends.
pub fn end_of(source: &Source, start: usize) -> usize {
    let begins_a_line = |index: usize| {
        source.language == Language::Kotlin
            && index > start
            && source.content()[source.range(index - 1).end..source.range(index).start].contains('\n')
            && !JOINS_LINES.contains(&source.word(index))
            && !JOINS_LINES.contains(&source.before(index))
    };
    outer(source, start..source.tokens.len())
        .find(|&index| matches!(source.word(index), ";" | ")" | "]" | "}") || begins_a_line(index))
        .unwrap_or(source.tokens.len())
}

/// Each place that gives the local variable at `used` a value, with that value; its declaration first.
/// None if it is no local variable, or if it changes in another way or later on.
pub fn assignments(source: &Source, used: usize) -> Option<Vec<(usize, Range<usize>)>> {
    let name = source.word(used);
    let function = source.within(source.around(Construct::Function, used)?);
    let value = |at: usize| {
        let is_typed = source.language == Language::Kotlin && source.word(at + 1) == ":";
        let sign = (at + 1..if is_typed { at + 8 } else { at + 2 }).find(|&index| source.word(index) == "=")?;
        (!matches!(source.before(at), "." | "(" | ",")).then(|| (at, sign + 1..end_of(source, sign + 1)))
    };
    let block_end = |at: usize| {
        let open = source.enclosing(at)?;
        let is_resource = source.before(open) == "try" && source.word(open) == "(";
        Some(source.closing(if is_resource { source.closing(open) + 1 } else { open }))
    };
    let declares = |at: usize| match source.language {
        Language::Kotlin => matches!(source.before(at), "val" | "var"),
        _ => !matches!(source.before(at), ";" | "{" | "}" | ")" | "else"),
    };
    let is_visible = |&at: &usize| block_end(at).is_some_and(|end| end > used);
    let declared = (function.start..used)
        .rev()
        .filter(|&at| source.word(at) == name && declares(at) && value(at).is_some())
        .find(is_visible)?;
    let uses: Vec<usize> = (declared..block_end(declared)?).filter(|&at| source.word(at) == name).collect();
    let mutates = |&at: &usize| {
        matches!(source.word(at + 1), "+=" | "-=" | "|=" | "&=" | "++" | "--")
            || MUTATORS.contains(&source.word(at + 2))
    };
    let given: Vec<_> =
        uses.iter().filter(|&&at| at == declared || !declares(at)).filter_map(|&at| value(at)).collect();
    (!uses.iter().any(mutates) && given.iter().all(|(_, value)| value.end <= used)).then_some(given)
}

/// The parameter and the body of `(c) => body`, `c -> body`, `{ c -> body }` or `{ body }`.
pub fn lambda(source: &Source, tokens: Range<usize>) -> Option<(&str, Range<usize>)> {
    let is_braced = source.word(tokens.start) == "{";
    let inside = if is_braced { tokens.start + 1..tokens.end - 1 } else { tokens };
    match outer(source, inside.clone()).take(2).find(|&index| matches!(source.word(index), "=>" | "->")) {
        Some(arrow) => {
            let name = (inside.start..arrow).rfind(|&index| source.is(index, Kind::Name))?;
            Some((source.word(name), arrow + 1..inside.end))
        }
        None => is_braced.then_some(("it", inside)),
    }
}

/// What `use` is called on, where the name at `used` is the parameter of its lambda.
pub fn receiver_of_use(source: &Source, used: usize) -> Option<Range<usize>> {
    let declares = |&open: &usize| {
        source.word(open) == "{"
            && source.is(open.wrapping_sub(1), Kind::Name)
            && lambda(source, open..source.closing(open) + 1).is_some_and(|(name, _)| name == source.word(used))
    };
    let open = successors(source.enclosing(used), |&open| source.enclosing(open)).find(declares)?;
    if source.before(open) != "use" {
        return None;
    }
    let end = open.checked_sub(2)?;
    let mut start = end;
    while matches!(source.word(start), "." | "?.") {
        let last = start.checked_sub(1)?;
        let name = if source.word(last) == ")" { source.enclosing(last)?.checked_sub(1)? } else { last };
        start = if matches!(source.before(name), "." | "?.") { name - 1 } else { name };
    }
    Some(start..end)
}
