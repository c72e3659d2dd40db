/* pivotless: an interior-point solver for linear, quadratic and conic programs, and its sparse LDL factorization.
 * Nonlinear programs with callbacks take IpStdCInterface.h.
 *
 * A function that fails returns false or NULL and changes nothing, and pivotless_error then says why. Arrays are copied.
 * A handle may be used by any thread, but only by one while it is changed. Warnings go to standard error. */
#ifndef PIVOTLESS_H
#define PIVOTLESS_H

#include <stdbool.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct pivotless_problem pivotless_problem;
typedef struct pivotless_solver pivotless_solver;
typedef struct pivotless_ldl pivotless_ldl;

/* The cause of this thread's last failure. It is valid until the next. */
const char *pivotless_error(void);

/* A sparse matrix by columns. Column j has the entries from starts[j] up to starts[j + 1], and indices holds their rows. */
typedef struct {
    size_t rows, columns;
    const size_t *starts, *indices;
    const double *values;
} pivotless_matrix;

typedef enum {
    PIVOTLESS_SECOND_ORDER,
    PIVOTLESS_ROTATED,
    PIVOTLESS_EXPONENTIAL,
    PIVOTLESS_DUAL_EXPONENTIAL,
    PIVOTLESS_POWER,
    PIVOTLESS_DUAL_POWER
} pivotless_cone_kind;

/* Rows or variables whose values less their lower sides lie in a cone. Only the power cones have weights. */
typedef struct {
    int kind;
    size_t size;
    const size_t *members;
    size_t weight_count;
    const double *weights;
} pivotless_cone;

/* Only this library makes one. The duals are sensitivities: the objective's gradient is A'y + z. */
typedef struct {
    /* "optimal", "infeasible", "unbounded", or another of the command's statuses. */
    const char *status;
    double objective;
    size_t iterations;
    /* The variables, the duals of the rows, and those of the bounds. */
    const double *x, *y, *z;
    /* The rows' weights that prove infeasibility, the direction that is unbounded, or NULL. */
    const double *ray;
} pivotless_solution;

/* Minimize cost'x. The rows and the variables are free until they are given sides. */
pivotless_problem *pivotless_problem_new(const double *cost, const pivotless_matrix *rows);
/* From any file that the command reads. The path is in UTF-8. */
pivotless_problem *pivotless_problem_read(const char *path);
void pivotless_problem_free(pivotless_problem *problem);
size_t pivotless_variables(const pivotless_problem *problem);
size_t pivotless_rows(const pivotless_problem *problem);

bool pivotless_set_cost(pivotless_problem *problem, const double *cost);
bool pivotless_set_offset(pivotless_problem *problem, double offset);
bool pivotless_set_maximize(pivotless_problem *problem, bool maximize);
/* A side of 1e20 or more is absent, and so are all those of a NULL. */
bool pivotless_set_bounds(pivotless_problem *problem, const double *lower, const double *upper);
bool pivotless_set_row_bounds(pivotless_problem *problem, const double *lower, const double *upper);
bool pivotless_set_matrix(pivotless_problem *problem, const pivotless_matrix *rows);
/* Adds x'Qx / 2 to the objective. Q is given whole or as either triangle. */
bool pivotless_set_hessian(pivotless_problem *problem, const pivotless_matrix *hessian);
/* These replace any earlier cones. Each member must already have a finite lower side, and no upper one. */
bool pivotless_set_row_cones(pivotless_problem *problem, const pivotless_cone *cones, size_t count);
bool pivotless_set_variable_cones(pivotless_problem *problem, const pivotless_cone *cones, size_t count);
bool pivotless_set_warm_start(pivotless_problem *problem, const pivotless_solution *start);

pivotless_solver *pivotless_solver_new(void);
void pivotless_solver_free(pivotless_solver *solver);
/* The options have the names that Python knows them by, such as "backend", "tol" and "max_iter". */
bool pivotless_set_option(pivotless_solver *solver, const char *name, const char *value);
/* Solves once, with presolve. */
pivotless_solution *pivotless_solve(const pivotless_solver *solver, const pivotless_problem *problem);
/* Solves without presolve, and keeps the device and the ordering for the next problem of that pattern. */
pivotless_solution *pivotless_resolve(pivotless_solver *solver, const pivotless_problem *problem);
void pivotless_solution_free(pivotless_solution *solution);

/* The signs of the pivots. Unless none was replaced, they are those of a nearby matrix. */
typedef struct {
    size_t positive, negative, replaced;
} pivotless_inertia;

/* Orders a symmetric matrix, which is given whole or as either triangle, with the solver's options. */
pivotless_ldl *pivotless_ldl_new(const pivotless_solver *solver, const pivotless_matrix *pattern);
/* Factors a matrix within that pattern. The inertia may be NULL. */
bool pivotless_ldl_factor(pivotless_ldl *ldl, const pivotless_matrix *matrix, pivotless_inertia *inertia);
/* Replaces a right-hand side with the solution. It fails if refinement does not reach the tolerance. */
bool pivotless_ldl_solve(pivotless_ldl *ldl, double *vector);
void pivotless_ldl_free(pivotless_ldl *ldl);

#ifdef __cplusplus
}
#endif
#endif
