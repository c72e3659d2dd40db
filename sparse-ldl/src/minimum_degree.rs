//! Approximate minimum degree (Amestoy, Davis and Duff 1996), with the pivot of least approximate mean fill (Rothberg
//! and Eisenstat 1998).
//!
//! An eliminated pivot becomes an element, which stands for the clique of its neighbours, `L_p`. So a variable `i` has
//! a list of elements `E_i` and one of variables `A_i`, and its degree is bounded without forming their union:
//!
//! ```text
//! d_i = |A_i| + |L_p \ i| + Σ_{e ∈ E_i \ p} |L_e \ L_p|.
//! ```
//!
//! Variables with the same lists are merged into one of greater weight. Eliminating `i` joins its `d_i` neighbours, of
//! which the `c_i = |L_p \ i|` are joined already. The next pivot has the least `(d_i² − c_i²) / √weight`.
//!
//! The libraries that offer this method cannot be stopped. Here the caller sees the cost grow, and may give up.

use std::ops::{ControlFlow, Range};

use crate::graph::Graph;
use crate::{Cost, NONE};

/// The caller is asked whether to go on after about this many list entries, or when the factor has grown by this share.
const VISITS_PER_LOOK: usize = 1 << 15;
const GROWTH_PER_LOOK: f64 = 0.1;
/// The mark of an element that another has absorbed. Live ones have at least [`LIVE`].
const ABSORBED: u32 = 0;
const LIVE: u32 = 1;

/// A variable, or the element that it has become.
#[derive(Clone, Copy)]
struct Vertex {
    /// Its list: a variable's elements and then its variables, or an element's variables.
    start: u32,
    len: u32,
    elements: u32,
    /// The rows that a variable stands for. It is negative while it is in `L_p`, and 0 once it is merged or eliminated.
    weight: i32,
    /// A variable's `d_i`, or an element's `|L_e|`.
    degree: u32,
    /// From the present stamp on, that stamp plus `|L_e \ L_p|`.
    mark: u32,
}

impl Vertex {
    fn list(self) -> Range<usize> {
        self.start as usize..(self.start + self.len) as usize
    }
}

/// A variable of `L_p` with the sum of its list, and the last earlier one in the same slot of the hash table.
#[derive(Clone, Copy)]
struct Hashed {
    variable: u32,
    hash: u32,
    earlier: u32,
}

struct QuotientGraph {
    vertices: Vec<Vertex>,
    lists: Vec<u32>,
    /// Dead lists are dropped when all together are this long.
    room: usize,
    queue: Queue,
    /// The vertices that were merged into one form a ring.
    ring: Vec<u32>,
    stamp: u32,
    largest_element: u32,
    /// The weight of the variables that are left.
    left: u32,
    hashed: Vec<Hashed>,
    table: Vec<u32>,
    visits: usize,
}

/// Gives `order[new] = old`, unless `watch` ends the search. That is shown lower bounds on the factor's size.
pub(crate) fn minimum_degree(
    graph: &Graph,
    weights: &[u32],
    watch: &mut dyn FnMut(Cost) -> ControlFlow<()>,
) -> Option<Vec<u32>> {
    let (mut graph, mut order, mut cost) = (QuotientGraph::new(graph, weights), Vec::new(), Cost::default());
    order.reserve_exact(weights.len());
    let mut shown = weights.len() as f64;
    while let Some(pivot) = graph.queue.pop() {
        let (before, below) = (graph.left, graph.eliminate(pivot));
        let next = |&member: &u32| Some(graph.ring[member as usize]).filter(|&next| next != pivot);
        order.extend(std::iter::successors(Some(pivot), next));
        cost = cost.with_columns(below, before - graph.left);
        if graph.visits >= VISITS_PER_LOOK || cost.nonzeros as f64 > (1.0 + GROWTH_PER_LOOK) * shown {
            (graph.visits, shown) = (0, cost.nonzeros as f64);
            // The new clique has yet to be eliminated.
            watch(cost.with_columns(0, below)).continue_value()?;
        }
    }
    Some(order)
}

impl Cost {
    /// With a dense block of so many further columns, which have `below` rows under it.
    fn with_columns(self, below: u32, columns: u32) -> Self {
        let (low, high) = (u64::from(below), u64::from(below) + u64::from(columns));
        let (low_squares, width) = (low as f64 * (low + 1) as f64, f64::from(columns));
        // Σ (below + k)² for k from 1 to the width.
        let flops = width * (low_squares + low as f64 * width + (width + 1.0) * (2.0 * width + 1.0) / 6.0);
        let nonzeros = self.nonzeros + (high * (high + 1) - low * (low + 1)) / 2;
        Self { nonzeros, flops: self.flops + flops, height: 0 }
    }
}

impl QuotientGraph {
    fn new(graph: &Graph, weights: &[u32]) -> Self {
        let left: u32 = weights.iter().sum();
        let vertex = |(index, &weight): (usize, &u32)| Vertex {
            start: graph.starts()[index] as u32,
            len: graph[index].len() as u32,
            elements: 0,
            weight: weight as i32,
            degree: graph[index].iter().map(|&other| weights[other as usize]).sum(),
            mark: LIVE,
        };
        let vertices: Vec<Vertex> = weights.iter().enumerate().map(vertex).collect();
        let mut queue = Queue::new(vertices.len(), left as usize);
        (0u32..).zip(&vertices).for_each(|(index, vertex)| queue.push(index, score(vertex.degree, 0, vertex.weight)));
        let room = graph.items().len() + graph.items().len() / 4 + graph.len();
        let mut lists = Vec::with_capacity(room + graph.len());
        lists.extend_from_slice(graph.items());
        let (ring, hashed, table) = ((0..graph.len() as u32).collect(), Vec::new(), Vec::new());
        Self { vertices, lists, room, queue, ring, stamp: LIVE + 1, largest_element: 0, left, hashed, table, visits: 0 }
    }

    /// Turns a variable into an element, and returns `|L_p|`.
    fn eliminate(&mut self, pivot: u32) -> u32 {
        if self.lists.len() > self.room {
            self.drop_dead_lists();
        }
        let clique = self.form_element(pivot);
        self.measure_elements(clique.clone());
        let size = self.update_variables(pivot, clique.clone());
        self.largest_element = self.largest_element.max(size);
        self.advance_stamp(self.largest_element + 1);
        self.merge_twins();

        self.lists.truncate(clique.start);
        for &Hashed { variable, .. } in &self.hashed {
            let vertex = &mut self.vertices[variable as usize];
            if vertex.weight < 0 {
                vertex.weight = -vertex.weight;
                let joined = size - vertex.weight as u32;
                vertex.degree = (vertex.degree + joined).min(self.left - vertex.weight as u32);
                self.queue.push(variable, score(vertex.degree, joined, vertex.weight));
                self.lists.push(variable);
            }
        }
        let (start, len) = (clique.start as u32, (self.lists.len() - clique.start) as u32);
        self.vertices[pivot as usize] = Vertex { start, len, elements: 0, weight: 0, degree: size, mark: LIVE };
        size
    }

    /// Appends `L_p` to the lists. The pivot absorbs its own elements.
    fn form_element(&mut self, pivot: u32) -> Range<usize> {
        let Self { vertices, lists, queue, .. } = self;
        let (own, start) = (vertices[pivot as usize], lists.len());
        self.left -= std::mem::take(&mut vertices[pivot as usize].weight) as u32;
        let first_variable = (own.start + own.elements) as usize;
        for place in own.start as usize..=first_variable {
            let members = if place < first_variable {
                let element = &mut vertices[lists[place] as usize];
                let members = element.list();
                (element.mark, element.len) = (ABSORBED, 0);
                members
            } else {
                first_variable..own.list().end
            };
            for place in members {
                let variable = lists[place];
                let weight = &mut vertices[variable as usize].weight;
                if *weight > 0 {
                    *weight = -*weight;
                    queue.remove(variable);
                    lists.push(variable);
                }
            }
        }
        start..lists.len()
    }

    /// Finds `|L_e \ L_p|` for each element next to the clique.
    fn measure_elements(&mut self, clique: Range<usize>) {
        let (vertices, lists, stamp) = (&mut self.vertices[..], &self.lists[..], self.stamp);
        for &variable in &lists[clique] {
            let Vertex { start, elements, weight, .. } = vertices[variable as usize];
            for &element in &lists[start as usize..][..elements as usize] {
                let Vertex { mark, degree, .. } = &mut vertices[element as usize];
                let before = if *mark >= stamp { *mark } else { stamp + *degree };
                *mark = if *mark == ABSORBED { ABSORBED } else { before.wrapping_add_signed(weight) };
            }
        }
    }

    /// Prunes the list of each variable in the clique, adds the pivot to it, and bounds its degree outside the clique.
    /// A variable with no other neighbours is eliminated with the pivot. Returns the weight of the others.
    fn update_variables(&mut self, pivot: u32, clique: Range<usize>) -> u32 {
        let (vertices, stamp, mut size) = (&mut self.vertices[..], self.stamp, 0);
        let (lists, clique) = self.lists.split_at_mut(clique.start);
        self.hashed.clear();
        for &variable in &*clique {
            let own = vertices[variable as usize];
            let (list, mut kept, mut degree, mut hash) = (&mut lists[own.list()], 0, 0u64, 0u32);
            self.visits += list.len() + 1;
            for place in 0..own.elements as usize {
                let element = list[place];
                let mark = &mut vertices[element as usize].mark;
                // An element that lies within the clique is absorbed too.
                let outside = mark.saturating_sub(stamp);
                *mark = if outside > 0 { *mark } else { ABSORBED };
                list[kept] = element;
                kept += usize::from(outside > 0);
                degree += u64::from(outside);
                hash = hash.wrapping_add(if outside > 0 { element } else { 0 });
            }
            let elements = kept;
            for place in own.elements as usize..list.len() {
                let other = list[place];
                let weight = vertices[other as usize].weight.max(0) as u32;
                list[kept] = other;
                kept += usize::from(weight > 0);
                degree += u64::from(weight);
                hash = hash.wrapping_add(if weight > 0 { other } else { 0 });
            }
            let vertex = &mut vertices[variable as usize];
            if kept == 0 {
                (vertex.weight, vertex.len) = (0, 0);
                self.left -= own.weight.unsigned_abs();
                self.ring.swap(pivot as usize, variable as usize);
                continue;
            }
            // The list has lost the pivot or one of its elements, so there is room. The newest element comes first.
            list[kept] = list[elements];
            list[elements] = list[0];
            list[0] = pivot;
            (vertex.len, vertex.elements) = (kept as u32 + 1, elements as u32 + 1);
            vertex.degree = degree.min(own.degree.into()) as u32;
            size += own.weight.unsigned_abs();
            self.hashed.push(Hashed { variable, hash, earlier: NONE });
        }
        size
    }

    /// Merges the variables of the clique that have the same lists.
    fn merge_twins(&mut self) {
        let slots = (2 * self.hashed.len()).next_power_of_two();
        self.table.clear();
        self.table.resize(slots, NONE);
        'variables: for place in 0..self.hashed.len() {
            let Hashed { variable, hash, .. } = self.hashed[place];
            let slot = (hash.wrapping_mul(0x9e37_79b9) >> 7) as usize & (slots - 1);
            let mut next = self.table[slot];
            while let Some(&other) = self.hashed.get(next as usize) {
                if other.hash == hash && self.are_twins(variable, other.variable) {
                    let vertex = &mut self.vertices[variable as usize];
                    let weight = std::mem::take(&mut vertex.weight);
                    vertex.len = 0;
                    self.vertices[other.variable as usize].weight += weight;
                    self.ring.swap(variable as usize, other.variable as usize);
                    continue 'variables;
                }
                next = other.earlier;
            }
            self.hashed[place].earlier = std::mem::replace(&mut self.table[slot], place as u32);
        }
    }

    fn are_twins(&mut self, first: u32, second: u32) -> bool {
        let (first, second) = (self.vertices[first as usize], self.vertices[second as usize]);
        if (first.len, first.elements) != (second.len, second.elements) {
            return false;
        }
        let (vertices, stamp) = (&mut self.vertices, self.stamp);
        self.lists[first.list()].iter().for_each(|&other| vertices[other as usize].mark = stamp);
        let are_twins = self.lists[second.list()].iter().all(|&other| vertices[other as usize].mark == stamp);
        self.advance_stamp(1);
        are_twins
    }

    /// Outdates all marks below the stamp plus `step`.
    fn advance_stamp(&mut self, step: u32) {
        self.stamp += step;
        if self.stamp > u32::MAX / 2 {
            self.vertices.iter_mut().for_each(|vertex| vertex.mark = vertex.mark.min(LIVE));
            self.stamp = LIVE + 1;
        }
    }

    fn drop_dead_lists(&mut self) {
        let mut live: Vec<&mut Vertex> = self.vertices.iter_mut().filter(|vertex| vertex.len > 0).collect();
        live.sort_by_key(|vertex| vertex.start);
        let mut end = 0;
        for vertex in live {
            vertex.len = if vertex.mark == ABSORBED { 0 } else { vertex.len };
            self.lists.copy_within(vertex.list(), end as usize);
            (vertex.start, end) = (end, end + vertex.len);
        }
        self.lists.truncate(end as usize);
    }
}

/// The root of the mean fill, which is at most the degree.
fn score(degree: u32, joined: u32, weight: i32) -> u32 {
    let (degree, joined) = (f64::from(degree), f64::from(joined.min(degree)));
    ((degree * degree - joined * joined) / f64::from(weight).sqrt()).sqrt() as u32
}

/// The variables by their scores. Of equal ones, the last to come leaves first.
struct Queue {
    /// A link for each variable, and then one that heads the list of each score.
    links: Vec<Link>,
    first_head: u32,
    /// No earlier head has a variable.
    lowest: u32,
    len: usize,
}

#[derive(Clone, Copy)]
struct Link {
    next: u32,
    previous: u32,
}

impl Queue {
    fn new(variables: usize, most: usize) -> Self {
        let links = vec![Link { next: NONE, previous: NONE }; variables + most + 1];
        Self { links, first_head: variables as u32, lowest: variables as u32, len: 0 }
    }

    fn push(&mut self, variable: u32, score: u32) {
        let head = self.first_head + score;
        let next = std::mem::replace(&mut self.links[head as usize].next, variable);
        self.links[variable as usize] = Link { next, previous: head };
        self.links.get_mut(next as usize).into_iter().for_each(|link| link.previous = variable);
        (self.lowest, self.len) = (self.lowest.min(head), self.len + 1);
    }

    fn remove(&mut self, variable: u32) {
        let Link { next, previous } = self.links[variable as usize];
        self.links[previous as usize].next = next;
        self.links.get_mut(next as usize).into_iter().for_each(|link| link.previous = previous);
        self.len -= 1;
    }

    fn pop(&mut self) -> Option<u32> {
        let heads = &self.links[self.lowest as usize..];
        self.lowest += (self.len > 0).then(|| heads.iter().position(|head| head.next != NONE))?? as u32;
        let variable = self.links[self.lowest as usize].next;
        self.remove(variable);
        Some(variable)
    }
}
