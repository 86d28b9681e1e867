//! The same database under the framework that an app used before: `SQLiteOpenHelper` before Room, Room before SQLDelight.
//!
//! Only its version is read. That is what the users of those builds bring along.

use std::ops::Range;

use super::entries::Host;
use super::{Constant, Reading, Site, Snapshot, room};
use crate::base::error::Result;
use crate::base::paths::Place;
use crate::git::Tree;
use crate::model::{Gaps, Version};
use crate::syntax::script::constant_text;
use crate::syntax::{Kind, Language, Source};

const OLD_FRAMEWORKS: &[&str] = &["SQLiteOpenHelper", "@Database"];
const OPENERS: &[&str] = &["databaseBuilder", "SqliteDriver"];

/// Whether a stream at this site can have taken over from one of those.
pub fn is_possible(site: &Site) -> bool {
    let is_on_jvm = site.registries.iter().any(|path| Language::is_jvm(path)) || site.dir.contains("sqldelight");
    is_on_jvm && site.conduct().gaps != Gaps::Fine
}

/// The file in `at.tree` whose database has the name that the stream opens in the `later` tree.
pub fn find(at: Reading<'_>, later: Tree<'_>) -> Result<Option<String>> {
    let holding = |tree, words| {
        let listing = at.sources.searchable(tree)?;
        at.sources.holding(listing.iter().filter(|(path, _)| Language::is_jvm(path)), words)
    };
    let mut named = Vec::new();
    for (path, _) in holding(at.tree, OLD_FRAMEWORKS)? {
        let Some(host) = Host::open(at, &path)? else { continue };
        named.extend(file_name(&host.source).map(|name| (path, format!("\"{name}\""))));
    }
    if named.is_empty() {
        return Ok(None);
    }
    let openers = holding(later, OPENERS)?.into_iter().map(|(path, _)| path);
    for path in openers.chain(at.site.shared_files().map(str::to_owned)) {
        let text = later.text(&path)?.unwrap_or_default();
        if let Some((found, _)) = named.iter().find(|(_, name)| text.content.contains(name))
            && text.content.contains(&at.site.prefix)
        {
            return Ok(Some(found.clone()));
        }
    }
    Ok(None)
}

/// A snapshot with that file's version, and no migrations.
pub fn read(at: Reading<'_>, path: &str) -> Result<Option<Snapshot>> {
    let Some(host) = Host::open(at, path)? else { return Ok(None) };
    let source = &host.source;
    let Some(tokens) = helper_arguments(source).map(|items| items[3].clone()).or_else(|| room::version_tokens(source))
    else {
        return Ok(None);
    };
    let Some(value) = room::value(std::slice::from_ref(&host), source, tokens.clone()) else { return Ok(None) };
    let digits = source.range(tokens.end - 1);
    let place = Place { path: path.to_owned(), line: host.line(digits.start) };
    let constant = Constant { name: source.word(tokens.end - 1).to_owned(), value: Version::new(value), digits, place };
    Ok(Some(Snapshot::new(at.site, Vec::new()).with_constant(Some(Ok(constant)))))
}

/// What the class hands to `SQLiteOpenHelper`: a context, a name, a factory and a version.
fn helper_arguments(source: &Source) -> Option<Vec<Range<usize>>> {
    let extends_it = source.content().contains("SQLiteOpenHelper");
    let is_call =
        |&index: &usize| matches!(source.word(index), "SQLiteOpenHelper" | "super") && source.word(index + 1) == "(";
    source.all().filter(is_call).map(|call| source.items(call + 1)).find(|items| extends_it && items.len() >= 4)
}

fn file_name(source: &Source) -> Option<String> {
    let of_builder = || {
        let builder =
            source.all().find(|&index| source.word(index) == "databaseBuilder" && source.is(index, Kind::Name))?;
        source.items(builder + 1).pop()
    };
    constant_text(source, helper_arguments(source).map(|items| items[1].clone()).or_else(of_builder)?)
}
