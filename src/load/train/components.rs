//! In a monorepo each part can have its own tags. Those of the part that holds the migrations are the builds.

use std::collections::BTreeSet;

use crate::model::Release;

/// Below these, a folder is a package and not a part of the repository.
const SOURCE_ROOTS: [&str; 3] = ["java", "kotlin", "resources"];

/// For each stream, the names of the folders that it lies in.
#[derive(Debug, Default)]
pub struct Homes(Vec<BTreeSet<String>>);

impl Homes {
    pub fn of<'d>(dirs: impl IntoIterator<Item = &'d str>) -> Self {
        let folders = |dir: &str| dir.split('/').take_while(|name| !SOURCE_ROOTS.contains(name)).map(plain).collect();
        Self(dirs.into_iter().map(folders).collect())
    }

    /// Those of the components that hold a stream. None, unless every stream is in one: they share one train.
    pub fn holders<'c>(&self, components: &'c BTreeSet<String>) -> BTreeSet<&'c String> {
        if self.0.iter().any(|folders| folders.is_disjoint(components)) {
            return BTreeSet::new();
        }
        components.iter().filter(|component| self.0.iter().any(|folders| folders.contains(*component))).collect()
    }
}

/// The part that a tag is named after: `api` for `api/v1.0`, `services/api/v1.0`, `api-v1.0` and `@shop/api@1.0`.
pub fn named_by(tag: &str) -> String {
    Release::prefix_of(tag).rsplit('/').map(plain).find(|name| !name.is_empty()).unwrap_or_default()
}

fn plain(name: &str) -> String {
    let name = name.to_ascii_lowercase();
    let words: Vec<&str> = name.split(['-', '_', '.', '@']).filter(|word| !matches!(*word, "" | "v")).collect();
    words.join("-")
}
