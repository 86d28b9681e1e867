//! Steps that are `if` statements.

use std::ops::Range;

use super::step::{Form, Key, Step, has_part, statements};
use super::version::is_name_of_latest;
use crate::base::text::mentions_any;
use crate::layout::entries::Host;
use crate::layout::guards::{self, Guard};
use crate::syntax::{Kind, Source};

pub fn steps(host: &Host) -> Vec<Step> {
    let (source, guards) = (&host.source, guards::ifs(host));
    // `if (old < DATABASE_VERSION)` asks whether there is anything to do at all.
    let is_step = |guard: &&Guard| {
        !is_name_of_latest(source.word(guard.bound))
            && !wraps_others(guard, &guards)
            && !refuses(source, guard)
            && !is_idle(source, guard)
    };
    guards.iter().filter(is_step).map(|guard| step(host, guard)).collect()
}

/// The guards that only say that there is nothing to do.
pub fn idle(host: &Host) -> Vec<Range<usize>> {
    let guards = guards::ifs(host).into_iter().filter(|guard| is_idle(&host.source, guard));
    guards.map(|guard| guard.tokens.start..guard.then_end).collect()
}

/// True of `else if version == 6 { debug!("already current") }`.
fn is_idle(source: &Source, guard: &Guard) -> bool {
    const LOGS: &[&str] = &["log", "logger", "debug", "info", "trace", "print", "println", "console", "timber"];
    const AT_REST: &[&str] = &["already", "current", "up to date", "up-to-date", "latest", "nothing to"];
    let is_braced = usize::from(source.word(guard.body.start) == "{");
    let inside = guard.body.start + is_braced..guard.then_end - is_braced;
    let says_so = |at: usize| source.is(at, Kind::Text) && mentions_any(source.word(at), AT_REST);
    let logs = |statement: &Range<usize>| has_part(source.word(statement.start), LOGS);
    guard.is_exact && inside.clone().any(says_so) && statements(source, inside).iter().all(logs)
}

/// True of `if (old < 5) throw TooOld()`.
fn refuses(source: &Source, guard: &Guard) -> bool {
    let first = guard.body.start + usize::from(source.word(guard.body.start) == "{");
    let first = first + usize::from(source.word(first) == "return");
    let stops = ["throw", "raise", "panic", "bail", "abort", "err", "error", "fatal", "die"];
    let is_alone =
        statements(source, first..guard.then_end - usize::from(source.before(guard.then_end) == "}")).len() == 1;
    !guard.is_exact && has_part(source.word(first), &stops) && !matches!(source.word(first + 1), "=" | ":=") && is_alone
}

/// True of `if (old < 20) { recreate() } else { ...the guards... }`, and of a guard around a run of guards.
fn wraps_others(guard: &Guard, all: &[Guard]) -> bool {
    let first_from = |token: usize| all.partition_point(|other| other.tokens.start < token);
    let inside = &all[first_from(guard.body.start)..first_from(guard.body.end.max(guard.body.start))];
    let (then, otherwise): (Vec<_>, Vec<_>) = inside
        .iter()
        .filter(|other| other.variable == guard.variable)
        .partition(|other| other.tokens.start < guard.then_end);
    let covered: usize = then.iter().map(|other| other.tokens.len()).sum();
    !otherwise.is_empty() || (then.len() > 1 && covered * 4 > guard.body.len() * 3)
}

fn step(host: &Host, guard: &Guard) -> Step {
    let source = &host.source;
    let key = match (guard.is_exact, guard.version.plain() == Some(guard.value)) {
        (true, _) => Key::Open,
        (false, true) => Key::Version,
        (false, false) => Key::OneBelow,
    };
    let follows_else = source.before(guard.tokens.start) == "else";
    let is_link = follows_else || source.word(guard.tokens.start) == "elif";
    let goes_on = matches!(source.word(guard.tokens.end), "else" | "elif");
    // The last `else` of a chain belongs to no link.
    let end = if is_link { guard.then_end } else { guard.tokens.end };
    let tokens = guard.tokens.start - usize::from(follows_else)..end;
    let bound = source.range(guard.bound).start;
    let is_run = guard.is_exact && guard.lowest < guard.value;
    let step = Step {
        body: guard.body.start..end,
        variable: Some(guard.variable.clone()),
        written: (!is_run).then_some(guard.bound),
        is_movable: !is_run && (is_link || !goes_on),
        has_plain_head: !guard.is_joined && !guard.is_narrowed && end == guard.then_end,
        is_model: !guard.is_joined,
        echoes: guard.numbers.iter().filter(|number| number.digits.start != bound).cloned().collect(),
        ..Step::new(if is_link { Form::ElseIf } else { Form::If }, tokens, guard.value, key)
    };
    // A copy of a head that does the work would do it again.
    Step { is_model: step.is_model && step.called_in_head(source).is_none(), ..step }
}
