//! A constant that only says which version a new database starts at. It does not decide whether to upgrade.

use super::chain::Chain;
use super::echoes;
use crate::base::error::Result;
use crate::base::text::mentions_any;
use crate::layout::entries::Host;
use crate::layout::{Constant, Flaw, FlawKind, Reading};
use crate::model::Version;
use crate::syntax::Source;

/// A flaw where such a constant is behind the steps. They run all the same, so it is not the database's version.
pub fn lagging(at: Reading<'_>, host: &Host, chain: &Chain, constant: &Constant) -> Result<Option<Flaw>> {
    let Some(top) = chain.versions().pop().filter(|&top| constant.value < top) else { return Ok(None) };
    if chain.is_callback() || !stores(&host.source, top) {
        return Ok(None);
    }
    let Some(home) = Host::open(at, &constant.place.path)? else { return Ok(None) };
    let mut uses = Vec::new();
    for file in [host, &home] {
        let source = &file.source;
        let is_use =
            |&at: &usize| source.word(at) == constant.name && file.line(source.range(at).start) != constant.place.line;
        uses.extend(source.all().filter(is_use).map(|at| is_default(source, at)));
    }
    let message = format!(
        "`{}` is {}, and the steps go on to {top}; it seems to be only the version that a new database starts at, \
         which then runs the later steps too",
        constant.name, constant.value
    );
    let flaw = Flaw { kind: FlawKind::Assumed, version: None, place: constant.place.clone(), message };
    Ok((!uses.is_empty() && !uses.contains(&false)).then_some(flaw))
}

/// True of the last name in `default=LATEST` and `withDefault(LATEST)`.
fn is_default(source: &Source, at: usize) -> bool {
    matches!(source.before(at), "=" | ":" | "(") && mentions_any(source.word(at.wrapping_sub(2)), &["default"])
}

/// Whether the file records this version by its number, and so needs no constant for that.
fn stores(source: &Source, version: Version) -> bool {
    let is_given = |at: usize| {
        source.integer(at).map(Version::new) == Some(version)
            && matches!(source.before(at), "=" | ":" | "(")
            && mentions_any(source.word(at.wrapping_sub(2)), &["version"])
    };
    source.all().any(is_given) || echoes::stored(source, source.all()).any(|(value, _)| Version::new(value) == version)
}
