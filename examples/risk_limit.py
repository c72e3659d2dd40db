"""The portfolio of highest return within a limit on its risk, with costs of trading that grow as the power 1.5."""

import cvxpy as cp
import numpy as np

from pivotless.cvxpy import Pivotless


def main() -> None:
    rng, assets, factors = np.random.default_rng(1), 300, 10
    returns, own_risk = rng.normal(0.05, 0.03, assets), rng.uniform(0.1, 0.3, assets)
    exposure, held = rng.normal(0.02, 0.05, (factors, assets)), np.full(assets, 1 / assets)

    weights, limit = cp.Variable(assets, nonneg=True), cp.Parameter(nonneg=True)
    risk = cp.norm2(cp.hstack([exposure @ weights, cp.multiply(own_risk, weights)]))
    costs = 0.05 * cp.sum(cp.power(cp.abs(weights - held), 1.5))
    within_limit = risk <= limit
    problem = cp.Problem(cp.Maximize(returns @ weights - costs), [cp.sum(weights) == 1, within_limit])
    for limit.value in [0.03, 0.05, 0.07]:
        problem.solve(solver=Pivotless())
        price = within_limit.dual_value
        print(f"{problem.status}: {problem.value:.2%} at a risk of {limit.value:.0%}, which is priced at {price:.3f}")


if __name__ == "__main__":
    main()
