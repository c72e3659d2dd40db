//! `pivotless solve --outages`

use std::time::Instant;

use clap::ValueEnum;
use pivotless_problems::opf::lacks_supply;

use super::console;
use super::output::Output;
use crate::{Error, Problem, Settings, Solution, Solver, Status};

const HEADING: &str =
    "outage,row,from_bus,to_bus,status,objective,iterations,min_vm_pu,max_vm_pu,max_price_per_mwh,islanded_buses";
/// A batch has about this many nonzeros at most, which bounds the host's memory. All batches share one ordering.
const BATCH_NONZEROS: usize = 1 << 25;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Equipment {
    Branches,
    Generators,
}

/// One line of the table.
struct Outage {
    /// Its first four cells.
    label: String,
    branches: Vec<usize>,
    generators: Vec<usize>,
}

/// The grid as it is, and then without each piece of equipment that is in service. Rows count from 1, as MATPOWER's do.
fn outages(problem: &Problem, equipment: Equipment) -> Result<Vec<Outage>, Error> {
    let grid = problem.network()?.grid();
    let (id, none) = (
        |bus: usize| grid.buses[bus].id,
        || Outage { label: "none,,,".into(), branches: Vec::new(), generators: Vec::new() },
    );
    let mut outages = vec![none()];
    if equipment == Equipment::Branches {
        for (row, branch) in grid.branches.iter().enumerate().filter(|(_, branch)| branch.in_service) {
            let label = format!("branch,{},{},{}", row + 1, id(branch.ends[0]), id(branch.ends[1]));
            outages.push(Outage { label, branches: vec![row], ..none() });
        }
    } else {
        for (row, generator) in grid.generators.iter().enumerate().filter(|(_, generator)| generator.in_service) {
            outages.push(Outage {
                label: format!("generator,{},{},", row + 1, id(generator.bus)),
                generators: vec![row],
                ..none()
            });
        }
    }
    Ok(outages)
}

/// Whether an outage cuts off a load that no generator can serve. A solve would take long to find that out.
pub fn is_hopeless(problem: &Problem) -> bool {
    let (Ok(network), Some((demand, _))) = (problem.network(), problem.demand()) else { return false };
    !problem.islanded_buses().is_empty() && lacks_supply(network.grid(), &demand)
}

fn line(label: &str, problem: &Problem, solution: Option<&Solution>) -> String {
    let (islanded, iterations) = (problem.islanded_buses(), solution.map_or(0, |solution| solution.iterations));
    let status = solution.filter(|_| islanded.is_empty()).map_or("islanded", |solution| solution.status.name());
    let solution = solution.filter(|solution| matches!(solution.status, Status::Optimal | Status::Acceptable));
    let figures = |solution: &Solution| {
        let result = problem.grid_result(solution)?;
        let buses = || result.buses.iter().filter(|bus| bus.in_service);
        let [lowest, highest] = [f64::min, f64::max].map(|pick| buses().map(|bus| bus.vm_pu).fold(f64::NAN, pick));
        let price = buses().map(|bus| bus.price_per_mwh).fold(f64::NAN, f64::max);
        Some([solution.objective, lowest, highest, price].map(|value| format!("{value:?}")))
    };
    let [objective, lowest, highest, price] = solution.and_then(figures).unwrap_or_default();
    // A spreadsheet takes no such list for a number, a date or a formula.
    let buses: Vec<String> = islanded.iter().map(|bus| format!("bus {bus}")).collect();
    format!("{label},{status},{objective},{iterations},{lowest},{highest},{price},{}", buses.join(" "))
}

/// The exit code is 0 if each outage has a verdict or is islanded.
pub fn run(problem: &Problem, equipment: Equipment, settings: &Settings, output: Option<Output>) -> Result<u8, Error> {
    let (start, outages, mut solver) = (Instant::now(), outages(problem, equipment)?, Solver::new(settings)?);
    let (mut lines, mut unsettled, mut orderings) = (vec![HEADING.to_string()], 0, 0);
    for batch in outages.chunks((BATCH_NONZEROS / problem.nonzeros().max(1)).max(2)) {
        let without = |outage: &Outage| {
            let mut problem = problem.clone();
            problem.set_outages(&outage.branches, &outage.generators).map(|()| problem)
        };
        let time_limit = settings.time_limit.map(|limit| limit.saturating_sub(start.elapsed()));
        let is_interrupted = settings.interrupt.as_ref().is_some_and(crate::Interrupt::is_triggered);
        if is_interrupted || time_limit.is_some_and(|limit| limit.is_zero()) {
            let status = if is_interrupted { Status::Interrupted } else { Status::TimeLimit };
            lines.extend(batch.iter().map(|outage| format!("{},{},,0,,,,", outage.label, status.name())));
            unsettled += batch.len();
            continue;
        }
        let problems = batch.iter().map(without).collect::<Result<Vec<_>, _>>()?;
        solver.set_settings(&Settings { time_limit, ..settings.clone() })?;
        let are_hopeless: Vec<bool> = problems.iter().map(is_hopeless).collect();
        let solutions =
            solver.solve_batch(problems.iter().zip(&are_hopeless).filter(|(_, is)| !**is).map(|(it, _)| it))?;
        let mut answers = solutions.iter();
        for ((outage, problem), is_hopeless) in batch.iter().zip(&problems).zip(are_hopeless) {
            let solution = if is_hopeless { None } else { answers.next() };
            lines.push(line(&outage.label, problem, solution));
            unsettled +=
                usize::from(solution.is_some_and(|it| !it.status.is_verdict()) && problem.islanded_buses().is_empty());
        }
        orderings += solutions.iter().map(|solution| solution.report.factor.orderings).max().unwrap_or(0);
        log::info!(
            "{} of {} outages in {:.1} s; orderings: {orderings}",
            lines.len() - 2,
            outages.len() - 1,
            start.elapsed().as_secs_f64()
        );
    }
    let table = lines.join("\n");
    match output {
        Some(output) => output.write(|writer| writeln!(writer, "{table}"))?,
        None => console::result(table)?,
    }
    Ok(u8::from(unsettled > 0))
}
