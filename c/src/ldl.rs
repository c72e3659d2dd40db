//! `pivotless_ldl`

use crate::boundary::{Csc, array, copy_out, created, given, guarded, matrix};
use crate::solver::Solver;

struct Ldl {
    factor: pivotless::Ldl,
    size: usize,
}

/// `pivotless_inertia`
#[repr(C)]
struct Inertia {
    positive: usize,
    negative: usize,
    replaced: usize,
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pivotless_ldl_new(solver: Option<&Solver>, pattern: Option<&Csc>) -> Option<Box<Ldl>> {
    created(|| {
        // SAFETY: the crate's contract.
        let pattern = unsafe { matrix(pattern) }?;
        Ok(Ldl {
            factor: pivotless::Ldl::analyze(&pattern, &given("the solver", solver)?.settings)?,
            size: pattern.shape().0,
        })
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pivotless_ldl_factor(ldl: Option<&mut Ldl>, values: Option<&Csc>, inertia: *mut Inertia) -> bool {
    // SAFETY: the crate's contract.
    let Some(found) = guarded(|| given("the factor", ldl)?.factor.refactor(&unsafe { matrix(values) }?)) else {
        return false;
    };
    if !inertia.is_null() {
        // SAFETY: the crate's contract.
        unsafe {
            inertia.write(Inertia { positive: found.positive, negative: found.negative, replaced: found.replaced })
        };
    }
    true
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pivotless_ldl_solve(ldl: Option<&mut Ldl>, vector: *mut f64) -> bool {
    let solve = || {
        let Ldl { factor, size } = given("the factor", ldl)?;
        // SAFETY: the crate's contract. The right-hand side is no longer borrowed when the solution replaces it.
        unsafe { factor.solve(array("the right-hand side", vector, *size)?).map(|x| copy_out(&x, vector)) }
    };
    guarded(solve).is_some()
}

#[unsafe(no_mangle)]
extern "C" fn pivotless_ldl_free(ldl: Option<Box<Ldl>>) {
    guarded(|| {
        drop(ldl);
        Ok(())
    });
}
