//! A report as blocks, which render as terminal text or as Markdown. Each block escapes what it is given.

use anstyle::{AnsiColor, Effects};
use comfy_table::{ContentArrangement, Table, presets};

use crate::base::escape::{markdown, printable, printable_lines};
use crate::base::text::join;

const WIDTH: usize = 80;
/// So few columns stay readable when their cells wrap.
const FEW_COLUMNS: usize = 5;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Style {
    Text { color: bool },
    Markdown,
}

enum Block {
    Heading(String),
    Lines(Vec<String>),
    List {
        items: Vec<String>,
        marker: Marker,
    },
    Table(Vec<Vec<String>>),
    Code {
        language: &'static str,
        text: String,
    },
    /// In Markdown it is closed until the reader opens it.
    Folded {
        summary: &'static str,
        inside: Document,
    },
}

enum Marker {
    Bullet,
    Number,
    Box { ticked: bool },
}

#[derive(Default)]
pub struct Document(Vec<Block>);

impl Document {
    pub fn saying(text: impl Into<String>) -> Self {
        Self(vec![Block::Lines(vec![text.into()])])
    }

    pub fn heading(&mut self, text: impl Into<String>) -> &mut Self {
        self.add(Block::Heading(text.into()))
    }

    pub fn line(&mut self, text: impl Into<String>) -> &mut Self {
        self.lines(vec![text.into()])
    }

    pub fn lines(&mut self, lines: Vec<String>) -> &mut Self {
        self.add(Block::Lines(lines))
    }

    pub fn bullets(&mut self, items: Vec<String>) -> &mut Self {
        self.add(Block::List { items, marker: Marker::Bullet })
    }

    /// A heading with its bullets, or nothing when there are none.
    pub fn section(&mut self, heading: &str, items: Vec<String>) -> &mut Self {
        if items.is_empty() { self } else { self.heading(heading).bullets(items) }
    }

    pub fn steps(&mut self, items: Vec<String>) -> &mut Self {
        self.add(Block::List { items, marker: Marker::Number })
    }

    pub fn checklist(&mut self, items: Vec<String>, ticked: bool) -> &mut Self {
        self.add(Block::List { items, marker: Marker::Box { ticked } })
    }

    pub fn table(&mut self, header: &[&str], mut rows: Vec<Vec<String>>) -> &mut Self {
        rows.iter_mut().for_each(|row| row.resize(header.len(), String::new()));
        rows.insert(0, header.iter().map(|&cell| cell.to_owned()).collect());
        self.add(Block::Table(rows))
    }

    pub fn code(&mut self, language: &'static str, text: impl Into<String>) -> &mut Self {
        self.add(Block::Code { language, text: text.into() })
    }

    pub fn folded(&mut self, summary: &'static str, inside: Self) -> &mut Self {
        if inside.0.is_empty() { self } else { self.add(Block::Folded { summary, inside }) }
    }

    fn add(&mut self, block: Block) -> &mut Self {
        if !matches!(&block, Block::Lines(items) | Block::List { items, .. } if items.is_empty()) {
            self.0.push(block);
        }
        self
    }

    pub fn render(&self, style: Style) -> String {
        let mut output = String::new();
        let mut after_heading = true;
        for block in &self.0 {
            if !output.is_empty() && (style == Style::Markdown || !after_heading) {
                output.push('\n');
            }
            after_heading = matches!(block, Block::Heading(_));
            let lines = match style {
                Style::Text { color } => block.as_text(color),
                Style::Markdown => block.as_markdown(),
            };
            lines.iter().for_each(|line| output.extend([line.as_str(), "\n"]));
        }
        output
    }
}

impl Marker {
    fn at(&self, index: usize) -> String {
        match self {
            Self::Bullet => "- ".into(),
            Self::Number => format!("{}. ", index + 1),
            Self::Box { ticked } => format!("- [{}] ", if *ticked { 'x' } else { ' ' }),
        }
    }
}

impl Block {
    fn as_text(&self, color: bool) -> Vec<String> {
        let paint = |style: anstyle::Style, text: String| if color { format!("{style}{text}{style:#}") } else { text };
        match self {
            Self::Folded { inside, .. } => inside.render(Style::Text { color }).lines().map(str::to_owned).collect(),
            Self::Heading(text) => vec![paint(Effects::BOLD.into(), printable(text))],
            Self::Lines(lines) => lines.iter().flat_map(|line| wrap("", line)).collect(),
            Self::List { items, marker } => {
                items.iter().enumerate().flat_map(|(index, item)| wrap(&marker.at(index), item)).collect()
            }
            Self::Table(rows) => {
                let part = |columns: Vec<usize>| {
                    let mut lines = table(rows, &columns);
                    lines.iter_mut().take(1).for_each(|header| *header = paint(Effects::DIMMED.into(), header.clone()));
                    lines
                };
                column_groups(rows).into_iter().map(part).collect::<Vec<_>>().join(&String::new())
            }
            Self::Code { language, text } => {
                let line = |line: &str| match (*language, line.chars().next()) {
                    ("diff", Some('+')) => paint(AnsiColor::Green.on_default(), line.to_owned()),
                    ("diff", Some('-')) => paint(AnsiColor::Red.on_default(), line.to_owned()),
                    ("diff", _) => line.to_owned(),
                    _ => format!("    {line}"),
                };
                printable_lines(text).lines().map(line).collect()
            }
        }
    }

    fn as_markdown(&self) -> Vec<String> {
        match self {
            Self::Folded { summary, inside } => {
                vec![format!("<details><summary>{summary}</summary>\n\n{}\n</details>", inside.render(Style::Markdown))]
            }
            Self::Heading(text) => vec![format!("### {}", markdown(text, false))],
            Self::Lines(lines) => vec![join(lines.iter().map(|line| markdown(line, false)), "  \n")],
            Self::List { items, marker } => {
                items.iter().enumerate().map(|(index, item)| marker.at(index) + &markdown(item, false)).collect()
            }
            Self::Table(rows) => {
                let line =
                    |row: &Vec<String>| format!("| {} |", join(row.iter().map(|cell| markdown(cell, true)), " | "));
                let mut lines: Vec<String> = rows.iter().map(line).collect();
                lines.insert(1, format!("|{}", "---|".repeat(rows[0].len())));
                lines
            }
            Self::Code { language, text } => {
                let longest_run = text.split(|c| c != '`').map(str::len).max().unwrap_or(0);
                let fence = "`".repeat(longest_run.max(2) + 1);
                vec![format!("{fence}{language}"), printable_lines(text).trim_end().to_owned(), fence]
            }
        }
    }
}

fn table(rows: &[Vec<String>], columns: &[usize]) -> Vec<String> {
    let mut table = Table::new();
    table.load_style(presets::NOTHING).set_content_arrangement(ContentArrangement::Dynamic).set_width(WIDTH as u16);
    table.add_rows(
        rows.iter().map(|row| columns.iter().filter_map(|&column| row.get(column)).map(|cell| printable(cell))),
    );
    table.lines().map(|line| line.trim_end().to_owned()).collect()
}

/// The columns of each table to print. One that would have to be squeezed is cut into several, with its first column in each.
fn column_groups(rows: &[Vec<String>]) -> Vec<Vec<usize>> {
    let count = rows.first().map_or(0, Vec::len);
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0) + 2
    };
    if count <= FEW_COLUMNS {
        return vec![(0..count).collect()];
    }
    let (mut groups, mut used) = (Vec::<Vec<usize>>::new(), WIDTH);
    for column in 1..count {
        if used + width(column) > WIDTH {
            groups.push(vec![0]);
            used = width(0).min(WIDTH / 2);
        }
        groups.iter_mut().next_back().into_iter().for_each(|group| group.push(column));
        used += width(column);
    }
    groups
}

/// Breaks at spaces, but never inside backticks, so that a command can be copied whole.
pub fn wrap(marker: &str, text: &str) -> Vec<String> {
    let (text, mut in_code) = (printable(text), false);
    let words = text.split(|c| {
        in_code ^= c == '`';
        c == ' ' && !in_code
    });
    let indent = " ".repeat(marker.len());
    let mut lines: Vec<String> = Vec::new();
    for word in words {
        match lines.last_mut() {
            // A line that began with `::` would be a command to GitHub's runner.
            Some(line) if line.chars().count() + word.chars().count() < WIDTH || word.starts_with("::") => {
                line.extend([" ", word])
            }
            Some(_) => lines.push(format!("{indent}{word}")),
            None => lines.push(format!("{marker}{word}")),
        }
    }
    lines
}
