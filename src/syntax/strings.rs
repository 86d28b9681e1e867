//! The value of a string literal.

use super::Language;
use super::languages::StringForm;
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
    let forms = language.profile().map_or(&[][..], |profile| profile.strings);
    while let Some(first) = rest.chars().next() {
        rest = if rest.starts_with("//") {
            rest.split_once('\n').map_or("", |(_, after)| after)
        } else if rest.starts_with("/*") {
            rest.split_once("*/").map_or("", |(_, after)| after)
        } else if let Some((form, inside)) =
            forms.iter().find_map(|form| Some((form, rest.strip_prefix(form.prefix)?.strip_prefix(form.quote)?)))
        {
            read_literal(inside, form, &mut pieces)
        } else {
            &rest[first.len_utf8()..]
        };
    }
    pieces
}

/// Reads up to the closing quote, and returns what follows.
fn read_literal<'a>(mut rest: &'a str, form: &StringForm, pieces: &mut Vec<Piece>) -> &'a str {
    let quote = form.quote;
    while let Some(first) = rest.chars().next() {
        // Kotlin lets a raw string end in a quote of its own.
        if rest.starts_with(quote) && !(quote.len() == 3 && !form.has_escapes && rest[1..].starts_with(quote)) {
            return &rest[quote.len()..];
        }
        rest = &rest[first.len_utf8()..];
        if first == '\\' && form.has_escapes {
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
        } else if first == '$'
            && form.has_insertions
            && let Some((expression, after)) = insertion(rest)
        {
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
