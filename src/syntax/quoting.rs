//! PostgreSQL's own ways to hide a semicolon. Each counts only where it is closed, which in other SQL it is not.

use crate::base::text::is_word_char;

pub enum Quoted {
    /// `$tag$ ... $tag$`, with the length of the mark at each end.
    Dollars { mark: usize },
    /// `E'...'`, in which a backslash escapes.
    Escaped,
    /// A comment, which may hold others, or a line that `pg_dump` writes for `psql`.
    Ignored,
}

/// Looks for one script's quotes, in linear time: a kind that was once left open is not looked for again.
#[derive(Default)]
pub struct Quoting {
    has_open_dollars: bool,
    has_open_comment: bool,
}

impl Quoting {
    /// What begins at `at`, and its length.
    pub fn at(&mut self, sql: &str, at: usize) -> Option<(Quoted, usize)> {
        let rest = &sql[at..];
        match rest.as_bytes() {
            [b'$', ..] if !self.has_open_dollars && !sql[..at].ends_with(is_word_char) => {
                let mark = dollar_mark(rest)?;
                let body = rest[mark.len()..].find(mark);
                self.has_open_dollars = body.is_none();
                Some((Quoted::Dollars { mark: mark.len() }, body? + 2 * mark.len()))
            }
            [b'/', b'*', ..] if !self.has_open_comment => {
                let length = nested_comment(rest.as_bytes());
                self.has_open_comment = length.is_none();
                Some((Quoted::Ignored, length?))
            }
            [b'e' | b'E', b'\'', ..] => Some((Quoted::Escaped, escaped_string(rest.as_bytes()))),
            _ if rest.starts_with("\\restrict ") || rest.starts_with("\\unrestrict ") => {
                Some((Quoted::Ignored, rest.find('\n').unwrap_or(rest.len())))
            }
            _ => None,
        }
    }
}

fn dollar_mark(text: &str) -> Option<&str> {
    let end = 1 + text[1..].find(|c| !is_word_char(c))?;
    let is_parameter = text[1..].starts_with(|c: char| c.is_ascii_digit());
    (text[end..].starts_with('$') && !is_parameter).then(|| &text[..=end])
}

fn nested_comment(text: &[u8]) -> Option<usize> {
    let (mut depth, mut at) = (1, 2);
    while depth > 0 {
        (depth, at) = match text.get(at..at + 2)? {
            b"/*" => (depth + 1, at + 2),
            b"*/" => (depth - 1, at + 2),
            _ => (depth, at + 1),
        };
    }
    Some(at)
}

fn escaped_string(text: &[u8]) -> usize {
    let mut at = 2;
    loop {
        match text[at..] {
            [] => return at,
            [b'\\', _, ..] | [b'\'', b'\'', ..] => at += 2,
            [b'\'', ..] => return at + 1,
            _ => at += 1,
        }
    }
}
