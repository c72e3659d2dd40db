use crate::etree::children;
use crate::{Lists, NONE, Symbolic};

/// A dense symmetric matrix whose first `width` columns are eliminated. What remains is its update.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Front {
    /// The supernode, or [`NONE`] for a front that has no columns and only sums its children's updates.
    pub supernode: u32,
    /// The number of columns eliminated.
    pub width: usize,
    /// The number of rows.
    pub size: usize,
}

impl Front {
    /// The number of rows of the update.
    pub fn below(&self) -> usize {
        self.size - self.width
    }
}

/// The fronts of a factorization, children before parents.
#[derive(Clone, Debug, Default)]
pub struct Forest {
    /// Every front.
    pub fronts: Vec<Front>,
    /// The children of each front.
    pub children: Lists<u32>,
    /// The rows of each front, in increasing order.
    pub rows: Lists<u32>,
    /// For each row of a front's update, its place among the parent's rows.
    pub places: Lists<u32>,
}

impl Forest {
    /// Makes a front for each supernode. Where one has more than `fan_in` children, groups of them are first summed
    /// in fronts of their own, of at most `group_rows` rows, so that no workgroup has to pull them all.
    pub fn new(symbolic: &Symbolic, fan_in: usize, group_rows: usize) -> Self {
        let mut forest = Self::default();
        let mut front_of = Vec::with_capacity(symbolic.supernodes());
        for (node, children) in children(symbolic.parents()).iter().enumerate() {
            let mut children: Vec<u32> = children.iter().map(|&child| front_of[child as usize]).collect();
            while children.len() > fan_in {
                let before = children.len();
                children = forest.group(&children, fan_in, group_rows);
                if children.len() == before {
                    break;
                }
            }
            front_of.push(forest.add(node as u32, symbolic.columns(node).len(), &symbolic.rows()[node], &children));
        }
        forest.map_rows(symbolic.size());
        forest
    }

    /// The parent of each front, or [`NONE`].
    pub fn parents(&self) -> Vec<u32> {
        let mut parent = vec![NONE; self.fronts.len()];
        self.children.pairs().for_each(|(front, &child)| parent[child as usize] = front as u32);
        parent
    }

    fn add(&mut self, supernode: u32, width: usize, rows: &[u32], children: &[u32]) -> u32 {
        self.fronts.push(Front { supernode, width, size: rows.len() });
        self.rows.push(rows.iter().copied());
        self.children.push(children.iter().copied());
        self.fronts.len() as u32 - 1
    }

    fn update_rows(&self, front: u32) -> &[u32] {
        &self.rows[front as usize][self.fronts[front as usize].width..]
    }

    /// Replaces runs of siblings by their sums.
    fn group(&mut self, mut siblings: &[u32], fan_in: usize, group_rows: usize) -> Vec<u32> {
        let mut result = Vec::new();
        while let Some(&first) = siblings.first() {
            let (mut rows, mut count) = (self.update_rows(first).to_vec(), 1);
            for &next in siblings.iter().take(fan_in).skip(1) {
                let mut union = [&rows, self.update_rows(next)].concat();
                union.sort();
                union.dedup();
                if union.len() > group_rows {
                    break;
                }
                (rows, count) = (union, count + 1);
            }
            result.push(if count == 1 { first } else { self.add(NONE, 0, &rows, &siblings[..count]) });
            siblings = &siblings[count..];
        }
        result
    }

    fn map_rows(&mut self, size: usize) {
        let mut starts = vec![0];
        self.fronts.iter().for_each(|front| starts.push(starts[starts.len() - 1] + front.below()));
        let (mut places, mut place) = (vec![0; starts[self.fronts.len()]], vec![0; size]);
        for (rows, children) in self.rows.iter().zip(self.children.iter()) {
            (0u32..).zip(rows).for_each(|(index, &row)| place[row as usize] = index);
            for &child in children {
                for (slot, &row) in places[starts[child as usize]..].iter_mut().zip(self.update_rows(child)) {
                    *slot = place[row as usize];
                }
            }
        }
        starts.windows(2).for_each(|ends| self.places.push(places[ends[0]..ends[1]].iter().copied()));
    }
}
