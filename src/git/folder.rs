//! One tree object, read once and looked into without copying.

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;

use git2::{ObjectFormat, Odb};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Node, Oid, Repo};
use crate::base::error::{Error, Result};
use crate::base::{parallel, paths};

/// A larger folder is one of migrations, and keeping it for each build would cost more than reading it again.
const LARGEST_KEPT: usize = 16 << 10;
const LARGE_ONES_KEPT: usize = 4;
/// Reading ahead stops here. The walk that follows has the limit on depth.
const LONGEST_PATH: usize = 1000;
/// Fewer trees than this are not worth a thread.
const FEWEST_FOR_A_THREAD: usize = 32;

pub(super) struct Folder {
    bytes: Box<[u8]>,
    /// Where each entry's name is. Its mode stands before, and its id after a zero byte.
    names: Vec<Range<u32>>,
    format: ObjectFormat,
}

#[derive(Clone, Default)]
pub(super) struct Folders {
    small: FxHashMap<Oid, Arc<Folder>>,
    large: Vec<(Oid, Arc<Folder>)>,
    /// The paths that have been read ahead.
    followed: FxHashSet<String>,
}

impl Folder {
    /// None for bytes that are no tree. The entries that it starts with as `like` does are not parsed again.
    fn parse(bytes: &[u8], format: ObjectFormat, like: Option<&Self>) -> Option<Self> {
        let mut names = Vec::with_capacity(bytes.len() / 40);
        names.extend_from_slice(like.map_or(&[], |like| &like.names[..like.entries_that_start(bytes)]));
        let mut at = names.last().map_or(0, |last: &Range<u32>| last.end as usize + 1 + id_length(format));
        while at < bytes.len() {
            let start = at + bytes[at..].iter().position(|&byte| byte == b' ')? + 1;
            let end = start + memchr::memchr(0, &bytes[start..])?;
            names.push(u32::try_from(start).ok()?..u32::try_from(end).ok()?);
            at = end + 1 + id_length(format);
        }
        (at == bytes.len()).then(|| Self { bytes: bytes.into(), names, format })
    }

    pub fn len(&self) -> usize {
        self.names.len()
    }

    pub fn name(&self, index: usize) -> &[u8] {
        &self.bytes[self.names[index].start as usize..self.names[index].end as usize]
    }

    /// The whole entry: mode, name and id.
    pub fn raw(&self, index: usize) -> &[u8] {
        let end_of = |index: usize| self.names[index].end as usize + 1 + id_length(self.format);
        &self.bytes[index.checked_sub(1).map_or(0, end_of)..end_of(index)]
    }

    pub fn is_folder(&self, index: usize) -> bool {
        matches!(self.raw(index), [b'4', ..] | [b'0', b'4', ..])
    }

    pub fn node(&self, index: usize) -> Node {
        let raw = self.raw(index);
        let digits = raw.iter().take_while(|byte| byte.is_ascii_digit());
        let mode = digits.fold(0_i32, |mode, digit| mode.wrapping_mul(8).wrapping_add(i32::from(digit - b'0')));
        let id = git2::Oid::from_bytes(&raw[raw.len() - id_length(self.format)..]).unwrap_or(git2::Oid::ZERO_SHA1);
        Node::new(Oid(id), mode)
    }

    /// How many entries both start with. In a folder of migrations that is nearly all of them.
    pub fn shared_start(&self, other: &Self) -> usize {
        self.entries_that_start(&other.bytes)
    }

    fn entries_that_start(&self, other: &[u8]) -> usize {
        const STRIDE: usize = 256;
        let equal = self.bytes.chunks(STRIDE).zip(other.chunks(STRIDE)).take_while(|(a, b)| a == b);
        let bytes: usize = equal.map(|(chunk, _)| chunk.len()).sum();
        self.names.partition_point(|name| name.end as usize + 1 + id_length(self.format) <= bytes)
    }

    /// Git's order, in which a folder's name ends with a slash.
    pub fn order(&self, index: usize, name: &[u8], is_folder: bool) -> Ordering {
        let own = self.name(index);
        let shared = own.len().min(name.len());
        let next = |name: &[u8], is_folder: bool| name.get(shared).copied().unwrap_or(if is_folder { b'/' } else { 0 });
        own[..shared].cmp(&name[..shared]).then_with(|| next(own, self.is_folder(index)).cmp(&next(name, is_folder)))
    }

    pub fn get(&self, name: &str) -> Option<Node> {
        let find = |is_folder: bool| {
            let (mut low, mut high) = (0, self.len());
            while low < high {
                let middle = (low + high) / 2;
                match self.order(middle, name.as_bytes(), is_folder) {
                    Ordering::Less => low = middle + 1,
                    Ordering::Greater => high = middle,
                    Ordering::Equal => return Some(self.node(middle)),
                }
            }
            None
        };
        find(true).or_else(|| find(false))
    }
}

fn id_length(format: ObjectFormat) -> usize {
    if format == ObjectFormat::Sha256 { 32 } else { 20 }
}

impl Folders {
    fn get(&mut self, id: Oid) -> Option<Arc<Folder>> {
        if let Some(folder) = self.small.get(&id) {
            return Some(folder.clone());
        }
        // The one that all others are compared with must stay.
        let index = self.large.iter().position(|(known, _)| *known == id)?;
        self.large[..=index].rotate_right(1);
        Some(self.large[0].1.clone())
    }

    pub fn absorb(&mut self, other: Self) {
        self.small.extend(other.small);
    }

    fn keep(&mut self, id: Oid, folder: Arc<Folder>) {
        if folder.bytes.len() <= LARGEST_KEPT {
            self.small.insert(id, folder);
        } else {
            self.large.insert(0, (id, folder));
            self.large.truncate(LARGE_ONES_KEPT);
        }
    }
}

impl Repo {
    pub(super) fn folder(&self, id: Oid) -> Result<Arc<Folder>> {
        if let Some(folder) = self.folders.borrow_mut().get(id) {
            return Ok(folder);
        }
        let like = self.folders.borrow().large.first().map(|(_, folder)| folder.clone());
        let parse = |bytes: &[u8]| Folder::parse(bytes, self.setup.format, like.as_deref());
        let parsed = self.find(id, || Ok(parse(self.objects.odb()?.read(id.0)?.data())))?;
        let folder = Arc::new(parsed.ok_or_else(|| Error::new(format!("the object {id} is no tree")))?);
        self.folders.borrow_mut().keep(id, folder.clone());
        Ok(folder)
    }

    /// Reads, on every core, the folders on the way to each of `paths` in each of `trees`.
    pub fn read_ahead(&self, trees: &[Oid], paths: &[&str]) {
        let is_new = |path: &&str| self.folders.borrow_mut().followed.insert((*path).to_owned());
        let paths: Vec<&str> = paths.iter().copied().filter(is_new).collect();
        let mut ways = Ways::default();
        paths.iter().for_each(|path| ways.add(path));
        if !paths.is_empty() {
            self.read_folders(trees, |reader, &tree| reader.follow(tree, &ways));
        }
    }

    /// Reads, on every core, the folders under `dir` that `enter` accepts by parent and name.
    pub(super) fn read_all_ahead(&self, dir: &str, root: Oid, enter: &(dyn Fn(&str, &str) -> bool + Sync)) {
        let Ok(folder) = self.folder(root) else { return };
        let mut level = subfolders(&folder, dir, enter);
        // Until there are enough of them to share out evenly.
        while (1..8 * FEWEST_FOR_A_THREAD).contains(&level.len()) {
            let below = |(dir, id): &(String, Oid)| self.folder(*id).map(|folder| subfolders(&folder, dir, enter));
            level = level.iter().flat_map(below).flatten().collect();
        }
        level.retain(|(_, id)| self.folders.borrow_mut().get(*id).is_none());
        self.read_folders(&level, |reader, (dir, id)| reader.descend(dir, *id, enter));
    }

    fn read_folders<T: Sync>(&self, items: &[T], visit: impl Fn(&mut Reader<'_>, &T) + Sync) {
        let (dir, format) = (self.setup.object_dir.as_str(), self.setup.format);
        if items.len() < FEWEST_FOR_A_THREAD || self.is_partial() {
            return;
        }
        let mut folders = self.folders.borrow_mut();
        let known = &folders.small;
        let found = parallel::in_shares(items, FEWEST_FOR_A_THREAD, |share| {
            let Some(odb) = super::search::on_disk(dir, format) else { return FxHashMap::default() };
            let mut reader = Reader { odb, format, known, read: FxHashMap::default(), seen: FxHashSet::default() };
            share.iter().for_each(|item| visit(&mut reader, item));
            reader.read
        });
        folders.small.extend(found.into_iter().flatten());
    }
}

fn subfolders(folder: &Folder, dir: &str, enter: &dyn Fn(&str, &str) -> bool) -> Vec<(String, Oid)> {
    let named = (0..folder.len()).filter(|&index| folder.is_folder(index));
    let named = named.filter_map(|index| Some((std::str::from_utf8(folder.name(index)).ok()?, index)));
    let entered = named.filter(|(name, _)| enter(dir, name) && dir.len() < LONGEST_PATH);
    entered.map(|(name, index)| (paths::join(dir, name), folder.node(index).id)).collect()
}

/// Paths, with their shared beginnings once.
#[derive(Default)]
struct Ways<'p>(Vec<(&'p str, Ways<'p>)>);

impl<'p> Ways<'p> {
    fn add(&mut self, path: &'p str) {
        let Some((first, rest)) = path.split_once('/') else { return };
        let index = self.0.iter().position(|(name, _)| *name == first).unwrap_or_else(|| {
            self.0.push((first, Self::default()));
            self.0.len() - 1
        });
        self.0[index].1.add(rest);
    }
}

/// One thread's share of the reading. What it cannot read is left for the caller to meet.
struct Reader<'k> {
    odb: Odb<'static>,
    format: ObjectFormat,
    known: &'k FxHashMap<Oid, Arc<Folder>>,
    read: FxHashMap<Oid, Arc<Folder>>,
    seen: FxHashSet<Oid>,
}

impl Reader<'_> {
    /// None also for a folder that this reader has been through.
    fn enter(&mut self, id: Oid) -> Option<Arc<Folder>> {
        if !self.seen.insert(id) {
            return None;
        }
        if let Some(known) = self.known.get(&id) {
            return Some(known.clone());
        }
        let folder = Arc::new(Folder::parse(self.odb.read(id.0).ok()?.data(), self.format, None)?);
        if folder.bytes.len() <= LARGEST_KEPT {
            self.read.insert(id, folder.clone());
        }
        Some(folder)
    }

    fn follow(&mut self, id: Oid, ways: &Ways<'_>) {
        let Some(folder) = self.enter(id) else { return };
        for (name, further) in &ways.0 {
            if let Some(node) = folder.get(name).filter(|node| node.is_folder()) {
                self.follow(node.id, further);
            }
        }
    }

    fn descend(&mut self, dir: &str, id: Oid, enter: &dyn Fn(&str, &str) -> bool) {
        let mut folders = vec![(dir.to_owned(), id)];
        while let Some((dir, id)) = folders.pop() {
            folders.extend(self.enter(id).into_iter().flat_map(|folder| subfolders(&folder, &dir, enter)));
        }
    }
}
