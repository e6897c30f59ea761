"""Rules on where a path may go. Each is surveyed, and stands in the SOCP as half-spaces."""
