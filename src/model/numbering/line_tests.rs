//! Random sets of release lines under every numbering, judged by a walk of its own through every chain of upgrades.

use std::collections::{BTreeMap, BTreeSet};

use proptest::prelude::*;

use super::tests::conducts;
use super::*;
use crate::model::{Build, Channel, Conduct, Line, Lower, Release, StepKind, Unknown};

/// How the trunk numbers its migrations.
#[derive(Debug, Clone, Copy)]
enum Scheme {
    Dense,
    Tens,
    Dotted,
    Prefixed,
}

#[derive(Debug, Clone)]
enum Event {
    Develop,
    CutLine,
    Ship(usize),
    Backport { line: usize, pick: Option<usize>, numbering: Numbering },
}

fn events() -> impl Strategy<Value = Vec<Event>> {
    let numbering = prop::sample::select(vec![Numbering::Top, Numbering::Keep, Numbering::Line, Numbering::Line]);
    let backport = (0..6_usize, prop::option::weighted(0.8, 0..8_usize), numbering);
    let event = prop_oneof![
        4 => Just(Event::Develop),
        2 => Just(Event::CutLine),
        2 => (0..6_usize).prop_map(Event::Ship),
        4 => backport.prop_map(|(line, pick, numbering)| Event::Backport { line, pick, numbering }),
    ];
    prop::collection::vec(event, 4..16)
}

/// The version of a database, and what it has run under which number.
type Database = (Version, BTreeMap<Version, MigrationId>);

struct Project {
    history: History,
    scheme: Scheme,
    /// The migrations that a plan has said some users run twice.
    announced: BTreeSet<MigrationId>,
}

impl Project {
    fn new(conduct: Conduct, scheme: Scheme) -> Self {
        let main = Channel {
            name: "main".into(),
            public: false,
            has_branch: true,
            dormant: false,
            line: None,
            tip: Rc::default(),
        };
        let history = History {
            conduct,
            step: if matches!(scheme, Scheme::Tens) { 10 } else { 1 },
            has_dotted_versions: matches!(scheme, Scheme::Dotted | Scheme::Prefixed),
            numbering: None,
            floor: Version::ZERO,
            channels: [main].into_iter().collect(),
            builds: Default::default(),
            titles: Vec::new(),
        };
        let mut project = Self { history, scheme, announced: BTreeSet::new() };
        project.develop();
        project.cut_line();
        project
    }

    fn develop(&mut self) {
        let trunk = self.history.trunk();
        let history = &mut self.history;
        let highest = history.highest();
        let version = match self.scheme {
            Scheme::Prefixed => Version::parse(&format!("1.{trunk}.1")).unwrap().max(highest.plus(1)),
            _ => Version::new((highest.parts()[0] / history.step + 1) * history.step),
        };
        let mut state = State::clone(&history.channels[trunk].tip);
        state.steps.push(Step { version, id: MigrationId(history.titles.len()), kind: StepKind::Original });
        state.edges.push((state.stamp, version));
        history.titles.push(String::new());
        history.channels[trunk].tip = Rc::new(State { stamp: version, highest: version, ..state });
    }

    fn cut_line(&mut self) {
        let trunk = self.history.trunk();
        let name = format!("1.{trunk}");
        let line =
            Channel { line: Line::from_branch(&name), name, public: true, ..self.history.channels[trunk].clone() };
        self.history.channels.insert(trunk, line);
        self.ship(trunk);
    }

    fn ship(&mut self, channel: ChannelId) {
        let name = format!("v1.{channel}.{}", self.history.builds_of(channel).count());
        let (state, time) = (self.history.channels[channel].tip.clone(), self.history.builds.len() as i64);
        self.history.builds.push(Build { release: Release::from_tag(&name), name, channel, time, state });
    }

    fn line(&self, pick: usize) -> ChannelId {
        ChannelId::new(pick % self.history.trunk().index())
    }

    fn input(&self, line: usize, pick: Option<usize>, numbering: Numbering) -> Input {
        let target = self.line(line);
        let lacks = |step: &&Step| !self.history.channels[target].tip.has(step.id) && step.kind == StepKind::Original;
        let candidates: Vec<_> = self.history.channels[self.history.trunk()].tip.steps.iter().filter(lacks).collect();
        let hotfixes: Vec<Step> =
            pick.and_then(|pick| Some(*candidates[pick.checked_rem(candidates.len())?])).into_iter().collect();
        Input { target, numbering, reserved: usize::from(hotfixes.is_empty()), hotfixes, ..Input::default() }
    }

    fn carry_out(&mut self, plan: &Plan) {
        let before = self.history.clone();
        let ids = plan.lineups.iter().flat_map(|lineup| &lineup.placements).map(|placement| placement.step.id.0 + 1);
        self.history.titles.resize(ids.max().unwrap().max(before.titles.len()), String::new());
        for (channel, lineup) in plan.lineups.iter_enumerated() {
            self.history.channels[channel].tip = plan.state(&before, channel, lineup.placements.len());
        }
        self.announced.extend(plan.may_repeat());
    }

    fn upgraded(&self, (version, applied): &Database, to: &State) -> Database {
        let conduct = self.history.conduct;
        assert!(to.stamp >= *version, "a downgrade");
        match conduct.unknown {
            Unknown::Ignored => {}
            Unknown::CurrentRefused => assert!(!to.at(*version).is_empty(), "{version} is unknown"),
            Unknown::Refused => assert!(applied.iter().all(|(version, id)| to.holds(*id, *version)), "one is unknown"),
        }
        let mut applied = applied.clone();
        for step in to.steps.iter().filter(|step| step.kind != StepKind::Placeholder) {
            if step.version > *version || (conduct.lower == Lower::Applied && !applied.contains_key(&step.version)) {
                let may_repeat = step.kind == StepKind::Replay || self.announced.contains(&step.id);
                assert!(may_repeat || !applied.values().any(|id| *id == step.id), "{step:?} runs twice");
                applied.insert(step.version, step.id);
            }
        }
        let ran = |step: &Step| step.kind == StepKind::Placeholder || applied.values().any(|id| *id == step.id);
        assert!(to.steps.iter().all(ran), "a migration is skipped");
        (to.stamp, applied)
    }

    /// Takes a fresh install of each build and tip through every choice of the tips from its own line on.
    fn assert_nobody_is_harmed(&self) {
        let fresh = |state: &State| -> Database {
            let real = state.steps.iter().filter(|step| step.kind != StepKind::Placeholder);
            (state.stamp, real.map(|step| (step.version, step.id)).collect())
        };
        let mut databases: BTreeSet<Database> = BTreeSet::new();
        for (index, channel) in self.history.channels.iter_enumerated() {
            databases.extend(self.history.builds_of(index).map(|build| fresh(&build.state)));
            let arrived: Vec<_> = databases.iter().map(|database| self.upgraded(database, &channel.tip)).collect();
            databases.extend(arrived.into_iter().chain([fresh(&channel.tip)]));
        }
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded(1500))]

    #[test]
    fn an_accepted_backport_harms_nobody_and_keeps_its_numberings_promise(
        conduct in conducts(),
        scheme in prop::sample::select(vec![Scheme::Dense, Scheme::Tens, Scheme::Dotted, Scheme::Prefixed]),
        events in events(),
    ) {
        let mut project = Project::new(conduct, if conduct.gaps == Gaps::Refused { Scheme::Dense } else { scheme });
        for event in events {
            match event {
                Event::Develop => project.develop(),
                Event::CutLine => project.cut_line(),
                Event::Ship(line) => project.ship(project.line(line)),
                Event::Backport { line, pick, numbering } => {
                    let input = project.input(line, pick, numbering);
                    let Ok(plan) = Plan::new(&project.history, &input) else { continue };
                    let shipped = project.history.shipped();
                    let is_hotfix = |id| plan.hotfixes.iter().any(|hotfix| hotfix.step.id == id);
                    for (channel, lineup) in project.history.channels.iter().zip(&plan.lineups) {
                        let stays = |step: &Step| lineup.placements.iter().any(|it| (it.step.id, it.step.version) == (step.id, step.version));
                        for step in channel.tip.steps.iter().filter(|step| !stays(step) && step.kind != StepKind::Placeholder) {
                            prop_assert!(!shipped.contains_key(&(step.id, step.version)), "the shipped {step:?} moved");
                            prop_assert!(numbering == Numbering::Top || (numbering == Numbering::Line && is_hotfix(step.id)), "{step:?} moved");
                        }
                        prop_assert!(lineup.placements.is_sorted_by(|a, b| a.step.version < b.step.version), "a number is taken twice");
                        let carries = lineup.placements.iter().any(|placement| placement.reason == Reason::Carried);
                        prop_assert!(numbering != Numbering::Line || !carries);
                    }
                    project.carry_out(&plan);
                    project.assert_nobody_is_harmed();
                }
            }
        }
    }
}

#[test]
fn a_line_with_room_is_never_refused_by_a_plain_counter() {
    for scheme in [Scheme::Tens, Scheme::Dotted, Scheme::Prefixed] {
        let mut project = Project::new(Conduct::COUNTER, scheme);
        for _ in 0..3 {
            project.develop();
            project.cut_line();
        }
        project.develop();
        for (line, pick) in [(0, Some(3)), (1, None), (0, Some(0)), (2, Some(0))] {
            let plan = Plan::new(&project.history, &project.input(line, pick, Numbering::Line)).unwrap();
            project.carry_out(&plan);
            project.ship(project.line(line));
            project.assert_nobody_is_harmed();
        }
    }
}
