//! The part of cuDSS's interface that is used. It is the same in 0.8 and 1.x.

use std::ffi::{c_int, c_void};

use crate::binding::functions;

/// A handle, configuration, data object, matrix or stream.
pub(super) type Object = *mut c_void;

functions! {
    Functions from "cuDSS" {
        cudssGetProperty(c_int, *mut c_int);
        cudssCreate(*mut Object);
        cudssDestroy(Object);
        cudssSetStream(Object, Object);
        cudssConfigCreate(*mut Object);
        cudssConfigDestroy(Object);
        cudssConfigSet(Object, c_int, *const c_void, usize);
        cudssDataCreate(Object, *mut Object);
        cudssDataDestroy(Object, Object);
        cudssDataSet(Object, Object, c_int, *const c_void, usize);
        cudssDataGet(Object, Object, c_int, *mut c_void, usize, *mut usize);
        cudssMatrixCreateDn(*mut Object, i64, i64, i64, *const c_void, c_int, c_int);
        cudssMatrixCreateCsr(*mut Object, i64, i64, i64, *const c_void, *const c_void, *const c_void, *const c_void, c_int, c_int, c_int, c_int, c_int, c_int);
        cudssMatrixSetValues(Object, *const c_void);
        cudssMatrixDestroy(Object);
        cudssExecute(Object, c_int, Object, Object, Object, Object, Object);
    }
}

macro_rules! constants {
    ($($name:ident = $value:literal),* $(,)?) => {
        $(pub(crate) const $name: c_int = $value;)*
        #[cfg(test)]
        const CONSTANTS: &[(&str, c_int)] = &[$((stringify!($name), $name)),*];
    };
}

constants! {
    MAJOR_VERSION = 0,
    MINOR_VERSION = 1,
    CUDSS_STATUS_SUCCESS = 0,
    CUDSS_STATUS_ALLOC_FAILED = 2,
    CUDSS_R_32F = 0,
    CUDSS_R_64F = 1,
    CUDSS_R_32I = 10,
    CUDSS_MTYPE_SYMMETRIC = 1,
    CUDSS_MVIEW_UPPER = 2,
    CUDSS_BASE_ZERO = 0,
    CUDSS_LAYOUT_COL_MAJOR = 0,
    CUDSS_CONFIG_MATCHING_ALG = 3,
    CUDSS_CONFIG_PIVOT_TYPE = 7,
    CUDSS_CONFIG_PIVOT_EPSILON = 9,
    CUDSS_CONFIG_PIVOT_EPSILON_ALG = 16,
    CUDSS_CONFIG_ND_NLEVELS = 17,
    CUDSS_CONFIG_UBATCH_SIZE = 18,
    CUDSS_CONFIG_DETERMINISTIC_MODE = 24,
    CUDSS_MATCHING_ALG_NONE = 0,
    CUDSS_PIVOT_NONE = 1,
    CUDSS_PIVOT_EPSILON_ALG_STATIC = 2,
    CUDSS_DATA_INFO = 0,
    CUDSS_DATA_NPIVOTS = 2,
    CUDSS_DATA_DIAG = 8,
    CUDSS_DATA_USER_PERM = 9,
    CUDSS_DATA_USER_ND_PARTITION_TREE = 21,
    CUDSS_DATA_UBATCH_MASK = 25,
    CUDSS_PHASE_ANALYSIS = 3,
    CUDSS_PHASE_FACTORIZATION = 4,
    CUDSS_PHASE_SOLVE = 1008,
}

#[test]
#[ignore = "needs scripts/with-cuda-stand-in"]
fn the_binding_matches_the_real_headers_of_both_versions() {
    for wheels in ["wheels", "wheels-0.8"] {
        crate::binding::assert_matches(
            &format!("{wheels}/nvidia/cu12/include"),
            "cudss.h",
            CONSTANTS,
            Functions::SIGNATURES,
        );
    }
}
