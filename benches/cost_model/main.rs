//! Predicts the WGSL backend's time on two kinds of card, from the schedule that it would run. No GPU is needed.
//!
//! `cargo bench --bench cost_model -- [--dispatches] [WORKLOAD ...]`
//!
//! A workload is `front:ROWS` for one dense front, `grid:SIDE` for the built-in power grid, or a MATPOWER file. A grid
//! may be preceded by `MEMBERSx` for a batch, as in `1000xcase118.m`. `--dispatches` lists the bounds of each
//! dispatch of an iteration.

mod card;
mod mirror;

use std::error::Error;
use std::ops::ControlFlow;
use std::sync::Arc;

use card::{CARDS, Card};
use mirror::Mirror;
use pivotless_backend_api::{Device, Refactor};
use pivotless_backend_wgpu::record::Event;
use pivotless_formats::{matpower, read_text};
use pivotless_ipm::{Settings, nonlinear};
use pivotless_model::NonlinearProgram;
use pivotless_problems::{opf, samples};
use pivotless_sparse_ldl::{Lists, Options, Pattern, Symbolic};

type Outcome<T> = Result<T, Box<dyn Error>>;

const DEFAULT_WORKLOADS: [&str; 3] = ["grid:100", "front:10000", "1000xgrid:10"];
/// An iteration's share is what a longer run adds to a shorter one.
const ITERATIONS: [usize; 2] = [3, 8];

#[derive(Default)]
struct Schedule {
    refactor: Vec<Event>,
    solve: Vec<Event>,
    /// The whole runs of [`ITERATIONS`], where there is a problem to iterate on.
    runs: Option<[Vec<Event>; 2]>,
}

fn main() -> Outcome<()> {
    let (flags, mut workloads): (Vec<String>, Vec<String>) =
        std::env::args().skip(1).partition(|argument| argument.starts_with("--"));
    if workloads.is_empty() {
        workloads = DEFAULT_WORKLOADS.map(String::from).into();
    }
    println!("These times are predictions. Nothing ran on a card.\n");
    println!("| workload | card | refactor ms | solve ms | iteration ms | dispatches | submissions | copies |");
    println!("|---|---|--:|--:|--:|--:|--:|--:|");
    for workload in &workloads {
        let schedule = record(workload).map_err(|error| format!("{workload}: {error}"))?;
        CARDS.iter().for_each(|card| println!("| {workload} | {} | {} |", card.name, figures(card, &schedule)));
        if flags.iter().any(|flag| flag == "--dispatches") {
            let iteration = schedule.runs.as_ref().and_then(|[_, long]| last_iteration(long));
            list(&CARDS[0], iteration.unwrap_or(&[schedule.refactor, schedule.solve].concat()));
        }
    }
    Ok(())
}

fn record(workload: &str) -> Outcome<Schedule> {
    if let Some(rows) = workload.strip_prefix("front:") {
        return of_front(rows.parse()?);
    }
    let batch = workload.split_once('x').and_then(|(members, grid)| Some((members.parse().ok()?, grid)));
    let (members, grid) = batch.unwrap_or((1, workload));
    let program = match grid.strip_prefix("grid:") {
        Some(side) => samples::build("grid", side.parse()?)?,
        None => opf::build(&matpower::parse(&read_text(grid.as_ref())?)?)?.0,
    };
    // A single solve is presolved, and a batch is not.
    let substitution = if members == 1 { program.substitute(&program.instance) } else { None };
    of_batch(substitution.as_ref().map_or(&program, |smaller| &smaller.program), members)
}

fn of_front(rows: u32) -> Outcome<Schedule> {
    let mut columns = Lists::default();
    (0..rows).for_each(|column| columns.push(column..rows));
    let symbolic = Arc::new(Symbolic::analyze(Pattern::new(columns)?, &Options::default())?);
    let mut device = mirror::dry_run()?;
    let (factor, values) = (device.factor(&symbolic, None)?, device.vector(symbolic.pattern().entries())?);
    let (floor, counts, x) = (device.vector(1)?.at(0), device.vector(3)?, device.vector(symbolic.size())?);
    device.take_events()?;
    let refactor = device.refactor(factor, Refactor::new(values, floor, counts)).and_then(|()| device.take_events())?;
    let solve = device.solve(factor, x).and_then(|()| device.take_events())?;
    Ok(Schedule { refactor, solve, runs: None })
}

fn of_batch(program: &NonlinearProgram, members: usize) -> Outcome<Schedule> {
    let (mut mirror, settings, instances) =
        (Mirror::new()?, Settings::default(), vec![(&program.instance).into(); members]);
    let mut run = |max_iterations| -> Outcome<Vec<Event>> {
        let settings = Settings { max_iterations, ..settings.clone() };
        nonlinear::solve(&mut mirror, program, &instances, &settings, &mut |_| ControlFlow::Continue(()))?;
        Ok(mirror.take_events()?)
    };
    // The first run also makes the buffers that the others find ready.
    run(ITERATIONS[1])?;
    let runs = Some([run(ITERATIONS[0])?, run(ITERATIONS[1])?]);
    Ok(Schedule { refactor: mirror.refactor, solve: mirror.solve, runs })
}

fn figures(card: &Card, schedule: &Schedule) -> String {
    let milliseconds = |event: &Event| 1e3 * card.seconds(event);
    let total = |events: &[Event], measure: &dyn Fn(&Event) -> f64| events.iter().map(measure).sum::<f64>();
    let each_iteration = |measure: &dyn Fn(&Event) -> f64| match &schedule.runs {
        Some([short, long]) => {
            format!("{:.1}", (total(long, measure) - total(short, measure)) / (ITERATIONS[1] - ITERATIONS[0]) as f64)
        }
        None => String::new(),
    };
    let cells = [
        format!("{:.2}", total(&schedule.refactor, &milliseconds)),
        format!("{:.2}", total(&schedule.solve, &milliseconds)),
        each_iteration(&milliseconds),
        each_iteration(&|event| if let Event::Launch(launch) = event { launch.dispatches as f64 } else { 0.0 }),
        each_iteration(&|event| f64::from(*event == Event::Submission)),
        each_iteration(&|event| f64::from(matches!(event, Event::Copy(_)))),
    ];
    cells.join(" | ")
}

/// The events from the start of the last factorization but one to that of the last.
fn last_iteration(events: &[Event]) -> Option<&[Event]> {
    let launches = events.iter().enumerate().filter_map(|(at, event)| match event {
        Event::Launch(launch) => Some((at, launch.shader)),
        _ => None,
    });
    let launches: Vec<(usize, &str)> = launches.collect();
    let mut starts = launches.windows(2).rev().filter(|pair| pair[0].1 != "small" && pair[1].1 == "small");
    let (end, start) = (starts.next()?[1].0, starts.next()?[1].0);
    Some(&events[start..end])
}

fn list(card: &Card, events: &[Event]) {
    println!("{:>10} {:>10} {:>10} {:>10} {:>11}", "shader", "workgroups", "longest µs", "summed µs", "roofline µs");
    for event in events {
        if *event == Event::Wait {
            println!("{:>10}", "wait");
        }
        let Event::Launch(launch) = event else { continue };
        let (bounds, count) = (card.bounds(launch), launch.workgroups.iter().map(|groups| groups.count).sum::<usize>());
        let [longest, summed, roofline] = [bounds.longest, bounds.summed, bounds.roofline].map(|time| 1e6 * time);
        println!("{:>10} {count:>10} {longest:>10.1} {summed:>10.1} {roofline:>11.1}", launch.shader);
    }
}
