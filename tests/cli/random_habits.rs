//! Two developers with one remote do random things with git, and `renumber` keeps every migration once.

use std::collections::BTreeSet;

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

use crate::habits::{resolve, write};
use crate::support::{App, Repo};

const MOVES: usize = 4;

#[derive(Debug, Clone, Copy)]
enum Habit {
    Pull(&'static str),
    /// Main moves on under a topic branch, which is then brought in by this command.
    Land(&'static str),
    /// A rebase is resolved, thrown away and done again, which rerere remembers.
    RebaseTwice,
    StashAndPull,
    RevertAndRestore,
    Stack,
    /// Pushes a clean merge unchecked, so that main itself gets any duplicate.
    PushBlindly,
}

const HABITS: [Habit; 10] = [
    Habit::Pull("pull --rebase"),
    Habit::Pull("pull --no-rebase"),
    Habit::Land("merge topic"),
    Habit::Land("merge --squash topic"),
    Habit::Land("cherry-pick topic"),
    Habit::RebaseTwice,
    Habit::StashAndPull,
    Habit::RevertAndRestore,
    Habit::Stack,
    Habit::PushBlindly,
];

struct Team {
    app: App,
    clones: [Repo; 2],
    /// Every migration that has been written, and so must be in the end result.
    written: BTreeSet<String>,
    /// What the remote has, which must not move again.
    pushed: Vec<(u64, String)>,
}

fn spelled(tables: &[(u64, String)]) -> String {
    tables.iter().map(|(version, name)| format!("{version}{name} ")).collect()
}

impl Team {
    fn new(app: App) -> Self {
        let first = Repo::new();
        first.set(app, &format!("{}start", app.first_version())).git("tag v1.0.0");
        first.git("clone -q --bare . ../remote");
        let clones = ["one", "two"].map(|name| {
            first.git(&format!("clone -q -c rerere.enabled=true -c rerere.autoUpdate=true ../remote ../{name}"));
            first.at(format!("../{name}"))
        });
        Self { app, clones, written: BTreeSet::from(["start".into()]), pushed: app.tables(&first) }
    }

    /// Writes and stages a migration under the next number that this developer knows of.
    fn stage(&mut self, who: usize) -> &Repo {
        let (repo, letter) = (&self.clones[who], char::from(b'a' + self.written.len() as u8 % 26));
        // Later names sort first, so that going by the name is wrong.
        let name =
            format!("{}{letter}", char::from(b'z' - self.written.len() as u8 % 26)).repeat(1 + self.written.len() / 26);
        let name = format!("t{name}");
        let mut tables = self.app.tables(repo);
        tables.push((tables.last().unwrap().0 + 1, name.clone()));
        write(repo, self.app, &spelled(&tables));
        self.written.insert(name);
        repo.git("add -A");
        repo
    }

    fn add(&mut self, who: usize) -> &Repo {
        self.stage(who).commit("Add a migration")
    }

    /// The invariant, judged without uplift: no number or migration twice, and every file as a person would write it.
    #[track_caller]
    fn check(&self, who: usize) -> Vec<(u64, String)> {
        let tables = self.app.tables(&self.clones[who]);
        let names: BTreeSet<_> = tables.iter().map(|(_, name)| name).collect();
        assert!(names.len() == tables.len() && tables.windows(2).all(|pair| pair[0].0 + 1 == pair[1].0), "{tables:?}");
        self.clones[who].assert_is(self.app, &spelled(&tables));
        tables
    }

    fn run(&self, who: usize, command: &str) {
        println!("  {who}: git {command}");
        resolve(&self.clones[who], command);
        self.check(who);
    }

    fn push(&mut self, who: usize) {
        let tables = self.check(who);
        assert!(tables.starts_with(&self.pushed), "{:?} became {tables:?}", self.pushed);
        assert_eq!(tables.iter().map(|(_, name)| name.clone()).collect::<BTreeSet<_>>(), self.written);
        self.clones[who].git("push -q");
        self.pushed = tables;
    }

    /// The other developer pushes first, so that there is always a number to fight over.
    fn play(&mut self, who: usize, habit: Habit, pull: &str) {
        self.clones[1 - who].git("pull -q --ff-only");
        self.add(1 - who);
        self.push(1 - who);
        match habit {
            Habit::Pull(_) | Habit::PushBlindly => _ = self.add(who),
            Habit::Land(command) => {
                self.clones[who].switch("-C topic");
                self.add(who).switch("main").git("pull -q --ff-only");
                self.run(who, command);
            }
            Habit::RebaseTwice => {
                self.add(who);
                let before = self.add(who).git("rev-parse HEAD");
                self.run(who, "pull --rebase");
                self.clones[who].git(&format!("reset -q --hard {before}"));
            }
            Habit::StashAndPull => {
                self.stage(who).git("stash -q");
                self.clones[who].git("pull -q --ff-only");
                self.run(who, "stash pop");
            }
            Habit::RevertAndRestore => {
                self.add(who).git("revert HEAD");
                let revert = self.clones[who].git("rev-parse HEAD");
                self.run(who, "pull --no-rebase");
                self.run(who, &format!("revert {revert}"));
            }
            Habit::Stack => self.stack(who),
        }
        self.catch_up(who, habit, pull);
        self.push(who);
    }

    fn stack(&mut self, who: usize) {
        self.clones[who].switch("-C lower");
        self.add(who).switch("-C upper");
        self.add(who).switch("main").git("pull -q --ff-only");
        self.run(who, "merge --squash lower");
        self.clones[who].switch("upper");
        self.run(who, "rebase main");
        self.clones[who].switch("main").git("merge -q --ff-only upper");
    }

    fn catch_up(&self, who: usize, habit: Habit, pull: &str) {
        let repo = &self.clones[who];
        match habit {
            Habit::Pull(command) => self.run(who, command),
            Habit::RebaseTwice => self.run(who, pull),
            Habit::PushBlindly => {
                let is_clean = repo.try_git("pull --rebase").code == 0;
                repo.git(if is_clean { "push -q" } else { "rebase --abort" });
                self.run(who, pull);
            }
            _ => {}
        }
    }
}

/// `HABITS_SEED` plays other games.
fn play(app: App) {
    let seed: u8 = std::env::var("HABITS_SEED").map_or(0, |seed| seed.parse().unwrap());
    let mut bytes = [seed; 32];
    bytes[0] = app as u8;
    let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &bytes);
    let mut below = |limit: usize| random.next_u32() as usize % limit;
    let mut team = Team::new(app);
    for _ in 0..MOVES {
        let (who, habit) = (below(2), HABITS[below(HABITS.len())]);
        println!("{app:?}: {who} plays {habit:?}");
        team.play(who, habit, ["pull --rebase", "pull --no-rebase"][below(2)]);
    }
}

macro_rules! on_every_layout {
    ($($name:ident: $app:ident),*) => {$(
        #[test]
        fn $name() {
            play(App::$app);
        }
    )*};
}

on_every_layout!(
    classes: Kotlin, up_down: UpDown, sql_pairs: SqlPairs, golang_migrate: GolangMigrate, sqlx: Sqlx, goose: Goose,
    flyway: Flyway, sqldelight: Sqldelight, drift_inline: DriftInline, drift_steps: DriftSteps, room: Room
);
