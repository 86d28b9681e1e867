//! What a path says, counted from the stream's folder, and how it reads under another number.

use std::ops::Range;

use super::Series;
use crate::base::paths;
use crate::base::text::{digit_runs, join, mentions_any, splice};
use crate::layout::{Position, Role};
use crate::model::Version;
use crate::runner::{Direction, Name, Naming, diesel, prisma, rails};
use crate::syntax::Language;

const SEPARATORS: [char; 4] = ['_', '-', '.', ' '];
const UP: [&str; 6] = ["up", "upgrade", "update", "migration", "migrate", "schema"];
const DOWN: [&str; 5] = ["down", "downgrade", "rollback", "revert", "undo"];

/// One file of a migration.
#[derive(Debug, Clone)]
pub struct Part {
    pub version: Version,
    pub digits: Range<usize>,
    /// The version that it starts from, and where that stands.
    pub from: Option<(Version, Range<usize>)>,
    /// Where the last part of the version stands, if the folder has the others.
    last: Option<Range<usize>>,
    /// How far the version is above the number in the name.
    offset: u64,
    pub prefix: String,
    pub label: String,
    pub role: Role,
    /// What the files of one migration have in common.
    pub group: String,
}

impl Part {
    pub fn new(version: Version, digits: Range<usize>, label: &str) -> Self {
        let (label, group) = (label.to_owned(), label.to_owned());
        Self { version, digits, from: None, last: None, offset: 0, prefix: String::new(), label, role: Role::Up, group }
    }

    pub fn grouped_by(self, group: &str) -> Self {
        Self { group: group.to_owned(), ..self }
    }

    /// Whether each file has a number of its own inside the folder's.
    pub fn is_numbered_inside(&self) -> bool {
        self.last.is_some()
    }

    pub fn renumbered(&self, path: &str, to: Position) -> String {
        let written = |version: Version, at: &Range<usize>| (at.clone(), version.written_like(&path[at.clone()]));
        let mut edits = Vec::from_iter(self.from.iter().map(|(_, at)| written(to.from, at)));
        let Some(last) = &self.last else {
            edits.push(written(to.version.minus(self.offset), &self.digits));
            return splice(path, edits);
        };
        let (of_folder, of_file) =
            to.version.parts().split_at((self.version.parts().len() - 1).min(to.version.parts().len()));
        edits.push(written(Version::parse(&join(of_folder, ".")).unwrap_or_default(), &self.digits));
        let parts = if of_file.is_empty() { "0".to_owned() } else { join(of_file, ".") };
        edits.push((last.clone(), format!("{parts:0>width$}", width = last.len())));
        splice(path, edits)
    }

    /// Under the version `to`, as far from its start as it is now.
    pub fn moved(&self, path: &str, to: Version) -> String {
        let length = self.from.as_ref().map_or(1, |(from, _)| self.version.parts()[0] - from.parts()[0]);
        self.renumbered(path, Position { version: to, from: to.minus(length) })
    }

    /// The shortest stretch of `path` that can only mean this migration.
    pub fn telling<'p>(&self, series: Series, path: &'p str) -> &'p str {
        match path.split_once('/') {
            Some((folder, _)) if series.has_folders() && folder.len() > self.digits.end => folder,
            Some(_) if series.has_folders() => path,
            _ if self.label.is_empty() => paths::file_name(path),
            _ => paths::file_name(path).rsplit_once('.').map_or(path, |(stem, _)| stem),
        }
    }
}

/// What the tool, if there is one, makes of the path.
pub fn naming(series: Series, path: &str) -> Naming<'_> {
    match series {
        Series::Diesel => diesel::read_path(path),
        Series::Prisma => prisma::read_path(path),
        Series::Rails => rails::read_path(path),
        _ => Naming::Other,
    }
}

pub fn part(series: Series, path: &str) -> Option<Part> {
    match series {
        Series::PrefixedSql if is_sql(path) => flat(path).filter(|part| !part.prefix.is_empty()),
        Series::SqlSteps if is_sql(path) => step(path),
        Series::SqlFrom => part(Series::PrefixedSql, path)
            .filter(|part| part.version.plain().is_some() && !part.version.is_timestamp())
            .map(|part| Part { version: part.version.plus(1), offset: 1, ..part }),
        Series::SourceFiles if is_code(path) => {
            spelled_step(path).or_else(|| flat(path)).filter(|part| is_telling(&part.prefix))
        }
        // Rails and its kin number by the time, and apply what they have not recorded.
        Series::SourceFiles if is_ruby(path) => {
            flat(path).filter(|part| part.prefix.is_empty() && !part.version.is_timestamp())
        }
        Series::FluentMigrator => in_subfolder(path).filter(|part| is_telling(&part.prefix)),
        Series::Folders => in_folder(path),
        _ => of_tool(series, path),
    }
}

pub fn is_sql(path: &str) -> bool {
    paths::has_extension(path, "sql")
}

pub fn is_ruby(path: &str) -> bool {
    paths::has_extension(path, "rb")
}

pub fn is_code(path: &str) -> bool {
    let is_aside = [".test.", ".spec.", ".d.ts", ".g."].iter().any(|mark| path.contains(mark)) || paths::is_test(path);
    !is_aside && Language::of(path).is_some_and(|language| language != Language::Sql)
}

/// Whether a number after `prefix` is a migration's.
pub fn is_telling(prefix: &str) -> bool {
    let word = prefix.trim_matches(SEPARATORS).to_lowercase();
    matches!(word.as_str(), "" | "m" | "v" | "up" | "down" | "db" | "step" | "to")
        || mentions_any(&word, &["migrat", "upgrade", "update", "schema", "patch", "version", "delta"])
}

fn of_tool(series: Series, path: &str) -> Option<Part> {
    let of = |name: Name<'_>| {
        let role = if name.direction == Direction::Up { Role::Up } else { Role::Down };
        let group = if series.has_folders() { paths::parent(path) } else { path }.to_owned();
        Part { role, group, ..Part::new(name.version, name.digits, name.label) }
    };
    match naming(series, path) {
        Naming::Migration(name) => Some(of(name)),
        Naming::Companion(folder) => {
            let up = if series == Series::Diesel { "up.sql" } else { "migration.sql" };
            Some(Part { role: Role::Companion, ..of_tool(series, &paths::join(folder, up))? })
        }
        _ => None,
    }
}

/// The first number of `name`: `23`, `1.2.0`, `1_2` or `2026-05-05-120000`.
fn number(name: &str) -> Option<(Version, Range<usize>)> {
    let mut runs = digit_runs(name).skip_while(|run| name[..run.start].to_lowercase().ends_with("sqlite"));
    let mut digits = runs.next()?;
    for run in runs {
        let is_joined = matches!(&name[digits.end..run.start], "." | "_" | "-");
        if !is_joined || name[run.end..].starts_with(char::is_alphabetic) {
            break;
        }
        digits.end = run.end;
    }
    Some((Version::parse(&name[digits.clone()])?, digits))
}

/// The label in what follows a number, and the direction that it names.
fn labelled(rest: &str) -> (&str, Role) {
    let rest = rest.trim_matches(SEPARATORS);
    let (label, last) = rest.rsplit_once('.').unwrap_or(("", rest));
    match last.to_lowercase().as_str() {
        word if DOWN.contains(&word) => (label, Role::Down),
        word if UP.contains(&word) => (label, Role::Up),
        _ => (rest, Role::Up),
    }
}

fn flat(name: &str) -> Option<Part> {
    if name.contains('/') {
        return None;
    }
    let stem = name.rsplit_once('.')?.0;
    let (version, digits) = number(stem)?;
    let (label, role) = labelled(&stem[digits.end..]);
    Some(Part { prefix: stem[..digits.start].to_owned(), role, ..Part::new(version, digits, label) })
}

fn in_subfolder(path: &str) -> Option<Part> {
    let name = paths::file_name(path);
    let (part, start) = (flat(name)?, path.len() - name.len());
    Some(Part { digits: start + part.digits.start..start + part.digits.end, ..part })
}

/// `upgrade_3_to_4.sql`, `v3-v4.sql`, and the way back, `upgrade_4_to_3.sql`.
fn step(name: &str) -> Option<Part> {
    let (stem, mut runs) = (name.rsplit_once('.')?.0, digit_runs(name));
    let (first, second) = (runs.next()?, runs.next()?);
    let link = name[first.end..second.start].to_lowercase();
    let rest = stem.get(second.end..)?;
    let goes_on = rest.trim_start_matches(SEPARATORS).starts_with(|c: char| c.is_ascii_digit());
    if name.contains('/')
        || link == "."
        || goes_on
        || !matches!(link.trim_end_matches('v').trim_matches(SEPARATORS), "" | "to")
    {
        return None;
    }
    let prefix = name[..first.start].to_owned();
    let (first, second) =
        ((Version::parse(&name[first.clone()])?, first), (Version::parse(&name[second.clone()])?, second));
    let (label, role) = labelled(rest);
    let (from, to, role) = if first.0 <= second.0 { (first, second, role) } else { (second, first, Role::Down) };
    Some(Part { from: Some(from), prefix, role, ..Part::new(to.0, to.1, label) })
}

/// `v3_to_v4.rs`. Without the word, `3_4` may be one number.
fn spelled_step(name: &str) -> Option<Part> {
    let is_spelled = |part: &Part| {
        let between = part.from.as_ref().and_then(|(_, from)| name.get(from.end..part.digits.start));
        between.is_some_and(|link| mentions_any(link, &["to"]))
    };
    step(name).filter(is_spelled)
}

fn in_folder(path: &str) -> Option<Part> {
    let (folder, file) = path.split_once('/')?;
    let (version, digits) = number(folder).filter(|(_, digits)| is_telling(&folder[..digits.start]))?;
    let stem = paths::file_name(file).rsplit_once('.').map_or(file, |(stem, _)| stem);
    let own = digit_runs(stem).next().filter(|run| is_telling(&stem[..run.start]));
    let (of_file, direction) = labelled(&stem[own.as_ref().map_or(0, |run| run.end)..]);
    let role = if is_script(file) { direction } else { Role::Companion };
    let of_folder = folder[digits.end..].trim_matches(SEPARATORS);
    let label = if of_folder.is_empty() { of_file } else { of_folder };
    let part = Part { role, group: folder.to_owned(), ..Part::new(version, digits, label) };
    match own {
        Some(run) if version.parts().len() > 1 && of_folder.is_empty() && run.start == 0 && !file.contains('/') => {
            let version = Version::parse(&format!("{version}.{}", &stem[run.clone()]))?;
            let last = Some(folder.len() + 1..folder.len() + 1 + run.end);
            Some(Part { version, last, group: of_file.to_owned(), ..part })
        }
        _ => Some(part),
    }
}

/// Whether upgrading runs this file of a version's folder. What sets a database up from nothing only goes along.
fn is_script(file: &str) -> bool {
    let is_setup = file.starts_with("setup_") || matches!(paths::stem(file), "full" | "__init__");
    !is_setup && (is_sql(file) || file.contains(".sql.") || is_code(file))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn paths_are_read_and_moved() {
        for (series, path, read, to, moved) in [
            (Series::PrefixedSql, "schema18_upgrade.sql", "18 Up ", "20", "schema20_upgrade.sql"),
            (Series::PrefixedSql, "V0001.Label.down.sql", "1 Down Label", "12", "V0012.Label.down.sql"),
            (Series::SqlSteps, "app_0033_to_0034.sql", "34 Up ", "36", "app_0035_to_0036.sql"),
            (Series::SqlFrom, "upgrade-v6.sql", "7 Up ", "9", "upgrade-v8.sql"),
            (Series::SourceFiles, "v6_to_v7.rs", "7 Up ", "9", "v8_to_v9.rs"),
            (Series::Folders, "0.31/10__x.sql", "0.31.10 Up x", "0.32.0", "0.32/00__x.sql"),
            (Series::Folders, "12/upgrade_000_x.sql", "12 Up x", "13", "13/upgrade_000_x.sql"),
            (
                Series::Diesel,
                "2026-05-05-120000_x/up.sql",
                "2026-05-05-120000 Up x",
                "20260601000001",
                "2026-06-01-000001_x/up.sql",
            ),
        ] {
            let part = part(series, path).unwrap();
            assert_eq!(format!("{} {:?} {}", part.version, part.role, part.label), read);
            assert_eq!(part.moved(path, to.parse().unwrap()), moved);
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(1000))]

        #[test]
        fn a_path_that_is_read_is_read_after_a_move(path in r"(v|é|m|[0-9]{1,3}|_to_|-|\.|/|_|up){1,7}\.(sql|ts|rb)") {
            for series in Series::ALL {
                if let Some(before) = part(series, &path) {
                    let moved = before.moved(&path, before.version.plus(1));
                    prop_assert_eq!(part(series, &moved).map(|after| after.version), Some(before.version.plus(1)), "{:?}", series);
                }
            }
        }
    }
}
