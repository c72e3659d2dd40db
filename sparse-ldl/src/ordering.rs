//! The choice of a fill-reducing order by its estimated cost.

use crate::dissection::dissect;
use crate::etree::EliminationTree;
use crate::graph::{Contraction, Graph, adjacency};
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
    /// What [`Method::Auto`] optimizes for.
    pub target: Target,
    /// Pairs `(first, second)` that are ordered as one vertex. Where the matrix has an entry that joins the two,
    /// `first` is eliminated before `second`.
    pub pairs: Vec<(u32, u32)>,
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
    cost: Cost,
}

impl Ordering {
    /// Orders a pattern as the options say.
    pub fn new(pattern: Pattern, options: &Options) -> Result<Self, Error> {
        Self::first(pattern, options)?.improve(options)
    }

    /// The first half of [`new`](Self::new): under [`Method::Auto`] it runs only AMD.
    pub fn first(pattern: Pattern, options: &Options) -> Result<Self, Error> {
        let (tree, separators) = order(&pattern, options.method == Method::Metis, &options.pairs)?;
        Ok(Self { cost: cost(&tree), pattern, tree, separators })
    }

    /// The second half of [`new`](Self::new): tries METIS, unless it would cost more than it can save.
    pub fn improve(self, options: &Options) -> Result<Self, Error> {
        let seconds = self.cost.seconds(options.target);
        let metis_seconds = 3e-6 * self.pattern.size() as f64 + 3e-7 * self.pattern.entries() as f64;
        if options.method != Method::Auto || EXPECTED_FACTORIZATIONS * EXPECTED_SAVING * seconds < metis_seconds {
            return Ok(self);
        }
        let (tree, separators) = order(&self.pattern, true, &options.pairs)?;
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

fn order(
    pattern: &Pattern,
    use_metis: bool,
    pairs: &[(u32, u32)],
) -> Result<(EliminationTree, Option<SeparatorTree>), Error> {
    let graph = adjacency(pattern);
    let contraction = Contraction::new(&graph, pairs)?;
    let (order, separators) = if use_metis {
        dissect(&graph, &contraction).map(|(order, separators)| (order, Some(separators)))?
    } else {
        (contraction.expand(&minimum_degree(contraction.graph(&graph))?), None)
    };
    Ok((EliminationTree::new(&graph, &order), separators))
}

fn minimum_degree(graph: &Graph) -> Result<Vec<u32>, Error> {
    // The amd crate subtracts 2 from the unsigned size.
    if graph.len() < 2 {
        return Ok((0..graph.len() as u32).collect());
    }
    // It assumes that the diagonal is stored.
    let (mut starts, mut rows) = (vec![0u32], Vec::with_capacity(graph.items().len() / 2 + graph.len()));
    for (vertex, neighbours) in (0u32..).zip(graph.iter()) {
        rows.push(vertex);
        rows.extend(&neighbours[neighbours.partition_point(|&other| other < vertex)..]);
        starts.push(rows.len() as u32);
    }
    let control = amd::Control { dense: dense_threshold(graph.len()), aggressive: true };
    amd::order(graph.len() as u32, &starts, &rows, &control)
        .map(|(order, ..)| order)
        .map_err(|status| Error::Ordering(format!("AMD returned {status:?}")))
}

/// The degree above which the amd crate orders a vertex last, as a multiple of √size.
///
/// Dense vertices are already set aside, which a negative threshold tells it. But it hashes a vertex by adding up its
/// neighbours in a `u32`. The sum is meant to wrap, and in a debug build it panics instead, so there the threshold
/// keeps out each vertex whose sum could be too large.
fn dense_threshold(size: usize) -> f64 {
    let safe_degree = u32::MAX as usize / size;
    if cfg!(debug_assertions) && safe_degree < size { safe_degree as f64 / (size as f64).sqrt() } else { -1.0 }
}

fn cost(tree: &EliminationTree) -> Cost {
    Cost {
        nonzeros: tree.counts.iter().map(|&count| u64::from(count)).sum(),
        flops: tree.counts.iter().map(|&count| f64::from(count).powi(2)).sum(),
        height: tree.height(),
    }
}
