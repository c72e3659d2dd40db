//! What the command prints. A closed stream is not an error: the reader has seen enough.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::time::Instant;

use log::{Level, LevelFilter, Log, Metadata, Record};
use pivotless::{Error, Progress};

/// Prints a line on standard error.
pub fn note(line: impl Display) {
    let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}

/// Prints a line on standard output.
pub fn result(line: impl Display) -> Result<(), Error> {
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
        if self.enabled(record.metadata()) {
            let label =
                if record.level() == Level::Warn { "warning".into() } else { record.level().as_str().to_lowercase() };
            note(format_args!("{label}: {}", record.args()));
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

/// Prints one line of the iteration log.
pub fn iteration(progress: &Progress, start: Instant) {
    if progress.iteration == 0 {
        note("iter        objective   primal     dual      gap  barrier   step lengths  seconds");
    }
    let Progress { iteration, objective, residuals, barrier, steps: [primal, dual], .. } = progress;
    note(format_args!(
        "{iteration:4} {objective:16.8e} {:8.1e} {:8.1e} {:8.1e} {barrier:8.1e}  {primal:6.4} {dual:6.4} {:8.2}",
        residuals.primal,
        residuals.dual,
        residuals.gap,
        start.elapsed().as_secs_f64()
    ));
}
