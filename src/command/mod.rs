//! The `pivotless` command. It is in the library so that the Python package can carry it too.

#[cfg(unix)]
mod abort;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod allocator;
mod ampl;
mod arguments;
mod bench;
mod check;
mod console;
mod convert;
mod devices;
pub mod ipopt;
pub mod lines;
mod markdown;
mod outages;
mod output;
mod solve;
mod summary;
mod watch;

use std::ffi::OsString;

use arguments::Command;
use clap::Parser;
pub use devices::as_json as devices_as_json;
pub use outages::is_hopeless;

use crate::Error;

/// Runs the command, and returns its exit code. `launcher` is the program, with any first arguments, that starts it.
pub fn run(launcher: &[OsString], arguments: &[OsString]) -> u8 {
    console::show_warnings();
    #[cfg(unix)]
    abort::end_with_an_error();
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    allocator::keep_freed_memory();
    let outcome = match arguments {
        // Pyomo takes a solver for one of AMPL's only if it says ASL here.
        [flag] if flag == "-v" => {
            console::result(format_args!("{}, which speaks the protocol of ASL solvers", ampl::NAME)).map(|()| 0)
        }
        // Pyomo's interfaces for Ipopt read both streams as one, and need it to begin so.
        [flag] if flag == "--version" => {
            console::note(format_args!("Ipopt {} is the interface that this solver has", ipopt::VERSION));
            console::result(ampl::NAME).map(|()| 0)
        }
        words if ampl::is_meant(words) => ampl::run(words),
        _ => match Command::try_parse_from(["pivotless".into()].iter().chain(arguments)) {
            Ok(Command::Solve(arguments)) => solve::run(&arguments),
            Ok(Command::Convert(arguments)) => convert::run(&arguments),
            Ok(Command::Bench(arguments)) => bench::run(&arguments, launcher),
            Ok(Command::Check(arguments)) => check::run(&arguments),
            Ok(Command::Devices { json }) => devices::run(json),
            Err(error) => {
                let _ = error.print();
                Ok(if error.use_stderr() { 2 } else { 0 })
            }
        },
    };
    outcome.unwrap_or_else(|error| fail(&error))
}

/// Tells of an error, and returns its exit code.
fn fail(error: &Error) -> u8 {
    console::note(format_args!("error: {error}"));
    if matches!(error, Error::Device(_)) { 3 } else { 2 }
}
