//! Each shader's time on the GPU, by a timestamp at either end of its passes. They are read along with a download.

use std::collections::BTreeMap;
use std::ops::Range;

use wgpu::{Buffer, BufferUsages, CommandEncoder, ComputePassTimestampWrites, QUERY_SIZE, QuerySet};

use super::queue::MAX_COMMANDS;

/// WebGPU allows 4096 queries in a set.
const MAX_PASSES: usize = 2048;

pub(super) struct Timer {
    queries: QuerySet,
    resolved: Buffer,
    seconds_a_tick: f64,
    /// The shader of each pass since the last reading.
    passes: Vec<&'static str>,
    pub seconds: BTreeMap<&'static str, f64>,
}

impl Timer {
    pub fn new(device: &wgpu::Device, queue: &wgpu::Queue) -> Self {
        let count = 2 * MAX_PASSES as u32;
        let queries =
            device.create_query_set(&wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Timestamp, count });
        let resolved = device.create_buffer(&wgpu::BufferDescriptor {
            label: Some("timestamps"),
            size: u64::from(count * QUERY_SIZE),
            usage: BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC,
            mapped_at_creation: false,
        });
        let seconds_a_tick = 1e-9 * f64::from(queue.get_timestamp_period());
        Self { queries, resolved, seconds_a_tick, passes: Vec::new(), seconds: BTreeMap::new() }
    }

    /// Whether it must be read before much more is submitted.
    pub fn is_nearly_full(&self) -> bool {
        self.passes.len() + 2 * MAX_COMMANDS > MAX_PASSES
    }

    pub fn next_pass(&mut self, label: &'static str) -> Option<ComputePassTimestampWrites<'_>> {
        let first = (self.passes.len() < MAX_PASSES).then_some(2 * self.passes.len() as u32)?;
        self.passes.push(label);
        Some(ComputePassTimestampWrites {
            query_set: &self.queries,
            beginning_of_pass_write_index: Some(first),
            end_of_pass_write_index: Some(first + 1),
        })
    }

    /// Where the timestamps will be after [`resolve`](Self::resolve), if there are any.
    pub fn span(&self) -> Option<(Buffer, Range<u64>)> {
        let bytes = 2 * self.passes.len() as u64 * u64::from(QUERY_SIZE);
        (bytes > 0).then(|| (self.resolved.clone(), 0..bytes))
    }

    pub fn resolve(&self) -> impl FnOnce(&mut CommandEncoder) + use<> {
        let (queries, resolved, count) = (self.queries.clone(), self.resolved.clone(), 2 * self.passes.len() as u32);
        move |encoder| encoder.resolve_query_set(&queries, 0..count, &resolved, 0)
    }

    pub fn read(&mut self, bytes: &[u8]) {
        let ticks: Vec<[u64; 2]> = bytemuck::pod_collect_to_vec(bytes);
        for (label, [begin, end]) in self.passes.drain(..).zip(ticks) {
            *self.seconds.entry(label).or_default() += end.saturating_sub(begin) as f64 * self.seconds_a_tick;
        }
    }
}
