//! Owners of what the CUDA driver hands out.

use std::ffi::{CStr, c_void};
use std::ptr::null_mut;
use std::sync::Arc;

use cudarc::driver::sys::{self, CUdevice_attribute, CUmemorytype, CUresult};
use pivotless_backend_api::{Error, Result};

use crate::binding::symbol;

/// Every function that is called here. cudarc would panic on one that is missing.
const FUNCTIONS: &str = "cuInit cuDriverGetVersion \
    cuDeviceGetCount cuDeviceGet cuDeviceGetName cuDeviceGetAttribute cuDeviceTotalMem_v2 \
    cuDevicePrimaryCtxRetain cuDevicePrimaryCtxRelease_v2 cuCtxSetCurrent cuStreamCreate cuStreamDestroy_v2 \
    cuStreamSynchronize cuMemAlloc_v2 cuMemFree_v2 cuMemsetD8Async cuMemcpyHtoDAsync_v2 cuMemcpyDtoHAsync_v2 \
    cuMemcpy2DAsync_v2 cuModuleLoadData cuModuleUnload cuModuleGetFunction cuLaunchKernel";

/// `needed` is the size to report if memory has run out.
fn check(result: CUresult, needed: usize) -> Result<()> {
    match (result, result as u32) {
        (CUresult::CUDA_SUCCESS, _) => Ok(()),
        (CUresult::CUDA_ERROR_OUT_OF_MEMORY, _) => {
            Err(Error::OutOfMemory { needed: (needed > 0).then_some(needed as u64), free: None })
        }
        // These leave the context unusable.
        (_, 46 | 214 | 226 | 700 | 702 | 709 | 710 | 714..=719 | 721 | 810 | 911 | 999) => {
            Err(Error::Lost(format!("{result:?}")))
        }
        _ => Err(Error::Driver(format!("{result:?}"))),
    }
}

/// An NVIDIA GPU.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Card {
    device: sys::CUdevice,
    /// The name that the driver gives.
    pub name: String,
    /// Its compute capability, such as 90 for 9.0.
    pub capability: u32,
    /// Its memory.
    pub bytes: usize,
}

impl Card {
    /// Whether its `f64` runs at half the `f32` rate, as that of the P100, V100, A100, H100 and B200 does.
    pub fn has_fast_f64(&self) -> bool {
        [60, 70, 80, 90, 100].contains(&self.capability)
    }
}

/// The GPUs in the driver's order, which has the fastest first.
pub fn cards() -> Result<Vec<Card>> {
    // SAFETY: the library is used only once it is known to be there with all its functions, and each pointer is to a
    // value of the type and size that the call writes.
    unsafe {
        if !sys::is_culib_present() {
            return Err(Error::Unavailable(
                "NVIDIA's driver was not found; install it from your system's packages or nvidia.com/drivers".into(),
            ));
        }
        FUNCTIONS
            .split(' ')
            .try_for_each(|name| symbol::<*const c_void>(sys::culib(), "NVIDIA's driver", name).map(drop))?;
        check(sys::cuInit(0), 0)
            .map_err(|error| Error::Unavailable(format!("NVIDIA's driver finds no usable GPU: {error}")))?;
        let mut count = 0;
        check(sys::cuDeviceGetCount(&mut count), 0)?;
        let card = |ordinal| {
            let (mut device, mut name, mut version, mut bytes) = (0, [0u8; 256], (0, 0), 0);
            check(sys::cuDeviceGet(&mut device, ordinal), 0)?;
            check(sys::cuDeviceGetName(name.as_mut_ptr().cast(), 255, device), 0)?;
            check(
                sys::cuDeviceGetAttribute(
                    &mut version.0,
                    CUdevice_attribute::CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR,
                    device,
                ),
                0,
            )?;
            check(
                sys::cuDeviceGetAttribute(
                    &mut version.1,
                    CUdevice_attribute::CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR,
                    device,
                ),
                0,
            )?;
            check(sys::cuDeviceTotalMem_v2(&mut bytes, device), 0)?;
            let name = CStr::from_bytes_until_nul(&name).unwrap_or_default().to_string_lossy().into_owned();
            Ok(Card { device, name, capability: (10 * version.0 + version.1) as u32, bytes })
        };
        (0..count).map(card).collect()
    }
}

/// The newest version of CUDA that the driver supports, and how many GPUs it has.
pub(crate) fn description() -> Result<String> {
    let (count, mut version) = (cards()?.len(), 0);
    // SAFETY: `cards` found the library with all its functions, and the pointer is to an integer.
    check(unsafe { sys::cuDriverGetVersion(&mut version) }, 0)?;
    Ok(format!("{}.{}, {count} devices", version / 1000, version % 1000 / 10))
}

/// A card's primary context, with the one stream that all work goes on.
pub(crate) struct Context {
    device: sys::CUdevice,
    context: sys::CUcontext,
    pub stream: sys::CUstream,
}

// SAFETY: the driver's objects may be used from any thread on which their context is current, and `enter` makes it so.
unsafe impl Send for Context {}
// SAFETY: the driver's functions are thread-safe.
unsafe impl Sync for Context {}

impl Context {
    pub fn open(card: &Card) -> Result<Arc<Self>> {
        let mut context = null_mut();
        // SAFETY: a `Card` exists only after the driver was initialized.
        check(unsafe { sys::cuDevicePrimaryCtxRetain(&mut context, card.device) }, 0)?;
        let mut this = Self { device: card.device, context, stream: null_mut() };
        this.enter()?;
        // SAFETY: the context is current.
        check(unsafe { sys::cuStreamCreate(&mut this.stream, sys::CUstream_flags::CU_STREAM_NON_BLOCKING as u32) }, 0)?;
        Ok(Arc::new(this))
    }

    pub fn enter(&self) -> Result<()> {
        // SAFETY: the context is retained.
        check(unsafe { sys::cuCtxSetCurrent(self.context) }, 0)
    }

    pub fn wait(&self) -> Result<()> {
        self.enter()?;
        // SAFETY: the stream is alive.
        check(unsafe { sys::cuStreamSynchronize(self.stream) }, 0)
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        let _ = self.enter();
        // SAFETY: everything made in the context holds it, and so is gone. Each object is released once.
        unsafe {
            if !self.stream.is_null() {
                sys::cuStreamDestroy_v2(self.stream);
            }
            sys::cuDevicePrimaryCtxRelease_v2(self.device);
        }
    }
}

/// Device memory. Offsets are in elements, and an access outside it is an error.
pub(crate) struct Memory {
    context: Arc<Context>,
    pub address: u64,
    pub bytes: usize,
}

impl Memory {
    pub fn zeros(context: &Arc<Context>, bytes: usize) -> Result<Self> {
        let mut address = 0;
        context.enter()?;
        // SAFETY: the context is current, and the size is not zero.
        check(unsafe { sys::cuMemAlloc_v2(&mut address, bytes.max(8)) }, bytes)?;
        let memory = Self { context: context.clone(), address, bytes };
        // SAFETY: the range was just allocated.
        check(unsafe { sys::cuMemsetD8Async(address, 0, bytes.max(8), context.stream) }, bytes).map(|()| memory)
    }

    pub fn of_words(context: &Arc<Context>, words: &[u32]) -> Result<Self> {
        let memory = Self::zeros(context, size_of_val(words))?;
        memory.write(0, words).map(|()| memory)
    }

    /// The address of `len` elements at an offset.
    pub fn locate<T>(&self, offset: usize, len: usize) -> Result<u64> {
        Error::require((offset + len) * size_of::<T>() <= self.bytes, "an access lies within its allocation")?;
        self.context.enter().map(|()| self.address + (offset * size_of::<T>()) as u64)
    }

    pub fn write<T: Copy>(&self, offset: usize, values: &[T]) -> Result<()> {
        let address = self.locate::<T>(offset, values.len())?;
        let (source, bytes) = (values.as_ptr().cast(), size_of_val(values));
        // SAFETY: both ranges are valid, and the driver has copied pageable memory by the time that the call returns.
        check(unsafe { sys::cuMemcpyHtoDAsync_v2(address, source, bytes, self.context.stream) }, 0)
    }

    /// Writes runs that lie one after the other in `values`.
    pub fn write_runs(&self, runs: Runs, values: &[f64]) -> Result<()> {
        let Some(count) = runs.count(values.len()) else { return self.write(runs.offset, values) };
        let copy = sys::CUDA_MEMCPY2D {
            srcMemoryType: CUmemorytype::CU_MEMORYTYPE_HOST,
            srcHost: values.as_ptr().cast(),
            dstDevice: self.locate::<f64>(runs.offset, (count - 1) * runs.stride + runs.len)?,
            dstPitch: 8 * runs.stride,
            ..runs.packed(count)
        };
        // SAFETY: both rectangles are valid, and the driver has copied pageable memory by the time that the call returns.
        check(unsafe { sys::cuMemcpy2DAsync_v2(&copy, self.context.stream) }, 0)
    }

    /// Waits for the device, and reads runs into `values`, one after the other.
    pub fn read_runs(&self, runs: Runs, values: &mut [f64]) -> Result<()> {
        let (target, stream) = (values.as_mut_ptr().cast(), self.context.stream);
        let result = if let Some(count) = runs.count(values.len()) {
            let copy = sys::CUDA_MEMCPY2D {
                srcDevice: self.locate::<f64>(runs.offset, (count - 1) * runs.stride + runs.len)?,
                srcPitch: 8 * runs.stride,
                dstMemoryType: CUmemorytype::CU_MEMORYTYPE_HOST,
                dstHost: target,
                ..runs.packed(count)
            };
            // SAFETY: both rectangles are valid, and the copy has ended after the wait.
            unsafe { sys::cuMemcpy2DAsync_v2(&copy, stream) }
        } else {
            let address = self.locate::<f64>(runs.offset, values.len())?;
            // SAFETY: both ranges are valid, and the copy has ended after the wait.
            unsafe { sys::cuMemcpyDtoHAsync_v2(target, address, size_of_val(values), stream) }
        };
        check(result, 0).and_then(|()| self.context.wait())
    }
}

/// Equally spaced runs of reals, such as each member's copy of a vector.
#[derive(Clone, Copy)]
pub(crate) struct Runs {
    pub offset: usize,
    pub len: usize,
    pub stride: usize,
}

impl Runs {
    /// How many of them hold `reals`, or `None` if those are one plain range.
    fn count(self, reals: usize) -> Option<usize> {
        (reals > self.len && self.stride > self.len).then(|| reals / self.len)
    }

    /// A copy of `count` runs between two packed arrays of the device, without their addresses.
    fn packed(self, count: usize) -> sys::CUDA_MEMCPY2D {
        sys::CUDA_MEMCPY2D {
            srcXInBytes: 0,
            srcY: 0,
            srcMemoryType: CUmemorytype::CU_MEMORYTYPE_DEVICE,
            srcHost: std::ptr::null(),
            srcDevice: 0,
            srcArray: null_mut(),
            srcPitch: 8 * self.len,
            dstXInBytes: 0,
            dstY: 0,
            dstMemoryType: CUmemorytype::CU_MEMORYTYPE_DEVICE,
            dstHost: null_mut(),
            dstDevice: 0,
            dstArray: null_mut(),
            dstPitch: 8 * self.len,
            WidthInBytes: 8 * self.len,
            Height: count,
        }
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        let _ = self.context.wait();
        // SAFETY: queued work that used it has ended, and it is freed once.
        unsafe { sys::cuMemFree_v2(self.address) };
    }
}

/// Compiled kernels.
pub(crate) struct Module {
    context: Arc<Context>,
    module: sys::CUmodule,
}

// SAFETY: as for `Context`.
unsafe impl Send for Module {}

impl Module {
    pub fn load(context: &Arc<Context>, binary: &[u8]) -> Result<Self> {
        let mut module = null_mut();
        context.enter()?;
        // SAFETY: the binary is NVRTC's whole output.
        check(unsafe { sys::cuModuleLoadData(&mut module, binary.as_ptr().cast()) }, binary.len())?;
        Ok(Self { context: context.clone(), module })
    }

    /// # Safety
    /// `arguments` must be the kernel's one parameter, and must keep all its accesses within live allocations.
    pub unsafe fn launch(
        &self,
        name: &CStr,
        [blocks, members, threads]: [usize; 3],
        arguments: &mut [u64],
    ) -> Result<()> {
        let (mut function, mut parameters) = (null_mut(), [arguments.as_mut_ptr().cast::<c_void>()]);
        let ([x, y, threads], stream) = ([blocks, members, threads].map(|count| count as u32), self.context.stream);
        self.context.enter()?;
        // SAFETY: the module is loaded; the rest is passed on from the caller.
        unsafe {
            check(sys::cuModuleGetFunction(&mut function, self.module, name.as_ptr()), 0)?;
            check(
                sys::cuLaunchKernel(function, x, y, 1, threads, 1, 1, 0, stream, parameters.as_mut_ptr(), null_mut()),
                0,
            )
        }
    }
}

impl Drop for Module {
    fn drop(&mut self) {
        let _ = self.context.wait();
        // SAFETY: its launches have ended, and it is unloaded once.
        unsafe { sys::cuModuleUnload(self.module) };
    }
}
