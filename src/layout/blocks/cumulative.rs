//! Arms that each take a database all the way to the latest version, so that a new migration is added to every one.
//!
//! A migration is then what its arm does and no later arm does.

use std::ops::Range;

use super::belongings::Belongings;
use super::chain::{self, Chain};
use super::dispatch;
use super::step::{Form, Step, statements, top_level};
use crate::layout::entries::Host;
use crate::layout::{Entry, Flaw, Migration, Slot, guards};
use crate::syntax::{Kind, Source};

/// How far calls are followed.
const DEEPEST: usize = 3;

/// A statement, or the definition of a list of SQL that a statement hands on.
struct Piece {
    tokens: Range<usize>,
    slot: Slot,
}

impl Piece {
    fn words<'s>(&self, source: &'s Source) -> impl Iterator<Item = &'s str> {
        self.tokens.clone().filter(|&at| !source.is(at, Kind::Symbol)).map(|at| source.word(at))
    }

    fn is_among(&self, source: &Source, others: &[Self]) -> bool {
        others.iter().any(|other| self.words(source).eq(other.words(source)))
    }
}

pub struct Cumulative<'c> {
    host: &'c Host,
    /// Lowest version first.
    arms: Vec<(&'c Step, Vec<Piece>)>,
}

impl<'c> Cumulative<'c> {
    /// None unless a database takes one arm only, and at least half of the arms do all that the next does, and more.
    pub fn of(host: &'c Host, chain: &'c Chain) -> Option<Self> {
        let source = &host.source;
        let is_alone = |step: &Step| step.is_exact && step.has_plain_head && !chain::is_looped(source, step);
        let (_, earlier) = chain.steps.split_last()?;
        let goes_on = |step: &Step| step.form == Form::Arm && dispatch::falls_through(source, step);
        if !chain.steps.iter().all(is_alone)
            || earlier.iter().any(goes_on)
            || chain.versions().len() < chain.steps.len()
        {
            return None;
        }
        let belongings = Belongings::new(host, chain);
        let mut arms: Vec<_> =
            chain.steps.iter().map(|step| (step, pieces(source, &belongings, step.work(source), 0))).collect();
        arms.sort_by_key(|(step, _)| step.version());
        let includes_next = |pair: &&[(&Step, Vec<Piece>)]| {
            let (ours, next) = (&pair[0].1, &pair[1].1);
            !next.is_empty() && ours.len() > next.len() && next.iter().all(|piece| piece.is_among(source, ours))
        };
        let including = arms.windows(2).filter(includes_next).count();
        (including > 0 && including * 2 >= earlier.len()).then_some(Self { host, arms })
    }

    fn own(&self, index: usize) -> impl Iterator<Item = &Piece> {
        let is_later = move |piece: &Piece| {
            self.arms[index + 1..].iter().any(|(_, later)| piece.is_among(&self.host.source, later))
        };
        self.arms[index].1.iter().filter(move |piece| !is_later(piece))
    }

    /// None of them can be moved, since each has copies in the arms before it.
    pub fn migrations(&self) -> Vec<Migration> {
        let migration = |(index, (step, _)): (usize, &(&Step, _))| {
            let entry = |slot, tokens: Range<usize>, is_body| Entry {
                is_body,
                movable: false,
                ..self.host.entry(slot, tokens, step.version(), Vec::new())
            };
            let mut entries = vec![entry(Slot::Guard, step.tokens.start..step.body.start, false)];
            entries.extend(self.own(index).map(|piece| entry(piece.slot, piece.tokens.clone(), true)));
            Migration { entries, ..Migration::new(step.version(), "") }
        };
        self.arms.iter().enumerate().map(migration).collect()
    }

    /// A flaw for each migration of which the arm before it does nothing.
    pub fn flaws(&self) -> Vec<Flaw> {
        let is_left_out = |&index: &usize| {
            let is_done = |piece: &Piece| piece.is_among(&self.host.source, &self.arms[index - 1].1);
            self.own(index).next().is_some() && !self.own(index).any(is_done)
        };
        let flaw = |step: &Step| guards::skips_older(step.version(), step.entry(self.host).place());
        (1..self.arms.len()).filter(is_left_out).map(|index| flaw(self.arms[index].0)).collect()
    }
}

/// Whether the migration has a list of SQL without the code that runs it.
pub fn has_bare_list(migration: &Migration) -> bool {
    migration.bodies().any(|entry| entry.slot == Slot::Declaration && !entry.movable)
}

/// What the code at `tokens` does, with the file's own functions opened up.
fn pieces(source: &Source, belongings: &Belongings<'_>, tokens: Range<usize>, depth: usize) -> Vec<Piece> {
    let of_statement = |statement: Range<usize>| {
        let names = || statement.clone().filter(|&at| source.is(at, Kind::Name));
        let has_literal = statement.clone().any(|at| source.is(at, Kind::Text) || source.is(at, Kind::Number));
        let lists: Vec<_> = names().filter_map(|at| belongings.list(at)).collect();
        if !has_literal && !lists.is_empty() {
            return lists.into_iter().map(|tokens| Piece { tokens, slot: Slot::Declaration }).collect();
        }
        match called_body(source, belongings, &statement) {
            Some(body) if depth < DEEPEST => pieces(source, belongings, body, depth + 1),
            _ => vec![Piece { tokens: statement, slot: Slot::Guard }],
        }
    };
    statements(source, tokens).into_iter().flat_map(of_statement).collect()
}

/// The body of the file's own function, where `statement` only calls it, and with one argument at most.
pub fn called_body(source: &Source, belongings: &Belongings<'_>, statement: &Range<usize>) -> Option<Range<usize>> {
    let name = statement.clone().find(|&at| !matches!(source.word(at), "await" | "try" | "this" | "self" | "."))?;
    let is_whole = source.word(name + 1) == "(" && source.closing(name + 1) + 2 >= statement.end;
    let has_literal = statement.clone().any(|at| source.is(at, Kind::Text) || source.is(at, Kind::Number));
    if !is_whole || has_literal || source.items(name + 1).len() > 1 {
        return None;
    }
    let open = top_level(source, belongings.function(name)?).find(|&at| source.word(at) == "{")?;
    Some(open + 1..source.closing(open))
}
