use std::collections::BTreeSet;
use std::rc::Rc;

use crate::base::error::Result;
use crate::base::text::{mentions_any, words};
use crate::check::subject::Subject;
use crate::layout::{FlawKind, Migration, Role, WRONG_ORDER};
use crate::load::View;
use crate::model::{Rule, Severity, Version};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "bad-registration",
    severity: Severity::Error,
    summary: "A guard and its migration disagree.",
    explanation: "A guard runs a class with another number, calls a class that has no file, or stands out of order. \
        With a guard that is too low some users skip the migration, and with one too high some run it \
        twice. Blocks out of order are a warning where they hold only SQL, and have no table in common.",
    checked: Some("Guards match their migrations, in order"),
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    let hint = "give each migration one guard with its own number, in ascending order";
    let weigh = |draft: Draft| {
        let view =
            subject.stops().into_iter().map(|stop| subject.view(stop)).find(|view| Some(view.tree.id) == draft.tree);
        let is_harmless = draft.headline.ends_with(WRONG_ORDER)
            && view.zip(draft.version).is_some_and(|(view, version)| commutes(subject, view, version));
        if is_harmless { draft.at_most(Severity::Warning).detail("Their SQL has no table in common.") } else { draft }
    };
    Ok(subject.flaws(&RULE, FlawKind::BadRegistration, hint)?.into_iter().map(weigh).collect())
}

/// Whether the block for `version` and the higher ones above it come to the same in any order.
fn commutes(subject: &Subject<'_, '_>, view: &View<'_>, version: Version) -> bool {
    let [late] = view.snapshot.at(version) else { return false };
    let (place, Some(ours)) = (late.place(), Reach::of(subject, late)) else { return false };
    let is_early = |other: &&Rc<Migration>| {
        other.version > version && other.place().path == place.path && other.place().line < place.line
    };
    let early: Vec<_> = view.snapshot.migrations.iter().filter(is_early).collect();
    let is_apart = |theirs: Reach| ours.tables.is_disjoint(&theirs.words) && theirs.tables.is_disjoint(&ours.words);
    !early.is_empty() && early.iter().all(|other| Reach::of(subject, other).is_some_and(is_apart))
}

/// What a block's SQL names.
#[derive(Default)]
struct Reach {
    tables: BTreeSet<String>,
    words: BTreeSet<String>,
}

impl Reach {
    /// None unless the block holds nothing but SQL on tables.
    fn of(subject: &Subject<'_, '_>, block: &Migration) -> Option<Self> {
        let workspace = subject.timeline.workspace();
        let ([entry], None) = (&block.entries[..], block.file(Role::Up)) else { return None };
        let text = workspace.repo.text(entry.blob, &entry.path).ok()?;
        let (_, body) = text.content[entry.code.clone()].split_once('{')?;
        // One that records its version, or leaves, keeps the other from running.
        let may_end_upgrade = mentions_any(body, &["version", "return", "++", "+="])
            || words(body).any(|word| Version::parse(word) == Some(block.version));
        let script = subject.timeline.stream().layout().script(&workspace.sources, block).ok()?;
        if may_end_upgrade || !script.gaps.is_empty() || script.statements.is_empty() {
            return None;
        }
        let mut reach = Self::default();
        for statement in &script.statements {
            let sql = statement.sql.to_lowercase();
            let all: Vec<&str> = words(&sql).filter(|word| !["if", "not", "exists"].contains(word)).collect();
            let leads_to_table = |pair: &&[&str]| ["table", "into", "update", "from", "on"].contains(&pair[0]);
            let tables: Vec<String> = all.windows(2).filter(leads_to_table).map(|pair| pair[1].to_owned()).collect();
            if tables.is_empty() {
                return None;
            }
            reach.tables.extend(tables);
            reach.words.extend(all.into_iter().map(str::to_owned));
        }
        Some(reach)
    }
}
