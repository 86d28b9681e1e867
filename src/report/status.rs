//! `status` for people.

use super::{Document, Extent};
use crate::base::paths;
use crate::base::text::{count, excerpt, first_to_last, join};
use crate::load::backports::Backport;
use crate::load::status::{ChannelStatus, Presence, Row, Status, StreamStatus};

/// As many channels as fit beside a migration's name.
const MOST_CHANNELS: usize = 5;
const MOST_ROWS: usize = 12;
const MOST_FIXES: usize = 8;
const LABEL_WIDTH: usize = 30;

pub fn document(status: &Status, extent: Extent) -> Document {
    let mut document = Document::default();
    for stream in &status.streams {
        let shown = Shown::of(stream, extent);
        document.heading(format!("{} ({}): the next free number is {}", stream.name, stream.layout, stream.next));
        document.line(&stream.dir);
        document.table(
            &["channel", "commit", "version", "shipped", "pending"],
            shown.channels().map(channel_row).collect(),
        );
        document.lines(shown.folded().into_iter().collect());
        shown.picture(&mut document);
        shown.backports(&mut document);
        document.section("An older channel has it, and a newer one lacks it", shown.missing());
        document.section("Not read: the above may be incomplete", unread(stream));
    }
    document.line("● shipped   ◐ pending   ○ merged, not public   · absent");
    document
}

fn channel_row(channel: &ChannelStatus) -> Vec<String> {
    let shipped =
        channel.shipped.zip(channel.latest_build.as_ref()).map(|(version, build)| format!("{version} ({build})"));
    let pending = match &channel.pending[..] {
        [] => "-".into(),
        versions => first_to_last(versions).unwrap_or_else(|| join(versions, " ")),
    };
    vec![
        channel.name.clone(),
        channel.commit[..10].into(),
        channel.version.to_string(),
        shipped.unwrap_or("-".into()),
        pending,
    ]
}

/// The part of a stream that is shown.
struct Shown<'s> {
    stream: &'s StreamStatus,
    /// Indices into its channels.
    columns: Vec<usize>,
    extent: Extent,
}

impl<'s> Shown<'s> {
    /// Of many channels, the newest that are in use.
    fn of(stream: &'s StreamStatus, extent: Extent) -> Self {
        let mut columns: Vec<usize> = (0..stream.channels.len()).collect();
        if extent == Extent::Brief && columns.len() > MOST_CHANNELS {
            columns.retain(|&index| !stream.channels[index].dormant);
            columns.drain(..columns.len().saturating_sub(MOST_CHANNELS));
        }
        Self { stream, columns, extent }
    }

    fn channels(&self) -> impl Iterator<Item = &'s ChannelStatus> {
        self.columns.iter().map(|&index| &self.stream.channels[index])
    }

    fn folded(&self) -> Option<String> {
        let hidden = self.stream.channels.iter().enumerate().filter(|(index, _)| !self.columns.contains(index));
        let hidden: Vec<&ChannelStatus> = hidden.map(|(_, channel)| channel).collect();
        let (first, last) = (&hidden.first()?.name, &hidden.last()?.name);
        let names = if hidden.len() == 1 { first.clone() } else { format!("{first} to {last}") };
        let pending = hidden.iter().filter(|channel| !channel.pending.is_empty()).count();
        let pending = if pending == 0 { String::new() } else { format!(", {pending} with migrations pending") };
        Some(format!("And {} ({names}){pending}. `--all` shows them.", count(hidden.len(), "older channel")))
    }

    /// Adds the last `most` rows, with a column for each channel.
    fn table(&self, document: &mut Document, title: &str, mut rows: Vec<Vec<String>>, most: usize) {
        if self.extent == Extent::Brief && rows.len() > most + 1 {
            let earlier = rows.drain(..rows.len() - most).count();
            rows.insert(0, vec![format!("… {earlier} more with `--all`")]);
        }
        // Many release lines fit only without the word that they share.
        let name = |channel: &'s ChannelStatus| {
            if self.columns.len() > 4 { paths::file_name(&channel.name) } else { &channel.name }
        };
        if !rows.is_empty() {
            document.table(&std::iter::once(title).chain(self.channels().map(name)).collect::<Vec<_>>(), rows);
        }
    }

    fn picture(&self, document: &mut Document) {
        const LONGEST_RUN: usize = 5;
        let visible = |row: &'s Row| (row, self.columns.iter().map(|&index| row.on[index]).collect::<Vec<_>>());
        let mut migrations: Vec<(&Row, Vec<Presence>)> = self.stream.migrations.iter().map(visible).collect();
        migrations.retain(|(_, on)| on.iter().any(|presence| *presence != Presence::Absent));
        let cells = |name: String, on: &[Presence]| {
            std::iter::once(name).chain(on.iter().map(|presence| symbol(*presence).to_owned())).collect::<Vec<_>>()
        };
        let mut rows = Vec::new();
        for run in migrations.chunk_by(|(_, a), (_, b)| a == b) {
            let is_common = !run[0].1.contains(&Presence::Absent) && !run[0].1.contains(&Presence::Pending);
            let shown = if is_common { 1 } else { LONGEST_RUN };
            let (folded, rest) = run.split_at(if run.len() > shown + 1 { run.len() - shown } else { 0 });
            if let [(first, on), .., (last, _)] = folded {
                rows.push(cells(format!("{} to {} ({} migrations)", first.version, last.version, folded.len()), on));
            }
            rows.extend(rest.iter().map(|(row, on)| cells(self.cut(&format!("{} {}", row.version, row.label)), on)));
        }
        self.table(document, "migration", rows, MOST_ROWS);
    }

    fn cut(&self, label: &str) -> String {
        if self.columns.len() > 3 { excerpt(label, LABEL_WIDTH) } else { label.to_owned() }
    }

    /// Those that a line which is shown got as a fix, with the number on each.
    fn backports(&self, document: &mut Document) {
        let is_telling = |backport: &&Backport| {
            let oldest = backport.on.iter().position(Option::is_some);
            let mut numbers = self.columns.iter().filter_map(|&index| backport.on[index]);
            let first = numbers.next();
            oldest.is_some_and(|index| self.columns.contains(&index)) || numbers.any(|other| Some(other) != first)
        };
        let row = |backport: &Backport| {
            let number = |&index: &usize| backport.on[index].map_or("·".to_owned(), |version| version.to_string());
            let label = if backport.label.is_empty() { "-" } else { &backport.label };
            std::iter::once(self.cut(label)).chain(self.columns.iter().map(number)).collect()
        };
        let is_new = |backport: &&Backport| backport.on.iter().flatten().count() > 1;
        self.table(
            document,
            "backport",
            self.stream.backports.iter().filter(is_new).filter(is_telling).map(row).collect(),
            MOST_FIXES,
        );
    }

    fn missing(&self) -> Vec<String> {
        let item = |backport: &Backport| {
            let (index, version) = self.columns.iter().find_map(|&index| Some((index, backport.on[index]?)))?;
            let newer = &self.stream.channels[index + 1..];
            let lacking: Vec<_> =
                backport.missing_from.iter().filter(|name| newer.iter().any(|it| it.name == **name)).collect();
            let name = format!("{version} {}", excerpt(&backport.label, LABEL_WIDTH));
            let holder = &self.stream.channels[index].name;
            let lacking = match lacking[..] {
                [] => return None,
                [first, _, _, .., last] => format!("{} channels from {first} to {last}", lacking.len()),
                _ => join(lacking, ", "),
            };
            Some(format!("{} is on {holder}, and not on {lacking}", name.trim_end()))
        };
        let mut items: Vec<String> = self.stream.backports.iter().rev().filter_map(item).collect();
        let all = self.stream.backports.iter().filter(|backport| !backport.missing_from.is_empty()).count();
        if self.extent == Extent::Brief {
            items.truncate(MOST_FIXES);
            items.extend((all > items.len()).then(|| format!("{} more with `--all`", all - items.len())));
        }
        items
    }
}

fn symbol(presence: Presence) -> &'static str {
    match presence {
        Presence::Shipped => "●",
        Presence::Pending => "◐",
        Presence::Merged => "○",
        Presence::Absent => "·",
    }
}

fn unread(stream: &StreamStatus) -> Vec<String> {
    const SHOWN: usize = 5;
    let mut lines: Vec<String> =
        stream.unread.iter().take(SHOWN).map(|place| format!("{}:{}: {}", place.path, place.line, place.why)).collect();
    if stream.unread.len() > SHOWN {
        lines.push(format!("and {} more; `--format json` lists them all", stream.unread.len() - SHOWN));
    }
    lines
}
