//! Steps that run in the wrong order, or that older databases pass by.

use std::collections::BTreeSet;

use super::chain::{self, Chain};
use super::dispatch;
use super::read::place;
use super::step::{Form, Step};
use crate::layout::entries::Host;
use crate::layout::{Flaw, guards};
use crate::syntax::Source;

pub fn out_of_order(host: &Host, chain: &Chain) -> Vec<Flaw> {
    let mut seen = BTreeSet::new();
    let firsts: Vec<&Step> =
        chain.steps.iter().filter(|step| !step.is_exact && !step.is_item() && seen.insert(step.version())).collect();
    let are_together =
        |pair: &[&Step]| chain.scopes.iter().any(|scope| pair.iter().all(|step| scope.contains(&step.tokens.start)));
    let misplaced = firsts.windows(2).filter(|pair| pair[1].version() < pair[0].version() && are_together(pair));
    misplaced
        .map(|pair| guards::out_of_order(pair[1].version(), pair[0].version(), place(host, pair[1].tokens.start)))
        .collect()
}

/// The steps that older databases never reach. Nothing is known of a function that another file may call in a loop.
pub fn skipping(host: &Host, chain: &Chain) -> Vec<Flaw> {
    let (source, is_cascade) = (&host.source, is_cascade(&host.source, chain));
    let (Some(variable), true) = (&chain.variable, is_cascade || chain.is_called_once(source)) else {
        return Vec::new();
    };
    let mut ifs = guards::ifs(host);
    let starts: BTreeSet<usize> =
        chain.steps.iter().filter(|step| step.form == Form::If).map(|step| step.tokens.start).collect();
    ifs.retain(|guard| starts.contains(&guard.tokens.start));
    let is_cut_off = |pair: &&[Step]| {
        let leaves = match pair[1].form {
            Form::ElseIf => true,
            Form::Arm => pair[0].form == Form::Arm && !dispatch::falls_through(source, &pair[0]),
            _ => false,
        };
        let is_passed_once = || is_cascade || guards::is_passed_once(source, pair[1].tokens.start, variable);
        leaves && !chain::is_looped(source, &pair[1]) && is_passed_once()
    };
    let flaw = |pair: &[Step]| guards::skips_older(pair[1].version(), place(host, pair[1].tokens.start));
    guards::exact_guard_flaws(host, &ifs)
        .into_iter()
        .chain(chain.steps.windows(2).filter(is_cut_off).map(flaw))
        .collect()
}

/// Whether most arms do something and run on into the next, which shows that a database enters the switch once.
fn is_cascade(source: &Source, chain: &Chain) -> bool {
    let Some((_, earlier)) = chain.steps.split_last() else { return false };
    let runs_on =
        |step: &&Step| step.form == Form::Arm && !step.body.is_empty() && dispatch::falls_through(source, step);
    earlier.iter().filter(runs_on).count() * 2 > earlier.len()
}
