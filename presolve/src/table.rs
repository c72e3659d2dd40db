//! A sparse matrix that is read by rows and by columns, and changes an entry in constant time.

use std::ops::{Index, IndexMut};

use pivotless_model::{Matrix, columns};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Axis {
    Row,
    Column,
}

impl Axis {
    pub fn other(self) -> Self {
        if self == Self::Row { Self::Column } else { Self::Row }
    }
}

/// One thing for the rows, and one for the columns.
#[derive(Clone, Debug, Default)]
pub(crate) struct Both<T> {
    pub rows: T,
    pub columns: T,
}

impl<T> Index<Axis> for Both<T> {
    type Output = T;

    fn index(&self, axis: Axis) -> &T {
        if axis == Axis::Row { &self.rows } else { &self.columns }
    }
}

impl<T> IndexMut<Axis> for Both<T> {
    fn index_mut(&mut self, axis: Axis) -> &mut T {
        if axis == Axis::Row { &mut self.rows } else { &mut self.columns }
    }
}

/// An entry as its row or its column sees it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Entry {
    other: u32,
    /// Its place in the line that crosses this one.
    twin: u32,
    pub value: f64,
}

impl Entry {
    /// The line that crosses this one here.
    pub fn other(&self) -> usize {
        self.other as usize
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct Span {
    start: usize,
    len: u32,
    capacity: u32,
}

/// All rows or all columns. The entries of a line are in no order.
pub(crate) struct Lines {
    entries: Vec<Entry>,
    spans: Vec<Span>,
}

impl Lines {
    fn with_capacities(capacities: impl Iterator<Item = usize>) -> Self {
        let mut end = 0;
        let span = |capacity: usize| {
            end += capacity;
            Span { start: end - capacity, len: 0, capacity: capacity as u32 }
        };
        let spans = capacities.map(span).collect();
        Self { entries: vec![Entry::default(); end], spans }
    }

    fn at(&mut self, line: usize, place: u32) -> &mut Entry {
        &mut self.entries[self.spans[line].start + place as usize]
    }

    #[cold]
    fn move_to_end(&mut self, line: usize) {
        let (span, start) = (&mut self.spans[line], self.entries.len());
        self.entries.extend_from_within(span.start..span.start + span.len as usize);
        (span.start, span.capacity) = (start, 2 * span.len + 2);
        self.entries.resize(start + span.capacity as usize, Entry::default());
    }

    #[inline]
    fn push(&mut self, line: usize, entry: Entry) {
        if self.spans[line].len == self.spans[line].capacity {
            self.move_to_end(line);
        }
        let span = &mut self.spans[line];
        self.entries[span.start + span.len as usize] = entry;
        span.len += 1;
    }
}

impl Index<usize> for Lines {
    type Output = [Entry];

    fn index(&self, line: usize) -> &[Entry] {
        let Span { start, len, .. } = self.spans[line];
        &self.entries[start..start + len as usize]
    }
}

pub(crate) type Table = Both<Lines>;

impl Table {
    pub fn new(matrix: &Matrix) -> Self {
        let mut lengths = vec![0; matrix.rows()];
        matrix.indices().iter().for_each(|&row| lengths[row as usize] += 1);
        let mut table = Self {
            rows: Lines::with_capacities(lengths.into_iter()),
            columns: Lines::with_capacities(columns(matrix).map(Iterator::count)),
        };
        for (column, entries) in columns(matrix).enumerate() {
            entries.filter(|&(_, value)| value != 0.0).for_each(|(row, value)| table.insert(row, column, value));
        }
        table
    }

    #[inline]
    pub fn insert(&mut self, row: usize, column: usize, value: f64) {
        let (in_row, in_column) = (self.rows.spans[row].len, self.columns.spans[column].len);
        self.rows.push(row, Entry { other: column as u32, twin: in_column, value });
        self.columns.push(column, Entry { other: row as u32, twin: in_row, value });
    }

    /// The place of an entry in its row. It searches the shorter of the two lines.
    pub fn find(&self, row: usize, column: usize) -> Option<usize> {
        let (along, across) = (&self.rows[row], &self.columns[column]);
        if along.len() <= across.len() {
            along.iter().position(|entry| entry.other() == column)
        } else {
            across.iter().find(|entry| entry.other() == row).map(|entry| entry.twin as usize)
        }
    }

    /// Gives the entry at a place of a row another value. A zero removes it.
    pub fn set(&mut self, row: usize, place: usize, value: f64) {
        let entry = self.rows.at(row, place as u32);
        entry.value = value;
        let (column, twin) = (entry.other(), entry.twin);
        self.columns.at(column, twin).value = value;
        if value == 0.0 {
            self.unlink(Axis::Row, row, place as u32);
            self.unlink(Axis::Column, column, twin);
        }
    }

    /// Removes all entries of a line.
    pub fn clear(&mut self, axis: Axis, line: usize) {
        for place in 0..self[axis][line].len() {
            let entry = self[axis][line][place];
            self.unlink(axis.other(), entry.other(), entry.twin);
        }
        self[axis].spans[line].len = 0;
    }

    /// Takes an entry out of one of its two lines, whose last entry fills the gap.
    fn unlink(&mut self, axis: Axis, line: usize, place: u32) {
        self[axis].spans[line].len -= 1;
        let last = self[axis].spans[line].len;
        if place != last {
            let moved = *self[axis].at(line, last);
            *self[axis].at(line, place) = moved;
            self[axis.other()].at(moved.other(), moved.twin).twin = place;
        }
    }
}
