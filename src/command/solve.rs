//! `pivotless solve`

use std::ops::ControlFlow;
use std::time::Instant;

use crate::{Error, Interrupt, Problem, Settings, Solution};

use super::arguments::Solve;
use super::console::Line;
use super::output::Output;
use super::watch::{Phase, Watch};
use super::{console, lines, outages, summary};

pub fn run(arguments: &Solve) -> Result<u8, Error> {
    let (start, mut settings) = (Instant::now(), arguments.options.settings()?);
    let output = arguments.solution.as_ref().map(|path| Output::new(path, &[&arguments.input.path])).transpose()?;
    let interrupt = settings.interrupt.insert(catch_interrupts()).clone();
    let (limit, is_quiet) = (settings.time_limit, arguments.quiet);
    console::show_progress(!is_quiet);
    let watch = Watch::begin(start, limit, interrupt, arguments.json);

    console::phase("reading");
    let problem = arguments.input.read();
    let reading = start.elapsed();
    watch.enter(if problem.is_ok() && arguments.outages.is_none() {
        Phase::SettingUp { reading }
    } else {
        Phase::Safe
    });
    let problem = problem?;
    settings.time_limit = limit.map(|limit| limit.saturating_sub(reading));

    if let Some(equipment) = arguments.outages {
        return outages::run(&problem, equipment, &settings, output);
    }

    // Only the line of sizes comes before the first iteration.
    let (mut lines, held) = (0, console::hold_notes());
    let solution = solve(&problem, &settings, |line| {
        lines += 1;
        if lines == 2 {
            watch.enter(Phase::Safe);
        }
        (!is_quiet).then_some(line).into_iter().for_each(console::note_line);
    });
    watch.enter(Phase::Safe);
    drop(held);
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
pub fn solve(problem: &Problem, settings: &Settings, mut log: impl FnMut(Line) + Send) -> Result<Solution, Error> {
    log(Box::new(lines::sizes(problem)));
    let start = Instant::now();
    problem.solve_with(settings, |progress| {
        lines::unformatted_iteration(*progress, start).for_each(&mut log);
        ControlFlow::Continue(())
    })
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
