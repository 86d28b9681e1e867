//! The files beside a series that describe the whole schema.

use super::{Series, evidence};
use crate::base::error::Result;
use crate::base::paths::{self, Place};
use crate::base::text::{line_of, mentions_any};
use crate::layout::{Constant, ConstantRef, Layout, Reading, Role, Snapshot};
use crate::runner::rails;
use crate::syntax::script::Script;

/// How many of the latest migrations show whether a schema keeps up with them.
const COMPARED: usize = 8;

/// `db/schema.rb` for `db/migrate`, `db/animals_schema.rb` for `db/animals_migrate`, `db/data_schema.rb` for `db/data`.
pub fn rails_constant(at: Reading<'_>) -> Result<Option<ConstantRef>> {
    let file = match at.site.dir.strip_suffix("migrate") {
        Some(stem) => format!("{stem}schema.rb"),
        None => format!("{}_schema.rb", at.site.dir),
    };
    Ok(at.tree.file(&file)?.map(|_| ConstantRef { file, name: "version".into() }))
}

/// None in a tree that keeps no such file: it is generated, and Rails migrates without it.
pub fn rails_version(at: Reading<'_>) -> Result<Option<Constant>> {
    let Some(ConstantRef { file, name }) = at.site.constant.clone() else { return Ok(None) };
    let Some(text) = at.tree.text(&file)? else { return Ok(None) };
    Ok(rails::schema_version(&text.content).map(|(value, digits)| {
        let place = Place { path: file, line: line_of(&text.content, digits.start) };
        Constant { name, value, place, digits }
    }))
}

/// The rolling schema; or the script without a number, if a fresh install runs it in place of the migrations.
pub fn files(series: Series, at: Reading<'_>) -> Result<Vec<String>> {
    if series.tool().is_some() {
        return Ok(Vec::new());
    }
    let Some(snapshot) = series.read(at)? else { return Ok(Vec::new()) };
    if let Some(path) = snapshot.rolling_schema {
        return Ok(vec![path]);
    }
    let Some(path) = bare_script(series, at)? else { return Ok(Vec::new()) };
    let schema = at.tree.text(&path)?.unwrap_or_default();
    let mut added = Vec::new();
    for file in snapshot.migrations.iter().rev().take(COMPARED).filter_map(|migration| migration.file(Role::Up)) {
        added.extend(evidence::additions(&at.tree.repo.text(file.node.id, &file.path)?.content));
    }
    let kept_up = added.iter().filter(|name| mentions_any(&schema.content, &[name.as_str()])).count();
    Ok(if kept_up * 2 >= added.len() { vec![path] } else { Vec::new() })
}

/// Where that script is only version 0, a fresh install runs it and then every migration.
pub fn from_version_zero(series: Series, at: Reading<'_>, snapshot: &Snapshot) -> Result<Option<Script>> {
    let Some(path) = bare_script(series, at)? else { return Ok(None) };
    let mut script = Script::of_sql(&at.tree.text(&path)?.unwrap_or_default().content, &path);
    for file in snapshot.migrations.iter().flat_map(|migration| &migration.files).filter(|file| file.role == Role::Up) {
        let text = at.tree.repo.text(file.node.id, &file.path)?;
        script.add_sql(&text.content, 0..text.content.len(), &file.path);
    }
    Ok(Some(script))
}

fn bare_script(series: Series, at: Reading<'_>) -> Result<Option<String>> {
    if series.tool().is_some() || series == Series::SourceFiles {
        return Ok(None);
    }
    let own = format!("{}.sql", at.site.prefix.trim_end_matches(['_', '-', '.']));
    // Above a folder such as `migrations/sqlite`, a schema could be any engine's.
    let above = Some(paths::parent(&at.site.dir)).filter(|above| !mentions_any(paths::file_name(above), &["migrat"]));
    for dir in std::iter::once(at.site.dir.as_str()).chain(above) {
        for path in [&own, "schema.sql", "LATEST.sql", "latest.sql"].map(|name| paths::join(dir, name)) {
            if at.tree.file(&path)?.is_some() {
                return Ok(Some(path));
            }
        }
    }
    Ok(None)
}
