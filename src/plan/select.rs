//! Finds the migrations that `--migration` and `--from` mean.

use std::rc::Rc;

use super::Request;
use crate::base::error::{Error, Result};
use crate::base::text::{join, suggestion};
use crate::git::{Oid, short};
use crate::layout::Migration;
use crate::load::{Reader, Timeline, View, Workspace};
use crate::model::{ChannelId, Step, StepKind, Version};

/// A run of commits, as the trees before and after it.
#[derive(Debug, Clone)]
pub struct Span {
    pub base: Oid,
    pub head: Oid,
    /// Oldest first.
    pub commits: Vec<Oid>,
}

/// A hotfix, and the tree that its text is taken from.
#[derive(Clone)]
pub struct Donor<'w> {
    pub step: Step,
    pub view: View<'w>,
    /// Whether it is from the change that `--from` names.
    pub is_from_span: bool,
}

impl Donor<'_> {
    /// None where the migration has only a number.
    pub(super) fn label(&self) -> Option<&str> {
        let label = self.view.get(self.step.id, self.step.version)?.label.as_str();
        (!label.is_empty()).then_some(label)
    }

    /// Whether an argument of `--migration` fits it.
    pub(super) fn is_called(&self, argument: &str) -> bool {
        self.view.get(self.step.id, self.step.version).is_some_and(|migration| Name::parse(argument).matches(migration))
    }
}

impl Span {
    /// Whether it adds, removes or renumbers migrations in a stream that was there before it.
    pub fn alters(&self, reader: &Reader<'_>) -> Result<bool> {
        let repo = reader.workspace.repo;
        let Some(base) = reader.search(repo.tree_of(self.base)?)? else { return Ok(false) };
        let head = reader.snapshot(repo.tree_of(self.head)?)?;
        let name = |migration: &Rc<Migration>| (migration.version, migration.label.clone());
        Ok(!base.migrations.iter().map(name).eq(head.migrations.iter().map(name)))
    }

    /// The migrations that it adds to a stream, and that do something.
    pub fn added_to(&self, timeline: &Timeline<'_>) -> Result<Vec<(Step, Rc<Migration>)>> {
        let (base, head) = (timeline.view_of(self.base)?, timeline.view_of(self.head)?);
        let is_added = |step: Step| step.kind == StepKind::Original && head.state.has(step.id) && !base.has(step);
        Ok(head.migrations().filter(|(step, _)| is_added(*step)).map(|(step, found)| (step, found.clone())).collect())
    }

    /// `A..B`; or everything up to a revision that no channel has yet; or, once it is merged, that one commit.
    pub fn resolve(workspace: &Workspace<'_>, from: &str) -> Result<Self> {
        let repo = workspace.repo;
        let (known, head) = match from.split_once("...").or(from.split_once("..")) {
            Some((base, head)) => {
                let resolve = |end: &str| repo.resolve(if end.is_empty() { "HEAD" } else { end });
                (vec![resolve(base)?], resolve(head)?)
            }
            None => (workspace.train.channels.iter().map(|channel| channel.commit).collect(), repo.resolve(from)?),
        };
        let mut commits = repo.commits_between(&known, &[head])?;
        if commits.is_empty() && !from.contains("..") {
            let parent = repo.commit(head)?.parents.first().copied();
            commits = repo.commits_between(parent.as_slice(), &[head])?;
        }
        // A branch that has merged its base in has several ways out; the latest one contains the others.
        let mut base: Option<Oid> = None;
        for &commit in &commits {
            for parent in repo.commit(commit)?.parents.into_iter().filter(|parent| !commits.contains(parent)) {
                if base.map_or(Ok(true), |base| repo.is_ancestor(base, parent))? {
                    base = Some(parent);
                }
            }
        }
        let base = base.ok_or_else(|| {
            Error::new(format!("`{from}` holds no change to take"))
                .hint("give a commit, a branch, or a range such as main..fix")
        })?;
        Ok(Self { base, head, commits })
    }
}

/// `9`, `addIndex`, or either with a channel before it: `release:9`.
struct Name<'a> {
    channel: Option<&'a str>,
    text: &'a str,
}

impl<'a> Name<'a> {
    fn parse(argument: &'a str) -> Self {
        argument
            .rsplit_once(':')
            .map_or(Self { channel: None, text: argument }, |(channel, text)| Self { channel: Some(channel), text })
    }

    fn matches(&self, migration: &Migration) -> bool {
        let is_called_so = migration.label == self.text || (!self.text.is_empty() && migration.caption == self.text);
        Version::parse(self.text).map_or(is_called_so, |version| version == migration.version)
    }
}

/// Of several streams, those in which the request makes most sense.
pub fn likeliest<'w>(
    readers: Vec<Reader<'w>>,
    request: &Request,
    target: ChannelId,
    span: Option<&Span>,
) -> Result<Vec<Reader<'w>>> {
    let mut scored = Vec::new();
    for reader in readers {
        let repo = reader.workspace.repo;
        let snapshot = |commit| reader.snapshot(repo.tree_of(commit)?);
        let score = if let Some(span) = span {
            let (base, head) = (snapshot(span.base)?, snapshot(span.head)?);
            let is_new = |new: &&Rc<Migration>| base.at(new.version).iter().all(|old| old.label != new.label);
            let added: Vec<_> = head.migrations.iter().filter(is_new).collect();
            let names = request.migrations.iter().map(|argument| Name::parse(argument));
            let has_named =
                names.filter(|name| name.channel.is_none()).all(|name| added.iter().any(|new| name.matches(new)));
            let is_on_target = !snapshot(reader.workspace.train.channels[target].commit)?.migrations.is_empty();
            if added.is_empty() { 0 } else { 1 + 2 * usize::from(has_named) + usize::from(is_on_target) }
        } else {
            let tips = reader.workspace.train.channels[target..]
                .iter()
                .map(|channel| snapshot(channel.commit))
                .collect::<Result<Vec<_>>>()?;
            let names: Vec<_> = request.migrations.iter().map(|argument| Name::parse(argument)).collect();
            let labels = |name: &Name<'_>| -> Vec<_> {
                tips.iter()
                    .map(|tip| tip.migrations.iter().find(|found| name.matches(found)).map(|found| &found.label))
                    .collect()
            };
            let exists = names.iter().all(|name| labels(name).iter().any(Option::is_some));
            let differs = names.iter().any(|name| labels(name).windows(2).any(|pair| pair[0] != pair[1]));
            usize::from(exists) + usize::from(exists && differs)
        };
        scored.push((score, reader));
    }
    let best = scored.iter().map(|(score, _)| *score).max().unwrap_or(0);
    if best == 0 {
        let named = request.from.as_ref().map_or_else(
            || format!("has a migration {}", join(&request.migrations, " and ")),
            |from| format!("gets a migration from `{from}`"),
        );
        return Err(
            Error::new(format!("no stream {named}")).hint("`uplift status` lists the streams and their migrations")
        );
    }
    Ok(scored.into_iter().filter(|(score, _)| *score == best).map(|(_, reader)| reader).collect())
}

/// The hotfixes, in the order in which they run now.
pub fn donors<'w>(
    timeline: &Timeline<'w>,
    request: &Request,
    target: ChannelId,
    span: Option<&Span>,
) -> Result<Vec<Donor<'w>>> {
    // Beside `--from`, a bare name picks among that change's migrations, and one with a channel adds to them.
    let (own, others): (Vec<_>, Vec<_>) =
        request.migrations.iter().partition(|argument| span.is_some() && Name::parse(argument).channel.is_none());
    let mut donors = span.map(|span| from_span(timeline, &own, span)).transpose()?.unwrap_or_default();
    for argument in others {
        donors.push(from_tips(timeline, argument, target)?);
    }
    donors.sort_by_key(|donor| (donor.step.version, donor.step.id));
    let mut seen = Vec::new();
    donors.retain(|donor| {
        !seen.contains(&donor.step.id) && {
            seen.push(donor.step.id);
            true
        }
    });
    if let Some(idle) =
        donors.iter().find(|donor| !donor.view.state.has(donor.step.id) && donor.step.version > timeline.stream().floor)
    {
        return Err(Error::new(format!("migration {} is not registered, so it never runs", idle.step.version))
            .hint("register it first"));
    }
    match donors.iter().find(|donor| donor.step.kind == StepKind::Placeholder || !donor.view.state.has(donor.step.id)) {
        Some(idle) => Err(Error::new(format!(
            "migration {} does nothing on any database that is still upgraded",
            idle.step.version
        ))),
        None => Ok(donors),
    }
}

fn from_span<'w>(timeline: &Timeline<'w>, arguments: &[&String], span: &Span) -> Result<Vec<Donor<'w>>> {
    let (base, head) = (timeline.view_of(span.base)?, timeline.view_of(span.head)?);
    let added: Vec<_> =
        head.migrations().filter(|(step, _)| !base.has(*step) && step.kind != StepKind::Placeholder).collect();
    let range = format!("{}..{}", short(span.base), short(span.head));
    if added.is_empty() {
        return Err(Error::new(format!("{range} adds no migration to {}", timeline.stream().name))
            .hint("give the commit that adds it, or a range that holds that commit"));
    }
    let names: Vec<_> = arguments.iter().map(|argument| Name::parse(argument)).collect();
    if let Some(name) = names.iter().find(|name| !added.iter().any(|(_, migration)| name.matches(migration))) {
        let numbers = join(added.iter().map(|(step, _)| step.version), ", ");
        return Err(Error::new(format!("{range} adds no migration {}", name.text)).hint(format!("it adds {numbers}")));
    }
    let wanted =
        added.iter().filter(|(_, migration)| names.is_empty() || names.iter().any(|name| name.matches(migration)));
    Ok(wanted.map(|(step, _)| Donor { step: *step, view: head.clone(), is_from_span: true }).collect())
}

fn from_tips<'w>(timeline: &Timeline<'w>, argument: &str, target: ChannelId) -> Result<Donor<'w>> {
    let (name, train) = (Name::parse(argument), &timeline.workspace().train);
    let channels: Vec<ChannelId> = match name.channel {
        Some(channel) => vec![train.find(channel)?],
        None => timeline.tips.indices().rev().collect(),
    };
    let mut found: Vec<(ChannelId, Step, &Migration)> = Vec::new();
    for channel in channels {
        for (step, migration) in timeline.tips[channel].migrations().filter(|(_, migration)| name.matches(migration)) {
            if !found.iter().any(|(_, other, _)| other.id == step.id) {
                found.push((channel, step, migration));
            }
        }
    }
    // A backport that took a number which main uses must be reconciled before anything else, so the target's own wins.
    let chosen = found.iter().find(|(channel, ..)| *channel == target).or(found.first());
    let Some(&(channel, step, migration)) = chosen else {
        return Err(unknown_migration(timeline, argument, target));
    };
    let spelt = |(channel, _, migration): &(ChannelId, Step, &Migration)| {
        format!(
            "{}:{}",
            train.channels[*channel].name,
            if migration.label.is_empty() { migration.version.to_string() } else { migration.label.clone() }
        )
    };
    if found.iter().filter(|(other, ..)| *other == channel).count() > 1 {
        let error = Error::new(format!("{} has more than one migration {}", train.channels[channel].name, name.text));
        return Err(error.hint(format!("name one by its label: {}", join(found.iter().map(spelt), " or "))));
    }
    if found.len() > 1 {
        let others = join(found.iter().filter(|(other, ..)| *other != channel).map(spelt), " or ");
        timeline.workspace().notes.add(format!(
            "{argument} is taken to mean {}; the other is `--migration {others}`",
            spelt(&(channel, step, migration))
        ));
    }
    Ok(Donor { step, view: timeline.tips[channel].clone(), is_from_span: false })
}

fn unknown_migration(timeline: &Timeline<'_>, argument: &str, target: ChannelId) -> Error {
    let trunk = timeline.trunk();
    let near = suggestion(argument, trunk.snapshot.migrations.iter().map(|migration| migration.label.as_str()));
    let lacking: Vec<_> = trunk
        .migrations()
        .filter(|(step, _)| !timeline.tips[target].has(*step))
        .map(|(step, _)| step.version)
        .collect();
    let error = Error::new(format!("no channel has a migration {argument} in {}{near}", timeline.stream().name));
    let error = if lacking.is_empty() {
        error
    } else {
        error.hint(format!("the candidates are {}", join(lacking.iter().rev().take(20).rev(), ", ")))
    };
    error.hint("to take it from a branch that is not merged: --from BRANCH")
}
