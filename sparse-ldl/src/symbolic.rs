use std::ops::Range;

use crate::etree::{children, height, invert};
use crate::supernodes::amalgamate;
use crate::{Cost, Error, Lists, NONE, Options, Ordering, Pattern, SeparatorTree};

/// Where one entry of the matrix goes in the factor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Entry {
    /// Its place among the pattern's entries.
    pub source: u32,
    /// Its place among the rows of its column's supernode.
    pub row: u32,
}

/// The structure of `P A Pᵀ = L D Lᵀ`, known before any value is.
///
/// Rows and columns are numbered in elimination order. Supernodes are runs of columns that share their rows, listed
/// so that every subtree is contiguous and ends with its root.
#[derive(Clone, Debug, PartialEq)]
pub struct Symbolic {
    pattern: Pattern,
    cost: Cost,
    separators: Option<SeparatorTree>,
    columns: Lists<u32>,
    parent: Vec<u32>,
    rows: Lists<u32>,
    entries: Lists<Entry>,
}

impl Symbolic {
    /// Orders a pattern and lays out its factor.
    pub fn analyze(pattern: Pattern, options: &Options) -> Result<Self, Error> {
        Ordering::new(pattern, options).map(Self::new)
    }

    /// Lays out the factor of a pattern that is already ordered.
    pub fn new(ordering: Ordering) -> Self {
        let supernodes = amalgamate(&ordering.tree, ordering.target);
        let lower = permute(&ordering.pattern, &invert(supernodes.columns.items()));
        let (mut rows, mut entries) = (Lists::<u32>::default(), Lists::default());
        let (mut seen, mut place) = (vec![NONE; lower.len()], vec![0; lower.len()]);
        let mut front: Vec<u32> = Vec::new();
        for (node, children) in children(&supernodes.parent).iter().enumerate() {
            let columns = supernodes.columns.range(node);
            front.extend(columns.start as u32..columns.end as u32);
            let inherited = children.iter().flat_map(|&child| rows[child as usize].iter().copied());
            let own = columns.clone().flat_map(|column| lower[column].iter().map(|entry| entry.row));
            inherited.chain(own).filter(|&row| row as usize >= columns.end).for_each(|row| {
                if std::mem::replace(&mut seen[row as usize], node as u32) != node as u32 {
                    front.push(row);
                }
            });
            front[columns.len()..].sort_unstable();
            (0u32..).zip(&front).for_each(|(index, &row)| place[row as usize] = index);
            for column in columns {
                entries.push(lower[column].iter().map(|entry| Entry { row: place[entry.row as usize], ..*entry }));
            }
            rows.push(front.drain(..));
        }
        Self {
            cost: ordering.cost(),
            pattern: ordering.pattern,
            separators: ordering.separators,
            columns: supernodes.columns,
            parent: supernodes.parent,
            rows,
            entries,
        }
    }

    /// The pattern that was analyzed.
    pub fn pattern(&self) -> &Pattern {
        &self.pattern
    }

    /// The number of rows, and of columns.
    pub fn size(&self) -> usize {
        self.pattern.size()
    }

    /// The size of the factorization, without the zeros that supernodes add.
    pub fn cost(&self) -> Cost {
        self.cost
    }

    /// The elimination order: `permutation()[new] = old`.
    pub fn permutation(&self) -> &[u32] {
        self.columns.items()
    }

    /// The separator tree, if METIS made the ordering.
    pub fn separators(&self) -> Option<&SeparatorTree> {
        self.separators.as_ref()
    }

    /// The number of supernodes.
    pub fn supernodes(&self) -> usize {
        self.parent.len()
    }

    /// The number of supernodes on the longest path from a leaf to a root.
    pub fn levels(&self) -> usize {
        height(&self.parent)
    }

    /// The parent of each supernode, or [`NONE`] for a root.
    pub fn parents(&self) -> &[u32] {
        &self.parent
    }

    /// The columns of a supernode.
    pub fn columns(&self, node: usize) -> Range<usize> {
        self.columns.range(node)
    }

    /// The rows of each supernode in increasing order, which begin with its own columns.
    pub fn rows(&self) -> &Lists<u32> {
        &self.rows
    }

    /// The matrix's entries in each column of the factor.
    pub fn entries(&self) -> &Lists<Entry> {
        &self.entries
    }
}

/// The lower triangle of the permuted matrix, with rows still in the matrix's full numbering.
fn permute(pattern: &Pattern, position: &[u32]) -> Lists<Entry> {
    let entries = pattern.columns().pairs().enumerate().map(|(source, (column, &row))| {
        let (a, b) = (position[column], position[row as usize]);
        (a.min(b) as usize, Entry { source: source as u32, row: a.max(b) })
    });
    Lists::bucket(pattern.size(), entries)
}
