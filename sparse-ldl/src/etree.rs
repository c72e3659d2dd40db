//! The elimination tree and the column counts of the factor, in nearly linear time.

use crate::graph::Graph;
use crate::{Lists, NONE};

/// An elimination order in which every subtree is contiguous. Columns are numbered in that order.
#[derive(Clone, Debug)]
pub(crate) struct EliminationTree {
    /// `order[column]` is the original index.
    pub order: Vec<u32>,
    pub parent: Vec<u32>,
    /// The entries of each column of L, with the diagonal.
    pub counts: Vec<u32>,
}

impl EliminationTree {
    pub fn new(graph: &Graph, order: &[u32]) -> Self {
        let parent = parents(graph, order);
        let visit = postorder(&parent);
        let rank = invert(&visit);
        let renumber = |column: u32| if column == NONE { NONE } else { rank[column as usize] };
        let order: Vec<u32> = visit.iter().map(|&column| order[column as usize]).collect();
        let parent: Vec<u32> = visit.iter().map(|&column| renumber(parent[column as usize])).collect();
        let counts = column_counts(graph, &order, &parent);
        Self { order, parent, counts }
    }

    /// The number of columns on the longest path from a leaf to a root.
    pub fn height(&self) -> usize {
        height(&self.parent)
    }
}

/// The longest path of a forest in which parents follow their children.
pub(crate) fn height(parent: &[u32]) -> usize {
    let mut depth = vec![1u32; parent.len()];
    for node in (0..parent.len()).rev().filter(|&node| parent[node] != NONE) {
        depth[node] = depth[parent[node] as usize] + 1;
    }
    depth.into_iter().max().unwrap_or(0) as usize
}

pub(crate) fn invert(permutation: &[u32]) -> Vec<u32> {
    let mut inverse = vec![0; permutation.len()];
    for (position, &item) in permutation.iter().enumerate() {
        inverse[item as usize] = position as u32;
    }
    inverse
}

pub(crate) fn children(parent: &[u32]) -> Lists<u32> {
    let links = parent.iter().enumerate().filter(|&(_, &parent)| parent != NONE);
    Lists::bucket(parent.len(), links.map(|(child, &parent)| (parent as usize, child as u32)))
}

/// Liu's algorithm, with path compression.
fn parents(graph: &Graph, order: &[u32]) -> Vec<u32> {
    let position = invert(order);
    let (mut parent, mut ancestor) = (vec![NONE; order.len()], vec![NONE; order.len()]);
    for (column, &vertex) in (0u32..).zip(order) {
        for &neighbour in &graph[vertex as usize] {
            let mut node = position[neighbour as usize];
            while node < column {
                let next = std::mem::replace(&mut ancestor[node as usize], column);
                if next == NONE {
                    parent[node as usize] = column;
                }
                node = next;
            }
        }
    }
    parent
}

/// Lists a forest in which parents follow their children so that subtrees are contiguous. Siblings keep their order.
pub(crate) fn postorder(parent: &[u32]) -> Vec<u32> {
    let mut size = vec![1u32; parent.len()];
    for node in (0..parent.len()).filter(|&node| parent[node] != NONE) {
        size[parent[node] as usize] += size[node];
    }
    // Going down from the roots, each node takes the last free places of its parent's range.
    let (mut visit, mut free_end, mut roots_end) = (vec![0; parent.len()], vec![0; parent.len()], parent.len() as u32);
    for node in (0..parent.len()).rev() {
        let end = if parent[node] == NONE { &mut roots_end } else { &mut free_end[parent[node] as usize] };
        let place = *end - 1;
        *end -= size[node];
        free_end[node] = place;
        visit[place as usize] = node as u32;
    }
    visit
}

/// The method of Gilbert, Ng and Peyton. Row `i` of L is a subtree that ends at `i`. It adds one at each of its
/// leaves, and takes one away where two of its branches join and above `i`; a column's count is its subtree's sum.
fn column_counts(graph: &Graph, order: &[u32], parent: &[u32]) -> Vec<u32> {
    let (size, position) = (order.len(), invert(order));
    let mut first: Vec<u32> = (0..size as u32).collect();
    for column in (0..size).filter(|&column| parent[column] != NONE) {
        first[parent[column] as usize] = first[parent[column] as usize].min(first[column]);
    }
    let mut weight: Vec<i64> = (0..size).map(|column| i64::from(first[column] as usize == column)).collect();
    let mut last_seen = vec![NONE; size];
    let mut set: Vec<u32> = (0..size as u32).collect();
    for column in 0..size {
        for &neighbour in &graph[order[column] as usize] {
            let row = position[neighbour as usize] as usize;
            if row < column {
                continue;
            }
            let previous = std::mem::replace(&mut last_seen[row], column as u32);
            if previous == NONE {
                weight[column] += 1;
            } else if previous < first[column] {
                weight[column] += 1;
                weight[find(&mut set, previous) as usize] -= 1;
            }
        }
        if parent[column] != NONE {
            set[column] = parent[column];
            weight[parent[column] as usize] += weight[column] - 1;
        }
    }
    weight.into_iter().map(|count| count as u32).collect()
}

/// The representative of a disjoint set, with path halving.
pub(crate) fn find(set: &mut [u32], mut node: u32) -> u32 {
    while set[node as usize] != node {
        set[node as usize] = set[set[node as usize] as usize];
        node = set[node as usize];
    }
    node
}
