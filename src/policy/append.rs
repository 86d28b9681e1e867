//! Adds waivers to a policy's text, and leaves the rest of it as it was written.

use std::ops::Range;

use super::{FORMAT, Policy, Waiver};
use crate::base::error::{Error, Result};
use crate::base::text::{join, line_around, splice, with_line_ends_of};

const KEY: &str = "waivers";

type Insertion = (Range<usize>, String);

impl Policy {
    /// `text` is the file at `path`, if there is one. YAML has many ways to write a list, so each likely place is
    /// tried, and the one taken that reads back as the same policy with just these waivers more.
    pub fn text_with_waivers(path: &str, text: Option<&str>, waivers: &[Waiver]) -> Result<String> {
        let text = text.map_or_else(|| format!("uplift: {FORMAT}\n"), str::to_owned);
        let old = Self::parse(path, text.clone())?;
        let items: Vec<String> = waivers.iter().map(item).collect();
        let lists = text.match_indices(KEY).filter_map(|(at, _)| into_list(&text, at, &items));
        for (range, addition) in lists.chain(new_lists(&text, &items)) {
            let new = splice(&text, vec![(range, with_line_ends_of(&text, &addition))]);
            if Self::parse(path, new.clone()).is_ok_and(|new| new.extends(&old, waivers)) {
                return Ok(new);
            }
        }
        Err(Error::new(format!("cannot add waivers to {path} and keep the rest of it"))
            .hint("write `waivers:` as a plain list at the end of the file, and run this again"))
    }

    fn extends(self, old: &Self, added: &[Waiver]) -> bool {
        let has_just_those =
            [[&old.waivers[..], added].concat(), [added, &old.waivers[..]].concat()].contains(&self.waivers);
        has_just_those && Self { waivers: old.waivers.clone(), file: old.file.clone(), ..self } == *old
    }
}

/// Extends the list whose key is at `key`.
fn into_list(text: &str, key: usize, items: &[String]) -> Option<Insertion> {
    let value = text[key + KEY.len()..].trim_start_matches(['"', '\'', ' ']).strip_prefix(':')?;
    let start = text.len() - value.len();
    let (first_at, first) = code_lines(text, start).next().unwrap_or((text.len(), ""));
    if first.starts_with('[') {
        return Some((first_at + 1..first_at + 1, format!("\n{}  ", flow(items))));
    }
    let column = |at: usize| at - line_around(text, at).start;
    let (mut end, mut indent) = (line_around(text, start).end, 2);
    if first.starts_with('-') {
        indent = column(first_at);
        let is_in_list =
            |(at, line): &(usize, &str)| column(*at) > indent || (column(*at) == indent && line.starts_with('-'));
        end = line_around(text, code_lines(text, start).take_while(is_in_list).last()?.0).end;
    }
    Some((end..end, block(items, indent)))
}

/// Starts a list: after the last line, before an end-of-document mark, or inside a policy that is one `{...}`.
fn new_lists(text: &str, items: &[String]) -> Vec<Insertion> {
    let margin = code_lines(text, 0).next().map_or(0, |(at, _)| at - line_around(text, at).start);
    let gap = if text.ends_with('\n') { "\n" } else { "\n\n" };
    let list = format!("{gap}{:margin$}{KEY}:{}\n", "", block(items, margin + 2));
    let mut insertions = vec![(text.len()..text.len(), list.clone())];
    insertions.extend(text.rfind("\n...").map(|at| (at + 1..at + 1, list)));
    let brace = code_lines(text, 0).find(|(_, line)| line.starts_with('{'));
    insertions.extend(brace.map(|(at, _)| (at + 1..at + 1, format!("{KEY}: [\n{}  ], ", flow(items)))));
    insertions
}

/// The lines from `start` on that are neither blank nor comments, each from its first character.
fn code_lines(text: &str, start: usize) -> impl Iterator<Item = (usize, &str)> {
    let lines = text[start..].split_inclusive('\n').scan(start, |end, line| {
        *end += line.len();
        Some((*end - line.trim_start().len(), line.trim()))
    });
    lines.filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
}

fn block(items: &[String], indent: usize) -> String {
    join(items.iter().map(|item| format!("\n{:indent$}- {item}", "")), "")
}

fn flow(items: &[String]) -> String {
    join(items.iter().map(|item| format!("  {item},\n")), "")
}

fn item(waiver: &Waiver) -> String {
    let which = match waiver.version {
        Some(version) => format!("version: {version}"),
        None => format!("key: {}", quoted(waiver.key.as_deref().unwrap_or_default())),
    };
    let [stream, content, reason] = [&waiver.stream, &waiver.content, &waiver.reason].map(|text| quoted(text));
    format!("{{rule: {}, stream: {stream}, {which}, content: {content}, reason: {reason}}}", waiver.rule)
}

/// In ASCII, which every encoding of the file can hold.
fn quoted(text: &str) -> String {
    let escaped = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        ' '..='~' => c.to_string(),
        _ => format!("\\U{:08x}", u32::from(c)),
    };
    format!("\"{}\"", join(text.chars().map(escaped), ""))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_to_write_the_list_is_extended_and_no_character_is_lost() {
        let old = "{rule: gap, stream: a, version: 1, content: x, reason: y}";
        let texts = [
            "uplift: 1".to_owned(),
            "# waivers: none\r\nuplift: 1\r\n".into(),
            "---\nuplift: 1\n...\n".into(),
            "{uplift: 1, streams: [{dir: waivers}]}".into(),
            "uplift: 1\nwaivers: [] # none\nfreeze: merged\n".into(),
            "uplift: 1\nwaivers: # none\nfreeze: merged\n".into(),
            format!("uplift: 1\n'waivers':\n  [{old}]\n"),
            format!("waivers:\n# old\n- {old}\n\n# format\nuplift: 1\n"),
            "uplift: 1\nwaivers:\n    - rule: gap\n      stream: a\n      version: 1\n      content: x\n      reason: |\n        y\n".into(),
        ];
        let waiver = Waiver {
            rule: "gap".into(),
            stream: "é: \"b\"\n".into(),
            version: "1.10".parse().ok(),
            key: None,
            reason: "# \\".into(),
            content: "0012".into(),
        };
        for text in texts {
            let new = Policy::text_with_waivers("p", Some(&text), std::slice::from_ref(&waiver)).expect(&text);
            assert!(Policy::parse("p", new.clone()).unwrap().waivers.contains(&waiver), "{new}");
            let mut rest = new.chars();
            assert!(text.chars().all(|c| rest.any(|other| other == c)), "{new}");
        }
    }
}
