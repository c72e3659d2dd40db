//! The rows or columns that have changed since they were last looked at.

/// A line longer than this is looked at once a round, however often it changes.
pub(crate) const LONG: usize = 100;

pub(crate) struct Agenda {
    /// Whether each line is in one of the lists.
    listed: Vec<bool>,
    now: Vec<u32>,
    next_round: Vec<u32>,
}

impl Agenda {
    pub fn new(lines: usize) -> Self {
        Self { listed: vec![false; lines], now: Vec::new(), next_round: Vec::new() }
    }

    #[inline]
    pub fn add(&mut self, line: usize, len: usize) {
        if !std::mem::replace(&mut self.listed[line], true) {
            (if len > LONG { &mut self.next_round } else { &mut self.now }).push(line as u32);
        }
    }

    /// Takes the lines that are due. Each counts as listed until it is ticked off.
    pub fn take(&mut self) -> Vec<u32> {
        std::mem::take(&mut self.now)
    }

    pub fn tick_off(&mut self, line: usize) {
        self.listed[line] = false;
    }

    /// Makes the long lines due too.
    pub fn begin_round(&mut self) {
        self.now.append(&mut self.next_round);
    }

    pub fn is_done(&self) -> bool {
        self.now.is_empty()
    }
}
