//! Evidence in the code between the statements: a value, an operator or a name that has taken another's place.

use similar::{Algorithm, DiffOp, DiffTag};

use super::compare::Sameness;
use super::{Atom, AtomKind, Outline, quoted, spelling};

const ARITHMETIC: &[&str] = &["+", "-", "*", "/", "%", "<<", ">>"];
const NEGATIONS: &[&str] = &["!", "not"];
/// In each of these, one word does something else than any other.
const ALTERNATIVES: &[&[&str]] = &[
    &["==", "!=", "<", "<=", ">", ">="],
    &["===", "!=="],
    &["&&", "||"],
    &["and", "or"],
    &["break", "continue"],
    ARITHMETIC,
    &["moveToFirst", "moveToLast", "moveToNext", "moveToPrevious"],
    &["getInt", "getLong", "getDouble", "getString", "getBlob"],
    &["insert", "update", "delete", "replace"],
];

/// Atoms of the old code, and those that stand in their place.
struct Change<'o> {
    old: &'o [Atom],
    new: &'o [Atom],
    /// The atoms before it that are the same on both sides.
    lead: &'o [Atom],
    /// The atom after it.
    next: Option<&'o Atom>,
}

pub fn difference(old: &Outline, new: &Outline, same: Sameness<'_>) -> Option<String> {
    let changes = changes(&old.atoms, &new.atoms);
    let replaced = changes.iter().find_map(|change| other_value(change, old, new, same));
    replaced
        .or_else(|| sole_change(&changes, old, new))
        .or_else(|| surplus_value(new, old).map(|value| format!("It now has the value {}.", quoted(value))))
        .or_else(|| surplus_value(old, new).map(|value| format!("It no longer has the value {}.", quoted(value))))
}

fn changes<'o>(old: &'o [Atom], new: &'o [Atom]) -> Vec<Change<'o>> {
    let keys = |atoms: &'o [Atom]| atoms.iter().map(|atom| (atom.kind, atom.text.as_str())).collect::<Vec<_>>();
    let operations = similar::capture_diff_slices(Algorithm::Patience, &keys(old), &keys(new));
    let change = |(index, operation): (usize, &DiffOp)| Change {
        old: &old[operation.old_range()],
        new: &new[operation.new_range()],
        lead: index.checked_sub(1).map_or(&[], |previous| &old[operations[previous].old_range()]),
        next: old.get(operation.old_range().end),
    };
    operations.iter().enumerate().filter(|(_, operation)| operation.tag() != DiffTag::Equal).map(change).collect()
}

impl Atom {
    /// Whether it is a literal, and not a sentence for people.
    fn is_value(&self) -> bool {
        self.kind == AtomKind::Scalar || (self.kind == AtomKind::Text && (self.is_data || !self.text.contains(' ')))
    }
}

/// One literal stands where another stood, in code that is otherwise the same there.
fn other_value(change: &Change<'_>, old: &Outline, new: &Outline, same: Sameness<'_>) -> Option<String> {
    let are_values = change.old.iter().chain(change.new).all(Atom::is_value);
    let is_anchored = change.lead.iter().any(|atom| atom.kind != AtomKind::Symbol) || change.lead.len() > 3;
    let is_cut_elsewhere = || joined_values(old) == joined_values(new);
    if change.old.len() != change.new.len() || !are_values || !is_anchored || is_cut_elsewhere() {
        return None;
    }
    let differs = |(a, b): &(&Atom, &Atom)| !same(&a.text, &b.text) && !spelling::may_be_same(&a.text, &b.text);
    let (before, after) = change.old.iter().zip(change.new).find(differs)?;
    // Where code has only moved, a diff may pair two values that both sides have.
    let has_moved = count(old, before) == count(new, before) && changes_shape(old, new);
    (!has_moved).then(|| format!("The value {} is now {}.", quoted(&before.text), quoted(&after.text)))
}

fn joined_values(outline: &Outline) -> String {
    let values = outline.atoms.iter().filter(|atom| matches!(atom.kind, AtomKind::Text | AtomKind::Scalar));
    values
        .map(|atom| if atom.kind == AtomKind::Scalar { format!("<{}>", atom.text) } else { atom.text.clone() })
        .collect()
}

fn count(outline: &Outline, wanted: &Atom) -> usize {
    outline.texts(wanted.kind).filter(|text| *text == wanted.text).count()
}

/// Whether the two differ in more than their values.
fn changes_shape(old: &Outline, new: &Outline) -> bool {
    let agree = |(a, b): (&Atom, &Atom)| a.text == b.text || (a.is_value() && b.is_value());
    old.atoms.len() != new.atoms.len() || !old.atoms.iter().zip(&new.atoms).all(agree)
}

/// All that changed is one operator or name, here and there, so nothing else can make up for it.
fn sole_change(changes: &[Change<'_>], old: &Outline, new: &Outline) -> Option<String> {
    let words = |atoms: &[Atom]| atoms.iter().map(|atom| atom.text.as_str()).collect::<Vec<_>>().join(" ");
    let first = changes.first()?;
    let (before, after) = (words(first.old), words(first.new));
    if changes.iter().any(|change| words(change.old) != before || words(change.new) != after) {
        return None;
    }
    let are_alternatives =
        ALTERNATIVES.iter().any(|set| set.contains(&before.as_str()) && set.contains(&after.as_str()));
    let is_evident = match (first.old, first.new) {
        ([], only) | (only, []) => changes_result(only),
        ([one], [other]) => are_alternatives || (changes.len() == 1 && is_other_variable(first, one, other, old, new)),
        _ => false,
    };
    is_evident.then(|| match (first.old, first.new) {
        ([], _) => format!("An expression has gained {}.", quoted(&after)),
        (_, []) => format!("An expression has lost {}.", quoted(&before)),
        _ => format!("{} stands where {} stood.", quoted(&after), quoted(&before)),
    })
}

/// Whether these atoms negate an expression, or do arithmetic on it.
fn changes_result(atoms: &[Atom]) -> bool {
    let is_sign = |atom: &Atom, signs: &[&str]| atom.kind == AtomKind::Symbol && signs.contains(&atom.text.as_str());
    match atoms {
        [sign] => is_sign(sign, NEGATIONS) || is_sign(sign, &["-"]),
        [sign, number] | [number, sign] if is_sign(sign, ARITHMETIC) => number.kind == AtomKind::Scalar,
        _ => false,
    }
}

/// A name that changes in one place and stays in others was not renamed.
fn is_other_variable(change: &Change<'_>, one: &Atom, other: &Atom, old: &Outline, new: &Outline) -> bool {
    let is_variable = |atom: &Atom| atom.kind == AtomKind::Name && atom.text.starts_with(char::is_lowercase);
    let is_called = change.next.is_some_and(|next| next.text == "(");
    is_variable(one) && is_variable(other) && !is_called && (count(new, one) > 0 || count(old, other) > 0)
}

/// A value that `side` writes and `other` does not, while `other` has nothing of its own that could stand for it.
fn surplus_value<'o>(side: &'o Outline, other: &Outline) -> Option<&'o str> {
    let has_own_values = other.atoms.iter().any(|atom| atom.is_value() && count(side, atom) == 0);
    if has_own_values || other.names_beyond(side).next().is_some() {
        return None;
    }
    let has_new_names = side.names_beyond(other).next().is_some();
    let is_in_sql = |atom: &Atom| other.acts.iter().any(|act| act.key.contains(&atom.text.to_lowercase()));
    let is_surplus = |atom: &&Atom| match atom.kind {
        AtomKind::Text => count(other, atom) == 0 && !is_in_sql(atom),
        AtomKind::Scalar if atom.text.starts_with(char::is_alphabetic) => {
            !has_new_names && count(side, atom) > count(other, atom)
        }
        _ => false,
    };
    side.atoms.iter().filter(|atom| atom.is_data).find(is_surplus).map(|atom| atom.text.as_str())
}
