# A config that runs in seconds, for the workflow and cluster tests.
systems: [pulse, rod]
noise_levels: [0, 0.02]
methods: [weak]
prediction: {draws: 2}
definitions:
  pulse:
    simulation:
      equations: [u_t = -u*u_x + 0.2*u_xx]
      grid: {t: [0, 3, 61], x: [-5, 5, 96]}
      start: {u: exp(-(x + 1)^2)}
  rod:
    simulation:
      equations: [u_t = u_xx]
      grid: {t: [0, 0.1, 81], x: [0, 1, 48]}
      start: {u: sin(pi*x) + sin(2*pi*x) + sin(3*pi*x)}
      boundary: dirichlet
