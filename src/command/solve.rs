//! `pivotless solve`

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use crate::{Error, Interrupt, Problem, Settings, Solution, Status};
use serde_json::json;

use super::arguments::Solve;
use super::output::Output;
use super::{console, lines, summary};

pub fn run(arguments: &Solve) -> Result<u8, Error> {
    let (start, mut settings) = (Instant::now(), arguments.options.settings()?);
    let output = arguments.solution.as_ref().map(|path| Output::new(path, &[&arguments.input])).transpose()?;
    settings.interrupt = Some(catch_interrupts());
    console::show_progress(!arguments.quiet);
    let problem = match read(&arguments.input, &settings)? {
        Ok(problem) => problem,
        Err(status) => {
            let (name, seconds) = (status.name(), json!({"read": start.elapsed().as_secs_f64(), "solve": 0.0}));
            let result = json!({"status": name, "objective": null, "iterations": 0, "seconds": seconds});
            console::result(if arguments.json {
                result.to_string()
            } else {
                format!("status      {name}, while reading")
            })?;
            return Ok(1);
        }
    };
    let reading = start.elapsed();
    settings.time_limit = settings.time_limit.map(|limit| limit.saturating_sub(reading));
    let solution = solve(&problem, &settings, arguments.quiet)?;

    // Each of the two outputs is made even if the other fails.
    let printed = if arguments.json {
        summary::conflict(&problem, &solution).filter(|_| !arguments.quiet).into_iter().for_each(console::note);
        console::result(summary::json(&problem, &solution, reading.as_secs_f64()))
    } else {
        console::result(summary::text(&problem, &solution))
    };
    if let Some(output) = output {
        output.write(|writer| match output.has_extension("csv") {
            true => problem.write_solution_csv(&solution, writer),
            false => problem.write_solution(&solution, writer),
        })?;
    }
    printed.map(|()| u8::from(!solution.status.is_verdict()))
}

/// Solves with the iteration log.
pub fn solve(problem: &Problem, settings: &Settings, quiet: bool) -> Result<Solution, Error> {
    if !quiet {
        console::log(lines::sizes(problem));
    }
    let start = Instant::now();
    problem.solve_with(settings, |progress| {
        if !quiet {
            lines::iteration(progress, start).for_each(console::log);
        }
        ControlFlow::Continue(())
    })
}

/// Reads on another thread, and gives the status instead if the time runs out or Ctrl-C is pressed first.
fn read(input: &Path, settings: &Settings) -> Result<Result<Problem, Status>, Error> {
    const POLL: Duration = Duration::from_millis(100);
    console::phase("reading");
    let (start, (sender, receiver), input) = (Instant::now(), channel(), input.to_owned());
    let thread = std::thread::Builder::new().spawn(move || drop(sender.send(Problem::read(input))));
    thread.map_err(|error| Error::Input(format!("cannot start to read: {error}")))?;
    loop {
        match receiver.recv_timeout(POLL) {
            Ok(problem) => return problem.map(Ok),
            Err(RecvTimeoutError::Disconnected) => return Err(Error::Input("the reader failed".into())),
            _ if settings.interrupt.as_ref().is_some_and(Interrupt::is_triggered) => {
                return Ok(Err(Status::Interrupted));
            }
            _ if settings.time_limit.is_some_and(|limit| start.elapsed() >= limit) => {
                return Ok(Err(Status::TimeLimit));
            }
            _ => {}
        }
    }
}

/// The first Ctrl-C, or signal to terminate, ends the solve with the best point so far. The second ends the process.
pub fn catch_interrupts() -> Interrupt {
    let interrupt = Interrupt::default();
    let switch = interrupt.clone();
    let handler = move || if switch.is_triggered() { std::process::exit(130) } else { switch.trigger() };
    if let Err(error) = ctrlc::set_handler(handler) {
        log::warn!("Ctrl-C will end the process without a result: {error}");
    }
    interrupt
}
