//! The version where a neighbour opens the database with a plain number, and hands the upgrade to the chain.

use super::chain::Chain;
use super::version;
use crate::base::error::Result;
use crate::base::paths;
use crate::base::text::words;
use crate::layout::entries::Host;
use crate::layout::{Constant, ConstantRef, Reading};

/// What such a number is called in a site and in a policy.
const NAME: &str = "version";

/// The number in the file at `path`, if that calls the chain of `host`.
pub fn opening(at: Reading<'_>, path: &str, host: &Host, chain: &Chain) -> Result<Option<ConstantRef>> {
    if !at.tree.text(path)?.is_some_and(|text| words(&text.content).any(|word| word == chain.name)) {
        return Ok(None);
    }
    let Some(caller) = Host::open(at, path)? else { return Ok(None) };
    let source = &caller.source;
    // Another database's upgrade function may well have the same name.
    let is_ours = |name: usize| {
        let owner = source.word(name.wrapping_sub(2));
        if matches!(source.before(name), "." | "::") && owner.starts_with(char::is_uppercase) {
            owner == paths::stem(&host.path) || words(host.source.content()).any(|word| word == owner)
        } else {
            source.content().contains(paths::stem(&host.path))
        }
    };
    let calls = source.all().any(|name| source.word(name) == chain.name && is_ours(name));
    let found = version::as_argument(&caller).filter(|found| calls && version::keeps_up(chain, found.value));
    Ok(found.map(|_| ConstantRef { file: path.to_owned(), name: NAME.to_owned() }))
}

/// The site's constant, where it is such a number.
pub fn read(at: Reading<'_>) -> Result<Option<Constant>> {
    let Some(constant) = at.site.constant.as_ref().filter(|constant| constant.name == NAME) else { return Ok(None) };
    Ok(Host::open(at, &constant.file)?.and_then(|caller| version::as_argument(&caller)))
}
