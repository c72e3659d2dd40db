//! Lets kernels and folds that do not depend on each other share a dispatch.
//!
//! They wait here until other work must follow them. Each goes into the first level above all that it conflicts with, and
//! a level is then one shader, in which each job has its own workgroups. No result changes by that.

use std::ops::Range;

use pivotless_backend_api::Result;

use super::{Gpu, Grid};
use crate::jobs::Kind;
use crate::record::Workgroups;
use crate::shader::Shader;

/// Jobs share a shader up to this many operations, since FXC's time grows faster than a shader's length.
const MAX_OPERATIONS: usize = 160;
/// Under other compilers, the jobs that are longer than that share one up to this many. The short ones stay apart from
/// them, since every job of a shader gets the registers of the longest.
const MAX_LONG_OPERATIONS: usize = 6000;
/// More jobs than this do not wait, so that finding their conflicts stays cheap.
const MAX_WAITING: usize = 64;

pub(crate) struct Job {
    pub kind: Kind,
    pub groups: usize,
    /// What follows the number of groups.
    pub arguments: Vec<u32>,
    /// One member's flops.
    pub work: f64,
    /// The addresses that the first member reads and writes.
    pub reads: Vec<Range<usize>>,
    pub writes: Vec<Range<usize>>,
    /// One member's workgroups, if they are recorded.
    pub efforts: Vec<Workgroups>,
}

impl Job {
    fn conflicts_with(&self, other: &Self) -> bool {
        let overlap = |a: &[Range<usize>], b: &[Range<usize>]| {
            a.iter().any(|a| b.iter().any(|b| a.start.max(b.start) < a.end.min(b.end)))
        };
        overlap(&self.writes, &other.reads)
            || overlap(&self.reads, &other.writes)
            || overlap(&self.writes, &other.writes)
    }
}

impl Gpu {
    /// Queues a job for the active members.
    pub fn queue_job(&mut self, job: Job) -> Result<()> {
        if job.groups == 0 || self.active.is_empty() {
            return Ok(());
        }
        let blocked = self.levels.iter().rposition(|level| level.iter().any(|other| other.conflicts_with(&job)));
        match self.levels.get_mut(blocked.map_or(0, |level| level + 1)) {
            Some(level) => level.push(job),
            None => self.levels.push(vec![job]),
        }
        self.check()
    }

    /// It may be called only between kernels, since their scratch is given out again.
    pub(super) fn limit_waiting_jobs(&mut self) -> Result<()> {
        if self.levels.iter().map(Vec::len).sum::<usize>() >= MAX_WAITING { self.dispatch_jobs() } else { Ok(()) }
    }

    pub fn dispatch_jobs(&mut self) -> Result<()> {
        self.scratch_len = 0;
        for level in std::mem::take(&mut self.levels) {
            let mut shaders: Vec<(usize, Vec<Job>)> = Vec::new();
            for job in level {
                let operations = job.kind.operations();
                match shaders.iter_mut().find(|(total, _)| self.may_share(*total, operations)) {
                    Some((total, jobs)) => {
                        *total += operations;
                        jobs.push(job);
                    }
                    None => shaders.push((operations, vec![job])),
                }
            }
            shaders.into_iter().try_for_each(|(_, jobs)| self.dispatch_together(jobs))?;
        }
        Ok(())
    }

    /// Whether a job may join a shader, by the operations of each.
    fn may_share(&self, shader: usize, job: usize) -> bool {
        let are_long = !self.cuts_kernels && shader.min(job) > MAX_OPERATIONS;
        shader + job <= if are_long { MAX_LONG_OPERATIONS } else { MAX_OPERATIONS }
    }

    fn dispatch_together(&mut self, jobs: Vec<Job>) -> Result<()> {
        let (mut grid, mut kinds, mut arguments, mut efforts) = (Grid::new(0, 0.0), Vec::new(), Vec::new(), Vec::new());
        for job in jobs {
            debug_assert_eq!(1 + job.arguments.len(), job.kind.arguments());
            (grid.groups, grid.work) = (grid.groups + job.groups, grid.work + job.work);
            kinds.push(job.kind);
            arguments.extend([job.groups as u32].into_iter().chain(job.arguments));
            efforts.extend(job.efforts);
        }
        self.dispatch(&Shader::Jobs(kinds), grid, &arguments, || efforts)
    }
}
