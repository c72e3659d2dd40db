//! `pivotless solve`

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter};
use std::ops::ControlFlow;
use std::path::Path;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use pivotless::{Error, Problem, Solution};
use serde_json::{Value, json};

use crate::arguments::Solve;
use crate::console;

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

pub fn run(arguments: &Solve) -> Result<ExitCode, Error> {
    let settings = arguments.options.settings();
    settings.validate()?;
    if let Some(path) = &arguments.solution {
        check_writable(path, &arguments.input)?;
    }
    let start = Instant::now();
    let problem = Problem::read(&arguments.input)?;
    let read_seconds = start.elapsed().as_secs_f64();
    if !arguments.quiet {
        console::note(format_args!(
            "{} variables, {} rows, {} nonzeros",
            problem.variables(),
            problem.rows(),
            problem.nonzeros()
        ));
    }

    catch_interrupts();
    let start = Instant::now();
    let solution = problem.solve_with(&settings, |progress| {
        if !arguments.quiet {
            console::iteration(progress, start);
        }
        if INTERRUPTED.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;

    // Each of the two outputs is made even if the other fails.
    let printed =
        console::result(if arguments.json { as_json(&solution, read_seconds).to_string() } else { summary(&solution) });
    if let Some(path) = &arguments.solution {
        let written = File::create(path).and_then(|file| problem.write_solution(&solution, BufWriter::new(file)));
        written.map_err(|error| cannot_write(path, &error))?;
    }
    printed.map(|()| ExitCode::from(u8::from(!solution.status.is_verdict())))
}

/// The first Ctrl-C ends the solve after its iteration, with the best point so far. The second ends the process.
fn catch_interrupts() {
    let handler = || {
        if INTERRUPTED.swap(true, Ordering::Relaxed) {
            std::process::exit(130);
        }
    };
    if let Err(error) = ctrlc::set_handler(handler) {
        log::warn!("Ctrl-C will end the process without a result: {error}");
    }
}

/// Fails before a long solve, not after it, and leaves an existing file as it is.
fn check_writable(path: &Path, input: &Path) -> Result<(), Error> {
    let existing = fs::canonicalize(path).ok();
    if existing.is_some() && existing == fs::canonicalize(input).ok() {
        return Err(Error::Settings(format!("the solution would overwrite the input, {}", input.display())));
    }
    let probe = match fs::symlink_metadata(path) {
        Err(_) => File::create_new(path).and_then(|_| fs::remove_file(path)),
        Ok(found) if found.is_file() || found.is_dir() => OpenOptions::new().append(true).open(path).map(drop),
        Ok(_) => Ok(()),
    };
    probe.map_err(|error| cannot_write(path, &error))
}

fn cannot_write(path: &Path, error: &io::Error) -> Error {
    Error::Settings(format!("cannot write the solution to {}: {error}", path.display()))
}

fn summary(solution: &Solution) -> String {
    let Solution { status, objective, iterations, residuals, report, .. } = solution;
    let mut lines = vec![format!("status      {}", status.name())];
    if solution.ray.is_none() {
        // Ten digits are more than the tolerance promises.
        let rounded: f64 = format!("{objective:.9e}").parse().unwrap_or(*objective);
        lines.push(format!("objective   {rounded:?}"));
        lines.push(format!(
            "residuals   primal {:.1e}, dual {:.1e}, gap {:.1e}",
            residuals.primal, residuals.dual, residuals.gap
        ));
    }
    lines.push(format!("iterations  {iterations}, in {:.3} s", report.seconds.solve));
    lines.push(format!("device      {}: {}, {}", report.backend, report.device, report.precision));
    lines.join("\n")
}

fn as_json(solution: &Solution, read_seconds: f64) -> Value {
    let Solution { residuals, report, .. } = solution;
    let mut seconds = json!(report.seconds);
    seconds["read"] = (read_seconds - report.seconds.modelling).into();
    json!({
        "status": solution.status.name(),
        "objective": solution.objective,
        "iterations": solution.iterations,
        "backend": report.backend,
        "device": report.device,
        "precision": report.precision,
        "kkt": report.kkt.map_or("none", |form| form.name()),
        "residuals": {"primal": residuals.primal, "dual": residuals.dual, "gap": residuals.gap},
        "seconds": seconds,
        "factor": report.factor,
        "counters": report.counters,
    })
}
