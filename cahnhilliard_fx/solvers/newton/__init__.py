"""Newton's method, for one field or several. `parts` says what each kind must give it."""
