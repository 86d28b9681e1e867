//! The value of a string literal in Kotlin, Java or Dart.

use super::Language;
use crate::base::text::is_word_char;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Piece {
    Literal(String),
    /// The expression in `$name` or `${...}`.
    Inserted(String),
}

/// Reads one literal token. In Dart that may be several adjacent literals, with comments between them.
pub fn pieces(token: &str, language: Language) -> Vec<Piece> {
    let mut pieces = Vec::new();
    let mut rest = token;
    while let Some(first) = rest.chars().next() {
        rest = if rest.starts_with("//") {
            rest.split_once('\n').map_or("", |(_, after)| after)
        } else if rest.starts_with("/*") {
            rest.split_once("*/").map_or("", |(_, after)| after)
        } else if let Some(quoted) = rest.strip_prefix('r').filter(|after| after.starts_with(['"', '\''])) {
            read_literal(quoted, language, true, &mut pieces)
        } else if matches!(first, '"' | '\'') {
            read_literal(rest, language, false, &mut pieces)
        } else {
            &rest[first.len_utf8()..]
        };
    }
    pieces
}

/// Reads from an opening quote to its closing one, and returns what follows.
fn read_literal<'a>(quoted: &'a str, language: Language, raw: bool, pieces: &mut Vec<Piece>) -> &'a str {
    let triple = quoted.starts_with("\"\"\"") || quoted.starts_with("'''");
    let (quote, mut rest) = quoted.split_at(if triple { 3 } else { 1 });
    let escapes = !raw && (!triple || language != Language::Kotlin);
    let inserts = !raw && language != Language::Java;
    while let Some(first) = rest.chars().next() {
        // Kotlin lets a raw string end in a quote of its own.
        if rest.starts_with(quote) && !(triple && language == Language::Kotlin && rest[1..].starts_with(quote)) {
            return &rest[quote.len()..];
        }
        rest = &rest[first.len_utf8()..];
        if first == '\\' && escapes {
            let Some(escaped) = rest.chars().next() else { break };
            rest = &rest[escaped.len_utf8()..];
            let coded = rest.get(..4).and_then(|hex| char::from_u32(u32::from_str_radix(hex, 16).ok()?));
            match (escaped, coded) {
                ('n', _) => push(pieces, '\n'),
                ('r', _) => push(pieces, '\r'),
                ('t', _) => push(pieces, '\t'),
                ('\n', _) => {}
                ('u', Some(coded)) => {
                    push(pieces, coded);
                    rest = &rest[4..];
                }
                _ => push(pieces, escaped),
            }
        } else if let Some((expression, after)) = insertion(rest).filter(|_| first == '$' && inserts) {
            pieces.push(Piece::Inserted(expression.trim().to_owned()));
            rest = after;
        } else {
            push(pieces, first);
        }
    }
    ""
}

fn insertion(after_dollar: &str) -> Option<(&str, &str)> {
    if let Some(inner) = after_dollar.strip_prefix('{') {
        let mut depth = 1;
        let end = inner.find(|c| {
            depth += i32::from(c == '{') - i32::from(c == '}');
            depth == 0
        })?;
        return Some((&inner[..end], &inner[end + 1..]));
    }
    let end = after_dollar.find(|c| !is_word_char(c)).unwrap_or(after_dollar.len());
    after_dollar.starts_with(|c: char| c.is_alphabetic() || c == '_').then(|| after_dollar.split_at(end))
}

fn push(pieces: &mut Vec<Piece>, c: char) {
    match pieces.last_mut() {
        Some(Piece::Literal(text)) => text.push(c),
        _ => pieces.push(Piece::Literal(c.into())),
    }
}

#[cfg(test)]
mod tests {
    use super::Piece::{Inserted, Literal};
    use super::*;

    #[test]
    fn each_language_has_its_own_escapes_and_insertions() {
        assert_eq!(pieces(r#""a\"$b""#, Language::Java), [Literal("a\"$b".into())]);
        assert_eq!(pieces(r#""""\n${t.x}""""#, Language::Kotlin), [Literal("\\n".into()), Inserted("t.x".into())]);
        assert_eq!(pieces("'a ' // it's\n r'$b'", Language::Dart), [Literal("a $b".into())]);
    }
}
