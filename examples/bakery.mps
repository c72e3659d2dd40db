* A day in a bakery: how many loaves, croissants and cakes bring the most profit?
* A cafe takes at least 60 loaves, and at most 40 cakes sell. The best profit is 1260.
NAME          BAKERY
OBJSENSE
    MAX
ROWS
 N  profit
 L  flour
 L  butter
 L  oven
COLUMNS
    loaves    profit             2.5   flour              0.5
    loaves    oven                 3
    croissant profit             1.8   flour              0.1
    croissant butter            0.05   oven                 1
    cakes     profit              12   flour              0.4
    cakes     butter            0.25   oven                10
RHS
    stock     flour              120   butter              20
    stock     oven              1200
BOUNDS
 LO limits    loaves              60
 UP limits    cakes               40
ENDATA
