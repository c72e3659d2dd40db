//! The adjacency graph of a pattern, and the smaller graph that the ordering methods see.

use crate::{Error, Lists, NONE, Pattern};

/// The sorted neighbours of each vertex.
pub(crate) type Graph = Lists<u32>;

pub(crate) fn adjacency(pattern: &Pattern) -> Graph {
    let columns = pattern.columns();
    // Each column's rows rise from the diagonal.
    let below = |column: usize| columns[column].strip_prefix(&[column as u32]).unwrap_or(&columns[column]);
    let mut starts = vec![0; columns.len() + 2];
    for column in 0..columns.len() {
        starts[column + 2] += below(column).len();
        below(column).iter().for_each(|&row| starts[row as usize + 2] += 1);
    }
    (2..starts.len()).for_each(|vertex| starts[vertex] += starts[vertex - 1]);
    let mut neighbours = vec![0; starts[columns.len() + 1]];
    for column in 0..columns.len() {
        let rows = below(column);
        neighbours[starts[column + 1]..][..rows.len()].copy_from_slice(rows);
        starts[column + 1] += rows.len();
        for &row in rows {
            neighbours[starts[row as usize + 1]] = column as u32;
            starts[row as usize + 1] += 1;
        }
    }
    starts.pop();
    Lists::from_parts(starts, neighbours)
}

/// A graph with its dense vertices set aside and each pair contracted to one vertex.
pub(crate) struct Contraction {
    /// `None` where nothing was set aside or contracted.
    graph: Option<Graph>,
    /// The original vertices behind each contracted one, in the order of their elimination.
    pub members: Lists<u32>,
    pub dense: Vec<u32>,
}

impl Contraction {
    pub fn new(graph: &Graph, pairs: &[(u32, u32)]) -> Result<Self, Error> {
        let size = graph.len();
        let limit = dense_degree(graph);
        let is_dense = |vertex: u32| graph[vertex as usize].len() > limit;
        let (mut follower, mut follows, mut paired) = (vec![NONE; size], vec![false; size], vec![false; size]);
        for &(first, second) in pairs {
            for vertex in [first, second] {
                if paired.get_mut(vertex as usize).is_none_or(|paired| std::mem::replace(paired, true)) {
                    return Err(Error::InvalidPair(first, second));
                }
            }
            if !is_dense(second) {
                follower[first as usize] = second;
                follows[second as usize] = true;
            }
        }

        let (mut members, mut dense, mut group) = (Lists::default(), Vec::new(), vec![NONE; size]);
        for vertex in (0..size as u32).filter(|&vertex| !follows[vertex as usize]) {
            let both = [vertex, follower[vertex as usize]].into_iter().filter(|&member| member != NONE);
            if is_dense(vertex) {
                dense.extend(both);
            } else {
                both.clone().for_each(|member| group[member as usize] = members.len() as u32);
                members.push(both);
            }
        }
        let graph = (members.len() < size).then(|| quotient(graph, &members, &group));
        Ok(Self { graph, members, dense })
    }

    pub fn graph<'a>(&'a self, original: &'a Graph) -> &'a Graph {
        self.graph.as_ref().unwrap_or(original)
    }

    /// How many original vertices each contracted one stands for.
    pub fn weights(&self) -> Vec<u32> {
        self.members.iter().map(|members| members.len() as u32).collect()
    }

    /// Turns an order of the contracted vertices into one of the original vertices, the dense ones last.
    pub fn expand(&self, order: &[u32]) -> Vec<u32> {
        order.iter().flat_map(|&vertex| &self.members[vertex as usize]).chain(&self.dense).copied().collect()
    }
}

/// A vertex with more neighbours makes minimum degree quadratic and spoils every separator.
fn dense_degree(graph: &Graph) -> usize {
    let mean = graph.items().len() / graph.len().max(1);
    (10 * graph.len().isqrt()).max(3 * mean).max(16)
}

fn quotient(graph: &Graph, members: &Lists<u32>, group: &[u32]) -> Graph {
    let (mut result, mut neighbours) = (Graph::default(), Vec::new());
    for (vertex, originals) in members.iter().enumerate() {
        let adjacent = originals.iter().flat_map(|&member| &graph[member as usize]);
        neighbours.extend(adjacent.map(|&other| group[other as usize]).filter(|&g| g != NONE && g as usize != vertex));
        if !neighbours.is_sorted_by(|a, b| a < b) {
            neighbours.sort_unstable();
            neighbours.dedup();
        }
        result.push(neighbours.drain(..));
    }
    result
}
