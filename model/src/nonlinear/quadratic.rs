//! From a nonlinear program that is really a quadratic one, and back.

use pivotless_backend_api::{Binary, Unary, require_host_memory};
use pivotless_sparse_ldl::Lists;

use super::graph::Node;
use super::{Functions, Instance, Model, NonlinearProgram, Order};
use crate::{Error, Matrix, Product, QuadraticProgram, Sense};

/// The degree of a shape as a polynomial in its variables, which saturates if it is none.
fn degree(shape: &[Node]) -> u8 {
    let mut degrees: Vec<u8> = Vec::with_capacity(shape.len());
    for &node in shape {
        let of = |operand: u32| degrees[operand as usize];
        degrees.push(match node {
            Node::Variable(_) => 1,
            Node::Unary(Unary::Neg, a) => of(a),
            Node::Binary(Binary::Add | Binary::Sub, a, b) => of(a).max(of(b)),
            Node::Binary(Binary::Mul, a, b) => of(a).saturating_add(of(b)),
            Node::Binary(Binary::Div, a, b) if of(b) == 0 => of(a),
            _ if node.operands().all(|operand| of(operand) == 0) => 0,
            _ => u8::MAX,
        });
    }
    degrees.last().copied().unwrap_or(0)
}

impl NonlinearProgram {
    /// Whether its rows are linear and its objective is at most quadratic.
    pub fn is_quadratic(&self) -> bool {
        let fits = |group: &super::program::Group| {
            degree(&group.shape) <= if group.rows.iter().all(|&row| row as usize == self.rows()) { 2 } else { 1 }
        };
        self.external.is_none() && self.groups.iter().all(fits)
    }

    /// The same program as matrices, if it is such a one. The instance is a [whole](Self::whole) one.
    pub fn to_quadratic(&self, instance: &Instance) -> Result<Option<QuadraticProgram>, Error> {
        /// What the host takes for each summand, variable and row. Measured.
        const BYTES: usize = 64;
        let (n, m) = (self.variables(), self.rows());
        if !self.is_quadratic() {
            return Ok(None);
        }
        let (functions, origin, weights) = (Functions::new(self)?, vec![0.0; n], vec![1.0; m + 1]);
        require_host_memory(functions.summands(Order::First) + functions.summands(Order::Second) + n + m, BYTES)?;
        let evaluate = |order| functions.evaluate(order, &origin, &instance.parameters, &weights);
        let [constants, mut entries, second] = [Order::Values, Order::First, Order::Second].map(evaluate);
        let cost = entries.split_off(functions.jacobian().items().len());
        let arrays = |lists: &Lists<u32>| (lists.starts().to_vec(), lists.items().to_vec());
        let ((row_starts, columns), (column_starts, rows)) =
            (arrays(functions.jacobian()), arrays(functions.hessian()));
        let program = QuadraticProgram {
            sense: self.sense,
            offset: constants[m],
            cost,
            hessian: Matrix::new_csc((n, n), column_starts, rows, second),
            matrix: Matrix::new((m, n), row_starts, columns, entries).to_csc(),
            bounds: instance.bounds.clone(),
            rows: instance
                .rows
                .iter()
                .zip(&constants)
                .map(|((lower, upper), constant)| (lower - constant, upper - constant))
                .collect(),
        };
        Ok(program.validate().is_ok().then_some(program))
    }
}

impl QuadraticProgram {
    /// The same program for the nonlinear method, with `products` added to its rows.
    pub fn to_nonlinear(&self, products: &[Product]) -> Result<NonlinearProgram, Error> {
        if self.is_conic() {
            return Err(Error("a problem with cones needs a convex objective and linear rows".into()));
        }
        let mut model = Model::new();
        let (variables, rows) = (model.variables(self.cost.len()), model.constraints(0..self.rows.len(), |_| 0.0));
        let x = |index: u32| variables.at(index as usize);
        model.add_to(&rows, self.matrix.iter(), |(&value, (row, column))| (row as usize, value * x(column)));
        model.add_to(&rows, products, |&(row, a, b, value)| (row as usize, value * (x(a) * x(b))));
        let linear =
            (0..).zip(&self.cost).filter(|(_, cost)| **cost != 0.0).map(|(column, &cost)| (cost, Some(column), None));
        let quadratic =
            self.hessian.iter().map(|(&value, (a, b))| (if a == b { value / 2.0 } else { value }, Some(a), Some(b)));
        let terms = linear.chain(quadratic).chain([(self.offset, None, None)]);
        let term = |(value, a, b): (f64, Option<u32>, Option<u32>)| {
            value * a.into_iter().chain(b).map(x).product::<super::Expr>()
        };
        match self.sense {
            Sense::Minimize => model.minimize(terms, term),
            Sense::Maximize => model.maximize(terms, term),
        }
        let mut program = model.build()?;
        (program.instance.bounds, program.instance.rows) = (self.bounds.clone(), self.rows.clone());
        Ok(program)
    }
}
