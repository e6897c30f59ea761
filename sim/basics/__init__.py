"""What every part needs: input errors, users' text and seeded randomness."""
