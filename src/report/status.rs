//! `status` for people.

use super::Document;
use crate::base::paths;
use crate::base::text::join;
use crate::load::status::{Presence, Row, Status, StreamStatus};

pub fn document(status: &Status) -> Document {
    let mut document = Document::default();
    for stream in &status.streams {
        let rows = stream.channels.iter().map(|channel| {
            let shipped = channel
                .shipped
                .zip(channel.latest_build.as_ref())
                .map(|(version, build)| format!("{version} ({build})"));
            let pending = match &channel.pending[..] {
                [] => "-".into(),
                [first, _, _, .., last] => format!("{first} to {last}"),
                few => join(few, " "),
            };
            vec![
                channel.name.clone(),
                channel.commit[..10].into(),
                channel.version.to_string(),
                shipped.unwrap_or("-".into()),
                pending,
            ]
        });
        document.heading(format!("{} ({}): the next free number is {}", stream.name, stream.layout, stream.next));
        document.line(&stream.dir).table(&["channel", "commit", "version", "shipped", "pending"], rows.collect());
        picture(&mut document, stream);
        document.section("Not read: the above may be incomplete", unread(stream));
    }
    document.line("● shipped   ◐ pending   ○ merged, not public   · absent");
    document
}

fn picture(document: &mut Document, stream: &StreamStatus) {
    const LONGEST_RUN: usize = 5;
    let cells = |name: String, row: &Row| {
        let symbols = row.on.iter().map(|presence| match presence {
            Presence::Shipped => "●",
            Presence::Pending => "◐",
            Presence::Merged => "○",
            Presence::Absent => "·",
        });
        std::iter::once(name).chain(symbols.map(str::to_owned)).collect::<Vec<_>>()
    };
    let mut rows = Vec::new();
    for run in stream.migrations.chunk_by(|a, b| a.on == b.on) {
        let is_common = !run[0].on.contains(&Presence::Absent) && !run[0].on.contains(&Presence::Pending);
        let shown = if is_common { 1 } else { LONGEST_RUN };
        let (folded, rest) = run.split_at(if run.len() > shown + 1 { run.len() - shown } else { 0 });
        if let [first, .., last] = folded {
            rows.push(cells(format!("{} to {} ({} migrations)", first.version, last.version, folded.len()), first));
        }
        rows.extend(rest.iter().map(|row| cells(format!("{} {}", row.version, row.label), row)));
    }
    // Many release lines fit only without the word that they share.
    let names = stream
        .channels
        .iter()
        .map(|channel| if stream.channels.len() > 4 { paths::file_name(&channel.name) } else { &channel.name });
    if !rows.is_empty() {
        document.table(&std::iter::once("migration").chain(names).collect::<Vec<_>>(), rows);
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
