"""Newton's method on the edge equations, for any number of fields."""
