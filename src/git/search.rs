//! Searches many blobs at once, on every core.

use git2::Odb;
use regex::bytes::Regex;

use super::objects::LARGEST_SOURCE;
use super::{Oid, Repo};
use crate::base::error::Result;

/// Fewer blobs than this are not worth a thread.
const FEWEST_FOR_A_THREAD: usize = 64;

impl Repo {
    /// For each blob, whether it is text that `pattern` matches.
    pub fn matching(&self, blobs: &[Oid], pattern: &Regex) -> Result<Vec<bool>> {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let share = blobs.len().div_ceil(cores).max(FEWEST_FOR_A_THREAD);
        let (dir, format) = (self.object_dir.as_str(), self.format);
        let on_disk: Vec<Option<bool>> = std::thread::scope(|scope| {
            let search = |part| (part, scope.spawn(move || search_on_disk(dir, format, part, pattern)));
            let threads: Vec<_> = blobs.chunks(share).map(search).collect();
            threads
                .into_iter()
                .flat_map(|(part, thread)| thread.join().unwrap_or_else(|_| vec![None; part.len()]))
                .collect()
        });
        self.want(blobs.iter().zip(&on_disk).filter(|(_, found)| found.is_none()).map(|(blob, _)| *blob));
        let settle = |(&blob, found): (&Oid, Option<bool>)| match found {
            Some(found) => Ok(found),
            None => Ok(self.skim(blob)?.is_some_and(|text| pattern.is_match(text.content.as_bytes()))),
        };
        blobs.iter().zip(on_disk).map(settle).collect()
    }
}

/// None for a blob that is only in memory, not fetched yet, or perhaps in UTF-16.
fn search_on_disk(dir: &str, format: git2::ObjectFormat, blobs: &[Oid], pattern: &Regex) -> Vec<Option<bool>> {
    let odb = Odb::new_ext(format).ok().filter(|odb| odb.add_disk_alternate(dir).is_ok());
    let search = |blob: &Oid| {
        let object = odb.as_ref()?.read(blob.0).ok()?;
        let bytes = object.data();
        (!bytes.iter().take(8).any(|&byte| byte == 0)).then(|| bytes.len() <= LARGEST_SOURCE && pattern.is_match(bytes))
    };
    blobs.iter().map(search).collect()
}
