"""The workflow end to end. The tests share one finished run, and leave it as they found it."""

import contextlib
import copy
import csv
import hashlib
import json
import os
import signal
import time

import numpy as np
import pytest
import xarray as xr
from checkout import SMALL, Checkout
from fields import burgers, heat, noisy
from flows import MOMENTUM, sampled, wake

import vbpde
from vbpde.cli import main
from vbpde.compare.scores import read_summary

pytestmark = pytest.mark.xdist_group("workflow")

STAGES = ("differentiate", "build_dictionary", "vb_infer", "sindy_baseline")
TABLES = {"compare", "plot_study"}
PLOTS = {"systems/pulse/plot_system", "systems/rod/plot_system"}
MINE = "datasets/mine"
REPORT = {f"{MINE}/weak/predict", f"{MINE}/weak/report_dataset"}


def runs(stages, systems=("pulse", "rod"), levels=("0", "0.02"), method="weak"):
    cases = [f"systems/{s}/noise_{level}/seed_0" for s in systems for level in levels]
    return {
        f"{case}/{stage}" if stage == "add_noise" else f"{case}/{method}/{stage}"
        for case in cases
        for stage in stages
    }


def predictions(*systems):
    return runs(["predict"], systems or ("pulse", "rod"), ["0"])


def mine(*stages):
    return {f"{MINE}/weak/{stage}" for stage in stages} | {f"{MINE}/summarize_dataset"}


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    checkout = Checkout(tmp_path_factory.mktemp("done"), datasets={"mine": "mine.nc"})
    noisy(burgers(), 0.02).rename("u").to_netcdf(checkout.folder / "mine.nc")
    checkout.environment["SNAKEMAKE_OUTPUT_CACHE"] = str(tmp_path_factory.mktemp("cache"))
    checkout.run("--cache")
    return checkout


@contextlib.contextmanager
def edited(path, extra=b"\n# edited\n"):
    before, stat = path.read_bytes(), path.stat()
    path.write_bytes(before + extra)
    try:
        yield
    finally:
        path.write_bytes(before)
        os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))


def test_the_summary(done):
    rows = read_summary(done.folder / "results" / "summary.csv")
    assert len(rows) == 2 * 2 * 4
    assert all(r["exact"] and r["verdict"] == "identified" for r in rows if r["algorithm"] == "vb")
    assert "| **pulse** | weak | VB | 0 | 0 |" in done.read("table2_false_positives.md")
    assert "|  | weak | search | 0 | 0 |" in done.read("table2_false_positives.md")
    assert "| weak, VB |" in done.read("table1_equations.md")


def test_three_doors_give_the_same_numbers(done, capsys):
    path = done.folder / "mine.nc"
    main(["discover", str(path), "--json"])
    in_python = vbpde.discover(vbpde.load(path)).to_dict()
    assert (
        in_python
        == json.loads(capsys.readouterr().out)
        == json.loads(done.read(f"{MINE}/weak/result.json"))
    )


def test_the_workflow_judges_the_papers_equation_as_python_does(tmp_path):
    burgers(201, 401).rename("u").to_netcdf(path := tmp_path / "a.nc")
    entry = {"path": str(path), "methods": ["paper"], "dictionary": {"max_power": 2}}
    Checkout(tmp_path, systems=[], datasets={"mine": entry}).run(
        stored := f"results/{MINE}/paper/posterior.nc"
    )
    record = vbpde.Result.load(tmp_path / stored).to_dict()
    assert record == vbpde.discover(vbpde.load(path), "paper", max_power=2).to_dict()
    assert record["equations"][0]["verdict"] == "identified" and record["ranges"]


def test_three_doors_fit_the_same_numbers(tmp_path, capsys):
    law, paths = "u_t = -u*u_x + nu*u_xx", [str(tmp_path / name) for name in ("a.nc", "b.nc")]
    for seed, path in enumerate(paths):
        noisy(burgers(), 0.02, seed).rename("u").to_netcdf(path)
    checkout = Checkout(tmp_path, systems=[], datasets={"mine": {"path": paths, "equations": law}})
    checkout.run()
    main(["fit", *paths, "--equation", law, "--json"])
    assert (
        vbpde.fit([vbpde.load(path) for path in paths], law).to_dict()
        == json.loads(capsys.readouterr().out)
        == json.loads(checkout.read(f"{MINE}/weak/result.json"))
    )
    stored = vbpde.Result.load(tmp_path / "results" / MINE / "weak" / "result.nc")
    assert json.loads(stored.posterior.attrs["settings"])["equations"] == [law]
    assert checkout.read(f"{MINE}/weak/report.html").count('alt="Data minus prediction"') == 2
    changed = {"mine": {"path": paths, "equations": [f"{law} - k*u"]}}
    assert checkout.pending(datasets=changed) == mine("build_dictionary", "vb_infer") | REPORT


def test_three_doors_fit_the_same_flow(tmp_path, capsys):
    sampled(wake, 0.01).to_netcdf(path := str(tmp_path / "a.nc"))
    entry = {"path": path, "dictionary": {"velocity": ["u", "v"]}, "equations": MOMENTUM}
    Checkout(tmp_path, systems=[], datasets={"mine": entry}).run(
        stored := f"results/{MINE}/weak/posterior.nc"
    )
    main(["fit", path, "--velocity", "u,v", "--equation", ";".join(MOMENTUM), "--json"])
    assert (
        vbpde.fit(vbpde.load(path), MOMENTUM, velocity=["u", "v"]).to_dict()
        == json.loads(capsys.readouterr().out)
        == vbpde.Result.load(tmp_path / stored).to_dict()
    )


def test_three_doors_solve_the_same_law(tmp_path, capsys):
    """Two sensors, for which the weak form's stages have nothing to make."""
    u = noisy(heat((1,), frames=30, points=4)[:, 1:3], 0.01).rename("u")
    u.to_netcdf(path := str(tmp_path / "a.nc"))
    law, known = "u_t = u_xx/tau; u(x=0) = 0; u(x=1) = 0", {"sensor lag": 0}
    entry = {"path": path, "equations": law, "instrument": known}
    checkout = Checkout(tmp_path, systems=[], datasets={"mine": entry})
    checkout.run()
    main(["fit", path, "--equation", law, "--instrument", "sensor lag=0", "--json"])
    assert (
        vbpde.fit(vbpde.load(path), law, instrument=known).to_dict()
        == json.loads(capsys.readouterr().out)
        == json.loads(checkout.read(f"{MINE}/weak/result.json"))
    )
    assert "; tau = 0." in checkout.read(f"{MINE}/summary.csv")
    changed = {"mine": entry | {"instrument": {"noise": 0.01}}}
    assert checkout.pending(datasets=changed) == mine("build_dictionary", "vb_infer") | REPORT


def test_three_doors_discover_the_same_law_of_a_short_series(tmp_path, capsys):
    """It has replicates, so the weak form's stages and the baselines have nothing to make."""
    t = np.linspace(0, 4, 9).repeat(2)
    u = 3 * np.exp(-0.7 * t) + np.random.default_rng(0).normal(0, 0.01, len(t))
    np.savetxt(
        path := str(tmp_path / "a.csv"), np.c_[t, u], delimiter=",", header="t,u", comments=""
    )
    known = {"noise": 0.01}
    entry = {"path": path, "instrument": known, "validate": path}
    checkout = Checkout(tmp_path, systems=[], datasets={"mine": entry})
    checkout.run()
    main(["discover", path, "--instrument", "noise=0.01", "--json"])
    assert (
        vbpde.discover(vbpde.load(path), instrument=known).to_dict()
        == json.loads(capsys.readouterr().out)
        == json.loads(checkout.read(f"{MINE}/weak/result.json"))
    )
    assert "u_t = -0." in checkout.read(f"{MINE}/summary.csv")
    main(["validate", str(tmp_path / "results" / MINE / "weak"), path, "--json"])
    assert capsys.readouterr().out == checkout.read(f"{MINE}/weak/validation.json")


def test_laws_are_put_to_work_from_a_folder_of_ones_own(tmp_path):
    checkout, own = Checkout(tmp_path / "vbpde"), tmp_path / "own"
    own.mkdir()
    t, law = np.linspace(0, 4, 20), "u_t = -k*u"
    u = noisy(xr.DataArray(3 * np.exp(-0.7 * t), {"t": t}, name="u"), 0.02)
    u.to_netcdf(own / "well 1.nc")
    (own / "well 2.nc").write_text("not NetCDF")
    datasets = {
        "plate": {"path": "well*.nc", "each": True, "equations": law},
        "rivals": {"path": "well 1.nc", "laws": {"first order": law}},
    }
    checkout.config |= {"systems": [], "datasets": datasets}
    checkout.move_to(own)
    checkout.run()
    good, bad = csv.DictReader(checkout.read("datasets/plate/parameters.csv").splitlines())
    assert float(good["mean"]) == vbpde.fit(u, law).parameters["k"].mean
    assert bad["file"] == "well 2.nc" and bad["verdict"].startswith("failed: ")
    ranking = vbpde.rank(u, {"first order": law}).to_dict()
    assert json.loads(checkout.read("datasets/rivals/ranking.json")) == ranking
    u[1:].to_netcdf(own / "well 2.nc")
    assert checkout.pending() == {
        "datasets/plate/files/well_2/analyse_file",
        "datasets/plate/list_parameters",
    }


def test_files_describe_themselves(done):
    for path in (done.folder / "results").rglob("*.nc"):
        with xr.open_dataset(path) as stored:
            assert stored.attrs["format_version"] == 1 and stored.coords
            assert {"settings", "seed", "package_versions", "input_digests"} <= stored.attrs.keys()
    case = done.folder / "results/systems/rod/noise_0.02/seed_0"
    attrs = xr.load_dataset(case / "weak/derivatives.nc").attrs
    assert json.loads(attrs["input_digests"]) == [
        ["data.nc", hashlib.sha256((case / "data.nc").read_bytes()).hexdigest()]
    ]


def test_discovery_is_never_given_the_truth(done):
    for path in (done.folder / "results/systems").rglob("weak/*.nc"):
        assert "simulation" not in xr.load_dataset(path).attrs["settings"]


def test_a_second_run_does_nothing(done):
    assert done.pending() == set()


def test_one_changed_system(done):
    definitions = copy.deepcopy(SMALL["definitions"])
    definitions["rod"]["simulation"]["equations"] = ["u_t = 0.9*u_xx"]
    own = runs(["add_noise", *STAGES], ["rod"]) | predictions("rod")
    assert done.pending(definitions=definitions) == own | TABLES | {
        "systems/rod/simulate",
        "systems/rod/plot_system",
    }


def test_one_more_noise_level(done):
    expected = runs(["add_noise", *STAGES], levels=["0.1"]) | TABLES | PLOTS
    assert done.pending(noise_levels=[0, 0.02, 0.1]) == expected


def test_an_inference_setting(done):
    expected = runs(["vb_infer"]) | predictions() | TABLES | PLOTS | mine("vb_infer") | REPORT
    assert done.pending(inference={"pip_threshold": 0.9}) == expected


def test_a_baseline_setting(done):
    expected = runs(["sindy_baseline"]) | TABLES | PLOTS | mine("sindy_baseline")
    assert done.pending(baseline={"thresholds": 30}) == expected


def test_one_systems_dictionary(done):
    definitions = copy.deepcopy(SMALL["definitions"])
    definitions["rod"]["dictionary"] = {"max_power": 2}
    expected = runs(STAGES[1:], ["rod"]) | predictions("rod") | TABLES | {"systems/rod/plot_system"}
    assert done.pending(definitions=definitions) == expected


def test_a_users_file(done):
    with edited(done.folder / "mine.nc"):
        assert done.pending() == {f"{MINE}/load"} | mine(*STAGES) | REPORT


def test_an_older_file_in_a_users_files_place(done):
    with edited(done.folder / "mine.nc"):
        os.utime(done.folder / "mine.nc", (0, 0))
        assert f"{MINE}/load" in done.pending()


def test_oddly_named_files_and_a_stack(tmp_path):
    u, odd = burgers(9, 8).rename("u"), "run {b} <i>.nc"
    stacked = {"path": "traces", "read": {"stack": "x", "coordinates": {"x": "x.txt"}}}
    checkout = Checkout(tmp_path, systems=[], datasets={"odd": odd, "stacked": stacked})
    u.to_netcdf(tmp_path / odd)
    (tmp_path / "traces").mkdir()
    (tmp_path / "x.txt").write_text("\n".join(map(str, u["x"].values)))
    for index, trace in enumerate(u.T):
        trace.to_pandas().to_csv(tmp_path / "traces" / f"{index}.csv")
    checkout.run(*(f"results/datasets/{name}/data.nc" for name in ("odd", "stacked")))
    for path in tmp_path.rglob("data.nc"):
        xr.testing.assert_allclose(xr.load_dataset(path)["u"], u)
    assert not any(job.endswith("load") for job in checkout.pending())
    with edited(tmp_path / odd), edited(tmp_path / "x.txt"):
        assert {"datasets/odd/load", "datasets/stacked/load"} <= checkout.pending()


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        (
            "propose/weak/beam.py",
            runs(["vb_infer"]) | predictions() | TABLES | PLOTS | mine("vb_infer") | REPORT,
        ),
        ("solvers/spectral.py", None),
        ("compare/figures.py", PLOTS | {"plot_study"}),
        ("report/report.html", {f"{MINE}/weak/report_dataset"}),
        ("cli/flags.py", set()),
    ],
)
def test_library_code(done, file, expected):
    simulated = runs(["add_noise", *STAGES]) | {"systems/pulse/simulate", "systems/rod/simulate"}
    with edited(done.folder / "src" / "vbpde" / file):
        assert done.pending() == (
            simulated | predictions() | TABLES | PLOTS if expected is None else expected
        )


def test_a_second_checkout_reuses_the_cache(done, tmp_path):
    second = Checkout(
        tmp_path, systems=["rod"], noise_levels=[0.02], seeds=[0, 1], methods=["weak", "paper"]
    )
    second.environment["SNAKEMAKE_OUTPUT_CACHE"] = done.environment["SNAKEMAKE_OUTPUT_CACHE"]
    second.run("results/summary.csv", "--cache")
    results = tmp_path / "results" / "systems" / "rod"
    logs = [log for log in results.rglob("*.log") if log.stat().st_size]  # a cached job writes none
    computed = {str(log.relative_to(results).parents[1]) for log in logs if log.stem in STAGES}
    assert computed == {
        f"noise_0.02/{run}" for run in ("seed_0/paper", "seed_1/paper", "seed_1/weak")
    }
    assert results / "logs" / "simulate.log" not in logs

    entries = {}  # every file in the cache belongs to one job, whichever checkout made it
    for checkout in (done, second):
        for link in (p for p in (checkout.folder / "results").rglob("*.nc") if p.is_symlink()):
            entries.setdefault(link.resolve(), set()).add(link.relative_to(checkout.folder))
    assert len(entries) > 30 and all(len(jobs) == 1 for jobs in entries.values())


def test_a_killed_run_on_one_core_ends_as_an_undisturbed_one_on_two(done, tmp_path):
    checkout = Checkout(tmp_path)
    process = checkout.start("results/summary.csv", "--cores", "1")
    while not (started := list(tmp_path.rglob("vb_infer.log"))):
        assert process.poll() is None
        time.sleep(0.01)
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    folder = started[0].parents[1]
    for name in ("posterior.nc", ".posterior.0.partial.nc"):
        (folder / name).write_bytes(b"half a file")
    checkout.run("results/summary.csv", "--cores", "1")
    assert checkout.read("summary.csv") == done.read("summary.csv")
    assert not list(tmp_path.rglob("*.partial*"))


def test_a_bad_file_stops_nothing_else(done, tmp_path):
    datasets = {"bad": "bad.mat", "gone": "gone.nc", "good": str(done.folder / "mine.nc")}
    checkout = Checkout(tmp_path, systems=[], datasets=datasets)
    (tmp_path / "bad.mat").write_bytes(b"not a MATLAB file")
    output = checkout.run("--keep-going", fails=True)
    assert (
        "bad.mat: It does not start as a .mat file does" in output
        and "Traceback" not in checkout.read("datasets/bad/logs/load.log")
    )
    assert "No such file" in checkout.read("datasets/gone/logs/load.log")
    assert "identified" in checkout.read("datasets/good/weak/report.html")


def test_the_snakemake_report(done):
    done.run("--report", "report.html")
    assert "hold the true coefficient" in (done.folder / "report.html").read_text()
