//! Runs each problem in a process of its own, so that a crash or a hang costs one row.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use sysinfo::{CpuRefreshKind, RefreshKind, System};

use super::results::{Results, Run, Setup};
use super::{Bench, plan};
use crate::command::output::Output;
use crate::command::{console, solve};
use crate::settings::by_name::{FACTOR_PRECISIONS, ORDERINGS, name_of};
use crate::{Backend, DeviceEntry, Error, FactorPrecision, Interrupt, Settings};

/// How long past its limit a run may take to stop by itself.
const GRACE: Duration = Duration::from_secs(30);
const POLL: Duration = Duration::from_millis(10);

pub fn all(bench: &Bench, launcher: &[OsString]) -> Result<u8, Error> {
    for &tolerance in &bench.tol {
        Settings { tolerance, threads: bench.threads, ..Settings::default() }.validate()?;
    }
    let (problems, devices) = (plan::problems(bench)?, plan::devices(bench)?);
    let output = Output::new(&bench.output, &problems.iter().map(|(_, input)| input.as_path()).collect::<Vec<_>>())?;
    if output.has_extension("csv") {
        return Err(Error::Settings("the results are JSON, so their name cannot end in .csv".into()));
    }
    let mut results = if bench.output.is_file() { Results::read(&bench.output)? } else { Results::empty() };
    let tolerances: Vec<Option<f64>> =
        if bench.factorization { vec![None] } else { bench.tol.iter().copied().map(Some).collect() };
    let (interrupt, total) = (solve::catch_interrupts(), problems.len() * tolerances.len() * devices.len());
    console::show_progress(true);

    let settings = tolerances.iter().flat_map(|&tolerance| devices.iter().map(move |device| (tolerance, device)));
    let runs = problems.iter().flat_map(|problem| {
        let checksum = checksum(&problem.1);
        settings.clone().map(move |setting| (problem, checksum, setting))
    });
    for (number, ((name, input), checksum, (tolerance, (device, precision)))) in (1..).zip(runs) {
        let (setup, time_limit) = (setup(bench, device, precision), bench.time_limit.as_secs_f64());
        let mut run = Run { problem: name.clone(), checksum, setup, tolerance, time_limit, ..Run::default() };
        let what = tolerance.map_or("factorization".into(), |tolerance| format!("{tolerance:e}"));
        let title =
            format!("[{number}/{total}] {} on {} {precision}, {what}", name.escape_debug(), device.backend.name());
        // A file may have been mended, and a run that ran out of time may now have longer.
        let is_open =
            |old: &Run| old.status() == "error" || (old.status() == "time_limit" && old.time_limit < time_limit);
        let has_changed = |old: &Run| old.checksum.is_some() && old.checksum != checksum;
        let is_done = |old: &Run| old.is_repeat_of(&run) && !is_open(old) && !has_changed(old);
        if results.runs.iter().any(is_done) {
            console::note(format_args!("{title}: already done"));
            continue;
        }
        console::phase(&title);
        let outcome = launch(command(launcher, input, device, &run), bench.time_limit, &interrupt);
        run.result = outcome.map_err(|error| Error::Settings(format!("cannot start a run: {error}")))?;
        if interrupt.is_triggered() {
            console::note("interrupted; the same command goes on from here");
            return Ok(1);
        }
        let detail = run.seconds("solve").map(|seconds| format!(" in {seconds:.3} s"));
        let cause = || run.result["cause"].as_str().map(|cause| format!(" ({})", cause.escape_debug()));
        console::note(format_args!("{title}: {}{}", run.status(), detail.or_else(cause).unwrap_or_default()));
        results.runs.retain(|old| !old.is_repeat_of(&run));
        results.runs.push(run);
        output.write(|writer| results.write(writer))?;
    }
    console::result(format_args!(
        "{} holds {} runs; `pivotless bench report` shows them",
        bench.output.display(),
        results.runs.len()
    ))?;
    Ok(0)
}

/// A built-in model has none. A file that cannot be read fails in its own run.
fn checksum(input: &Path) -> Option<u32> {
    let mut reader = flate2::CrcReader::new(File::open(input).ok()?);
    io::copy(&mut reader, &mut io::sink()).ok().map(|_| reader.crc().sum())
}

fn processor() -> String {
    let system = System::new_with_specifics(RefreshKind::nothing().with_cpu(CpuRefreshKind::nothing()));
    system.cpus().first().map_or("", |cpu| cpu.brand().trim()).into()
}

fn setup(bench: &Bench, device: &DeviceEntry, precision: &str) -> Setup {
    let (is_cpu, cores) = (device.backend == Backend::Cpu, std::thread::available_parallelism().ok());
    Setup {
        solver: "pivotless".into(),
        version: env!("CARGO_PKG_VERSION").into(),
        machine: bench.machine.clone(),
        processor: processor(),
        backend: device.backend.name().into(),
        device: device.name.clone(),
        api: device.api.into(),
        driver: device.driver.clone(),
        precision: precision.into(),
        software: !is_cpu && (!device.gpu || device.name.contains("stand-in")),
        ordering: name_of(&ORDERINGS, bench.ordering).into(),
        threads: bench.threads.or(cores).filter(|_| is_cpu).map(Into::into),
        factor_precision: match bench.factor_precision {
            FactorPrecision::Auto => String::new(),
            chosen => name_of(&FACTOR_PRECISIONS, chosen).into(),
        },
    }
}

fn command(launcher: &[OsString], input: &Path, device: &DeviceEntry, run: &Run) -> Command {
    let mut command = Command::new(launcher.first().cloned().unwrap_or_default());
    command.args(launcher.iter().skip(1));
    match run.tolerance {
        Some(tolerance) => command.args(["solve", "--json", "--quiet", "--tol", &format!("{tolerance:e}")]),
        None => command.args(["bench", "factor"]),
    };
    let Setup { backend, precision, ordering, threads, factor_precision, .. } = &run.setup;
    command.args(["--backend", backend, "--device", &device.index.to_string(), "--precision", precision]);
    command.args(["--ordering", ordering, "--time-limit", &run.time_limit.to_string(), "--time-shaders"]);
    command.args((!factor_precision.is_empty()).then(|| format!("--factor-precision={factor_precision}")));
    command.args(threads.iter().map(|threads| format!("--threads={threads}"))).arg("--").arg(input);
    command
}

/// Gives the run's own result or, failing that, a status with its cause.
fn launch(mut command: Command, limit: Duration, interrupt: &Interrupt) -> io::Result<Value> {
    // Files, unlike pipes, cannot fill up and block the child.
    let (output, errors) = (tempfile::tempfile()?, tempfile::tempfile()?);
    let mut child = command.stdin(Stdio::null()).stdout(output.try_clone()?).stderr(errors.try_clone()?).spawn()?;
    let start = Instant::now();
    let exit = loop {
        if let Some(exit) = child.try_wait()? {
            break exit;
        }
        if interrupt.is_triggered() || start.elapsed() > limit.saturating_add(GRACE) {
            child.kill().and_then(|()| child.wait())?;
            return Ok(json!({"status": "time_limit", "cause": "it did not stop by itself"}));
        }
        std::thread::sleep(POLL);
    };
    let (status, cause) = (if matches!(exit.code(), Some(2 | 3)) { "error" } else { "crashed" }, last_line(errors)?);
    let result = serde_json::from_str(&last_line(output)?).ok().filter(Value::is_object);
    Ok(result.unwrap_or_else(
        || json!({"status": status, "cause": if status == "error" { cause } else { format!("{exit}: {cause}") }}),
    ))
}

fn last_line(mut file: File) -> io::Result<String> {
    let mut bytes = Vec::new();
    file.rewind().and_then(|()| file.read_to_end(&mut bytes))?;
    Ok(String::from_utf8_lossy(&bytes).lines().next_back().unwrap_or_default().into())
}
