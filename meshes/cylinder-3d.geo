// Channel with a cylinder along z, Schaefer-Turek benchmarks 3D-1Z and 3D-3Z. The cells are straight: the case curves the wall.
// gmsh -3 cylinder-3d.geo
DefineConstant[ edges = 16, growth = 0.6, wake = 0.11, far = 0.22, layers = 6 ];
Point(1) = {0, 0, 0}; Point(2) = {2.5, 0, 0}; Point(3) = {2.5, 0.41, 0}; Point(4) = {0, 0.41, 0};
Point(5) = {0.5, 0.2, 0};
Point(6) = {0.55, 0.2, 0}; Point(7) = {0.5, 0.25, 0}; Point(8) = {0.45, 0.2, 0}; Point(9) = {0.5, 0.15, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Circle(5) = {6, 5, 7}; Circle(6) = {7, 5, 8}; Circle(7) = {8, 5, 9}; Circle(8) = {9, 5, 6};
Transfinite Curve{5:8} = edges / 4 + 1;
Curve Loop(1) = {1:4}; Curve Loop(2) = {5:8};
Plane Surface(1) = {1, 2};

// The flow changes slowly along the cylinder, except near its ends.
For i In {1:layers}
  counts[i - 1] = 1;
  heights[i - 1] = (1 - Cos(Pi * i / layers)) / 2;
EndFor
// The far face, the volume, and then the face swept by each curve.
swept[] = Extrude {0, 0, 0.41} { Surface{1}; Layers{counts[], heights[]}; };

// Cells grow quickly away from the cylinder, and slowly along the channel.
Field[1] = MathEval;
Field[1].F = Sprintf("%g + %g * (Sqrt((x - 0.5)^2 + (y - 0.2)^2) - 0.05)", 0.4 / edges, growth);
Field[2] = MathEval;
Field[2].F = Sprintf("%g + %g * Abs(x - 0.55) / 1.95", wake, far - wake);
Field[3] = Min;
Field[3].FieldsList = {1, 2};
Background Field = 3;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.Smoothing = 10;

Physical Surface("inlet", 1) = {swept[5]};
Physical Surface("outlet", 2) = {swept[3]};
Physical Surface("walls", 3) = {1, swept[0], swept[2], swept[4]};
Physical Surface("cylinder", 4) = {swept[{6:9}]};
Physical Volume("fluid", 5) = {swept[1]};
