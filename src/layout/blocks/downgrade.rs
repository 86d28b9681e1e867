//! The arms of an `onDowngrade`, whose labels must follow the migrations that they take back.

use super::dispatch;
use super::step::has_part;
use crate::layout::entries::Host;
use crate::layout::{Meaning, Migration, Slot};
use crate::model::Version;

/// Gives each migration the label of its arm. Where a file has several such switches, nothing says which is whose.
pub fn attach(host: &Host, migrations: &mut [Migration]) {
    let source = &host.source;
    let mut functions = source.functions().filter(|(name, _)| has_part(source.word(*name), &["downgrade"]));
    let (Some((_, tokens)), None) = (functions.next(), functions.next()) else { return };
    for switch in dispatch::switches(source).into_iter().filter(|switch| tokens.contains(&switch.start)) {
        let meaning = match &switch.subject {
            name if has_part(name, &["new", "to", "target"]) => Meaning::OneBelow,
            name if has_part(name, &["old", "from", "current"]) => Meaning::Version,
            _ => continue,
        };
        for arm in switch.arms.iter().filter(|arm| arm.label.len() == 1) {
            let Some(number) = source.integer(arm.label.start) else { continue };
            let version = Version::new(number).plus(u64::from(meaning == Meaning::OneBelow));
            let mut owners = migrations.iter_mut().filter(|migration| migration.version == version);
            if let (Some(owner), None) = (owners.next(), owners.next()) {
                let numbers = vec![host.number(arm.label.start, meaning)];
                owner.entries.push(host.entry(Slot::Downgrade, arm.label.clone(), version, numbers));
            }
        }
    }
}
