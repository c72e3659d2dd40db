//! The CPLEX LP format, as CPLEX, Gurobi, HiGHS, SCIP, GLPK, PuLP and Pyomo write it.

mod reader;
mod sections;
mod tokens;

pub(crate) use sections::is_keyword;

use crate::{Error, LinearFile};

/// Reads a program. Variables are numbered as they first appear.
pub fn parse(text: &str) -> Result<LinearFile, Error> {
    reader::Reader::new(text).read()
}
