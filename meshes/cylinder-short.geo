// The channel of cylinder.geo, cut off three diameters behind the cylinder, so that vortices cross the outlet.
// gmsh -2 -order 2 cylinder-short.geo
near = 0.02; wake = 0.045; inlet = 0.07;
Point(1) = {0, 0, 0, inlet};      Point(2) = {0.55, 0, 0, wake};
Point(3) = {0.55, 0.41, 0, wake}; Point(4) = {0, 0.41, 0, inlet};
Point(5) = {0.2, 0.2, 0, near};
Point(6) = {0.25, 0.2, 0, near}; Point(7) = {0.2, 0.25, 0, near};
Point(8) = {0.15, 0.2, 0, near}; Point(9) = {0.2, 0.15, 0, near};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Circle(5) = {6, 5, 7}; Circle(6) = {7, 5, 8}; Circle(7) = {8, 5, 9}; Circle(8) = {9, 5, 6};
Curve Loop(1) = {1:4}; Curve Loop(2) = {5:8};
Plane Surface(1) = {1, 2};
Physical Curve("inlet", 1) = {4};
Physical Curve("outlet", 2) = {2};
Physical Curve("walls", 3) = {1, 3};
Physical Curve("cylinder", 4) = {5:8};
Physical Surface("fluid", 5) = {1};
