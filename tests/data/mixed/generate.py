"""Writes the mesh of duct.geo in each format that has cells of any shape.

It needs meshio, h5py and SciPy, and from Debian gmsh, openfoam, netcdf-bin and cgns-convert.
"""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import h5py
import meshio
import numpy as np
from scipy.io import netcdf_file

HERE = Path(__file__).resolve().parent
BOUNDARIES = {"inlet": 1, "outlet": 2, "walls": 3}
# The sides of each solid, in the order in which Exodus counts them.
SIDES = {
    "hexahedron": [(0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (0, 4, 7, 3), (0, 3, 2, 1), (4, 5, 6, 7)],
    "wedge": [(0, 1, 4, 3), (1, 2, 5, 4), (0, 3, 5, 2), (0, 2, 1), (3, 4, 5)],
    "pyramid": [(0, 1, 4), (1, 2, 4), (2, 3, 4), (0, 4, 3), (0, 3, 2, 1)],
    "tetra": [(0, 1, 3), (1, 2, 3), (0, 3, 2), (0, 2, 1)],
}
CGNS_TYPES = {"triangle": 5, "quad": 7, "tetra": 10, "pyramid": 12, "wedge": 14, "hexahedron": 17}


def run(command, folder=HERE):
    environment = os.environ | {"WM_PROJECT_DIR": "/usr/share/openfoam"}
    subprocess.run(command.split(), cwd=folder, env=environment, check=True, stdout=subprocess.DEVNULL)


def tagged(mesh):
    return [(block, int(tags[0])) for block, tags in zip(mesh.cells, mesh.cell_data["gmsh:physical"], strict=True)]


def write_exodus(mesh):
    with netcdf_file(HERE / "duct.exo", "w", version=2) as file:

        def add(name, values, *dimensions):
            values = np.asarray(values)
            for dimension, length in zip(dimensions, values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, length)
            variable = file.createVariable(name, {"f": "d", "S": "c"}.get(values.dtype.kind, "i"), dimensions)
            variable[:] = values
            return variable

        add("coord", mesh.points.T, "num_dim", "num_nodes")
        solids, sides = [block for block in mesh.cells if block.type in SIDES], {}
        add("eb_prop1", range(1, len(solids) + 1), "num_el_blk")
        for number, block in enumerate(solids, 1):
            dimensions = f"num_el_in_blk{number}", f"num_nod_per_el{number}"
            add(f"connect{number}", block.data + 1, *dimensions).elem_type = block.type.upper()
        cells = [(block.type, nodes) for block in solids for nodes in block.data]
        for element, (kind, nodes) in enumerate(cells, 1):
            sides |= {frozenset(nodes[list(side)]): (element, place) for place, side in enumerate(SIDES[kind], 1)}
        add("ss_prop1", list(BOUNDARIES.values()), "num_side_sets")
        add("ss_names", np.array(list(BOUNDARIES), "S33").view("S1").reshape(3, 33), "num_side_sets", "len_name")
        for number in BOUNDARIES.values():
            found = [sides[frozenset(nodes)] for block, tag in tagged(mesh) if tag == number for nodes in block.data]
            for name, values in zip(["elem", "side"], np.transpose(found), strict=True):
                add(f"{name}_ss{number}", values, f"num_side_ss{number}")
    run("nccopy -k nc4 duct.exo duct-netcdf4.exo")


def write_cgns(mesh, path):
    def node(parent, name, label, data=None):
        group = parent.create_group(name) if name != "HDF5 MotherNode" else parent
        data = np.frombuffer(data.encode(), "i1") if isinstance(data, str) else data
        kind = "MT" if data is None else {"b": "C1", "f": "R4", "d": "R8"}.get(np.asarray(data).dtype.char, "I4")
        group.attrs.update(name=np.array(name, "S33"), label=np.array(label, "S33"), type=np.array(kind, "S3"))
        if data is not None:
            group[" data"] = np.asarray(data, "i4") if kind == "I4" else data
        return group

    with h5py.File(path, "w", track_order=True) as file:
        node(file, "HDF5 MotherNode", "Root Node of HDF5 File")
        file[" format"] = np.frombuffer(b"IEEE_LITTLE_32\0", "i1")
        node(file, "CGNSLibraryVersion", "CGNSLibraryVersion_t", np.float32([3.4]))
        cells = sum(len(block) for block in mesh.cells if block.type in SIDES)
        zone = node(node(file, "Base", "CGNSBase_t", [3, 3]), "fluid", "Zone_t", [[len(mesh.points)], [cells], [0]])
        node(zone, "ZoneType", "ZoneType_t", "Unstructured")
        grid, conditions = node(zone, "GridCoordinates", "GridCoordinates_t"), node(zone, "ZoneBC", "ZoneBC_t")
        for axis, values in zip("XYZ", mesh.points.T, strict=True):
            node(grid, f"Coordinate{axis}", "DataArray_t", values)
        first = 1
        for name, kind in [("cells", None), ("inlet", "BCInflow"), ("outlet", "BCOutflow"), ("walls", "BCWall")]:
            blocks = [block for block, tag in tagged(mesh) if (tag == BOUNDARIES[name] if kind else tag > 3)]
            rows = [[CGNS_TYPES[block.type], *(nodes + 1)] for block in blocks for nodes in block.data]
            section, numbers = node(zone, f"{name} elements", "Elements_t", [20, 0]), [first, first + len(rows) - 1]
            node(section, "ElementRange", "IndexRange_t", numbers)
            node(section, "ElementConnectivity", "DataArray_t", np.concatenate(rows))
            first += len(rows)
            if kind:
                condition = node(conditions, name, "BC_t", kind)
                node(condition, "GridLocation", "GridLocation_t", "FaceCenter")
                node(condition, "PointRange", "IndexRange_t", np.transpose([numbers]))


def write_vtk(mesh):
    plain = meshio.Mesh(mesh.points, mesh.cells, cell_data={"tags": mesh.cell_data["gmsh:physical"]})
    plain.write(HERE / "duct.vtu")
    plain.write(HERE / "duct-text.vtu", binary=False)
    plain.write(HERE / "duct.vtk", binary=True)
    meshio.vtk.write(HERE / "duct-text.vtk", plain, fmt_version="4.2", binary=False)


def write_by_openfoam(case):
    def set_up(settings):
        (case / "system").mkdir(exist_ok=True)
        schemes = "".join(f"{kind}Schemes {{}} " for kind in ["div", "grad", "laplacian"])
        for name, text in [("controlDict", settings), ("fvSchemes", schemes), ("fvSolution", "")]:
            head = f"FoamFile {{ version 2.0; format ascii; class dictionary; object {name}; }}"
            (case / "system" / name).write_text(f"{head} deltaT 1; writeInterval 1; {text}")

    def keep(name):
        shutil.rmtree(HERE / name, ignore_errors=True)
        shutil.copytree(case / "constant/polyMesh", HERE / name, ignore=shutil.ignore_patterns("sets", "[pf]*Zones*"))

    set_up("writeFormat ascii;")
    run(f"gmshToFoam {HERE}/duct.msh", case)
    keep("foam-text")
    run("foamMeshToFluent", case)
    shutil.copy(next(case.glob("fluentInterface/*.msh")), HERE / "duct-fluent.msh")
    set_up("writeFormat binary;")
    run("polyDualMesh 60 -overwrite -concaveMultiCells", case)
    keep("foam-polyhedra")
    run("gzip -n owner faces", HERE / "foam-polyhedra")


if __name__ == "__main__":
    run("gmsh -v 1 -3 duct.geo -format msh22 -order 2 -o duct-order2.msh")
    run("gmsh -v 1 -3 duct.geo -format msh41 -o duct-41.msh")
    duct = meshio.read(HERE / "duct-41.msh")
    (HERE / "duct-41.msh").unlink()
    run("gmsh -v 1 -3 duct.geo -format msh22 -o duct.msh")
    write_exodus(duct)
    write_vtk(duct)
    with tempfile.TemporaryDirectory() as scratch:
        # The format's own library has the last word on the layout.
        write_cgns(duct, Path(scratch) / "draft.cgns")
        run(f"cgnsconvert -a draft.cgns {HERE}/duct-adf.cgns", scratch)
        run("cgnsconvert -h duct-adf.cgns duct.cgns")
        (case := Path(scratch) / "duct").mkdir()
        write_by_openfoam(case)
