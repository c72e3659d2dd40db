//! cuDSS, with an owner for each of its objects.

pub(crate) mod sys;

use std::ffi::{c_int, c_void};
use std::ops::Range;
use std::path::Path;
use std::ptr::{null, null_mut};
use std::sync::{Arc, OnceLock};

use pivotless_backend_api::{Error, Result};

use crate::binding::symbol;
use crate::discovery::{self, Wanted};
use crate::driver::{Context, Memory};
use sys::*;

const WANTED: Wanted = Wanted {
    what: "cuDSS",
    names: &["libcudss.so.1", "libcudss.so.0", "cudss64_1.dll", "cudss64_0.dll"],
    needs: &["libcublasLt.so.", "libcublas.so.", "libnvrtc.so.", "cublasLt64", "cublas64", "nvrtc64"],
    companions: &[],
    advice: "run `pip install 'nvidia-cudss-cu12>=1,<2'`",
};

pub(crate) struct Cudss {
    calls: Functions,
    pub description: String,
    /// Users of 0.8 report illegal addresses in its deterministic mode, so there that is not asked for.
    pub is_deterministic: bool,
    /// Whether it is given a batch in one call. With 0.8 each member has its own analysis and factor.
    pub takes_batches: bool,
}

fn check(status: c_int, call: &str) -> Result<()> {
    match status {
        CUDSS_STATUS_SUCCESS => Ok(()),
        CUDSS_STATUS_ALLOC_FAILED => Err(Error::OutOfMemory { needed: None, free: None }),
        _ => Err(Error::Driver(format!("{call} returned status {status}"))),
    }
}

/// Calls a function of the table, and names it if it fails.
macro_rules! call {
    ($cudss:expr, $name:ident($($argument:expr),*)) => {
        check(($cudss.calls.$name)($($argument),*), stringify!($name))
    };
}

impl Cudss {
    /// Loads it once, and gives the same answer from then on.
    pub fn find() -> Result<&'static Self> {
        static FOUND: OnceLock<Result<Cudss>> = OnceLock::new();
        let accept = |library, path: &Path| {
            // The version comes first, since older libraries have the same name and other signatures.
            let mut version = [0; 2];
            // SAFETY: this function is the same in every version, and writes one integer.
            unsafe {
                let property: unsafe extern "system" fn(c_int, *mut c_int) -> c_int =
                    symbol(library, "cuDSS", "cudssGetProperty")?;
                [MAJOR_VERSION, MINOR_VERSION]
                    .into_iter()
                    .zip(&mut version)
                    .try_for_each(|(part, value)| check(property(part, value), "cudssGetProperty"))?;
            }
            let [major, minor] = version;
            if !matches!(version, [0, 8] | [1, _]) {
                return Err(Error::Unavailable(format!("cuDSS {major}.{minor} is neither 0.8 nor 1.x")));
            }
            let caveat = if major == 0 { "; with this version the last bits may differ from run to run" } else { "" };
            let description = format!("{major}.{minor}, {}{caveat}", path.display());
            Ok(Self {
                calls: Functions::load(library)?,
                description,
                is_deterministic: major > 0,
                takes_batches: major > 0,
            })
        };
        FOUND.get_or_init(|| discovery::load(&WANTED, accept)).as_ref().map_err(Clone::clone)
    }
}

/// An object that one function destroys.
struct Owned(Object, unsafe extern "system" fn(Object) -> c_int);

// SAFETY: cuDSS's objects are tied to no thread, and the device that owns them uses them through `&mut self` only.
unsafe impl Send for Owned {}
// SAFETY: as for `Send`.
unsafe impl Sync for Owned {}

impl Owned {
    fn new(
        destroy: unsafe extern "system" fn(Object) -> c_int,
        create: impl FnOnce(*mut Object) -> Result<()>,
    ) -> Result<Self> {
        let mut object = null_mut();
        create(&mut object).map(|()| Self(object, destroy))
    }
}

impl Drop for Owned {
    fn drop(&mut self) {
        // SAFETY: the object was created, and is destroyed once, by its own function.
        unsafe { self.1(self.0) };
    }
}

/// The library's state for one stream.
pub(crate) struct Handle {
    cudss: &'static Cudss,
    handle: Owned,
    context: Arc<Context>,
}

impl Handle {
    pub fn new(context: &Arc<Context>) -> Result<Arc<Self>> {
        let cudss = Cudss::find()?;
        context.enter()?;
        // SAFETY: the context is current, and outlives the handle with its stream.
        unsafe {
            let handle = Owned::new(cudss.calls.cudssDestroy, |out| call!(cudss, cudssCreate(out)))?;
            call!(cudss, cudssSetStream(handle.0, context.stream.cast()))?;
            Ok(Arc::new(Self { cudss, handle, context: context.clone() }))
        }
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        let _ = self.context.wait();
    }
}

pub(crate) struct Config(&'static Cudss, Owned);

impl Config {
    pub fn new(cudss: &'static Cudss) -> Result<Self> {
        // SAFETY: the call writes one pointer.
        Owned::new(cudss.calls.cudssConfigDestroy, |out| unsafe { call!(cudss, cudssConfigCreate(out)) })
            .map(|config| Self(cudss, config))
    }

    pub fn set<T: Copy>(&self, parameter: c_int, value: T) -> Result<()> {
        // SAFETY: the call reads at most the size that it is given.
        unsafe { call!(self.0, cudssConfigSet(self.1.0, parameter, (&raw const value).cast(), size_of::<T>())) }
    }
}

/// A description of device memory, which cuDSS does not touch until a phase is executed.
pub(crate) struct Matrix(&'static Cudss, Owned);

fn pointer(address: u64) -> *const c_void {
    std::ptr::without_provenance(address as usize)
}

impl Matrix {
    /// The upper triangle by rows, which is the lower one by columns.
    pub fn symmetric(
        cudss: &'static Cudss,
        [size, entries]: [usize; 2],
        [starts, indices]: [u64; 2],
        values: u64,
        kind: c_int,
    ) -> Result<Self> {
        let ([size, entries], [starts, indices, values]) =
            ([size as i64, entries as i64], [starts, indices, values].map(pointer));
        // SAFETY: the call only records its arguments.
        let create = |out| unsafe {
            call!(
                cudss,
                cudssMatrixCreateCsr(
                    out,
                    size,
                    size,
                    entries,
                    starts,
                    null(),
                    indices,
                    values,
                    CUDSS_R_32I,
                    CUDSS_R_32I,
                    kind,
                    CUDSS_MTYPE_SYMMETRIC,
                    CUDSS_MVIEW_UPPER,
                    CUDSS_BASE_ZERO
                )
            )
        };
        Owned::new(cudss.calls.cudssMatrixDestroy, create).map(|matrix| Self(cudss, matrix))
    }

    pub fn column(cudss: &'static Cudss, size: usize, values: u64, kind: c_int) -> Result<Self> {
        // SAFETY: the call only records its arguments.
        let create = |out| unsafe {
            call!(
                cudss,
                cudssMatrixCreateDn(out, size as i64, 1, size as i64, pointer(values), kind, CUDSS_LAYOUT_COL_MAJOR)
            )
        };
        Owned::new(cudss.calls.cudssMatrixDestroy, create).map(|matrix| Self(cudss, matrix))
    }

    pub fn set_values(&self, values: u64) -> Result<()> {
        // SAFETY: the call only records its argument.
        unsafe { call!(self.0, cudssMatrixSetValues(self.1.0, pointer(values))) }
    }
}

/// The analysis and factors of one matrix, or of a uniform batch.
pub(crate) struct Data {
    handle: Arc<Handle>,
    data: Object,
}

// SAFETY: as for `Owned`.
unsafe impl Send for Data {}

impl Data {
    pub fn new(handle: &Arc<Handle>) -> Result<Self> {
        let mut data = null_mut();
        handle.context.enter()?;
        // SAFETY: the handle is alive, and the call writes one pointer.
        unsafe { call!(handle.cudss, cudssDataCreate(handle.handle.0, &mut data)) }
            .map(|()| Self { handle: handle.clone(), data })
    }

    pub fn set(&self, parameter: c_int, values: &[u32]) -> Result<()> {
        // SAFETY: the call copies at most the size that it is given.
        unsafe {
            call!(
                self.handle.cudss,
                cudssDataSet(self.handle.handle.0, self.data, parameter, values.as_ptr().cast(), size_of_val(values))
            )
        }
    }

    /// # Safety
    /// `target` must be `bytes` long, and in the kind of memory that the parameter takes.
    unsafe fn get(&self, parameter: c_int, target: *mut c_void, bytes: usize) -> Result<()> {
        let mut written = 0;
        // SAFETY: passed on from the caller.
        unsafe {
            call!(
                self.handle.cudss,
                cudssDataGet(self.handle.handle.0, self.data, parameter, target, bytes, &mut written)
            )
        }?;
        if written == bytes {
            Ok(())
        } else {
            Err(Error::Driver(format!("cudssDataGet wrote {written} bytes, not {bytes}")))
        }
    }

    pub fn integer(&self, parameter: c_int) -> Result<i32> {
        let mut value = 0;
        // SAFETY: the integer is that long.
        unsafe { self.get(parameter, (&raw mut value).cast(), size_of::<i32>()) }.map(|()| value)
    }

    /// Copies the pivots to some bytes of the target.
    pub fn diagonal(&self, target: &Memory, bytes: Range<usize>) -> Result<()> {
        let address = target.locate::<u8>(bytes.start, bytes.len())?;
        // SAFETY: the bytes lie within the memory.
        unsafe { self.get(CUDSS_DATA_DIAG, pointer(address).cast_mut(), bytes.len()) }
    }

    /// Waits for the device, and fails if it has reported an error that no status showed.
    pub fn check_info(&self) -> Result<()> {
        self.handle.context.wait()?;
        match self.integer(CUDSS_DATA_INFO)? {
            0 => Ok(()),
            info => {
                // It would stay set otherwise. A version that cannot reset it still gets its error told.
                let _ = self.set(CUDSS_DATA_INFO, &[0]);
                Err(Error::Driver(format!("cuDSS reported INFO {info}")))
            }
        }
    }

    /// # Safety
    /// The matrix, solution and right-hand side must describe live memory of their sizes.
    pub unsafe fn execute(&self, phase: c_int, config: &Config, [matrix, solution, rhs]: &[Matrix; 3]) -> Result<()> {
        self.handle.context.enter()?;
        // SAFETY: passed on from the caller.
        unsafe {
            call!(
                self.handle.cudss,
                cudssExecute(self.handle.handle.0, phase, config.1.0, self.data, matrix.1.0, solution.1.0, rhs.1.0)
            )
        }
    }
}

impl Drop for Data {
    fn drop(&mut self) {
        let _ = self.handle.context.wait();
        // SAFETY: its work has ended, and it is destroyed once, before its handle.
        let _ = unsafe { call!(self.handle.cudss, cudssDataDestroy(self.handle.handle.0, self.data)) };
    }
}

/// The real library takes these calls without a GPU. Point `PIVOTLESS_CUDA_PATH` at it and at cuBLAS to try them.
#[test]
#[ignore = "needs cuDSS, or scripts/with-cuda-stand-in"]
fn the_library_accepts_our_settings_and_matrices() -> Result<()> {
    let cudss = Cudss::find()?;
    println!("cuDSS {}", cudss.description);
    for (width, kind) in [(1, CUDSS_R_64F), (64, CUDSS_R_32F)] {
        let config = crate::ldl::configure(cudss, Some(3), width)?;
        config.set(CUDSS_CONFIG_PIVOT_EPSILON, 1e-15)?;
        assert!(config.set(CUDSS_CONFIG_PIVOT_EPSILON, 0u8).is_err());
        Matrix::symmetric(cudss, [2, 3], [256, 512], 768, kind)?.set_values(1024)?;
        Matrix::column(cudss, 2, 256, kind)?.set_values(512)?;
    }
    Ok(())
}
