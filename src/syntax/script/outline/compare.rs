//! Looks for evidence that two outlines do different things.

use super::guards::Test;
use super::{Act, ActKind, Outline, quoted, spelling, values};

/// Each text is a sentence for a finding.
#[derive(Debug, PartialEq, Eq)]
pub enum Comparison {
    Differs(String),
    /// Some of the work on one side cannot be found on the other, where it may be out of sight.
    Hidden(String),
    /// Every write in sight has its counterpart. That is no proof: the code between them differs.
    Alike,
}

/// One of the two outlines, and which of its acts the other has no counterpart for.
struct Side<'o> {
    outline: &'o Outline,
    unmatched: Vec<&'o Act>,
}

/// Whether two texts are equal apart from each migration's own number.
pub type Sameness<'f> = &'f dyn Fn(&str, &str) -> bool;

impl Outline {
    pub fn compare(&self, new: &Self, same: Sameness<'_>) -> Comparison {
        let pairs = pair_up(self, new, same);
        let old = Side::new(self, new, pairs.iter().map(|pair| pair.0).collect());
        let new = Side::new(new, self, pairs.iter().map(|pair| pair.1).collect());
        let (old, new) = without_fitting(old, new);
        let pairs: Vec<_> = pairs.iter().map(|&(a, b)| (&old.outline.acts[a], &new.outline.acts[b], b)).collect();
        let evidence = other_transaction(self, new.outline)
            .or_else(|| other_work(&old, &new))
            .or_else(|| other_order(&pairs))
            .or_else(|| pairs.iter().find_map(|(before, after, _)| other_guards((&old, before), (&new, after))))
            .or_else(|| values::difference(self, new.outline, same));
        evidence
            .map(Comparison::Differs)
            .or_else(|| doubt(&old, &new).map(Comparison::Hidden))
            .unwrap_or(Comparison::Alike)
    }
}

/// The positions of the acts that are the same on both sides, in their old order.
fn pair_up(old: &Outline, new: &Outline, same: Sameness<'_>) -> Vec<(usize, usize)> {
    let mut free: Vec<usize> = (0..new.acts.len()).collect();
    let mut pairs = Vec::new();
    for (index, act) in old.acts.iter().enumerate() {
        if let Some(found) = free.iter().position(|&other| same(&act.key, &new.acts[other].key)) {
            pairs.push((index, free.remove(found)));
        }
    }
    pairs
}

impl<'o> Side<'o> {
    fn new(outline: &'o Outline, other: &Outline, paired: Vec<usize>) -> Self {
        // How often code names a call says little: two branches may have become one.
        let is_elsewhere = |act: &Act| {
            other.acts.iter().any(|theirs| match act.kind {
                ActKind::Sql => spelling::may_be_same(&act.key, &theirs.key) && theirs.may_stand_for_several(act),
                _ => theirs.key == act.key,
            })
        };
        let unpaired = outline.acts.iter().enumerate().filter(|(index, _)| !paired.contains(index));
        Self { outline, unmatched: unpaired.map(|(_, act)| act).filter(|act| !is_elsewhere(act)).collect() }
    }

    /// A call that the other side lacks, and behind which that side's `act` may now be.
    fn may_hide(&self, act: &Act, other: &Outline) -> bool {
        let is_readable = matches!(act.kind, ActKind::Sql | ActKind::Schema);
        let has_other_means = self.unmatched.iter().any(|own| own.kind != act.kind || !is_readable);
        let has_new_call = act.kind == ActKind::Write && !self.outline.calls.is_subset(&other.calls);
        let only_refers = self.outline.acts.is_empty() && self.outline.names_beyond(other).any(|name| name != "Unit");
        has_other_means || has_new_call || only_refers || self.new_command(other).is_some()
    }

    fn new_command(&self, other: &Outline) -> Option<&'o String> {
        self.outline.commands.iter().find(|name| !other.calls.contains(*name))
    }

    /// An act that the other side cannot be doing.
    fn surplus(&self, other: &Self) -> Option<&'o Act> {
        // A call that runs a list adds nothing to the list, and one that only gained an argument is not new.
        let has_stored_sql = self.outline.acts.iter().any(|act| act.kind == ActKind::Sql && !act.is_in_place);
        let is_called_there = |act: &Act| {
            let name = act.key.split(' ').next().unwrap_or_default();
            other.outline.calls.contains(name) && !other.outline.acts.iter().any(|theirs| theirs.key.starts_with(name))
        };
        let is_accounted = |act: &Act| act.kind == ActKind::Unseen && (has_stored_sql || is_called_there(act));
        self.unmatched.iter().copied().find(|act| !is_accounted(act) && !other.may_hide(act, self.outline))
    }
}

impl Act {
    fn may_stand_for_several(&self, other: &Self) -> bool {
        let (ours, theirs) = (spelling::holes(&self.key), spelling::holes(&other.key));
        let is_template = ours > theirs || (ours == theirs && ours > 0);
        let has_merged_branches = !other.guards.is_empty() && self.key == other.key;
        self.kind == ActKind::Sql && (has_merged_branches || (is_template && (self.is_repeated || !self.is_in_place)))
    }
}

/// Takes out the statements that fit a template of the other side, and that template.
fn without_fitting<'o>(mut old: Side<'o>, mut new: Side<'o>) -> (Side<'o>, Side<'o>) {
    let fit = |a: &Act, b: &Act| a.kind == ActKind::Sql && b.kind == a.kind && spelling::may_be_same(&a.key, &b.key);
    old.unmatched.retain(|act| {
        let found = new.unmatched.iter().position(|other| fit(act, other));
        found.map(|index| new.unmatched.remove(index)).is_none()
    });
    let stands_for_some = |act: &Act, others: &Outline| {
        others.acts.iter().any(|other| fit(act, other) && other.key != act.key && act.may_stand_for_several(other))
    };
    let (old_outline, new_outline) = (old.outline, new.outline);
    old.unmatched.retain(|act| !stands_for_some(act, new_outline));
    new.unmatched.retain(|act| !stands_for_some(act, old_outline));
    (old, new)
}

fn other_transaction(old: &Outline, new: &Outline) -> Option<String> {
    let now = if new.without_transaction { "outside" } else { "inside" };
    (old.without_transaction != new.without_transaction).then(|| format!("It now runs {now} a transaction."))
}

fn other_work(old: &Side<'_>, new: &Side<'_>) -> Option<String> {
    Some(match (old.surplus(new), new.surplus(old)) {
        (Some(before), Some(after)) => {
            let (before, after) = from_first_difference(&before.shown, &after.shown);
            format!("Where it ran {before}, it runs {after}.")
        }
        (Some(before), None) => format!("It no longer runs {}.", before.quoted()),
        (None, Some(after)) => format!("It now runs {}.", after.quoted()),
        (None, None) => return None,
    })
}

/// Both texts, without most of a long beginning that they share.
fn from_first_difference(one: &str, other: &str) -> (String, String) {
    let (one, other): (Vec<_>, Vec<_>) = (one.split_whitespace().collect(), other.split_whitespace().collect());
    let shared = one.iter().zip(&other).take_while(|(a, b)| a.eq_ignore_ascii_case(b)).count();
    let rest = |words: &[&str]| match shared {
        0..=6 => quoted(&words.join(" ")),
        _ => quoted(&format!("… {}", words[shared - 3..].join(" "))),
    };
    (rest(&one), rest(&other))
}

/// Each pair has the old act, the new one, and the new one's position.
fn other_order(pairs: &[(&Act, &Act, usize)]) -> Option<String> {
    let is_unique =
        |act: &Act| act.kind == ActKind::Sql || pairs.iter().filter(|pair| pair.0.key == act.key).count() == 1;
    // The columns of one row can be filled in any order.
    let is_ordered = |(old, new, _): &&(&Act, &Act, usize)| {
        old.is_in_place == new.is_in_place && !old.key.starts_with("put") && is_unique(old)
    };
    let ordered: Vec<_> = pairs.iter().filter(is_ordered).collect();
    let are_alternatives =
        |a: &Act, b: &Act| a.guards.iter().any(|test| b.guards.iter().any(|other| test.excludes(other)));
    let swapped = ordered.windows(2).find(|two| two[0].2 > two[1].2 && !are_alternatives(two[0].0, two[1].0))?;
    Some(format!("It now runs {} before {}.", swapped[1].1.quoted(), swapped[0].1.quoted()))
}

fn other_guards((old, before): (&Side<'_>, &Act), (new, after): (&Side<'_>, &Act)) -> Option<String> {
    let count = |side: &Side<'_>| side.outline.acts.iter().filter(|act| act.key == before.key).count();
    let is_comparable = count(old) == count(new) || count(new) == 0;
    if before.is_in_place != after.is_in_place || !is_comparable {
        return None;
    }
    let act = after.quoted();
    let is_inverted = |test: &&Test| {
        let mut earlier = before.guards.iter().filter(|earlier| earlier.key == test.key).peekable();
        count(old) == 1 && earlier.peek().is_some() && earlier.all(|earlier| earlier.holds != test.holds)
    };
    if let Some(test) = after.guards.iter().find(is_inverted) {
        Some(format!("The condition {} around {act} was inverted.", quoted(&test.shown)))
    } else if let Some(test) = extra_guard((new, after), (old, before)) {
        Some(format!("{act} now depends on {}.", quoted(&test.shown)))
    } else if let Some(test) = extra_guard((old, before), (new, after)) {
        Some(format!("{act} no longer depends on {}.", quoted(&test.shown)))
    } else {
        (after.is_unchecked && !before.is_unchecked).then(|| format!("The error of {act} is no longer looked at."))
    }
}

/// A test that one act has beyond all those of the other, whose side has no new way to make it.
fn extra_guard<'a>((side, act): (&Side<'_>, &'a Act), (other_side, other): (&Side<'_>, &Act)) -> Option<&'a Test> {
    let has = |act: &Act, test: &Test| act.guards.iter().any(|own| own.key == test.key);
    let may_test_unseen =
        other_side.outline.hidden_tests > side.outline.hidden_tests || other_side.new_command(side.outline).is_some();
    if may_test_unseen || !other.guards.iter().all(|test| has(act, test)) {
        return None;
    }
    act.guards.iter().find(|test| !has(other, test))
}

/// What a reader has to look at.
fn doubt(old: &Side<'_>, new: &Side<'_>) -> Option<String> {
    let newly_called = || new.new_command(old.outline).map(|name| quoted(name));
    let formerly_called = || old.new_command(new.outline).map(|name| quoted(name));
    let before = old.unmatched.first().map(|act| act.quoted()).or_else(formerly_called);
    let after = new.unmatched.first().map(|act| act.quoted()).or_else(newly_called);
    match (before, after) {
        (Some(before), Some(after)) => Some(format!("See whether {after} does what {before} did.")),
        (Some(before), None) => Some(format!("See what has become of {before}.")),
        (None, Some(after)) => Some(format!("See what {after} does.")),
        (None, None) => {
            let is_respelled = |act: &&Act| !old.outline.acts.iter().any(|earlier| earlier.key == act.key);
            let act = new.outline.acts.iter().find(is_respelled)?;
            Some(format!("See whether the values in {} are what they were.", act.quoted()))
        }
    }
}
