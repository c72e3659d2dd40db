// An LP that is solved again, a QP, a cone, a file and a factorization. Run it from the repository's root.
#include <pivotless.h>

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <memory>
#include <string>

using Problem = std::unique_ptr<pivotless_problem, decltype(&pivotless_problem_free)>;
using Solver = std::unique_ptr<pivotless_solver, decltype(&pivotless_solver_free)>;
using Solution = std::unique_ptr<pivotless_solution, decltype(&pivotless_solution_free)>;

static void expect(bool holds, const char *what) {
    if (!holds) {
        std::fprintf(stderr, "%s failed; the last error was: %s\n", what, pivotless_error());
        std::exit(1);
    }
}

static Solution optimal(pivotless_solution *found, double objective, const char *what) {
    expect(found && std::string(found->status) == "optimal" && std::fabs(found->objective - objective) < 1e-4, what);
    std::printf("%s: %g in %zu iterations\n", what, found->objective, found->iterations);
    return {found, pivotless_solution_free};
}

int main() {
    Solver solver(pivotless_solver_new(), pivotless_solver_free);
    expect(pivotless_set_option(solver.get(), "backend", "cpu"), "an option");
    expect(!pivotless_set_option(solver.get(), "tol", "2") && std::string(pivotless_error()).find("tolerance") != std::string::npos,
           "refusing a bad option");

    // Maximize x + y with x + 2 y <= 4 and 3 x + y <= 7.
    const size_t starts[] = {0, 2, 4}, indices[] = {0, 1, 0, 1};
    const double values[] = {1, 3, 2, 1}, cost[] = {1, 1}, zeros[] = {0, 0}, sides[] = {4, 7}, wider[] = {5, 10};
    const pivotless_matrix rows = {2, 2, starts, indices, values};
    Problem problem(pivotless_problem_new(cost, &rows), pivotless_problem_free);
    expect(pivotless_set_maximize(problem.get(), true) && pivotless_set_bounds(problem.get(), zeros, nullptr) &&
               pivotless_set_row_bounds(problem.get(), nullptr, sides),
           "stating the LP");
    Solution first = optimal(pivotless_resolve(solver.get(), problem.get()), 3, "the LP");
    expect(std::fabs(first->x[0] - 2) + std::fabs(first->y[0] - 0.4) < 1e-6 && !first->ray, "its values and duals");
    expect(pivotless_set_row_bounds(problem.get(), nullptr, wider) && pivotless_set_warm_start(problem.get(), first.get()), "a change");
    optimal(pivotless_resolve(solver.get(), problem.get()), 4, "the LP with wider sides");

    // With y >= |x| as a cone, and then with - x^2 - y^2 in the objective.
    const size_t members[] = {1, 0}, diagonal[] = {0, 1, 2};
    const pivotless_cone cone = {PIVOTLESS_SECOND_ORDER, 2, members, 0, nullptr};
    expect(pivotless_set_variable_cones(problem.get(), &cone, 1), "stating the cone");
    optimal(pivotless_solve(solver.get(), problem.get()), 10.0 / 3, "the conic program");
    const double curvatures[] = {-2, -2};
    const pivotless_matrix hessian = {2, 2, diagonal, diagonal, curvatures};
    expect(pivotless_set_variable_cones(problem.get(), nullptr, 0) && pivotless_set_hessian(problem.get(), &hessian), "stating the QP");
    optimal(pivotless_solve(solver.get(), problem.get()), 0.5, "the QP");

    Problem bakery(pivotless_problem_read("examples/bakery.mps"), pivotless_problem_free);
    optimal(pivotless_solve(solver.get(), bakery.get()), 1260, "the file");
    expect(!pivotless_problem_read("no such file.mps") && !pivotless_solve(solver.get(), nullptr), "refusing bad input");

    // The lower triangle of [2 1; 1 -3].
    const size_t lower_starts[] = {0, 2, 3}, lower_indices[] = {0, 1, 1};
    const double lower_values[] = {2, 1, -3};
    const pivotless_matrix symmetric = {2, 2, lower_starts, lower_indices, lower_values};
    double vector[] = {4, -5};
    pivotless_inertia inertia;
    pivotless_ldl *ldl = pivotless_ldl_new(solver.get(), &symmetric);
    expect(pivotless_ldl_factor(ldl, &symmetric, &inertia) && pivotless_ldl_solve(ldl, vector), "the factorization");
    expect(inertia.positive == 1 && inertia.negative == 1 && std::fabs(vector[0] - 1) + std::fabs(vector[1] - 2) < 1e-9, "its solution");
    pivotless_ldl_free(ldl);
}
