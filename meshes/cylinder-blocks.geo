// The channel of cylinder.geo in few cells, for elements of degree 4 and 5. It is made of regular blocks, mirrored about the
// cylinder's axis, so that the results change little with the numbers of cells. On an irregular mesh this coarse they scatter.
// gmsh -2 -order 2 cylinder-blocks.geo
DefineConstant[ front = 1, side = 2, back = 2, rings = 3, wake = 5, spread = 2.43, stretch = 1.65, end = 0.355 ];
Point(1) = {0.2, 0.2, 0};
// Around the upper half from the front, and then around the lower: the corners of the ring, on the circle and outside.
angles[] = {180, 135, 45, 0, -45, -135};
xs[] = {0, 0, end, end, end, 0};
ys[] = {0.2, 0.41, 0.41, 0.2, 0, 0};
cells[] = {front, side, back, back, side, front};
For i In {0:5}
  Point(10 + i) = {0.2 + 0.05 * Cos(angles[i] * Pi / 180), 0.2 + 0.05 * Sin(angles[i] * Pi / 180), 0};
  Point(20 + i) = {xs[i], ys[i], 0};
  Line(30 + i) = {10 + i, 20 + i};
EndFor
For i In {0:5}
  next = (i + 1) % 6;
  Circle(10 + i) = {10 + i, 1, 10 + next};
  Line(20 + i) = {20 + i, 20 + next};
  Transfinite Curve{10 + i, 20 + i} = cells[i] + 1;
  Curve Loop(1 + i) = {30 + i, 20 + i, -(30 + next), -(10 + i)};
  Plane Surface(1 + i) = {1 + i};
EndFor
Transfinite Curve{30:35} = rings + 1 Using Progression spread;

For i In {2:4}
  Point(40 + i) = {2.2, ys[i], 0};
  Line(40 + i) = {20 + i, 40 + i};
EndFor
For i In {2:3}
  Line(50 + i) = {40 + i, 41 + i};
  Curve Loop(5 + i) = {40 + i, 50 + i, -(41 + i), -(20 + i)};
  Plane Surface(5 + i) = {5 + i};
EndFor
Transfinite Curve{42:44} = wake + 1 Using Progression stretch;
Transfinite Curve{52, 53} = back + 1;
// These diagonals leave room for the circle to bulge into the first ring.
Transfinite Surface{3, 6, 7} Left;
Transfinite Surface{1, 4, 8} Right;
Transfinite Surface{2, 5} AlternateRight;

Physical Curve("inlet", 1) = {20, 25};
Physical Curve("outlet", 2) = {52, 53};
Physical Curve("walls", 3) = {21, 24, 42, 44};
Physical Curve("cylinder", 4) = {10:15};
Physical Surface("fluid", 5) = {1:8};
