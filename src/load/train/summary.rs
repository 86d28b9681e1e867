//! The train in one line.

use super::{Channel, Train};
use crate::base::text::{count, join};
use crate::model::ChannelId;

/// More channels from one entry than this are summed up.
const NAMED: usize = 3;

pub fn of(train: &Train) -> String {
    let channels: Vec<_> = train.channels.iter_enumerated().rev().collect();
    let describe = |group: &[(ChannelId, &Channel)]| match group.len() {
        ..=NAMED => join(group.iter().map(|&(index, _)| one(train, index)), " -> "),
        size => {
            let dormant = group[1..].iter().filter(|(_, channel)| channel.dormant).count();
            let dormant = if dormant == 0 { String::new() } else { format!(" ({dormant} dormant)") };
            format!("{} -> {}{dormant}", one(train, group[0].0), count(size - 1, "older line"))
        }
    };
    join(channels.chunk_by(|(_, a), (_, b)| a.spec == b.spec).map(describe), " -> ")
}

fn one(train: &Train, index: ChannelId) -> String {
    let channel = &train.channels[index];
    let tags = train.builds.iter().filter(|build| build.channel == index && build.release.is_some()).count();
    let mut facts = Vec::new();
    facts.extend((tags > 0).then(|| count(tags, "tag")));
    facts.extend(channel.branch.is_none().then(|| "no branch".to_owned()));
    facts.extend(channel.dormant.then(|| "dormant".to_owned()));
    if facts.is_empty() { channel.name.clone() } else { format!("{} ({})", channel.name, facts.join(", ")) }
}
