// A duct of 3 x 1 x 1: hexahedra, then pyramids and tetrahedra, and beside them prisms. gmsh -3 duct.geo
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {2, 0, 0};
Point(4) = {2, 1, 0}; Point(5) = {1, 1, 0}; Point(6) = {0, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5}; Line(5) = {5, 6}; Line(6) = {6, 1}; Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {2, 3, 4, -7}; Plane Surface(2) = {2};
Transfinite Curve{1:7} = 3; Transfinite Surface{1, 2}; Recombine Surface{1};
near[] = Extrude {0, 0, 1} { Surface{1}; Layers{2}; Recombine; };
middle[] = Extrude {0, 0, 1} { Surface{2}; Layers{2}; Recombine; };
Mesh.MeshSizeMin = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
far[] = Extrude {1, 0, 0} { Surface{middle[3]}; };

Physical Surface("inlet", 1) = {near[5]};
Physical Surface("outlet", 2) = {far[0]};
Physical Surface("walls", 3) = {1, 2, near[{0, 2, 4}], middle[{0, 2, 4}], far[{2:5}]};
Physical Volume("near", 4) = {near[1]};
Physical Volume("far", 5) = {middle[1], far[1]};
