//! Look-ups among a source's constructs that cost the same however long the file is.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::{Construct, Source};
use crate::base::text::words;

#[derive(Debug, Clone, Default)]
pub(super) struct Index {
    /// For each construct, the one that it starts in.
    parents: Vec<Option<usize>>,
    /// The import lines that have each word.
    imports: FxHashMap<String, Vec<Range<usize>>>,
}

impl Index {
    fn of(source: &Source) -> Self {
        let (mut index, mut open) = (Self::default(), Vec::<usize>::new());
        for (position, (construct, bytes)) in source.constructs.iter().enumerate() {
            while open.pop_if(|outer| source.constructs[*outer].1.end <= bytes.start).is_some() {}
            index.parents.push(open.last().copied());
            open.push(position);
            if *construct == Construct::Import {
                for word in words(&source.content()[bytes.clone()]) {
                    let lines = index.imports.entry(word.to_owned()).or_default();
                    lines.extend((lines.last() != Some(bytes)).then(|| bytes.clone()));
                }
            }
        }
        index
    }
}

impl Source {
    fn index(&self) -> &Index {
        self.index.get_or_init(|| Index::of(self))
    }

    /// The innermost such construct around the token at `index`.
    pub fn around(&self, wanted: Construct, index: usize) -> Option<&Range<usize>> {
        let offset = self.range(index).start;
        let last = self.constructs.partition_point(|(_, bytes)| bytes.start <= offset).checked_sub(1);
        let mut outwards =
            std::iter::successors(last, |&inner| self.index().parents[inner]).map(|at| &self.constructs[at]);
        outwards.find(|(construct, bytes)| *construct == wanted && bytes.contains(&offset)).map(|(_, bytes)| bytes)
    }

    /// The import lines in which `word` stands.
    pub fn imports_with(&self, word: &str) -> &[Range<usize>] {
        self.index().imports.get(word).map_or(&[], Vec::as_slice)
    }

    /// The one of its bracket's [`Self::items`] that holds `token`.
    pub fn item_around(&self, token: usize) -> Option<Range<usize>> {
        let open = self.enclosing(token)?;
        let close = self.closing(open);
        let is_separator = |&at: &usize| self.word(at) == "," && self.enclosing(at) == Some(open);
        let start = (open + 1..token).rfind(is_separator).unwrap_or(open) + 1;
        let item = start..(token..close).find(is_separator).unwrap_or(close);
        item.contains(&token).then_some(item)
    }
}
