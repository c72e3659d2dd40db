//! Uploads and downloads. Each is one copy for any number of members.

use std::ops::Range;
use std::sync::mpsc;

use pivotless_backend_api::Result;
use wgpu::{Buffer, BufferUsages};

use super::staging::STAGED_BYTES;
use super::timer::Timer;
use super::{Gpu, Grid, Members, Place};
use crate::heap::Heap;
use crate::record::{Event, LOAD, REAL, WORD, Workgroups};
use crate::shader::Shader;
use crate::{real, work};

/// Transfers go in parts of at most this many elements, so that staging them takes little memory.
const TRANSFER_ELEMENTS: usize = 1 << 22;
/// A part of each member's copy is packed into one run, unless it is so long that a copy for each costs little more.
const MAX_PACKED: usize = 1 << 16;
/// This matches transfer.wgsl.
const THREADS: usize = 256;

/// The modes of transfer.wgsl.
#[derive(Clone, Copy)]
pub(crate) enum Transfer {
    Clear,
    /// With the address of the destinations.
    Scatter(u32),
    /// Copies for all members, active or not.
    Pack,
}

fn parts(run: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    run.clone().step_by(TRANSFER_ELEMENTS).map(move |start| start..run.end.min(start + TRANSFER_ELEMENTS))
}

impl Gpu {
    /// Runs transfer.wgsl on `len` elements of each member.
    pub fn transfer(&mut self, transfer: Transfer, len: usize, from: Place, to: Place) -> Result<()> {
        let (elements, members, mode, effort) = match transfer {
            Transfer::Clear => (len, Members::Active(1), [0, 0], LOAD + REAL * THREADS),
            Transfer::Scatter(places) => (len, Members::Active(1), [1, places], LOAD * 2 + (REAL * 2 + WORD) * THREADS),
            Transfer::Pack => (len * self.members, Members::Ignored, [2, len as u32], LOAD + REAL * (2 * THREADS)),
        };
        let grid = Grid { groups: elements.div_ceil(THREADS), work: work::of_terms(elements), members };
        let arguments = [&[elements as u32][..], &mode, &from.words(), &to.words()].concat();
        self.dispatch(&Shader::Transfer, grid, &arguments, || vec![Workgroups { effort, count: grid.groups }])
    }

    /// Scratch for the members' parts of a vector side by side, if they lie apart and that is worth a dispatch.
    fn packing(&mut self, place: Place, len: usize) -> Result<Option<Place>> {
        self.dispatch_jobs()?;
        let is_apart = self.members > 1 && len != place.stride && (1..=MAX_PACKED).contains(&len);
        (is_apart && self.check_room(len).is_ok()).then(|| self.scratch(len)).transpose()
    }

    /// The addresses of `len` elements of each member, as few runs as there can be.
    fn runs(&self, place: Place, len: usize) -> impl Iterator<Item = Range<usize>> + use<> {
        let (len, members) = if len == place.stride { (len * self.members, 1) } else { (len, self.members) };
        (0..members).map(move |member| place.offset(member * place.stride).span(len))
    }

    pub fn upload(&mut self, place: Place, values: &[f64]) -> Result<()> {
        self.check()?;
        let len = values.len() / self.members;
        if let Some(packed) = self.packing(place, len)? {
            self.set_written(packed.span(values.len()), true);
            return self
                .write_reals(packed.address, values)
                .and_then(|()| self.transfer(Transfer::Pack, len, packed, place));
        }
        let mut rest = values;
        self.runs(place, len)
            .try_for_each(|run| self.write_reals(run.start, rest.split_off(..run.len()).unwrap_or(&[])))
    }

    pub(super) fn write_reals(&mut self, address: usize, values: &[f64]) -> Result<()> {
        let stored: Vec<[u8; 8]> = values.iter().map(|&value| real::encode(self.precision, value)).collect();
        self.write(|gpu| &gpu.reals, address..address + values.len(), stored.as_flattened())
    }

    pub(super) fn write_words(&mut self, address: usize, words: &[u32]) -> Result<()> {
        self.write(|gpu| &gpu.words, address..address + words.len(), bytemuck::cast_slice(words))
    }

    fn write(&mut self, heap: fn(&Self) -> &Heap, addresses: Range<usize>, mut data: &[u8]) -> Result<()> {
        self.dispatch_jobs()?;
        self.counters.bytes_up += data.len() as u64;
        // A large write takes effect before the next submission, so the commands that precede it must go first.
        let is_large = data.len() > STAGED_BYTES;
        if self.staging.bytes.len() + data.len() > STAGED_BYTES {
            self.submit()?;
        }
        let spans = parts(addresses).flat_map(|part| heap(self).spans(part)).map(|(page, bytes)| (page.clone(), bytes));
        for (page, bytes) in spans.collect::<Vec<_>>() {
            let part = data.split_off(..(bytes.end - bytes.start) as usize).unwrap_or(&[]);
            if is_large {
                self.queue.write_buffer(&page, bytes.start, part);
                self.record([Event::Buffer, Event::Copy(part.len() as u64)]);
            } else {
                self.commands.push(self.staging.write(page, bytes.start, part));
            }
        }
        self.check()
    }

    pub fn download(&mut self, place: Place, len: usize) -> Result<Vec<f64>> {
        let packed = self.packing(place, len)?;
        packed.map_or(Ok(()), |packed| self.transfer(Transfer::Pack, len, place, packed))?;
        self.read(self.runs(packed.unwrap_or(place), len).collect())
    }

    /// Downloads several vectors, each given with its length. Those that need no packing share one wait.
    pub fn download_all(&mut self, vectors: &[(Place, usize)]) -> Result<Vec<Vec<f64>>> {
        if self.members > 1 && vectors.iter().any(|(place, len)| place.stride != *len) {
            return vectors.iter().map(|&(place, len)| self.download(place, len)).collect();
        }
        let mut values =
            self.read(vectors.iter().flat_map(|&(place, len)| self.runs(place, len)).collect())?.into_iter();
        Ok(vectors.iter().map(|(_, len)| values.by_ref().take(len * self.members).collect()).collect())
    }

    fn read(&mut self, runs: Vec<Range<usize>>) -> Result<Vec<f64>> {
        let mut values = Vec::with_capacity(runs.iter().map(Range::len).sum());
        let (mut runs, precision) = (runs.into_iter().flat_map(parts).peekable(), self.precision);
        while runs.peek().is_some() {
            let (mut spans, mut size) = (Vec::new(), 0);
            while let Some(run) = runs.next_if(|run| size + run.len() <= TRANSFER_ELEMENTS) {
                size += run.len();
                spans.extend(self.reals.spans(run).map(|(page, bytes)| (page.clone(), bytes)));
            }
            self.fetch(&spans, |bytes| {
                values.extend(bytes.as_chunks().0.iter().map(|&real| real::decode(precision, real)))
            })?;
        }
        self.check().map(|()| values)
    }

    /// Waits for queued work, and shows `read` some bytes of buffers, one span after the other.
    pub(super) fn fetch<T>(&mut self, spans: &[(Buffer, Range<u64>)], read: impl FnOnce(&[u8]) -> T) -> Result<T> {
        // Timestamps are resolved in a submission after that of their passes.
        if self.timer.is_some() {
            self.submit()?;
        }
        let size = |spans: &[(Buffer, Range<u64>)]| spans.iter().map(|(_, bytes)| bytes.end - bytes.start).sum::<u64>();
        let (wanted, timestamps) = (size(spans), self.timer.as_ref().and_then(Timer::span));
        let resolve = self.timer.as_ref().filter(|_| timestamps.is_some()).map(Timer::resolve);
        let spans = [spans, timestamps.as_slice()].concat();
        let (size, readback) = (size(&spans), self.readback(size(&spans))?);
        self.submit_with(|encoder| {
            resolve.into_iter().for_each(|resolve| resolve(encoder));
            let mut at = 0;
            for (page, bytes) in &spans {
                encoder.copy_buffer_to_buffer(page, bytes.start, &readback, at, bytes.end - bytes.start);
                at += bytes.end - bytes.start;
            }
        })?;
        let (sender, receiver) = mpsc::channel();
        readback.map_async(wgpu::MapMode::Read, 0..size, move |result| drop(sender.send(result)));
        self.wait_for(None)?;
        let lost = |error: &dyn std::fmt::Display| self.lose(error);
        receiver.try_recv().map_err(|error| lost(&error))?.map_err(|error| lost(&error))?;
        let mapped = readback.get_mapped_range(0..size).map_err(|error| lost(&error))?;
        let (bytes, ticks) = mapped.split_at(wanted as usize);
        self.timer.iter_mut().for_each(|timer| timer.read(ticks));
        let result = read(bytes);
        drop(mapped);
        readback.unmap();
        self.readback = Some(readback);
        self.record(spans.iter().map(|(_, bytes)| Event::Copy(bytes.end - bytes.start)).chain([Event::Wait]));
        self.counters.bytes_down += wanted;
        Ok(result)
    }

    fn readback(&mut self, size: u64) -> Result<Buffer> {
        let descriptor = wgpu::BufferDescriptor {
            label: Some("download"),
            size: size.next_power_of_two(),
            usage: BufferUsages::MAP_READ | BufferUsages::COPY_DST,
            mapped_at_creation: false,
        };
        let kept = self.readback.take().filter(|buffer| buffer.size() >= size);
        kept.map_or_else(|| self.allocate(size, |device| device.create_buffer(&descriptor)), Ok)
    }
}
