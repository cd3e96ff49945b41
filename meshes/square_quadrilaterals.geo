// The unit square in 32 x 32 squares.
Include "square_triangles.geo";
Recombine Surface{1};
