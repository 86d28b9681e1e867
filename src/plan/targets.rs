//! The channels that `--target` names.

use std::collections::BTreeSet;

use super::Request;
use crate::base::error::{Error, Result};
use crate::base::text::{join, shell_word};
use crate::load::Workspace;
use crate::model::ChannelId;

/// The most stable of the targets.
pub fn target_of(workspace: &Workspace<'_>, request: &Request) -> Result<ChannelId> {
    Ok(targets_of(workspace, request)?[0])
}

pub fn targets_of(workspace: &Workspace<'_>, request: &Request) -> Result<Vec<ChannelId>> {
    let targets = request.targets().map(|name| public_channel(workspace, name)).collect::<Result<BTreeSet<_>>>()?;
    let channels = &workspace.train.channels;
    match targets.iter().skip(1).find(|&&newer| channels[newer].branch.is_none()) {
        Some(&newer) => Err(Error::new(format!("{} has no branch to write to", channels[newer].name))
            .hint("make its release branch first, or leave that `--target` out")),
        None => Ok(targets.into_iter().collect()),
    }
}

fn public_channel(workspace: &Workspace<'_>, name: &str) -> Result<ChannelId> {
    let train = &workspace.train;
    let target = train.find(workspace.repo.branch_name_in(name)).or_else(|_| train.find(name))?;
    if train.channels[target].public {
        note_newer_release(workspace, target);
        return Ok(target);
    }
    let public = join(train.channels.iter().filter(|channel| channel.public).map(|channel| &channel.name), ", ");
    let error = Error::new(format!("{name} is not public, so it needs no hotfix"));
    Err(error.hint(if public.is_empty() {
        "use `uplift new` or `uplift renumber` there".into()
    } else {
        format!("the public channels are {public}")
    }))
}

/// Beside release lines, `release` is only the tags that none of them claims, and those may be years old.
fn note_newer_release(workspace: &Workspace<'_>, target: ChannelId) {
    let (channels, newest) = (&workspace.train.channels, workspace.train.newest_release());
    let is_leftover = channels[target].name == "release" && channels[target].branch.is_none();
    if let Some(newest) = newest.filter(|newest| is_leftover && channels[newest.channel].line.is_some()) {
        let line = shell_word(&channels[newest.channel].name);
        workspace
            .notes
            .add(format!("`release` lacks the newest release, {}; for that, use `--target {line}`", newest.name));
    }
}
