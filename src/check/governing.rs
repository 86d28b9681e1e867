//! Whose policy counts in a check. A change must not be able to weaken the rules that judge it.

use super::sides::Head;
use crate::base::error::Result;
use crate::git::{Oid, Repo};
use crate::load::{self, Notes, Options};
use crate::policy::{Policy, StreamSpec, Waiver};

pub struct Governing {
    pub policy: Policy,
    pub proposed_waivers: Vec<Waiver>,
    /// Whether the streams are only the head's word.
    pub is_adopted: bool,
}

impl Governing {
    /// A policy that is no part of the change.
    fn users_own(policy: Policy) -> Self {
        Self { policy, proposed_waivers: Vec::new(), is_adopted: false }
    }

    fn of_base(policy: Policy, of_head: Option<Policy>, inherited: &[Waiver], notes: &Notes) -> Self {
        let in_head = of_head.iter().flat_map(|head| &head.waivers);
        let proposed_waivers = in_head.filter(|waiver| !inherited.contains(waiver)).cloned().collect();
        let differs = |head| Policy { waivers: policy.waivers.clone(), file: policy.file.clone(), ..head } != policy;
        if of_head.is_some_and(differs) {
            notes.add("the head's policy differs from the base's; the base's counts, apart from new waivers");
        }
        Self { policy, proposed_waivers, is_adopted: false }
    }

    /// A first policy, less whatever could excuse the change that brings it.
    fn adopted(of_head: Policy, has_trunk: bool) -> Self {
        let strict = |spec: StreamSpec| StreamSpec { recreate_below: None, history_begins: None, runner: None, ..spec };
        let policy = Policy {
            channels: if has_trunk { Vec::new() } else { of_head.channels },
            streams: of_head.streams.into_iter().map(strict).collect(),
            file: of_head.file,
            ..Policy::default()
        };
        Self { policy, proposed_waivers: of_head.waivers, is_adopted: true }
    }
}

pub fn policy_for(
    repo: &Repo,
    options: &Options,
    notes: &Notes,
    base: Option<Oid>,
    head: Head<'_>,
) -> Result<Governing> {
    if let Some(path) = &options.policy {
        return Ok(Governing::users_own(Policy::from_file(path)?));
    }
    let of_head = Policy::from_tree(head.tree)?;
    let detected_trunk = detected_trunk(repo)?;
    let trunk = match (detected_trunk, &of_head) {
        (None, Some(policy)) => named_trunk(repo, policy)?,
        _ => detected_trunk,
    };
    for commit in base.into_iter().chain(trunk) {
        if let Some(policy) = Policy::from_tree(repo.tree_of(commit)?)? {
            let has_others = of_head.as_ref().is_some_and(|head| head.waivers != policy.waivers);
            let inherited = if has_others { waivers_at_fork(repo, commit, head.commit)? } else { Vec::new() };
            return Ok(Governing::of_base(policy, of_head, &inherited, notes));
        }
    }
    match of_head {
        None => Ok(Governing::users_own(uncommitted_or_default(repo, head.commit)?)),
        Some(policy) if is_uncommitted(repo, head.commit) => Ok(Governing::users_own(policy)),
        Some(policy) => {
            notes.add("the base has no policy yet, so of the head's only the streams and waivers count");
            Ok(Governing::adopted(policy, detected_trunk.is_some()))
        }
    }
}

/// A head that is behind still has the waivers that the base has since dropped, and does not propose them.
fn waivers_at_fork(repo: &Repo, base: Oid, head: Oid) -> Result<Vec<Waiver>> {
    let Some(fork) = repo.merge_base(base, head)? else { return Ok(Vec::new()) };
    Ok(Policy::from_tree(repo.tree_of(fork)?).ok().flatten().map(|policy| policy.waivers).unwrap_or_default())
}

fn detected_trunk(repo: &Repo) -> Result<Option<Oid>> {
    let Some(name) = load::detect_trunk(repo)? else { return Ok(None) };
    Ok(repo.branch(&name)?.map(|branch| branch.commit))
}

/// With branch names of its own, only the head's policy can say which is the trunk.
fn named_trunk(repo: &Repo, policy: &Policy) -> Result<Option<Oid>> {
    let Some(spec) = policy.channels.first() else { return Ok(None) };
    Ok(repo.branch(spec.branch.as_ref().unwrap_or(&spec.name))?.map(|branch| branch.commit))
}

fn uncommitted_or_default(repo: &Repo, head: Oid) -> Result<Policy> {
    Ok(match Policy::from_checkout(repo)? {
        Some(policy) if repo.work_dir().is_some() && is_uncommitted(repo, head) => policy,
        _ => Policy::default(),
    })
}

/// A policy file that no commit has is the user's own, not part of any change.
fn is_uncommitted(repo: &Repo, head: Oid) -> bool {
    let lacks = |commit| repo.tree_of(commit).and_then(Policy::from_tree).is_ok_and(|policy| policy.is_none());
    lacks(head) && repo.try_resolve("HEAD").is_ok_and(|checked_out| checked_out.is_none_or(lacks))
}
