/* The names and types of Ipopt 3.14's C interface, as pivotless exports it. A program that was compiled with Ipopt's own
 * header needs only to be linked anew.
 *
 * Callbacks run on the thread that calls IpoptSolve. One that returns false says that its function is not defined at x,
 * and the step is then shortened. */
#ifndef PIVOTLESS_IPOPT_INTERFACE_H
#define PIVOTLESS_IPOPT_INTERFACE_H

#include <stdbool.h>

#include "IpoptConfig.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef double ipnumber, Number;
typedef int ipindex, Index, Int;
typedef bool Bool;
typedef void *UserDataPtr;
typedef struct IpoptProblemInfo *IpoptProblem;
#ifndef TRUE
#define TRUE 1
#endif
#ifndef FALSE
#define FALSE 0
#endif

enum ApplicationReturnStatus {
    Solve_Succeeded = 0,
    Solved_To_Acceptable_Level = 1,
    Infeasible_Problem_Detected = 2,
    Search_Direction_Becomes_Too_Small = 3,
    Diverging_Iterates = 4,
    User_Requested_Stop = 5,
    Feasible_Point_Found = 6,
    Maximum_Iterations_Exceeded = -1,
    Restoration_Failed = -2,
    Error_In_Step_Computation = -3,
    Maximum_CpuTime_Exceeded = -4,
    Maximum_WallTime_Exceeded = -5,
    Not_Enough_Degrees_Of_Freedom = -10,
    Invalid_Problem_Definition = -11,
    Invalid_Option = -12,
    Invalid_Number_Detected = -13,
    Unrecoverable_Exception = -100,
    NonIpopt_Exception_Thrown = -101,
    Insufficient_Memory = -102,
    Internal_Error = -199
};
enum AlgorithmMode { RegularMode = 0, RestorationPhaseMode = 1 };

/* is_new is false if the last callback had the same x. */
typedef bool (*Eval_F_CB)(int n, double *x, bool is_new, double *objective, UserDataPtr data);
typedef bool (*Eval_Grad_F_CB)(int n, double *x, bool is_new, double *gradient, UserDataPtr data);
typedef bool (*Eval_G_CB)(int n, double *x, bool is_new, int m, double *values, UserDataPtr data);
/* These two fill rows and columns where values is NULL, and otherwise the values. The Hessian is one triangle of that of
 * objective_weight f + weights'g. */
typedef bool (*Eval_Jac_G_CB)(int n, double *x, bool is_new, int m, int entries, int *rows, int *columns, double *values,
                              UserDataPtr data);
typedef bool (*Eval_H_CB)(int n, double *x, bool is_new, double objective_weight, int m, double *weights,
                          bool are_weights_new, int entries, int *rows, int *columns, double *values, UserDataPtr data);
/* It stops the solve by returning false. The mode, the step's norm, the regularization and the trials are always 0. */
typedef bool (*Intermediate_CB)(int mode, int iteration, double objective, double primal_residual, double dual_residual,
                                double barrier, double step_norm, double regularization, double dual_length,
                                double primal_length, int trials, UserDataPtr data);

/* A side of 1e19 or more is absent. Indices count from index_style, which is 0 or 1. Without eval_h, the Hessian is
 * approximated. */
IpoptProblem CreateIpoptProblem(int n, double *x_lower, double *x_upper, int m, double *g_lower, double *g_upper,
                                int jacobian_entries, int hessian_entries, int index_style, Eval_F_CB eval_f,
                                Eval_G_CB eval_g, Eval_Grad_F_CB eval_grad_f, Eval_Jac_G_CB eval_jac_g, Eval_H_CB eval_h);
void FreeIpoptProblem(IpoptProblem problem);

/* Options are checked by IpoptSolve. */
bool AddIpoptStrOption(IpoptProblem problem, const char *name, const char *value);
bool AddIpoptNumOption(IpoptProblem problem, const char *name, double value);
bool AddIpoptIntOption(IpoptProblem problem, const char *name, int value);
bool OpenIpoptOutputFile(IpoptProblem problem, const char *path, int print_level);
/* Only the sign of the objective's factor counts. A negative one maximizes. */
bool SetIpoptProblemScaling(IpoptProblem problem, double objective, double *x, double *g);
bool SetIntermediateCallback(IpoptProblem problem, Intermediate_CB callback);

/* x holds the start, and so do the multipliers with warm_start_init_point. Any output but x may be NULL. */
enum ApplicationReturnStatus IpoptSolve(IpoptProblem problem, double *x, double *g, double *objective, double *mult_g,
                                        double *mult_x_lower, double *mult_x_upper, UserDataPtr data);

/* The iterate is never at hand, so these two return false. */
bool GetIpoptCurrentIterate(IpoptProblem problem, bool scaled, int n, double *x, double *z_lower, double *z_upper, int m,
                            double *g, double *mult_g);
bool GetIpoptCurrentViolations(IpoptProblem problem, bool scaled, int n, double *x_lower, double *x_upper,
                               double *complementarity_lower, double *complementarity_upper, double *gradient, int m,
                               double *g, double *complementarity_g);
void GetIpoptVersion(int *major, int *minor, int *release);

#ifdef __cplusplus
}
#endif
#endif
