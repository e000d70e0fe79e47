#!/usr/bin/env bash
# Writes the test meshes from the .geo files beside this script, so that the reader is tested on Gmsh's own output.
set -euo pipefail
cd "$(dirname "$0")"

mesh() {
    local name=$1
    shift
    gmsh -v 1 "${name%%-*}.geo" "$@" -o "$name.msh"
}

mesh rooms-22 -2 -format msh22
mesh rooms-22-binary -2 -format msh22 -bin -save_parametric
mesh rooms-40 -2 -format msh40 -save_parametric
mesh rooms-41 -2 -format msh41 -order 2
mesh rooms-41-binary -2 -format msh41 -bin -save_parametric -save_all
mesh rooms-41-partitioned -2 -format msh41 -part 3 -part_ghosts
mesh sector-layers -2 -format msh22 -setnumber layers 3
mesh sector-tangled -2 -format msh22 -setnumber layers 3 -order 2
mesh sector-order2 -2 -format msh22 -order 2
mesh sector-order3 -2 -format msh22 -order 3 -string 'Mesh.SecondOrderIncomplete = 1;'
mesh octant-order1 -3 -format msh22
mesh octant-order2 -3 -format msh22 -order 2
mesh octant-order4 -3 -format msh22 -order 4 -bin
mesh cylinder -2 -order 2
mesh pipe -3 -order 2
mesh shell -3 -order 2
mesh layered -3
mesh splitter -2
mesh splitter-deep -3 -setnumber deep 1
mesh wedge -3
