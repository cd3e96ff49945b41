"""The schemes as variational forms in UFL, which define them."""
