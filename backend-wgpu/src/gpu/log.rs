//! The buffer that audited shaders log their accesses in.

use std::ops::Range;

use pivotless_backend_api::{Error, Result};
use rustc_hash::FxHashMap;
use wgpu::{Buffer, BufferUsages};

use super::{Gpu, Place};
use crate::audit::{Access, Rules};
use crate::shader::Shader;

/// WebGPU's default for the largest binding.
const LOG_BYTES: u64 = 128 << 20;
/// The count comes first, in the room of one entry.
const ENTRY_BYTES: u64 = size_of::<Access>() as u64;

pub(super) struct Log {
    pub buffer: Buffer,
    /// The names of each shader's workgroup arrays.
    pub arrays: FxHashMap<Shader, Vec<String>>,
    rules: Rules,
}

impl Log {
    pub fn new(device: &wgpu::Device) -> Self {
        let buffer = device.create_buffer(&wgpu::BufferDescriptor {
            label: Some("log"),
            size: LOG_BYTES,
            usage: BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST,
            mapped_at_creation: false,
        });
        Self { buffer, arrays: FxHashMap::default(), rules: Rules::default() }
    }
}

impl Gpu {
    /// Tells an audit that the host filled some reals, or that they hold nothing yet.
    pub(super) fn set_written(&mut self, addresses: Range<usize>, is_written: bool) {
        if let Some(log) = &mut self.log {
            log.rules.set_written(addresses, is_written);
        }
    }

    /// Tells an audit that shaders must write these reals of each active member before they read them again.
    pub fn discard(&mut self, place: Place, len: usize) -> Result<()> {
        self.dispatch_jobs()?;
        let Some(log) = &mut self.log else { return Ok(()) };
        for &member in &self.active {
            let start = place.address + member as usize * place.stride;
            log.rules.set_written(start..start + len, false);
        }
        Ok(())
    }

    /// In an audit, waits for the shader that was just dispatched, and checks what it did.
    pub(super) fn audit(&mut self, shader: &Shader) -> Result<()> {
        let Some(buffer) = self.log.as_ref().map(|log| log.buffer.clone()) else { return Ok(()) };
        let count: u32 = self.fetch(&[(buffer.clone(), 0..4)], bytemuck::pod_read_unaligned)?;
        let end = ENTRY_BYTES * (1 + u64::from(count));
        Error::require(end <= LOG_BYTES, "a dispatch makes too many accesses to be audited")?;
        let mut entries: Vec<Access> = self.fetch(&[(buffer.clone(), 0..end)], bytemuck::pod_collect_to_vec)?;
        self.submit_with(|encoder| encoder.clear_buffer(&buffer, 0, Some(ENTRY_BYTES)))?;
        let Some(Log { rules, arrays, .. }) = &mut self.log else { return Ok(()) };
        let fault = |fault| Error::Driver(format!("the audit of the {} shader found that {fault}", shader.label()));
        rules.check(&mut entries[1..], &arrays[shader]).map_err(fault)
    }
}
