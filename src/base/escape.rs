//! Keeps text from a repository text: no terminal control, no markup, no forged lines.

use serde::Serialize;

/// Control characters, and those that reorder or break a line without showing.
fn is_hidden(c: char) -> bool {
    c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{2028}' | '\u{2029}')
}

fn replace_hidden(text: &str, kept: &[char], spell: fn(char) -> String) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        if is_hidden(c) && !kept.contains(&c) { safe += &spell(c) } else { safe.push(c) }
    }
    safe
}

/// One line that a terminal shows as it is.
pub fn printable(text: &str) -> String {
    // GitHub's runner takes `##[` for a command anywhere in a line.
    replace_hidden(text, &[], |c| c.escape_default().to_string()).replace("##[", r"##\[")
}

pub fn printable_lines(text: &str) -> String {
    replace_hidden(&text.replace("\r\n", "\n"), &['\n', '\t'], |c| c.escape_default().to_string())
        .replace("##[", r"##\[")
}

pub fn json(value: &impl Serialize) -> String {
    // Our types have string keys only, so serialising cannot fail.
    let text = serde_json::to_string_pretty(value).unwrap_or_default();
    replace_hidden(&text, &['\n'], |c| format!("\\u{:04x}", u32::from(c))) + "\n"
}

/// One line of Markdown in which only code spans mean anything.
pub fn markdown(text: &str, in_table: bool) -> String {
    let text = printable(text);
    let parts: Vec<&str> = text.split('`').collect();
    let mut safe = String::new();
    for (index, part) in parts.iter().enumerate() {
        if index % 2 == 1 && index + 1 < parts.len() && !part.trim().is_empty() {
            // Two spans that touch would read as one double backtick.
            let gap = if safe.ends_with('`') { " " } else { "" };
            safe += &format!(
                "{gap}`{}`",
                if in_table { part.replace('\\', "\\\\").replace('|', "\\|") } else { (*part).to_owned() }
            );
            continue;
        }
        for c in part.chars() {
            match c {
                '<' => safe += "&lt;",
                '&' => safe += "&amp;",
                // A zero-width space keeps a name from becoming a mention, and an address from becoming a link.
                '@' => safe += "@&#8203;",
                '/' if safe.ends_with(":/") => safe += "&#8203;/",
                '\\' | '*' | '_' | '[' | ']' | '|' | '#' | '~' | '$' => safe.extend(['\\', c]),
                _ => safe.push(c),
            }
        }
    }
    safe
}

/// `text` with no backtick, which would start or end a code span.
pub fn without_backticks(text: &str) -> String {
    text.replace('`', r"\u{60}")
}

/// The inside of a quoted Mermaid label.
pub fn mermaid(text: &str) -> String {
    let plain = |c: char| c.is_alphanumeric() || " .,_-/()".contains(c);
    text.chars().map(|c| if plain(c) { c.to_string() } else { format!("#{};", u32::from(c)) }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_are_spelt_out() {
        assert_eq!(printable("a\x1b[31m\n\u{202e}"), r"a\u{1b}[31m\n\u{202e}");
        assert_eq!(json(&"\u{9b}\x1b"), "\"\\u009b\\u001b\"\n");
    }

    #[test]
    fn markup_stays_text_whatever_the_backticks_do() {
        assert_eq!(markdown("<b> [a](x) @me `c|d`", true), r"&lt;b> \[a\](x) @&#8203;me `c\|d`");
        assert_eq!(markdown("`a``b` `<i>", false), "`a` `b` &lt;i>");
        assert_eq!(mermaid("a\"]-->b"), "a#34;#93;--#62;b");
    }
}
