//! The choice of a fill-reducing order by its estimated cost.

use std::num::NonZeroUsize;
use std::ops::ControlFlow;

use crate::dissection::dissect;
use crate::etree::EliminationTree;
use crate::graph::{Contraction, adjacency};
use crate::minimum_degree::minimum_degree;
use crate::{Error, Pattern, SeparatorTree};

/// How to order the matrix.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// AMD, or METIS where it is worth its time and gives the cheaper factorization.
    #[default]
    Auto,
    /// Nested dissection by METIS.
    Metis,
    /// Approximate minimum degree.
    Amd,
}

/// The kind of machine that will factor the matrix.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Target {
    /// Time follows flops and entries.
    #[default]
    Cpu,
    /// Flops are cheap, and each pivot that waits for another is dear.
    Gpu,
}

/// What the analysis is asked for.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The ordering method.
    pub method: Method,
    /// What [`Method::Auto`] optimizes for, and what the supernodes are sized for.
    pub target: Target,
    /// Pairs `(first, second)` that are ordered as one vertex. Where the matrix has an entry that joins the two,
    /// `first` is eliminated before `second`.
    pub pairs: Vec<(u32, u32)>,
    /// The most threads to use, or `None` for one for each core. The order does not depend on it.
    pub threads: Option<NonZeroUsize>,
}

/// The size of a factorization, without the zeros that supernodes add.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Cost {
    /// The entries of L, with its diagonal.
    pub nonzeros: u64,
    /// The sum of the squared column counts: multiplications plus additions.
    pub flops: f64,
    /// The longest chain of pivots that depend on each other.
    pub height: usize,
}

impl Cost {
    /// A rough time for one factorization and the solves that go with it. Only comparisons rest on it.
    pub fn seconds(&self, target: Target) -> f64 {
        match target {
            Target::Cpu => self.flops / 4e10 + self.nonzeros as f64 * 8e-9,
            Target::Gpu => self.flops / 3e11 + self.nonzeros as f64 * 1e-9 + self.height as f64 * 5e-6,
        }
    }
}

/// An interior-point method factors one pattern about this often.
const EXPECTED_FACTORIZATIONS: f64 = 30.0;
/// The share of AMD's cost that nested dissection can be hoped to save.
const EXPECTED_SAVING: f64 = 0.3;

/// A pattern with an elimination order. It is cheap next to a [`Symbolic`](crate::Symbolic), so callers can compare
/// several patterns first.
#[derive(Clone, Debug)]
pub struct Ordering {
    pub(crate) pattern: Pattern,
    pub(crate) tree: EliminationTree,
    pub(crate) separators: Option<SeparatorTree>,
    pub(crate) target: Target,
    cost: Cost,
}

impl Ordering {
    /// Orders a pattern as the options say.
    pub fn new(pattern: Pattern, options: &Options) -> Result<Self, Error> {
        let first = Self::first(pattern, options, &mut |_| ControlFlow::Continue(()))?;
        first.ok_or_else(|| Error::Ordering("it was stopped".into()))?.improve(options)
    }

    /// The first half of [`new`](Self::new): under [`Method::Auto`] it runs only AMD. That shows `watch` lower bounds
    /// on the cost as it goes, and gives `None` if that tells it to stop.
    pub fn first(
        pattern: Pattern,
        options: &Options,
        watch: &mut dyn FnMut(Cost) -> ControlFlow<()>,
    ) -> Result<Option<Self>, Error> {
        if options.method == Method::Metis {
            let (tree, separators) = by_dissection(&pattern, options)?;
            return Ok(Some(Self { cost: cost(&tree), pattern, tree, separators, target: options.target }));
        }
        let graph = adjacency(&pattern);
        let contraction = Contraction::new(&graph, &options.pairs)?;
        Ok(minimum_degree(contraction.graph(&graph), &contraction.weights(), watch).map(|order| {
            let tree = EliminationTree::new(&graph, &contraction.expand(&order));
            Self { cost: cost(&tree), pattern, tree, separators: None, target: options.target }
        }))
    }

    /// The second half of [`new`](Self::new): tries METIS, unless it would cost more than it can save.
    pub fn improve(self, options: &Options) -> Result<Self, Error> {
        let seconds = self.cost.seconds(options.target);
        let metis_seconds = 3e-6 * self.pattern.size() as f64 + 3e-7 * self.pattern.entries() as f64;
        if options.method != Method::Auto || EXPECTED_FACTORIZATIONS * EXPECTED_SAVING * seconds < metis_seconds {
            return Ok(self);
        }
        let (tree, separators) = by_dissection(&self.pattern, options)?;
        let cost = cost(&tree);
        Ok(if cost.seconds(options.target) < seconds { Self { tree, separators, cost, ..self } } else { self })
    }

    /// The size of the factorization in this order.
    pub fn cost(&self) -> Cost {
        self.cost
    }

    /// The pattern that was ordered.
    pub fn pattern(&self) -> &Pattern {
        &self.pattern
    }
}

fn by_dissection(pattern: &Pattern, options: &Options) -> Result<(EliminationTree, Option<SeparatorTree>), Error> {
    let graph = adjacency(pattern);
    let (order, separators) = dissect(&graph, &Contraction::new(&graph, &options.pairs)?, options.threads)?;
    Ok((EliminationTree::new(&graph, &order), Some(separators)))
}

fn cost(tree: &EliminationTree) -> Cost {
    Cost {
        nonzeros: tree.counts.iter().map(|&count| u64::from(count)).sum(),
        flops: tree.counts.iter().map(|&count| f64::from(count).powi(2)).sum(),
        height: tree.height(),
    }
}
