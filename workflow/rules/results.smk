# Tables, figures and reports.


rule compare:
    """Score every run against the truth."""
    input:
        fits(PLAN.cases(CONFIG.systems), CONFIG.methods),
    output:
        summary=report(result("summary.csv"), caption="../report/summary.rst", category="Tables"),
        equations=report(
            result("table1_equations.md"), caption="../report/equations.rst", category="Tables"
        ),
        false_positives=report(
            result("table2_false_positives.md"),
            caption="../report/false_positives.rst",
            category="Tables",
        ),
    log:
        result("logs", "compare.log"),
    conda:
        "../../environment.yml"
    threads: COSTS["compare"]["threads"]
    resources:
        mem_mb=cost("compare", "mem_mb"),
        runtime=cost("compare", "runtime"),
    params:
        settings=PLAN.truths(CONFIG.systems),
        code=code("compare"),
    script:
        "../scripts/compare.py"


rule plot_system:
    """Draw the paper's figures for one system."""
    input:
        clean=os.path.join(SYSTEM, "clean.nc"),
        fits=lambda w: fits(PLAN.cases([w.system]), CONFIG.methods),
        posteriors=lambda w: fits(
            PLAN.cases([w.system], CONFIG.seeds[:1]), CONFIG.methods, ["posterior.nc"]
        ),
        predictions=lambda w: fits(
            [PLAN.predicted_case(w.system)], CONFIG.methods, ["prediction.nc"]
        ),
    output:
        pips=report(
            result("figures", "{system}", "pips.png"),
            caption="../report/pips.rst",
            category="Systems",
            subcategory="{system}",
        ),
        errors=report(
            result("figures", "{system}", "errors.png"),
            caption="../report/errors.rst",
            category="Systems",
            subcategory="{system}",
        ),
        fields=report(
            result("figures", "{system}", "fields.png"),
            caption="../report/fields.rst",
            category="Systems",
            subcategory="{system}",
        ),
    log:
        os.path.join(SYSTEM, "logs", "plot_system.log"),
    conda:
        "../../environment.yml"
    threads: COSTS["plot_system"]["threads"]
    resources:
        mem_mb=cost("plot_system", "mem_mb"),
        runtime=cost("plot_system", "runtime"),
    params:
        settings=lambda w: PLAN.truths([w.system]),
        code=code("plot_system"),
    script:
        "../scripts/plot_system.py"


rule plot_study:
    """Draw recovery rates and calibration over all runs."""
    input:
        result("summary.csv"),
    output:
        recovery=report(
            result("figures", "recovery.png"), caption="../report/recovery.rst", category="Study"
        ),
        calibration=report(
            result("figures", "calibration.png"),
            caption="../report/calibration.rst",
            category="Study",
        ),
    log:
        result("logs", "plot_study.log"),
    conda:
        "../../environment.yml"
    threads: COSTS["plot_study"]["threads"]
    resources:
        mem_mb=cost("plot_study", "mem_mb"),
        runtime=cost("plot_study", "runtime"),
    params:
        settings=encode(),
        code=code("plot_study"),
    script:
        "../scripts/plot_study.py"


rule summarize_dataset:
    """List what each algorithm finds in a user's data."""
    input:
        lambda w: fits([case_of(w)], PLAN.dataset_methods(w.dataset), PLAN.dataset_fits(w.dataset)),
    output:
        summary=report(
            os.path.join(DATASET, "summary.csv"),
            caption="../report/dataset_summary.rst",
            category="Data sets",
            subcategory="{dataset}",
        ),
    log:
        os.path.join(DATASET, "logs", "summarize_dataset.log"),
    conda:
        "../../environment.yml"
    threads: COSTS["summarize_dataset"]["threads"]
    resources:
        mem_mb=cost("summarize_dataset", "mem_mb"),
        runtime=cost("summarize_dataset", "runtime"),
    params:
        settings=encode(),
        code=code("summarize_dataset"),
    script:
        "../scripts/summarize_dataset.py"


rule report_dataset:
    """Write a user's result as `vbpde discover --output` does."""
    input:
        smoothed=os.path.join(DATASET, "weak", "derivatives.nc"),
        posterior=os.path.join(DATASET, "{method}", "posterior.nc"),
        prediction=os.path.join(DATASET, "{method}", "prediction.nc"),
    output:
        page=report(
            os.path.join(DATASET, "{method}", "report.html"),
            caption="../report/dataset_report.rst",
            category="Data sets",
            subcategory="{dataset}",
        ),
        netcdf=os.path.join(DATASET, "{method}", "result.nc"),
        json=os.path.join(DATASET, "{method}", "result.json"),
    log:
        os.path.join(DATASET, "{method}", "logs", "report_dataset.log"),
    conda:
        "../../environment.yml"
    threads: COSTS["report_dataset"]["threads"]
    resources:
        mem_mb=cost("report_dataset", "mem_mb"),
        runtime=cost("report_dataset", "runtime"),
    params:
        settings=lambda w: encode(system=w.dataset, method=w.method),
        code=code("report_dataset"),
    script:
        "../scripts/report_dataset.py"
