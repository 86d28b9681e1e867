//! What Drift's `Migrator` works from: the tables of a tree, its schema snapshots, and `onCreate`.

use std::ops::Range;

use super::detect::{included_files, is_written_dart, package_of};
use super::read::export_version;
use crate::base::error::Result;
use crate::base::paths::{self, Place};
use crate::base::text::{mentions_any, words};
use crate::layout::Reading;
use crate::layout::entries::Host;
use crate::layout::sources::Listing;
use crate::model::Version;
use crate::syntax::schema::catalogue::{Catalogue, Catalogues};
use crate::syntax::schema::drift::listed_classes;
use crate::syntax::script::migrator::Call;
use crate::syntax::script::{self, HANDS_OVER, Script, Statement};
use crate::syntax::{Kind, Source};

const DECLARES_TABLES: &[&str] = &["extends Table", "on Table", "Column get ", "Column<"];
const CHANGES_SCHEMA: &[&str] = &[
    "create table",
    "create virtual",
    "create index",
    "create unique",
    "create trigger",
    "create view",
    "alter table",
    "drop table",
    "drop index",
    "Migrator",
];

/// What `@DriftDatabase` lists and includes.
pub fn catalogue(at: Reading<'_>) -> Result<Catalogue> {
    let package = package_of(at.tree, &at.site.dir)?.unwrap_or_default();
    let options = at.tree.text(&paths::join(package, "build.yaml"))?.unwrap_or_default();
    let option =
        |name: &str| options.content.lines().find_map(|line| line.trim().strip_prefix(name)?.strip_prefix(':'));
    let has_text_dates = option("store_date_time_values_as_text").is_some_and(|value| value.contains("true"));
    let mut catalogue = Catalogue::new(has_text_dates);
    if option("case_from_dart_to_sql").is_some_and(|case| !case.contains("snake_case")) {
        catalogue.doubt = Some("build.yaml sets `case_from_dart_to_sql`".into());
        return Ok(catalogue);
    }
    let hosts: Vec<_> = at.site.shared_files().map(|path| Host::open(at, path)).collect::<Result<_>>()?;
    let annotated = |host: &Host| Some((host.source.clone(), annotation(&host.source)?));
    let Some((database, arguments)) = hosts.iter().flatten().find_map(annotated) else { return Ok(catalogue) };
    let has =
        |label: &str| arguments.clone().any(|index| database.word(index) == label && database.word(index + 1) == ":");

    let listed = listed_classes(&database);
    if !catalogue.add_classes(&[&database], &listed) {
        let mut files = package_files(at)?;
        files.retain(|(path, _)| is_written_dart(path));
        files.sort_by_key(|(path, _)| std::cmp::Reverse(paths::affinity(paths::parent(path), &at.site.dir)));
        let declaring = at.sources.holding(&files, DECLARES_TABLES)?;
        let others: Vec<_> =
            declaring.iter().map(|(path, node)| at.sources.get(node.id, path)).collect::<Result<_>>()?;
        let sources: Vec<&Source> = [&database].into_iter().chain(&others).map(AsRef::as_ref).collect();
        catalogue = Catalogue::new(has_text_dates);
        catalogue.add_classes(&sources, &listed);
    }
    if has("include") {
        add_included(at, &mut catalogue)?;
    }
    if has("views") || (has("tables") && listed.is_empty()) {
        catalogue.doubt = Some("Dart code defines views, or the list of tables".into());
    }
    Ok(catalogue)
}

/// The arguments of `@DriftDatabase`.
fn annotation(source: &Source) -> Option<Range<usize>> {
    let name = source.all().find(|&index| source.word(index) == "DriftDatabase" && source.before(index) == "@")?;
    Some(name + 1..source.closing(name + 1))
}

fn package_files(at: Reading<'_>) -> Result<Listing> {
    let package = package_of(at.tree, &at.site.dir)?.unwrap_or_default();
    let listing = at.sources.listing(at.tree)?;
    Ok(listing.iter().filter(|(path, _)| paths::relative(path, package).is_some()).cloned().collect())
}

fn add_included(at: Reading<'_>, catalogue: &mut Catalogue) -> Result<()> {
    let mut files = package_files(at)?;
    let included = included_files(at, &files)?;
    files.retain(|(path, _)| paths::has_extension(path, "drift") && included.contains(path));
    if files.is_empty() {
        catalogue.doubt = Some("the files that the database includes were not found".into());
    }
    for (path, node) in files {
        let source = at.sources.get(node.id, &path)?;
        catalogue.add_file(&source);
    }
    Ok(())
}

/// The snapshot of `version`, with its path.
pub fn snapshot(at: Reading<'_>, version: Version) -> Result<Option<(String, Catalogue)>> {
    for dir in &at.site.folders {
        for (path, node) in at.tree.files_in(dir)? {
            if paths::has_extension(&path, "json") && export_version(paths::file_name(&path)) == Some(version) {
                let catalogue = Catalogue::of_snapshot(&at.sources.repo.text(node.id, &path)?.content);
                return Ok(catalogue.map(|catalogue| (path, catalogue)));
            }
        }
    }
    Ok(None)
}

/// What creates the snapshot of `version`. None where SQL of the app's own may have made more than a snapshot shows.
pub fn export(at: Reading<'_>, version: Version) -> Result<Option<Script>> {
    let Some((host, (path, catalogue))) = Host::of_registry(at)?.zip(snapshot(at, version)?) else { return Ok(None) };
    let source = &host.source;
    let creates = |index| source.is(index, Kind::Text) && mentions_any(source.word(index), &["create "]);
    if source.all().any(creates) {
        return Ok(None);
    }
    let script = Script::of_call(Call::CreateAll, Place { path, line: 1 });
    let script = Catalogues { today: &catalogue, is_step: false, snapshot: None }.expand(&script);
    Ok(script.gaps.is_empty().then_some(script))
}

/// What `onCreate` runs, which is `createAll` unless the app says otherwise.
pub fn creation(at: Reading<'_>) -> Result<Script> {
    let unknown = || Script::unknown("what `onCreate` runs was not found");
    let Some(host) = Host::of_registry(at)? else { return Ok(unknown()) };
    let mut script = match callback(&host, "onCreate") {
        Some(script) if script.statements.is_empty() => return Ok(unknown()),
        Some(script) => script,
        None => Script::of_call(Call::CreateAll, Place { path: host.path.clone(), line: 1 }),
    };
    let mut opening = callback(&host, "beforeOpen").unwrap_or_default();
    let hands_over = script.gaps.iter().chain(&opening.gaps).any(|gap| gap.reason == HANDS_OVER);
    if hands_over && !calls_schema_code(at, &host)? {
        let handed = script.gaps.iter_mut().chain(&mut opening.gaps).filter(|gap| gap.reason == HANDS_OVER);
        handed.for_each(|gap| gap.may_change_schema = false);
    }
    let is_structural = |statement: &Statement| statement.parsed().is_some_and(|sql| sql.is_structural());
    if opening.statements.iter().any(is_structural) || opening.gaps.iter().any(|gap| gap.may_change_schema) {
        script.add_gap("`beforeOpen` may change the schema too", true);
    }
    // The connection that upgrades is another one, and starts with the defaults.
    script.statements.retain(|statement| statement.parsed().is_none_or(|sql| sql.word(0) != "pragma"));
    Ok(script)
}

/// What the `MigrationStrategy`'s argument of this name runs.
fn callback(host: &Host, name: &str) -> Option<Script> {
    let source = &host.source;
    let label = source.all().find(|&index| source.word(index) == name && source.word(index + 1) == ":")?;
    let tokens = source.split(label..source.closing(source.enclosing(label)?), ",").into_iter().next()?;
    Some(Script::of_code(source, &host.path, tokens))
}

/// Whether a function or class to which the host hands the database is in a file that changes schemas.
fn calls_schema_code(at: Reading<'_>, host: &Host) -> Result<bool> {
    let source = &host.source;
    let is_own = |name: &str| source.functions().any(|(own, _)| source.word(own) == name);
    let callees =
        source.all().filter(|&index| script::is_handed_database(source, index)).map(|index| source.word(index));
    let callees: Vec<&str> = callees.filter(|name| !is_own(name)).collect();
    let mut files = package_files(at)?;
    files.retain(|(path, _)| is_written_dart(path) && *path != host.path);
    for (path, node) in at.sources.holding(&files, CHANGES_SCHEMA)? {
        if words(&at.sources.repo.text(node.id, &path)?.content).any(|word| callees.contains(&word)) {
            return Ok(true);
        }
    }
    Ok(false)
}
