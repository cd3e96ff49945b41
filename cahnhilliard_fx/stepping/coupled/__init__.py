"""What the step control needs to know of a mixture."""
