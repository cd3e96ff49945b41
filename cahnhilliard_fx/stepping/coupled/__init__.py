"""What the step control needs to know of several fields."""
