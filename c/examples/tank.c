/* An open tank of width w, length l and height h holds 4 cubic metres, with the least sheet metal and h <= 0.25.
 * It is written for Ipopt's C interface, with indices that count from 1. */
#include <IpStdCInterface.h>
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#define UNUSED __attribute__((unused))

typedef struct {
    pthread_t thread;
    int last_iteration;
} Data;

static void expect(bool holds, const char *what) {
    if (!holds) {
        fprintf(stderr, "%s failed\n", what);
        exit(1);
    }
}

static bool area(UNUSED int n, double *x, UNUSED bool is_new, double *value, void *data) {
    expect(pthread_equal(pthread_self(), ((Data *)data)->thread), "staying on the caller's thread");
    *value = x[0] * x[1] + 2 * x[2] * (x[0] + x[1]);
    return true;
}

static bool area_gradient(UNUSED int n, double *x, UNUSED bool is_new, double *gradient, UNUSED void *data) {
    gradient[0] = x[1] + 2 * x[2], gradient[1] = x[0] + 2 * x[2], gradient[2] = 2 * (x[0] + x[1]);
    return true;
}

static bool volume(UNUSED int n, double *x, UNUSED bool is_new, UNUSED int m, double *values, UNUSED void *data) {
    values[0] = x[0] * x[1] * x[2];
    return true;
}

static bool volume_jacobian(int n, double *x, UNUSED bool is_new, UNUSED int m, UNUSED int entries, int *rows, int *columns,
                            double *values, UNUSED void *data) {
    for (int j = 0; j < n; j++) {
        if (values) values[j] = x[(j + 1) % n] * x[(j + 2) % n];
        else rows[j] = 1, columns[j] = j + 1;
    }
    return true;
}

/* Entry j is that of the two variables other than j. */
static bool hessian(int n, double *x, UNUSED bool is_new, double objective_weight, UNUSED int m, double *weights,
                    UNUSED bool are_new, UNUSED int entries, int *rows, int *columns, double *values, UNUSED void *data) {
    for (int j = 0; j < n; j++) {
        if (values) values[j] = objective_weight * (j == 2 ? 1 : 2) + weights[0] * x[j];
        else rows[j] = (j + 1) % n + 1, columns[j] = (j + 2) % n + 1;
    }
    return true;
}

static bool goes_on(UNUSED int mode, int iteration, UNUSED double objective, UNUSED double primal, UNUSED double dual,
                    UNUSED double barrier, UNUSED double norm, UNUSED double regularization, UNUSED double dual_length,
                    UNUSED double primal_length, UNUSED int trials, void *data) {
    return iteration < ((Data *)data)->last_iteration;
}

static int solve(IpoptProblem problem, int last_iteration) {
    double x[] = {1, 2, 0.1}, g, objective, lambda, z_lower[3], z_upper[3];
    Data data = {pthread_self(), last_iteration};
    int status = IpoptSolve(problem, x, &g, &objective, &lambda, z_lower, z_upper, &data);
    if (status == Solve_Succeeded) {
        expect(fabs(x[0] - 4) + fabs(x[1] - 4) + fabs(x[2] - 0.25) + fabs(g - 4) + fabs(objective - 20) < 1e-5, "the solution");
        expect(fabs(lambda + 4.5) + fabs(z_upper[2] - 56) + z_lower[2] < 1e-4, "the multipliers");
    }
    return status;
}

int main(void) {
    double lower[] = {0, 0, 0}, upper[] = {2e19, 2e19, 0.25}, least = 4, most = 2e19;
    IpoptProblem problem =
        CreateIpoptProblem(3, lower, upper, 1, &least, &most, 3, 3, 1, area, volume, area_gradient, volume_jacobian, hessian);
    SetIntermediateCallback(problem, goes_on);
    expect(solve(problem, 100) == Solve_Succeeded, "the solve");
    AddIpoptIntOption(problem, "print_level", 0);
    expect(solve(problem, 2) == User_Requested_Stop, "stopping");
    AddIpoptStrOption(problem, "hessian_approximation", "limited-memory");
    expect(solve(problem, 300) == Solve_Succeeded, "the solve without a Hessian");
    AddIpoptNumOption(problem, "tol", -1);
    expect(solve(problem, 100) == Invalid_Option, "refusing a bad option");
    FreeIpoptProblem(problem);
    expect(!CreateIpoptProblem(3, NULL, upper, 0, NULL, NULL, 0, 0, 0, area, NULL, area_gradient, NULL, NULL), "refusing a null");
}
