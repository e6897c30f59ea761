"""What sensors measure. The truth and the filter call the same models."""
