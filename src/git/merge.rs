//! Three-way merge of trees, with no index and no checkout.

use std::collections::{BTreeMap, BTreeSet};

use git2::{MergeFileInput, MergeFileOptions};

use super::{Changes, Node, Oid, Repo, Tree};
use crate::base::error::{Context, Result};
use crate::base::paths;
use crate::base::text::{Text, uses_crlf, with_line_ends_of};

/// Longer than any marker that a file might hold, so that ours can be found again.
const MARKER: usize = 41;

/// Base, ours and theirs: index stages 1, 2 and 3.
pub type Stages = [Option<Node>; 3];

pub struct Merged<'r> {
    /// Conflicted files hold ordinary markers.
    pub tree: Tree<'r>,
    pub conflicts: BTreeMap<String, Stages>,
}

impl<'r> Merged<'r> {
    /// The tree with our file in place of each that has conflict markers.
    pub fn with_our_sides(&self) -> Result<Tree<'r>> {
        let ours = |(path, stages): (&String, &Stages)| match stages {
            [_, Some(ours), Some(_)] => Some((path.clone(), Some(*ours))),
            _ => None,
        };
        self.tree.with(&self.conflicts.iter().filter_map(ours).collect())
    }
}

/// What the markers call each side, and what to try where lines conflict.
#[derive(Clone, Copy)]
pub struct MergeStyle<'a> {
    pub ours: &'a str,
    pub theirs: &'a str,
    /// Given the base's, our and their text, the merged one if there is no true conflict.
    pub by_meaning: fn(&str, &str, &str) -> Option<String>,
}

impl<'r> Tree<'r> {
    /// Brings into this tree what `theirs` changed since `base`.
    pub fn merge(self, base: Tree<'r>, theirs: Tree<'r>, style: MergeStyle<'_>) -> Result<Merged<'r>> {
        let incoming = base.changes_to(theirs)?;
        let moved_by_them = Renames::between(base, &incoming)?;
        let mut moved_by_us = None;
        let (mut changes, mut conflicts) = (Changes::new(), BTreeMap::new());
        let targets: BTreeSet<&String> = moved_by_them.0.values().collect();
        for (path, &new) in incoming.iter().filter(|(path, _)| !targets.contains(path)) {
            let old = base.node(path)?.filter(|node| !node.is_folder());
            let mut our_path = path.clone();
            if old.is_some() && self.node(path)?.is_none() {
                let renames = match &moved_by_us {
                    Some(renames) => renames,
                    None => moved_by_us.insert(Renames::between(base, &base.changes_to(self)?)?),
                };
                our_path = renames.0.get(path).cloned().unwrap_or(our_path);
            }
            let ours = self.node(&our_path)?.filter(|node| !node.is_folder());
            let (result_path, new) = match moved_by_them.0.get(path) {
                Some(target) if *target == our_path || self.node(target)?.is_none() => {
                    (target.clone(), incoming[target])
                }
                // Both sides have put something at the new name; keep both files and let a person choose.
                Some(target) => {
                    conflicts.insert(target.clone(), [None, self.node(target)?, incoming[target]]);
                    continue;
                }
                None => (our_path.clone(), new),
            };
            let (node, clean) = self.repo.merge_nodes([old, ours, new], style)?;
            if result_path != our_path {
                changes.entry(our_path).or_insert(None);
            }
            if !clean {
                conflicts.insert(result_path.clone(), [old, ours, new]);
            }
            changes.insert(result_path, node);
        }
        Ok(Merged { tree: self.with(&changes)?, conflicts })
    }
}

/// Old path to new path, for files that kept their content or their name.
struct Renames(BTreeMap<String, String>);

impl Renames {
    fn between(base: Tree<'_>, changes: &Changes) -> Result<Self> {
        let (mut by_content, mut by_name) = (BTreeMap::<Oid, Vec<&str>>::new(), BTreeMap::<&str, Vec<&str>>::new());
        for (path, node) in changes {
            if let (Some(node), None) = (node, base.node(path)?) {
                by_content.entry(node.id).or_default().push(path);
                by_name.entry(paths::file_name(path)).or_default().push(path);
            }
        }
        let mut renames: BTreeMap<String, String> = BTreeMap::new();
        let mut taken = BTreeSet::new();
        for (path, _) in changes.iter().filter(|(_, node)| node.is_none()) {
            let same_content = base.node(path)?.and_then(|old| by_content.get(&old.id));
            let only = [same_content, by_name.get(paths::file_name(path))]
                .into_iter()
                .flatten()
                .find(|paths| paths.len() == 1);
            renames.extend(only.filter(|only| taken.insert(only[0])).map(|only| (path.clone(), only[0].to_owned())));
        }
        Ok(Self(renames))
    }
}

impl Repo {
    /// The merged file, and whether it is free of conflicts.
    pub fn merge_nodes(&self, [base, ours, theirs]: Stages, style: MergeStyle<'_>) -> Result<(Option<Node>, bool)> {
        if ours == theirs || base == theirs {
            return Ok((ours, true));
        }
        if base == ours {
            return Ok((theirs, true));
        }
        let (Some(our_file), Some(their_file)) =
            (ours.filter(|node| node.is_file()), theirs.filter(|node| node.is_file()))
        else {
            return Ok((ours.or(theirs), false));
        };
        let mut texts = [self.side(base)?, self.side(ours)?, self.side(theirs)?];
        if texts.iter().any(Text::is_binary) {
            return Ok((ours, false));
        }
        // A side that was saved with other line ends would otherwise differ in every line.
        for side in [0, 2] {
            if uses_crlf(&texts[side].content) != uses_crlf(&texts[1].content) {
                texts[side].content = with_line_ends_of(&texts[1].content, &texts[side].content);
            }
        }
        let [base_input, our_input, their_input] = texts.each_ref().map(|text| {
            let mut input = MergeFileInput::new();
            input.content(text.content.as_bytes());
            input
        });
        let mut options = MergeFileOptions::new();
        options.style_diff3(true).marker_size(MARKER as u16);
        let merged =
            git2::merge_file(&base_input, &our_input, &their_input, Some(&mut options)).context("merge a file")?;
        let (content, clean) = match settle(&String::from_utf8_lossy(merged.content()), style) {
            (marked, false) => (style.by_meaning)(&texts[0].content, &texts[1].content, &texts[2].content)
                .map_or((marked, false), |merged| (merged, true)),
            settled => settled,
        };
        let mode = if base.is_some_and(|base| base.mode == our_file.mode) { their_file.mode } else { our_file.mode };
        Ok((Some(Node { id: self.make_blob(&texts[1].encoding.encode(&content))?, mode }), clean))
    }
}

/// Resolves the hunks in which one side only changed blank lines or a trailing comma, and marks the rest as git would.
/// Taking an entry out of a list leaves just such traces.
fn settle(merged: &str, style: MergeStyle<'_>) -> (String, bool) {
    let (mut output, mut clean) = (String::new(), true);
    let mut sides: Vec<String> = Vec::new();
    for line in merged.split_inclusive('\n') {
        let marker =
            line.as_bytes().get(..MARKER).filter(|run| run.iter().all(|byte| *byte == run[0])).map(|run| run[0]);
        match (marker, &mut sides[..]) {
            (Some(b'<'), []) | (Some(b'|'), [_]) | (Some(b'='), [_, _]) => sides.push(String::new()),
            (Some(b'>'), [ours, base, theirs]) => {
                let end = if line.ends_with("\r\n") { "\r\n" } else { "\n" };
                let (text, is_settled) = Hunk { base, ours, theirs }.written(style, end);
                output += &text;
                clean &= is_settled;
                sides.clear();
            }
            (_, [.., side]) => *side += line,
            (_, []) => output += line,
        }
    }
    (output, clean)
}

/// The three sides of a conflict, in whole lines.
struct Hunk<'a> {
    base: &'a str,
    ours: &'a str,
    theirs: &'a str,
}

impl<'a> Hunk<'a> {
    /// The text that takes its place, and whether that is free of markers. Lines that both sides share stay outside them.
    fn written(&self, style: MergeStyle<'_>, end: &str) -> (String, bool) {
        if let Some(side) = self.only_true_change() {
            return (side.to_owned(), true);
        }
        let lines = |text: &'a str| text.split_inclusive('\n');
        let head = shared_length(lines(self.ours), lines(self.theirs));
        let tail = shared_length(lines(&self.ours[head..]).rev(), lines(&self.theirs[head..]).rev());
        let [ours, theirs] = [self.ours, self.theirs].map(|side| &side[head..side.len() - tail]);
        let (above, below) = (&self.ours[..head], &self.ours[self.ours.len() - tail..]);
        if let Some(side) = (Hunk { base: self.base, ours, theirs }).only_true_change() {
            return (format!("{above}{side}{below}"), true);
        }
        let marked = format!("<<<<<<< {}{end}{ours}======={end}{theirs}>>>>>>> {}{end}", style.ours, style.theirs);
        (format!("{above}{marked}{below}"), false)
    }

    fn only_true_change(&self) -> Option<&'a str> {
        let [base, ours, theirs] = [self.base, self.ours, self.theirs]
            .map(|text| text.lines().map(without_trailing_commas).filter(|line| !line.is_empty()).collect::<Vec<_>>());
        if base == theirs { Some(self.ours) } else { (base == ours).then_some(self.theirs) }
    }
}

/// How many bytes are in the lines that both start with.
fn shared_length<'a>(one: impl Iterator<Item = &'a str>, other: impl Iterator<Item = &'a str>) -> usize {
    one.zip(other).take_while(|(a, b)| a == b).map(|(line, _)| line.len()).sum()
}

/// The line without the commas that only a comment, a closing bracket or nothing follows.
fn without_trailing_commas(line: &str) -> String {
    let (mut kept, mut in_string) = (String::new(), false);
    for (at, c) in line.trim_end().char_indices() {
        in_string ^= c == '"';
        let is_trailing = c == ',' && !in_string && {
            let rest = line[at + 1..].trim_start();
            rest.is_empty() || ["//", "/*", "# ", "-- ", ")", "]", "}"].iter().any(|end| rest.starts_with(end))
        };
        // Comments that are kept in a column move when a comma comes or goes.
        let is_padding = c == ' ' && !in_string && kept.ends_with(' ') && !kept.trim_start().is_empty();
        if !is_trailing && !is_padding {
            kept.push(c);
        }
    }
    kept
}
