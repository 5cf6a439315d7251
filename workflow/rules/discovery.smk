# From fields to equations. No rule here is given a true equation.


rule differentiate:
    """Take pointwise derivatives (paper), or measure the noise and smooth (weak)."""
    input:
        os.path.join(CASE, "data.nc"),
    output:
        os.path.join(RUN, "derivatives.nc"),
    log:
        os.path.join(RUN, "logs", "differentiate.log"),
    cache: True
    group:
        batch
    conda:
        "../../environment.yml"
    threads: COSTS["differentiate"]["threads"]
    resources:
        mem_mb=cost("differentiate", "mem_mb"),
        runtime=cost("differentiate", "runtime"),
    params:
        settings=stage_settings("differentiate"),
        code=lambda w: code(PLAN.script("differentiate", w.case)),
        script=lambda w: PLAN.script("differentiate", w.case),
    script:
        "../scripts/{params.script}.py"


rule build_dictionary:
    """Evaluate every candidate term."""
    input:
        os.path.join(RUN, "derivatives.nc"),
        samples_of_fit,
    output:
        os.path.join(RUN, "dictionary.nc"),
    log:
        os.path.join(RUN, "logs", "build_dictionary.log"),
    cache: True
    group:
        batch
    conda:
        "../../environment.yml"
    threads: COSTS["build_dictionary"]["threads"]
    resources:
        mem_mb=cost("build_dictionary", "mem_mb"),
        runtime=cost("build_dictionary", "runtime"),
    params:
        settings=stage_settings("build_dictionary"),
        code=lambda w: code(PLAN.script("build_dictionary", w.case)),
        script=lambda w: PLAN.script("build_dictionary", w.case),
    script:
        "../scripts/{params.script}.py"


rule vb_infer:
    """Select terms under a spike-and-slab prior, or fit a law that is named."""
    input:
        os.path.join(RUN, "dictionary.nc"),
        beside_dictionary,
    output:
        os.path.join(RUN, "posterior.nc"),
    log:
        os.path.join(RUN, "logs", "vb_infer.log"),
    cache: True
    group:
        batch
    conda:
        "../../environment.yml"
    threads: COSTS["vb_infer"]["threads"]
    resources:
        mem_mb=cost("vb_infer", "mem_mb"),
        runtime=cost("vb_infer", "runtime"),
    params:
        settings=stage_settings("vb_infer"),
        code=lambda w: code(PLAN.script("vb_infer", w.case)),
        script=lambda w: PLAN.script("vb_infer", w.case),
    script:
        "../scripts/{params.script}.py"


rule sindy_baseline:
    """Fit STLSQ and STRidge to the same dictionary."""
    input:
        os.path.join(RUN, "dictionary.nc"),
    output:
        os.path.join(RUN, "baseline.nc"),
    log:
        os.path.join(RUN, "logs", "sindy_baseline.log"),
    cache: True
    group:
        batch
    conda:
        "../../environment.yml"
    threads: COSTS["sindy_baseline"]["threads"]
    resources:
        mem_mb=cost("sindy_baseline", "mem_mb"),
        runtime=cost("sindy_baseline", "runtime"),
    params:
        settings=stage_settings("sindy_baseline"),
        code=code("sindy_baseline"),
    script:
        "../scripts/sindy_baseline.py"


rule predict:
    """Integrate the discovered equation and draws from its posterior."""
    input:
        posterior=os.path.join(RUN, "posterior.nc"),
        # Either method's equation starts from the smooth copy that the weak method makes.
        smoothed=os.path.join(CASE, "weak", "derivatives.nc"),
    output:
        os.path.join(RUN, "prediction.nc"),
    log:
        os.path.join(RUN, "logs", "predict.log"),
    cache: True
    group:
        batch
    conda:
        "../../environment.yml"
    threads: COSTS["predict"]["threads"]
    resources:
        mem_mb=cost("predict", "mem_mb"),
        runtime=cost("predict", "runtime"),
    params:
        settings=stage_settings("predict"),
        code=code("predict"),
    script:
        "../scripts/predict.py"
