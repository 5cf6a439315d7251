# What `snakemake` runs. docs/reference.md describes every key.
format_version: 1
results_dir: results
systems: [heat1d, heat2d, burgers, kdv, ks, wave1d, heat1d_single_mode, wave1d_single_mode]
noise_levels: [0, 0.01, 0.02, 0.05] # fractions of the clean field's standard deviation
seeds: [0]
methods: [weak, paper]

# Your own files, for example:
#   my_gel: {path: data/gel.npy, read: {axes: [x, y, t]}}
datasets: {}

inference:
  pip_threshold: 0.5

# The prediction that is drawn for each system: at the noise level nearest to this one.
predicted_noise: 0.01
prediction:
  draws: 8
  max_frames: 251

# A system runs only if `systems` lists it. `simulation` reaches the solver and the scoring, never
# discovery. `paper` holds that method's hand-set settings by noise level: the time order, which
# its authors gave it, and the windows and STRidge settings that benchmarks/tune_paper.py chose.
definitions:
  heat1d:
    simulation:
      equations: [u_t = 2*u_xx]
      grid: {t: [0, 0.2, 3000], x: [0, 1, 44]}
      start: {u: sin(pi*x) + 0.6*sin(2*pi*x) + 0.5*sin(3*pi*x)}
      boundary: dirichlet
    dictionary: {max_derivative: 6, max_power: 6}
    paper:
      - from_noise: 0.01
        time_order: 1
        differentiate: {half_width_space: 15, half_width_time: 30, degree: 7}
      - from_noise: 0.02
        time_order: 1
        differentiate: {half_width_space: 20, half_width_time: 30, degree: 8, svd_rank: 15}
        infer: {ridge: 0.0001}
      - from_noise: 0.05
        time_order: 1
        differentiate: {half_width_space: 15, half_width_time: 100, degree: 7, svd_rank: 3}
        infer: {ridge: 0.0001}

  heat2d:
    simulation:
      equations: [u_t = u_xx + u_yy]
      grid: {t: [0, 2, 2001], x: [-2, 2, 64], y: [-2, 2, 64]}
      start: {u: exp(-5*x^2 - 5*y^2)}
      boundary: dirichlet
    dictionary: {max_derivative: 2, max_power: 6}
    paper:
      - from_noise: 0.01
        time_order: 1
        differentiate: {half_width_space: 20, half_width_time: 30, degree: 8, svd_rank: 15}

  burgers:
    simulation:
      equations: [u_t = -u*u_x + 0.1*u_xx]
      grid: {t: [0, 10, 101], x: [-8, 8, 256]}
      start: {u: exp(-(x + 2)^2)}
    dictionary: {max_derivative: 6, max_power: 6}
    paper:
      - from_noise: 0.01
        time_order: 1
        differentiate: {half_width_space: 20, half_width_time: 10, degree: 8}
      - from_noise: 0.05
        time_order: 1
        differentiate: {half_width_space: 30, half_width_time: 20, degree: 8}
        infer: {ridge: 0.0001, term_penalty: 0.06}

  kdv:
    simulation:
      equations: [u_t = -6*u*u_x - u_xxx]
      grid: {t: [0, 20, 201], x: [-30, 30, 512]}
      start: {u: 0.5/cosh((x + 20)/2)^2 + 0.25/cosh((x - 5)/sqrt(8))^2}
    dictionary: {max_derivative: 6, max_power: 6}
    paper:
      - from_noise: 0.01
        time_order: 1
        differentiate: {half_width_space: 30, half_width_time: 20, degree: 8}
        infer: {ridge: 0.0001, term_penalty: 0.15}
      - from_noise: 0.02
        time_order: 1
        differentiate: {half_width_space: 20, half_width_time: 20, degree: 6}
        infer: {ridge: 0.0001, term_penalty: 0.15}
      - from_noise: 0.05
        time_order: 1
        differentiate: {half_width_space: 20, half_width_time: 20, degree: 6}
        infer: {ridge: 0.0001, term_penalty: 0.06}

  ks:
    simulation:
      equations: [u_t = -u*u_x - u_xx - u_xxxx]
      grid: {t: [0, 100, 251], x: [0, 100.53096491487338, 1024]} # 32 pi
      start: {u: cos(x/16)*(1 + sin(x/16))}
    dictionary: {max_derivative: 5, max_power: 5}
    paper:
      - from_noise: 0.01
        time_order: 1
        differentiate: {half_width_space: 20, half_width_time: 20, degree: 6}
        infer: {term_penalty: 0.06}
      - from_noise: 0.02
        time_order: 1
        differentiate: {half_width_space: 30, half_width_time: 10, degree: 6}
        infer: {ridge: 0.1, term_penalty: 0.06}

  wave1d:
    simulation:
      equations: [u_tt = u_xx]
      grid: {t: [0, 3, 1000], x: [0, 1, 100]}
      start: {u: sin(pi*x) + 0.6*sin(2*pi*x) + 0.5*sin(3*pi*x)}
      boundary: dirichlet
    dictionary: {max_derivative: 6, max_power: 6}
    paper:
      - from_noise: 0.01
        time_order: 2
        differentiate: {half_width_space: 20, half_width_time: 30, degree: 8, svd_rank: 15}
        infer: {term_penalty: 0.06}
      - from_noise: 0.02
        time_order: 2
        differentiate: {half_width_space: 15, half_width_time: 100, degree: 7, svd_rank: 3}

  heat1d_single_mode:
    simulation:
      equations: [u_t = 2*u_xx]
      grid: {t: [0, 0.2, 3000], x: [0, 1, 44]}
      start: {u: sin(pi*x)}
      boundary: dirichlet
    dictionary: {max_derivative: 6, max_power: 6}
    paper:
      - from_noise: 0.01
        time_order: 1
        differentiate: {half_width_space: 20, half_width_time: 30, degree: 8, svd_rank: 15}
        infer: {ridge: 0.01}
      - from_noise: 0.02
        time_order: 1
        differentiate: {half_width_space: 20, half_width_time: 30, degree: 8, svd_rank: 15}
        infer: {ridge: 0.1}
      - from_noise: 0.05
        time_order: 1
        differentiate: {half_width_space: 20, half_width_time: 30, degree: 8, svd_rank: 15}

  wave1d_single_mode:
    simulation:
      equations: [u_tt = u_xx]
      grid: {t: [0, 3, 1000], x: [0, 1, 100]}
      start: {u: sin(pi*x)}
      boundary: dirichlet
    dictionary: {max_derivative: 6, max_power: 6}
    paper:
      - from_noise: 0.01
        time_order: 2
        differentiate: {half_width_space: 20, half_width_time: 30, degree: 8, svd_rank: 15}
        infer: {ridge: 0.0001}
      - from_noise: 0.02
        time_order: 2
        differentiate: {half_width_space: 20, half_width_time: 30, degree: 8, svd_rank: 15}
        infer: {ridge: 0.01}
      - from_noise: 0.05
        time_order: 2
        differentiate: {half_width_space: 15, half_width_time: 30, degree: 7}
        infer: {term_penalty: 0.15}

  # Several fields. These three are not in the default `systems`.
  nls: # i psi_t + psi_xx / 2 + |psi|^2 psi = 0, with psi = u + i v
    simulation:
      equations:
        - u_t = -0.5*v_xx - u^2*v - v^3
        - v_t = 0.5*u_xx + u^3 + u*v^2
      grid: {t: [0, 3.141592653589793, 501], x: [-10, 10, 512]}
      start: {u: 2/cosh(x), v: 0}

  reaction_diffusion: # a lambda-omega spiral
    simulation:
      equations:
        - u_t = 0.1*(u_xx + u_yy) + (1 - u^2 - v^2)*u + (u^2 + v^2)*v
        - v_t = 0.1*(v_xx + v_yy) + (1 - u^2 - v^2)*v - (u^2 + v^2)*u
      grid: {t: [0, 10, 101], x: [-10, 10, 128], y: [-10, 10, 128]}
      start: # tanh(r) exp(i (theta - r)), with r kept off zero
        u: tanh(sqrt(x^2 + y^2 + 1e-9))/sqrt(x^2 + y^2 + 1e-9)*(x*cos(sqrt(x^2 + y^2)) + y*sin(sqrt(x^2 + y^2)))
        v: tanh(sqrt(x^2 + y^2 + 1e-9))/sqrt(x^2 + y^2 + 1e-9)*(y*cos(sqrt(x^2 + y^2)) - x*sin(sqrt(x^2 + y^2)))

  navier_stokes: # vorticity w, with the velocities as inputs
    simulation:
      equations: [w_t = -u*w_x - v*w_y + 0.02*(w_xx + w_yy)]
      grid: {t: [0, 8, 101], x: [0, 6.283185307179586, 96], y: [0, 6.283185307179586, 96]}
      start: {w: 2*sin(x)*cos(2*y) + 1.5*cos(3*x + y + 1) + sin(2*x - 3*y + 2) + cos(y)}
      potentials: {psi: w}
      inputs: {u: -psi_y, v: psi_x}
    dictionary: {inputs: [u, v]}
