//! The files that list a series: an index that imports each migration, or a list of resources.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::{Series, functions, inside, names, shelf, within};
use crate::base::error::Result;
use crate::base::paths::{self, Place};
use crate::base::text::{digit_runs, is_word_char, line_around};
use crate::layout::entries::Host;
use crate::layout::{Entry, Flaw, FlawKind, Meaning, Migration, Number, Reading, Slot};
use crate::model::Version;
use crate::syntax::Kind;

const RESOURCE_LISTS: [&str; 7] =
    [".qrc", "CMakeLists.txt", ".cmake", ".pbxproj", "meson.build", ".gresource.xml", ".csproj"];

/// Where a list names a migration, with that migration's index.
type Mentions = BTreeMap<usize, usize>;

/// The files that list the latest of `migrations`, and most of the others.
pub fn find(series: Series, at: Reading<'_>, migrations: &[Migration]) -> Result<Vec<String>> {
    let dir = at.site.dir.as_str();
    let files = if series == Series::SourceFiles {
        let near = [at.tree.files_in(dir)?, at.tree.files_in(paths::parent(dir))?].concat();
        near.into_iter()
            .filter(|(path, _)| names::is_code(path) && names::part(series, paths::file_name(path)).is_none())
            .collect()
    } else {
        let listing = at.sources.listing(at.tree)?;
        let is_list = |path: &str| RESOURCE_LISTS.iter().any(|ending| path.ends_with(ending));
        at.sources.holding(listing.iter().filter(|(path, _)| is_list(path)), &[".sql"])?
    };
    let mut found = Vec::new();
    for (path, node) in files {
        let Some(text) = at.tree.repo.skim(node.id)? else { continue };
        let listed: BTreeSet<usize> = mentions(series, at, &path, &text.content, migrations)?.into_values().collect();
        let is_about_them = series != Series::SourceFiles
            || paths::parent(&path) == dir
            || text.content.contains(paths::file_name(dir));
        if is_about_them && listed.len() * 2 > migrations.len() {
            found.push(path);
        }
    }
    Ok(found)
}

/// Gives each migration its entries, and finds those that nothing lists.
pub fn read(series: Series, at: Reading<'_>, migrations: &mut [Migration], flaws: &mut Vec<Flaw>) -> Result<()> {
    let (mut named, mut used) = (BTreeSet::new(), BTreeSet::new());
    for path in &at.site.registries {
        let Some(host) = Host::open(at, path)? else { continue };
        let mentions = mentions(series, at, path, host.source.content(), migrations)?;
        for (&offset, &index) in &mentions {
            let migration = &mut migrations[index];
            if migration.entries.iter().any(|known| known.path == *path && known.code.contains(&offset)) {
                continue;
            }
            named.insert(index);
            used.extend((!is_import(line_at(&host, offset))).then_some(index));
            match entry(&host, offset, &mentions, migration) {
                Some(entry) => migration.entries.push(entry),
                None => flaws.push(Flaw {
                    kind: FlawKind::Assumed,
                    version: Some(migration.version),
                    place: Place { path: path.clone(), line: host.line(offset) },
                    message: format!("{} is taken to be run here, in a way that uplift cannot edit", migration.version),
                }),
            }
        }
    }
    let running = if used.is_empty() { named } else { used };
    // What comes before the first one that is listed may be run in another way.
    for (index, migration) in migrations.iter_mut().enumerate().skip(running.first().copied().unwrap_or(usize::MAX)) {
        migration.runs = running.contains(&index);
    }
    Ok(())
}

fn mentions(series: Series, at: Reading<'_>, path: &str, text: &str, migrations: &[Migration]) -> Result<Mentions> {
    let mut found = Mentions::new();
    for (index, migration) in migrations.iter().enumerate() {
        for file in &migration.files {
            let own = within(at.site, &file.path);
            let name = if series == Series::SourceFiles { paths::stem(own) } else { own };
            let is_it = |&(start, _): &(usize, &str)| {
                let (before, after) = (&text[..start], &text[start + name.len()..]);
                let is_whole = !before.ends_with(|c| is_word_char(c) || c == '-') && !after.starts_with(is_word_char);
                is_whole
                    && (name.parse::<u64>().is_err() || before.ends_with('/'))
                    && is_in(before, path, shelf(at.site, &file.path))
            };
            found.extend(text.match_indices(name).filter(is_it).map(|(start, _)| (start, index)));
        }
    }
    if series == Series::SourceFiles {
        for run in digit_runs(text) {
            let start = text[..run.start].trim_end_matches(is_word_char).len();
            let version = inside::version_in(inside::word_around(text, run));
            if let Some(index) = migrations.iter().position(|migration| Some(migration.version) == version) {
                found.entry(start).or_insert(index);
            }
        }
    }
    let is_code = |offset: usize| !is_comment(&text[line_around(text, offset).start..offset]);
    found.retain(|&offset, _| is_code(offset));
    if series == Series::SourceFiles && count_in(&found, 0..text.len()) * 2 <= migrations.len() {
        found.extend(
            functions::mentions(at, path, text, migrations)?.into_iter().filter(|&(offset, _)| is_code(offset)),
        );
    }
    Ok(found)
}

/// Whether the path that `before` ends in can lead into `dir`. One list may name the files of several dialects.
fn is_in(before: &str, list: &str, dir: &str) -> bool {
    let written = before.rsplit(|c: char| !is_word_char(c) && !"/.-".contains(c)).next().unwrap_or_default();
    let folders = written.trim_matches(['/', '.']);
    !written.ends_with('/')
        || dir.ends_with(folders)
        || paths::resolve(paths::parent(list), written).is_some_and(|to| to == dir)
}

fn is_comment(before: &str) -> bool {
    let start = before.trim_start();
    before.contains("//")
        || before.contains("<!--")
        || start.starts_with(['*'])
        || (start.starts_with('#') && !is_import(start))
}

fn is_import(line: &str) -> bool {
    let line = line.trim_start().trim_start_matches("pub(crate) ").trim_start_matches("pub ");
    ["import ", "from ", "mod ", "use ", "#include", "export * "].iter().any(|word| line.starts_with(word))
        || line.contains("= require(")
        || line.contains("isa = PBXBuildFile")
}

fn line_at(host: &Host, offset: usize) -> &str {
    &host.source.content()[line_around(host.source.content(), offset)]
}

fn entry(host: &Host, offset: usize, mentions: &Mentions, migration: &Migration) -> Option<Entry> {
    let is_code = names::is_code(&host.path);
    let item = if is_code { item(host, offset, mentions, migration.version) } else { None };
    let entry = item.or_else(|| whole_line(host, offset, mentions))?;
    let numbers = if is_code { numbers(host.source.content(), &entry.code, migration.version) } else { Vec::new() };
    Some(Entry { numbers, ..entry })
}

fn count_in(mentions: &Mentions, bytes: Range<usize>) -> usize {
    mentions.range(bytes).map(|(_, index)| index).collect::<BTreeSet<_>>().len()
}

/// The item that holds `offset`, in the innermost list that has several migrations or square brackets.
fn item(host: &Host, offset: usize, mentions: &Mentions, version: Version) -> Option<Entry> {
    let (source, token) = (&host.source, host.source.token_at(offset)?);
    let bytes = |first: usize, last: usize| source.range(first).start..source.range(last.max(first)).end;
    let is_list = |&open: &usize| source.word(open) == "[" || count_in(mentions, bytes(open, source.closing(open))) > 1;
    let open = std::iter::successors(source.enclosing(token), |&open| source.enclosing(open)).take(8).find(is_list)?;
    let tokens = source.items(open).into_iter().find(|item| item.contains(&token))?;
    let is_statement =
        tokens.clone().any(|at| source.word(at) == ";" || (source.is(at, Kind::Keyword) && source.word(at) == "if"));
    if is_statement || count_in(mentions, bytes(tokens.start, tokens.end - 1)) > 1 {
        return None;
    }
    let slot = if is_import(line_at(host, source.range(open).start)) { Slot::Automatic } else { Slot::Item };
    Some(host.entry(slot, tokens, version, Vec::new()))
}

/// The line that holds `offset`, if it can be copied and moved by itself.
fn whole_line(host: &Host, offset: usize, mentions: &Mentions) -> Option<Entry> {
    let (text, line) = (host.source.content(), line_at(host, offset));
    let start = line_around(text, offset).start + line.len() - line.trim_start().len();
    let (code, above) = (start..start + line.trim().len(), text[..start].trim_end());
    let is_balanced = line.matches(['(', '[', '{']).count() == line.matches([')', ']', '}']).count();
    let opening =
        line_at(host, above.len().saturating_sub(1).min(above.rfind('\n').map_or(0, |at| at + 1))).trim_start();
    let is_guarded = names::is_code(&host.path)
        && above.ends_with(['{', ':'])
        && ["if", "elif", "else", "} else", "case"].iter().any(|word| opening.starts_with(word));
    if !is_balanced || is_guarded || count_in(mentions, code.clone()) > 1 {
        return None;
    }
    // An Xcode project names a file in four lists.
    let slot = match line.trim_end() {
        line if is_import(line) => Slot::Import,
        line if line.ends_with(" in Resources */,") => Slot::Guard,
        line if line.ends_with(',') => Slot::Item,
        _ => Slot::Declaration,
    };
    let comma = (slot == Slot::Item).then(|| code.end - 1);
    Some(Entry {
        slot,
        path: host.path.clone(),
        blob: host.blob,
        line: host.line(offset),
        span: above.len()..code.end,
        code: code.start..comma.unwrap_or(code.end),
        work: None,
        comma,
        numbers: Vec::new(),
        is_body: false,
        movable: true,
        text_hash: 0,
    })
}

/// Each place in `code` where the version stands, alone or in a name.
pub fn numbers(text: &str, code: &Range<usize>, version: Version) -> Vec<Number> {
    let runs = digit_runs(&text[code.clone()]).map(|run| code.start + run.start..code.start + run.end);
    let is_own = |run: &Range<usize>| {
        let before = &text[text[..run.start].trim_end_matches(is_word_char).len()..run.start];
        let is_a_folder = text[run.end..].starts_with('/') && !text[run.end..].starts_with("//");
        !is_a_folder && Version::parse(&text[run.clone()]) == Some(version) && names::is_telling(before)
    };
    runs.filter(is_own).map(|digits| Number { digits, meaning: Meaning::Version }).collect()
}
