"""Runs the named benchmarks, or all of them. benches/run.sh installs what they need and calls this."""

import argparse

from baseline import baseline
from closed_forms import closed_forms
from flows import cylinder_3d, flows
from harness import processor_ticks
from heat import dye, heat_schemes
from large_meshes import bend_size, unstructured
from model import many_ranks, model
from post import post
from precision import precision
from races import dolfinx, dolfinx_3d, dolfinx_bend, freefem, ngsolve, ngsolve_heat
from scaling import avx2, parallel, size, size_3d
from stabilize import stabilize
from steady_3d import foam_cavity, foam_cylinder, foam_mesh, steady_size
from sweep import sweep
from taylor_green import taylor_green, taylor_green_precision

RACES = [freefem, dolfinx, ngsolve, ngsolve_heat, dolfinx_3d, dolfinx_bend, taylor_green]
RACES += [foam_cylinder, foam_cavity, foam_mesh]
ALL = [
    flows,
    cylinder_3d,
    *RACES,
    parallel,
    size,
    size_3d,
    bend_size,
    steady_size,
    unstructured,
    avx2,
    precision,
    taylor_green_precision,
    model,
    many_ranks,
    baseline,
    heat_schemes,
    dye,
    stabilize,
    sweep,
    closed_forms,
    post,
]
BENCHMARKS = {benchmark.__name__.replace("_", "-"): benchmark for benchmark in ALL}

if __name__ == "__main__":
    listing = "\n".join(f"  {name:<24}{benchmark.__doc__}" for name, benchmark in BENCHMARKS.items())
    parser = argparse.ArgumentParser("benches/run.sh", epilog=listing, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help="the benchmarks to run; all if none")
    names = parser.parse_args().names or list(BENCHMARKS)
    if unknown := [name for name in names if name not in BENCHMARKS]:
        parser.error(f"there is no benchmark {unknown[0]}; choose from\n{listing}")
    for name in names:
        before = processor_ticks()
        BENCHMARKS[name]()
        stolen, total = (now - then for now, then in zip(processor_ticks(), before, strict=True))
        print(f"During `{name}` the host withheld {100 * stolen / total:.1f} % of the processor time.", flush=True)
