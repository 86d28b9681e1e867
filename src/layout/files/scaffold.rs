//! Starts a new SQL file, or a pair, in the way that most of the stream's latest ones are written.

use super::Folders;
use crate::base::paths;
use crate::layout::{Blank, Migration, Role, Scaffold, Site, Snapshot, twins};
use crate::runner::{Direction, Files, Name, Naming, NewFile, NewFiles};
use crate::syntax::Language;

/// How many of the latest migrations have a say.
const VOTERS: usize = 15;

/// One of those.
struct Model<'a> {
    migration: &'a Migration,
    file_name: &'a str,
    name: Name<'a>,
}

impl Model<'_> {
    fn after_number(&self) -> &str {
        &self.file_name[self.name.digits.end..]
    }
}

pub fn scaffold(folders: Folders, site: &Site, snapshot: &Snapshot, blank: &Blank<'_>) -> Scaffold {
    let files = folders.files;
    let models = models(files, site, snapshot);
    let latest = models.first();
    // The first migration often has no way back, and a tie goes to the latest.
    let most = |holds: &dyn Fn(&Model<'_>) -> bool| {
        models.iter().filter(|model| holds(model)).count() * 2 + usize::from(latest.is_some_and(holds)) > models.len()
    };
    let number = blank.position.version.minus(files.offset);
    let digits = latest.map_or(files.first_number, |model| &model.file_name[model.name.digits.clone()]);
    let separator = if most(&|model| model.after_number().starts_with('-')) { "-" } else { "_" };
    let joiner = if most(&|model| model.name.label.contains('-')) { "-" } else { separator };
    let needs_down = blank.needs_down || (files.needs_down && number.plain() != Some(1));
    let header = if blank.header.is_empty() { &[blank.title()][..] } else { blank.header };
    let wanted = NewFile {
        number: &number.written_like(digits),
        prefix: latest.map_or("", |model| &model.file_name[..model.name.digits.start]),
        separator,
        label: &blank.words.join(joiner),
        is_paired: most(&|model| model.name.paired),
        has_down: needs_down || most(&|model| model.migration.file(Role::Down).is_some()),
        header: &header.iter().map(|line| format!("-- {line}\n")).collect::<String>(),
        up: &format!("-- {}\n", blank.body()),
        down: &format!("-- {}\n", if blank.is_placeholder { blank.body() } else { "TODO: reverse the migration." }),
        options: &site.options,
    };
    let worded = latest.and_then(|model| worded_pair(files, model, &wanted));
    let new = worded.unwrap_or_else(|| (files.new_files)(&wanted));
    let up = (new.up.0, blank.template.clone().unwrap_or(new.up.1));
    let beside = |model: &Model<'_>| folders.folder_for(site, &model.migration.files[0].path, blank.position.version);
    let dir = &latest.map_or_else(|| site.dir.clone(), beside);
    let files = std::iter::once(up).chain(new.down).map(|(name, text)| (paths::join(dir, &name), text));
    Scaffold { files: files.collect(), entries: Vec::new() }
}

/// Two files named like the model's, where only its labels tell the directions: `0002-up-tags.sql`, `0002-down-tags.sql`.
fn worded_pair(files: &Files, model: &Model<'_>, new: &NewFile<'_>) -> Option<NewFiles> {
    let name_like = |role| {
        let old = paths::file_name(&model.migration.file(role)?.path);
        let Naming::Migration(name) = (files.read_name)(old, new.options) else { return None };
        let (subject, rest) = (twins::subject(name.label), &old[name.digits.end..]);
        let is_worded = name.direction == Direction::Up;
        let start = rest.rsplit_once('.')?.0.rfind(&subject).filter(|_| is_worded)?;
        let label = if subject.is_empty() { "" } else { new.label };
        Some(format!("{}{}{label}{}", new.number, &rest[..start], &rest[start + subject.len()..]))
    };
    Some(NewFiles::named(new, name_like(Role::Up)?, name_like(Role::Down)?))
}

/// The latest migrations in SQL, newest first; or where there are none, those in code.
fn models<'a>(files: &Files, site: &Site, snapshot: &'a Snapshot) -> Vec<Model<'a>> {
    let all = snapshot.migrations.iter().rev().filter_map(|migration| {
        let file_name = paths::file_name(&migration.files.first()?.path);
        let Naming::Migration(name) = (files.read_name)(file_name, &site.options) else { return None };
        Some(Model { migration, file_name, name })
    });
    let is_sql = |model: &Model<'_>| Language::of(model.file_name) == Some(Language::Sql);
    let in_sql: Vec<_> = all.clone().filter(is_sql).take(VOTERS).collect();
    if in_sql.is_empty() { all.take(1).collect() } else { in_sql }
}
