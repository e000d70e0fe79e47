// Backward-facing step of expansion ratio 2. The step is at x = 0 and is 1 high: the inlet spans 1 < y < 2 at x = -2,
// and the outlet 0 < y < 2 at x = 30.
// gmsh -2 step.geo
corner = 0.15; near = 0.48; bubble = 0.67; far = 1;
Point(1) = {-2, 1, 0, near}; Point(2) = {0, 1, 0, corner}; Point(3) = {0, 0, 0, near};
Point(4) = {12, 0, 0, bubble}; Point(5) = {30, 0, 0, far}; Point(6) = {30, 2, 0, far};
Point(7) = {12, 2, 0, bubble}; Point(8) = {-2, 2, 0, near};
For i In {1:8}
  Line(i) = {i, i % 8 + 1};
EndFor
Curve Loop(1) = {1:8};
Plane Surface(1) = {1};
Physical Curve("inlet", 1) = {8};
Physical Curve("outlet", 2) = {5};
Physical Curve("walls", 3) = {1:4, 6, 7};
Physical Surface("fluid", 4) = {1};
