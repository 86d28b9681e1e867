//! Pre-releases that only their number gives away: 26.03.80 and 26.03.90 lead up to 26.04.

use super::{Build, Channel};
use crate::base::error::Result;
use crate::git::Repo;
use crate::model::Release;

/// Patch numbers that leap to here, over all from `ORDINARY` on, count down to the next version.
const LEAP: u64 = 70;
const ORDINARY: u64 = 30;

/// Makes such a tag a pre-release of the line that follows it, if that line's branch holds it.
pub fn mark(repo: &Repo, lines: &[Channel], tags: &mut [Build]) -> Result<()> {
    let stable: Vec<Release> = tags.iter().filter(|tag| tag.is_stable()).flat_map(|tag| tag.release.clone()).collect();
    if lines.is_empty() || stable.iter().all(|release| release.numbers()[2] < LEAP) {
        return Ok(());
    }
    let (early, released): (Vec<_>, Vec<_>) = stable.iter().partition(|release| is_early(release, &stable));
    for tag in tags {
        let Some(release) = tag.release.as_mut().filter(|release| early.contains(&&**release)) else { continue };
        let mut all = lines.iter().filter_map(|channel| Some((channel.line.as_ref()?, channel.commit)));
        let Some((line, commit)) = all.find(|(line, _)| !line.starts_by(release)) else { continue };
        let is_next = released.iter().all(|other| **other < *release || line.starts_by(other));
        if is_next && repo.is_ancestor(tag.at.commit, commit)? {
            release.lead_up_to(line);
        }
    }
    Ok(())
}

/// Where a minor version has no `.0`, its low numbers lead up too, as 3.33.1 does before 3.33.90.
fn is_early(release: &Release, all: &[Release]) -> bool {
    let [major, minor, patch] = release.numbers();
    let patches = || all.iter().map(Release::numbers).filter(|it| it[..2] == [major, minor]).map(|it| it[2]);
    patches().any(|other| other >= LEAP)
        && patches().all(|other| !(ORDINARY..LEAP).contains(&other) && other < 100)
        && (patch >= LEAP || patches().all(|other| other > 0))
}
