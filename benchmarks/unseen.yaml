# Equations outside the paper, for `python benchmarks/generalisation.py`. Each entry is a
# `simulation` as in config.yaml. Those under `py-pde` are solved by that package's second-order
# finite differences, on a grid `refine` times finer, and share no code with vbpde's solvers.
py-pde:
  fisher_kpp: # reaction terms
    equations: [u_t = 0.5*u_xx + u - u^2]
    grid: {t: [0, 8, 161], x: [-20, 20, 256]}
    start: {u: 0.6*exp(-(x + 6)^2) + 0.2*exp(-(x - 7)^2/4)}
    boundary: neumann
    refine: 3
  allen_cahn: # sharp fronts
    equations: [u_t = 0.01*u_xx + u - u^3]
    grid: {t: [0, 5, 101], x: [0, 6.283185307179586, 256]}
    start: {u: 0.3*sin(x) + 0.4*cos(3*x + 1) + 0.3*sin(6*x)}
    refine: 3
  nonlinear_diffusion:
    equations: [u_t = 2*u*u_xx + 2*u_x^2]
    grid: {t: [0, 1, 121], x: [-5, 5, 128]}
    start: {u: 0.1 + exp(-2*(x + 1)^2) + 0.6*exp(-3*(x - 2)^2)}
    boundary: neumann
    refine: 3
  kpz:
    equations: [u_t = 0.3*u_xx + 0.5*u_x^2]
    grid: {t: [0, 2, 101], x: [0, 6.283185307179586, 128]}
    start: {u: sin(x) + 0.5*cos(3*x + 1)}
    refine: 1 # the solver's own error is left in
  advection_diffusion_decay:
    equations: [u_t = -1.5*u_x + 0.2*u_xx - 0.3*u]
    grid: {t: [0, 4, 101], x: [0, 16, 200]}
    start: {u: exp(-2*(x - 3)^2) + 0.5*exp(-(x - 6)^2)}
    boundary: neumann
    refine: 3
vbpde:
  thin_shock: # a small coefficient beside a large one
    equations: [u_t = -u*u_x + 0.01*u_xx]
    grid: {t: [0, 2, 161], x: [0, 6.283185307179586, 512]}
    start: {u: sin(x) + 0.3*cos(2*x) + 0.3}
    refine: 4
  kdv_burgers: # a small coefficient beside two large ones
    equations: [u_t = -6*u*u_x - u_xxx + 0.02*u_xx]
    grid: {t: [0, 4, 161], x: [-15, 15, 256]}
    start: {u: 1.2*exp(-(x + 5)^2/6)}
  modified_kdv:
    equations: [u_t = -6*u^2*u_x - u_xxx]
    grid: {t: [0, 6, 161], x: [-20, 20, 256]}
    start: {u: 1.1/cosh(1.1*(x + 8)) + 0.6/cosh(0.6*x)}
  klein_gordon: # second order in time
    equations: [u_tt = u_xx - u - u^3]
    grid: {t: [0, 10, 201], x: [-10, 10, 160]}
    start: {u: 1.5*exp(-x^2) + 0.5*exp(-(x - 4)^2/2)}
  damped_wave:
    equations: [u_tt = 4*u_xx - 0.5*u_t]
    grid: {t: [0, 5, 201], x: [0, 4, 101]}
    start: {u: exp(-8*(x - 1.7)^2)}
    boundary: neumann
  beam:
    equations: [u_tt = -0.01*u_xxxx]
    grid: {t: [0, 4, 301], x: [0, 1, 64]}
    start: {u: sin(pi*x) + 0.5*sin(2*pi*x) + 0.3*sin(3*pi*x) + 0.2*sin(4*pi*x)}
    boundary: dirichlet
  swift_hohenberg:
    equations: [u_t = -0.5*u - 2*u_xx - u_xxxx - u^3]
    grid: {t: [0, 12, 121], x: [0, 50.26548245743669, 256]}
    start: {u: 0.3*cos(x) + 0.5*sin(0.625*x + 1) + 0.4*cos(1.25*x) + 0.6*sin(0.25*x)}
  coarse_burgers: # 40 by 25 samples
    equations: [u_t = -u*u_x + 0.25*u_xx]
    grid: {t: [0, 3, 25], x: [0, 6.283185307179586, 40]}
    start: {u: sin(x) + 0.5*cos(2*x)}
    refine: 4
  coarse_ks: # 96 by 81 samples
    equations: [u_t = -u*u_x - u_xx - u_xxxx]
    grid: {t: [0, 80, 81], x: [0, 50.26548245743669, 96]}
    start: {u: cos(x/8)*(1 + sin(x/8)) + 0.3*sin(0.75*x + 1)}
    refine: 2
