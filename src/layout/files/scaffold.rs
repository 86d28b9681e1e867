//! Starts a new SQL file, or a pair, named as the latest one is.

use super::names::{Parsed, parse};
use crate::base::paths;
use crate::layout::{Blank, LayoutKind, Migration, Role, Scaffold, Site, Snapshot};
use crate::syntax::Language;

pub fn scaffold(layout: LayoutKind, site: &Site, snapshot: &Snapshot, blank: &Blank<'_>) -> Scaffold {
    let is_sql = |migration: &&std::rc::Rc<Migration>| Language::of(&migration.files[0].path) == Some(Language::Sql);
    let model = snapshot.migrations.iter().rev().find(is_sql);
    let model_path = model.map(|model| model.files[0].path.as_str());
    let model_name = model_path.map(paths::file_name).unwrap_or_default();
    let parsed = if let Parsed::Migration(name) = parse(layout, model_name) { Some(name) } else { None };

    let version =
        if layout == LayoutKind::Sqldelight { blank.numbering.version.minus(1) } else { blank.numbering.version };
    let default_digits =
        if matches!(layout, LayoutKind::UpDown | LayoutKind::Flyway | LayoutKind::Sqldelight) { "1" } else { "0001" };
    let number = version.written_like(parsed.as_ref().map_or(default_digits, |name| &model_name[name.digits.clone()]));
    let uses_hyphens = parsed.as_ref().is_some_and(|name| {
        name.label.contains('-') || (layout == LayoutKind::SqlPairs && model_name[name.digits.end..].starts_with('-'))
    });
    let joiner = if uses_hyphens { "-" } else { "_" };
    let label = blank.words.join(joiner);
    let separator = if layout == LayoutKind::SqlPairs
        && parsed.as_ref().is_some_and(|name| model_name[name.digits.end..].starts_with('-'))
    {
        "-"
    } else {
        "_"
    };
    let has_down = blank.needs_down || model.is_some_and(|model| model.file(Role::Down).is_some());

    let (up, down) = match layout {
        LayoutKind::UpDown => (
            format!("{number}_up-{label}.sql"),
            Some(format!("{number}_down-{label}.sql")).filter(|_| version.plain() != Some(1)),
        ),
        LayoutKind::Flyway => (format!("V{number}__{label}.sql"), has_down.then(|| format!("U{number}__{label}.sql"))),
        LayoutKind::Sqldelight => {
            (format!("{}{number}.sqm", parsed.as_ref().map_or("", |name| &model_name[..name.digits.start])), None)
        }
        LayoutKind::Goose => (format!("{number}_{label}.sql"), None),
        _ if has_down || layout == LayoutKind::GolangMigrate || parsed.as_ref().is_some_and(|name| name.paired) => (
            format!("{number}{separator}{label}.up.sql"),
            has_down.then(|| format!("{number}{separator}{label}.down.sql")),
        ),
        _ => (format!("{number}{separator}{label}.sql"), None),
    };
    // Android refuses a query as a migration step, and SQLDelight accepts a file of comments. Other runners want a statement.
    let no_op = if layout == LayoutKind::Sqldelight { "" } else { "SELECT 1;\n" };
    let body = format!("-- {}\n{no_op}", blank.body());
    let header: String = if blank.header.is_empty() {
        format!("-- {}\n", blank.title())
    } else {
        blank.header.iter().map(|field| format!("-- {field}\n")).collect()
    };
    let text = blank.template.clone().unwrap_or_else(|| match layout {
        LayoutKind::Goose => format!("{header}\n-- +goose Up\n{body}\n-- +goose Down\n{no_op}"),
        _ => format!("{header}{body}"),
    });
    let undo =
        format!("-- {}\n{no_op}", if blank.is_placeholder { blank.body() } else { "TODO: reverse the migration." });
    let dir = model_path.map_or(site.dir.as_str(), paths::parent);
    let files = std::iter::once((up, text)).chain(down.map(|name| (name, undo)));
    Scaffold { files: files.map(|(name, text)| (paths::join(dir, &name), text)).collect(), entries: Vec::new() }
}
