use crate::base::error::Result;
use crate::base::paths::Place;
use crate::base::text::listed;
use crate::check::change::Change;
use crate::check::fresh;
use crate::check::subject::Subject;
use crate::layout::{Grade, LayoutKind, Slot};
use crate::load::View;
use crate::model::{Rule, Severity};
use crate::syntax::schema::{Outline, Part};
use crate::verdict::Draft;

pub static RULE: Rule = Rule {
    id: "migration-missing",
    severity: Severity::Warning,
    summary: "The fresh-install schema changes, and no migration comes with it.",
    explanation: "Users who upgrade keep the old schema, and Room refuses to open their databases. The rule reads Room \
        entities and exports, `.sq` files, Drift tables, a creation function and `schema.sql`. It passes a change that \
        raises the version, that edits a migration which has not shipped, or that catches up with the migrations. It \
        follows the classes that an entity embeds or extends. Where one is not found, columns that come or go are not judged.",
    checked: None,
};

pub(super) fn run(subject: &Subject<'_, '_>) -> Result<Vec<Draft>> {
    let Some(change) = subject.change else { return Ok(Vec::new()) };
    let reader = &subject.timeline.reader;
    let version = change.head.state.stamp;
    let has_shipped = subject.timeline.builds.iter().any(|(_, build)| build.state.stamp >= version);
    if brings_a_migration(subject, change)? || (!has_shipped && needs_no_script(&change.head)) {
        return Ok(Vec::new());
    }
    let files = fresh::changed_files(reader, change.fork.tree, change.head.tree)?;
    if files.is_empty() {
        return Ok(Vec::new());
    }
    // Room compares a hash of the entities, so no earlier migration makes up for a change to a shipped version.
    let is_sealed = has_shipped && change.head.snapshot.site.layout == LayoutKind::Room;
    for read in [fresh::outline, fresh::export] {
        let old = read(reader, change.fork.tree, &change.fork.snapshot)?;
        let new = read(reader, change.head.tree, &change.head.snapshot)?;
        let mut parts = old.differences(&new);
        if old.is_empty() || new.is_empty() || parts.is_empty() {
            continue;
        }
        if !is_sealed {
            let migrated = migrated(subject, &change.head)?;
            parts.retain(|part| !migrated.has_made(part, &old, &new));
        }
        if !parts.is_empty() {
            return Ok(vec![report(change, &Vec::from_iter(parts), &files)?]);
        }
    }
    Ok(Vec::new())
}

/// A raised version, a new migration, or an edit to one that no build has.
fn brings_a_migration(subject: &Subject<'_, '_>, change: &Change<'_>) -> Result<bool> {
    let reader = &subject.timeline.reader;
    for (step, new) in change.head.migrations() {
        let Some((_, old)) = change.fork.find(step) else { return Ok(true) };
        let is_open = old.fingerprint() != new.fingerprint() && subject.shipped_in(step).is_none();
        if is_open && reader.content(old)?.grade_of(&*reader.content(new)?) != Grade::Cosmetic {
            return Ok(true);
        }
    }
    Ok(change.head.state.stamp != change.fork.state.stamp)
}

/// Whether the version is a first one, or is reached by a wipe or by a migration that the build generates.
fn needs_no_script(view: &View<'_>) -> bool {
    let Some(constant) = &view.snapshot.constant else { return view.snapshot.migrations.is_empty() };
    let mut entries = view.snapshot.at(constant.value).iter().flat_map(|migration| &migration.entries);
    view.snapshot.top() < constant.value || entries.any(|entry| entry.slot == Slot::Automatic)
}

fn migrated(subject: &Subject<'_, '_>, view: &View<'_>) -> Result<Outline> {
    let (layout, sources) = (subject.timeline.stream().layout(), &subject.timeline.workspace().sources);
    let mut outline = Outline::default();
    for migration in &view.snapshot.migrations {
        layout.script(sources, migration)?.statements.iter().for_each(|statement| outline.run(&statement.sql));
    }
    Ok(outline)
}

fn report(change: &Change<'_>, parts: &[&Part], files: &[String]) -> Result<Draft> {
    let (tree, version) = (change.head.tree, change.head.state.stamp);
    let mut names: Vec<_> = parts.iter().take(4).map(ToString::to_string).collect();
    let wanted = names[0].rsplit('.').next().unwrap_or_default().replace('_', "");
    let mut place = Place::file(&files[0]);
    for path in files {
        let text = tree.text(path)?.unwrap_or_default();
        if let Some(line) = text.content.lines().position(|line| line.to_lowercase().replace('_', "").contains(&wanted))
        {
            place = Place { path: path.clone(), line: line + 1 };
            break;
        }
    }
    names.extend((parts.len() > 4).then(|| format!("{} more", parts.len() - 4)));
    let draft = Draft::new(&RULE, version, format!("the schema changes, but the version stays at {version}"))
        .detail(format!("Users who upgrade would not get the change to {}.", listed(names)))
        .at(tree, place)
        .hint("make the same change in a migration: `uplift new` starts one");
    Ok(change.head.snapshot.at(version).iter().fold(draft, |draft, migration| draft.about(tree, migration)))
}
