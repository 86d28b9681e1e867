//! The numbers inside a migration's own file, which must move with its name.

use std::ops::Range;

use super::read::flaw;
use super::stated::{self, Says, Sheet};
use super::{Series, names};
use crate::base::error::Result;
use crate::base::paths::{self, Place};
use crate::base::text::{digit_runs, is_word_char, line_around, line_of, mentions_any, splice, words};
use crate::layout::{Content, Entry, Flaw, FlawKind, Meaning, Migration, MigrationFile, Number, Reading, Role, Slot};
use crate::model::Version;
use crate::runner::{fluent_migrator, rails};

/// In how many of the latest Rails migrations the class is checked. The older ones have run many times.
const CLASSES_CHECKED: usize = 10;
/// How many of the latest migrations show where the stream states its numbers, and are held to that.
const HABIT_SHOWN_BY: usize = 10;
/// How a statement names the place where the database keeps its version.
const STAMPS: [&str; 7] =
    ["user_version", "schema_version", "schemaversion", "db_version", "dbversion", "database_version", "set version"];

pub fn read(series: Series, at: Reading<'_>, migrations: &mut [Migration], flaws: &mut Vec<Flaw>) -> Result<()> {
    let count = match series {
        Series::Diesel | Series::Prisma => 0,
        Series::Rails => CLASSES_CHECKED,
        _ => migrations.len(),
    };
    for migration in migrations.iter_mut().rev().take(count) {
        let ups: Vec<_> = migration.files.iter().filter(|file| file.role == Role::Up).cloned().collect();
        for file in ups {
            let text = at.tree.repo.text(file.node.id, &file.path)?;
            if series == Series::Rails && !rails::defines_its_class(&migration.label, &text.content) {
                let message =
                    format!("{} lacks the class that Rails derives from its name", paths::file_name(&file.path));
                flaws.push(flaw(FlawKind::Misnamed, Some(migration.version), &file.path, message));
            }
            let numbers = numbers(series, migration, &file.path, &text.content);
            migration.entries.extend(numbers.into_iter().map(|number| entry(&file, &text.content, number)));
            let names = own_names(series, migration, &file.path, &text.content);
            migration.names.extend(names);
        }
    }
    if series.tool().is_none() { read_stated(at, migrations, flaws) } else { Ok(()) }
}

/// Adds the numbers that stand where the stream's files each have theirs, and reports a file with another one there.
fn read_stated(at: Reading<'_>, migrations: &mut [Migration], flaws: &mut Vec<Flaw>) -> Result<()> {
    let mut versions: Vec<_> = migrations.iter().map(|migration| migration.version).collect();
    versions.sort();
    versions.dedup();
    let oldest = versions.get(versions.len().saturating_sub(HABIT_SHOWN_BY)).copied().unwrap_or_default();
    let files_from = |lowest: Version| {
        let mut files = Vec::new();
        for (index, migration) in migrations.iter().enumerate().filter(|(_, known)| known.version >= lowest) {
            for file in migration.files.iter().filter(|file| matches!(file.role, Role::Up | Role::Down)) {
                files.push((index, file, at.tree.repo.text(file.node.id, &file.path)?));
            }
        }
        Result::Ok(files)
    };
    let latest = files_from(oldest)?;
    let sheets = latest.iter().map(|(index, file, text)| sheet(&migrations[*index], &versions, file, &text.content));
    let habits = stated::habits(&sheets.collect::<Vec<_>>());
    if habits.is_empty() {
        return Ok(());
    }
    let mut found = Vec::new();
    for (index, file, text) in files_from(Version::ZERO)? {
        let sheet = sheet(&migrations[index], &versions, file, &text.content);
        found.extend(sheet.numbers(&habits).into_iter().map(|number| (index, entry(file, sheet.text, number))));
        // The first migration may start from anywhere.
        let held = habits.iter().filter(|habit| {
            sheet.version >= oldest && (habit.says == Says::Own || versions.first() != Some(&sheet.version))
        });
        if let Some((says, digits)) = held.filter_map(|habit| Some((habit.says, sheet.departure(habit)?))).next() {
            let (name, written) = (paths::file_name(&file.path), &sheet.text[digits.clone()]);
            let message = match says {
                Says::Own => format!("{name} states {written} as its number, but its name says {}", sheet.version),
                Says::Previous => {
                    format!("{name} states {written} as the version before it, which is {}", sheet.previous)
                }
            };
            let place = Place { path: file.path.clone(), line: line_of(sheet.text, digits.start) };
            flaws.push(Flaw { kind: FlawKind::Misnamed, version: Some(sheet.version), place, message });
        }
    }
    for (index, new) in found {
        let entries = &mut migrations[index].entries;
        let is_same = |known: &Entry| known.path == new.path && known.numbers[0].digits == new.numbers[0].digits;
        if !entries.iter().any(is_same) {
            entries.push(new);
        }
    }
    Ok(())
}

fn sheet<'a>(migration: &'a Migration, versions: &[Version], file: &MigrationFile, text: &'a str) -> Sheet<'a> {
    let version = migration.version;
    let before = versions[..versions.partition_point(|&known| known < version)].last().copied();
    let previous = migration.from.or(before).unwrap_or(version.minus(1));
    Sheet { version, previous, label: &migration.label, role: file.role, text }
}

/// The text of one of the migration's files, less the numbers that change when it moves.
pub fn without_numbers(migration: &Migration, path: &str, text: &str) -> String {
    let numbers = migration.entries.iter().filter(|entry| entry.path == path).flat_map(|entry| &entry.numbers);
    splice(text, numbers.map(|number| (number.digits.clone(), String::new())).collect())
}

fn numbers(series: Series, migration: &Migration, path: &str, text: &str) -> Vec<Number> {
    let own = |digits| Number { digits, meaning: Meaning::Version };
    match series {
        Series::FluentMigrator => {
            fluent_migrator::attributes(text).into_iter().map(|(_, digits)| own(digits)).collect()
        }
        Series::Rails => Vec::new(),
        _ => {
            let alone = digit_runs(text).filter(|run| stands_alone(text, run));
            let meant =
                |digits: Range<usize>| Some(Number { meaning: meaning(migration, path, text, &digits)?, digits });
            alone.filter_map(meant).collect()
        }
    }
}

/// Whether the script records `version` as the database's.
pub fn records(path: &str, text: &str, version: Version) -> bool {
    let numbers = numbers(Series::PrefixedSql, &Migration::new(version, ""), path, text);
    numbers.iter().any(|number| number.meaning == Meaning::Version)
}

pub fn stands_alone(text: &str, run: &Range<usize>) -> bool {
    !text[..run.start].ends_with(|c| is_word_char(c) || c == '.') && !text[run.end..].starts_with(is_word_char)
}

/// `SET version = 34 WHERE version = 33` in SQL; `version: 34` or `register(34` in code.
fn meaning(migration: &Migration, path: &str, text: &str, digits: &Range<usize>) -> Option<Meaning> {
    let (value, start) = (Version::parse(&text[digits.clone()])?, migration.from.unwrap_or(migration.version.minus(1)));
    if value != migration.version && value != start {
        return None;
    }
    let line = line_around(text, digits.start);
    let before = text[line.start..digits.start].trim_start().to_lowercase();
    let is_stamp = mentions_any(&text[line], &STAMPS) && !mentions_any(&before, &["--", "//", "create ", "alter "]);
    let key = words(&before).last().unwrap_or_default();
    let is_stated =
        matches!(key, "version" | "toversion" | "to_version" | "register" | "registermigration" | "migration")
            && before.trim_end_matches([' ', '"', '\'']).ends_with(['=', ':', '(']);
    if value == migration.version {
        (is_stamp || (is_stated && !names::is_sql(path))).then_some(Meaning::Version)
    } else {
        (is_stamp && before.contains("where") && key.contains("version")).then_some(Meaning::From)
    }
}

fn entry(file: &MigrationFile, text: &str, number: Number) -> Entry {
    let line = line_around(text, number.digits.start);
    Entry {
        slot: Slot::OwnFile,
        path: file.path.clone(),
        blob: file.node.id,
        line: line_of(text, line.start),
        span: line.clone(),
        code: line,
        work: None,
        comma: None,
        numbers: vec![number],
        is_body: false,
        movable: true,
        text_hash: 0,
    }
}

/// The names that hold the migration's number, such as `Migration47`, or both of a step's.
fn own_names(series: Series, migration: &Migration, path: &str, text: &str) -> Vec<String> {
    let version = migration.version;
    let mut names: Vec<&str> = match series {
        Series::SqlSteps | Series::SourceFiles
            if migration.from.is_some() && digit_runs(paths::stem(path)).count() == 2 =>
        {
            vec![paths::stem(path)]
        }
        Series::SourceFiles | Series::FluentMigrator => {
            let runs = digit_runs(text).filter(|run| Version::parse(&text[run.clone()]) == Some(version));
            let around = runs.map(|run| word_around(text, run));
            around.filter(|word| version_in(word) == Some(version) && digit_runs(word).count() == 1).collect()
        }
        _ => Vec::new(),
    };
    names.sort_unstable();
    names.dedup();
    names.into_iter().map(str::to_owned).collect()
}

pub fn word_around(text: &str, run: Range<usize>) -> &str {
    let start = text[..run.start].trim_end_matches(is_word_char).len();
    &text[start..text.len() - text[run.end..].trim_start_matches(is_word_char).len()]
}

/// The version that an identifier such as `migration47` or `m0047_label` stands for.
pub fn version_in(word: &str) -> Option<Version> {
    let digits = digit_runs(word).next().filter(|run| run.start > 0 && names::is_telling(&word[..run.start]))?;
    Version::parse(&word[digits])
}

/// The words and signs of a Ruby file, less its comments, its class line and the kind of its quotes.
pub fn ruby_content(text: &str) -> Content {
    let mut content = Content::default();
    for line in text.lines().map(str::trim).filter(|line| !line.starts_with('#') && !line.starts_with("class ")) {
        let is_outside_strings = |at: &usize| line[..*at].matches(['"', '\'']).count().is_multiple_of(2);
        let end = line.match_indices(" # ").map(|(at, _)| at).find(is_outside_strings).unwrap_or(line.len());
        for piece in line[..end].split_inclusive(|c| !is_word_char(c)) {
            let (word, sign) = piece.split_at(piece.trim_end_matches(|c| !is_word_char(c)).len());
            let parts = [word, sign.trim_matches([' ', '\t', '"', '\'', '(', ')'])];
            parts.iter().filter(|part| !part.is_empty()).for_each(|part| content.add_fact((*part).to_owned()));
        }
    }
    content
}
