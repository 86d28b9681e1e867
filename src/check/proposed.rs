//! `check`: finds the base, the head and whose policy counts, and runs the rules on each stream that is touched.

use std::rc::Rc;

use super::change::Change;
use super::claims;
use crate::base::error::{Error, Result};
use crate::base::paths;
use crate::base::text::has_conflict_markers;
use crate::edit::merge_style;
use crate::git::{Oid, Repo, Tree, short};
use crate::layout::Role;
use crate::load::{self, Notes, Options, Reader, Timeline, Workspace};
use crate::model::ChannelId;
use crate::policy::{Policy, StreamSpec, Waiver};
use crate::syntax::Language;
use crate::verdict::{Judge, Verdict};
use crate::verify::{Settings, verify_change};

#[derive(Debug, Clone, Default)]
pub struct Request {
    pub base: Option<String>,
    pub head: Option<String>,
    pub against: Vec<String>,
    /// Whether to run the head's upgrade paths on SQLite too.
    pub verify: Option<Settings>,
}

pub fn check(repo: &Repo, options: &Options, notes: &Notes, request: &Request) -> Result<Verdict> {
    repo.require_whole_history()?;
    let (head_tree, head) = repo.revision_or_working_tree(request.head.as_deref())?;
    let named_base = request.base.as_ref().map(|base| repo.resolve(base)).transpose()?;
    let (policy, proposed, adopted) = policy_for(repo, options, notes, named_base, (head_tree, head))?;
    let mut workspace = Workspace::with_policy(repo, options, notes, policy)?;
    let (channel, base) = find_base(&workspace, request.base.as_deref(), named_base)?;
    let fork = repo.merge_base(base, head)?.ok_or_else(|| {
        Error::new("the base and the head have no common history").hint("check `--base` and `--head`")
    })?;
    let now = repo.commit(base)?.time.max(repo.commit(head)?.time);
    if request.head.is_some()
        && fork != head
        && base != workspace.train.channels[channel].commit
        && repo.is_ancestor(head, workspace.train.channels[channel].commit)?
    {
        notes.add(format!("{} is merged already, so it is checked against the train as it stood then", short(head)));
        workspace.train.rewind(repo, now)?;
    }
    let fork_tree = repo.tree_of(fork)?;
    workspace.find_streams(&[repo.tree_of(base)?, head_tree, repo.tree_of(workspace.train.trunk().commit)?])?;
    add_other_streams(&mut workspace, adopted, repo.tree_of(base)?, fork_tree, head_tree)?;

    let open_refs = std::cell::OnceCell::new();
    let mut judge = Judge::new(&workspace.policy, &proposed);
    for stream in workspace.selected()? {
        let reader = Reader::new(&workspace, stream);
        let (before, after) = (reader.search(fork_tree)?, reader.search(head_tree)?);
        let schema_of = |tree, snapshot: &Option<Rc<_>>| -> Result<Vec<_>> {
            let paths = snapshot
                .as_ref()
                .filter(|_| request.verify.is_some())
                .map(|snapshot| reader.runnable_schema(tree, snapshot))
                .transpose()?;
            paths.unwrap_or_default().iter().map(|path| Tree::node(tree, path)).collect()
        };
        if before.as_ref().map(Rc::as_ptr) == after.as_ref().map(Rc::as_ptr)
            && schema_of(fork_tree, &before)? == schema_of(head_tree, &after)?
        {
            continue;
        }
        if request.head.is_none()
            && after.as_ref().is_some_and(|after| {
                after.site.shared_files().any(|path| {
                    head_tree.text(path).is_ok_and(|text| text.is_some_and(|text| has_conflict_markers(&text.content)))
                })
            })
        {
            return Err(Error::new(format!("{} has conflict markers in the working tree", stream.name))
                .hint("resolve them first; `uplift renumber` does those of numbering"));
        }
        let timeline = Timeline::load(reader)?;
        let mut change = Change::new(
            &timeline,
            channel,
            [base, fork],
            (head_tree, head),
            request.head.as_deref().unwrap_or("HEAD"),
        )?;
        if !request.against.is_empty() {
            let refs = open_refs.get_or_init(|| claims::open_refs(&workspace, &request.against, now));
            change.claims = claims::find(&timeline, &change, refs.as_ref().map_err(Error::clone)?)?;
        }
        judge.add(&timeline.reader, super::introduced(&timeline, &change)?)?;
        if let Some(settings) = request.verify {
            // Where the two do not merge cleanly, the head alone is the best there is to run.
            let merged = change.base.tree.merge(fork_tree, head_tree, merge_style("", ""))?;
            let merged =
                if merged.conflicts.is_empty() { timeline.view(merged.tree, head)? } else { change.head.clone() };
            let report = judge.verdict.verification.get_or_insert_default();
            let drafts = verify_change(&timeline, channel, [&change.base, &merged], settings, report)?;
            judge.add(&timeline.reader, drafts)?;
        }
        let history = timeline.history();
        judge.verdict.added.extend(
            change
                .added
                .iter()
                .map(|added| format!("{} {}", stream.name, history.describe(added.step.id, added.step.version))),
        );
        for added in &change.added {
            let up = added
                .migration
                .file(Role::Up)
                .filter(|file| repo.text(file.node.id, &file.path).is_ok_and(|text| text.encoding.is_utf16()));
            up.into_iter().for_each(|file| {
                notes.add(format!(
                    "{} is in UTF-16. uplift reads that, but most runners and compilers do not",
                    file.path
                ))
            });
            let name = history.describe(added.step.id, added.step.version);
            judge.verdict.unread.extend(
                added
                    .script
                    .gaps
                    .iter()
                    .map(|gap| format!("Read {name} for data loss and a second run: {}", gap.reason)),
            );
        }
        judge.verdict.touched.push(stream.name.clone());
    }
    Ok(judge.verdict())
}

/// The policy that counts, the waivers that the head proposes, and whether the streams are only the head's word.
/// A change must not be able to weaken the rules that judge it.
fn policy_for(
    repo: &Repo,
    options: &Options,
    notes: &Notes,
    base: Option<Oid>,
    (head_tree, head): (Tree<'_>, Oid),
) -> Result<(Policy, Vec<Waiver>, bool)> {
    if let Some(path) = &options.policy {
        return Ok((Policy::from_file(path)?, Vec::new(), false));
    }
    let of_head = Policy::from_tree(head_tree)?;
    let trunk =
        load::detect_trunk(repo)?.map(|name| repo.branch(&name)).transpose()?.flatten().map(|branch| branch.commit);
    // With branch names of its own, only the head's policy can say which is the trunk.
    let named_trunk = of_head.iter().flat_map(|policy| policy.channels.first()).next().filter(|_| trunk.is_none());
    let named_trunk = named_trunk
        .map(|spec| repo.branch(spec.branch.as_ref().unwrap_or(&spec.name)))
        .transpose()?
        .flatten()
        .map(|branch| branch.commit);
    for commit in [base, trunk, named_trunk].into_iter().flatten() {
        if let Some(policy) = Policy::from_tree(repo.tree_of(commit)?)? {
            let proposed = of_head.as_ref().map(|head| head.waivers.clone()).unwrap_or_default();
            if of_head.is_some_and(|head| {
                Policy { waivers: policy.waivers.clone(), file: policy.file.clone(), ..head } != policy
            }) {
                notes.add("the head's policy differs from the base's; the base's counts, apart from new waivers");
            }
            return Ok((policy, proposed, false));
        }
    }
    let Some(of_head) = of_head else {
        return Ok((
            Policy::from_checkout(repo)?
                .filter(|_| repo.work_dir().is_some())
                .filter(|_| is_uncommitted(repo, head))
                .unwrap_or_default(),
            Vec::new(),
            false,
        ));
    };
    if is_uncommitted(repo, head) {
        return Ok((of_head, Vec::new(), false));
    }
    notes.add("the base has no policy yet, so of the head's only the streams and waivers count");
    let strict = |spec: StreamSpec| StreamSpec { recreate_below: None, history_begins: None, runner: None, ..spec };
    let channels = if trunk.is_none() { of_head.channels } else { Vec::new() };
    Ok((
        Policy {
            channels,
            streams: of_head.streams.into_iter().map(strict).collect(),
            file: of_head.file,
            ..Policy::default()
        },
        of_head.waivers,
        true,
    ))
}

/// A policy file that no commit has is the user's own, not part of any change.
fn is_uncommitted(repo: &Repo, head: Oid) -> bool {
    let lacks = |commit| repo.tree_of(commit).and_then(Policy::from_tree).is_ok_and(|policy| policy.is_none());
    lacks(head) && repo.try_resolve("HEAD").is_ok_and(|checked_out| checked_out.is_none_or(lacks))
}

/// The base's channel and commit. A channel's name means its present tip, even where the local branch is behind.
fn find_base(workspace: &Workspace<'_>, name: Option<&str>, commit: Option<Oid>) -> Result<(ChannelId, Oid)> {
    let (channels, repo) = (&workspace.train.channels, workspace.repo);
    let (Some(name), Some(commit)) = (name, commit) else {
        return Ok((channels.last_idx(), workspace.train.trunk().commit));
    };
    if let Some(index) = channels.position(|channel| channel.branch.as_deref() == Some(repo.branch_name_in(name))) {
        return Ok((
            index,
            if channels[index].branch.as_deref() == Some(name) { channels[index].commit } else { commit },
        ));
    }
    let with_branch = || channels.indices().rev().filter(|&index| channels[index].branch.is_some());
    if let Some(index) = with_branch().find(|&index| channels[index].commit == commit) {
        return Ok((index, commit));
    }
    // Otherwise it is the channel that has the commit, or the one that it has left most recently.
    let mut nearest: Option<(Oid, ChannelId)> = None;
    for index in with_branch() {
        let Some(shared) = repo.merge_base(commit, channels[index].commit)? else { continue };
        if nearest.map_or(Ok(true), |(best, _)| repo.is_ancestor(shared, best).map(|older| !older))? {
            nearest = Some((shared, index));
        }
        if shared == commit {
            break;
        }
    }
    Ok((nearest.map_or(channels.last_idx(), |(_, index)| index), commit))
}

/// Adds a stream that the head starts, and those that a policy from the head leaves out.
fn add_other_streams(
    workspace: &mut Workspace<'_>,
    adopted: bool,
    base: Tree<'_>,
    fork: Tree<'_>,
    head: Tree<'_>,
) -> Result<()> {
    let is_watched = |path: &String| workspace.streams.iter().any(|stream| stream.site.watches(path));
    let could_start_one = |path: &String| {
        let name = paths::file_name(path);
        Language::of(name).is_some()
            && name.contains(|c: char| c.is_ascii_digit())
            && !paths::is_test(path)
            && !is_watched(path)
    };
    let starts_one = workspace.policy.streams.is_empty()
        && fork.changes_to(head)?.iter().any(|(path, node)| node.is_some() && could_start_one(path));
    for tree in [adopted.then_some(base), (adopted || starts_one).then_some(head)].into_iter().flatten() {
        let mut found = workspace.detected_streams(tree)?;
        for stream in &workspace.streams {
            let here = Reader::new(workspace, stream).search(tree)?;
            found.retain(|other| {
                here.as_ref()
                    .is_none_or(|here| (&here.site.dir, &here.site.prefix) != (&other.site.dir, &other.site.prefix))
            });
        }
        workspace.add_streams(found);
    }
    Ok(())
}
