"""The real solar system: its built-in data, and the tables that one run needs from it."""
