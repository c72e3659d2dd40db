//! Outages, and other limits and costs. All changed copies of one case have one pattern, so they share an ordering and
//! can be solved as a batch. The start stays, and so does what was set directly and is not touched.
//! A setter that fails changes nothing.

use pivotless_model::grid::{Cost, Grid};
use pivotless_model::{QuadraticProgram, Sides, Values};
use pivotless_problems::opf::cut_off_loads;

use crate::error::Error;
use crate::problem::data::{counted, finite};
use crate::problem::{Problem, Program};

/// A least and a greatest value for each of `len` things.
fn limits(what: &str, lower: impl Values, upper: impl Values, len: usize) -> Result<Vec<[f64; 2]>, Error> {
    let (lower, upper) = (counted(what, lower, len)?, counted(what, upper, len)?);
    let pairs: Vec<[f64; 2]> = lower.into_iter().zip(upper).map(Into::into).collect();
    match pairs.iter().position(|&[lower, upper]| lower.is_nan() || upper.is_nan()) {
        Some(index) => Err(Error::Input(format!("entry {index} of {what} is NaN"))),
        None => Ok(pairs),
    }
}

/// Where a change makes no difference, a pair of sides stays what it was, which the user may have set.
fn keep_sides(sides: &mut Sides, before: &Sides, own: &Sides) {
    for (index, (before, own)) in before.iter().zip(own.iter()).enumerate() {
        if (sides.lower[index], sides.upper[index]) == before {
            (sides.lower[index], sides.upper[index]) = own;
        }
    }
}

/// The same for the rest of a problem that is stated by matrices.
fn keep_matrices(after: &mut QuadraticProgram, before: &QuadraticProgram, own: &QuadraticProgram) -> Result<(), Error> {
    let costs = after.cost.iter_mut().zip(&before.cost).zip(&own.cost);
    costs.filter(|((after, before), _)| *after == *before).for_each(|((after, _), own)| *after = *own);
    after.offset += own.offset - before.offset;
    for (after, before, own) in
        [(&mut after.hessian, &before.hessian, &own.hessian), (&mut after.matrix, &before.matrix, &own.matrix)]
    {
        if after == before {
            after.clone_from(own);
        } else if own != before {
            return Err(Error::Input("this change would undo a matrix that was set directly; make it first".into()));
        }
    }
    Ok(())
}

impl Problem {
    fn change_grid(&mut self, change: impl FnOnce(&mut Grid, &Grid) -> Result<(), Error>) -> Result<(), Error> {
        let network = self.network()?.clone();
        let mut grid = network.grid().clone();
        change(&mut grid, &network.frame.grid)?;
        let before = network.restated(Some(network.grid().clone()), network.formulation)?;
        let mut after = network.restated(Some(grid), network.formulation)?;
        for ((sides, before), own) in after.sides_mut().into_iter().zip(before.sides()).zip(self.sides()) {
            keep_sides(sides, before, own);
        }
        match (&mut after.program, &before.program, &self.program) {
            (
                Program::Quadratic { program, start },
                Program::Quadratic { program: before, .. },
                Program::Quadratic { program: own, start: own_start },
            ) => {
                keep_matrices(program, before, own)?;
                start.clone_from(own_start);
            }
            (Program::Nonlinear { instance, .. }, _, Program::Nonlinear { instance: own, .. }) => {
                (instance.start, instance.duals) = (own.start.clone(), own.duals.clone());
            }
            _ => {}
        }
        if after.sense() != self.sense() {
            after.set_sense(self.sense());
        }
        // Names are the same for all copies, and need be held only once.
        *self = Self { names: self.names.clone(), ..after };
        Ok(())
    }

    /// Switches off these rows of a MATPOWER case's tables, counted from 0, and switches earlier outages on again.
    ///
    /// ```
    /// use pivotless::{Problem, Settings, Solver};
    ///
    /// let grid = Problem::read("examples/five_towns.m")?;
    /// let mut outages = vec![grid; 5];
    /// for (branch, problem) in outages.iter_mut().enumerate() {
    ///     problem.set_outages(&[branch], &[])?;
    /// }
    /// let solutions = Solver::new(&Settings::default())?.solve_batch(&outages)?;
    /// assert!(solutions.iter().all(|solution| solution.status.is_verdict()));
    /// assert_eq!(outages[4].islanded_buses(), [50]);
    /// # Ok::<(), pivotless::Error>(())
    /// ```
    pub fn set_outages(&mut self, branches: &[usize], generators: &[usize]) -> Result<(), Error> {
        let missing = |kind: &str, row: usize, len: usize| {
            Error::Input(format!("there is no {kind} {row}; there are {len}, counted from 0"))
        };
        self.change_grid(|grid, given| {
            grid.branches.iter_mut().zip(&given.branches).for_each(|(now, given)| now.in_service = given.in_service);
            grid.generators
                .iter_mut()
                .zip(&given.generators)
                .for_each(|(now, given)| now.in_service = given.in_service);
            for &row in branches {
                grid.branches.get_mut(row).ok_or_else(|| missing("branch", row, given.branches.len()))?.in_service =
                    false;
            }
            for &row in generators {
                grid.generators
                    .get_mut(row)
                    .ok_or_else(|| missing("generator", row, given.generators.len()))?
                    .in_service = false;
            }
            Ok(())
        })
    }

    /// Whether each branch, and each generator, of a MATPOWER case is in service.
    pub fn in_service(&self) -> Option<(Vec<bool>, Vec<bool>)> {
        let Grid { branches, generators, .. } = self.grid.as_ref()?.grid();
        Some((branches.iter().map(|it| it.in_service).collect(), generators.iter().map(|it| it.in_service).collect()))
    }

    /// The numbers of the buses whose load the outages have cut off from the rest of the grid. Their island is solved
    /// for too, so the problem is infeasible unless it can serve itself.
    pub fn islanded_buses(&self) -> Vec<i64> {
        let (Some(network), Some((active, reactive))) = (&self.grid, self.demand()) else { return Vec::new() };
        let (grid, mut has_load) = (network.grid(), vec![false; active.len()]);
        /// A demand in MW below this is the rounding of a shunt's load.
        const NEGLIGIBLE: f64 = 1e-9;
        (0..active.len()).for_each(|bus| has_load[bus] = active[bus] > NEGLIGIBLE || reactive[bus] > NEGLIGIBLE);
        let loads =
            grid.generators.iter().filter(|it| it.in_service && it.limits[0][0] < 0.0 && it.limits[0][1] <= 0.0);
        loads.for_each(|load| has_load[load.bus] = true);
        cut_off_loads(&network.frame.grid, grid, |bus| has_load[bus])
            .into_iter()
            .map(|bus| grid.buses[bus].id)
            .collect()
    }

    /// Sets each branch's rating in MVA. One of 0 is no limit, as in MATPOWER.
    pub fn set_ratings(&mut self, ratings: impl Values) -> Result<(), Error> {
        self.change_grid(|grid, _| {
            let ratings = counted("the ratings", ratings, grid.branches.len())?;
            if let Some(index) = ratings.iter().position(|rating| rating.is_nan() || *rating < 0.0) {
                return Err(Error::Input(format!("entry {index} of the ratings is {}", ratings[index])));
            }
            let ratings = ratings.into_iter().map(|rating| if rating == 0.0 { f64::INFINITY } else { rating });
            grid.branches.iter_mut().zip(ratings).for_each(|(branch, rating)| branch.rating = rating);
            Ok(())
        })
    }

    /// Sets each bus's least and greatest voltage, per unit.
    pub fn set_voltage_limits(&mut self, lower: impl Values, upper: impl Values) -> Result<(), Error> {
        self.change_grid(|grid, _| {
            let limits = limits("the voltage limits", lower, upper, grid.buses.len())?;
            grid.buses.iter_mut().zip(limits).for_each(|(bus, limits)| bus.voltage = limits);
            Ok(())
        })
    }

    /// Sets each generator's least and greatest active output, in MW.
    pub fn set_active_limits(&mut self, lower: impl Values, upper: impl Values) -> Result<(), Error> {
        self.set_output_limits(0, lower, upper)
    }

    /// The same for its reactive output, in MVAr.
    pub fn set_reactive_limits(&mut self, lower: impl Values, upper: impl Values) -> Result<(), Error> {
        self.set_output_limits(1, lower, upper)
    }

    fn set_output_limits(&mut self, kind: usize, lower: impl Values, upper: impl Values) -> Result<(), Error> {
        self.change_grid(|grid, given| {
            let limits = limits("the generators' limits", lower, upper, grid.generators.len())?;
            grid.generators.iter_mut().zip(limits).for_each(|(generator, limits)| generator.limits[kind] = limits);
            let mut units = grid.generators.iter().zip(&given.generators);
            match units.position(|(now, given)| {
                given.in_service && now.power_ratio().is_some() && given.power_ratio().is_none()
            }) {
                Some(unit) => Err(Error::Input(format!(
                    "generator {unit} would become a dispatchable load, which takes a new case"
                ))),
                None => Ok(()),
            }
        })
    }

    /// Makes each generator's hourly cost `constant + linear × p + quadratic × p²`, with `p` in MW.
    pub fn set_generator_costs(
        &mut self,
        constant: impl Values,
        linear: impl Values,
        quadratic: impl Values,
    ) -> Result<(), Error> {
        self.change_grid(|grid, _| {
            let (what, len) = ("the generators' costs", grid.generators.len());
            let by_degree = [finite(what, constant, len)?, finite(what, linear, len)?, finite(what, quadratic, len)?];
            for (unit, generator) in grid.generators.iter_mut().enumerate() {
                generator.costs[0] =
                    Cost::Polynomial(by_degree.iter().map(|coefficients| coefficients[unit]).collect());
            }
            Ok(())
        })
    }
}
