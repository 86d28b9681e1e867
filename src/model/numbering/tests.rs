//! Random trains, judged by a brute-force walk that uses neither the planner's nor the simulator's logic.

use std::collections::{BTreeMap, BTreeSet};

use proptest::prelude::*;

use super::*;
use crate::model::{Build, Channel, ChannelId, Conduct, Lower, Release, StepKind, Unknown};

const RELEASE: ChannelId = ChannelId::from_raw_unchecked(0);
const BETA: ChannelId = ChannelId::from_raw_unchecked(1);
const MAIN: ChannelId = ChannelId::from_raw_unchecked(2);

#[derive(Debug, Clone)]
enum Event {
    Develop,
    Ship(ChannelId),
    MergeDay,
    Uplift { target: ChannelId, picks: Vec<usize>, defer: bool, replay: bool, below: Option<u64> },
}

fn events() -> impl Strategy<Value = Vec<Event>> {
    let uplift = (
        (0..2_usize).prop_map(ChannelId::new),
        prop::collection::vec(0..8_usize, 0..3),
        any::<bool>(),
        any::<bool>(),
        prop::option::weighted(0.2, 0..5_u64),
    );
    let event = prop_oneof![
        5 => Just(Event::Develop),
        3 => (0..2_usize).prop_map(ChannelId::new).prop_map(Event::Ship),
        1 => Just(Event::MergeDay),
        3 => uplift.prop_map(|(target, picks, defer, replay, below)| Event::Uplift { target, picks, defer, replay, below }),
    ];
    prop::collection::vec(event, 4..24)
}

pub fn conducts() -> impl Strategy<Value = Conduct> {
    prop::sample::select(vec![
        Conduct::COUNTER,
        Conduct { gaps: Gaps::Refused, ..Conduct::COUNTER },
        Conduct { gaps: Gaps::Edges, ..Conduct::COUNTER },
        Conduct { unknown: Unknown::CurrentRefused, ..Conduct::COUNTER },
        Conduct { lower: Lower::Refused, unknown: Unknown::Refused, ..Conduct::COUNTER },
        Conduct { lower: Lower::Applied, unknown: Unknown::Refused, ..Conduct::COUNTER },
    ])
}

struct Train {
    history: History,
    /// The major version of the app on release; beta is one ahead.
    major: usize,
}

impl Train {
    fn new(conduct: Conduct) -> Self {
        let channel = |name: &str| Channel {
            name: name.into(),
            public: name != "main",
            has_branch: true,
            dormant: false,
            line: None,
            tip: Rc::default(),
        };
        let channels = ["release", "beta", "main"].map(channel).into_iter().collect();
        let history = History {
            conduct,
            step: 1,
            has_dotted_versions: false,
            numbering: None,
            floor: Version::ZERO,
            channels,
            builds: Default::default(),
            titles: Vec::new(),
        };
        let mut train = Self { history, major: 1 };
        train.develop();
        train.merge_day();
        train.merge_day();
        train.ship(RELEASE);
        train
    }

    /// Release at 5; beta has shipped 6 and has 7 pending; main is at 10.
    fn textbook() -> Self {
        let mut train = Self::new(Conduct::COUNTER);
        (2..=5).for_each(|_| train.develop());
        train.merge_day();
        train.develop();
        train.merge_day();
        train.ship(RELEASE);
        train.ship(BETA);
        train.develop();
        train.history.channels[BETA].tip = train.history.channels[MAIN].tip.clone();
        (8..=10).for_each(|_| train.develop());
        train
    }

    fn develop(&mut self) {
        let mut state = State::clone(&self.history.channels[MAIN].tip);
        let version = self.history.next_free();
        state.steps.push(Step { version, id: MigrationId(self.history.titles.len()), kind: StepKind::Original });
        state.edges.push((state.stamp, version));
        self.history.titles.push(String::new());
        self.history.channels[MAIN].tip = Rc::new(State { stamp: version, highest: version, ..state });
    }

    fn ship(&mut self, channel: ChannelId) {
        let time = self.history.builds.len();
        let name = if channel == RELEASE {
            format!("v{}.0.{time}", self.major)
        } else {
            format!("v{}.0.0-beta.{time}", self.major + 1)
        };
        let state = self.history.channels[channel].tip.clone();
        self.history.builds.push(Build { release: Release::from_tag(&name), name, channel, time: time as i64, state });
    }

    fn merge_day(&mut self) {
        self.major += 1;
        for channel in [RELEASE, BETA] {
            self.history.channels[channel].tip = self.history.channels[channel + 1].tip.clone();
        }
    }

    fn input(&self, target: ChannelId, picks: &[usize]) -> Input {
        let lacks = |step: &&Step| !self.history.channels[target].tip.has(step.id) && step.kind == StepKind::Original;
        let candidates: Vec<_> = self.history.channels[MAIN].tip.steps.iter().filter(lacks).copied().collect();
        let chosen: BTreeSet<_> = picks.iter().filter_map(|pick| pick.checked_rem(candidates.len())).collect();
        let hotfixes: Vec<_> = chosen.into_iter().map(|index| candidates[index]).collect();
        Input { target, reserved: usize::from(hotfixes.is_empty()), hotfixes, ..Input::default() }
    }

    fn carry_out(&mut self, plan: &Plan) {
        let before = self.history.clone();
        let ids = plan.lineups.iter().flat_map(|lineup| &lineup.placements).map(|placement| placement.step.id.0 + 1);
        self.history.titles.resize(ids.max().unwrap().max(before.titles.len()), String::new());
        for (channel, lineup) in plan.lineups.iter_enumerated() {
            if let Some(count) = lineup.ships {
                self.history.channels[channel].tip = plan.state(&before, channel, count);
                self.ship(channel);
            }
            self.history.channels[channel].tip = plan.state(&before, channel, lineup.placements.len());
        }
    }

    /// Follows every user through every chain of builds, and on to main, one whole database at a time.
    fn assert_nobody_is_harmed(&self) {
        type Database = (Version, BTreeMap<Version, MigrationId>);
        let history = &self.history;
        let fresh = |state: &State| -> Database {
            (state.stamp, state.steps.iter().map(|step| (step.version, step.id)).collect())
        };
        let upgraded = |(version, applied): &Database, to: &State| -> Database {
            assert!(to.stamp >= *version, "a downgrade");
            let mut applied = applied.clone();
            for step in &to.steps {
                if step.version > *version
                    || (history.conduct.lower == Lower::Applied && !applied.contains_key(&step.version))
                {
                    assert!(
                        step.kind == StepKind::Replay || !applied.values().any(|id| *id == step.id),
                        "{step:?} runs twice"
                    );
                    applied.insert(step.version, step.id);
                }
            }
            let ran = |step: &Step| step.kind == StepKind::Placeholder || applied.values().any(|id| *id == step.id);
            assert!(to.steps.iter().all(ran), "a migration is skipped");
            (to.stamp, applied)
        };
        let mut at_build: Vec<BTreeSet<Database>> = Vec::new();
        for build in &history.builds {
            let earlier = history.builds.iter().zip(&at_build).filter(|(other, _)| other.release < build.release);
            let databases =
                earlier.flat_map(|(_, databases)| databases).map(|database| upgraded(database, &build.state));
            at_build.push(databases.chain([fresh(&build.state)]).collect());
        }
        for (build, databases) in history.builds.iter().zip(at_build) {
            for database in databases {
                let channels = &history.channels[build.channel..];
                upgraded(&database, &history.channels[MAIN].tip);
                channels.iter().fold(database, |database, channel| upgraded(&database, &channel.tip));
            }
        }
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded(4000))]

    #[test]
    fn an_accepted_plan_moves_nothing_shipped_and_skips_nothing(conduct in conducts(), events in events()) {
        let mut train = Train::new(conduct);
        let mut has_replayed = false;
        for event in events {
            match event {
                Event::Develop => train.develop(),
                Event::Ship(channel) => train.ship(channel),
                Event::MergeDay => train.merge_day(),
                Event::Uplift { target, picks, defer, replay, below } => {
                    let input = Input {
                        pending: if defer { Pending::Defer } else { Pending::Keep },
                        jumped: if replay { Jumped::Replay } else { Jumped::Carry },
                        number: below.map(|below| train.history.next_free().minus(below).max(Version::new(1))),
                        ..train.input(target, &picks)
                    };
                    let plan = match Plan::new(&train.history, &input) {
                        Ok(plan) => plan,
                        Err(error) => {
                            prop_assert!(defer || replay || has_replayed || below.is_some(), "a plain request was refused: {error}");
                            continue;
                        }
                    };
                    has_replayed |= replay;
                    let shipped = train.history.shipped();
                    for (channel, lineup) in train.history.channels.iter().zip(&plan.lineups) {
                        for step in channel.tip.steps.iter().filter(|step| shipped.contains_key(&(step.id, step.version))) {
                            prop_assert!(lineup.placements.iter().any(|placement| placement.step == *step), "{step:?} moved");
                        }
                        prop_assert!(channel.tip.steps.iter().all(|step| step.kind == StepKind::Placeholder || lineup.placements.iter().any(|placement| placement.step.id == step.id)));
                        prop_assert!(lineup.placements.is_sorted_by(|a, b| a.step.version < b.step.version), "a number is taken twice");
                    }
                    prop_assert!(plan.old_faults().is_empty(), "{:?}", plan.old_faults());
                    train.carry_out(&plan);
                    train.assert_nobody_is_harmed();
                }
            }
        }
    }
}

fn refusal_of(target: ChannelId, sabotage: impl Fn(&mut Assignment)) -> String {
    let train = Train::textbook();
    let nine = train.history.channels[MAIN].tip.at(Version::new(9)).to_vec();
    let mut assignment =
        planner::assign(&train.history, &Input { target, hotfixes: nine, ..Input::default() }).unwrap();
    assert!(Plan::prove(&train.history, assignment.clone(), &|_| None).is_ok());
    sabotage(&mut assignment);
    Plan::prove(&train.history, assignment, &|_| None).unwrap_err().to_string()
}

fn renumber(assignment: &mut Assignment, channel: ChannelId, from: u64, to: u64) {
    let placements = &mut assignment.lineups[channel].placements;
    placements.iter_mut().find(|placement| placement.step.version == Version::new(from)).unwrap().step.version =
        Version::new(to);
    placements.sort_by_key(|placement| placement.step.version);
}

fn leave_out(assignment: &mut Assignment, channel: ChannelId, version: u64) {
    assignment.lineups[channel].placements.retain(|placement| placement.step.version != Version::new(version));
}

#[test]
fn broken_plans_are_rejected_with_the_path() {
    let forgot_to_carry = refusal_of(RELEASE, |assignment| leave_out(assignment, RELEASE, 6));
    assert!(
        forgot_to_carry
            .ends_with("install planned release (at 11) -> planned beta (at 12)\n6 is skipped and never runs"),
        "{forgot_to_carry}"
    );
    assert!(refusal_of(BETA, |assignment| renumber(assignment, MAIN, 12, 8)).ends_with("8 is skipped and never runs"));
    assert!(refusal_of(BETA, |assignment| renumber(assignment, MAIN, 11, 14)).ends_with("14 runs a second time"));
    assert!(refusal_of(BETA, |assignment| renumber(assignment, MAIN, 6, 14)).ends_with("14 runs a second time"));
    assert!(
        refusal_of(BETA, |assignment| leave_out(assignment, MAIN, 11)).ends_with("11 has run, and this build lacks it")
    );
    assert!(refusal_of(BETA, |assignment| renumber(assignment, BETA, 11, 20)).ends_with("goes down from 20 to 13"));
}
