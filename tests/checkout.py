"""A copy of the project in which tests can run Snakemake and edit files."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import yaml
from fields import ROOT

SMALL = yaml.safe_load((ROOT / "tests" / "workflow" / "small.yaml").read_text())


class Checkout:
    def __init__(self, folder, **config):
        self.folder, self.flags = Path(folder), []
        for name in ("src", "workflow", "profiles", "examples"):
            shutil.copytree(
                ROOT / name, self.folder / name, ignore=shutil.ignore_patterns("*.egg-info")
            )
        for name in ("Snakefile", "config.yaml", "environment.yml"):
            shutil.copy(ROOT / name, self.folder)
        self.config = SMALL | config
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        self.environment = os.environ | {"PYTHONPATH": str(self.folder / "src"), "PATH": path}

    def move_to(self, folder):
        """Work in another folder from now on, with this copy's Snakefile."""
        self.flags, self.folder = ["--snakefile", str(self.folder / "Snakefile")], Path(folder)

    def start(self, *flags, **changes):
        (self.folder / "test.yaml").write_text(yaml.safe_dump(self.config | changes))
        return subprocess.Popen(
            [
                sys.executable,
                "-m",
                "snakemake",
                "--configfile",
                "test.yaml",
                "--cores",
                "2",
                *self.flags,
                *flags,
            ],
            cwd=self.folder,
            env=self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

    def run(self, *flags, fails=False, **changes):
        process = self.start(*flags, **changes)
        output = process.communicate(timeout=600)[0]
        assert bool(process.returncode) == fails, output
        return output

    def pending(self, **changes):
        """The jobs that a run would start, each as its folder under results/ and its rule."""
        logs = re.findall(
            r"^    log: results/(.*)\.log$", self.run("--dry-run", **changes), re.MULTILINE
        )
        return {log.replace("logs/", "") for log in logs}

    def read(self, name):
        return (self.folder / "results" / name).read_text()
