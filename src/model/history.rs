//! The migrations, channels and builds of one stream.

use std::collections::BTreeMap;
use std::rc::Rc;

use index_vec::{IndexVec, define_index_type};

use super::numbering::Numbering;
use super::{Conduct, Gaps, Line, Release, Version};

define_index_type! {
    /// A channel's place on the train. The most stable is the lowest.
    pub struct ChannelId = usize;
    DISPLAY_FORMAT = "{}";
    DEFAULT = ChannelId::from_usize(0);
}

define_index_type! {
    /// A build's place in one stream's history. The oldest is the lowest.
    pub struct BuildId = usize;
}

/// One value for each channel, most stable first.
pub type ByChannel<T> = IndexVec<ChannelId, T>;

/// Names one migration across branches, numbers and folder moves.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct MigrationId(pub usize);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum StepKind {
    Original,
    /// A deliberate second copy, for users who jumped the first. It has the original's id.
    Replay,
    /// A no-op that fills a number where gaps are refused.
    Placeholder,
}

/// A migration under one number.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Step {
    pub version: Version,
    pub id: MigrationId,
    pub kind: StepKind,
}

/// What one tree does to a database.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct State {
    /// The version that databases are stamped with: the constant, or else the highest migration.
    pub stamp: Version,
    /// The highest number in use, even by a migration that is not registered.
    pub highest: Version,
    /// The migrations that run, in order of version.
    pub steps: Vec<Step>,
    /// From and to of each upgrade, where the runner follows edges.
    pub edges: Vec<(Version, Version)>,
}

impl State {
    pub fn has(&self, id: MigrationId) -> bool {
        self.steps.iter().any(|step| step.id == id)
    }

    /// The migration's own step, not a replay of it, where there are both.
    pub fn step_of(&self, id: MigrationId) -> Option<&Step> {
        self.steps.iter().find(|step| step.id == id)
    }

    pub fn at(&self, version: Version) -> &[Step] {
        let start = self.steps.partition_point(|step| step.version < version);
        let end = self.steps.partition_point(|step| step.version <= version);
        &self.steps[start..end]
    }

    /// Whether this is past `version` with no upgrade that leads over it. One added there serves older databases,
    /// and is lost on none: these were created with its effects.
    pub fn has_no_way_over(&self, version: Version, gaps: Gaps) -> bool {
        version <= self.stamp
            && match gaps {
                Gaps::Fine => false,
                Gaps::Refused => {
                    self.steps.first().is_none_or(|first| version < first.version && first.version > Version::new(2))
                }
                Gaps::Edges => !self.edges.iter().any(|&(start, end)| start < version && version <= end),
            }
    }

    pub fn holds(&self, id: MigrationId, version: Version) -> bool {
        self.at(version).iter().any(|step| step.id == id)
    }
}

#[derive(Debug, Clone)]
pub struct Channel {
    pub name: String,
    pub public: bool,
    /// False for a channel that is only tags. Its tip is then its newest build, and nothing is pending on it.
    pub has_branch: bool,
    /// It stopped long ago. Its builds have shipped, but no further one is expected.
    pub dormant: bool,
    pub line: Option<Line>,
    pub tip: Rc<State>,
}

impl Channel {
    /// Whether its tip is a build to come.
    pub fn will_ship(&self) -> bool {
        self.has_branch && !self.dormant
    }
}

#[derive(Debug, Clone)]
pub struct Build {
    pub name: String,

    pub channel: ChannelId,
    pub release: Option<Release>,
    pub time: i64,
    pub state: Rc<State>,
}

#[derive(Debug, Clone)]
pub struct History {
    pub conduct: Conduct,
    /// The distance between one number and the next.
    pub step: u64,
    /// Whether the layout can write a number such as 3.1.
    pub has_dotted_versions: bool,
    /// How the policy has backports numbered.
    pub numbering: Option<Numbering>,
    /// Databases below this version are recreated, so migrations up to it no longer matter.
    pub floor: Version,
    pub channels: ByChannel<Channel>,
    /// Oldest first.
    pub builds: IndexVec<BuildId, Build>,
    /// What to call each migration, by id. Empty where it has no label.
    pub titles: Vec<String>,
}

/// Every number under which a migration has shipped, with the index of the first build that has it.
pub type Shipped = BTreeMap<(MigrationId, Version), BuildId>;

impl History {
    pub fn title(&self, id: MigrationId) -> &str {
        self.titles.get(id.0).map_or("", String::as_str)
    }

    /// "9 (addSize)", or just "9".
    pub fn describe(&self, id: MigrationId, version: Version) -> String {
        match self.title(id) {
            "" => version.to_string(),
            title => format!("{version} ({title})"),
        }
    }

    /// The least stable channel.
    pub fn trunk(&self) -> ChannelId {
        self.channels.last_idx()
    }

    pub fn builds_of(&self, channel: ChannelId) -> impl DoubleEndedIterator<Item = &Build> {
        self.builds.iter().filter(move |build| build.channel == channel)
    }

    /// Whether a user of `build` can get the next build of `channel`. A beta user reaches a release only by a later merge.
    pub fn reaches_tip(&self, build: &Build, channel: ChannelId) -> bool {
        match (&self.channels[channel].line, &build.release) {
            (Some(line), Some(release)) if build.channel != channel => {
                // A `stable` branch ranks above the older lines, and yet it built the releases that lead to them.
                line.follows(release) && (build.channel < channel || !release.is_prerelease())
            }
            _ => build.channel <= channel,
        }
    }

    /// The highest version that a build of the channel has stamped on a database.
    pub fn shipped_version(&self, channel: ChannelId) -> Option<Version> {
        self.counted_builds(channel).map(|build| build.state.stamp).max()
    }

    /// R, B or M: the highest of the tip's constant, the tip's migrations and the channel's builds.
    pub fn version_of(&self, channel: ChannelId) -> Version {
        let tip = self.channels[channel].tip.highest;
        let tip = if tip.is_timestamp() && self.has_left_timestamps() { Version::ZERO } else { tip };
        self.counted_builds(channel).map(|build| build.state.highest).fold(tip, Ord::max)
    }

    fn counted_builds(&self, channel: ChannelId) -> impl Iterator<Item = &Build> {
        let has_left_timestamps = self.has_left_timestamps();
        self.builds_of(channel).filter(move |build| !(has_left_timestamps && build.state.highest.is_timestamp()))
    }

    /// A runner that applies lower numbers lets an app go from timestamps to counting. The timestamps then bind nobody.
    fn has_left_timestamps(&self) -> bool {
        let is_counting = self.channels.iter().all(|channel| channel.dormant || !channel.tip.highest.is_timestamp());
        self.conduct.lower == super::Lower::Applied && is_counting
    }

    pub fn highest(&self) -> Version {
        self.channels.indices().map(|channel| self.version_of(channel)).max().unwrap_or_default()
    }

    pub fn next_free(&self) -> Version {
        self.highest().plus(self.step)
    }

    pub fn shipped(&self) -> Shipped {
        let mut shipped = Shipped::new();
        let mut previous: &[Step] = &[];
        for (index, build) in self.builds.iter_enumerated() {
            let steps = &build.state.steps[..];
            let known = if std::ptr::eq(steps, previous) {
                steps.len()
            } else {
                steps.iter().zip(previous).take_while(|(a, b)| a == b).count()
            };
            for step in &steps[known..] {
                shipped.entry((step.id, step.version)).or_insert(index);
            }
            previous = steps;
        }
        shipped
    }

    /// The steps on the channel's tip that no build of it, or of a more stable channel, has.
    pub fn pending(&self, channel: ChannelId) -> Vec<Step> {
        let builds = || self.builds.iter().rev().filter(|build| self.reaches_tip(build, channel));
        let released = |step: &Step| builds().any(|build| build.state.holds(step.id, step.version));
        self.channels[channel].tip.steps.iter().filter(|step| !released(step)).copied().collect()
    }
}

/// The numbers under which `id` has shipped, lowest first, each with its first build.
pub fn shipments(shipped: &Shipped, id: MigrationId) -> impl Iterator<Item = (Version, BuildId)> + '_ {
    shipped.range((id, Version::ZERO)..(MigrationId(id.0 + 1), Version::ZERO)).map(|(key, build)| (key.1, *build))
}
