//! Records the sequences that come again and again, so that their kernels are not described, checked and looked up anew.

use std::panic::Location;
use std::sync::Arc;

use pivotless_backend_api::{Error, Factor, Result, SegmentedFold, Sequence, Vector};

use crate::map::Recorded;

#[derive(PartialEq)]
pub(crate) enum Call {
    Kernel(Recorded),
    Fold(SegmentedFold),
    Solve(Factor, Vector),
}

struct Known {
    site: &'static Location<'static>,
    vectors: Box<[Vector]>,
    visits: usize,
    calls: Option<Arc<[Call]>>,
}

#[derive(Default)]
pub(crate) struct Recorder {
    known: Vec<Known>,
    /// How many sequences have begun and not ended. An inner one counts as part of the outer.
    depth: usize,
    /// The place among those that are known of the one that is being recorded, and its calls so far.
    recording: Option<usize>,
    calls: Vec<Call>,
}

impl Recorder {
    /// Gives the calls to replay, if there are any. Otherwise it records those that follow.
    pub fn begin(&mut self, Sequence { site, vectors }: Sequence) -> Option<Arc<[Call]>> {
        if self.depth == 0 {
            let is_it = |known: &Known| std::ptr::eq(known.site, site) && *known.vectors == *vectors;
            let place = self.known.iter().position(is_it).unwrap_or_else(|| {
                self.known.push(Known { site, vectors: vectors.into(), visits: 0, calls: None });
                self.known.len() - 1
            });
            let known = &mut self.known[place];
            known.visits += 1;
            // A debug build records it once more, to compare the two.
            if known.calls.is_some() && !(cfg!(debug_assertions) && known.visits == 3) {
                return known.calls.clone();
            }
            self.recording = Some(place);
        }
        self.depth += 1;
        None
    }

    pub fn note(&mut self, call: impl FnOnce() -> Call) {
        if self.recording.is_some() {
            self.calls.push(call());
        }
    }

    /// Refuses a call that a replay would leave out.
    pub fn require_none(&self) -> Result<()> {
        Error::require(self.depth == 0, "a sequence has only kernels, folds and solves")
    }

    pub fn end(&mut self, is_whole: bool) -> Result<()> {
        self.depth = self.depth.saturating_sub(1);
        let Some(place) = self.recording.take_if(|_| self.depth == 0) else { return Ok(()) };
        let calls: Arc<[Call]> = self.calls.drain(..).collect();
        let is_same = !is_whole || *self.known[place].calls.get_or_insert_with(|| calls.clone()) == calls;
        Error::require(is_same, "a sequence makes the same calls each time")
    }
}
