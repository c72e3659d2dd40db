"""A day of five towns in the DC approximation, with a battery in the city that a full line keeps cheap power from."""

import numpy as np
import scipy.sparse as sp

import pivotless

HOURS = 24
DEMAND = np.outer(0.7 + 0.3 * np.sin(np.pi * np.arange(HOURS) / HOURS) ** 2, [0, 60, 40, 170, 30])
# The lines' ends, reactances per unit of 100 MVA, and ratings in MW.
ENDS = np.array([[0, 1], [0, 3], [1, 2], [2, 3], [3, 4]])
REACTANCE, RATING = np.array([0.06, 0.09, 0.075, 0.07, 0.08]), np.array([150, 90, 100, 120, 80])
# The generators' buses, greatest outputs, and linear and quadratic costs.
SITES, CAPACITY, LINEAR, QUADRATIC = [0, 2, 4], [300, 150, 80], np.array([8, 32, 55]), np.array([0.002, 0.03, 0.1])
CITY, EFFICIENCY = 3, 0.95

buses = np.eye(5)
incidence = sp.csr_array(buses[ENDS[:, 0]] - buses[ENDS[:, 1]])

model = pivotless.Model()
output = model.variables((HOURS, 3), 0, CAPACITY)
angle = model.variables((HOURS, 5))
charge, discharge = model.variables(HOURS, 0, 30), model.variables(HOURS, 0, 30)
stored = model.variables(HOURS, 0, 120)

flow = 100 * (angle @ incidence.T) / REACTANCE
model.constraints(angle[:, 0] == 0)
model.constraints(flow, -RATING, RATING)
supply = output @ buses[SITES] + (discharge - charge)[:, None] * buses[CITY]
balance = model.constraints(supply - flow @ incidence == DEMAND)
# The day ends with the charge that it began with.
model.constraints(stored == np.roll(stored, 1) + EFFICIENCY * charge - discharge / EFFICIENCY)
model.minimize(LINEAR * output + QUADRATIC * output**2)

result = model.build().solve()
print(f"{result.status}: the day costs {result.objective:.0f}")
for hour, (energy, price) in enumerate(zip(result.x[stored.index], result.y[balance.index][:, CITY], strict=True)):
    print(f"{hour:2}:00  {energy:6.1f} MWh stored  {price:6.2f} a MWh in the city")
