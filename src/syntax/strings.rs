//! The value of a string literal.

use super::Language;
use super::languages::StringForm;
use crate::base::text::is_word_char;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Piece {
    Literal(String),
    /// The expression in `${...}`, or in what the language has for that.
    Inserted(String),
}

/// Reads one literal token. In Dart, C and Python that may be several adjacent literals, with comments between them.
pub fn pieces(token: &str, language: Language) -> Vec<Piece> {
    let mut pieces = Vec::new();
    let mut rest = token;
    let forms = language.profile().map_or(&[][..], |profile| profile.strings);
    while let Some(first) = rest.chars().next() {
        rest = if rest.starts_with("//") || (language == Language::Python && first == '#') {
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
    while let Some(first) = rest.chars().next() {
        let after_first = &rest[first.len_utf8()..];
        // Kotlin lets a raw string end in a quote of its own.
        let is_own_quote = form.closing == "\"\"\"" && !form.has_escapes && after_first.starts_with(form.closing);
        rest = match rest.strip_prefix(form.closing) {
            Some(after) if form.doubles_quotes && after.starts_with(form.closing) => {
                push(pieces, first);
                &after[form.closing.len()..]
            }
            Some(after) if !is_own_quote => return after,
            _ => match insertion(rest, form) {
                Some((expression, after)) => {
                    pieces.push(Piece::Inserted(expression.trim().to_owned()));
                    after
                }
                None if first == '\\' && form.has_escapes => read_escape(after_first, pieces),
                None => {
                    push(pieces, first);
                    after_first
                }
            },
        };
    }
    ""
}

fn read_escape<'a>(after_backslash: &'a str, pieces: &mut Vec<Piece>) -> &'a str {
    let Some(escaped) = after_backslash.chars().next() else { return "" };
    let rest = &after_backslash[escaped.len_utf8()..];
    let coded = rest.get(..4).and_then(|hex| char::from_u32(u32::from_str_radix(hex, 16).ok()?));
    match (escaped, coded) {
        ('n', _) => push(pieces, '\n'),
        ('r', _) => push(pieces, '\r'),
        ('t', _) => push(pieces, '\t'),
        ('\n', _) => {}
        ('u', Some(coded)) => {
            push(pieces, coded);
            return &rest[4..];
        }
        _ => push(pieces, escaped),
    }
    rest
}

/// The expression that is inserted at the start of `text`, and what follows it.
fn insertion<'a>(text: &'a str, form: &StringForm) -> Option<(&'a str, &'a str)> {
    let (open, close) = form.insertion?;
    if let Some(inner) = text.strip_prefix(open) {
        let mut depth = 1;
        let end = inner.find(|c| {
            depth += i32::from(open.ends_with(c)) - i32::from(c == close);
            depth == 0
        })?;
        return Some((&inner[..end], &inner[end + 1..]));
    }
    let name = text
        .strip_prefix('$')
        .filter(|name| form.inserts_names && name.starts_with(|c: char| c.is_alphabetic() || c == '_'))?;
    Some(name.split_at(name.find(|c| !is_word_char(c)).unwrap_or(name.len())))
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
        assert_eq!(pieces(r###"r#"a "b""#"###, Language::Rust), [Literal("a \"b\"".into())]);
        assert_eq!(pieces(r#"@"a ""b"" \n""#, Language::CSharp), [Literal("a \"b\" \\n".into())]);
        assert_eq!(pieces(r#""a \(f(x))""#, Language::Swift), [Literal("a ".into()), Inserted("f(x)".into())]);
        assert_eq!(pieces("f'{t} ' # it's\n '$b'", Language::Python), [Inserted("t".into()), Literal(" $b".into())]);
        assert_eq!(pieces("'a ' // it's\n r'$b'", Language::Dart), [Literal("a $b".into())]);
    }
}
