//! A run's set-up, left on the device for the next program of the same pattern. That then only uploads its numbers.

use std::sync::{Arc, Weak};

use pivotless_backend_api::Device;
use pivotless_model::QuadraticProgram;
use pivotless_sparse_ldl::Method;

use super::Task;
use super::workspace::Workspace;
use crate::kkt::Kkt;
use crate::{Analyses, Form, Settings};

pub(super) struct Resident {
    pub work: Workspace,
    pub kkt: Kkt,
    pub purpose: Purpose,
}

/// What a set-up was made for.
pub(super) struct Purpose {
    /// Where the entries of each column begin, and their rows: in the matrix, and in the Hessian.
    patterns: [(Vec<usize>, Vec<u32>); 2],
    rows: usize,
    form: Option<Form>,
    ordering: Method,
    analyses: Weak<Analyses>,
}

/// The one program of a run whose set-up may be kept. Cones and batches have more state than is reloaded.
fn single<'a>(tasks: &[Task<'a>], settings: &Settings) -> Option<&'a QuadraticProgram> {
    if let [Task { program, .. }] = tasks {
        Some(*program).filter(|it| settings.keeps_setup && !it.is_conic())
    } else {
        None
    }
}

impl Purpose {
    pub fn of(tasks: &[Task], settings: &Settings) -> Option<Self> {
        single(tasks, settings).map(|program| Self {
            patterns: [&program.matrix, &program.hessian].map(|it| (it.proper_indptr().into(), it.indices().into())),
            rows: program.rows.len(),
            form: settings.form,
            ordering: settings.ordering,
            analyses: Arc::downgrade(&settings.analyses),
        })
    }

    fn fits(&self, program: &QuadraticProgram, settings: &Settings) -> bool {
        let mut matrices = [&program.matrix, &program.hessian].into_iter().zip(&self.patterns);
        (self.rows, self.form, self.ordering) == (program.rows.len(), settings.form, settings.ordering)
            && self.analyses.as_ptr() == Arc::as_ptr(&settings.analyses)
            && matrices.all(|(matrix, (starts, rows))| *matrix.proper_indptr() == **starts && matrix.indices() == rows)
    }
}

impl Resident {
    /// Takes what the device holds, if that serves these tasks.
    pub fn take(device: &mut dyn Device, tasks: &[Task], settings: &Settings) -> Option<Self> {
        let resident: Box<Self> = device.memo()?.take()?.downcast().ok()?;
        resident.purpose.fits(single(tasks, settings)?, settings).then_some(*resident)
    }

    pub fn leave(self, device: &mut dyn Device) {
        device.memo().into_iter().zip([self]).for_each(|(memo, this)| *memo = Some(Box::new(this)));
    }
}
