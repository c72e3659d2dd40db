//! Chooses a form by its estimated cost, and analyzes it.
//!
//! A form costs its factorization, plus the products that condensing sums. The forms are ordered one after the other,
//! the smallest matrix first, for as long as an ordering is cheap next to what it could save.

use std::sync::Arc;

use pivotless_backend_api::{Alarm, require_host_memory};
use pivotless_sparse_ldl::{Method, Options, Ordering, Symbolic, Target};

use super::assembly::Reduced;
use super::cancel::order;
use super::form::{BarePivots, Elimination, Form};
use super::pairs::pairs;
use super::{Convexity, Structure};
use crate::{Error, Result, Settings};

/// The most products that assembly may sum, which take 8 bytes each.
const MAX_PRODUCTS: usize = 1 << 28;
// The rest are measured.
/// A form with more products than this for each entry of the system is not considered.
const MAX_PRODUCTS_PER_ENTRY: usize = 40;
/// About this many products fall on one entry of a condensed matrix.
const PRODUCTS_PER_NEW_ENTRY: usize = 4;
/// Seconds for one product in assembly, and for each entry to order a pattern.
const PRODUCT_SECONDS: f64 = 1.5e-9;
const ORDERING_SECONDS: f64 = 1e-7;
/// What the host takes for each entry to make a pattern.
const PATTERN_BYTES: usize = 32;
/// A further form is ordered only if that takes less than this many factorizations of the best so far.
const SEARCH_BUDGET: f64 = 1.0;
/// The augmented form needs more refinement than the others, which its cost does not show.
const AUGMENTED_PENALTY: f64 = 1.5;

/// A form with its ordering.
#[derive(Debug)]
pub(crate) struct Analysis {
    pub(super) elimination: Elimination,
    pub(super) symbolic: Arc<Symbolic>,
}

struct Candidate {
    elimination: Elimination,
    ordering: Ordering,
    options: Options,
    products: usize,
}

impl Candidate {
    fn new(structure: &Structure, elimination: Elimination, options: &Options, alarm: &Alarm) -> Result<Self> {
        let entries = structure.size() + elimination.products(structure) / PRODUCTS_PER_NEW_ENTRY;
        require_host_memory(entries, PATTERN_BYTES)?;
        let (reduced, mut options) = (Reduced::new(structure, &elimination), options.clone());
        if let Convexity::Nonconvex { jacobian } = &structure.convexity {
            let place = |(variable, row): (usize, usize)| (reduced.position[variable], reduced.position[row]);
            options.pairs = pairs(structure, &elimination, jacobian).into_iter().map(place).collect();
        }
        let (pattern, copy) = (reduced.pattern()?, options.clone());
        let ordering = order(pattern.entries(), alarm, move || Ordering::first(pattern, &copy))?;
        Ok(Self { products: elimination.products(structure), elimination, ordering, options })
    }

    fn seconds(&self) -> f64 {
        let penalty = if self.elimination.form == Form::Augmented { AUGMENTED_PENALTY } else { 1.0 };
        penalty * self.ordering.cost().seconds(self.options.target) + PRODUCT_SECONDS * self.products as f64
    }
}

pub(super) fn analyze(
    structure: &Structure,
    Settings { form, alarm, .. }: &Settings,
    method: Method,
    target: Target,
) -> Result<Analysis> {
    let mut options = Options::default();
    (options.method, options.target) = (method, target);
    let best = match *form {
        Some(form) => Candidate::new(structure, requested(structure, form)?, &options, alarm)?,
        None if !structure.is_convex() => {
            Candidate::new(structure, Elimination::short_inequalities(structure), &options, alarm)?
        }
        None => cheapest(structure, &options, alarm)?,
    };
    let Candidate { elimination, ordering, options, .. } = best;
    let symbolic = order(ordering.pattern().entries(), alarm, move || ordering.improve(&options).map(Symbolic::new))?;
    Ok(Analysis { elimination, symbolic: Arc::new(symbolic) })
}

fn requested(structure: &Structure, form: Form) -> Result<Elimination> {
    let bare = if form == Form::Dual { BarePivots::Kept } else { BarePivots::Eliminated };
    let elimination = Elimination::new(structure, form, bare);
    if form == Form::Dual && structure.off_diagonal().next().is_some() && !elimination.condenses(structure) {
        return Err(Error::Unsuitable(
            "the dual form inverts the Hessian, which takes a diagonal and positive one; here that holds for no variable, so use the augmented or primal form".into(),
        ));
    }
    match elimination.products(structure) {
        products if products > MAX_PRODUCTS => Err(Error::Unsuitable(format!(
            "the {} form of this problem sums {products} products, past the limit of {MAX_PRODUCTS}; use the augmented form",
            form.name()
        ))),
        _ => Ok(elimination),
    }
}

/// The choice does not depend on the device if the ordering method is given, so that backends can be compared.
fn cheapest(structure: &Structure, options: &Options, alarm: &Alarm) -> Result<Candidate> {
    let mut search = options.clone();
    if options.method != Method::Auto {
        search.target = Target::Cpu;
    }
    let entries = structure.size();
    let elimination = |form| Elimination::new(structure, form, BarePivots::Kept);
    let mut forms: Vec<Elimination> = [Form::Dual, Form::Primal]
        .map(elimination)
        .into_iter()
        .filter(|form| form.condenses(structure))
        .filter(|form| form.products(structure) <= MAX_PRODUCTS.min(MAX_PRODUCTS_PER_ENTRY * entries))
        .collect();
    // A form that keeps its bare pivots may leave most of the matrix as it is.
    let size = |form: &Elimination| {
        let removed: usize = form.condensed(structure).map(|length| length + 1).sum();
        form.products(structure) / PRODUCTS_PER_NEW_ENTRY + entries - removed
    };
    forms.sort_by_key(size);
    forms.push(elimination(Form::Augmented));

    let mut best = Candidate::new(structure, forms.remove(0), &search, alarm)?;
    for form in forms {
        let worth_ordering = ORDERING_SECONDS * size(&form) as f64 <= SEARCH_BUDGET * best.seconds();
        if worth_ordering && PRODUCT_SECONDS * (form.products(structure) as f64) < best.seconds() {
            let candidate = Candidate::new(structure, form, &search, alarm)?;
            log::debug!(
                "{:?} takes {:.2e} s against {:.2e} s",
                candidate.elimination.form,
                candidate.seconds(),
                best.seconds()
            );
            if candidate.seconds() < best.seconds() {
                best = candidate;
            }
        }
    }
    Ok(best)
}
