//! Files under one number that are one migration to an app's own runner: a script and its way back, or one for each dialect.
//!
//! One name does not show that. `0005_revert_tags.sql` is a migration like any other until `0005_tags.sql` is beside it.

use super::{Migration, MigrationFile, Role};
use crate::base::paths;
use crate::base::text::name_parts;
use crate::syntax::script::Script;

const UP: [&str; 6] = ["up", "upgrade", "do", "apply", "forward", "migrate"];
const DOWN: [&str; 5] = ["down", "downgrade", "rollback", "undo", "revert"];
/// Each engine's spellings. A migration's files are kept in this order.
const DIALECTS: [&[&str]; 6] = [
    &["sqlite", "sqlite3"],
    &["postgres", "postgresql", "pg", "pgsql", "psql"],
    &["mysql"],
    &["mariadb"],
    &["mssql", "sqlserver"],
    &["oracle"],
];

/// Joins the twins among `migrations`, which are in order of version.
pub fn join(migrations: &mut Vec<Migration>) {
    absorb(migrations, undoes, |up, down| {
        up.files.extend(down.files.into_iter().map(|file| MigrationFile { role: Role::Down, ..file }));
    });
    let mut labels = Vec::new();
    absorb(migrations, is_other_dialect, |ours, theirs| {
        ours.files.extend(theirs.files);
        ours.files.sort_by_key(|file| (file.role != Role::Up, dialect_of(file)));
        labels.push((ours.version, ours.label.clone()));
    });
    for migration in migrations {
        if labels.iter().any(|(version, label)| (*version, label) == (migration.version, &migration.label)) {
            migration.label = without(&migration.label, &DIALECTS.concat());
        }
    }
}

/// Hands each migration to the one of its number that it `belongs` to.
fn absorb(
    migrations: &mut Vec<Migration>,
    belongs: fn(&Migration, &Migration) -> bool,
    mut add: impl FnMut(&mut Migration, Migration),
) {
    for index in (0..migrations.len()).rev() {
        let twin = &migrations[index];
        let is_rival = |other: &usize| migrations[*other].version == twin.version;
        let mut rivals =
            (0..index).rev().take_while(is_rival).chain((index + 1..migrations.len()).take_while(is_rival));
        if let Some(owner) =
            rivals.find(|&other| migrations[other].from == twin.from && belongs(twin, &migrations[other]))
        {
            let twin = migrations.remove(index);
            add(&mut migrations[owner - usize::from(owner > index)], twin);
        }
    }
}

fn undoes(down: &Migration, up: &Migration) -> bool {
    let (ours, theirs) = (name_parts(&down.label), name_parts(&up.label));
    let is_way_back = |at: usize| {
        let rest = [&ours[..at], &ours[at + 1..]].concat();
        let says_up = theirs.get(at).is_some_and(|word| UP.contains(&word.as_str()));
        let is_alike = says_up && (at == 0 || rest == [&theirs[..at], &theirs[at + 1..]].concat());
        rest.is_empty() || rest == theirs || is_alike
    };
    let is_free = up.file(Role::Down).is_none() && down.files.len() == 1 && ours != theirs;
    is_free && (0..ours.len()).any(|at| DOWN.contains(&ours[at].as_str()) && is_way_back(at))
}

fn is_other_dialect(ours: &Migration, theirs: &Migration) -> bool {
    let dialects = |migration: &Migration| migration.files.iter().map(dialect_of).collect::<Vec<_>>();
    let (own, others, words) = (dialects(ours), dialects(theirs), DIALECTS.concat());
    own.iter().chain(&others).all(Option::is_some)
        && own.iter().all(|dialect| !others.contains(dialect))
        && without(&ours.label, &words) == without(&theirs.label, &words)
}

/// The last that its name speaks of, as a place in `DIALECTS`.
fn dialect_of(file: &MigrationFile) -> Option<usize> {
    let words = name_parts(paths::file_name(&file.path));
    words.iter().rev().find_map(|word| DIALECTS.iter().position(|names| names.contains(&word.as_str())))
}

/// `label` less those words.
fn without(label: &str, words: &[&str]) -> String {
    let is_mark = |c: char| !c.is_alphanumeric();
    let is_kept = |piece: &&str| !words.contains(&piece.trim_end_matches(is_mark).to_lowercase().as_str());
    label.split_inclusive(is_mark).filter(is_kept).collect::<String>().trim_matches(is_mark).to_owned()
}

/// What a label says beside the direction.
pub fn subject(label: &str) -> String {
    without(label, &[&UP[..], &DOWN].concat())
}

/// The script of a migration, given how one is read. Of several dialects the first is read, and is not known to run.
pub fn script<E>(migration: &Migration, read: impl Fn(&Migration) -> Result<Script, E>) -> Result<Script, E> {
    match &migration.files[..] {
        [first, second, ..]
            if second.role == Role::Up && dialect_of(first).is_some_and(|own| Some(own) < dialect_of(second)) =>
        {
            let mut script = read(&Migration { files: vec![first.clone()], ..migration.clone() })?;
            script.add_gap("it has a file for each dialect, and only one is read", true);
            Ok(script)
        }
        _ => read(migration),
    }
}
