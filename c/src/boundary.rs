//! What crosses between the languages: errors, arrays, texts and handles.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char};
use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Once;

use log::{Level, LevelFilter, Log, Metadata, Record};
use pivotless::{Error, Matrix};

pub type Outcome<T = ()> = Result<T, Error>;

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// Prints the solver's warnings on standard error.
struct Warnings;

impl Log for Warnings {
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.level() <= Level::Warn && metadata.target().starts_with("pivotless")
    }

    fn log(&self, record: &Record) {
        if self.enabled(record.metadata()) {
            let _ = writeln!(std::io::stderr(), "pivotless: warning: {}", record.args());
        }
    }

    fn flush(&self) {}
}

/// Runs the body of an exported function. An error or a panic gives `None`, and is kept for [`pivotless_error`].
pub fn guarded<T>(body: impl FnOnce() -> Outcome<T>) -> Option<T> {
    static START: Once = Once::new();
    START.call_once(|| log::set_logger(&Warnings).into_iter().for_each(|()| log::set_max_level(LevelFilter::Warn)));
    let message = match catch_unwind(AssertUnwindSafe(body)) {
        Ok(Ok(value)) => return Some(value),
        Ok(Err(error)) => error.to_string(),
        Err(_) => "an internal error occurred".into(),
    };
    let _ = LAST_ERROR.try_with(|last| last.replace(CString::new(message.replace('\0', " ")).unwrap_or_default()));
    None
}

/// The same for a function that makes a handle, which is null if it fails.
pub fn created<T>(body: impl FnOnce() -> Outcome<T>) -> Option<Box<T>> {
    guarded(body).map(Box::new)
}

#[unsafe(no_mangle)]
extern "C" fn pivotless_error() -> *const c_char {
    LAST_ERROR.try_with(|last| last.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

fn is_null(what: &str) -> Error {
    Error::Input(format!("{what} is a null pointer"))
}

pub fn given<T>(what: &str, handle: Option<T>) -> Outcome<T> {
    handle.ok_or_else(|| is_null(what))
}

/// # Safety
/// The pointer is null, or points to `len` values that stay unchanged.
pub unsafe fn array<'a, T>(what: &str, values: *const T, len: usize) -> Outcome<&'a [T]> {
    match len {
        0 => Ok(&[]),
        _ if values.is_null() => Err(is_null(what)),
        _ if len > isize::MAX as usize / size_of::<T>() => {
            Err(Error::Input(format!("{what} cannot have {len} entries")))
        }
        // SAFETY: the caller vouches for the values, and their size is in range.
        _ => Ok(unsafe { std::slice::from_raw_parts(values, len) }),
    }
}

/// Copies values out, unless the pointer is null.
///
/// # Safety
/// The pointer is null, or has room for the values and does not overlap them.
pub unsafe fn copy_out(values: &[f64], target: *mut f64) {
    if !target.is_null() {
        // SAFETY: passed on from the caller.
        unsafe { target.copy_from_nonoverlapping(values.as_ptr(), values.len()) }
    }
}

/// # Safety
/// The pointer is null, or points to a text that ends with a zero byte.
pub unsafe fn text<'a>(what: &str, start: *const c_char) -> Outcome<&'a str> {
    if start.is_null() {
        return Err(is_null(what));
    }
    // SAFETY: passed on from the caller.
    unsafe { CStr::from_ptr(start) }.to_str().map_err(|_| Error::Input(format!("{what} is not UTF-8")))
}

/// `pivotless_matrix`
#[repr(C)]
pub struct Csc {
    rows: usize,
    columns: usize,
    starts: *const usize,
    indices: *const usize,
    values: *const f64,
}

/// # Safety
/// The arrays have the lengths that the header states.
pub unsafe fn matrix(csc: Option<&Csc>) -> Outcome<Matrix> {
    let &Csc { rows, columns, starts, indices, values } = given("the matrix", csc)?;
    // SAFETY: there is a start for each column and one for the end, which counts the entries.
    unsafe {
        let starts = array("the matrix's starts", starts, columns.saturating_add(1))?;
        let indices = array("the matrix's indices", indices, starts[columns])?;
        Matrix::from_csc(rows, starts, indices, array("the matrix's values", values, indices.len())?)
    }
}
