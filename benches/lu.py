"""The project's sparse LU beside faer's. The measuring is in rust/lu.rs, which needs the library's private parts."""

import subprocess

from harness import ROOT


def lu() -> None:
    """The sparse LU beside faer's, on the subdomains and on a coarse matrix."""
    command = ["cargo", "test", "--release", "--locked", "--lib", "--features=lu-benchmark", "--quiet"]
    subprocess.run([*command, "--", "lu_benchmark", "--nocapture"], cwd=ROOT, check=True)
