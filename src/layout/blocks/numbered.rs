//! Scripts that a file of blocks loads by their number, as with `"schema-$version.sql"`.

use std::sync::LazyLock;

use regex::Regex;

use super::chain::Chain;
use super::step::Key;
use super::{detect, foreign};
use crate::base::error::Result;
use crate::base::paths;
use crate::layout::entries::Host;
use crate::layout::{Migration, MigrationFile, Reading, Role, Site};
use crate::model::Version;
use crate::syntax::{Kind, Source};

/// The end of a string that names a script: a prefix, an insertion or a format's placeholder, and the rest.
static NAME: LazyLock<Option<Regex>> = LazyLock::new(|| {
    let insertion = r"\\\(([^)]*)\)|\$?\{([^}:]*)[^}]*\}|\$([A-Za-z_]+)|%[0-9]*[ds1]";
    Regex::new(&format!(r#"(?-u:([\w.-]*))(?:{insertion})(?-u:([\w.-]*\.sql))["'`]+$"#)).ok()
});

struct Pattern<'s> {
    token: usize,
    prefix: &'s str,
    /// The code that gives the number. Empty where the text does not show it.
    inserted: &'s str,
    suffix: &'s str,
}

impl Pattern<'_> {
    fn version_of(&self, path: &str) -> Option<Version> {
        Version::parse(paths::file_name(path).strip_prefix(self.prefix)?.strip_suffix(self.suffix)?)
    }

    /// Whether the chain's function loads, for each version that it leads to, the script of that number.
    fn follows(&self, chain: &Chain) -> bool {
        chain.variable.as_deref() == Some(self.inserted)
            && chain.scopes.iter().any(|scope| scope.contains(&self.token))
            && chain.steps.iter().all(|step| step.is_exact && step.key == Key::Version)
    }
}

fn patterns(source: &Source) -> impl Iterator<Item = Pattern<'_>> {
    let names_script = |&at: &usize| source.is(at, Kind::Text) && source.word(at).contains(".sql");
    source.all().filter(names_script).filter_map(|token| in_string(source, token).or_else(|| in_sum(source, token)))
}

fn in_string(source: &Source, token: usize) -> Option<Pattern<'_>> {
    let groups = NAME.as_ref()?.captures(source.word(token))?;
    let shown = (2..5).find_map(|index| groups.get(index)).map(|found| found.as_str()).filter(|code| !code.is_empty());
    let is_only_argument = source.word(token + 1) == "," && source.word(token + 3) == ")";
    // Qt fills a string in afterwards: `QString("%1.sql").arg(version)`.
    let is_filled = (1..5).map(|ahead| source.word(token + ahead)).eq([")", ".", "arg", "("]);
    let argument = is_only_argument.then_some(token + 2).or(is_filled.then_some(token + 5));
    let inserted = shown.or(argument.map(|at| source.word(at))).unwrap_or_default();
    Some(Pattern { token, prefix: groups.get(1)?.as_str(), inserted, suffix: groups.get(5)?.as_str() })
}

/// `"schema-" + version + ".sql"`, given its last token.
fn in_sum(source: &Source, token: usize) -> Option<Pattern<'_>> {
    let (first, unquoted) = (token.checked_sub(4)?, |at| source.word(at).trim_matches(['"', '\'', '`']));
    let is_sum = source.is(first, Kind::Text) && source.word(first + 1) == "+" && source.before(token) == "+";
    let (prefix, inserted) = (paths::file_name(unquoted(first)), source.word(first + 2));
    is_sum.then_some(Pattern { token, prefix, inserted, suffix: unquoted(token) })
}

/// The folder of the scripts that are the chain's own migrations. Where every step has a script, the scripts are the
/// stream, and the steps only add to them.
pub fn folder(at: Reading<'_>, host: &Host, chain: &Chain) -> Result<Option<String>> {
    let Some(pattern) = patterns(&host.source).find(|pattern| pattern.follows(chain)) else { return Ok(None) };
    let listing = at.sources.listing(at.tree)?;
    let scripts: Vec<_> =
        listing.iter().filter_map(|(path, _)| Some((paths::parent(path), pattern.version_of(path)?))).collect();
    let Some(&(dir, _)) = scripts.iter().max_by_key(|(dir, _)| paths::affinity(dir, &host.path)) else {
        return Ok(None);
    };
    let stands_alone = chain.versions().into_iter().any(|version| !scripts.contains(&(dir, version)));
    Ok(stands_alone.then(|| dir.to_owned()))
}

/// Whether the chain's function loads a script for each version, and has steps of its own for some.
pub fn is_loaded_by(host: &Host, chain: &Chain) -> bool {
    patterns(&host.source).any(|pattern| pattern.follows(chain))
}

/// Whether the blocks of `at` are extra work for some of the `scripts`: the function that loads a script by its number
/// hands that number to them, and each has a script.
pub fn only_add_to(at: Reading<'_>, scripts: &Site) -> Result<bool> {
    if !at.site.layout.is_blocks() || !scripts.layout.layout().is_only_files() {
        return Ok(false);
    }
    let Some(host) = foreign::open(at)? else { return Ok(false) };
    let Some(chain) = detect::pick(&host, at.site) else { return Ok(false) };
    let (source, files) = (&host.source, at.tree.files_in(&scripts.dir)?);
    let hands_over = |pattern: &Pattern<'_>| {
        let is_call = |name: usize| {
            source.word(name) == chain.name
                && source.word(name + 1) == "("
                && (name + 2..source.closing(name + 1)).any(|argument| source.word(argument) == pattern.inserted)
        };
        let loader = source.functions().filter(|(_, tokens)| tokens.contains(&pattern.token)).last();
        loader.is_some_and(|(own, mut tokens)| tokens.any(|name| name != own && is_call(name)))
    };
    let covers = |pattern: &Pattern<'_>| {
        let has_script = |number| files.iter().any(|(path, _)| pattern.version_of(path) == Some(Version::new(number)));
        chain.steps.iter().all(|step| step.is_exact && has_script(step.number))
    };
    Ok(patterns(source).any(|pattern| hands_over(&pattern) && covers(&pattern)))
}

/// Whether `host` loads the files of the stream at `scripts` by number.
pub fn loads(at: Reading<'_>, host: &Host, scripts: &Site) -> Result<bool> {
    let patterns: Vec<_> =
        patterns(&host.source).filter(|pattern| pattern.prefix.starts_with(&scripts.prefix)).collect();
    if patterns.is_empty() {
        return Ok(false);
    }
    let files = at.tree.files_in(&scripts.dir)?;
    Ok(files.iter().any(|(path, _)| patterns.iter().any(|pattern| pattern.version_of(path).is_some())))
}

/// Gives each numbered script in the site's folders to the migration of its number, or makes one of it.
pub fn attach(at: Reading<'_>, host: &Host, migrations: &mut Vec<Migration>) -> Result<()> {
    for pattern in patterns(&host.source) {
        for dir in &at.site.folders {
            for (path, node) in at.tree.files_in(dir)? {
                let Some(version) = pattern.version_of(&path).filter(|&version| version > Version::ZERO) else {
                    continue;
                };
                if migrations.iter().flat_map(|known| &known.files).any(|file| file.path == path) {
                    continue;
                }
                let index = migrations.iter().position(|known| known.version == version).unwrap_or_else(|| {
                    migrations.push(Migration::new(version, ""));
                    migrations.len() - 1
                });
                migrations[index].names.push(paths::stem(&path).to_owned());
                migrations[index].files.push(MigrationFile { path, node, role: Role::Up });
            }
        }
    }
    Ok(())
}
