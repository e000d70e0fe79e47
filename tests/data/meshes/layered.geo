// A pipe of diameter 1 and length 1, in prisms, with layers of hexahedra on its wall of which the first is 0.001 thick.
h = 0.2;
Point(1) = {0, 0, 0, h}; Point(2) = {0, 0.5, 0, h}; Point(3) = {0, 0, 0.5, h}; Point(4) = {0, -0.5, 0, h}; Point(5) = {0, 0, -0.5, h};
Circle(1) = {2, 1, 3}; Circle(2) = {3, 1, 4}; Circle(3) = {4, 1, 5}; Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Field[1] = BoundaryLayer; Field[1].CurvesList = {1:4}; Field[1].Size = 0.001; Field[1].Ratio = 4; Field[1].Thickness = 0.1;
Field[1].Quads = 1; BoundaryLayer Field = 1;
swept[] = Extrude {1, 0, 0} { Surface{1}; Layers{3}; Recombine; };
Physical Surface("inlet") = {1}; Physical Surface("outlet") = {swept[0]}; Physical Surface("wall") = {swept[{2:5}]};
Physical Volume("fluid") = {swept[1]};
