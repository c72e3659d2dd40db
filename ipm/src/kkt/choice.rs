//! Chooses a form by its estimated cost, and analyzes it.
//!
//! A form costs its factorization, plus the products that condensing sums. A form other than the smallest counts as
//! costing at least what it takes to order it, so it is ordered only where that can pay.

use std::sync::Arc;

use pivotless_sparse_ldl::{Method, Options, Symbolic, Target};

use super::Structure;
use super::cancel::order;
use super::contest::{Candidate, Entrant, PRODUCT_SECONDS, PRODUCTS_PER_NEW_ENTRY, cheapest};
use super::form::{BarePivots, Elimination, Form};
use crate::{Error, Result, Settings};

/// The most products that assembly may sum, which take 8 bytes each.
const MAX_PRODUCTS: usize = 1 << 28;
// The rest are measured.
/// A form with more products than this for each entry of the system is not considered.
const MAX_PRODUCTS_PER_ENTRY: usize = 40;
/// Seconds for each entry to order a pattern.
const ORDERING_SECONDS: f64 = 1e-7;

/// A form with its ordering.
#[derive(Debug)]
pub(crate) struct Analysis {
    pub(super) elimination: Elimination,
    pub(super) symbolic: Arc<Symbolic>,
}

pub(super) fn analyze(structure: &Structure, settings: &Settings, method: Method, target: Target) -> Result<Analysis> {
    let (mut options, alarm) = (Options::default(), &settings.alarm);
    // The choice does not depend on the device if the ordering method is given, so that backends can be compared.
    options.target = if method == Method::Auto { target } else { Target::Cpu };
    (options.method, options.threads) = (method, settings.threads);
    let only = |elimination| vec![Entrant { elimination, entries: 0, price: 0.0 }];
    let entrants = match settings.form {
        Some(form) => only(requested(structure, form)?),
        None if !structure.is_convex() => only(Elimination::short_inequalities(structure)),
        None => entrants(structure),
    };
    let Candidate { elimination, ordering, options, .. } = cheapest(structure, &entrants, options, alarm)?;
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

/// The forms that may be the cheapest. The smallest matrix comes first, and has no price.
fn entrants(structure: &Structure) -> Vec<Entrant> {
    let size = structure.size();
    let entrant = |form: Form| {
        let elimination = Elimination::new(structure, form, BarePivots::Kept);
        let products = elimination.products(structure);
        // A form that keeps its bare pivots may leave most of the matrix as it is.
        let removed: usize = elimination.condensed(structure).map(|length| length + 1).sum();
        let entries = products / PRODUCTS_PER_NEW_ENTRY + size - removed;
        let price = (ORDERING_SECONDS * entries as f64).max(PRODUCT_SECONDS * products as f64);
        let suits = removed > 0 && products <= MAX_PRODUCTS.min(MAX_PRODUCTS_PER_ENTRY * size);
        (suits || form == Form::Augmented).then_some(Entrant { elimination, entries, price })
    };
    let mut entrants: Vec<Entrant> = [Form::Dual, Form::Primal].into_iter().filter_map(entrant).collect();
    entrants.sort_by_key(|entrant| entrant.entries);
    entrants.extend(entrant(Form::Augmented));
    entrants[0].price = 0.0;
    entrants
}
