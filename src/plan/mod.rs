//! From the flags of `plan` to a simulated plan, with everything needed to show it or carry it out.

mod advice;
mod alternatives;
mod companions;
mod derivation;
mod needs;
mod origin;
mod record;
mod saved;
mod select;
mod targets;
mod uplift;

pub use alternatives::Alternative;
pub use companions::left_out;
pub use origin::{Origin, trace};
pub use record::{Audience, ChannelPlan, Numbered, PlanRecord};
pub use saved::SavedPlan;
use schemars::JsonSchema;
pub use select::{Donor, Span};
use serde::{Deserialize, Serialize};
pub use uplift::{Uplift, in_stream};

use targets::{target_of, targets_of};

use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::base::text::{join, shell_word};
use crate::load::{Reader, Stream, Timeline, Workspace};
use crate::model::numbering::{Input, Jumped, Numbering, Pending, Plan, Reason};
use crate::model::{ChannelId, History, Lower, Version};

/// What the user asked for. A saved plan keeps it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Request {
    pub target: String,
    /// Where `--target` is repeated, those after the first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub more_targets: Vec<String>,
    /// In a saved plan, none means `top`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub numbering: Option<Numbering>,
    pub migrations: Vec<String>,
    pub from: Option<String>,
    pub count: Option<usize>,
    #[serde(rename = "as")]
    pub number: Option<Version>,
    pub pending: Pending,
    pub jumped: Jumped,
}

impl Request {
    pub fn names_hotfix(&self) -> bool {
        !self.migrations.is_empty() || self.from.is_some()
    }

    fn targets(&self) -> impl Iterator<Item = &String> {
        std::iter::once(&self.target).chain(&self.more_targets)
    }

    /// The flags that ask for this again.
    pub fn flags(&self) -> String {
        let mut flags: Vec<_> = self.targets().map(|target| format!("--target {}", shell_word(target))).collect();
        flags.extend(self.migrations.iter().map(|migration| format!("--migration {}", shell_word(migration))));
        flags.extend(self.from.iter().map(|from| format!("--from {}", shell_word(from))));
        flags.extend(self.count.map(|count| format!("--count {count}")));
        flags.extend(self.number.map(|number| format!("--as {number}")));
        flags.extend(self.numbering.map(|numbering| format!("--numbering {numbering}")));
        flags.extend((self.pending == Pending::Defer).then(|| "--pending defer".into()));
        flags.extend((self.jumped == Jumped::Replay).then(|| "--jumped replay".into()));
        join(flags, " ")
    }
}

/// One stream's share in a request, before it has numbers.
struct Part<'w> {
    timeline: Timeline<'w>,
    request: Request,
    target: ChannelId,
    span: Option<Span>,
    donors: Vec<Donor<'w>>,
    cautions: Vec<String>,
}

impl<'w> Part<'w> {
    fn new(timeline: Timeline<'w>, request: Request) -> Result<Self> {
        let workspace = timeline.workspace();
        let target = target_of(workspace, &request)?;
        let span = request.from.as_ref().map(|from| Span::resolve(workspace, from)).transpose()?;
        timeline.require_seen(target)?;
        timeline.require_read_above(timeline.tips[target].state.stamp, &timeline.tips[target..])?;
        let donors = select::donors(&timeline, &request, target, span.as_ref())?;
        Ok(Self { timeline, request, target, span, donors, cautions: Vec::new() })
    }

    fn in_stream(workspace: &'w Workspace<'w>, stream: &'w Stream, request: &Request) -> Result<Self> {
        Self::new(Timeline::load(Reader::new(workspace, stream))?, request.clone())
    }
}

/// The plan for one stream.
pub struct Proposal<'w> {
    pub timeline: Timeline<'w>,
    pub history: History,
    pub request: Request,
    /// The channels that were named, most stable first. The plan starts from the first.
    pub targets: Vec<ChannelId>,
    /// Where each existing hotfix comes from.
    pub donors: Vec<Donor<'w>>,
    /// The commits that `--from` names.
    pub span: Option<Span>,
    pub plan: Plan,
    /// What a look at the SQL found for a person to review.
    pub cautions: Vec<String>,
    input: Input,
    /// Whether other streams were planned with it, so that a command must not keep to this one.
    has_company: bool,
}

impl<'w> Proposal<'w> {
    /// Plans for this stream alone.
    pub fn for_stream(workspace: &'w Workspace<'w>, stream: &'w Stream, request: &Request) -> Result<Self> {
        target_of(workspace, request)?;
        let proposal = Self::make(Part::in_stream(workspace, stream, request)?, false)?;
        if proposal.changes_anything() { Ok(proposal) } else { Err(proposal.nothing_to_uplift()) }
    }

    pub fn changes(&self, channel: ChannelId) -> bool {
        self.plan.changes(&self.history, channel)
    }

    fn changes_anything(&self) -> bool {
        self.history.channels.indices().any(|channel| self.changes(channel))
    }

    fn nothing_to_uplift(&self) -> Error {
        let (history, plan) = (&self.history, &self.plan);
        let names =
            join(plan.hotfixes.iter().map(|hotfix| history.describe(hotfix.step.id, hotfix.step.version)), ", ");
        Error::new(format!("{} already has {names}, so there is nothing to uplift", history.channels[plan.target].name))
            .hint("`uplift status` shows which migrations it lacks")
    }

    /// How H follows from R, B and M.
    pub fn derivation(&self) -> Vec<String> {
        derivation::lines(self)
    }

    fn make(part: Part<'w>, has_company: bool) -> Result<Self> {
        let Part { timeline, mut request, target, span, donors, cautions } = part;
        let (mut history, targets) = (timeline.history(), targets_of(timeline.workspace(), &request)?);
        targets[1..].iter().for_each(|&named| history.channels[named].dormant = false);
        let reserved = request.count.unwrap_or(usize::from(donors.is_empty()));
        if !(1..=limits::HOTFIXES).contains(&reserved.saturating_add(donors.len())) {
            return Err(Error::new(format!("a plan takes 1 to {} hotfixes", limits::HOTFIXES)).hint("change `--count`"));
        }
        if request.number.is_some_and(|number| {
            number <= history.floor || (number.plain().is_none() && !timeline.stream().layout().has_dotted_versions())
        }) {
            return Err(Error::new(format!("`--as` needs a whole number above {}", history.floor)));
        }
        let numbering = numbering_for(&request, &history, target, reserved)?;
        if numbering != Numbering::Top {
            request.numbering = Some(numbering);
        }
        let hotfixes = donors.iter().map(|donor| donor.step).collect();
        let input = Input {
            numbering,
            target,
            hotfixes,
            reserved,
            number: request.number,
            pending: request.pending,
            jumped: request.jumped,
        };
        let plan = Plan::with_doubts(&history, &input, &|fault| timeline.doubt_about(fault))
            .map_err(|error| with_advice(error, &input, &history))?;
        require_baselines_hold(&timeline, &plan)?;
        let mut proposal =
            Self { timeline, history, request, targets, donors, span, plan, cautions, input, has_company };
        if proposal.changes_anything() {
            proposal.cautions.extend(needs::examine(&proposal)?);
        }
        Ok(proposal)
    }

    /// Takes the number that a twin needs, or says why the two part.
    fn follow_twin(&mut self, number: Version) {
        let input = Input { number: Some(number), ..self.input.clone() };
        let plan = Plan::new(&self.history, &input)
            .and_then(|plan| require_baselines_hold(&self.timeline, &plan).map(|()| plan));
        match plan {
            Ok(plan) => (self.plan, self.input) = (plan, input),
            Err(why) => self.cautions.push(format!("The hotfix cannot take {number}, as it does in a twin ({why}).")),
        }
    }

    /// A command line that asks for `request` in this stream.
    pub fn command(&self, verb: &str, request: &Request) -> String {
        let workspace = self.timeline.workspace();
        let shipped = workspace
            .options
            .shipped
            .iter()
            .map(|(channel, revision)| format!(" --shipped {}", shell_word(&format!("{channel}={revision}"))));
        let policy =
            workspace.options.policy.iter().map(|path| format!(" --policy {}", shell_word(&path.to_string_lossy())));
        format!(
            "uplift {verb} {}{}{}",
            request.flags(),
            if self.has_company { String::new() } else { workspace.stream_flag(self.timeline.stream()) },
            join(shipped.chain(policy), "")
        )
    }
}

/// The flag's choice, or the default. The flags that only `top` has a use for ask for it.
fn numbering_for(request: &Request, history: &History, target: ChannelId, reserved: usize) -> Result<Numbering> {
    let can_keep = reserved == 0 && request.number.is_none();
    let wants_top = request.pending == Pending::Defer || request.jumped == Jumped::Replay || request.number.is_some();
    match (request.numbering, history.default_numbering(target)) {
        (Some(Numbering::Keep), _) if !can_keep => {
            Err(Error::new("`--numbering keep` needs a hotfix that has a number")
                .hint("name it with `--migration` or `--from`, and leave out `--count` and `--as`"))
        }
        (Some(asked), _) => Ok(asked),
        (None, Numbering::Keep) if !can_keep => Ok(Numbering::Top),
        (None, _) if wants_top => Ok(Numbering::Top),
        (None, usual) => Ok(usual),
    }
}

/// Gives a refusal that has no hint the likeliest way out.
fn with_advice(error: Error, input: &Input, history: &History) -> Error {
    let newest = |channel| history.builds_of(channel).filter_map(|build| build.release.as_ref()).max();
    let overtaker =
        history.channels.indices().take(input.target.index()).rfind(|&other| newest(other) > newest(input.target));
    let passes = |numbering: &&Numbering| {
        **numbering != input.numbering && Plan::new(history, &Input { numbering: **numbering, ..input.clone() }).is_ok()
    };
    if let (Some(other), false) = (overtaker, history.channels[input.target].has_branch) {
        let (name, other) = (&history.channels[input.target].name, &history.channels[other].name);
        error.hint(format!(
            "the last build of {name} is older than that of {other}; try `--target {}`",
            shell_word(other)
        ))
    } else if !error.hints().is_empty() {
        error
    } else if input.number.is_some() {
        error.hint(format!("leave out `--as` to get {}", history.next_free()))
    } else if input.jumped == Jumped::Replay && history.conduct.lower == Lower::Refused {
        error.hint("this runner refuses a database that has jumped a migration; use `--jumped carry`")
    } else if let Some(numbering) = [Numbering::Top, Numbering::Line].iter().find(passes) {
        error.hint(format!("`--numbering {numbering}` passes"))
    } else {
        error.hint("`uplift audit` shows the faults in the history that lead to this")
    }
}

fn require_baselines_hold(timeline: &Timeline<'_>, plan: &Plan) -> Result<()> {
    for (tip, lineup) in timeline.tips.iter().zip(&plan.lineups) {
        for placement in
            lineup.placements.iter().filter(|placement| !matches!(placement.reason, Reason::Kept | Reason::Replayed))
        {
            let old = tip.state.step_of(placement.step.id).map(|step| step.version);
            tip.snapshot
                .baselines
                .iter()
                .try_for_each(|baseline| baseline.require_holds(old, placement.step.version))?;
        }
    }
    Ok(())
}
