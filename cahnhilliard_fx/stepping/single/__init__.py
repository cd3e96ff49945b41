"""What the step control needs to know of one field."""
