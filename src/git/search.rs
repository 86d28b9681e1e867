//! Searches many blobs at once, on every core.

use std::sync::Arc;

use git2::{ObjectFormat, Odb};
use regex::bytes::Regex;
use rustc_hash::FxHashMap;

use super::objects::LARGEST_SOURCE;
use super::{Oid, Repo};
use crate::base::error::Result;
use crate::base::parallel;

/// Fewer blobs than this are not worth a thread.
const FEWEST_FOR_A_THREAD: usize = 64;
/// Unpacking is most of a search's time, and the next search looks at much the same files.
const MOST_BYTES_KEPT: usize = 32 << 20;

/// The blobs that searches have unpacked.
#[derive(Clone, Default)]
pub(super) struct Unpacked {
    blobs: FxHashMap<Oid, Arc<[u8]>>,
    bytes: usize,
}

impl Unpacked {
    pub fn get(&self, blob: Oid) -> Option<&Arc<[u8]>> {
        self.blobs.get(&blob)
    }
}

/// What a search makes of one blob.
#[derive(Default)]
struct Searched {
    /// None for a blob that is only in memory, not fetched yet, or perhaps in UTF-16.
    matches: Option<bool>,
    unpacked: Option<Arc<[u8]>>,
}

impl Repo {
    /// For each blob, whether it is text that `pattern` matches.
    pub fn matching(&self, blobs: &[Oid], pattern: &Regex) -> Result<Vec<bool>> {
        let (dir, format, mut unpacked) = (self.setup.object_dir.as_str(), self.setup.format, self.unpacked.take());
        let shares = parallel::in_shares(blobs, FEWEST_FOR_A_THREAD, |share| {
            let mut room = MOST_BYTES_KEPT.saturating_sub(unpacked.bytes) / parallel::cores();
            let odb = std::cell::LazyCell::new(|| on_disk(dir, format));
            // Threads that share one pattern wait for each other's turn at it.
            let pattern = pattern.clone();
            let search = |&blob: &Oid| match unpacked.get(blob) {
                Some(bytes) => Searched { matches: is_match(bytes, &pattern), unpacked: None },
                None => odb.as_ref().and_then(|odb| unpack(odb, blob, &pattern, &mut room)).unwrap_or_default(),
            };
            share.iter().map(search).collect::<Vec<_>>()
        });
        let mut found = Vec::new();
        for (&blob, searched) in blobs.iter().zip(shares.into_iter().flatten()) {
            unpacked.bytes += searched.unpacked.as_ref().map_or(0, |bytes| bytes.len());
            unpacked.blobs.extend(searched.unpacked.map(|bytes| (blob, bytes)));
            found.push(searched.matches);
        }
        self.unpacked.replace(unpacked);
        self.want(blobs.iter().zip(&found).filter(|(_, found)| found.is_none()).map(|(blob, _)| *blob));
        let settle = |(&blob, found): (&Oid, Option<bool>)| match found {
            Some(found) => Ok(found),
            None => Ok(self.skim(blob)?.is_some_and(|text| pattern.is_match(text.content.as_bytes()))),
        };
        blobs.iter().zip(found).map(settle).collect()
    }
}

/// A thread's own way into the objects.
pub(super) fn on_disk(dir: &str, format: ObjectFormat) -> Option<Odb<'static>> {
    Odb::new_ext(format).ok().filter(|odb| odb.add_disk_alternate(dir).is_ok())
}

fn unpack(odb: &Odb<'_>, blob: Oid, pattern: &Regex, room: &mut usize) -> Option<Searched> {
    let object = odb.read(blob.0).ok()?;
    let left = room.checked_sub(object.len());
    *room = left.unwrap_or(*room);
    Some(Searched { matches: is_match(object.data(), pattern), unpacked: left.map(|_| object.data().into()) })
}

fn is_match(bytes: &[u8], pattern: &Regex) -> Option<bool> {
    (!bytes.iter().take(8).any(|&byte| byte == 0)).then(|| bytes.len() <= LARGEST_SOURCE && pattern.is_match(bytes))
}
