//! The one bind group, and the compiled shaders.

use std::time::Instant;

use pivotless_backend_api::{Error, Precision, Result};
use rustc_hash::FxHashMap;
use wgpu::{BindGroup, BindGroupLayout, BufferBindingType, ComputePipeline, PipelineLayout};

use super::Gpu;
use super::queue::WINDOW_BYTES;
use crate::audit::instrument;
use crate::shader::{Coherence, Environment, Shader};

#[derive(Default)]
pub(super) struct Pipelines {
    layouts: Option<(Environment, BindGroupLayout, PipelineLayout)>,
    group: Option<BindGroup>,
    compiled: FxHashMap<Shader, ComputePipeline>,
}

impl Pipelines {
    /// Forgets the bind group, after a heap's buffers have changed.
    pub fn unbind(&mut self) {
        self.group = None;
    }
}

impl Gpu {
    /// Shaders are written for a number of pages, so a further page means compiling them again.
    fn layouts(&mut self) -> (Environment, BindGroupLayout, PipelineLayout) {
        let heaps = [&self.reals, &self.words].map(|heap| (heap.pages.len(), heap.page_bits));
        let environment = Environment {
            precision: self.precision,
            coherence: self.coherence,
            heaps,
            grid_width: self.options.max_grid,
        };
        if let Some(layouts) = self.pipelines.layouts.as_ref().filter(|layouts| layouts.0 == environment) {
            return layouts.clone();
        }
        let storage = |read_only, count| std::iter::repeat_n(BufferBindingType::Storage { read_only }, count);
        let kinds =
            [BufferBindingType::Uniform].into_iter().chain(storage(false, heaps[0].0)).chain(storage(true, heaps[1].0));
        let kinds = kinds.chain(storage(false, self.log.iter().len()));
        let entry = |(binding, ty)| wgpu::BindGroupLayoutEntry {
            binding,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: wgpu::BindingType::Buffer { ty, has_dynamic_offset: binding == 0, min_binding_size: None },
            count: None,
        };
        let entries: Vec<_> = (0..).zip(kinds).map(entry).collect();
        let group =
            self.device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries });
        let descriptor =
            wgpu::PipelineLayoutDescriptor { label: None, bind_group_layouts: &[Some(&group)], immediate_size: 0 };
        let pipeline = self.device.create_pipeline_layout(&descriptor);
        self.pipelines.compiled.clear();
        self.pipelines.layouts.insert((environment, group, pipeline)).clone()
    }

    /// The label and source of each shader compiled so far, as it would be in any precision.
    pub fn sources(&mut self, precision: Precision, coherence: Coherence) -> Vec<(&'static str, String)> {
        let environment = Environment { precision, coherence, ..self.layouts().0 };
        self.pipelines.compiled.keys().map(|shader| (shader.label(), shader.source(&environment))).collect()
    }

    pub(super) fn bind_group(&mut self) -> BindGroup {
        if let Some(group) = &self.pipelines.group {
            return group.clone();
        }
        let (_, layout, _) = self.layouts();
        let window = wgpu::BufferBinding {
            buffer: &self.arguments.buffer,
            offset: 0,
            size: wgpu::BufferSize::new(WINDOW_BYTES),
        };
        let log = self.log.as_ref().map(|log| &log.buffer);
        let pages = self.reals.pages.iter().chain(&self.words.pages).chain(log).map(wgpu::Buffer::as_entire_binding);
        let resources = [wgpu::BindingResource::Buffer(window)].into_iter().chain(pages);
        let entries: Vec<_> =
            (0..).zip(resources).map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource }).collect();
        let group = self.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &layout,
            entries: &entries,
        });
        self.pipelines.group.insert(group).clone()
    }

    pub(super) fn pipeline(&mut self, shader: &Shader) -> Result<ComputePipeline> {
        let (environment, _, layout) = self.layouts();
        if let Some(pipeline) = self.pipelines.compiled.get(shader) {
            return Ok(pipeline.clone());
        }
        let (start, label) = (Instant::now(), Some(shader.label()));
        let source = shader.source(&environment);
        #[cfg(test)]
        let source = (self.edit)(source);
        let source = match &mut self.log {
            Some(log) => {
                let logging = instrument(&source, 1 + self.reals.pages.len() + self.words.pages.len())?;
                log.arrays.insert(shader.clone(), logging.arrays);
                logging.source
            }
            None => source,
        };
        let descriptor = wgpu::ShaderModuleDescriptor { label, source: wgpu::ShaderSource::Wgsl(source.into()) };
        let checks = wgpu::ShaderRuntimeChecks { force_loop_bounding: false, ..wgpu::ShaderRuntimeChecks::checked() };
        // SAFETY: only the guard against endless loops is left out. Every loop counts up to a bound that the host
        // wrote, in steps of at least one.
        let module = unsafe { self.device.create_shader_module_trusted(descriptor, checks) };
        if let Err(error) = self.check() {
            let messages = pollster::block_on(module.get_compilation_info()).messages;
            return Err(messages.into_iter().next().map_or(error, |first| Error::Driver(first.message)));
        }
        let pipeline = self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label,
            layout: Some(&layout),
            module: &module,
            entry_point: Some("main"),
            // No shader reads workgroup memory that it has not written.
            compilation_options: wgpu::PipelineCompilationOptions {
                zero_initialize_workgroup_memory: false,
                ..Default::default()
            },
            cache: None,
        });
        self.counters.kernels += 1;
        self.counters.compile_seconds += start.elapsed().as_secs_f64();
        self.pipelines.compiled.insert(shader.clone(), pipeline.clone());
        Ok(pipeline)
    }
}
