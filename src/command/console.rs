//! What the command prints. A closed stream is not an error: the reader has seen enough.

use std::fmt::Display;
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{LazyLock, Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::Error;
use indicatif::{ProgressBar, ProgressStyle};
use log::{Level, LevelFilter, Log, Metadata, Record};

/// A line that may be formatted later, on any thread.
pub type Line = Box<dyn Display + Send>;

static SHOWS_PROGRESS: AtomicBool = AtomicBool::new(false);
static SPINNER: Mutex<Option<ProgressBar>> = Mutex::new(None);
/// The notes that are not yet printed, and since when they are collected.
static HELD: Mutex<Option<(Vec<Line>, Instant)>> = Mutex::new(None);
const HOLD: Duration = Duration::from_millis(20);

fn is_terminal() -> bool {
    static IS_TERMINAL: LazyLock<bool> = LazyLock::new(|| io::stderr().is_terminal());
    *IS_TERMINAL
}

/// Whether to tell what the solver is doing.
pub fn show_progress(wanted: bool) {
    SHOWS_PROGRESS.store(wanted, Ordering::Relaxed);
    log::set_max_level(log::max_level().max(if wanted { LevelFilter::Info } else { LevelFilter::Off }));
}

/// On a terminal, shows a phase with its time until the next line is printed.
pub fn phase(name: impl Display) {
    replace_spinner(None);
    if SHOWS_PROGRESS.load(Ordering::Relaxed) && is_terminal() {
        let style =
            ProgressStyle::with_template("{spinner} {msg} {elapsed}").unwrap_or(ProgressStyle::default_spinner());
        let spinner = ProgressBar::new_spinner().with_style(style).with_message(name.to_string());
        spinner.enable_steady_tick(Duration::from_millis(100));
        replace_spinner(Some(spinner));
    }
}

fn replace_spinner(next: Option<ProgressBar>) {
    let old = std::mem::replace(&mut *SPINNER.lock().unwrap_or_else(PoisonError::into_inner), next);
    old.iter().for_each(ProgressBar::finish_and_clear);
}

/// Prints a line on standard error.
pub fn note(line: impl Display) {
    note_line(Box::new(line.to_string()));
}

/// The same for a line that need not be formatted while it is held.
pub fn note_line(line: Line) {
    replace_spinner(None);
    if let Some((lines, since)) = &mut *HELD.lock().unwrap_or_else(PoisonError::into_inner)
        && since.elapsed() < HOLD
    {
        return lines.push(line);
    }
    release_notes();
    let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}

/// Collects the notes of the next moment, and prints them together. A small solve takes less time than its lines would.
pub fn hold_notes() -> impl Drop {
    struct Release;
    impl Drop for Release {
        fn drop(&mut self) {
            release_notes();
        }
    }
    // A terminal shows each line and each phase as it comes.
    *HELD.lock().unwrap_or_else(PoisonError::into_inner) = (!is_terminal()).then(|| (Vec::new(), Instant::now()));
    Release
}

/// Prints the notes that are held, and holds no more.
pub fn release_notes() {
    let mut held = HELD.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((lines, _)) = held.take().filter(|(lines, _)| !lines.is_empty()) {
        replace_spinner(None);
        let text = lines.iter().fold(String::new(), |text, line| text + &line.to_string() + "\n");
        let _ = io::stderr().write_all(text.as_bytes());
    }
}

/// Prints a line on standard output.
pub fn result(line: impl Display) -> Result<(), Error> {
    replace_spinner(None);
    match writeln!(io::stdout(), "{line}") {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(Error::Input(format!("cannot print: {error}"))),
        _ => Ok(()),
    }
}

struct Logger;

impl Log for Logger {
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.target().starts_with("pivotless") || log::max_level() > LevelFilter::Debug
    }

    fn log(&self, record: &Record) {
        match record.level() {
            _ if !self.enabled(record.metadata()) => {}
            Level::Info if record.target() == "pivotless::phase" => phase(record.args()),
            Level::Info => note(record.args()),
            Level::Warn => note(format_args!("warning: {}", record.args())),
            level => note(format_args!("{}: {}", level.as_str().to_lowercase(), record.args())),
        }
    }

    fn flush(&self) {}
}

/// Shows warnings, or the level that `PIVOTLESS_LOG` names. `trace` shows those of the GPU libraries too.
pub fn show_warnings() {
    if log::set_logger(&Logger).is_ok() {
        log::set_max_level(
            std::env::var("PIVOTLESS_LOG").ok().and_then(|level| level.parse().ok()).unwrap_or(LevelFilter::Warn),
        );
    }
}
