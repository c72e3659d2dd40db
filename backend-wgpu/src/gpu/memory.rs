//! Allocation, upload and download.

use std::ops::Range;
use std::sync::mpsc;

use pivotless_backend_api::{Error, Result};
use wgpu::{Buffer, BufferUsages, ErrorFilter};

use super::Gpu;
use crate::heap::Heap;
use crate::real;
use crate::record::Event;

/// Transfers go in parts of at most this many elements, so that staging them takes little memory.
const TRANSFER_ELEMENTS: usize = 1 << 22;

/// Where a vector is among the reals.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Place {
    /// The first member's copy.
    pub address: usize,
    /// The distance between members.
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

    /// The addresses of `len` elements of each member, as few runs as there can be.
    fn runs(self, len: usize, members: usize) -> impl Iterator<Item = Range<usize>> {
        let (len, members) = if len == self.stride { (len * members, 1) } else { (len, members) };
        (0..members).flat_map(move |member| {
            let (start, end) = (self.address + member * self.stride, self.address + member * self.stride + len);
            (start..end).step_by(TRANSFER_ELEMENTS).map(move |part| part..end.min(part + TRANSFER_ELEMENTS))
        })
    }
}

impl Gpu {
    /// The first free address of the reals and of the words.
    pub fn tops(&self) -> [usize; 2] {
        [self.reals.top, self.words.top]
    }

    pub fn truncate(&mut self, [reals, words]: [usize; 2]) {
        (self.reals.top, self.words.top) = (reals, words);
    }

    /// Room for `len` reals of each member above all allocations. It lasts until the next call that allocates.
    pub fn scratch(&mut self, len: usize) -> Result<Place> {
        self.reserve(self.reals.top.saturating_add(len.saturating_mul(self.members)), self.words.top)?;
        self.set_written(self.reals.top..self.reals.top + len * self.members, false);
        Ok(Place { address: self.reals.top, stride: len })
    }

    /// Allocates `len` zeros for each member.
    pub fn push_reals(&mut self, len: usize) -> Result<Place> {
        let place = self.scratch(len)?;
        self.reals.top += len * self.members;
        self.set_written(place.address..self.reals.top, true);
        let spans: Vec<_> =
            self.reals.spans(place.address..self.reals.top).map(|(page, bytes)| (page.clone(), bytes)).collect();
        self.submit_with(|encoder| {
            spans
                .iter()
                .for_each(|(page, bytes)| encoder.clear_buffer(page, bytes.start, Some(bytes.end - bytes.start)));
        })?;
        Ok(place)
    }

    /// Stores words, and returns their address.
    pub fn push_words(&mut self, words: &[u32]) -> Result<u32> {
        let address = self.words.top;
        self.reserve(self.reals.top, address + words.len())?;
        self.words.top += words.len();
        self.write_words(address, words)?;
        Ok(address as u32)
    }

    pub(super) fn write_words(&mut self, address: usize, words: &[u32]) -> Result<()> {
        let runs = Place { address, stride: 0 }.runs(words.len(), 1);
        self.write(|gpu| &gpu.words, runs, bytemuck::cast_slice(words))
    }

    pub fn upload(&mut self, place: Place, values: &[f64]) -> Result<()> {
        let stored: Vec<[u8; 8]> = values.iter().map(|&value| real::encode(self.precision, value)).collect();
        self.write(|gpu| &gpu.reals, place.runs(values.len() / self.members, self.members), stored.as_flattened())
    }

    fn write(
        &mut self,
        heap: fn(&Self) -> &Heap,
        runs: impl Iterator<Item = Range<usize>>,
        mut data: &[u8],
    ) -> Result<()> {
        // A write takes effect before the next submission, so the commands that precede it must go first.
        self.submit()?;
        self.counters.bytes_up += data.len() as u64;
        let mut events = Vec::new();
        for (page, bytes) in runs.flat_map(|run| heap(self).spans(run)) {
            events.extend([Event::Buffer, Event::Copy(bytes.end - bytes.start)]);
            let (part, rest) = data.split_at((bytes.end - bytes.start) as usize);
            self.queue.write_buffer(page, bytes.start, part);
            data = rest;
        }
        self.record(events);
        self.check()
    }

    pub fn download(&mut self, place: Place, len: usize) -> Result<Vec<f64>> {
        let (mut values, mut runs) = (Vec::with_capacity(len * self.members), place.runs(len, self.members).peekable());
        while runs.peek().is_some() {
            let (mut spans, mut size) = (Vec::new(), 0);
            while let Some(run) = runs.next_if(|run| size + run.len() <= TRANSFER_ELEMENTS) {
                size += run.len();
                spans.extend(self.reals.spans(run).map(|(page, bytes)| (page.clone(), bytes)));
            }
            let precision = self.precision;
            self.fetch(&spans, |bytes| {
                values.extend(bytes.as_chunks().0.iter().map(|&real| real::decode(precision, real)))
            })?;
        }
        self.check().map(|()| values)
    }

    /// Waits for queued work, and shows `read` some bytes of buffers, one span after the other.
    pub(super) fn fetch<T>(&mut self, spans: &[(Buffer, Range<u64>)], read: impl FnOnce(&[u8]) -> T) -> Result<T> {
        let size: u64 = spans.iter().map(|(_, bytes)| bytes.end - bytes.start).sum();
        let staging = match self.staging.take().filter(|staging| staging.size() >= size) {
            Some(staging) => staging,
            None => self.allocate(size, |device| {
                device.create_buffer(&wgpu::BufferDescriptor {
                    label: Some("download"),
                    size: size.next_power_of_two(),
                    usage: BufferUsages::MAP_READ | BufferUsages::COPY_DST,
                    mapped_at_creation: false,
                })
            })?,
        };
        self.submit_with(|encoder| {
            let mut at = 0;
            for (page, bytes) in spans {
                encoder.copy_buffer_to_buffer(page, bytes.start, &staging, at, bytes.end - bytes.start);
                at += bytes.end - bytes.start;
            }
        })?;
        let (sender, receiver) = mpsc::channel();
        staging.map_async(wgpu::MapMode::Read, 0..size, move |result| drop(sender.send(result)));
        let waited = self.device.poll(wgpu::PollType::wait_indefinitely());
        self.check()?;
        let lost = |error: &dyn std::fmt::Display| Error::Lost(error.to_string());
        waited.map_err(|error| lost(&error))?;
        receiver.try_recv().map_err(|error| lost(&error))?.map_err(|error| lost(&error))?;
        let mapped = staging.get_mapped_range(0..size).map_err(|error| lost(&error))?;
        let result = read(&mapped);
        drop(mapped);
        staging.unmap();
        self.staging = Some(staging);
        self.record(spans.iter().map(|(_, bytes)| Event::Copy(bytes.end - bytes.start)).chain([Event::Wait]));
        self.counters.syncs += 1;
        self.counters.bytes_down += size;
        Ok(result)
    }

    /// Runs a call that allocates, and turns the driver's refusal into an error that leaves the device usable.
    fn allocate<T>(&self, needed: u64, call: impl FnOnce(&wgpu::Device) -> T) -> Result<T> {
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
        let spare = (self.options.max_bytes - needed) / 2;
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
