// The T of PFHub's benchmark 1c: [0, 20] x [0, 100] under [-40, 60] x [100, 120].
h = 1;
Point(1) = {0, 0, 0, h};     Point(2) = {20, 0, 0, h};   Point(3) = {20, 100, 0, h};
Point(4) = {60, 100, 0, h};  Point(5) = {60, 120, 0, h}; Point(6) = {-40, 120, 0, h};
Point(7) = {-40, 100, 0, h}; Point(8) = {0, 100, 0, h};
For k In {1:8}
  Line(k) = {k, k % 8 + 1};
EndFor
Curve Loop(1) = {1:8};
Plane Surface(1) = {1};
Physical Surface("T") = {1};
