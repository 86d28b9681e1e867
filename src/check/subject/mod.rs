//! What the rules look at: the train, its trees, its simulated faults, and the change if there is one.

mod findings;

use std::rc::Rc;

use super::change::Change;
use super::{absence, rules};
use crate::base::error::{Error, Result};
use crate::base::text::{branch_word, shell_word};
use crate::load::{Timeline, View};
use crate::model::upgrade::{self, Fault, Stop, Tip};
use crate::model::{Backports, ByChannel, ChannelId, Checksum, History, Shipped, State, Step, StepKind, Version};
use crate::policy::Freeze;
use crate::verdict::Draft;

pub struct Subject<'a, 'w> {
    pub timeline: &'a Timeline<'w>,
    /// With the base's or the merged tree in place of its channel's tip.
    pub history: History,
    pub tips: ByChannel<View<'w>>,
    pub shipped: Shipped,
    pub faults: Vec<Fault>,
    /// The faults there will be once each hotfix has simply been merged into the less stable channels.
    pub eventual_faults: Vec<Fault>,
    /// None in an audit, and before the change.
    pub change: Option<&'a Change<'w>>,
    /// In a check, the channel whose tree is examined. An audit examines every tip and build.
    pub channel: Option<ChannelId>,
}

impl<'a, 'w> Subject<'a, 'w> {
    pub fn of_history(timeline: &'a Timeline<'w>) -> Result<Self> {
        Self::new(timeline, None, None)
    }

    pub fn before(timeline: &'a Timeline<'w>, change: &'a Change<'w>) -> Result<Self> {
        Self::new(timeline, Some((change.channel, &change.base)), None)
    }

    pub fn after(timeline: &'a Timeline<'w>, change: &'a Change<'w>) -> Result<Self> {
        Self::new(timeline, Some((change.channel, &change.merged)), Some(change))
    }

    fn new(
        timeline: &'a Timeline<'w>,
        replaced: Option<(ChannelId, &View<'w>)>,
        change: Option<&'a Change<'w>>,
    ) -> Result<Self> {
        let (mut history, mut tips) = (timeline.history(), timeline.tips.clone());
        if let Some((channel, view)) = replaced {
            (history.channels[channel].tip, tips[channel]) = (view.state.clone(), view.clone());
            // A change to it brings it back to life.
            history.channels[channel].dormant = false;
        }
        let current = Tip::current(&history);
        // A check keeps these, and its findings say that they are unsure.
        let simulate = |tips: &[Tip]| {
            let mut faults = upgrade::simulate(&history, tips)?;
            let is_doubtful = |fault: &Fault| {
                timeline.may_come_from_unread(fault)
                    || timeline.is_spared_by_own_runner(fault)
                    || timeline.crosses_fresh_start(fault)
            };
            faults.retain(|fault| replaced.is_some() || !is_doubtful(fault));
            Ok::<_, Error>(faults)
        };
        let faults = simulate(&current)?;
        let eventual_faults = match with_hotfixes_merged(&history, current) {
            Some(tips) => simulate(&tips)?,
            None => faults.clone(),
        };
        Ok(Self {
            timeline,
            shipped: history.shipped(),
            history,
            tips,
            faults,
            eventual_faults,
            change,
            channel: replaced.map(|(channel, _)| channel),
        })
    }

    pub fn run_rules(&self) -> Result<Vec<Draft>> {
        let mut drafts = Vec::new();
        for (_, run) in rules::CHECKS {
            drafts.extend(run(self)?.into_iter().filter_map(|draft| absence::weigh(self, draft)));
        }
        rules::fold_squashes(self, absence::without_false_losses(self, drafts)?)
    }

    pub fn view(&self, stop: Stop) -> &View<'w> {
        match stop {
            Stop::Build(index) => &self.timeline.builds[index].1,
            Stop::Tip(channel) => &self.tips[channel],
        }
    }

    pub fn name(&self, stop: Stop) -> &str {
        match stop {
            Stop::Build(index) => &self.history.builds[index].name,
            Stop::Tip(channel) => &self.history.channels[channel].name,
        }
    }

    pub fn channel_of(&self, stop: Stop) -> ChannelId {
        match stop {
            Stop::Build(index) => self.history.builds[index].channel,
            Stop::Tip(channel) => channel,
        }
    }

    pub fn backports(&self) -> Backports<'_> {
        Backports::of(&self.history, &self.shipped)
    }

    /// Whether `apply` has written a branch for the channel that passes `test`, and so is on its way there.
    pub fn is_on_its_way(&self, channel: ChannelId, test: impl Fn(&State) -> bool) -> bool {
        let repo = self.timeline.workspace().repo;
        let ending = format!("/{}", branch_word(&self.history.channels[channel].name));
        let written =
            repo.branch_names().into_iter().filter(|name| name.starts_with("uplift/") && name.ends_with(&ending));
        let mut views = written.filter_map(|name| self.timeline.view_of(repo.branch(name).ok()??.commit).ok());
        views.any(|view| test(&view.state))
    }

    /// Whether a more stable line has given the migration this number, or is about to.
    pub fn is_number_of_line(&self, step: Step) -> bool {
        let mut more_stable = self.tips.indices().filter(|&channel| Some(channel) < self.channel);
        self.history.has_number_of_line(step)
            || more_stable.any(|channel| {
                self.tips[channel].state.holds(step.id, step.version)
                    || self.is_on_its_way(channel, |state| state.holds(step.id, step.version))
            })
    }

    pub fn describe(&self, step: Step) -> String {
        self.history.describe(step.id, step.version)
    }

    /// With no build to go by, what is merged may be running somewhere, and this runner would notice a change to it.
    pub fn may_deploy_from_trunk(&self) -> bool {
        let keeps_checksums = self.history.conduct.checksum != Checksum::None;
        keeps_checksums && self.history.builds.is_empty() && self.timeline.workspace().policy.freeze != Freeze::Merged
    }

    /// What to do about databases that the runner refuses. No later migration can help them, since none is reached.
    pub fn repair(&self) -> &'static str {
        self.timeline
            .stream()
            .runner()
            .repair
            .unwrap_or("correct what the runner has recorded in them before it starts")
    }

    /// The first build with this migration under this number.
    pub fn shipped_in(&self, step: Step) -> Option<&str> {
        self.shipped.get(&(step.id, step.version)).map(|&build| self.history.builds[build].name.as_str())
    }

    pub fn branch_tips(&self) -> impl DoubleEndedIterator<Item = Stop> {
        let is_examined = |channel| self.channel == Some(channel) && self.history.channels[channel].has_branch;
        let in_use = move |&channel: &ChannelId| self.history.channels[channel].will_ship() || is_examined(channel);
        self.tips.indices().filter(in_use).map(Stop::Tip)
    }

    /// The trees under examination: builds from the oldest, then tips.
    pub fn stops(&self) -> Vec<Stop> {
        match self.channel {
            Some(channel) => vec![Stop::Tip(channel)],
            None => self.history.builds.indices().map(Stop::Build).chain(self.branch_tips()).collect(),
        }
    }

    /// Whether the fault starts at a hotfix that has not shipped and that the less stable channel lacks as yet.
    pub fn awaits_reconciling(&self, fault: &Fault) -> bool {
        let Stop::Tip(channel) = fault.from else { return false };
        let is_unreconciled = |step: &Step| !self.view(fault.to).state.holds(step.id, step.version);
        self.history.pending(channel).iter().any(is_unreconciled)
    }

    /// Whether two different migrations have this number, on the fault's path or on any tip.
    pub fn is_contested(&self, fault: &Fault, version: Version) -> bool {
        let stops = [fault.from, fault.to].into_iter().chain(self.branch_tips());
        let mut holders =
            stops.flat_map(|stop| self.view(stop).state.at(version)).filter(|step| step.kind != StepKind::Placeholder);
        holders.next().is_some_and(|first| holders.any(|other| other.id != first.id))
    }

    /// Whether the channel's tip has the migration under this number. A plan can start from no other.
    pub fn is_on_tip(&self, channel: ChannelId, step: Step) -> bool {
        self.tips[channel].state.holds(step.id, step.version)
    }

    /// The command that brings the other channels into line with a migration on a public one.
    pub fn plan_command(&self, channel: ChannelId, version: Version) -> String {
        let name = &self.history.channels[channel].name;
        let source = match self.change {
            Some(change) if change.channel == channel => format!("--from {}", shell_word(&change.head_name)),
            _ => format!("--migration {}", shell_word(&format!("{name}:{version}"))),
        };
        format!(
            "uplift plan --target {} {source}{}",
            shell_word(name),
            self.timeline.workspace().stream_flag(self.timeline.stream())
        )
    }
}

/// The tips, each given what more stable ones have above its version. None if that changes nothing.
fn with_hotfixes_merged(history: &History, mut tips: Vec<Tip>) -> Option<Vec<Tip>> {
    let mut changed = false;
    for tip in &mut tips {
        let public = history.channels[..tip.channel]
            .iter()
            .filter(|channel| channel.public && !channel.dormant)
            .filter(|channel| channel.has_branch || history.channels[tip.channel].line.is_none());
        for step in public.flat_map(|channel| &channel.tip.steps) {
            if step.version > tip.state.highest {
                let state: &mut State = Rc::make_mut(&mut tip.state);
                state.edges.push((state.stamp, step.version));
                state.steps.push(*step);
                (state.stamp, state.highest, changed) = (step.version, step.version, true);
                tip.name = format!("{} once it has {}", history.channels[tip.channel].name, step.version);
            }
        }
    }
    changed.then_some(tips)
}
