//! The calls of METIS, which several threads may make at once.
//!
//! METIS draws from libc's `rand`, so concurrent calls would change each other's results, and each system would order
//! in its own way. It does so through three functions that stand alone in one file of its library. We define those
//! here, with a state for each thread, and the linker then has no use for that file.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use crate::Error;
use crate::graph::Graph;

/// Calls take turns until METIS has been seen to use our generator. A shared library of it may never do so.
static HAS_OUR_GENERATOR: AtomicBool = AtomicBool::new(false);
static TURN: Mutex<()> = Mutex::new(());

thread_local! {
    static STATE: Cell<u64> = const { Cell::new(0) };
}

// SAFETY: these three have the names and the signatures of GKlib's functions, and take their place.
#[unsafe(no_mangle)]
extern "C" fn gk_randinit(seed: u64) {
    HAS_OUR_GENERATOR.store(true, Ordering::Relaxed);
    STATE.set(seed);
}

/// SplitMix64 (Steele, Lea and Flood 2014). GKlib takes the result as a signed number, which must not be negative.
#[unsafe(no_mangle)]
extern "C" fn gk_randint64() -> u64 {
    STATE.set(STATE.get().wrapping_add(0x9e37_79b9_7f4a_7c15));
    let mixed = (STATE.get() ^ STATE.get() >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb) >> 1
}

#[unsafe(no_mangle)]
extern "C" fn gk_randint32() -> u32 {
    (gk_randint64() >> 32) as u32
}

/// A graph as METIS takes it. It is symmetric, has no loops, and fits `i32`, since `Pattern` bounds its entries.
pub(crate) struct MetisGraph {
    starts: Vec<i32>,
    neighbours: Vec<i32>,
    pub weights: Vec<i32>,
}

/// The label of a vertex in the separator. The two sides are 0 and 1.
pub(crate) const SEPARATOR: i32 = 2;

/// An order, and the weight of each block of its separator tree, from the root on.
pub(crate) struct Dissected {
    pub order: Vec<i32>,
    pub sizes: Vec<i32>,
}

impl MetisGraph {
    pub fn new(graph: &Graph, weights: &[u32]) -> Self {
        Self {
            starts: graph.starts().iter().map(|&start| start as i32).collect(),
            neighbours: graph.items().iter().map(|&vertex| vertex as i32).collect(),
            weights: weights.iter().map(|&weight| weight as i32).collect(),
        }
    }

    pub fn edges(&self) -> usize {
        self.neighbours.len() / 2
    }

    /// The graph of the vertices that have one label.
    pub fn side(&self, labels: &[i32], side: i32) -> Self {
        let count = |next: &mut i32, &label: &i32| Some(std::mem::replace(next, *next + i32::from(label == side)));
        let places: Vec<i32> = labels.iter().scan(0, count).collect();
        let mut part = Self { starts: vec![0], neighbours: Vec::new(), weights: Vec::new() };
        for vertex in (0..labels.len()).filter(|&vertex| labels[vertex] == side) {
            let neighbours = &self.neighbours[self.starts[vertex] as usize..self.starts[vertex + 1] as usize];
            let kept = neighbours.iter().filter(|&&other| labels[other as usize] == side);
            part.neighbours.extend(kept.map(|&other| places[other as usize]));
            part.starts.push(part.neighbours.len() as i32);
            part.weights.push(self.weights[vertex]);
        }
        part
    }

    /// Labels each vertex with its side, or as part of the [`SEPARATOR`].
    pub fn bisect(&mut self) -> Result<Vec<i32>, Error> {
        let (mut vertices, mut size, mut labels) = (self.weights.len() as i32, 0, vec![0; self.weights.len()]);
        // SAFETY: the graph is valid, there is a label for each vertex, and null options ask for the defaults.
        call(|| unsafe {
            metis_sys::METIS_ComputeVertexSeparator(
                &mut vertices,
                self.starts.as_mut_ptr(),
                self.neighbours.as_mut_ptr(),
                self.weights.as_mut_ptr(),
                std::ptr::null_mut(),
                &mut size,
                labels.as_mut_ptr(),
            )
        })?;
        Ok(labels)
    }

    /// Orders it, and records a tree of at least two levels.
    pub fn dissect(&mut self, levels: u32) -> Result<Dissected, Error> {
        let (vertices, leaves) = (self.weights.len(), 1 << (levels.max(2) - 1));
        let (mut order, mut inverse, mut sizes) = (vec![0; vertices], vec![0; vertices], vec![0; 2 * leaves - 1]);
        // SAFETY: the graph is valid, both orders have an element for each vertex, `sizes` has the `2 * leaves - 1`
        // that METIS writes, and null options ask for the defaults.
        call(|| unsafe {
            metis_sys::METIS_NodeNDP(
                vertices as i32,
                self.starts.as_mut_ptr(),
                self.neighbours.as_mut_ptr(),
                self.weights.as_mut_ptr(),
                leaves as i32,
                std::ptr::null_mut(),
                order.as_mut_ptr(),
                inverse.as_mut_ptr(),
                sizes.as_mut_ptr(),
            )
        })?;
        sizes.reverse();
        Ok(Dissected { order, sizes })
    }
}

fn call(metis: impl FnOnce() -> i32) -> Result<(), Error> {
    // Their addresses make the linker meet our functions before those of METIS.
    std::hint::black_box([gk_randinit as *const (), gk_randint64 as *const (), gk_randint32 as *const ()]);
    let must_wait = !HAS_OUR_GENERATOR.load(Ordering::Relaxed);
    let _turn = must_wait.then(|| TURN.lock().unwrap_or_else(PoisonError::into_inner));
    match metis() {
        metis_sys::rstatus_et_METIS_OK => Ok(()),
        status => Err(Error::Ordering(format!("METIS returned status {status}"))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn metis_draws_from_our_generator() {
        let mut path = Graph::default();
        (0..300u32).for_each(|at| path.push([at.wrapping_sub(1), at + 1].into_iter().filter(|&other| other < 300)));
        let labels = MetisGraph::new(&path, &[1; 300]).bisect().unwrap();
        assert_eq!(labels.iter().filter(|&&label| label == SEPARATOR).count(), 1);
        assert!(HAS_OUR_GENERATOR.load(Ordering::Relaxed) && STATE.get() != 0);
    }
}
