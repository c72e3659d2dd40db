//! Writes a linear or quadratic program. Numbers have the fewest digits that read back as the same.

mod lp;
mod mps;

use std::io;

use pivotless_model::QuadraticProgram;
use rustc_hash::FxHashSet;

pub use lp::write_lp;
pub use mps::write_mps;

/// CPLEX's limit, less room for what tells two names apart.
const LONGEST_NAME: usize = 230;

fn unwritable(cause: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, cause)
}

fn check(program: &QuadraticProgram) -> io::Result<()> {
    match program.is_conic() {
        true => Err(unwritable("a problem with cones cannot be written as MPS or LP".into())),
        false => Ok(()),
    }
}

/// Hands out names that differ from each other.
struct Register {
    taken: FxHashSet<String>,
    /// It only grows, so that many equal names take linear time.
    suffix: usize,
}

impl Register {
    /// Gives each name in a form that the format allows. One that needs no change keeps its spelling.
    fn new(names: &[String], allowed: fn(&str) -> String) -> (Self, Vec<String>) {
        let allowed = |name: &String| allowed(&name.chars().take(LONGEST_NAME).collect::<String>());
        let mut register = Self { taken: FxHashSet::default(), suffix: 0 };
        let keeps: Vec<bool> =
            names.iter().map(|name| allowed(name) == *name && register.taken.insert(name.clone())).collect();
        let names = names
            .iter()
            .zip(keeps)
            .map(|(name, keeps)| if keeps { name.clone() } else { register.add(&allowed(name)) });
        let names = names.collect();
        (register, names)
    }

    fn add(&mut self, wanted: &str) -> String {
        let mut name = wanted.to_string();
        while !self.taken.insert(name.clone()) {
            self.suffix += 1;
            name = format!("{wanted}_{}", self.suffix);
        }
        name
    }
}
