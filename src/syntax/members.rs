//! Parses a Kotlin file member by member, where a whole parse has failed.
//!
//! One line that the grammar does not know, such as `context(Log)`, can cost it every declaration below. Brackets and
//! line starts show where a member ends without any grammar, so the damage stays in the member that has the line.

use std::cmp::Reverse;
use std::ops::Range;

use super::Token;
use super::parts::Parts;
use crate::base::text::words;

/// How deep in nested classes a fault is looked for.
const DEPTH: usize = 6;
/// The words that a line starts a declaration with.
const OPENERS: &str = "abstract actual annotation class companion const context data enum expect external final fun \
    infix init inline inner interface internal lateinit object open operator override private protected public sealed \
    suspend tailrec typealias val value var";

/// Gives the parts of a text, and whether it parsed without error. None if time is up.
type Parse<'p> = &'p mut dyn FnMut(&str) -> Option<(Parts, bool)>;

/// None where the brackets do not pair up, or time is up.
pub(super) fn parse(content: &str, parse: Parse<'_>) -> Option<Parts> {
    let mut file = File { content, code: bare_code(content)?, parse, parts: Parts::default() };
    file.add_members(0..content.len(), 0)?;
    let mut parts = file.parts;
    parts.tokens.sort_by_key(|token| token.range().start);
    parts.comments.sort_by_key(|comment| comment.start);
    parts.constructs.sort_by_key(|(_, bytes)| (bytes.start, Reverse(bytes.end)));
    Some(parts)
}

struct File<'f> {
    content: &'f str,
    /// See [`bare_code`].
    code: String,
    parse: Parse<'f>,
    parts: Parts,
}

impl File<'_> {
    fn add_members(&mut self, body: Range<usize>, depth: usize) -> Option<()> {
        let outline = outline(&self.code[body.clone()]);
        let (opening, closing) = if depth == 0 { ("", "\n") } else { ("class A {\n", "\n}\n") };
        for member in members(&outline) {
            let bytes = body.start + member.start..body.start + member.end;
            let mut text = format!("{opening}{}{closing}", &self.content[bytes.clone()]);
            let (mut parts, is_sound) = (self.parse)(&text)?;
            if let Some(inside) = class_body(&outline[member]).filter(|_| !is_sound && depth < DEPTH) {
                let blanked = opening.len() + inside.start..opening.len() + inside.end;
                text.replace_range(blanked, &" ".repeat(inside.len()));
                parts = (self.parse)(&text)?.0;
                self.add_members(bytes.start + inside.start..bytes.start + inside.end, depth + 1)?;
            }
            self.take(&parts, opening.len(), &bytes);
        }
        Some(())
    }

    /// Takes over what `parts` has for the file's `bytes`, which stood at `offset` in the text that was parsed.
    fn take(&mut self, parts: &Parts, offset: usize, bytes: &Range<usize>) {
        let moved = |part: &Range<usize>| {
            let start = bytes.start + part.start.checked_sub(offset)?;
            (start < bytes.end).then(|| start..(start + part.len()).min(bytes.end))
        };
        let Parts { tokens, comments, constructs } = &mut self.parts;
        tokens.extend(parts.tokens.iter().filter_map(|token| Some(Token::new(token.kind, moved(&token.range())?))));
        comments.extend(parts.comments.iter().filter_map(moved));
        constructs.extend(parts.constructs.iter().filter_map(|(construct, part)| Some((*construct, moved(part)?))));
    }
}

/// Cuts an outline before each line that starts a declaration, or the annotations of one.
fn members(outline: &str) -> Vec<Range<usize>> {
    let (mut starts, mut offset, mut is_annotated) = (vec![0], 0, false);
    for line in outline.split_inclusive('\n') {
        let code = line.trim();
        let is_opener = |word: &str| OPENERS.split_whitespace().any(|opener| opener == word);
        let opens = code.starts_with('@') || code.split([' ', '(']).next().is_some_and(is_opener);
        // `private set` and `@Inject constructor` go on with the member above.
        let goes_on = words(code).any(|word| matches!(word, "get" | "set" | "constructor"))
            && !words(code).any(|word| matches!(word, "fun" | "val" | "var" | "class"));
        if opens && !goes_on && !is_annotated && offset > 0 {
            starts.push(offset);
        }
        if !code.is_empty() {
            is_annotated = code.starts_with('@') && !words(code).any(is_opener);
        }
        offset += line.len();
    }
    let ends = starts.iter().skip(1).copied().chain([outline.len()]);
    starts.iter().zip(ends).map(|(&start, end)| start..end).collect()
}

/// What is between the braces of a class or an object, given its outline.
fn class_body(member: &str) -> Option<Range<usize>> {
    let (head, rest) = member.split_once('{')?;
    let has = |wanted: &[&str]| words(head).any(|word| wanted.contains(&word));
    let start = head.len() + 1;
    (has(&["class", "object", "interface"]) && !has(&["enum"])).then_some(start..start + rest.find('}')?)
}

/// Bare code with spaces for all that is inside brackets, line ends too.
fn outline(code: &str) -> String {
    let mut depth = 0_usize;
    let keep = |c: char| {
        depth = depth.saturating_sub(usize::from(matches!(c, ')' | ']' | '}')));
        let kept = if depth == 0 { c } else { ' ' };
        depth += usize::from(matches!(c, '(' | '[' | '{'));
        kept
    };
    code.chars().map(keep).collect()
}

/// The text with a space for each byte of a comment or a literal, and for any other that is not ASCII.
fn bare_code(content: &str) -> Option<String> {
    let (bytes, mut code) = (content.as_bytes(), String::with_capacity(content.len()));
    // What would close each thing that is open, and whether that thing is part of the code.
    let mut open: Vec<(&str, bool)> = Vec::new();
    while let Some(rest @ [first, ..]) = bytes.get(code.len()..) {
        let (awaited, is_code) = open.last().copied().unwrap_or(("", true));
        let at = |text: &str| rest.starts_with(text.as_bytes());
        let (length, is_kept) = match (awaited, first) {
            ("\"\"\"", _) if at("\"\"\"\"") => (1, false),
            _ if !awaited.is_empty() && at(awaited) => {
                open.pop();
                (awaited.len(), is_code || awaited == "\n")
            }
            ("\"" | "'", b'\\') => (2, false),
            ("\"" | "\"\"\"", _) if at("${") => {
                open.push(("}", false));
                (2, false)
            }
            ("*/", _) if !at("/*") => (1, false),
            ("\"" | "\"\"\"" | "'" | "`" | "\n", _) => (1, false),
            (_, b')' | b']' | b'}') => return None,
            _ => {
                let quotes = [("//", "\n"), ("/*", "*/"), ("\"\"\"", "\"\"\""), ("\"", "\""), ("'", "'"), ("`", "`")];
                let quote = quotes.into_iter().find(|(opening, _)| at(opening));
                let bracket = [("(", ")"), ("[", "]"), ("{", "}")].into_iter().find(|(opening, _)| at(opening));
                open.extend(quote.map(|(_, end)| (end, false)).or(bracket.map(|(_, end)| (end, is_code))));
                quote.map_or((1, is_code), |(opening, _)| (opening.len(), false))
            }
        };
        let shown = if is_kept && first.is_ascii() { char::from(*first) } else { ' ' };
        code.extend(std::iter::repeat_n(shown, length));
    }
    open.iter().all(|(awaited, _)| *awaited == "\n").then_some(code)
}
