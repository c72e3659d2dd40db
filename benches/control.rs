//! Times the warm re-solves of a controller. `benches/control.py` does the same from Python, beside PIQP.
//!
//! Three masses on springs are held at rest against a disturbance, with limits on their forces and their states. Each
//! step plans 22 steps ahead from the new state, which is a QP of 204 variables and 138 rows.

use std::time::Instant;

use pivotless::{Error, Matrix, Problem, Settings, Solver, Status};

const MASSES: usize = 3;
const STATES: usize = 2 * MASSES;
const HORIZON: usize = 22;
const FIRST_FORCE: usize = STATES * (HORIZON + 1);
const STEPS: usize = 500;

/// `[A B]`, by 16 steps of Euler's method over half a second.
fn dynamics() -> Vec<Vec<f64>> {
    let unit = |column: usize| (0..STATES + MASSES).map(|row| f64::from(row == column)).collect();
    let mut columns: Vec<Vec<f64>> = (0..STATES + MASSES).map(unit).collect();
    for column in &mut columns {
        for _ in 0..16 {
            let old = column.clone();
            let place = |mass: usize| if mass < MASSES { old[mass] } else { 0.0 };
            for mass in 0..MASSES {
                let spring = place(mass.wrapping_sub(1)) - 2.0 * old[mass] + place(mass + 1);
                column[mass] += old[MASSES + mass] / 32.0;
                column[MASSES + mass] += (spring - 0.1 * old[MASSES + mass] + old[STATES + mass]) / 32.0;
            }
        }
    }
    (0..STATES).map(|row| columns.iter().map(|column| column[row]).collect()).collect()
}

fn main() -> Result<(), Error> {
    let (dynamics, variables) = (dynamics(), FIRST_FORCE + MASSES * HORIZON);
    let mut entries: Vec<_> = (0..FIRST_FORCE).map(|state| (state, state, 1.0)).collect();
    for (step, row) in (0..HORIZON).flat_map(|step| (0..STATES).map(move |row| (step, row))) {
        let inputs = (STATES * step..STATES * (step + 1)).chain(FIRST_FORCE + MASSES * step..);
        entries.extend(inputs.zip(&dynamics[row]).map(|(column, value)| (STATES * (step + 1) + row, column, -value)));
    }
    let each = |state: f64, force: f64| (0..variables).map(move |it| if it < FIRST_FORCE { state } else { force });
    let bounds: (Vec<f64>, Vec<f64>) = each(4.0, 0.5).map(|limit| (-limit, limit)).unzip();
    let matrix = Matrix::from_triplets(FIRST_FORCE, variables, entries)?;
    let mut problem = Problem::linear(&vec![0.0; variables], &matrix, (0.0, 0.0), bounds)?;
    let weights = each(3.0, 0.1).enumerate().map(|(place, weight)| (place, place, weight));
    problem.set_hessian(&Matrix::from_triplets(variables, variables, weights)?)?;

    let (mut solver, mut sides) = (Solver::new(&Settings::default())?, vec![0.0; FIRST_FORCE]);
    sides[..MASSES].copy_from_slice(&[2.0, -2.0, 1.5]);
    let (mut seconds, mut iterations, mut cost) = (Vec::new(), 0, 0.0);
    for step in 0..STEPS {
        let start = Instant::now();
        problem.set_row_bounds(&sides[..], &sides[..])?;
        let plan = solver.solve(&problem)?;
        problem.set_warm_start(&plan.x, &plan.y, &plan.z)?;
        seconds.push(start.elapsed().as_secs_f64());
        assert_eq!(plan.status, Status::Optimal);
        (iterations, cost) = (iterations + plan.iterations, cost + plan.objective);
        for (state, side) in sides[..STATES].iter_mut().enumerate() {
            *side = plan.x[STATES + state] + 0.2 * (step as f64 * (1.3 + 0.7 * state as f64)).sin();
        }
    }
    seconds.sort_by(f64::total_cmp);
    let (median, iterations) = (1e6 * seconds[STEPS / 2], iterations as f64 / STEPS as f64);
    println!("pivotless from Rust: median {median:.0} µs, {iterations:.1} iterations, total cost {cost:.5}");
    Ok(())
}
