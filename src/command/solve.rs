//! `pivotless solve`

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use crate::{Error, Interrupt, Problem, Settings, Solution, Status};
use serde_json::json;

use super::arguments::Solve;
use super::output::Output;
use super::{console, lines, outages, summary};

/// How long past its time limit a solve may take to give its start, if it has no better point.
const GRACE: Duration = Duration::from_millis(400);

pub fn run(arguments: &Solve) -> Result<u8, Error> {
    let (start, mut settings) = (Instant::now(), arguments.options.settings()?);
    let output = arguments.solution.as_ref().map(|path| Output::new(path, &[&arguments.input.path])).transpose()?;
    let interrupt = settings.interrupt.insert(catch_interrupts()).clone();
    let (limit, is_quiet) = (settings.time_limit, arguments.quiet);
    let is_past = |grace: Duration| limit.is_some_and(|limit| start.elapsed() >= limit.saturating_add(grace));
    console::show_progress(!is_quiet);

    console::phase("reading");
    let input = arguments.input.clone();
    let Some(problem) = unless_abandoned(move || input.read(), || interrupt.is_triggered() || is_past(Duration::ZERO))?
    else {
        let status = if interrupt.is_triggered() { Status::Interrupted } else { Status::TimeLimit };
        return without_point(arguments, status, [start.elapsed(), Duration::ZERO]);
    };
    let (problem, reading) = (Arc::new(problem?), start.elapsed());
    settings.time_limit = limit.map(|limit| limit.saturating_sub(reading));

    if let Some(equipment) = arguments.outages {
        return outages::run(&problem, equipment, &settings, output);
    }

    let (shared, lines) = (problem.clone(), Arc::new(AtomicUsize::new(0)));
    let counted = lines.clone();
    let work = move || {
        solve(&shared, &settings, |line| {
            counted.fetch_add(1, Ordering::Relaxed);
            (!is_quiet).then_some(line).into_iter().for_each(console::note);
        })
    };
    // Only the line of sizes comes before the first iteration.
    let is_stuck = || is_past(GRACE) && lines.load(Ordering::Relaxed) <= 1;
    let Some(solution) = (if limit.is_some() { unless_abandoned(work, is_stuck)? } else { Some(work()) }) else {
        return without_point(arguments, Status::TimeLimit, [reading, start.elapsed() - reading]);
    };
    let solution = solution?;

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

/// Solves, and hands over each line of the iteration log.
pub fn solve(problem: &Problem, settings: &Settings, mut log: impl FnMut(String) + Send) -> Result<Solution, Error> {
    log(lines::sizes(problem));
    let start = Instant::now();
    problem.solve_with(settings, |progress| {
        lines::iteration(progress, start).for_each(&mut log);
        ControlFlow::Continue(())
    })
}

/// The result of a solve that was cut short before it had a point.
fn without_point(arguments: &Solve, status: Status, [read, solve]: [Duration; 2]) -> Result<u8, Error> {
    let seconds = json!({"read": read.as_secs_f64(), "solve": solve.as_secs_f64()});
    console::result(match arguments.json {
        true => json!({"status": status.name(), "objective": null, "iterations": 0, "seconds": seconds}).to_string(),
        false => {
            format!("status      {}, while {}", status.name(), if solve.is_zero() { "reading" } else { "setting up" })
        }
    })
    .map(|()| 1)
}

/// Does work on another thread, and leaves it there if it is to be given up first.
fn unless_abandoned<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
    gives_up: impl Fn() -> bool,
) -> Result<Option<T>, Error> {
    const POLL: Duration = Duration::from_millis(50);
    /// That of a main thread. METIS recurses.
    const STACK: usize = 8 << 20;
    let (sender, receiver) = channel();
    let thread = std::thread::Builder::new().stack_size(STACK).spawn(move || drop(sender.send(work())));
    thread.map_err(|error| Error::Device(format!("cannot start a thread: {error}")))?;
    loop {
        match receiver.recv_timeout(POLL) {
            Ok(outcome) => return Ok(Some(outcome)),
            Err(RecvTimeoutError::Disconnected) => return Err(Error::Input("the work's thread failed".into())),
            Err(RecvTimeoutError::Timeout) if gives_up() => return Ok(None),
            Err(RecvTimeoutError::Timeout) => {}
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
