//! Results go to stdout and all else to stderr.

use std::io::{ErrorKind, IsTerminal, Write};
use std::time::Duration;

use anstream::{AutoStream, ColorChoice};
use anstyle::AnsiColor;
use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressState, ProgressStyle};
use serde::Serialize;

use super::{Color, Format};
use crate::base::error::{Error, Result};
use crate::base::escape::{json, printable, printable_lines};
use crate::load::Notes;
use crate::report::{Document, Style};

pub struct Console {
    pub format: Format,
    pub notes: Notes,
    choice: ColorChoice,
    bars: MultiProgress,
    /// Shows that a command is at work, from its second second until it first prints.
    waiting: ProgressBar,
}

impl Console {
    pub fn new(format: Format, color: Color) -> Self {
        let choice = match color {
            Color::Auto => ColorChoice::Auto,
            Color::Always => ColorChoice::Always,
            Color::Never => ColorChoice::Never,
        };
        let bars = MultiProgress::new();
        let waiting = bars.add(waiting());
        Self { format, notes: Notes::default(), choice, bars, waiting }
    }

    pub fn style(&self) -> Style {
        let color = AutoStream::new(std::io::stdout(), self.choice).current_choice() != ColorChoice::Never;
        if self.format == Format::Markdown { Style::Markdown } else { Style::Text { color } }
    }

    /// Prints `data` as JSON, or the document that is made of it.
    pub fn show<T: Serialize>(&self, data: &T, document: impl FnOnce(&T) -> Document) -> Result<()> {
        self.print(&if self.format == Format::Json { json(data) } else { document(data).render(self.style()) })
    }

    /// Prints text that is already escaped. A reader that has gone away, as `head` does, is no error.
    pub fn print(&self, text: &str) -> Result<()> {
        self.flush_notes();
        let choice =
            if self.style() == (Style::Text { color: true }) { ColorChoice::Always } else { ColorChoice::AlwaysAnsi };
        let mut stdout = AutoStream::new(std::io::stdout().lock(), choice);
        match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
            Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
                Err(Error::new(format!("cannot write the result: {cause}")))
            }
            _ => Ok(()),
        }
    }

    /// A bar on stderr that shows only on a terminal, once the work has taken a second, and goes when it is dropped.
    pub fn progress(&self, what: &'static str) -> impl Fn(usize, usize) + use<> {
        let style =
            ProgressStyle::with_template("{bar:40} {pos}/{len} {msg}").unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = ProgressBar::no_length().with_style(style).with_message(what).with_finish(ProgressFinish::AndClear);
        let bar = self.bars.add(bar);
        move |done, all| {
            if bar.elapsed().as_secs() >= 1 {
                bar.set_length(all as u64);
                bar.set_position(done as u64);
            }
        }
    }

    /// Like `progress`, for work of unknown length. Each call counts one.
    pub fn counter(&self, what: &'static str) -> impl Fn() + Send + Sync + use<> {
        let style =
            ProgressStyle::with_template("{spinner} {pos} {msg}").unwrap_or_else(|_| ProgressStyle::default_spinner());
        let bar = ProgressBar::no_length().with_style(style).with_message(what).with_finish(ProgressFinish::AndClear);
        let bar = self.bars.add(bar);
        move || bar.inc(1)
    }

    pub fn flush_notes(&self) {
        self.waiting.finish_and_clear();
        self.notes.take().iter().for_each(|note| self.tell("note", AnsiColor::Cyan, &printable(note)));
    }

    pub fn error(&self, error: &Error) {
        // Later lines are set off, so that none can pass for a line of its own.
        self.tell("error", AnsiColor::Red, &printable_lines(&error.to_string()).replace('\n', "\n     | "));
        error.hints().iter().for_each(|hint| self.tell("hint", AnsiColor::Green, &printable(hint)));
    }

    fn tell(&self, label: &str, color: AnsiColor, text: &str) {
        let style = color.on_default().bold();
        // With stderr gone there is nowhere left to complain.
        let _ = writeln!(AutoStream::new(std::io::stderr(), self.choice), "{style}{label}:{style:#} {text}");
    }
}

fn waiting() -> ProgressBar {
    if !std::io::stderr().is_terminal() {
        return ProgressBar::hidden();
    }
    let seconds = |state: &ProgressState, line: &mut dyn std::fmt::Write| match state.elapsed().as_secs() {
        0 => {}
        seconds => _ = write!(line, "working, {seconds} s"),
    };
    let style = ProgressStyle::with_template("{seconds}").unwrap_or_else(|_| ProgressStyle::default_spinner());
    let bar =
        ProgressBar::no_length().with_style(style.with_key("seconds", seconds)).with_finish(ProgressFinish::AndClear);
    bar.enable_steady_tick(Duration::from_millis(250));
    bar
}
