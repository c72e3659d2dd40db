//! The adjacency graph of a pattern, and the smaller graph that the ordering libraries see.

use crate::{Error, Lists, NONE, Pattern};

/// The sorted neighbours of each vertex.
pub(crate) type Graph = Lists<u32>;

pub(crate) fn adjacency(pattern: &Pattern) -> Graph {
    let edges = pattern.columns().pairs().filter(|&(column, &row)| row as usize != column);
    Lists::bucket(pattern.size(), edges.flat_map(|(column, &row)| [(column, row), (row as usize, column as u32)]))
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
        neighbours.sort_unstable();
        neighbours.dedup();
        result.push(neighbours.drain(..));
    }
    result
}
