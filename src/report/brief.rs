//! Makes long lists fit a screen.

use std::collections::BTreeSet;

use crate::base::text::{count, excerpt, listed};
use crate::edit::Doubt;

/// How many lines of doubtful mentions are shown, and how many of those may be from documents.
const MENTIONS: usize = 8;
const FROM_DOCUMENTS: usize = 2;

/// How much of a list a reader has asked for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mentions {
    Likeliest,
    All,
}

impl Mentions {
    pub fn all_if(is_asked: bool) -> Self {
        if is_asked { Self::All } else { Self::Likeliest }
    }

    /// The lines for `ranked`. Mentions that differ only in their numbers share one.
    pub(super) fn lines(self, ranked: &[Doubt]) -> Vec<String> {
        let line = |doubt: &Doubt| format!("{}:{}: {:.100}", doubt.path, doubt.line, doubt.text);
        if self == Self::All {
            return ranked.iter().map(line).collect();
        }
        let wording = |doubt: &Doubt| excerpt(&doubt.text.replace(|c: char| c.is_ascii_digit(), ""), 100);
        let wordings: Vec<String> = ranked.iter().map(wording).collect();
        let (mut lines, mut seen, mut from_documents) = (Vec::new(), BTreeSet::new(), 0);
        for (doubt, wording) in ranked.iter().zip(&wordings) {
            if !seen.insert(wording) {
                continue;
            }
            from_documents += usize::from(doubt.is_in_document());
            if lines.len() == MENTIONS || from_documents > FROM_DOCUMENTS {
                break;
            }
            lines.push(match wordings.iter().filter(|other| *other == wording).count() - 1 {
                0 => line(doubt),
                alike => format!("{} (and {alike} like it)", line(doubt)),
            });
        }
        if lines.len() < ranked.len() {
            let in_documents = ranked.iter().filter(|doubt| doubt.is_in_document()).count();
            lines.push(format!(
                "{} in all, {in_documents} of them in documents. `--all-mentions` or `--format json` lists each.",
                count(ranked.len(), "mention")
            ));
        }
        lines
    }
}

/// Says once what several channels are told alike: "On beta and main: …". Other lines that repeat are said once too.
pub(super) fn folded(items: &[String]) -> Vec<String> {
    let mut groups: Vec<(Vec<&str>, &str)> = Vec::new();
    for item in items {
        let addressed = item.strip_prefix("On ").and_then(|rest| rest.split_once(": "));
        let (channel, text) = match addressed {
            Some((channel, text)) if !channel.contains(' ') => (Some(channel), text),
            _ => (None, item.as_str()),
        };
        match groups.iter_mut().find(|(channels, known)| *known == text && channels.is_empty() == channel.is_none()) {
            Some((channels, _)) => channels.extend(channel),
            None => groups.push((Vec::from_iter(channel), text)),
        }
    }
    let line = |(channels, text): (Vec<&str>, &str)| {
        if channels.is_empty() { text.to_owned() } else { format!("On {}: {text}", listed(channels)) }
    };
    groups.into_iter().map(line).collect()
}

/// The first `most` of the files, and a count of the rest.
pub(super) fn first_files(files: &[String], most: usize) -> Vec<String> {
    let rest = (files.len() > most).then(|| format!("and {}", count(files.len() - most, "more file")));
    files.iter().take(most).cloned().chain(rest).collect()
}
