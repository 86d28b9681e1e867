//! The `@Database` annotation, and the version that it names in this very tree.

use std::ops::Range;

use super::values::value;
use crate::base::error::Result;
use crate::base::paths::Place;
use crate::layout::entries::Host;
use crate::layout::{Constant, ConstantRef, Reading, constant};
use crate::model::Version;
use crate::syntax::Source;

/// A class with `@Database(...)`.
pub struct Annotated<'s> {
    pub class: &'s str,
    /// The annotation's tokens.
    pub tokens: Range<usize>,
    /// What follows `version =`.
    pub version: Range<usize>,
}

pub fn databases(source: &Source) -> Vec<Annotated<'_>> {
    let is_annotation = |&at: &usize| {
        source.word(at) == "Database" && matches!(source.before(at), "@" | ".") && source.word(at + 1) == "("
    };
    let read = |at: usize| {
        let version =
            source.items(at + 1).into_iter().find(|item| source.word(item.start) == "version" && item.len() > 2)?;
        let end = source.closing(at + 1);
        let class = (end..source.tokens.len()).find(|&index| {
            source.before(index) == "class" && !matches!(source.word(index.wrapping_sub(2)), "::" | ".")
        })?;
        Some(Annotated { class: source.word(class), tokens: at..end, version: version.start + 2..version.end })
    };
    source.all().filter(is_annotation).filter_map(read).collect()
}

/// The constant that the annotation leads to, wherever that is defined; or why it cannot be read.
pub fn constant(at: Reading<'_>, hosts: &[Host], database: &Annotated<'_>) -> Result<Result<Constant, String>> {
    let (host, tokens) = (&hosts[0], database.version.clone());
    let name = host.source.word(tokens.end - 1);
    let number = value(hosts, &host.source, tokens.clone()).map(Version::new);
    let in_place = |value: Version| {
        let digits = host.source.bytes(&tokens);
        Constant {
            name: "version".into(),
            value,
            place: Place { path: host.path.clone(), line: host.line(digits.start) },
            digits,
        }
    };
    if let Some(number) = number
        .filter(|&number| host.source.integer(tokens.end - 1).is_some() || constant::is_named_by_value(name, number))
    {
        return Ok(Ok(in_place(number)));
    }
    let mut why = format!("{}: `version = {name}` is no number, and no file was found to define it", host.path);
    let named = at.site.constant.iter().map(|named| &named.file);
    for file in std::iter::once(&host.path).chain(named).chain(hosts[1..].iter().map(|host| &host.path)) {
        match constant::read(at, &ConstantRef { file: file.clone(), name: name.to_owned() })? {
            Ok(found) => return Ok(Ok(found)),
            Err(reason) if reason.contains("not a number") => why = reason,
            Err(_) => {}
        }
    }
    // The policy may name one that the annotation only reaches through the build.
    Ok(constant::of_site(at)?
        .and_then(Result::ok)
        .filter(|found| !constant::is_named_by_value(&found.name, found.value))
        .ok_or(why))
}

/// The expression after `version =`, where the file declares one database.
pub fn version_tokens(source: &Source) -> Option<Range<usize>> {
    let [database] = &databases(source)[..] else { return None };
    Some(database.version.clone())
}
