// A channel with a tilted plate in it. The cells are large: twogrid refines them.
far = 0.45; near = 0.12;
Point(1) = {0, 0, 0, far}; Point(2) = {8, 0, 0, far}; Point(3) = {8, 2, 0, far}; Point(4) = {0, 2, 0, far};
Point(5) = {1.6, 1.25, 0, near}; Point(6) = {2.1, 0.7, 0, near};
Point(7) = {2.2, 0.8, 0, near}; Point(8) = {1.7, 1.35, 0, near};
For i In {1:4}
  Line(i) = {i, i % 4 + 1};
  Line(4 + i) = {4 + i, i % 4 + 5};
EndFor
Curve Loop(1) = {1:4}; Curve Loop(2) = {5:8};
Plane Surface(1) = {1, 2};
Physical Curve("inlet") = {4};
Physical Curve("outlet") = {2};
Physical Curve("walls") = {1, 3};
Physical Curve("plate") = {5:8};
Physical Surface("fluid") = {1};
