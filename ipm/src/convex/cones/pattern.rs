//! The patterns of the change of basis `T`, and of the Newton system in that basis.
//!
//! `T` is block diagonal, with the eigenvectors of each cone's `W` as its columns and a 1 for every other column. It
//! has a part `Tₓ` for the variables and a part `Tₛ` for the slacks, and the turned Jacobian is `Tₛᵀ J Tₓ`.
//!
//! A large second-order cone has only two eigenvectors that matter, `p₊` and `p₋`. Its other eigenvalues are equal, on
//! the part of its tail that is orthogonal to a normal `n`. So its block is `[p₊ p₋ B]`, where `B` spans the whole tail
//! and is an identity but for one column. That is one coordinate too many, which `n` takes away again. A cone of
//! variables gains a variable for that coordinate, and the equality `nᵀ B u = 0`. A cone of rows gains a row for it, and
//! a free variable with the column `Bᵀ n`. Either way three lines are dense, and the factor does not fill.

use pivotless_sparse_ldl::Lists;

use super::layout::{Layout, MAX_DENSE, Pool};
use crate::kkt::{Compressed, Convexity, Structure};
use crate::matrix::{Link, transpose};

pub struct Pattern {
    /// The turned system.
    pub structure: Structure,
    /// For each unknown of the plain system, its row of `T`. An entry is a place in the [`Pool`].
    pub(super) basis: Lists<Link>,
    /// For each turned unknown: the plain one that it stands for, and the slot of its eigenvalue.
    pub(super) origins: Vec<u32>,
    pub(super) slots: Vec<u32>,
    /// The unit vectors, over the turned unknowns, that a solution is orthogonal to.
    pub(super) normals: Lists<Link>,
    /// `J Tₓ` from the values of `J`, and the turned Jacobian from those and a 1 that follows them.
    pub(super) products: [Product; 2],
}

/// A sparse product, in which each entry sums terms `value × pool entry`.
#[derive(Default)]
pub(super) struct Product {
    /// The columns of each row.
    pub pattern: Lists<u32>,
    /// Where each entry's terms begin, and their two factors.
    pub starts: Vec<usize>,
    pub values: Vec<u32>,
    pub pool_entries: Vec<u32>,
}

/// A term of a product: its column with its place in the pool, and the place of its other factor.
type Term = (Link, u32);

impl Product {
    fn new(rows: usize, mut fill: impl FnMut(usize, &mut Vec<Term>)) -> Self {
        let (mut product, mut terms) = (Self { starts: vec![0], ..Self::default() }, Vec::new());
        for row in 0..rows {
            terms.clear();
            fill(row, &mut terms);
            terms.sort_by_key(|(link, _)| link.other);
            product.pattern.push(terms.chunk_by(|a, b| a.0.other == b.0.other).map(|entry| {
                product.starts.push(product.starts[product.starts.len() - 1] + entry.len());
                entry[0].0.other
            }));
            product.values.extend(terms.iter().map(|(_, value)| value));
            product.pool_entries.extend(terms.iter().map(|(link, _)| link.entry));
        }
        product
    }
}

fn link(other: usize, entry: usize) -> Link {
    Link { other: other as u32, entry: entry as u32 }
}

/// The numbering of the turned columns: the variables, one more for each large cone, and the slacks likewise.
#[derive(Clone, Copy)]
struct Numbering {
    n: usize,
    m: usize,
    large: usize,
}

impl Numbering {
    fn turned(self, column: u32) -> usize {
        column as usize + if (column as usize) < self.n { 0 } else { self.large }
    }

    /// A large cone's further variable and further slack.
    fn further(self, cone: usize) -> [usize; 2] {
        [self.n + cone, self.n + self.large + self.m + cone]
    }
}

/// A large second-order cone.
struct Large {
    first_column: usize,
    /// Its further coordinate, and the slot of an eigenvalue of its tail.
    coordinate: usize,
    tail_slot: usize,
    /// `Bᵀ n`
    normal: Vec<Link>,
}

impl Pattern {
    pub fn new(layout: &Layout, plain: &Structure) -> Self {
        let large = layout.second_order.iter().filter(|columns| columns.len() > MAX_DENSE).count();
        let numbering @ Numbering { n, m, .. } = Numbering { n: plain.n(), m: plain.m(), large };
        let (variables, rows) = (n + large, m + large);
        let (by_columns, large) = eigenvectors(layout, numbering);
        let products = jacobian(plain, &by_columns, &large, numbering);

        // The multipliers of rows turn as their slacks do.
        let as_multiplier = |link: &Link| Link { other: link.other + rows as u32, ..*link };
        let mut basis = by_columns.clone();
        (n..n + m).for_each(|slack| basis.push(by_columns[slack].iter().map(as_multiplier)));
        let mut normals = Lists::default();
        for cone in &large {
            normals.push(cone.normal.iter().copied());
            if cone.first_column >= n {
                normals.push(cone.normal.iter().map(as_multiplier));
            }
        }

        let further = || large.iter().map(|cone| cone.first_column);
        let origins = (0..n).chain(further()).chain(n..n + m).chain(further()).chain(n + m..n + 2 * m).chain(further());
        let mut slots = vec![layout.no_slot() as u32; variables + 2 * rows];
        (0..).zip(layout.slots()).for_each(|(column, slot)| slots[numbering.turned(column)] = slot);
        large.iter().for_each(|cone| slots[cone.coordinate] = cone.tail_slot as u32);
        let structure = turned_structure(plain, &products[1].pattern, &large, numbering);
        Self { structure, basis, origins: origins.map(|origin| origin as u32).collect(), slots, normals, products }
    }
}

/// The rows of `T` for the columns, and the large cones.
fn eigenvectors(layout: &Layout, numbering: Numbering) -> (Lists<Link>, Vec<Large>) {
    let (pool, mut entries, mut large) = (layout.pool(), Vec::<(usize, Link)>::new(), Vec::new());
    let mut complement = pool.complement.clone();
    for (cone, columns) in layout.second_order.iter().enumerate() {
        let (first, coordinate) = (layout.second_order.range(cone).start, |j: usize| numbering.turned(columns[j]));
        let mut add =
            |i: usize, coordinate: usize, entry: usize| entries.push((columns[i] as usize, link(coordinate, entry)));
        for i in 0..columns.len() {
            add(i, coordinate(0), pool.plus.start + first + i);
            add(i, coordinate(1), pool.minus.start + first + i);
        }
        let tail = 2..columns.len();
        if columns.len() <= MAX_DENSE {
            let places = tail.flat_map(|j| (0..columns.len()).map(move |i| (i, j)));
            places.zip(&mut complement).for_each(|((i, j), entry)| add(i, coordinate(j), entry));
            continue;
        }
        let further = numbering.further(large.len())[usize::from(columns[0] as usize >= numbering.n)];
        tail.clone().for_each(|j| add(j, coordinate(j), Pool::ONE));
        if layout.is_rotated[cone] {
            add(0, further, Pool::ROOT_OF_HALF);
            add(1, further, Pool::MINUS_ROOT_OF_HALF);
        } else {
            add(1, further, Pool::ONE);
        }
        let normal = tail.map(|j| link(coordinate(j), pool.normal.start + first + j));
        let normal = normal.chain([link(further, pool.normal.start + first)]).collect();
        large.push(Large { first_column: columns[0] as usize, coordinate: further, tail_slot: first + 2, normal });
    }
    for (cone, columns) in layout.triples.iter().enumerate() {
        for (i, j) in (0..3).flat_map(|i| (0..3).map(move |j| (i, j))) {
            let entry = pool.triples.start + (3 * j + i) * layout.triples.len() + cone;
            entries.push((columns[i] as usize, link(numbering.turned(columns[j]), entry)));
        }
    }
    let others = (0..).zip(layout.slots()).filter(|&(_, slot)| slot as usize == layout.no_slot());
    entries.extend(others.map(|(column, _)| (column as usize, link(numbering.turned(column), Pool::ONE))));
    (Lists::bucket(layout.columns, entries.iter().copied()), large)
}

fn jacobian(plain: &Structure, basis: &Lists<Link>, large: &[Large], numbering: Numbering) -> [Product; 2] {
    let (variables, rows) = (numbering.n + numbering.large, numbering.m + numbering.large);
    let half = Product::new(numbering.m, |row, terms| {
        for value in &plain.rows[row] {
            terms.extend(basis[value.other as usize].iter().map(|&link| (link, value.entry)));
        }
    });
    // The entries of the normals, each with its turned row.
    let normals = large.iter().enumerate().flat_map(|(index, cone)| {
        cone.normal.iter().map(move |&entry| match (entry.other as usize).checked_sub(variables) {
            None => (numbering.m + index, entry),
            Some(row) => (row, link(numbering.further(index)[0], entry.entry as usize)),
        })
    });
    let (normals, one) = (Lists::bucket(rows, normals), half.pattern.items().len() as u32);
    let by_coordinates = transpose(basis, variables + rows);
    let whole = Product::new(rows, |row, terms| {
        for slack in &by_coordinates[variables + row] {
            let values = half.pattern.range(slack.other as usize - numbering.n);
            terms.extend(values.map(|value| (Link { other: half.pattern.items()[value], ..*slack }, value as u32)));
        }
        terms.extend(normals[row].iter().map(|&link| (link, one)));
    });
    [half, whole]
}

fn turned_structure(
    plain: &Structure,
    jacobian: &Lists<u32>,
    large: &[Large],
    Numbering { n, m, .. }: Numbering,
) -> Structure {
    let [free, fixed, bounded] = [(f64::NEG_INFINITY, f64::INFINITY), (0.0, 0.0), (0.0, f64::INFINITY)];
    let kind = |column: usize| match (plain.free[column], plain.fixed[column]) {
        (true, _) => free,
        (_, true) => fixed,
        _ => bounded,
    };
    let variables = (0..n).map(kind).chain(large.iter().map(|cone| if cone.first_column < n { bounded } else { free }));
    let slacks =
        (n..n + m).map(kind).chain(large.iter().map(|cone| if cone.first_column < n { fixed } else { bounded }));
    let (mut starts, indices): (_, Vec<u32>) =
        (plain.hessian.starts().to_vec(), plain.hessian.items().iter().map(|link| link.other).collect());
    starts.resize(n + large.len() + 1, indices.len());
    Structure::new(
        jacobian.into(),
        Compressed { starts: &starts, indices: &indices },
        variables.chain(slacks),
        Convexity::Convex,
    )
}
