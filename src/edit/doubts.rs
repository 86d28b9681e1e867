//! The mentions that are left for a person, the likeliest to matter first.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::Serialize;

use super::Rewriter;
use crate::base::error::Result;
use crate::base::paths;
use crate::git::Tree;

/// A number that may or may not mean a migration that moved. It is listed, not changed.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
pub struct Doubt {
    pub path: String,
    pub line: usize,
    pub text: String,
}

impl Doubt {
    /// Whether it stands in a file that is only read by people, where a wrong number breaks nothing.
    pub fn is_in_document(&self) -> bool {
        let is_documentation = |folder: &str| matches!(folder, "doc" | "docs" | "documentation");
        paths::has_any_extension(&self.path, &["md", "mdx", "rst", "adoc", "txt"])
            || (paths::parent(&self.path).split('/').any(is_documentation) && !paths::is_source(&self.path))
    }

    fn is_comment(&self) -> bool {
        ["//", "/*", "*", "#", "--"].iter().any(|opening| self.text.starts_with(opening))
    }

    /// Code before comments before documents, and the app before its tests.
    fn kind(&self) -> (bool, bool, bool) {
        (self.is_in_document(), self.is_comment(), paths::is_test(&self.path))
    }

    /// Makes one ranked list of those of several streams, laid end to end.
    pub(super) fn rank_together(doubts: &mut Vec<Self>) {
        let mut seen = BTreeSet::new();
        doubts.retain(|doubt| seen.insert(doubt.clone()));
        doubts.sort_by_cached_key(Self::kind);
    }
}

impl Rewriter<'_, '_> {
    /// The doubts that are still there in `tree`, with their lines in it, by kind and then nearest to the stream first.
    pub(super) fn doubts_in(&self, tree: Tree<'_>) -> Result<Vec<Doubt>> {
        let mut found = BTreeSet::new();
        for doubt in self.doubts.take() {
            let Some(text) = tree.text(&doubt.path)? else { continue };
            let lines = text.content.lines().zip(1_usize..).filter(|(line, _)| line.trim() == doubt.text);
            let nearest = lines.map(|(_, line)| line).min_by_key(|line| line.abs_diff(doubt.line));
            found.extend(nearest.map(|line| Doubt { line, ..doubt }));
        }
        let mut ranked = Vec::from_iter(found);
        let nearness = |doubt: &Doubt| paths::affinity(paths::parent(&doubt.path), &self.reader.stream.site.dir);
        ranked.sort_by_cached_key(|doubt| (doubt.kind(), Reverse(nearness(doubt))));
        Ok(ranked)
    }
}
