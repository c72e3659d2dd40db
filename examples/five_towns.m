function mpc = five_towns
%FIVE_TOWNS  A small grid, in which a full line keeps cheap hydro power from the city.
mpc.version = '2';
mpc.baseMVA = 100;

%% bus  type  Pd   Qd  Gs  Bs  area  Vm  Va  baseKV  zone  Vmax  Vmin
mpc.bus = [
    10   3    0    0   0   0   1     1   0   220     1     1.06  0.94;
    20   1   60   15   0   0   1     1   0   220     1     1.06  0.94;
    30   2   40   10   0   0   1     1   0   220     1     1.06  0.94;
    40   1  170   45   0  20   1     1   0   220     1     1.06  0.94;
    50   2   30    8   1   0   1     1   0   110     1     1.06  0.94;
];

%% bus  Pg  Qg  Qmax  Qmin  Vg  mBase  status  Pmax  Pmin
mpc.gen = [
    10   0   0  120   -120  1   100    1       300    0;   % hydro
    30   0   0   90    -90  1   100    1       150   20;   % gas
    50   0   0   40    -40  1   100    1        80    0;   % peaker
];

%% from  to  r      x      b     rateA  rateB  rateC  ratio  angle  status  angmin  angmax
mpc.branch = [
    10   20  0.008  0.060  0.04  150    0      0      0      0      1       -30     30;
    10   40  0.012  0.090  0.06   90    0      0      0      0      1       -30     30;
    20   30  0.010  0.075  0.05  100    0      0      0      0      1       -30     30;
    30   40  0.009  0.070  0.04  120    0      0      0      0      1       -30     30;
    40   50  0.002  0.080  0      80    0      0      0.98   2      1       -30     30;
];

%% model  startup  shutdown  n  coefficients, the highest first
mpc.gencost = [
    2     0        0         3  0.002   8    0;
    2     0        0         3  0.030  32  150;
    2     0        0         3  0.100  55   40;
];
