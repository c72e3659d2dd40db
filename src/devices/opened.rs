//! An open device of any backend, and the threads that it is used from.

use pivotless_backend_api::{Device, DeviceInfo};
#[cfg(feature = "cpu")]
use pivotless_backend_cpu::{CpuDevice, Threads};

pub(crate) struct Opened {
    device: Box<dyn Device>,
    #[cfg(feature = "cpu")]
    threads: Option<Threads>,
    /// For the CPU, a device of one thread for each of its threads. They are opened for the first batch.
    #[cfg(feature = "cpu")]
    workers: Vec<Opened>,
}

impl Opened {
    pub fn new(device: impl Device + 'static) -> Self {
        Self {
            device: Box::new(device),
            #[cfg(feature = "cpu")]
            threads: None,
            #[cfg(feature = "cpu")]
            workers: Vec::new(),
        }
    }

    #[cfg(feature = "cpu")]
    pub fn on_threads(threads: Threads) -> Self {
        Self { threads: Some(threads.clone()), ..Self::new(CpuDevice::new(threads)) }
    }

    pub fn info(&self) -> &DeviceInfo {
        self.device.info()
    }

    /// The number of threads, if it is the CPU.
    pub fn threads(&self) -> Option<usize> {
        #[cfg(feature = "cpu")]
        return self.threads.as_ref().map(Threads::count);
        #[cfg(not(feature = "cpu"))]
        None
    }

    pub fn device(&mut self) -> &mut dyn Device {
        &mut *self.device
    }

    /// Works through some items. The CPU gives each of its threads one at a time, with a device of its own.
    pub fn spread<T: Send>(&mut self, items: &mut [T], work: impl Fn(&mut dyn Device, &mut T) + Sync) {
        #[cfg(feature = "cpu")]
        if let Some(threads) = &self.threads {
            while self.workers.len() < threads.count().min(items.len()) {
                self.workers.push(Self::on_threads(Threads::new(Some(std::num::NonZeroUsize::MIN))));
            }
            let queue = std::sync::Mutex::new(items.iter_mut());
            let next = || queue.lock().unwrap_or_else(std::sync::PoisonError::into_inner).next();
            threads.for_each_mut(&mut self.workers, |worker| {
                std::iter::from_fn(next).for_each(|item| work(worker.device(), item));
            });
            return;
        }
        items.iter_mut().for_each(|item| work(self.device(), item));
    }
}
