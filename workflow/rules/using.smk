# Putting a law to work: rivals, further runs, and many files.


rule rank:
    """Give the probability of each of a data set's `laws`."""
    input:
        lambda w: list(filter(is_watchable, PLAN.files(case_of(w)))),
    output:
        record=os.path.join(DATASET, "ranking.json"),
        laws=directory(os.path.join(DATASET, "laws")),
    log:
        os.path.join(DATASET, "logs", "rank.log"),
    conda:
        "../../environment.yml"
    threads: COSTS["rank"]["threads"]
    resources:
        mem_mb=cost("rank", "mem_mb"),
        runtime=cost("rank", "runtime"),
    params:
        settings=lambda w: encode(
            system=w.dataset,
            path=PLAN.entry(case_of(w)).path,
            read=PLAN.entry(case_of(w)).read,
            laws=list(PLAN.entry(case_of(w)).laws.items()),
            instrument=PLAN.entry(case_of(w)).instrument,
        ),
        files=lambda w: fingerprint(PLAN.files(case_of(w))),
        code=code("rank"),
    script:
        "../scripts/rank.py"


rule validate:
    """Check a data set's result on further runs."""
    input:
        result=os.path.join(DATASET, "{method}", "result.nc"),
        files=lambda w: list(filter(is_watchable, PLAN.validation_files(w.dataset))),
    output:
        json=os.path.join(DATASET, "{method}", "validation.json"),
        netcdf=os.path.join(DATASET, "{method}", "validation.nc"),
    log:
        os.path.join(DATASET, "{method}", "logs", "validate.log"),
    conda:
        "../../environment.yml"
    threads: COSTS["validate"]["threads"]
    resources:
        mem_mb=cost("validate", "mem_mb"),
        runtime=cost("validate", "runtime"),
    params:
        settings=lambda w: encode(
            path=PLAN.entry(case_of(w)).validate, read=PLAN.entry(case_of(w)).read
        ),
        files=lambda w: fingerprint(PLAN.validation_files(w.dataset)),
        code=code("validate"),
    script:
        "../scripts/validate.py"


rule analyse_file:
    """Analyse one file of a data set with `each`. A bad file gets a row that says why."""
    input:
        lambda w: list(filter(is_watchable, PLAN.member_files(w.dataset, w.member))),
    output:
        os.path.join(DATASET, "files", "{member}", "parameters.json"),
    log:
        os.path.join(DATASET, "files", "{member}", "logs", "analyse_file.log"),
    conda:
        "../../environment.yml"
    threads: COSTS["analyse_file"]["threads"]
    resources:
        mem_mb=cost("analyse_file", "mem_mb"),
        runtime=cost("analyse_file", "runtime"),
    params:
        settings=lambda w: PLAN.member_settings(w.dataset, w.member),
        files=lambda w: fingerprint(PLAN.member_files(w.dataset, w.member)),
        code=code("analyse_file"),
    script:
        "../scripts/analyse_file.py"


rule list_parameters:
    """Gather the parameters of all those files in one table."""
    input:
        lambda w: [
            result("datasets", w.dataset, "files", member, "parameters.json")
            for member in PLAN.members[w.dataset]
        ],
    output:
        report(
            os.path.join(DATASET, "parameters.csv"),
            caption="../report/parameters.rst",
            category="Data sets",
            subcategory="{dataset}",
        ),
    log:
        os.path.join(DATASET, "logs", "list_parameters.log"),
    conda:
        "../../environment.yml"
    threads: COSTS["list_parameters"]["threads"]
    resources:
        mem_mb=cost("list_parameters", "mem_mb"),
        runtime=cost("list_parameters", "runtime"),
    params:
        settings=lambda w: encode(members=list(PLAN.members[w.dataset])),
        code=code("list_parameters"),
    script:
        "../scripts/list_parameters.py"
