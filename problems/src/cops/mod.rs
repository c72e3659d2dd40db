//! Nine models of the COPS collection (Dolan, Moré and Munson), in the versions that ExaModels benchmarks.

mod collocation;
mod control;
mod measurements;
mod shapes;

use pivotless_model::{Model, NonlinearProgram};

/// States a model at a size.
type Statement = fn(&mut Model, usize);

/// Each model's name, what states it, and its largest size, which keeps it within a few gigabytes.
const MODELS: [(&str, Statement, usize); 9] = [
    ("bearing", shapes::bearing, 3000),
    ("camshape", shapes::camshape, 5_000_000),
    ("elec", shapes::electrons, 4000),
    ("gasoil", collocation::gasoil, 300_000),
    ("marine", collocation::marine, 300_000),
    ("pinene", collocation::pinene, 300_000),
    ("robot", control::robot, 1_000_000),
    ("rocket", control::rocket, 2_000_000),
    ("steering", control::steering, 2_000_000),
];

/// States a model by its name, at a size: the number of intervals, of points, or of points along a side.
pub fn build(name: &str, size: usize) -> Result<NonlinearProgram, String> {
    let Some(&(_, state, largest)) = MODELS.iter().find(|(known, ..)| known.eq_ignore_ascii_case(name)) else {
        return Err(format!("there is no such COPS model; there are {}", MODELS.map(|(name, ..)| name).join(", ")));
    };
    if !(2..=largest).contains(&size) {
        return Err(format!("the size of this model is from 2 to {largest}"));
    }
    let mut model = Model::new();
    state(&mut model, size);
    model.build().map_err(|error| error.to_string())
}

/// Every pair of a number below `rows` and one below `columns`.
fn pairs(rows: usize, columns: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
    (0..rows).flat_map(move |row| (0..columns).map(move |column| (row, column)))
}
