"""What grows too faintly for the error estimate to see, and so must limit a step in other ways."""
