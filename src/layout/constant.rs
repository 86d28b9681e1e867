//! Reads a version constant from a file in any language.

use std::ops::Range;
use std::sync::LazyLock;

use memchr::memmem;
use regex::bytes::Regex;

use super::{Constant, ConstantRef, Reading};
use crate::base::error::Result;
use crate::base::paths::{self, Place};
use crate::base::text::{digit_runs, is_word_char, line_around, line_of, mentions_any, name_parts, words};
use crate::git::{Node, Oid};
use crate::layout::Sources;
use crate::model::Version;
use crate::syntax::{Kind, Language};

/// What follows a name where it is defined: an optional type, `=` or its like, and the value up to the line's end.
static DEFINITION: LazyLock<Option<Regex>> = LazyLock::new(|| {
    Regex::new(r#"(?-u)^(?:["']?(?:\(\))?(?:\s*:\s*&?[A-Za-z_][\w.]*|[ \t]+[A-Za-z_]\w*)?(?:\s*get\(\))?\s*(?:=>|:=|=|\{\s*return\b)\s*([^=\s][^\r\n]*)|["']?:?[ \t]+(["']?\d[^\r\n]*))"#).ok()
});

/// The constant that the site names: None if it names none, else the constant or why it cannot be read.
pub fn of_site(at: Reading<'_>) -> Result<Option<Result<Constant, String>>> {
    let Some(constant) = &at.site.constant else { return Ok(None) };
    let found = read(at, constant)?;
    if found.is_err()
        && at.site.layout.layout().is_only_files()
        && let Some(renamed) = under_another_name(at, constant)?
    {
        return Ok(Some(Ok(renamed)));
    }
    Ok(Some(found))
}

/// `EXPECTED_VERSION` in a file that has no `EXPECTED_SCHEMA_VERSION`: the same name, but for its subject or its case.
fn under_another_name(at: Reading<'_>, constant: &ConstantRef) -> Result<Option<Constant>> {
    let Some(node) = at.tree.file(&constant.file)? else { return Ok(None) };
    let is_subject = |part: &String| ["schema", "db", "database", "migration"].contains(&part.as_str());
    let gist = |name: &str| name_parts(name).into_iter().filter(|part| !is_subject(part)).collect::<Vec<_>>();
    let mut defined = candidates(at.sources, node.id, &constant.file)?;
    // A bare `version` may be that of anything.
    defined.retain(|name| *name == constant.name || (gist(name) == gist(&constant.name) && name_parts(name).len() > 1));
    match &defined[..] {
        [name] => Ok(read(at, &ConstantRef { file: constant.file.clone(), name: name.clone() })?.ok()),
        _ => Ok(None),
    }
}

pub fn read(at: Reading<'_>, constant: &ConstantRef) -> Result<Result<Constant, String>> {
    let path = &constant.file;
    let Some(node) = at.tree.file(path)? else { return Ok(Err(format!("{path} does not exist"))) };
    let text = at.sources.repo.text(node.id, path)?;
    let mut name = constant.name.clone();
    let mut referrer: Option<(String, Range<usize>)> = None;
    // `schemaVersion => currentSchemaVersion` leads on to another constant.
    for _ in 0..4 {
        let values = definitions(at.sources, node.id, path, &name)?;
        let literals: Vec<_> = values.iter().filter_map(|value| literal(&text.content, value)).collect();
        match (&literals[..], values.first()) {
            ([(value, digits)], _) => {
                let (name, digits) = match referrer {
                    Some(referrer) if is_named_by_value(&name, *value) => referrer,
                    _ => (name, digits.clone()),
                };
                let place = Place { path: path.clone(), line: line_of(&text.content, digits.start) };
                return Ok(Ok(Constant { name, value: *value, place, digits }));
            }
            ([], Some(value)) => {
                let expression = text.content[value.clone()].split([';', ',', ')']).next().unwrap_or_default();
                let expression = expression.split(" //").next().unwrap_or_default().trim();
                let alias = expression.rsplit('.').next().unwrap_or_default();
                if !expression.chars().all(|c| is_word_char(c) || c == '.')
                    || definitions(at.sources, node.id, path, alias)?.is_empty()
                {
                    let line = line_of(&text.content, value.start);
                    return Ok(Err(format!("{path}:{line}: `{name}` is `{expression}`, not a number")));
                }
                referrer =
                    Some((std::mem::replace(&mut name, alias.to_owned()), value.start..value.start + expression.len()));
            }
            ([], None) => return Ok(Err(format!("{path} does not define `{name}`"))),
            _ => return Ok(Err(format!("{path} defines `{name}` more than once"))),
        }
    }
    Ok(Err(format!("{path}: `{}` never comes to a number", constant.name)))
}

/// `DB_VER_7` stands for 7 for good. To raise the version, what refers to it must change.
pub fn is_named_by_value(name: &str, value: Version) -> bool {
    digit_runs(name).any(|run| Version::parse(&name[run]) == Some(value))
}

/// The distinct words of `content` that `wanted` picks.
pub fn names(content: &str, wanted: impl Fn(&str) -> bool) -> Vec<&str> {
    let mut names: Vec<&str> = words(content).filter(|word| word.len() >= 7).collect();
    names.sort_unstable();
    names.dedup();
    names.retain(|name| wanted(name));
    names
}

/// `start`, unless it only names a constant that one of `others` defines; then that one.
pub fn follow(at: Reading<'_>, start: ConstantRef, others: &[(String, Node)]) -> Result<ConstantRef> {
    let is_unreadable = read(at, &start).is_ok_and(|found| found.is_err());
    let (Some(node), true) = (at.tree.file(&start.file)?, is_unreadable) else { return Ok(start) };
    let text = at.sources.repo.text(node.id, &start.file)?;
    let value = definitions(at.sources, node.id, &start.file, &start.name)?
        .first()
        .map(|value| text.content[value.clone()].to_owned());
    let expression = value.as_deref().and_then(|value| value.split(';').next()?.split("//").next()).unwrap_or_default();
    // The last term of a sum is not its value.
    if expression.contains(['+', '*', '|']) || expression.contains(" - ") {
        return Ok(start);
    }
    let name = words(expression).last().unwrap_or(&start.name);
    let owner = expression.rsplit('.').nth(1).map(str::trim).filter(|owner| owner.starts_with(char::is_uppercase));
    let mut files = super::search(at.tree, others.to_vec(), |text| text.contains(name))?;
    files.sort_by_key(|(file, _)| Some(paths::stem(file)) != owner);
    for (file, _) in files {
        let candidate = ConstantRef { file, name: name.to_owned() };
        if read(at, &candidate)?.is_ok() {
            return Ok(candidate);
        }
    }
    Ok(start)
}

/// The names in a file that hold the word "version" and are given a value.
pub fn candidates(sources: &Sources<'_>, blob: Oid, path: &str) -> Result<Vec<String>> {
    let text = sources.repo.text(blob, path)?;
    let mut defined = Vec::new();
    for name in names(&text.content, |word| mentions_any(word, &["version"])) {
        if !definitions(sources, blob, path, name)?.is_empty() {
            defined.push(name.to_owned());
        }
    }
    Ok(defined)
}

/// The value, to the end of its line, of each definition of `name` that is code.
fn definitions(sources: &Sources<'_>, blob: Oid, path: &str, name: &str) -> Result<Vec<Range<usize>>> {
    let text = sources.repo.text(blob, path)?;
    let content = &text.content;
    let mut values = Vec::new();
    for at in memmem::find_iter(content.as_bytes(), name).filter(|_| !name.is_empty()) {
        let end = at + name.len();
        if content[..at].ends_with(is_word_char) || content[end..].starts_with(is_word_char) {
            continue;
        }
        let found = DEFINITION.as_ref().and_then(|pattern| pattern.captures(&content.as_bytes()[end..]));
        let Some(value) = found.and_then(|groups| groups.get(1).or(groups.get(2))) else { continue };
        let before = &content[line_around(content, at).start..at];
        let is_code = match Language::of(path) {
            Some(Language::Sql) | None => !opens_comment(before) && !in_block_comment(&content[..at]),
            // With no quote or comment mark open before it, it cannot be anything but code. That saves a parse per build.
            Some(_)
                if !before.contains(['"', '\'', '/', '*'])
                    && !in_block_comment(&content[..at])
                    && !has_long_string(&content[..at]) =>
            {
                true
            }
            Some(_) => {
                let source = sources.get(blob, path)?;
                source.token_at(at).is_some_and(|index| !source.is(index, Kind::Text))
            }
        };
        if is_code {
            values.push(end + value.start()..end + value.end());
        }
    }
    Ok(values)
}

fn opens_comment(line_start: &str) -> bool {
    let start = line_start.trim_start();
    start.contains("//")
        || start.starts_with("--")
        || start.starts_with(';')
        || (start.starts_with('#') && !start.starts_with("#define"))
}

fn in_block_comment(before: &str) -> bool {
    // The `/*` of a glob such as `migrations/*.sql` opens nothing.
    let opens = |at: &usize| !before[..*at].ends_with(|c: char| is_word_char(c) || "*./\"'".contains(c));
    memchr::memrchr_iter(b'*', before.as_bytes())
        .filter(|&star| before[..star].ends_with('/'))
        .map(|star| star - 1)
        .find(opens)
        .is_some_and(|at| !before[at..].contains("*/"))
}

fn has_long_string(before: &str) -> bool {
    ["\"\"\"", "'''"].iter().any(|quotes| memmem::find(before.as_bytes(), quotes.as_bytes()).is_some())
}

/// The number that `value` consists of, with its digits.
fn literal(content: &str, value: &Range<usize>) -> Option<(Version, Range<usize>)> {
    let text = content.get(value.clone())?;
    let unquoted = text.trim_start_matches(['"', '\'']);
    let digits = &unquoted[..unquoted.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(unquoted.len())];
    let rest = unquoted[digits.len()..].trim_start_matches(['L', 'l', 'U', 'u', '"', '\'']).trim_start();
    let ends = rest.is_empty()
        || rest.starts_with([';', ',', ')', '}', '#'])
        || ["//", "/*", "--"].iter().any(|mark| rest.starts_with(mark));
    let start = value.end - unquoted.len();
    ends.then_some((Version::parse(digits)?, start..start + digits.len()))
}
