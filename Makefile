PYTHON ?= python3
CORES ?= all
# The venv's tools find each other, as in an activated shell.
export PATH := $(CURDIR)/.venv/bin:$(PATH)

.PHONY: results setup test test-cluster lint report benchmarks

results: setup
	.venv/bin/snakemake --cores $(CORES)

setup: .venv/installed

.venv/installed: requirements.txt pyproject.toml
	test -x .venv/bin/python || $(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet -r requirements.txt
	.venv/bin/python -m pip install --quiet --no-deps --editable .
	.venv/bin/python -m compileall -q src
	touch $@

test: setup
	.venv/bin/pytest --numprocesses auto --maxprocesses 4 --dist loadgroup

# Needs root, and Debian's slurm-wlm and munge.
test-cluster: setup
	tests/cluster/run.sh

lint: setup
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/snakefmt --check Snakefile workflow/rules
	.venv/bin/snakemake --lint

report: results
	.venv/bin/snakemake --report report.html

# DATA is the folder with the third-party files, and MEASURED that of the measurements; see docs/results.md.
benchmarks: setup
	.venv/bin/python -m pip install --quiet --constraint requirements.txt --editable '.[benchmarks]'
	for name in foreign_physics varying wider_physics calibration correlated instruments \
			'time_series --draws 5' 'accuracy --draws 5' 'experiments --draws 3' \
			solved/kinds solved/sensors solved/sparse solved/against_classical functions/study \
			solved/movies solved/movie_cost solved/steady 'solved/ranking --first-seed 6000' 'solved/bands --first-seed 6000' \
			flows/study generalisation against_pysindy scale reading workflow_time; do \
		set -- $$name; script=$$1; shift; \
		.venv/bin/python benchmarks/$$script.py "$$@" $(if $(DATA),--data '$(DATA)') || failed=1; \
	done; \
	for name in measured speed; do \
		.venv/bin/python benchmarks/$$name.py $(if $(DATA),--data '$(DATA)') \
			$(if $(MEASURED),--measured '$(MEASURED)') || failed=1; \
	done; \
	for name in $(if $(MEASURED),references discoveries); do \
		.venv/bin/python benchmarks/solved/$$name.py --measured '$(MEASURED)' || failed=1; \
	done; \
	test -z "$$failed"
