// A cylinder in a channel, in few curved cells.
edges = 12; near = 0.035; growth = 0.8; wake = 0.135; far = 0.25;
Point(1) = {0, 0, 0}; Point(2) = {2.2, 0, 0}; Point(3) = {2.2, 0.41, 0}; Point(4) = {0, 0.41, 0};
Point(5) = {0.2, 0.2, 0};
Point(6) = {0.25, 0.2, 0}; Point(7) = {0.2, 0.25, 0}; Point(8) = {0.15, 0.2, 0}; Point(9) = {0.2, 0.15, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Circle(5) = {6, 5, 7}; Circle(6) = {7, 5, 8}; Circle(7) = {8, 5, 9}; Circle(8) = {9, 5, 6};
Transfinite Curve{5:8} = edges / 4 + 1;
Curve Loop(1) = {1:4}; Curve Loop(2) = {5:8};
Plane Surface(1) = {1, 2};

// Cells grow quickly away from the cylinder, and slowly along the wake.
Field[1] = MathEval;
Field[1].F = Sprintf("%g + %g * (Sqrt((x - 0.2)^2 + (y - 0.2)^2) - 0.05)", near, growth);
Field[2] = MathEval;
Field[2].F = Sprintf("%g + %g * Abs(x - 0.4) / 1.8", wake, far - wake);
Field[3] = Min;
Field[3].FieldsList = {1, 2};
Background Field = 3;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.Smoothing = 10;

Physical Curve("inlet", 1) = {4};
Physical Curve("outlet", 2) = {2};
Physical Curve("walls", 3) = {1, 3};
Physical Curve("cylinder", 4) = {5:8};
Physical Surface("fluid", 5) = {1};
