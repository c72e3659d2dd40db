//! The cones of a problem.

use pivotless_model::{Cone, ConeBlock, Sides};

use super::Problem;
use crate::error::Error;

impl Problem {
    /// Puts rows into cones, in place of any earlier ones. For the rows of a cone `K`, `A x ≥ lower` becomes
    /// `A x − lower ∈ K`, and their duals lie in the dual of `K`.
    ///
    /// Each such row needs a finite lower side and no upper one, and may be in only one cone. The problem must be
    /// stated by matrices, and its objective must be convex when it is solved.
    ///
    /// ```
    /// use pivotless::{Cone, Matrix, Problem, Settings};
    ///
    /// // Minimize x + y on the disc ‖(x, y)‖ ≤ 2, that is with (0 + 2, x, y) in a second-order cone.
    /// let matrix = Matrix::from_rows(&[[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])?;
    /// let free = (f64::NEG_INFINITY, f64::INFINITY);
    /// let mut problem = Problem::linear(&[1.0, 1.0], &matrix, ([-2.0, 0.0, 0.0], f64::INFINITY), free)?;
    /// problem.set_row_cones([(Cone::SecondOrder, 0..3)])?;
    /// let solution = problem.solve(&Settings::default())?;
    /// assert!((solution.objective + 8f64.sqrt()).abs() < 1e-7);
    /// # Ok::<(), pivotless::Error>(())
    /// ```
    pub fn set_row_cones<Members: IntoIterator<Item = usize>>(
        &mut self,
        cones: impl IntoIterator<Item = (Cone, Members)>,
    ) -> Result<(), Error> {
        replace_cones(&mut self.conic_mut()?.rows, "row", cones)
    }

    /// The same for variables, whose bounds `x ≥ lower` become `x − lower ∈ K`.
    pub fn set_variable_cones<Members: IntoIterator<Item = usize>>(
        &mut self,
        cones: impl IntoIterator<Item = (Cone, Members)>,
    ) -> Result<(), Error> {
        replace_cones(&mut self.conic_mut()?.bounds, "variable", cones)
    }

    /// Each cone of rows, with its rows.
    pub fn row_cones(&self) -> impl Iterator<Item = (&Cone, &[usize])> {
        self.sides()[1].cones.iter().map(|block| (&block.cone, &block.members[..]))
    }

    /// Each cone of variables, with its variables.
    pub fn variable_cones(&self) -> impl Iterator<Item = (&Cone, &[usize])> {
        self.sides()[0].cones.iter().map(|block| (&block.cone, &block.members[..]))
    }

    fn conic_mut(&mut self) -> Result<&mut pivotless_model::QuadraticProgram, Error> {
        self.quadratic_mut()
            .map_err(|_| Error::Input("only a problem that is stated by matrices can have cones".into()))
    }
}

fn replace_cones<Members: IntoIterator<Item = usize>>(
    sides: &mut Sides,
    kind: &str,
    cones: impl IntoIterator<Item = (Cone, Members)>,
) -> Result<(), Error> {
    // A list that is longer than this has a fault within that length, and may have no end.
    let longest = sides.len() + 1;
    let block =
        |(cone, members): (Cone, Members)| ConeBlock { cone, members: members.into_iter().take(longest).collect() };
    let changed = Sides { cones: cones.into_iter().map(block).collect(), ..sides.clone() };
    changed.check_cones(kind).map_err(Error::from_model)?;
    *sides = changed;
    Ok(())
}
