//! File contents as text that encodes back to the same bytes.

use std::fmt::Display;
use std::ops::Range;

use aho_corasick::AhoCorasick;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
enum Charset {
    #[default]
    Utf8,
    Utf16Le,
    Utf16Be,
    /// Any other 8-bit code page. One byte maps to one character, so nothing is lost.
    Latin1,
}

/// How a file was saved.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Encoding {
    charset: Charset,
    bom: bool,
}

impl Encoding {
    pub fn encode(self, content: &str) -> Vec<u8> {
        let marked = self.bom.then_some('\u{feff}').into_iter().chain(content.chars());
        let utf16 = |to_bytes: fn(u16) -> [u8; 2]| -> Vec<u8> {
            marked.clone().collect::<String>().encode_utf16().flat_map(to_bytes).collect()
        };
        match self.charset {
            Charset::Utf16Le => utf16(u16::to_le_bytes),
            Charset::Utf16Be => utf16(u16::to_be_bytes),
            Charset::Utf8 => marked.collect::<String>().into_bytes(),
            Charset::Latin1 => content
                .chars()
                .flat_map(|c| u8::try_from(c).map_or_else(|_| c.to_string().into_bytes(), |byte| vec![byte]))
                .collect(),
        }
    }

    /// True for an 8-bit code page, whose letters beyond ASCII are a guess.
    pub fn is_guessed(self) -> bool {
        self.charset == Charset::Latin1
    }

    pub fn is_marked(self) -> bool {
        self.bom
    }

    pub fn is_utf16(self) -> bool {
        matches!(self.charset, Charset::Utf16Le | Charset::Utf16Be)
    }
}

#[derive(Debug, Clone, Default)]
pub struct Text {
    pub content: String,
    pub encoding: Encoding,
}

impl Text {
    pub fn decode(bytes: &[u8]) -> Self {
        let unicode = match bytes {
            [0xff, 0xfe, ..] | [1..=0x7f, 0, 1..=0x7f, 0, ..] => {
                decode_utf16(bytes, u16::from_le_bytes).map(|text| (text, Charset::Utf16Le))
            }
            [0xfe, 0xff, ..] | [0, 1..=0x7f, 0, 1..=0x7f, ..] => {
                decode_utf16(bytes, u16::from_be_bytes).map(|text| (text, Charset::Utf16Be))
            }
            _ => std::str::from_utf8(bytes).ok().map(|text| (text.to_owned(), Charset::Utf8)),
        };
        let (mut content, charset) =
            unicode.unwrap_or_else(|| (bytes.iter().copied().map(char::from).collect(), Charset::Latin1));
        let bom = content.starts_with('\u{feff}');
        if bom {
            content.remove(0);
        }
        Self { content, encoding: Encoding { charset, bom } }
    }

    pub fn is_binary(&self) -> bool {
        self.content.contains('\0')
    }
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (pairs, rest) = bytes.as_chunks::<2>();
    rest.is_empty().then(|| char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<_, _>>().ok())?
}

/// The 1-based line that holds the byte at `offset`.
pub fn line_of(content: &str, offset: usize) -> usize {
    count_newlines(&content.as_bytes()[..offset.min(content.len())]) + 1
}

/// Where each line starts, and then where the text ends.
pub fn line_starts(content: &str) -> Vec<usize> {
    let after_breaks = memchr::memchr_iter(b'\n', content.as_bytes()).map(|at| at + 1);
    std::iter::once(0).chain(after_breaks).chain([content.len()]).collect()
}

/// The line around `offset`, without its line end.
pub fn line_around(content: &str, offset: usize) -> Range<usize> {
    let start = content[..offset].rfind('\n').map_or(0, |at| at + 1);
    let end = content[offset..].find(['\r', '\n']).map_or(content.len(), |at| offset + at);
    start..end
}

pub fn uses_crlf(content: &str) -> bool {
    memchr::memmem::find_iter(content.as_bytes(), "\r\n").count() * 2 > count_newlines(content.as_bytes())
}

fn count_newlines(bytes: &[u8]) -> usize {
    memchr::memchr_iter(b'\n', bytes).count()
}

/// `addition` with the line ends that `host` uses.
pub fn with_line_ends_of(host: &str, addition: &str) -> String {
    let plain = addition.replace("\r\n", "\n");
    if uses_crlf(host) { plain.replace('\n', "\r\n") } else { plain }
}

/// Applies replacements that do not overlap. Insertions at one place keep their order.
pub fn splice(content: &str, mut edits: Vec<(Range<usize>, String)>) -> String {
    edits.sort_by_key(|(range, _)| (range.start, range.end));
    let mut result = String::with_capacity(content.len());
    let mut done = 0;
    for (range, replacement) in edits {
        result.push_str(&content[done..range.start.max(done)]);
        result.push_str(&replacement);
        done = done.max(range.end);
    }
    result + &content[done..]
}

/// The text of `range`, with those of `edits` that lie inside it.
pub fn splice_within(content: &str, range: Range<usize>, edits: &[(Range<usize>, String)]) -> String {
    let inside = edits.iter().filter(|(at, _)| at.start >= range.start && at.end <= range.end);
    splice(
        &content[range.clone()],
        inside.map(|(at, new)| (at.start - range.start..at.end - range.start, new.clone())).collect(),
    )
}

/// Every maximal run of ASCII digits.
pub fn digit_runs(content: &str) -> impl Iterator<Item = Range<usize>> + '_ {
    let bytes = content.as_bytes();
    let mut at = 0;
    std::iter::from_fn(move || {
        let start = at + bytes[at..].iter().position(u8::is_ascii_digit)?;
        at = start + bytes[start..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        Some(start..at)
    })
}

pub fn is_word_char(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

pub fn words(content: &str) -> impl Iterator<Item = &str> {
    content.split(|c| !is_word_char(c)).filter(|word| !word.is_empty())
}

/// Whether `content` holds any of the lower-case `needles`, in any case.
pub fn mentions_any(content: &str, needles: &[&str]) -> bool {
    let lower = content.to_ascii_lowercase();
    needles.iter().any(|needle| lower.contains(needle))
}

/// [`mentions_any`] for one list of words, where it is asked of every name in a tree.
pub struct Words(Option<AhoCorasick>);

impl Words {
    pub fn new(words: &[&str]) -> Self {
        Self(AhoCorasick::builder().ascii_case_insensitive(true).prefilter(false).build(words).ok())
    }

    pub fn are_in(&self, text: &str) -> bool {
        self.0.as_ref().is_some_and(|words| words.is_match(text))
    }
}

pub fn has_conflict_markers(content: &str) -> bool {
    ["<<<<<<< ", ">>>>>>> "].iter().all(|marker| content.lines().any(|line| line.starts_with(marker)))
}

/// "1 file", "2 files".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

pub fn join<T: ToString>(items: impl IntoIterator<Item = T>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

/// The start of some code, on one line of at most `length` characters, fit to stand between backticks.
pub fn excerpt(code: &str, length: usize) -> String {
    let line = join(code.split_whitespace(), " ").replace('`', "");
    if line.chars().count() > length { format!("{line:.*}…", length - 1) } else { line }
}

/// "a, b and c".
pub fn listed<T: ToString>(items: impl IntoIterator<Item = T>) -> String {
    let mut items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    let last = items.pop().unwrap_or_default();
    if items.is_empty() { last } else { format!("{} and {last}", items.join(", ")) }
}

/// "a to d", for a run that is too long to name each of its items.
pub fn first_to_last<T: Display>(items: &[T]) -> Option<String> {
    let [first, _, _, .., last] = items else { return None };
    Some(format!("{first} to {last}"))
}

/// A word that a POSIX shell reads back unchanged, for commands in hints.
pub fn shell_word(word: &str) -> String {
    let plain = |c: char| c.is_ascii_alphanumeric() || "_-./:=@+,".contains(c);
    if !word.is_empty() && word.chars().all(plain) { word.into() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

/// " (did you mean `x`?)" for the nearest of `known`, if one is near.
pub fn suggestion<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let scored = known.into_iter().map(|name| (strsim::jaro_winkler(typed, name), name));
    match scored.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((score, name)) if score > 0.8 => format!(" (did you mean `{name}`?)"),
        _ => String::new(),
    }
}

/// `add size`, `add-size` and `addSize` are the same two words. Only letters and digits are kept, in lower case.
pub fn name_parts(label: &str) -> Vec<String> {
    let mut spaced = String::new();
    for c in label.chars() {
        if c.is_uppercase() && spaced.ends_with(char::is_lowercase) {
            spaced.push(' ');
        }
        spaced.push(if c.is_alphanumeric() { c } else { ' ' });
    }
    spaced.to_lowercase().split_whitespace().map(str::to_owned).collect()
}

/// `text` as one part of a branch's name.
pub fn branch_word(text: &str) -> String {
    let parts = text.split(|c: char| !c.is_alphanumeric() && c != '_' && c != '.');
    join(parts.map(|part| part.trim_matches('.').replace("..", ".")).filter(|part| !part.is_empty()), "-")
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(2000))]

        #[test]
        fn any_bytes_encode_back_unchanged(
            mark in prop::sample::select(vec![&b""[..], b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff", b"a\0b\0"]),
            rest in prop::collection::vec(any::<u8>(), 0..12),
        ) {
            let bytes = [mark, &rest].concat();
            let text = Text::decode(&bytes);
            prop_assert_eq!(text.encoding.encode(&text.content), bytes);
        }
    }

    #[test]
    fn marks_and_charsets_do_not_reach_the_content() {
        for bytes in [&b"\xef\xbb\xbf\xc3\xa9;"[..], b"\xff\xfe\xe9\0;\0", b"\xfe\xff\0\xe9\0;", b"\xe9;"] {
            assert_eq!(Text::decode(bytes).content, "é;");
        }
    }

    #[test]
    fn shell_words_are_quoted_only_when_needed() {
        assert_eq!(shell_word("release/1.5.x"), "release/1.5.x");
        assert_eq!(shell_word("a'$(b)"), r"'a'\''$(b)'");
    }
}
