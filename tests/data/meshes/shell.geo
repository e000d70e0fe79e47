// The fluid between the spheres of radius 1 and 2 about (1, 0, 0).
SetFactory("OpenCASCADE");
Sphere(1) = {1, 0, 0, 2};
Sphere(2) = {1, 0, 0, 1};
BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
inner() = Surface In BoundingBox{-0.1, -1.1, -1.1, 2.1, 1.1, 1.1};
outer() = Abs(Boundary{ Volume{3}; });
outer() -= inner();
Physical Surface("ball") = inner();
Physical Surface("outer") = outer();
Physical Volume("fluid") = {3};
Mesh.MeshSizeFromCurvature = 9;
Mesh.MeshSizeFromPoints = 0;
