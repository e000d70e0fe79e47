// A pipe that forks into two narrower ones, in millimetres: gmsh -3 -order 2 branch.geo
SetFactory("OpenCASCADE");
DefineConstant[h = 2.2, edges = 14, skin = 0.55];
Cylinder(1) = {-4, 0, 0, 4, 0, 0, 3};
Sphere(2) = {0, 0, 0, 3};
Cylinder(3) = {0, 0, 0, 20*Cos(0.45), 20*Sin(0.45), 0, 2.3};
Cylinder(4) = {0, 0, 0, 18*Cos(0.75), -18*Sin(0.75), 0, 1.8};
BooleanUnion(5) = { Volume{1}; Delete; }{ Volume{2:4}; Delete; };

// The wall's shear needs thin cells along the wall. So the inlet pipe is swept from a section that has a ring of them.
Cylinder(6) = {-5, 0, 0, 1, 0, 0, 3 - skin};
BooleanFragments{ Volume{5, 6}; Delete; }{}
Recursive Delete { Volume{Volume In BoundingBox{-5.1, -3, -3, -3.9, 3, 3}}; }
section() = Surface In BoundingBox{-4.1, -4, -4, -3.9, 4, 4};
Extrude {-12, 0, 0} { Surface{section()}; Layers{Ceil(8/h)}; }
Transfinite Curve{Curve In BoundingBox{-4.1, -4, -4, -3.9, 4, 4}} = Max(edges, Ceil(19/h)) + 1;

inlet() = Surface In BoundingBox{-17, -4, -4, -15, 4, 4};
wide() = Surface In BoundingBox{15, 5, -4, 21, 12, 4};
narrow() = Surface In BoundingBox{10, -15, -4, 16, -9, 4};
wall() = Abs(CombinedBoundary{ Volume{:}; });
wall() -= {inlet(), wide(), narrow()};
Physical Surface("inlet") = inlet();
Physical Surface("wide") = wide();
Physical Surface("narrow") = narrow();
Physical Surface("wall") = wall();
Physical Volume("fluid") = Volume{:};
Mesh.MeshSizeMax = h;
Mesh.MeshSizeFromCurvature = 9;
Mesh.HighOrderOptimize = 1;
