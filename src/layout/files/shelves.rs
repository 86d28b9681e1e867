//! Subfolders that only sort the files of one stream, as `2026/04/` does. The numbers go on from one to the next.

use std::collections::BTreeMap;

use super::detect::{Versions, is_undo_folder, speaks_of_migrations};
use super::locations::is_engine;
use crate::base::paths;
use crate::base::text::{digit_runs, mentions_any};

/// Words for subfolders whose files no upgrade runs.
const ASIDE: [&str; 13] = [
    "seed",
    "test",
    "quer",
    "archive",
    "deprecated",
    "backup",
    "snapshot",
    "draft",
    "pending",
    "manual",
    "optional",
    "template",
    "fixture",
];

/// Which subfolders hold migrations, where the app runs the files itself.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub enum Shelves {
    #[default]
    None,
    /// Those of a year, and what is in them.
    Dated,
    /// Those of any name: a release's, a feature's.
    Named,
}

/// The folders that are one stream.
pub struct Shelved<'d> {
    pub home: &'d str,
    pub shelves: Shelves,
    pub dirs: Vec<&'d str>,
}

impl Shelves {
    pub fn are_used(self) -> bool {
        self != Self::None
    }

    /// Whether the stream in `home` reads the folder `name` of `parent`.
    pub fn enters(self, home: &str, parent: &str, name: &str) -> bool {
        match self {
            Self::None => false,
            Self::Dated => is_dated(name) || (parent != home && !is_aside(name)),
            Self::Named => !is_aside(name) && !is_home(name),
        }
    }

    fn home(self, dir: &str) -> Option<&str> {
        let home = match self {
            Self::None => return None,
            Self::Dated => {
                let year = paths::ancestors(dir).filter(|dir| is_dated(paths::file_name(dir))).last();
                year.map_or(dir, paths::parent)
            }
            Self::Named => paths::ancestors(dir).find(|dir| is_home(paths::file_name(dir)))?,
        };
        let mut between = paths::ancestors(dir).take_while(|dir| *dir != home);
        between.all(|dir| self.enters(home, paths::parent(dir), paths::file_name(dir))).then_some(home)
    }

    /// One number may be used twice, since that is the mistake to be found.
    fn are_one_stream(self, folders: &[&Versions]) -> bool {
        let all: Versions = folders.iter().copied().flatten().copied().collect();
        let (Some(first), Some(last)) = (all.first(), all.last()) else { return false };
        let repeated = folders.iter().map(|own| own.len()).sum::<usize>() - all.len();
        if folders.iter().filter(|own| own.contains(first)).count() > 1 {
            return false;
        }
        if self == Self::Dated {
            return repeated <= (all.len() / 4).max(1);
        }
        // With no date to go by, only a count shows it: two databases' timestamps never meet either.
        let span = first.plain().zip(last.plain()).map(|(first, last)| last - first);
        let is_counted = span.is_some_and(|span| span < (all.len() + all.len() / 5) as u64);
        let is_needed = |own: &&Versions| own.len() > repeated * 2;
        is_counted && repeated <= 1 && all.len() >= folders.len() * 2 && folders.iter().all(is_needed)
    }
}

/// The streams under `root` that are spread over several of `folders`, or that lie in a dated one.
pub fn find<'d>(root: &str, folders: &BTreeMap<&'d str, Versions>) -> Vec<Shelved<'d>> {
    let mut found: Vec<Shelved<'d>> = Vec::new();
    for shelves in [Shelves::Dated, Shelves::Named] {
        let mut homes: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
        for &dir in folders.keys().filter(|dir| !found.iter().any(|known| known.dirs.contains(dir))) {
            if let Some(home) = shelves.home(dir).filter(|home| paths::relative(home, root).is_some()) {
                homes.entry(home).or_default().push(dir);
            }
        }
        homes.retain(|home, dirs| {
            let is_spread = dirs.len() > 1 || (shelves == Shelves::Dated && dirs[0] != *home);
            let is_free = !found.iter().any(|known| paths::relative(known.home, home).is_some());
            is_spread && is_free && shelves.are_one_stream(&dirs.iter().map(|dir| &folders[dir]).collect::<Vec<_>>())
        });
        found.extend(homes.into_iter().map(|(home, dirs)| Shelved { home, shelves, dirs }));
    }
    found
}

fn is_home(name: &str) -> bool {
    speaks_of_migrations(name) || is_engine(name)
}

fn is_aside(name: &str) -> bool {
    name.starts_with('.') || name.trim_start_matches('_') == "old" || mentions_any(name, &ASIDE) || is_undo_folder(name)
}

/// `2026`, `2026-04`, `202604`, `2026_q1`, or `y2026` where a module cannot start with a digit.
fn is_dated(name: &str) -> bool {
    let Some(digits) = digit_runs(name).next() else { return false };
    let is_year = matches!(digits.len(), 4 | 6) && ("2000".."2100").contains(&&name[digits.start..digits.start + 4]);
    is_year && matches!(&name[..digits.start], "" | "y" | "_") && name.len() <= 8 && !name.contains('.')
}
