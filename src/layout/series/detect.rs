//! Finds the series in a tree. Names only suggest one; the texts must bear it out.

use std::collections::{BTreeMap, BTreeSet};

use super::names::{self, Part};
use super::{Series, evidence, index, inside, unclaimed};
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::mentions_any;
use crate::git::Node;
use crate::layout::{Layout, LayoutKind, Migration, Reading, Role, Site, Survey, unsupported};
use crate::model::Version;
use crate::runner::{counter, fluent_migrator, umzug};
use crate::syntax::Language;

/// How many of the latest files are read for evidence.
const SAMPLED: usize = 12;
/// So many source files, counted from 1, are a series even if nothing lists them.
const LONG_COUNT: usize = 5;
const HOMES: [&str; 8] = ["migrat", "schema", "upgrade", "update", "patch", "delta", "version", "evolution"];
const OTHER_PURPOSES: [&str; 10] =
    ["seed", "quer", "dump", "backup", "snapshot", "full", "test", "rollback", "downgrade", "bench"];

type Files = [(String, Node)];

/// Adds the series to `sites`, and takes out the plain folders that are only a version of one.
/// With `lenient`, a policy has said that there are migrations.
pub fn detect(survey: &Survey<'_>, sites: &mut Vec<Site>, lenient: bool) -> Result<()> {
    let detector = Detector { survey, lenient };
    let mut found: Vec<Site> = Vec::new();
    for (dir, files) in &survey.folders {
        let holder = sites.iter().find(|site| {
            site.folders
                .iter()
                .any(|own| paths::relative(dir, own).is_some() && (own == dir || *site.runner() != counter::RUNNER))
        });
        let is_found = found.iter().any(|site| holds(site, dir));
        let is_a_tools = holder.is_some_and(|site| *site.runner() != counter::RUNNER);
        if is_found || is_a_tools {
            continue;
        }
        if let Some(site) =
            detector.of_tool(dir, files)?.map_or_else(|| detector.of_folders(dir, files), |site| Ok(Some(site)))?
        {
            found.retain(|inner| *inner != site && !holds(&site, &inner.dir));
            found.push(site);
        } else if holder.is_none() || lenient {
            found.extend(detector.of_files(dir, files)?);
        }
    }
    sites.retain(|site| {
        *site.runner() != counter::RUNNER || !found.iter().any(|outer| outer.dir != site.dir && holds(outer, &site.dir))
    });
    sites.extend(found);
    Ok(())
}

/// Whether the stream at `site` reads what is in `dir`.
fn holds(site: &Site, dir: &str) -> bool {
    let LayoutKind::Series(series) = site.layout else { return false };
    let reads = |inner: &str| match series {
        Series::Rails | Series::FluentMigrator => true,
        _ => series.has_folders() && names::part(Series::Folders, &paths::join(inner, "up.sql")).is_some(),
    };
    site.folders.iter().filter_map(|own| paths::relative(dir, own)).any(reads)
}

/// The folder and layout that a policy could name, if `dir` looks like migrations.
pub fn candidate<'d>(dir: &'d str, files: &Files) -> Option<(&'d str, Series)> {
    if !mentions_any(dir, &["migrat"]) && !mentions_any(paths::file_name(dir), &["upgrade"]) {
        return None;
    }
    let has_two = |series| files.iter().filter_map(|(name, _)| names::part(series, name)).nth(1).is_some();
    let flat = [Series::PrefixedSql, Series::SourceFiles].into_iter().find(|&series| has_two(series));
    let in_folder = first_part(Series::Folders, dir, files).map(|_| (paths::parent(dir), Series::Folders));
    let says_so = |(name, _): &(String, Node)| {
        !is_class(name) && names::part(Series::SourceFiles, name).is_some_and(|part| is_migrations(&part.prefix))
    };
    let is_lone_source = is_migrations(paths::file_name(dir)) && files.iter().any(says_so);
    flat.map(|series| (dir, series)).or(in_folder).or(is_lone_source.then_some((dir, Series::SourceFiles)))
}

fn is_migrations(name: &str) -> bool {
    mentions_any(name, &["migrat"])
}

/// Numbered classes in these languages are most often the steps of a framework's stream.
fn is_class(path: &str) -> bool {
    Language::is_jvm(path) || paths::has_extension(path, "dart")
}

/// Whether many source files in a folder for migrations differ only in a number, so that code can compute their names.
fn is_bare_run(series: Series, dir: &str, migrations: &[Migration]) -> bool {
    let is_bare = |migration: &Migration| {
        migration.label.is_empty()
            && migration.version.plain().is_some()
            && !migration.files.iter().any(|file| is_class(&file.path))
    };
    series == Series::SourceFiles
        && mentions_any(paths::file_name(dir), &["migrat", "upgrade"])
        && migrations.len() >= LONG_COUNT
        && migrations.iter().all(is_bare)
}

/// The first SQL file of `dir`, read from the folder above.
fn first_part(series: Series, dir: &str, files: &Files) -> Option<Part> {
    let scripts = files.iter().filter(|(name, _)| names::is_sql(name));
    scripts
        .filter_map(|(name, _)| names::part(series, &paths::join(paths::file_name(dir), name)))
        .find(|part| part.role == Role::Up)
}

struct Detector<'a> {
    survey: &'a Survey<'a>,
    lenient: bool,
}

impl Detector<'_> {
    fn text(&self, node: Node) -> Result<String> {
        Ok(self.survey.tree.repo.skim(node.id)?.unwrap_or_default().content)
    }

    fn any_text(&self, files: &Files, extension: &str, test: impl Fn(&str) -> bool) -> Result<bool> {
        for (_, node) in files.iter().filter(|(name, _)| paths::has_extension(name, extension)).take(SAMPLED) {
            if test(&self.text(*node)?) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn of_tool(&self, dir: &str, files: &Files) -> Result<Option<Site>> {
        let (tree, above) = (self.survey.tree, paths::parent(dir));
        let site = |series, dir: &str| Ok(Some(Site::new(LayoutKind::Series(series), dir)));
        if first_part(Series::Diesel, dir, files).is_some() && self.uses_diesel(dir)? {
            return site(Series::Diesel, above);
        }
        let prisma = ["migration_lock.toml", "schema.prisma", "prisma.config.ts"];
        if first_part(Series::Prisma, dir, files).is_some() && tree.nearest(above, &prisma)?.is_some() {
            return site(Series::Prisma, above);
        }
        let home = paths::ancestors(dir).find(|dir| mentions_any(paths::file_name(dir), &["migrat"])).unwrap_or(dir);
        let is_fluent = |text: &str| {
            mentions_any(text, &["fluentmigrator", "create.table(", "alter.table("])
                && !fluent_migrator::attributes(text).is_empty()
        };
        if self.any_text(files, "cs", is_fluent)? {
            return site(Series::FluentMigrator, home);
        }
        let is_ruby = files.iter().any(|(name, _)| names::part(Series::Rails, name).is_some());
        if is_ruby && (home.ends_with("migrate") || self.lenient) && self.any_text(files, "rb", evidence::is_rails)? {
            return self.rails(home).map(Some);
        }
        Ok(None)
    }

    /// Only Diesel writes a time with hyphens there.
    fn uses_diesel(&self, dir: &str) -> Result<bool> {
        let tree = self.survey.tree;
        let number = paths::file_name(dir).split('_').next().unwrap_or_default();
        for above in paths::ancestors(dir) {
            if let Some(manifest) = tree.text(&paths::join(above, "Cargo.toml"))?
                && (manifest.content.contains("diesel") || number.matches('-').count() >= 3)
            {
                return Ok(true);
            }
        }
        Ok(tree.nearest(dir, &["diesel.toml"])?.is_some())
    }

    /// `post_migrate` and its like are of one database with `migrate`, unless they have a schema or an entry of their own.
    fn rails(&self, dir: &str) -> Result<Site> {
        let (tree, db) = (self.survey.tree, paths::parent(dir));
        let (main, layout) = (paths::join(db, "migrate"), LayoutKind::Series(Series::Rails));
        let databases = tree.text(&paths::join(paths::parent(db), "config/database.yml"))?.unwrap_or_default();
        let mut folders = vec![main.clone()];
        for other in self.survey.folders.keys().filter(|other| paths::parent(other) == db) {
            let Some(stem) = other.strip_suffix("_migrate") else { continue };
            let has_schema =
                tree.file(&format!("{stem}_schema.rb"))?.or(tree.file(&format!("{stem}_structure.sql"))?).is_some();
            if paths::file_name(stem) == "post" || !(has_schema || databases.content.contains(paths::file_name(other)))
            {
                folders.push(other.clone());
            }
        }
        let is_joined = folders.iter().any(|folder| folder == dir) && tree.folder(&main)?.is_some();
        Ok(if is_joined { Site { folders, ..Site::new(layout, &main) } } else { Site::new(layout, dir) })
    }

    fn of_folders(&self, dir: &str, files: &Files) -> Result<Option<Site>> {
        let above = paths::parent(dir);
        let Some(part) = first_part(Series::Folders, dir, files) else { return Ok(None) };
        // The first folder speaks for all.
        let is_sibling = |(other, files): &(&String, &Vec<(String, Node)>)| {
            paths::parent(other) == above && first_part(Series::Folders, other, files).is_some()
        };
        let siblings: Vec<_> = self.survey.folders.iter().filter(is_sibling).map(|(other, _)| other).take(3).collect();
        let is_a_year = part.version.plain().is_some_and(|number| (1990..2100).contains(&number));
        // `v1/` and `v2/` may each hold a sequence.
        let holds_a_sequence = part.version.plain().is_some()
            && files.iter().any(|(name, _)| name.starts_with(|c: char| c.is_ascii_digit()));
        let is_likely = is_home(above, "") && !is_a_year && siblings.len() > 1 + usize::from(holds_a_sequence);
        if siblings.first().is_some_and(|first| *first != dir) || !(is_likely || self.lenient) {
            return Ok(None);
        }
        self.confirmed(Series::Folders, Site::new(LayoutKind::Series(Series::Folders), above))
    }

    fn of_files(&self, dir: &str, files: &Files) -> Result<Vec<Site>> {
        let mut sites = Vec::new();
        let sql = if are_steps(files) { Series::SqlSteps } else { Series::PrefixedSql };
        for series in [sql, Series::SourceFiles] {
            for (prefix, count) in prefixes(series, files) {
                let is_versioned = series != Series::SourceFiles && count >= unclaimed::FEWEST && ends_in_v(&prefix);
                let is_likely =
                    count > 1 && (is_home(dir, &prefix) || (is_versioned && !has_other_purpose(dir, &prefix)));
                let is_code = series == Series::SourceFiles && (is_likely || self.lenient);
                let is_umzugs = is_code && self.is_umzugs(dir, files)?;
                let is_a_tools = is_code && is_likely && !is_umzugs && self.is_a_tools(dir, files)?;
                if (is_likely && !is_a_tools) || self.lenient {
                    let series =
                        if self.are_named_by_start(series, &prefix, files)? { Series::SqlFrom } else { series };
                    let found_runner = is_umzugs.then_some(&umzug::RUNNER);
                    let site = Site { prefix, found_runner, ..Site::new(LayoutKind::Series(series), dir) };
                    sites.extend(self.confirmed(series, site)?);
                }
            }
        }
        Ok(sites)
    }

    fn is_a_tools(&self, dir: &str, files: &Files) -> Result<bool> {
        Ok(unsupported::tool(self.survey, dir, files)?.is_some() || self.any_text(files, "rb", evidence::is_rails)?)
    }

    /// Whether the files are counted JavaScript, in a package that depends on Umzug.
    fn is_umzugs(&self, dir: &str, files: &Files) -> Result<bool> {
        let is_counted = |(name, _): &(String, Node)| {
            Language::of(name) == Some(Language::TypeScript)
                && names::part(Series::SourceFiles, name)
                    .is_some_and(|part| part.version.plain().is_some() && !part.version.is_timestamp())
        };
        if !is_migrations(dir) || !files.iter().any(is_counted) {
            return Ok(false);
        }
        for above in paths::ancestors(dir) {
            if let Some(manifest) = self.survey.tree.text(&paths::join(above, "package.json"))? {
                return Ok(manifest.content.contains("\"umzug\""));
            }
        }
        Ok(false)
    }

    /// Whether the latest scripts each record the version after the one in their name, and not that one.
    fn are_named_by_start(&self, series: Series, prefix: &str, files: &Files) -> Result<bool> {
        if series != Series::PrefixedSql {
            return Ok(false);
        }
        let mut scripts: Vec<_> =
            files.iter().filter_map(|file| Some((names::part(Series::SqlFrom, &file.0)?, file))).collect();
        scripts.retain(|(part, _)| part.role == Role::Up && (prefix.is_empty() || part.prefix == prefix));
        scripts.sort_by_key(|(part, _)| part.version);
        for (part, (name, node)) in scripts.iter().rev().take(2) {
            let text = self.text(*node)?;
            if !inside::records(name, &text, part.version) || inside::records(name, &text, part.version.minus(1)) {
                return Ok(false);
            }
        }
        Ok(!scripts.is_empty())
    }

    /// The site with its lists and its runner, if what its files say is migrations.
    fn confirmed(&self, series: Series, mut site: Site) -> Result<Option<Site>> {
        let at = Reading { tree: self.survey.tree, sources: self.survey.sources, site: &site, lowest: None };
        let Some(snapshot) = series.read(at)? else { return Ok(None) };
        let migrations: Vec<Migration> = snapshot.migrations.iter().map(|migration| (**migration).clone()).collect();
        if migrations.is_empty() {
            return Ok(None);
        }
        let is_bare_run = is_bare_run(series, &site.dir, &migrations);
        if !self.lenient && !self.are_migrations(&migrations, is_bare_run)? {
            return Ok(None);
        }
        let registries = index::find(series, at, &migrations)?;
        let states_its_number =
            migrations.iter().filter(|migration| !migration.entries.is_empty()).count() * 2 > migrations.len();
        // With no number left out so far, the app may well count through them.
        let has_initialiser = is_bare_run && migrations[0].version == Version::ZERO;
        let is_unbroken = migrations[usize::from(has_initialiser)..]
            .windows(2)
            .all(|pair| pair[1].version.plain().is_some() && pair[1].version <= pair[0].version.plus(1));
        let is_long_count = is_unbroken
            && migrations.len() >= LONG_COUNT
            && migrations[0].version <= Version::new(1 + u64::from(snapshot.rolling_schema.is_some()))
            && mentions_any(paths::file_name(&site.dir), &["migrat", "schema", "upgrade"]);
        let is_shown_to_run = !registries.is_empty() || states_its_number || is_long_count || is_bare_run;
        if series == Series::SourceFiles && !is_shown_to_run && site.found_runner.is_none() && !self.lenient {
            return Ok(None);
        }
        site.needs_every_number = is_unbroken && series.tool().is_none() && site.found_runner.is_none();
        site.found_runner = site.found_runner.or(Some(&counter::SERIES));
        site.registries = registries;
        Ok(Some(site))
    }

    fn are_migrations(&self, migrations: &[Migration], is_bare_run: bool) -> Result<bool> {
        let mut texts = Vec::new();
        let (early, late) = migrations.split_at(migrations.len().saturating_sub(SAMPLED));
        for migration in early.first().into_iter().chain(late) {
            let ups = migration.files.iter().filter(|file| file.role == Role::Up).take(SAMPLED);
            texts.push(ups.map(|file| self.text(file.node)).collect::<Result<String>>()?);
        }
        let snapshots = texts.windows(2).filter(|pair| evidence::are_snapshots(&pair[0], &pair[1])).count();
        let versions: BTreeSet<Version> = migrations.iter().map(|migration| migration.version).collect();
        let is_misread = versions.len() * 3 < migrations.len() * 2;
        let on_a_store = texts.iter().filter(|text| evidence::works_on_a_store(text)).count();
        let change_a_database =
            texts.iter().any(|text| evidence::changes_a_schema(text)) || (is_bare_run && on_a_store * 2 > texts.len());
        Ok(!is_misread && snapshots * 2 < texts.len() && change_a_database)
    }
}

fn is_home(dir: &str, prefix: &str) -> bool {
    (mentions_any(dir, &HOMES) || mentions_any(prefix, &HOMES)) && !has_other_purpose(dir, prefix)
}

pub fn has_other_purpose(dir: &str, prefix: &str) -> bool {
    let is_retired = matches!(paths::file_name(dir), "old" | "archive" | "archived" | "deprecated");
    is_retired || mentions_any(paths::file_name(dir), &OTHER_PURPOSES) || mentions_any(prefix, &OTHER_PURPOSES)
}

/// True of `Install.v`, which says that the number is a version.
fn ends_in_v(prefix: &str) -> bool {
    prefix.strip_suffix(['v', 'V']).is_some_and(|rest| rest.ends_with(['.', '_', '-']))
}

/// Whether most scripts name two versions, and start where another ends.
pub fn are_steps(files: &Files) -> bool {
    let steps: Vec<Part> = files.iter().filter_map(|(name, _)| names::part(Series::SqlSteps, name)).collect();
    let starts: BTreeSet<Version> = steps.iter().filter_map(|step| Some(step.from.as_ref()?.0)).collect();
    let chained = starts.iter().filter(|&&start| steps.iter().any(|step| step.version == start)).count();
    let numbered = files.iter().filter(|(name, _)| names::is_sql(name) && name.contains(|c: char| c.is_ascii_digit()));
    (chained + 1) * 2 > starts.len() && starts.len() * 2 >= steps.len().min(4) && steps.len() * 2 > numbered.count()
}

/// Each series in a folder, with its length. Prefixes that never share a number are one series that was renamed.
fn prefixes(series: Series, files: &Files) -> Vec<(String, usize)> {
    let mut all: BTreeMap<String, BTreeSet<Version>> = BTreeMap::new();
    for part in files.iter().filter_map(|(name, _)| names::part(series, name)).filter(|part| part.role == Role::Up) {
        all.entry(part.prefix).or_default().insert(part.version);
    }
    let (total, distinct) =
        (all.values().map(BTreeSet::len).sum(), all.values().flatten().collect::<BTreeSet<_>>().len());
    if all.len() > 1 && total == distinct && all.keys().all(|prefix| names::is_telling(prefix)) {
        return vec![(String::new(), total)];
    }
    let mut counted: Vec<_> = all.into_iter().map(|(prefix, versions)| (prefix, versions.len())).collect();
    counted.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
    counted
}
