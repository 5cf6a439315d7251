# Where the fields come from.


rule simulate:
    """Solve a system's equations."""
    output:
        os.path.join(SYSTEM, "clean.nc"),
    log:
        os.path.join(SYSTEM, "logs", "simulate.log"),
    cache: True
    conda:
        "../../environment.yml"
    threads: COSTS["simulate"]["threads"]
    resources:
        mem_mb=cost("simulate", "mem_mb"),
        runtime=cost("simulate", "runtime"),
    params:
        settings=lambda w: encode(system=w.system, simulation=PLAN.entry(case_of(w)).simulation),
        code=code("simulate"),
    script:
        "../scripts/simulate.py"


rule add_noise:
    """Add one seeded draw of noise."""
    input:
        os.path.join(SYSTEM, "clean.nc"),
    output:
        os.path.join(SYSTEM, "noise_{noise}", "seed_{seed}", "data.nc"),
    log:
        os.path.join(SYSTEM, "noise_{noise}", "seed_{seed}", "logs", "add_noise.log"),
    group:
        batch
    conda:
        "../../environment.yml"
    threads: COSTS["add_noise"]["threads"]
    resources:
        mem_mb=cost("add_noise", "mem_mb"),
        runtime=cost("add_noise", "runtime"),
    params:
        settings=lambda w: encode(system=w.system, noise=float(w.noise), seed=int(w.seed)),
        code=code("add_noise"),
    script:
        "../scripts/add_noise.py"


rule load:
    """Read a user's files."""
    input:
        # A file that is missing, oddly named or wrongly dated must not fail the whole plan.
        lambda w: list(filter(is_watchable, PLAN.files(case_of(w)))),
    output:
        os.path.join(DATASET, "data.nc"),
    log:
        os.path.join(DATASET, "logs", "load.log"),
    group:
        batch
    conda:
        "../../environment.yml"
    threads: COSTS["load"]["threads"]
    resources:
        mem_mb=cost("load", "mem_mb"),
        runtime=cost("load", "runtime"),
    params:
        settings=lambda w: encode(
            system=w.dataset,
            path=PLAN.entry(case_of(w)).path,
            read=PLAN.entry(case_of(w)).read,
            **({"is_fitted": True} if PLAN.is_fitted(case_of(w)) else {}),
        ),
        files=lambda w: fingerprint(PLAN.files(case_of(w))),
        code=code("load"),
    script:
        "../scripts/load.py"
