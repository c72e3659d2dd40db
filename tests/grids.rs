//! Power flow, checked by Kirchhoff's laws in complex arithmetic that shares nothing with the model.

mod common;

use common::{assert_clean, assert_near, on_each_backend, read};
use faer::c64;
use pivotless::{Formulation, GridResult, Problem, Settings, Solver, Status};

const CASE: &str = include_str!("../examples/five_towns.m");

/// The rows of one of the case's tables.
fn table(case: &str, name: &str) -> Vec<Vec<f64>> {
    let body = case.split_once(&format!("mpc.{name} = [")).unwrap().1.split_once("];").unwrap().0;
    let rows = body.lines().filter_map(|line| line.split_once(';'));
    rows.map(|(row, _)| row.split_whitespace().map(|word| word.parse().unwrap()).collect()).collect()
}

fn solve(case: &str, settings: &Settings) -> (f64, GridResult) {
    let problem = read(".m", case).unwrap();
    let solution = problem.solve(settings).unwrap();
    assert_clean(&solution);
    let result = problem.grid_result(&solution).unwrap();
    assert_balanced(case, &result);
    (solution.objective, result)
}

/// Recomputes each bus's power balance from the voltages and the case's admittances.
fn assert_balanced(case: &str, result: &GridResult) {
    let place = |id: f64| result.buses.iter().position(|bus| bus.bus == id as i64).unwrap();
    let voltages: Vec<c64> =
        result.buses.iter().map(|bus| c64::from_polar(bus.vm_pu, bus.va_deg.to_radians())).collect();
    let drawn = |(row, v): (&Vec<f64>, &c64)| c64::new(row[2], row[3]) + v.norm_sqr() * c64::new(row[4], -row[5]);
    let mut excess: Vec<c64> = table(case, "bus").iter().zip(&voltages).map(drawn).collect();
    result.generators.iter().for_each(|unit| excess[place(unit.bus as f64)] -= c64::new(unit.p_mw, unit.q_mvar));
    for (row, flow) in table(case, "branch").iter().zip(&result.branches).filter(|(row, _)| row[10] != 0.0) {
        let (from, to, series) = (place(row[0]), place(row[1]), c64::new(row[2], row[3]).inv());
        let (own, ratio) = (
            series + c64::new(0.0, row[4] / 2.0),
            c64::from_polar(if row[8] == 0.0 { 1.0 } else { row[8] }, row[9].to_radians()),
        );
        let into_from = 100.0
            * voltages[from]
            * (own / ratio.norm_sqr() * voltages[from] - series / ratio.conj() * voltages[to]).conj();
        let into_to = 100.0 * voltages[to] * (own * voltages[to] - series / ratio * voltages[from]).conj();
        let reported = [flow.p_from_mw, flow.q_from_mvar, flow.p_to_mw, flow.q_to_mvar];
        assert_near(&reported, &[into_from.re, into_from.im, into_to.re, into_to.im], 1e-5);
        assert!(row[5] == 0.0 || into_from.norm().max(into_to.norm()) <= row[5] + 1e-4);
        excess[from] += into_from;
        excess[to] += into_to;
    }
    assert!(excess.iter().all(|excess| excess.norm() < 1e-4), "{excess:?}");
}

#[test]
fn power_balances_and_a_full_line_parts_the_prices() {
    for settings in on_each_backend() {
        let (_, result) = solve(CASE, &settings);
        assert_near(&[result.branches[1].p_from_mw.hypot(result.branches[1].q_from_mvar)], &[90.0], 1e-5);
        assert!(result.buses[3].price_per_mwh > 3.0 * result.buses[0].price_per_mwh);
    }
}

#[test]
fn a_price_is_the_cost_of_more_demand() {
    let settings = Settings::default();
    let [less, more] =
        ["169.9", "170.1"].map(|demand| solve(&CASE.replace("170   45", &format!("{demand} 45")), &settings).0);
    assert_near(&[solve(CASE, &settings).1.buses[3].price_per_mwh], &[(more - less) / 0.2], 1e-4);
}

#[test]
fn a_rating_of_zero_is_no_limit() {
    let (_, result) = solve(&CASE.replace("0.06   90", "0.06    0"), &Settings::default());
    assert!(result.branches[1].p_from_mw > 100.0);
}

#[test]
fn an_island_gets_its_own_reference_and_price() {
    let (_, result) = solve(&CASE.replace("0.98   2      1", "0.98   2      0"), &Settings::default());
    assert!(!result.branches[4].in_service && result.buses[4].va_deg == 0.0);
    assert_near(&[result.buses[4].price_per_mwh], &[55.0 + 0.2 * result.generators[2].p_mw], 1e-6);
}

#[test]
fn a_piecewise_cost_stops_a_generator_at_its_kink() {
    let (_, result) = solve(
        &CASE.replace("2     0        0         3  0.002   8    0;", "1 0 0 3 0 0 120 600 300 36600;"),
        &Settings::default(),
    );
    assert_near(&[result.generators[0].p_mw], &[120.0], 1e-5);
}

#[test]
fn an_overloaded_grid_is_soon_found_infeasible() {
    for demand in ["260   45", "600   45", "170  400"] {
        let solution = read(".m", CASE.replace("170   45", demand)).unwrap().solve(&Settings::default()).unwrap();
        assert_eq!(solution.status, Status::Infeasible, "{demand}");
        assert!(solution.iterations < 150, "{demand}: {}", solution.iterations);
    }
}

fn objective(problem: &Problem) -> f64 {
    let solution = problem.solve(&Settings::default()).unwrap();
    assert_eq!(solution.status, Status::Optimal);
    solution.objective
}

fn formulated(case: &str, formulation: Formulation) -> Problem {
    let mut problem = read(".m", case).unwrap();
    problem.set_formulation(formulation).unwrap();
    problem
}

#[test]
fn dc_lines_curves_and_loads_have_matpowers_optimum() {
    for (name, expected) in [
        ("dc-line", 2180.264463),
        ("capability-curve", 2199.619494),
        ("flexible-load", -1850.991254),
        ("feeder-in-ohms", 45.4641425),
    ] {
        let mut problem = Problem::read(format!("tests/cases/{name}.m")).unwrap();
        assert_near(&[objective(&problem)], &[expected], 1e-6);
        // On a radial grid that pays for its losses, the relaxation is exact.
        let demand = problem.demand().unwrap();
        problem.set_formulation(Formulation::Soc).unwrap();
        assert_near(&[objective(&problem)], &[expected], 1e-6);
        problem.set_formulation(Formulation::Dc).unwrap();
        assert_near(&problem.demand().unwrap().0, &demand.0, 1e-12);
    }
    let mut problem = Problem::read("tests/cases/dc-line.m").unwrap();
    problem.set_formulation(Formulation::Dc).unwrap();
    // The two lines send 50 and 40 MW, and the second loses 1.8.
    assert_near(&[objective(&problem)], &[10.0 * 90.0 + 40.0 * 31.8], 1e-8);
}

#[test]
fn a_limits_price_is_what_its_giving_way_saves() {
    for (formulation, most) in [(Formulation::Ac, 70.0), (Formulation::Dc, 70.0), (Formulation::Soc, 40.0)] {
        let problem = formulated(&CASE.replace("150   20;", &format!("{most}   20;")), formulation);
        let result = problem.grid_result(&problem.solve(&Settings::default()).unwrap()).unwrap();
        let saving = |step: f64, change: &dyn Fn(&mut Problem, f64)| {
            let [less, more] = [-step, step].map(|step| {
                let mut problem = problem.clone();
                change(&mut problem, step);
                objective(&problem)
            });
            (less - more) / (2.0 * step)
        };
        let line = saving(0.1, &|problem, step| problem.set_ratings([150.0, 90.0 + step, 100.0, 120.0, 80.0]).unwrap());
        let unit = saving(0.1, &|problem, step| {
            problem.set_active_limits([0.0, 20.0, 0.0], [300.0, most + step, 80.0]).unwrap()
        });
        assert!(line > 1.0 && unit > 1.0, "{formulation:?} {line} {unit}");
        assert_near(&[result.branches[1].rating_price, result.generators[1].p_max_price], &[line, unit], 1e-3);
        if formulation == Formulation::Ac {
            let voltages = saving(1e-4, &|problem, step| problem.set_voltage_limits(0.94, 1.06 + step).unwrap());
            assert_near(&[result.buses.iter().map(|bus| bus.vm_max_price).sum()], &[voltages], 1e-3);
        }
    }
}

#[test]
fn outages_share_one_ordering_and_agree_with_edited_cases() {
    let case = CASE
        .replace("170   45", "90   25")
        .replace("2     0        0         3  0.030  32  150;", "1 0 0 3 0 100 50 1700 150 5500;");
    let edit = |table: &str, row: usize, column: usize| format!("{case}mpc.{table}({}, {column}) = 0;\n", row + 1);
    for (formulation, settings) in [Formulation::Ac, Formulation::Dc, Formulation::Soc]
        .into_iter()
        .flat_map(|it| on_each_backend().map(move |settings| (it, settings)))
    {
        let (mut outages, mut edited) = (vec![formulated(&case, formulation); 8], Vec::new());
        for (index, problem) in outages.iter_mut().enumerate() {
            let (branches, generators) = if index < 5 { (vec![index], vec![]) } else { (vec![], vec![index - 5]) };
            problem.set_outages(&branches, &generators).unwrap();
            edited.push(if index < 5 { edit("branch", index, 11) } else { edit("gen", index - 5, 8) });
        }
        let solutions = Solver::new(&settings).unwrap().solve_batch(&outages).unwrap();
        assert!(
            solutions[1..]
                .iter()
                .all(|solution| solution.report.factor.orderings <= solutions[0].report.factor.orderings)
        );
        assert_eq!(solutions[0].report.factor.orderings, 1);
        for (solution, text) in solutions.iter().zip(edited) {
            let single = formulated(&text, formulation).solve(&Settings::default()).unwrap();
            assert_eq!(solution.status, single.status, "{formulation:?}");
            if single.status == Status::Optimal {
                assert_near(&[solution.objective], &[single.objective], 1e-6);
            }
        }
        assert_eq!(outages.iter().flat_map(Problem::islanded_buses).collect::<Vec<_>>(), [50]);
        assert!(!outages[2].grid_result(&solutions[2]).unwrap().branches[2].in_service);
    }
}
