"""Writes the meshes of ../meshes again with meshio, DOLFINx, DOLFIN and Gmsh, to test the readers on their own output.

Usage: python3 generate.py, with Debian's python3-meshio, python3-dolfinx, python3-dolfin and gmsh.
"""

import os
import subprocess
import sys
from pathlib import Path

import meshio
import numpy as np

PHYSICAL = "gmsh:physical"


def source(name):
    return meshio.read(f"../meshes/{name}.msh", "gmsh")


def part(mesh, kind):
    return mesh.cells_dict[kind], mesh.cell_data_dict[PHYSICAL][kind]


def with_meshio():
    source("rooms-41").write("meshio-rooms.xdmf", data_format="XML")
    octant = source("octant-order2")
    for name, kind in [("meshio-octant", "tetra10"), ("meshio-octant-facets", "triangle6")]:
        cells, tags = part(octant, kind)
        meshio.Mesh(octant.points, [(kind, cells)], cell_data={"name_to_read": [tags]}).write(f"{name}.xdmf")
    for name, dim in [("rooms", "-2"), ("octant", "-3")]:
        subprocess.run(["gmsh", "-v", "1", f"../meshes/{name}.geo", dim, "-o", f"gmsh-{name}.su2"], check=True)


def with_dolfinx():
    import ufl
    from dolfinx import io, mesh
    from mpi4py import MPI

    octant = source("octant-order2")
    # DOLFINx lists the edges of a tetrahedron in the opposite order to their vertices.
    cells = octant.cells_dict["tetra10"][:, [0, 1, 2, 3, 9, 8, 5, 7, 6, 4]]
    element = ufl.Mesh(ufl.VectorElement("Lagrange", "tetrahedron", 2))
    domain = mesh.create_mesh(MPI.COMM_SELF, cells, octant.points, element)
    domain.topology.create_connectivity(2, 3)
    dome = mesh.locate_entities_boundary(domain, 2, lambda x: np.isclose(np.linalg.norm(x, axis=0), 1))
    dome = np.sort(dome[(mesh.compute_midpoints(domain, 2, dome) > 1e-9).all(axis=1)])
    facet_tags = mesh.meshtags(domain, 2, dome, np.full(len(dome), 7, np.int32))
    cell_tags = mesh.meshtags(domain, 3, np.arange(len(cells), dtype=np.int32), np.full(len(cells), 3, np.int32))
    facet_tags.name, cell_tags.name = "facet_tags", "cell_tags"
    with io.XDMFFile(MPI.COMM_SELF, "dolfinx-octant.xdmf", "w") as file:
        file.write_mesh(domain)
        file.write_meshtags(cell_tags)
        file.write_meshtags(facet_tags)
    with io.XDMFFile(MPI.COMM_SELF, "dolfinx-octant-facets.xdmf", "w", io.XDMFFile.Encoding.ASCII) as file:
        file.write_meshtags(facet_tags)


def with_dolfin():
    import dolfin

    # A box 1 x 2 x 3, whose side x = 0 has the tag 1, whose side z = 3 has the tag 2, and whose other facets have 0.
    box = dolfin.BoxMesh(dolfin.Point(0, 0, 0), dolfin.Point(1, 2, 3), 1, 2, 1)
    tags = dolfin.MeshFunction("size_t", box, 2, 0)
    dolfin.CompiledSubDomain("near(x[0], 0)").mark(tags, 1)
    dolfin.CompiledSubDomain("near(x[2], 3)").mark(tags, 2)
    dolfin.File("dolfin-box-facets.xml") << tags
    with dolfin.XDMFFile("dolfin-box.xdmf") as file:
        file.write(box)
        file.write(tags)
    # As dolfin-convert writes them: by DOLFIN's numbers for the facets.
    rows = "".join(f'    <entity index="{i}" value="{tag}"/>\n' for i, tag in enumerate(tags.array()))
    function = f'  <mesh_function type="uint" dim="2" size="{tags.size()}">\n{rows}  </mesh_function>\n'
    Path("dolfin-box-numbered.xml").write_text(f"<dolfin>\n{function}</dolfin>\n")
    box.init(2, 3)
    for facet in dolfin.facets(box):
        if facet.exterior():
            box.domains().set_marker((facet.index(), tags[facet]), 2)
    dolfin.File("dolfin-box.xml") << box


if __name__ == "__main__":
    os.chdir(Path(__file__).resolve().parent)
    writers = {"meshio": with_meshio, "dolfinx": with_dolfinx, "dolfin": with_dolfin}
    if len(sys.argv) > 1:
        writers[sys.argv[1]]()
    else:
        # The two DOLFINs cannot share a process.
        for writer in writers:
            subprocess.run([sys.executable, Path(__file__).name, writer], check=True)
