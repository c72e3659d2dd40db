//! The last resort where memory runs out.
//!
//! Each stage asks beforehand for about what it needs. Where that estimate falls short, Rust's allocator and METIS
//! print the cause and abort. The command then still ends as it does for any device that is out of memory.

pub fn end_with_an_error() {
    extern "C" fn handler(_: libc::c_int) {
        const MESSAGE: &[u8] = b"error: the work was aborted, most likely because the host is out of memory\n";
        // SAFETY: both calls may be made in a signal handler, and the pointer and length are those of the message.
        unsafe {
            libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
            libc::_exit(3);
        }
    }
    // SAFETY: the handler has the signature that `signal` expects, and touches no state of the program.
    unsafe { libc::signal(libc::SIGABRT, handler as extern "C" fn(libc::c_int) as libc::sighandler_t) };
}
