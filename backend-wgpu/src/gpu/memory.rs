//! Allocation.

use std::ops::Range;

use pivotless_backend_api::{Error, Result};
use wgpu::{Buffer, ErrorFilter};

use super::Gpu;
use super::queue::Command;

/// Where a vector is among the reals.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Place {
    /// The first member's copy.
    pub address: usize,
    /// The distance between members, which is 0 for constants.
    pub stride: usize,
}

impl Place {
    pub fn offset(self, elements: usize) -> Self {
        Self { address: self.address + elements, ..self }
    }

    /// As a shader takes it.
    pub fn words(&self) -> [u32; 2] {
        [self.address as u32, self.stride as u32]
    }

    /// The addresses of the first member's `len` elements.
    pub fn span(self, len: usize) -> Range<usize> {
        self.address..self.address + len
    }
}

impl Gpu {
    /// The first free address of the reals and of the words.
    pub fn tops(&self) -> [usize; 2] {
        [self.reals.top, self.words.top]
    }

    pub fn truncate(&mut self, [reals, words]: [usize; 2]) {
        // Jobs that wait keep their scratch, and all that lay below it.
        self.scratch_len = if self.levels.is_empty() { 0 } else { self.scratch_len + self.reals.top - reals };
        (self.reals.top, self.words.top) = (reals, words);
    }

    /// The page that holds some addresses, if one holds them all.
    pub fn page_of(&self, addresses: Range<usize>) -> Option<u32> {
        let [first, last] = [addresses.start, addresses.end - 1].map(|address| address >> self.reals.page_bits);
        (first == last).then_some(first as u32)
    }

    /// Room for `len` reals of each member above all allocations. It lasts while the jobs that are queued next wait.
    pub fn scratch(&mut self, len: usize) -> Result<Place> {
        self.limit_waiting_jobs()?;
        let all = len.saturating_mul(self.members);
        if self.affordable((self.reals.top + self.scratch_len).saturating_add(all), self.words.top).is_err() {
            self.dispatch_jobs()?;
        }
        let address = self.reals.top + self.scratch_len;
        self.reserve(address.saturating_add(all), self.words.top)?;
        self.set_written(address..address + all, false);
        self.scratch_len = address + all - self.reals.top;
        Ok(Place { address, stride: len })
    }

    /// Allocates `len` reals in all, which hold anything.
    fn push(&mut self, len: usize) -> Result<Range<usize>> {
        self.dispatch_jobs()?;
        let addresses = self.reals.top..self.reals.top.saturating_add(len);
        self.reserve(addresses.end, self.words.top)?;
        self.reals.top = addresses.end;
        self.set_written(addresses.clone(), true);
        Ok(addresses)
    }

    /// Allocates `len` zeros for each member.
    pub fn push_reals(&mut self, len: usize) -> Result<Place> {
        let addresses = self.push(len.saturating_mul(self.members))?;
        let clear = |(page, bytes): (&Buffer, _)| Command::Clear { buffer: page.clone(), bytes };
        self.commands.extend(self.reals.spans(addresses.clone()).map(clear));
        self.check().map(|()| Place { address: addresses.start, stride: len })
    }

    /// Stores reals once for all members.
    pub fn push_constants(&mut self, values: &[f64]) -> Result<Place> {
        let address = self.push(values.len())?.start;
        self.write_reals(address, values).map(|()| Place { address, stride: 0 })
    }

    /// Stores words, and returns their address.
    pub fn push_words(&mut self, words: &[u32]) -> Result<u32> {
        let address = self.words.top;
        self.reserve(self.reals.top, address + words.len())?;
        self.words.top += words.len();
        self.write_words(address, words)?;
        Ok(address as u32)
    }

    /// Runs a call that allocates, and turns the driver's refusal into an error that leaves the device usable.
    pub(super) fn allocate<T>(&self, needed: u64, call: impl FnOnce(&wgpu::Device) -> T) -> Result<T> {
        let scope = self.device.push_error_scope(ErrorFilter::OutOfMemory);
        let result = call(&self.device);
        match pollster::block_on(scope.pop()) {
            Some(_) => Err(Error::OutOfMemory { needed: Some(needed), free: None }),
            None => self.check().map(|()| result),
        }
    }

    /// The bytes of heaps with this many elements, if the device can hold them.
    fn affordable(&self, reals: usize, words: usize) -> Result<u64> {
        let needed = (reals as u64).saturating_mul(8).saturating_add(4 * words as u64);
        let (pages, most_pages) = (self.reals.pages_for(reals) + self.words.pages_for(words), self.options.max_buffers);
        // The last two addresses mark special cases in shaders.
        let addressable = reals.max(words) < u32::MAX as usize - 1;
        if needed <= self.options.max_bytes && addressable && pages <= most_pages as usize {
            return Ok(needed);
        }
        let real_pages = u64::from(most_pages).saturating_sub(self.words.pages_for(words) as u64);
        let bindable = 8 * (real_pages << self.reals.page_bits).min(u32::MAX.into()) + 4 * words as u64;
        Err(Error::OutOfMemory { needed: Some(needed), free: Some(self.options.max_bytes.min(bindable)) })
    }

    /// Fails if `len` more reals for each member would not fit. It allocates nothing.
    pub fn check_room(&self, len: usize) -> Result<()> {
        self.affordable(self.reals.top.saturating_add(len.saturating_mul(self.members)), self.words.top).map(drop)
    }

    /// Grows the heaps to hold this many elements.
    fn reserve(&mut self, reals: usize, words: usize) -> Result<()> {
        let needed = self.affordable(reals, words)?;
        if self.reals.holds(reals) && self.words.holds(words) {
            return Ok(());
        }
        self.submit()?;
        let held = self.reals.bytes().max(8 * reals as u64) + self.words.bytes().max(4 * words as u64);
        let spare = self.options.max_bytes.saturating_sub(held) / 2;
        let pages = self.allocate(needed, |device| {
            [self.reals.grown(device, reals, spare), self.words.grown(device, words, spare)]
        })?;
        let pairs = self.reals.pages.iter().zip(&pages[0]).chain(self.words.pages.iter().zip(&pages[1]));
        let moved: Vec<(Buffer, Buffer)> =
            pairs.filter(|(old, new)| old != new).map(|(old, new)| (old.clone(), new.clone())).collect();
        self.submit_with(|encoder| {
            moved.iter().for_each(|(old, new)| encoder.copy_buffer_to_buffer(old, 0, new, 0, old.size()))
        })?;
        [self.reals.pages, self.words.pages] = pages;
        self.pipelines.unbind();
        self.counters.peak_bytes = self.counters.peak_bytes.max(self.reals.bytes() + self.words.bytes());
        Ok(())
    }
}
