//! Where the version that a function tests comes from. Two functions that get the same one upgrade one database.

use super::chain::Chain;
use super::step::{Form, Step};
use super::version::is_name_of_latest;
use crate::syntax::{Kind, Source};

/// How many callers a version is followed through.
const DEEPEST: usize = 4;

/// A variable, with the name token of the function that has it.
type Variable<'s> = (usize, &'s str);

/// Whether both are guards on one stored version, and a constant holds both or a step of one calls the other.
pub fn is_shared(source: &Source, one: &Chain, other: &Chain, has_constant: bool) -> bool {
    // `== 0` is the same test as `< 1`.
    let is_guard = |step: &Step| step.form == Form::If && (!step.is_exact || step.number == 0);
    let are_guards = |chain: &Chain| chain.steps.iter().all(is_guard);
    let calls = |caller: &Chain, callee: &Chain| {
        let mut tokens = caller.steps.iter().flat_map(|step| step.body.clone());
        tokens.any(|at| source.word(at) == callee.name && source.word(at + 1) == "(")
    };
    are_guards(one)
        && are_guards(other)
        && one.name != other.name
        && of(source, one).is_some_and(|origin| Some(origin) == of(source, other))
        && (has_constant || calls(one, other) || calls(other, one) || names_the_latest(source, one, other))
}

fn names_the_latest(source: &Source, one: &Chain, other: &Chain) -> bool {
    let is_tested = |name: &str| [one, other].iter().any(|chain| chain.variable.as_deref() == Some(name));
    let defines = |at: usize| {
        let equals = [at + 1, at + 3].into_iter().find(|&next| source.word(next) == "=");
        equals.is_some_and(|equals| source.integer(equals + 1).is_some_and(|value| value > 1))
            && is_name_of_latest(source.word(at))
            && !is_tested(source.word(at))
    };
    source.all().any(defines)
}

fn of<'s>(source: &'s Source, chain: &'s Chain) -> Option<Variable<'s>> {
    let own = (function_around(source, chain.steps.first()?.tokens.start)?, chain.variable.as_deref()?);
    std::iter::successors(Some(own), |&variable| argument_for(source, variable)).take(DEEPEST).last()
}

fn function_around(source: &Source, token: usize) -> Option<usize> {
    source.functions().filter(|(_, tokens)| tokens.contains(&token)).last().map(|(name, _)| name)
}

/// What the function's only caller passes, where the variable is a parameter.
fn argument_for<'s>(source: &'s Source, (function, name): Variable<'s>) -> Option<Variable<'s>> {
    let is_call = |&at: &usize| source.word(at) == source.word(function) && source.word(at + 1) == "(";
    let mut calls = source.all().filter(|&at| at != function).filter(is_call);
    let (Some(call), None, true) = (calls.next(), calls.next(), is_call(&function)) else { return None };
    // Counted from the end, since a call leaves out `self`.
    let from_end =
        source.items(function + 1).into_iter().rev().position(|mut item| item.any(|at| source.word(at) == name))?;
    let argument = source.items(call + 1).into_iter().rev().nth(from_end)?;
    let is_plain = argument.len() == 1 && source.is(argument.start, Kind::Name);
    Some((function_around(source, call).filter(|_| is_plain)?, source.word(argument.start)))
}
