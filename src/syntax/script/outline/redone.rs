//! Whether later work makes up for the difference between two outlines.

use super::{Act, ActKind, Comparison, Outline};
use crate::syntax::sql::{self, Statement};

impl Outline {
    /// Whether `later` does again all that tells `new` from this, so that databases may end alike after either.
    pub fn is_evened_out(&self, new: &Self, later: &Self) -> bool {
        let only_in = |own: &'_ Self, other: &'_ Self| -> Vec<Act> {
            own.acts.iter().filter(|act| other.acts.iter().all(|theirs| theirs.key != act.key)).cloned().collect()
        };
        let mut redone = Vec::new();
        let lost = only_in(self, new);
        for act in only_in(new, self).into_iter().filter(|act| later.repeats(act) || later.rebuilds(act)) {
            // What is made anew takes the place of its old definition too. `IF NOT EXISTS` would keep that.
            let name = created(&act).filter(|name| later.drops(name) || later.rebuilds(&act));
            redone.extend(lost.iter().filter(|old| name.is_some() && created(old) == name).map(|old| old.key.clone()));
            if name.is_some()
                || created(&act).is_none_or(|own| lost.iter().all(|old| created(old) != Some(own.clone())))
            {
                redone.push(act.key);
            }
        }
        redone.extend(lost.iter().filter(|act| later.repeats(act)).map(|act| act.key.clone()));
        let rest = |outline: &Self| {
            let mut rest = outline.clone();
            rest.acts.retain(|act| !redone.contains(&act.key));
            rest
        };
        !redone.is_empty() && !matches!(rest(self).compare(&rest(new), &|a, b| a == b), Comparison::Differs(_))
    }

    /// Whether it does the same, with nothing to show that a second run fails or does more.
    fn repeats(&self, act: &Act) -> bool {
        let is_harmless = |again: &Act| match again.kind {
            ActKind::Sql => can_run_twice(again) || created(again).is_some_and(|name| self.drops(&name)),
            ActKind::Unseen => true,
            ActKind::Schema | ActKind::Write => false,
        };
        self.acts.iter().any(|again| again.key == act.key && is_harmless(again))
    }

    fn drops(&self, name: &str) -> bool {
        let drops_it = |it: Statement<'_>| it.word(0) == "drop" && it.object() == Some(name);
        self.acts.iter().filter_map(parsed).any(drops_it)
    }

    /// Whether it makes the table of `act` under another name, and then renames that, or calls code that may.
    fn rebuilds(&self, act: &Act) -> bool {
        let Some((table, wanted)) = created(act).zip(columns(act)) else { return false };
        let is_copy = |copy: &Act| columns(copy) == Some(wanted) && created(copy).as_ref() != Some(&table);
        let puts_in_place = |next: &Act| match parsed(next) {
            Some(statement) => statement.has(&["rename", "to", &table]),
            None => next.kind == ActKind::Unseen,
        };
        self.acts.iter().skip_while(|copy| !is_copy(copy)).any(puts_in_place)
    }
}

fn parsed(act: &Act) -> Option<Statement<'_>> {
    if act.kind == ActKind::Sql { sql::statements(&act.key).into_iter().next() } else { None }
}

fn created(act: &Act) -> Option<String> {
    parsed(act).filter(|statement| statement.word(0) == "create")?.object().map(str::to_owned)
}

/// What follows the name in `CREATE TABLE`.
fn columns(act: &Act) -> Option<&str> {
    Some(act.key.strip_prefix("create table")?.split_once('(')?.1)
}

fn can_run_twice(act: &Act) -> bool {
    let Some(statement) = parsed(act) else { return false };
    let marks: [&[&str]; 4] = [&["if", "exists"], &["if", "not", "exists"], &["or", "replace"], &["or", "ignore"]];
    match statement.word(0) {
        "delete" => true,
        "update" => !act.key.contains(['+', '-', '*', '/', '|', '(']),
        _ => marks.iter().any(|mark| statement.has(mark)),
    }
}
